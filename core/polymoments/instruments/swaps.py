"""The terms of swaps, swaptions and caps. They are frozen data, and know no model."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

from numpy.typing import ArrayLike

from .. import checks
from ..market import SAME_DATE, Projection, check_rates, snapped
from .floating import Floating, checked_fixings, first_unpaid, floating_leg
from .legs import CashFlow, FixedCoupon, FloatingCoupon, fixed_leg, flows_of
from .rights import Option, Structure
from .terms import NEARLY_THE_SAME, ByPeriod, by_period, for_each, increasing, periods, set_fields, shown

_SIDES = ("payer", "receiver")
# The floating leg's dates, or all of its terms, or None for the fixed leg's dates.
FloatingLeg = tuple[float, ...] | Floating | None


@dataclass(frozen=True, init=False)
class Swap:
    """A swap that pays ("payer") or receives ("receiver") the fixed `rate`, in decimals, against a floating one.

    times: its start and then its fixed payments, in years from today. Those up to today have been paid.
    accruals: the year fraction of each fixed payment. By default, the differences of `times`.
    rate, notionals: one number, or one for each fixed period.
    margin: added to the floating rate.
    floating: the floating leg's dates, by default `times`. A `Floating` also gives accruals, fixings, a floor or a cap.
    """

    times: tuple[float, ...]
    rate: ByPeriod
    kind: str
    accruals: tuple[float, ...]
    notionals: ByPeriod
    margin: ByPeriod
    floating: FloatingLeg

    def __init__(
        self,
        times: ArrayLike,
        rate: ArrayLike,
        kind: str = "payer",
        accruals: ArrayLike | None = None,
        *,
        notionals: ArrayLike = 1,
        margin: ArrayLike = 0,
        floating: ArrayLike | Floating | None = None,
    ) -> None:
        ends, fractions = periods(times, accruals, earliest=-checks.MAX_TIME)
        set_fields(self, times=ends, accruals=fractions, kind=checks.choice("kind", kind, _SIDES))
        set_fields(self, rate=_rates("rate", rate, ends), notionals=_notionals(notionals, ends))
        _set_floating_leg(self, margin, floating)

    def _structure(self, projection: Projection) -> Structure:
        fixed, already_set, floating = _legs(self, self.rate, projection)
        return Structure(flows_of([*fixed[first_unpaid(self.times) :], *already_set]), floating)


@dataclass(frozen=True, init=False)
class Swaption:
    """The right to enter a swap that pays ("payer") or receives ("receiver") the fixed rate `strike`, in decimals.

    exercise: when it may be entered, once. That enters each leg's periods which start then or later. By default, the
        swap's start.
    The other terms are those of `Swap`, with no time before today, and no fixings, floor or cap.
    """

    times: tuple[float, ...]
    strike: ByPeriod
    kind: str
    exercise: tuple[float, ...]
    accruals: tuple[float, ...]
    notionals: ByPeriod
    margin: ByPeriod
    floating: FloatingLeg

    def __init__(
        self,
        times: ArrayLike,
        strike: ArrayLike,
        kind: str = "payer",
        exercise: ArrayLike | None = None,
        accruals: ArrayLike | None = None,
        *,
        notionals: ArrayLike = 1,
        margin: ArrayLike = 0,
        floating: ArrayLike | Floating | None = None,
    ) -> None:
        ends, fractions = periods(times, accruals)
        dates = ends[:1] if exercise is None else increasing("exercise", exercise)
        if not dates:
            raise ValueError("exercise must have at least one time, got none")
        set_fields(self, times=ends, exercise=dates, accruals=fractions, kind=checks.choice("kind", kind, _SIDES))
        set_fields(self, strike=_rates("strike", strike, ends), notionals=_notionals(notionals, ends))
        _set_floating_leg(self, margin, floating)
        if isinstance(floating, Floating) and (floating.fixings or (floating.floor, floating.cap) != (None, None)):
            raise ValueError("a Swaption's floating leg takes no fixings, floor or cap")
        last_start = min(ends[-2], floating_times(self)[-2])
        for date in dates:
            if date > last_start + SAME_DATE:
                raise ValueError(f"exercise at {shown(date)} is after the last period starts, at {shown(last_start)}")

    def _structure(self, projection: Projection) -> Structure:
        fixed, _, floating = _legs(self, self.strike, projection)
        first = self.exercise[0] - SAME_DATE
        floating = [coupon for coupon in floating if coupon.start >= first]
        fixed = [coupon for coupon in fixed if coupon.start >= first]
        return Structure(options=[Option(self.exercise, floating=floating, fixed=fixed)])


@dataclass(frozen=True, init=False)
class Cap:
    """In each period, what the simple rate set at its start is above ("cap") or below ("floor") `strike`.

    That is paid at the period's end. `times`, `accruals` and `notionals` are as in `Swap`, and `fixings` as in
    `Floating`. `strike` is one number, or one for each period.
    """

    times: tuple[float, ...]
    strike: ByPeriod
    kind: str
    accruals: tuple[float, ...]
    notionals: ByPeriod
    fixings: tuple[float, ...]

    def __init__(
        self,
        times: ArrayLike,
        strike: ArrayLike,
        kind: str = "cap",
        accruals: ArrayLike | None = None,
        *,
        notionals: ArrayLike = 1,
        fixings: ArrayLike = (),
    ) -> None:
        ends, fractions = periods(times, accruals, earliest=-checks.MAX_TIME)
        set_fields(self, times=ends, accruals=fractions, kind=checks.choice("kind", kind, ("cap", "floor")))
        set_fields(self, strike=_rates("strike", strike, ends), notionals=_notionals(notionals, ends))
        set_fields(self, fixings=checked_fixings(fixings, ends))

    def _structure(self, projection: Projection) -> Structure:
        """Return the caplets, each of which is an option to enter a swap of one period at its start."""
        sign, count = 1 if self.kind == "cap" else -1, len(self.accruals)
        times = [max(time, 0.0) for time in self.times]
        paid = [-sign * notional for notional in for_each(self.notionals, count)]
        fixed = fixed_leg(times, paid, self.accruals, for_each(self.strike, count))
        caplets = list(zip(fixed, projection.basis(times), strict=True))[first_unpaid(self.times) :]

        flows = []
        for (coupon, _), fixing in zip(caplets, self.fixings, strict=False):
            gain = coupon.notional * (coupon.rate - fixing) * coupon.accrual
            flows.append(CashFlow(coupon.end, max(gain, 0.0), coupon.start))
        options = []
        for coupon, basis in caplets[len(flows) :]:
            floating = FloatingCoupon(coupon.start, coupon.end, -coupon.notional, coupon.accrual, basis)
            options.append(Option([coupon.start], floating=[floating], fixed=[coupon]))
        return Structure(flows, options=options)


def floating_times(swap: Swap | Swaption) -> Sequence[float]:
    """Return the start of a swap's floating leg, and then its payments."""
    if swap.floating is None:
        return swap.times
    return swap.floating.times if isinstance(swap.floating, Floating) else swap.floating


