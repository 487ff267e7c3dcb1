"""A bond with dates as amounts and times, from the coupons that QuantLib's own legs work out."""

from __future__ import annotations

import datetime
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import QuantLib as ql

from .terms import Coupon
from .windows import Accruing, Rights, Timed, Window

ByDate = Sequence[tuple[datetime.date, float]]

_DAYS_A_YEAR = 365
# A bond with no start is given one this many years before its maturity's year, counted from today's.
_YEARS_BACK = 3


class Dated(NamedTuple):
    """The terms of a bond as its user gave them."""

    start: datetime.date | None
    maturity: datetime.date
    coupon: float | ByDate | None
    frequency: int
    day_count: str
    date: datetime.date
    calendar: str
    convention: str
    settlement: int | datetime.date
    first_coupon: datetime.date | None
    end_of_month: bool
    calls: ByDate
    call_type: str
    puts: ByDate
    put_type: str
    notice_days: int
    repayments: ByDate
    floating_from: datetime.date | None
    floating_frequency: int
    floating_day_count: str
    margin: float
    floor: float | None
    cap: float | None
    fixings: Sequence[float]


def timed(terms: Dated) -> Timed:
    return _Bond(terms).timed()


class _Bond:
    def __init__(self, terms: Dated) -> None:
        self._terms = terms
        self._today, self._maturity = _day(terms.date), _day(terms.maturity)
        self._calendar = functools.reduce(ql.JointCalendar, map(_calendar, terms.calendar.split("+")))
        self._rule = getattr(ql, "".join(word.capitalize() for word in terms.convention.split()))
        if isinstance(terms.settlement, datetime.date):
            self._settled = _day(terms.settlement)
        else:
            self._settled = (
                self._calendar.advance(self._today, terms.settlement, ql.Days) if terms.settlement else self._today
            )
        self._repaid = [(self._paid(_day(day)), part) for day, part in terms.repayments]
        self._face = self._left(self._settled)

        switch = terms.floating_from
        self._fixed, self._floating = [], []
        if terms.coupon is not None:
            self._fixed = self._leg(terms.start, switch or terms.maturity, terms.frequency, terms.day_count, False)
        if terms.coupon is None or switch:
            first = switch or terms.start
            self._floating = self._leg(first, terms.maturity, terms.floating_frequency, terms.floating_day_count, True)

    def timed(self) -> Timed:
        terms = self._terms
        floor, cap = -math.inf if terms.floor is None else terms.floor, math.inf if terms.cap is None else terms.cap
        coupons = []
        for own in self._fixed:
            start, end, paid = map(self._time, (own.accrualStartDate(), own.accrualEndDate(), own.date()))
            coupons.append(Accruing(start, end, paid, own.amount()))
        floating = [
            Coupon(
                self._time(own.accrualStartDate()),
                self._time(own.date()),
                1.0,
                own.accrualPeriod(),
                1.0,
                terms.margin,
                floor,
                cap,
            )
            for own in self._floating
        ]
        repayments = {self._time(day): part / self._face for day, part in self._repaid if day > self._settled}
        calls, puts = self._rights(terms.calls, terms.call_type), self._rights(terms.puts, terms.put_type)
        notice, maturity = terms.notice_days / _DAYS_A_YEAR, self._time(self._paid(self._maturity))
        accrued = self._owed(self._settled, self._settled)
        return Timed(
            maturity,
            coupons,
            calls,
            puts,
            notice,
            repayments,
            floating,
            terms.fixings,
            self._time(self._settled),
            accrued,
        )

    def _leg(
        self, first: datetime.date | None, last: datetime.date, frequency: int, day_count: str, is_floating: bool
    ) -> list[ql.Coupon]:
        """Return the unpaid coupons. Floating ones have the rates that are already set, or else 0."""
        terms, end = self._terms, _day(last)
        years_back = ql.Period(abs(last.year - terms.date.year) + _YEARS_BACK, ql.Years)
        rule = self._rule if is_floating else ql.Unadjusted
        stub = _day(terms.first_coupon) if terms.first_coupon and first == terms.start else ql.Date()
        schedule = ql.Schedule(
            _day(first) if first else end - years_back, end, ql.Period(12 // frequency, ql.Months),
            self._calendar if is_floating else ql.NullCalendar(), rule, rule, ql.DateGeneration.Backward,
            terms.end_of_month, stub,
        )  # fmt: skip
        starts, ends = schedule.dates()[:-1], schedule.dates()[1:]
        faces = [self._left(self._paid(start)) / self._face for start in starts]
        if is_floating:
            rates = [0.0] * sum(day <= self._settled for day in ends)
            floor, cap = -math.inf if terms.floor is None else terms.floor, math.inf if terms.cap is None else terms.cap
            rates += [min(max(fixing + terms.margin, floor), cap) for fixing in terms.fixings]
            rates += [0.0] * (len(starts) - len(rates))
        elif isinstance(terms.coupon, Sequence):
            rates = [_latest(terms.coupon, start) for start in starts]
        else:
            rates = [terms.coupon or 0.0]
        leg = ql.FixedRateLeg(
            schedule, _day_counter(day_count, end), faces, rates, self._rule, paymentCalendar=self._calendar
        )
        return [ql.as_coupon(flow) for flow in leg if flow.date() > self._settled]

    def _rights(self, prices: ByDate, kind: str) -> Rights:
        notified = max(self._today + self._terms.notice_days, self._settled)
        if kind == "american":
            ends = [*(_day(day) for day, _ in prices[1:]), min(self._maturity, self._paid(self._maturity))]
            spans = [
                (max(_day(first), notified), last, price) for (first, price), last in zip(prices, ends, strict=False)
            ]
            return [
                Window(self._time(first), self._time(last), price) for first, last, price in spans if last > notified
            ]
        days = {self._paid(_day(day)): _day(day) for day, _ in prices}
        if kind == "bermudan" and prices:
            coupons = [*self._fixed, *self._floating][:-1]
            days = {
                own.date(): own.accrualEndDate() for own in coupons if own.accrualEndDate() > _day(prices[0][0])
            } | days
        found = {}
        for paid, day in days.items():
            if paid >= notified and paid > self._settled and self._left(paid) > 0:
                found[self._time(paid)] = _latest(prices, day) + self._owed(paid, day) * self._face / self._left(paid)
        return found

    def _owed(self, paid: ql.Date, until: ql.Date) -> float:
        return float(sum(own.accruedAmount(until) for own in (*self._fixed, *self._floating) if own.date() > paid))

    def _left(self, day: ql.Date) -> float:
        return 1 - math.fsum(part for paid, part in self._repaid if paid <= day)

    def _paid(self, day: ql.Date) -> ql.Date:
        return self._calendar.adjust(day, self._rule)

    def _time(self, day: ql.Date) -> float:
        return float((day - self._today) / _DAYS_A_YEAR)


def _day(date: datetime.date) -> ql.Date:
    return ql.Date(date.day, date.month, date.year)


def _latest(numbers: ByDate, day: ql.Date) -> float:
    return [0.0, *(number for since, number in numbers if _day(since) <= day)][-1]


def _calendar(name: str) -> ql.Calendar:
    country, _, market = name.partition("/")
    kind = getattr(ql, country)
    return kind(getattr(kind, market)) if market else kind()


def _day_counter(name: str, end: ql.Date) -> ql.DayCounter:
    thirty = {"30/360": ql.Thirty360.BondBasis, "30/360 US": ql.Thirty360.USA, "30E/360": ql.Thirty360.European}
    if name in thirty:
        return ql.Thirty360(thirty[name])
    if name.startswith("Act/Act"):
        return ql.ActualActual(getattr(ql.ActualActual, name.split()[1].replace("ICMA", "ISMA")))
    others = {
        "30E/360 ISDA": ql.Thirty360(ql.Thirty360.ISDA, end),
        "Act/360": ql.Actual360(),
        "Act/365": ql.Actual365Fixed(),
        "NL/365": ql.Actual365Fixed(ql.Actual365Fixed.NoLeap),
    }
    return others[name]
