"""A discount curve, with a constant forward rate between its pillars."""

from __future__ import annotations

import datetime
import math

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array
from .units import check_rates

MAX_PILLARS = 20_000
# Nothing pays or compounds more often than daily.
MAX_FREQUENCY = 365
# Negative rates lift a discount factor above 1, but a factor this large is a price in percent or a rate.
_LARGEST_DISCOUNT = 5
# How far from 1 rounding may leave the factor at time 0.
_ROUNDING = 1e-12
# A maturity that passes a whole number of periods by less than this share of one has no stub.
_STUB_ROUNDING = 1e-9


class Curve:
    """Discount factors at `times` in years, both of shape (pillars,). The factor at time 0 is 1.

    The forward rate is constant between pillars, and the last one continues. `.rates` are in decimals:
    as quoted if the curve was read from a file, and otherwise continuously compounded zero rates.
    `.date` is the date of the quotes, if known, and `.notes` say what a reader assumed.
    """

    def __init__(self, times: ArrayLike, discounts: ArrayLike) -> None:
        pillars = np.atleast_1d(checks.times(times))
        factors = np.atleast_1d(checks.array("discounts", discounts))
        _require_pillars(pillars, factors)
        order = np.argsort(pillars)
        if pillars.min() == 0:
            order = order[1:]
        self.times: Array = pillars[order]
        self.discounts: Array = factors[order]
        self.rates: Array = -np.log(self.discounts) / self.times
        self.date: datetime.date | None = None
        self.notes: list[str] = []
        check_rates("a zero rate of the curve", self.rates.tolist())

    def discount(self, times: ArrayLike) -> Array:
        """Return the discount factors at any `times` in years, in their shape."""
        return np.exp(log_discount(self.times, np.log(self.discounts), checks.times(times)))

    def __repr__(self) -> str:
        return f"Curve(times={checks.shown(self.times)}, discounts={checks.shown(self.discounts)})"


def _require_pillars(times: Array, discounts: Array) -> None:
    if times.ndim != 1 or times.shape != discounts.shape or not times.any() or len(times) > MAX_PILLARS:
        raise ValueError(
            f"times and discounts must be lists of one length, at most {MAX_PILLARS:,}, with a time above 0; "
            f"got shapes {times.shape} and {discounts.shape}"
        )
    if len(np.unique(times)) < len(times):
        raise ValueError(f"times must be distinct, got {checks.shown(times)}")
    in_range = discounts.min() > 0 and discounts.max() < _LARGEST_DISCOUNT
    starts_at_one = (np.abs(discounts[times == 0] - 1) <= _ROUNDING).all()
    if not (in_range and starts_at_one):
        raise ValueError(
            f"discounts must be above 0, below {_LARGEST_DISCOUNT}, and 1 at time 0; got {checks.shown(discounts)}"
        )


NO_INTEREST = Curve([1.0], [1.0])


def require_curve(curve: object) -> None:
    if not isinstance(curve, Curve):
        raise ValueError(f"curve must be a Curve, such as read_curve gives; got {checks.shown(curve)}")


def forward_rates(curve: Curve, times: Array) -> Array:
    """Return the instantaneous forward rates. At a pillar it is the rate just before."""
    forwards = -np.diff(np.log(curve.discounts), prepend=0.0) / np.diff(curve.times, prepend=0.0)
    return forwards[np.searchsorted(curve.times[:-1], times)]


def payment_count(maturity: float, frequency: int) -> int:
    return max(math.ceil(maturity * frequency - _STUB_ROUNDING), 1)


def payment_dates(maturity: float, frequency: int) -> Array:
    """Return `frequency` dates a year, counted back from the maturity. The first period may be short."""
    periods_left = np.arange(payment_count(maturity, frequency))[::-1]
    return maturity - periods_left / frequency


def log_discount(pillars: Array, logs: Array, times: Array) -> Array:
    """Return the log of the discount factor at `times`. It is linear in the `logs` of those at the pillars."""
    pillars = np.append(0.0, pillars)
    logs = np.append(0.0, logs)
    last_slope = (logs[-1] - logs[-2]) / (pillars[-1] - pillars[-2])
    return np.interp(times, pillars, logs) + last_slope * np.maximum(times - pillars[-1], 0)


def pillar_slopes(pillars: Array, times: Array) -> tuple[Array, Array]:
    """Return the two pillars that each time depends on, and its log discount factor's slopes in their zero rates."""
    after = np.searchsorted(pillars[:-1], times)
    begins, ends = np.append(0.0, pillars)[[after, after + 1]]
    share = (times - begins) / (ends - begins)
    return np.array([np.maximum(after - 1, 0), after]), -np.array([(1 - share) * begins, share * ends])
