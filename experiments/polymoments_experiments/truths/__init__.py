"""Truths for cases, each from a reference that shares no code with the engine."""

from .formulas import cir, closed_form, commuting, extended, formula, square_root_factors, vasicek
from .numerical import alternating, grid, lognormal

__all__ = [
    "alternating", "cir", "closed_form", "commuting", "extended", "formula", "grid", "lognormal", "square_root_factors",
    "vasicek",
]  # fmt: skip
