"""Truths for cases, each from a reference that shares no code with the engine."""

from .contracts import by_densities, by_grid, on_grids, parts, shift_to
from .formulas import cir, closed_form, commuting, extended, formula, square_root_factors, vasicek
from .numerical import alternating, grid, lognormal
from .origins import Solve, on_grid, over_scenarios
from .risk import after_calibrating, by_bumps, risk_by_bumps
from .terms import Market, priced, timed

__all__ = [
    "Market", "Solve", "after_calibrating", "alternating", "by_bumps", "by_densities", "by_grid", "cir", "closed_form",
    "commuting", "extended", "formula", "grid", "lognormal", "on_grid", "on_grids", "over_scenarios", "parts", "priced",
    "risk_by_bumps", "shift_to", "square_root_factors", "timed", "vasicek",
]  # fmt: skip
