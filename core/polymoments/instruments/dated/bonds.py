"""A bond from its dates, with its accrued interest and its yields."""

from __future__ import annotations

import bisect
import datetime
import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...arrays import Array
from ...market import (
    DAYS_A_YEAR,
    HIGHEST_PRICE,
    Calendar,
    Curve,
    Day,
    check_rates,
    day_count_name,
    read_day,
    require_curve,
    years_between,
)
from ..bonds import Bond, GivenRights, Window
from ..floating import Floating
from ..terms import set_fields, shown_as_dates
from .bond_terms import MAX_LAG, MAX_NOTICE, RIGHT_TYPES, BondTerms, ByDate, GivenByDate, by_date, in_force
from .periods import Periods
from .yields import compounded, continuous, yields_of

_ONE_DAY = datetime.timedelta(1)


def dated_bond(
    start: Day | None,
    maturity: Day,
    coupon: float | GivenByDate,
    frequency: int = 2,
    day_count: str = "30/360",
    *,
    date: Day,
    calendar: str | None = None,
    convention: str = "following",
    settlement: int | Day = 0,
    first_coupon: Day | None = None,
    end_of_month: bool = False,
    calls: GivenByDate = None,
    call_type: str = "european",
    puts: GivenByDate = None,
    put_type: str = "european",
    notice_days: int = 0,
    repayments: GivenByDate = None,
    floating_from: Day | None = None,
    floating_frequency: int | None = None,
    floating_day_count: str | None = None,
    margin: float = 0,
    floor: float | None = None,
    cap: float | None = None,
    fixings: ArrayLike = (),
) -> DatedBond:
    """Return the `Bond` that is left on the valuation `date`, with its accrued interest and its yields.

    start: when interest begins to accrue, or None for a bond that is past any odd first period.
    maturity: a date, or a tenor such as "10Y" from the start.
    coupon: the rate in decimals, or rates by the date from which each accrues, or None for a floating-rate note.
    calendar, convention: the holidays, and how a payment is moved off one. With no calendar, no date is moved.
    settlement: the business days from `date` until the price is paid, or the day itself.
    first_coupon, end_of_month: the end of a long first period, and whether periods end with their months.
    calls, puts: clean prices for a face of 1, by the date from which each holds. Those too late for notice are dropped.
    call_type, put_type: "european" for those dates alone, "bermudan" for each later coupon date too, or "american".
    notice_days: in calendar days.
    repayments: parts of the original face, by coupon date. Prices are for each unit of the face that is left.
    floating_from: when a fixed coupon turns into a floating one, by default with the same frequency and day count.
    margin, floor, cap, fixings: those of the floating coupons, as in `Floating`.
    """
    today, holidays = read_day("date", date), Calendar.checked(calendar, convention)
    first = None if start is None else read_day("start", start)
    last = holidays.date_or_tenor("maturity", maturity, first or today)
    switch = None if floating_from is None else read_day("floating_from", floating_from)
    if switch is not None and (coupon is None or switch >= last):
        raise ValueError(f"floating_from, {switch}, needs a fixed coupon before it and the maturity after it")
    floating_terms = (floating_frequency, floating_day_count, floor, cap)
    has_floating_terms = any(term is not None for term in floating_terms) or np.any(margin) or np.size(fixings)
    if has_floating_terms and coupon is not None and switch is None:
        raise ValueError("the terms of floating coupons need coupon=None, or floating_from")

    terms = BondTerms(
        start=first,
        maturity=last,
        coupon=_checked_coupon(coupon, last),
        frequency=frequency,
        day_count=day_count_name(day_count),
        date=today,
        calendar=holidays.name,
        convention=holidays.convention,
        settlement=_checked_settlement(settlement, today),
        first_coupon=None if first_coupon is None else read_day("first_coupon", first_coupon),
        end_of_month=bool(end_of_month),
        calls=by_date("call", calls, last),
        call_type=checks.choice("call_type", _lower(call_type), RIGHT_TYPES),
        puts=by_date("put", puts, last),
        put_type=checks.choice("put_type", _lower(put_type), RIGHT_TYPES),
        notice_days=checks.integer("notice_days", notice_days, 0, MAX_NOTICE),
        repayments=by_date("repayment", repayments, last),
        floating_from=switch,
        floating_frequency=frequency if floating_frequency is None else floating_frequency,
        floating_day_count=day_count_name(day_count if floating_day_count is None else floating_day_count),
        margin=checks.number("margin", margin),
        floor=None if floor is None else checks.number("floor", floor),
        cap=None if cap is None else checks.number("cap", cap),
        fixings=tuple(checks.array("fixings", fixings).ravel().tolist()),
    )
    return DatedBond(terms)


