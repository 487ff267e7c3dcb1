"""Legs are lists of cash flows or of floating coupons. A negative amount is paid, and a positive one received."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple


class CashFlow(NamedTuple):
    """An `amount` that is due at `time`.

    start: when its period begins. An option that is exercised later does not enter it.
    is_principal: whether it repays a part of the face, of which default recovers a share.
    """

    time: float
    amount: float
    start: float
    is_principal: bool = False


Leg = Sequence[CashFlow]


class FixedCoupon(NamedTuple):
    """Interest at `rate` on `notional`, for the year fraction `accrual`, which is paid at `end`."""

    start: float
    end: float
    notional: float
    accrual: float
    rate: float

    @property
    def flows(self) -> Leg:
        return [CashFlow(self.end, self.notional * self.rate * self.accrual, self.start)]


class FloatingCoupon(NamedTuple):
    """Interest at the simple rate that is set at `start`, plus `margin`, within any `floor` and `cap`.

    basis: what multiplies the growth of money over the period, where another curve forecasts the rate.
    """

    start: float
    end: float
    notional: float
    accrual: float
    basis: float
    margin: float = 0.0
    floor: float | None = None
    cap: float | None = None

    @property
    def flows(self) -> Leg:
        """The cash flows that are worth as much as the coupon with no floor or cap."""
        return self.flows_above(0.0)

    def flows_above(self, rate: float) -> Leg:
        """Return a cash flow at the start and one at the end, which are worth the coupon less one at a fixed rate."""
        repaid = 1 + (rate - self.margin) * self.accrual
        return [
            CashFlow(self.start, self.notional * self.basis, self.start),
            CashFlow(self.end, -self.notional * repaid, self.start),
        ]


def fixed_leg(
    times: Sequence[float], notionals: Iterable[float], accruals: Iterable[float], rates: Iterable[float]
) -> list[FixedCoupon]:
    """Return a coupon for each period between `times`."""
    terms = zip(itertools.pairwise(times), notionals, accruals, rates, strict=True)
    return [FixedCoupon(start, end, *rest) for (start, end), *rest in terms]


def flows_of(coupons: Iterable[FixedCoupon | FloatingCoupon]) -> list[CashFlow]:
    return [flow for coupon in coupons for flow in coupon.flows]


def payments(times: Iterable[float], amounts: Iterable[float], start: float = 0.0) -> Leg:
    """Return given amounts, such as a bond's coupons, which all go to whoever holds the leg at `start`."""
    return [CashFlow(time, amount, start) for time, amount in zip(times, amounts, strict=True)]
