"""The terms of a bond, with its calls and puts on dates or in windows. They are frozen data, and know no model."""

from __future__ import annotations

import bisect
import itertools
import math
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from .. import checks
from ..market import SAME_DATE, Projection, check_prices, check_rates, same_dates, snapped
from .floating import Floating, first_unpaid, floating_leg
from .legs import CashFlow, FloatingCoupon, flows_of, payments
from .rights import Accrual, Redemption, RedemptionWindow, Structure, accrued_at
from .terms import (
    MAX_DATES,
    NEARLY_THE_SAME,
    Amounts,
    by_time,
    increasing,
    require_few,
    require_within_face,
    set_fields,
    shown,
)


@dataclass(frozen=True, init=False)
class Window:
    """A call or put at any time from `first` to `last`, in years from today.

    It pays `price` for each unit of the face that is left, and the interest that has accrued in a straight line.
    """

    first: float
    last: float
    price: float

    def __init__(self, first: float, last: float, price: float = 1) -> None:
        first = checks.number("first", first, -checks.MAX_TIME, checks.MAX_TIME)
        last = checks.number("last", last, 0.0, checks.MAX_TIME)
        if last < first:
            raise ValueError(f"the window from {shown(first)} ends before it begins, at {shown(last)}")
        price = checks.number(f"the price of the window from {shown(first)}", price, 0.0)
        set_fields(self, first=first, last=last, price=price)
        check_prices("a window's price", [price])


GivenRights = Amounts | Window | Sequence[Window]
Rights = Mapping[float, float] | tuple[Window, ...]


