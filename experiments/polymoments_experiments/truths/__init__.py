"""Truths for cases, each from a reference that shares no code with the engine."""

from .contracts import by_densities, by_grid, on_grids, parts, shift_to
from .default_swaps import Credit, Rate, par_spread, riskless_curve, swap_of
from .formulas import cir, closed_form, commuting, extended, formula, square_root_factors, vasicek
from .numerical import alternating, grid, lognormal
from .origins import Solve, on_grid, over_scenarios
from .risk import after_calibrating, by_bumps, risk_by_bumps
from .terms import Market, priced, timed

__all__ = [
    "Credit", "Market", "Rate", "Solve", "after_calibrating", "alternating", "by_bumps", "by_densities", "by_grid",
    "cir", "closed_form", "commuting", "extended", "formula", "grid", "lognormal", "on_grid", "on_grids",
    "over_scenarios", "par_spread", "parts", "priced", "risk_by_bumps", "riskless_curve", "shift_to",
    "square_root_factors", "swap_of", "timed", "vasicek",
]  # fmt: skip
