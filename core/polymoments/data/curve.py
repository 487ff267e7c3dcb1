"""A discount curve, and its bootstrap from par yields."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import checks
from ..engine import Array

MAX_PILLARS = 20_000


class Curve:
    """Discount factors at `times` in years, both of shape (pillars,). The factor at time 0 is 1.

    The forward rate is constant between pillars, and the last one continues. `.rates` are in decimals:
    as quoted if the curve was read from a file, and otherwise continuously compounded zero rates.
    `.date` is the date of the quotes, if known, and `.notes` say what a reader assumed.
    """

    def __init__(self, times: Any, discounts: Any) -> None:
        times, discounts = np.atleast_1d(checks.times(times), checks.array("discounts", discounts))
        if times.ndim != 1 or times.shape != discounts.shape or not times.any() or len(times) > MAX_PILLARS:
            raise ValueError(
                f"times and discounts must be lists of one length, at most {MAX_PILLARS:,}, with a time above 0; "
                f"got shapes {times.shape} and {discounts.shape}"
            )
        if len(np.unique(times)) < len(times):
            raise ValueError(f"times must be distinct, got {checks.shown(times)}")
        if not 0 < discounts.min() <= discounts.max() < 5 or (np.abs(discounts[times == 0] - 1) > 1e-12).any():
            raise ValueError(f"discounts must be above 0, below 5, and 1 at time 0; got {checks.shown(discounts)}")
        order = np.argsort(times)[int(times.min() == 0) :]
        self.times, self.discounts = times[order], discounts[order]
        self.rates: Array = -np.log(self.discounts) / self.times
        self.date: Any = None
        self.notes: list[str] = []

    def discount(self, times: Any) -> Array:
        """Discount factors at any `times` in years, in their shape."""
        return np.exp(_log_discount(self.times, np.log(self.discounts), checks.times(times)))

    def _forward(self, times: Array) -> Array:
        forwards = -np.diff(np.log(self.discounts), prepend=0.0) / np.diff(self.times, prepend=0.0)
        return forwards[np.searchsorted(self.times[:-1], times)]

    def __repr__(self) -> str:
        return f"Curve(times={checks.shown(self.times)}, discounts={checks.shown(self.discounts)})"


def require_curve(curve: Any) -> None:
    if not isinstance(curve, Curve):
        raise ValueError(f"curve must be a Curve, such as read_curve gives; got {checks.shown(curve)}")


def _log_discount(pillars: Array, logs: Array, times: Array) -> Array:
    pillars, logs = np.append(0.0, pillars), np.append(0.0, logs)
    last_slope = (logs[-1] - logs[-2]) / (pillars[-1] - pillars[-2])
    return np.interp(times, pillars, logs) + last_slope * np.maximum(times - pillars[-1], 0)


def bootstrap(times: Array, yields: Array, frequency: int) -> Array:
    """Discount factors that price each par bond at 1. A short first coupon is in proportion to its period."""
    from scipy.optimize import brentq

    logs = np.zeros(len(times))

    def surplus(log_discount: float, pillar: int, dates: Array, coupons: Array) -> float:
        logs[pillar] = log_discount
        factors = np.exp(_log_discount(times[: pillar + 1], logs[: pillar + 1], dates))
        return float(coupons @ factors + factors[-1] - 1)

    for pillar, (maturity, rate) in enumerate(zip(times, yields, strict=True)):
        dates = maturity - np.arange(np.ceil(maturity * frequency - 1e-9))[::-1] / frequency
        bond = (pillar, dates, rate * np.diff(dates, prepend=0.0))
        if surplus(-200.0, *bond) * surplus(1.6, *bond) > 0:
            raise ValueError(f"no positive discount factor prices the {maturity:g}-year par yield of {rate:.4%}")
        logs[pillar] = brentq(surplus, -200.0, 1.6, bond, xtol=1e-17, rtol=1e-15)
    return np.exp(logs)