@dataclass(frozen=True, init=False)
class DatedBond(Bond):
    """A `Bond` that knows its dates. `price` gives its dirty price at settlement, for a face of 1.

    terms: the arguments that it was made from.
    settlement_date: the day on which it is paid for.
    accrued: the interest that the buyer pays on top of the clean price.
    """

    terms: BondTerms
    settlement_date: datetime.date
    accrued: float

    def __init__(self, terms: BondTerms) -> None:
        calendar = Calendar(terms.calendar, terms.convention)
        settlement = terms.settlement
        if isinstance(settlement, int):
            settlement = calendar.after(terms.date, settlement)
        set_fields(self, terms=terms, settlement_date=settlement)
        periods = self._periods()
        set_fields(self, accrued=periods.owed_on(settlement, settlement))

        coupons = {self._time(own.paid): own.interest_until(own.end) for own in periods.fixed}
        accrual_days = [*(own.start for own in periods.fixed[:1]), *(own.end for own in periods.fixed)]
        with shown_as_dates(terms.date):
            super().__init__(
                self._time(periods.all[-1].paid),
                coupons,
                self._rights_left(terms.calls, terms.call_type, periods),
                self._rights_left(terms.puts, terms.put_type, periods),
                terms.notice_days / DAYS_A_YEAR,
                repayments={self._time(periods.paid_on(day)): part for day, part in periods.repayments.items()},
                floating=self._floating_terms(periods),
                accrual_times=list(map(self._time, accrual_days)) or None,
                settlement=self._time(settlement),
            )

    def clean_price(self, dirty_price: ArrayLike) -> Array:
        """Return the price without the accrued interest, given one for a face of 1 such as `price` gives."""
        return (checks.array("dirty_price", dirty_price) - self.accrued)[()]

    def dirty_price(self, clean_price: ArrayLike) -> Array:
        """Return the price with the accrued interest, for a face of 1, as `option_adjusted_spread` takes it."""
        return (checks.array("clean_price, for a face of 1,", clean_price, 0.0, HIGHEST_PRICE) + self.accrued)[()]

    def yield_to_maturity(self, clean_price: float) -> float:
        """Return the yield at a clean price for a face of 1, compounded at the coupon's frequency, on its day count."""
        return float(self._yields(clean_price, ())[0])

    def yield_to_worst(self, clean_price: float) -> float:
        """Return the least yield to maturity or to any call. A window counts on its first day and coupon dates."""
        return float(self._yields(clean_price, self.terms.calls).min())

    def compounded_spread(self, spread: ArrayLike, curve: Curve) -> Array:
        """Return a continuous spread as one that is compounded at the coupon's frequency, as QuantLib quotes it.

        That is what it adds to the curve's zero rate until the maturity, when both are compounded so.
        """
        rate, frequency = self._zero_rate(curve), self.terms.frequency
        return (compounded(rate + checks.floats("spread", spread), frequency) - compounded(rate, frequency))[()]

    def continuous_spread(self, spread: ArrayLike, curve: Curve) -> Array:
        """Return the spread that `price` takes, given a compounded one. It is the inverse of `compounded_spread`."""
        rate, frequency = self._zero_rate(curve), self.terms.frequency
        return (continuous(compounded(rate, frequency) + checks.floats("spread", spread), frequency) - rate)[()]

    def _time(self, day: datetime.date) -> float:
        return years_between(self.terms.date, day)

    def _periods(self) -> Periods:
        """Return the periods, which are not kept, as they hold QuantLib's objects and those cannot be pickled."""
        return Periods(self.terms, Calendar(self.terms.calendar, self.terms.convention), self.settlement_date)

    def _zero_rate(self, curve: Curve) -> Array:
        require_curve(curve)
        return -np.log(curve.discount(self.maturity)) / self.maturity

    def _floating_terms(self, periods: Periods) -> Floating | None:
        if not periods.floating:
            return None
        terms, accruals = self.terms, [own.accrual for own in periods.floating]
        times = [self._time(day) for day in (periods.floating[0].start, *(own.paid for own in periods.floating))]
        return Floating(times, terms.margin, terms.floor, terms.cap, accruals, fixings=terms.fixings)

    def _earliest_right(self) -> datetime.date:
        """Return the first day for which notice can still be given."""
        return max(self.terms.date + datetime.timedelta(self.terms.notice_days), self.settlement_date)

    def _days_of(self, prices: ByDate, kind: str, periods: Periods) -> list[datetime.date]:
        """Return the days on which a right can still be used. For an American one, they are those that matter most."""
        days = {day for day, _ in prices}
        earliest = max(self._earliest_right(), self.settlement_date + _ONE_DAY)
        if kind != "european" and prices:
            first, listed = prices[0][0], {periods.paid_on(day) for day in days}
            days |= {own.end for own in periods.all[:-1] if own.end > first and own.paid not in listed}
            if kind == "american":
                days.add(max(first, earliest))
        return sorted(day for day in days if periods.paid_on(day) >= earliest and day <= self.terms.maturity)

    def _rights_left(self, prices: ByDate, kind: str, periods: Periods) -> GivenRights:
        if kind == "american":
            ends = [*(day for day, _ in prices[1:]), self.terms.maturity]
            each = zip(prices, ends, strict=False)
            times = [
                (self._time(first), min(self._time(last), self._time(periods.all[-1].paid)), price)
                for (first, price), last in each
            ]
            return [Window(*own) for own in times if own[1] > self._time(self._earliest_right())] or None
        amounts = {}
        for day in self._days_of(prices, kind, periods):
            paid, face = periods.paid_on(day), periods.face_after(periods.paid_on(day), is_paid=True)
            if face:
                amounts[self._time(paid)] = (in_force(prices, day) or 0.0) + periods.owed_on(paid, day) / face
        return amounts

    def _yields(self, clean_price: float, calls: ByDate) -> Array:
        """Return the yield to maturity, and then that to each call that is left."""
        price = float(self.dirty_price(checks.positive("clean_price", clean_price)))
        periods = self._periods()
        if any(own.rate is None for own in periods.all):
            raise ValueError("a bond has no yield while any of its floating coupons has yet to be set")
        passed = sum(own.fraction_until(self.settlement_date) for own in periods.all)
        years = np.cumsum([own.accrual for own in periods.all]) - passed
        faces = [*(own.face for own in periods.all), periods.face_after(periods.all[-1].paid, is_paid=True)]
        repaid = [before - after for before, after in itertools.pairwise(faces)]
        cash = np.array([own.interest_until(own.end) for own in periods.all]) + repaid

        redemptions = [(periods.all[-1].end, 1.0)]
        redemptions += [
            (day, in_force(calls, day) or 0.0) for day in self._days_of(calls, self.terms.call_type, periods)
        ]
        ends = [own.end for own in periods.all]
        amounts, when = np.zeros((2, len(redemptions), len(cash) + 1))
        when[:, :-1] = years
        for row, (day, redemption_price) in enumerate(redemptions):
            whole = bisect.bisect(ends, day)
            running = periods.all[whole : whole + 1]
            amounts[row, :whole] = cash[:whole]
            amounts[row, -1] = redemption_price * faces[whole] + sum(own.interest_until(day) for own in running)
            when[row, -1] = (years[whole - 1] if whole else -passed) + sum(own.fraction_until(day) for own in running)
        is_later = when[:, -1] > 0  # which a day count that skips a day can deny
        if not is_later[0]:
            return np.array([math.nan])
        return yields_of(amounts[is_later], when[is_later], price, self.terms.frequency)


def _lower(word: object) -> object:
    return word.lower() if isinstance(word, str) else word


def _checked_coupon(coupon: object, maturity: datetime.date) -> float | ByDate | None:
    if coupon is None:
        return None
    if hasattr(coupon, "items") or isinstance(coupon, list | tuple):
        rates = by_date("coupon", coupon, maturity, low=-math.inf)
        check_rates("a coupon", [rate for _, rate in rates])
        return rates
    rate = checks.number("coupon", coupon)
    check_rates("the coupon", [rate])
    return rate


def _checked_settlement(settlement: object, today: datetime.date) -> int | datetime.date:
    if isinstance(settlement, int | float | np.number):
        return checks.integer("settlement, in business days,", settlement, 0, MAX_LAG)
    day = read_day("settlement", settlement)
    if day < today:
        raise ValueError(f"the settlement, {day}, is before the valuation date, {today}")
    return day