@dataclass(frozen=True, init=False)
class Bond:
    """A bond of face 1, which the issuer may call and the holder may put.

    coupons, calls, puts: amounts by time in years from today, as a dict or as pairs. A call or put price replaces the
        face and all coupons after its date. A coupon on that date is paid either way, and nothing else accrues.
        Calls or puts may instead be a `Window`, or a list of them.
    notice: how many years before its date a call or put is chosen.
    repayments: parts of the face by time, which are paid whether or not the bond is called that day. A call or put
        price is for each unit of the face that is left.
    floating: coupons on the face that is left, besides the fixed ones. A spread does not move them.
    accrual_times: for a window, when the first of `coupons` began to accrue, and then when each one stops. By default
        each stops when it is paid, and the first accrues as fast as the second.
    settlement: when the bond is delivered, and its price is paid.
    """

    maturity: float
    coupons: Mapping[float, float]
    calls: Rights
    puts: Rights
    notice: float
    repayments: Mapping[float, float]
    floating: Floating | None
    accrual_times: tuple[float, ...] | None
    settlement: float

    def __init__(
        self,
        maturity: float,
        coupons: Amounts = None,
        calls: GivenRights = None,
        puts: GivenRights = None,
        notice: float = 0,
        *,
        repayments: Amounts = None,
        floating: Floating | None = None,
        accrual_times: ArrayLike | None = None,
        settlement: float = 0,
    ) -> None:
        maturity = checks.positive("maturity", checks.number("maturity", maturity, 0.0, checks.MAX_TIME))
        set_fields(self, maturity=maturity, notice=checks.number("notice", notice, 0.0, checks.MAX_TIME))
        set_fields(self, coupons=by_time("coupon", coupons, maturity))
        set_fields(self, calls=self._rights("call", calls), puts=self._rights("put", puts))
        set_fields(self, repayments=by_time("repayment", repayments, maturity), floating=floating)
        set_fields(self, accrual_times=self._accrual_times(accrual_times))
        set_fields(self, settlement=checks.number("settlement", settlement, 0.0, maturity))
        self._check_repayments()
        self._check_floating()
        self._check_settlement()
        self._check_puts_against_calls()
        check_rates("a coupon", map(abs, self.coupons.values()))
        check_prices("a call or put price", [*_on_dates(self.calls).values(), *_on_dates(self.puts).values()])

    def _structure(self, projection: Projection) -> Structure:
        due = [*_on_dates(self.calls), *_on_dates(self.puts)]
        resets = self.floating.times if self.floating else ()
        ends = [end for window in self._windows() for end in (window.first, window.last)]
        notices = [time - self.notice for time in due]
        times = same_dates([0.0, self.maturity, *self.coupons, *resets, *self.repayments, *due, *ends, *notices])

        flows = list(payments([times[time] for time in self.coupons], self.coupons.values()))
        flows += [CashFlow(times[time], part, 0.0, is_principal=True) for time, part in self.repayments.items()]
        floating: list[FloatingCoupon] = []
        if self.floating is not None:
            faces = [self._face_after(start) for start in resets[:-1]]
            already_set, floating = floating_leg(self.floating, [times[time] for time in resets], faces, projection)
            flows += flows_of(already_set)
        redemptions = []
        for _, sign, rights in self._sides():
            for time, price in _on_dates(rights).items():
                face = self._face_after(time)
                redemptions.append(Redemption(sign, times[time], times[time - self.notice], price * face, face))
        windows = [window._replace(first=times[window.first], last=times[window.last]) for window in self._windows()]
        accruals = [own._replace(paid=times[own.paid]) for own in self._accruals()] if windows else []
        return Structure(
            flows, floating, self.maturity, self._face_after(self.maturity), (), redemptions, windows, accruals,
            self.settlement, projection.growth_until(self.settlement),
        )  # fmt: skip

    def _sides(self) -> list[tuple[str, int, Rights]]:
        return [("call", -1, self.calls), ("put", 1, self.puts)]

    def _face_after(self, time: float) -> float:
        if not self.repayments:
            return 1.0
        repaid = math.fsum(part for due, part in self.repayments.items() if due <= time + NEARLY_THE_SAME)
        return max(1 - repaid, 0.0)

    def _windows(self) -> list[RedemptionWindow]:
        """Return what is left of each window, once notice has to be given today or later."""
        found = []
        for _, sign, rights in self._sides():
            for window in rights if isinstance(rights, tuple) else ():
                first = min(max(window.first, self.notice, self.settlement), window.last)
                found.append(RedemptionWindow(sign, first, window.last, self.notice, window.price))
        return found

    def _accruals(self) -> list[Accrual]:
        paid, amounts = list(self.coupons), list(self.coupons.values())
        if self.accrual_times is not None:
            starts, ends = list(self.accrual_times[:-1]), list(self.accrual_times[1:])
        else:
            starts, ends = [0.0, *paid][:-1], paid
            if len(paid) > 1 and amounts[0] * amounts[1] > 0:
                starts[0] = paid[0] - (paid[1] - paid[0]) * amounts[0] / amounts[1]
            if self.floating is not None:  # whose last payment begins the first fixed period after it
                last = self.floating.times[-1]
                starts = [
                    max(start, last) if end > last + SAME_DATE else start
                    for start, end in zip(starts, ends, strict=True)
                ]
        return [Accrual(*fields) for fields in zip(starts, ends, paid, amounts, strict=True) if fields[0] < fields[1]]

    def _rights(self, name: str, given: GivenRights) -> Rights:
        if isinstance(given, Window):
            given = [given]
        if isinstance(given, list | tuple) and any(isinstance(entry, Window) for entry in given):
            return self._checked_windows(name, given)
        prices = by_time(name, given, self.maturity)  # type: ignore[arg-type]
        for time, price in prices.items():
            if price < 0:
                raise ValueError(f"the {name} at {shown(time)} has the negative price {price:g}")
            self._require_notice(f"the {name} at {shown(time)}", time)
        return prices

    def _checked_windows(self, name: str, given: Sequence[object]) -> tuple[Window, ...]:
        require_few(f"{name}s", given)
        windows = sorted(
            (entry for entry in given if isinstance(entry, Window)), key=operator.attrgetter("first", "last")
        )
        if len(windows) < len(given):
            raise ValueError(f"{name}s must be all windows or all dates; a single date is Window(time, time, price)")
        for earlier, later in itertools.pairwise(windows):
            if later.first < earlier.last - SAME_DATE:
                raise ValueError(f"the {name} window from {shown(later.first)} overlaps that to {shown(earlier.last)}")
        if windows[-1].last > self.maturity + SAME_DATE:
            last, maturity = shown(windows[-1].last), shown(self.maturity)
            raise ValueError(f"the {name} window to {last} ends after the maturity, {maturity}")
        self._require_notice(f"the {name} window to {shown(windows[0].last)}", windows[0].last)
        return tuple(windows)

    def _require_notice(self, right: str, time: float) -> None:
        if time < self.notice - SAME_DATE:
            raise ValueError(
                f"{right} needed notice before today, as notice is {self.notice:g}; leave it out if none was given"
            )

    def _accrual_times(self, given: ArrayLike | None) -> tuple[float, ...] | None:
        if given is None:
            return None
        times = increasing("accrual_times", given, MAX_DATES + 1, earliest=-checks.MAX_TIME)
        if len(times) != len(self.coupons) + 1:
            raise ValueError(f"accrual_times must have a start, and an end for each of {len(self.coupons)} coupons")
        return times

    def _check_repayments(self) -> None:
        repaid = 0.0
        for time, part in self.repayments.items():
            repaid += checks.number(f"the repayment at {shown(time)}", part, 0.0)
            require_within_face(shown(time), repaid)

    def _check_floating(self) -> None:
        if self.floating is None:
            return
        if not isinstance(self.floating, Floating):
            raise ValueError(f"floating must be a Floating, got {checks.shown(self.floating)}")
        times = self.floating.times
        if times[-1] > self.maturity + SAME_DATE:
            raise ValueError(f"the floating coupon at {shown(times[-1])} is after the maturity, {shown(self.maturity)}")
        for time in self.repayments:
            if _start_of_period(time, times) is not None:
                raise ValueError(
                    f"the repayment at {shown(time)} is inside a floating period; put it on one of its ends"
                )

        # What such a right gives up would depend on the path, through the rate that was set before it is chosen.
        unset = times[first_unpaid(times) + len(self.floating.fixings) :]
        for name, _, rights in self._sides():
            for time in _on_dates(rights):
                start = _start_of_period(time, unset)
                if start is not None and start < time - self.notice - SAME_DATE:
                    raise ValueError(
                        f"the {name} at {shown(time)} is inside a floating period; put it on one of its ends"
                    )
        for window in self._windows():
            if window.first < times[-1] - SAME_DATE and window.last > times[0] + SAME_DATE:
                raise ValueError(f"the window to {shown(window.last)} covers floating periods; give dates instead")

    def _check_settlement(self) -> None:
        if not self.settlement:
            return
        resets = self.floating.times[first_unpaid(self.floating.times) + 1 :] if self.floating else ()
        due = [*self.coupons, *resets, *self.repayments, *_on_dates(self.calls), *_on_dates(self.puts)]
        first = min([self.maturity, *due, *(window.last for window in self._windows())])
        if first < self.settlement - SAME_DATE:
            raise ValueError(
                f"the date {shown(first)} is before the settlement, {shown(self.settlement)}; leave it out"
            )

    def _check_puts_against_calls(self) -> None:
        """Refuse a put above a call at the same time. The gap between the two is least at an end of one of them."""
        if not self.calls or not self.puts:
            return
        ends = [end for window in self._windows() for end in (window.first, window.last)]
        accruals = self._accruals() if ends else []
        for time in sorted({*ends, *_on_dates(self.calls), *_on_dates(self.puts)}):
            calls, puts = (self._prices_at(time, rights, accruals) for rights in (self.calls, self.puts))
            if calls and puts and max(puts) > min(calls):
                raise ValueError(
                    f"the put at {shown(time)} is above the call on that date: {max(puts):g} against {min(calls):g}"
                )

    def _prices_at(self, time: float, rights: Rights, accruals: Sequence[Accrual]) -> list[float]:
        """Return what each right that is open at this time pays for a unit of the face that is left."""
        if not isinstance(rights, tuple):
            date = snapped(time, list(rights), NEARLY_THE_SAME)
            return [rights[date]] if date in rights else []
        accrued = accrued_at([time], accruals).item() / (self._face_after(time) or 1.0)
        return [own.price + accrued for own in rights if own.first - SAME_DATE <= time <= own.last + SAME_DATE]


def _on_dates(rights: Rights) -> Mapping[float, float]:
    return {} if isinstance(rights, tuple) else rights


def _start_of_period(time: float, ends: Sequence[float]) -> float | None:
    """Return the start of the period that has this time strictly inside, if any has."""
    place = bisect.bisect(ends, time + NEARLY_THE_SAME)
    if 0 < place < len(ends) and ends[place - 1] < time - NEARLY_THE_SAME:
        return ends[place - 1]
    return None