def _rates(name: str, rates: ArrayLike, ends: Sequence[float]) -> ByPeriod:
    checked = by_period(name, rates, ends)
    check_rates(name, for_each(checked, 1))
    return checked


def _notionals(notionals: ArrayLike, ends: Sequence[float]) -> ByPeriod:
    checked = by_period("notionals", notionals, ends, low=0.0)
    if not any(for_each(checked, 1)):
        raise ValueError("notionals must have one above 0")
    return checked


def _set_floating_leg(swap: Swap | Swaption, margin: ArrayLike, floating: ArrayLike | Floating | None) -> None:
    if floating is not None and not isinstance(floating, Floating):
        floating, _ = periods(floating, None, "floating", earliest=-checks.MAX_TIME)
    set_fields(swap, floating=floating)
    times = floating_times(swap)
    set_fields(swap, margin=_rates("margin", margin, times))
    if not isinstance(floating, Floating):
        checked_fixings((), times, "pass floating=Floating(times, fixings=its rate)")
    elif swap.margin and floating.margin:
        raise ValueError("give the margin once, either as margin or in the Floating")
    if floating is None:
        return

    # Periods that have been paid do not count, so the legs of a running swap may start on different dates.
    starts = max(times[0], 0.0), max(swap.times[0], 0.0)
    for end, own, fixed in (("starts", *starts), ("ends", times[-1], swap.times[-1])):
        if abs(own - fixed) > SAME_DATE:
            raise ValueError(f"the floating leg {end} at {shown(own)}, and the fixed leg at {shown(fixed)}")
    notionals = for_each(swap.notionals, len(swap.accruals))
    for time, (before, after) in zip(swap.times[1:], itertools.pairwise(notionals), strict=False):
        is_on_a_date = snapped(time, times, NEARLY_THE_SAME) in times
        if before != after and time > times[first_unpaid(times)] and not is_on_a_date:
            raise ValueError(f"the notional changes at {shown(time)}, which is inside a floating period")


def _legs(
    swap: Swap | Swaption, rates: ByPeriod, projection: Projection
) -> tuple[list[FixedCoupon], list[FixedCoupon], list[FloatingCoupon]]:
    """Return the fixed leg, the floating coupons whose rates are already set, and the other floating coupons."""
    count = len(swap.accruals)
    sign = 1 if swap.kind == "payer" else -1
    notionals = [sign * notional for notional in for_each(swap.notionals, count)]
    fixed = fixed_leg(swap.times, [-notional for notional in notionals], swap.accruals, for_each(rates, count))

    if not isinstance(swap.floating, Floating):
        terms = Floating(floating_times(swap), swap.margin)
    else:
        terms = replace(swap.floating, margin=swap.margin) if swap.margin else swap.floating
    times = [snapped(time, swap.times, NEARLY_THE_SAME) for time in terms.times]
    floating_notionals = [notionals[max(bisect.bisect_left(swap.times, end) - 1, 0)] for end in times[1:]]
    return fixed, *floating_leg(terms, times, floating_notionals, projection)
