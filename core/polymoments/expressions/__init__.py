"""Formulas typed by users. They are parsed against a whitelist and never reach `eval`."""

from .algebra import degree, factors, names_in, plus, substitute, times
from .evaluation import Expression, Scalars, compiled
from .parser import Tree, check_name, parse
from .tracing import trace

__all__ = [
    "Expression", "Scalars", "Tree", "check_name", "compiled", "degree", "factors", "names_in", "parse", "plus",
    "substitute", "times", "trace",
]  # fmt: skip
