"""The terms of a floating leg, for a bond or a swap."""

from __future__ import annotations

import bisect
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..market import SAME_DATE, Projection, check_rates
from .legs import FixedCoupon, FloatingCoupon
from .terms import ByPeriod, by_period, for_each, periods, require_few, set_fields, shown


@dataclass(frozen=True, init=False)
class Floating:
    """Coupons at the simple rate that is set at each period's start, plus `margin`, and paid at its end.

    times: the first period's start and then each payment, in years from today. Those up to today have been paid.
    margin, floor, cap: in decimals, as one number or one for each period. The floor and cap apply after the margin.
    accruals: the year fraction of each period. By default, the differences of `times`.
    fixings: the rate before the margin, of the next payment or the next few, where it is already set.
    """

    times: tuple[float, ...]
    margin: ByPeriod
    floor: ByPeriod | None
    cap: ByPeriod | None
    accruals: tuple[float, ...]
    fixings: tuple[float, ...]

    def __init__(
        self,
        times: ArrayLike,
        margin: ArrayLike = 0,
        floor: ArrayLike | None = None,
        cap: ArrayLike | None = None,
        accruals: ArrayLike | None = None,
        *,
        fixings: ArrayLike = (),
    ) -> None:
        ends, fractions = periods(times, accruals, earliest=-checks.MAX_TIME)
        set_fields(self, times=ends, accruals=fractions, margin=by_period("margin", margin, ends))
        set_fields(self, floor=None if floor is None else by_period("floor", floor, ends))
        set_fields(self, cap=None if cap is None else by_period("cap", cap, ends))
        set_fields(self, fixings=checked_fixings(fixings, ends))
        for name, rates in (("margin", self.margin), ("floor", self.floor), ("cap", self.cap)):
            check_rates(name, () if rates is None else for_each(rates, 1))
        for end, lowest, highest in zip(ends[1:], self._each(self.floor), self._each(self.cap), strict=True):
            if lowest is not None and highest is not None and lowest > highest:
                raise ValueError(
                    f"the floor is above the cap for the payment at {shown(end)}: {lowest:g} > {highest:g}"
                )

    def _each(self, limits: ByPeriod | None) -> Sequence[float | None]:
        return [None] * len(self.accruals) if limits is None else for_each(limits, len(self.accruals))


def checked_fixings(
    fixings: ArrayLike, ends: Sequence[float], advice: str = "give its rate in fixings"
) -> tuple[float, ...]:
    """Return the rates that are already set, which must cover any period that is running."""
    require_few("fixings", fixings if checks.is_list(fixings) else ())
    rates = np.atleast_1d(checks.array("fixings", fixings))
    first = first_unpaid(ends)
    if rates.ndim > 1 or len(rates) > len(ends) - 1 - first:
        raise ValueError(f"fixings must have at most one rate for each of the {len(ends) - 1 - first} unpaid periods")
    if ends[first] < -SAME_DATE and not len(rates):
        raise ValueError(f"the floating period from {shown(ends[first])} began before today; {advice}")
    check_rates("a fixing", rates.tolist())
    return tuple(rates.tolist())


def first_unpaid(ends: Sequence[float]) -> int:
    """Return the place of the first period that ends after today."""
    return max(bisect.bisect(ends, SAME_DATE) - 1, 0)


def floating_leg(
    terms: Floating, times: Sequence[float], notionals: Sequence[float], projection: Projection
) -> tuple[list[FixedCoupon], list[FloatingCoupon]]:
    """Return the unpaid coupons whose rates are set, and the others. `times` stand for those of the terms."""
    first = first_unpaid(terms.times)
    times = [max(time, 0.0) for time in times]
    margins = for_each(terms.margin, len(notionals))
    each = zip(
        times, times[1:], notionals, terms.accruals, projection.basis(times), margins,
        terms._each(terms.floor), terms._each(terms.cap), strict=False,
    )  # fmt: skip
    coupons = [FloatingCoupon(*fields) for fields in each][first:]
    fixed = [_at_its_fixing(*pair) for pair in zip(coupons, terms.fixings, strict=False)]
    return fixed, coupons[len(fixed) :]


def within_limits(rate: float, floor: float | None, cap: float | None) -> float:
    """Return a coupon's rate after any floor and cap."""
    if floor is not None:
        rate = max(rate, floor)
    if cap is not None:
        rate = min(rate, cap)
    return rate


def _at_its_fixing(coupon: FloatingCoupon, fixing: float) -> FixedCoupon:
    rate = within_limits(fixing + coupon.margin, coupon.floor, coupon.cap)
    return FixedCoupon(coupon.start, coupon.end, coupon.notional, coupon.accrual, rate)
