"""How near a value must be, and how near the methods must then come to tell."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from polymoments.support import checks

from .quantities import BondPrices, Quantity

DEFAULT_TOL = 1e-6
_BP = 1e-4
# A tolerance in yield allows nothing at time 0, so this much rounding is added.
_ROUNDING = 1e-14
# A method aims this many times inside the tolerance, so that its band leaves room for a verdict.
_SHARPER = 10
# The library is asked for no less than its default, and no more than it can always give.
_LOOSEST_ENGINE_TOL, _TIGHTEST_ENGINE_TOL = 1e-9, 1e-11


class Tolerance(NamedTuple):
    """`size` is in the quantity's own decimals, or else `in_yield` of a bond's price."""

    size: float
    quantity: Quantity
    in_yield: bool = False

    def at(self, values: pd.Series, times: pd.Series) -> pd.Series | float:
        if not self.in_yield:
            return self.size
        return -values.abs() * np.expm1(-self.size * times) + _ROUNDING

    def aim(self, times: pd.Series) -> float:
        """The error that a method should aim for in a price, before any price is known."""
        if not (self.in_yield or self.quantity.is_rate):
            return min(self.size, DEFAULT_TOL) / _SHARPER
        shortest = times[times > 0].min() if times.any() else 1.0
        return min(self.size * min(shortest, 1.0) / 2, DEFAULT_TOL) / _SHARPER

    def for_library(self, times: pd.Series) -> list[float]:
        """Return the library's usual tolerance or better, and in case that is refused, the loosest that will do."""
        aim = max(self.aim(times), _TIGHTEST_ENGINE_TOL)
        return sorted({min(aim, _LOOSEST_ENGINE_TOL), aim})


def read_tolerance(quantity: Quantity, tol: float | None, tol_bp: float | None) -> Tolerance:
    if tol_bp is None:
        return Tolerance(checks.positive("tol", DEFAULT_TOL if tol is None else tol), quantity)
    is_a_bond = isinstance(quantity, BondPrices)
    if tol is not None or not (is_a_bond or quantity.is_rate):
        raise ValueError("tol_bp cannot be given together with tol, and is only for bond prices, yields and spreads")
    return Tolerance(checks.positive("tol_bp", tol_bp) * _BP, quantity, in_yield=is_a_bond)
