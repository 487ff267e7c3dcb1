"""Formulas typed by users. They are parsed against a whitelist and never reach `eval`."""

from .algebra import names_in, plus, substitute, times
from .evaluation import Expression, compiled
from .parser import Tree, check_name, parse

__all__ = ["Expression", "Tree", "check_name", "compiled", "names_in", "parse", "plus", "substitute", "times"]
