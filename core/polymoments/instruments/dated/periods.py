"""A dated bond's coupon periods, and the interest that they have accrued by a day."""

from __future__ import annotations

import datetime
import math
from typing import NamedTuple

from ...market import Calendar, Schedule
from ..floating import within_limits
from ..terms import FACE_ROUNDING, require_within_face
from .bond_terms import BondTerms, in_force, require_fixings


class Period(NamedTuple):
    """Interest on a `face` from `start` to `end`, for the year fraction `accrual`, which is `paid` on that day.

    rate: None for a floating rate that has yet to be set.
    """

    start: datetime.date
    end: datetime.date
    paid: datetime.date
    accrual: float
    face: float
    rate: float | None
    schedule: Schedule

    def fraction_until(self, day: datetime.date) -> float:
        """Return the part of the accrual that has passed by a day."""
        if day <= self.start:
            return 0.0
        return self.accrual if day >= self.end else self.schedule.fraction(self.start, day)

    def interest_until(self, day: datetime.date) -> float:
        return self.face * (self.rate or 0.0) * self.fraction_until(day)


class Periods:
    """The `fixed` and then the `floating` periods that are paid after `settlement`, for a face of 1 that is left then.

    repayments: the parts of that face that are repaid before the maturity, by the ends of their periods.
    """

    def __init__(self, terms: BondTerms, calendar: Calendar, settlement: datetime.date) -> None:
        self._terms = terms
        self._calendar = calendar
        self._settlement = settlement
        self._face = 1.0  # `face_after` divides by this, so the next line gives a share of the original face
        self._face = self.face_after(settlement, is_paid=True)
        if self._face <= FACE_ROUNDING:
            raise ValueError(f"the whole face is repaid by the settlement, {settlement}")

        switch = terms.start if terms.coupon is None else terms.floating_from
        self.fixed = [] if terms.coupon is None else self._fixed(switch or terms.maturity)
        self.floating = self._floating(switch) if terms.coupon is None or switch is not None else []
        self.all = [*self.fixed, *self.floating]
        if not self.all:
            raise ValueError(f"the bond matures on {terms.maturity}, which is not after the settlement, {settlement}")
        self.repayments = self._repayments()

    def face_after(self, day: datetime.date, is_paid: bool = False) -> float:
        """Return the face that is left after any repayment that is due on a day, or with `is_paid`, is paid on it."""
        if not self._terms.repayments:
            return 1.0
        parts = (
            part for due, part in self._terms.repayments if (self._calendar.adjusted(due) if is_paid else due) <= day
        )
        return max(1 - math.fsum(parts), 0.0) / self._face

    def paid_on(self, day: datetime.date) -> datetime.date:
        """Return when something that is due on a day is paid, which at a period's end is with its coupon."""
        return self._calendar.adjusted(day)

    def owed_on(self, paid: datetime.date, until: datetime.date) -> float:
        """Return the interest up to `until` that has not been paid by the end of the day `paid`."""
        return sum(own.interest_until(until) for own in self.all if own.start < until and paid < own.paid)

    def _fixed(self, last: datetime.date) -> list[Period]:
        terms = self._terms
        periods = self._periods(terms.start, last, terms.frequency, terms.day_count, is_floating=False)
        if not isinstance(terms.coupon, tuple):
            return [period._replace(rate=terms.coupon) for period in periods]
        for day, _ in terms.coupon:
            if any(period.start < day < period.end for period in periods):
                raise ValueError(f"the coupon changes on {day}, which is inside a period")
        if periods and in_force(terms.coupon, periods[0].start) is None:
            raise ValueError(f"coupon has no rate for the period from {periods[0].start}")
        return [period._replace(rate=in_force(terms.coupon, period.start)) for period in periods]

    def _floating(self, first: datetime.date | None) -> list[Period]:
        terms = self._terms
        periods = self._periods(first, terms.maturity, terms.floating_frequency, terms.floating_day_count, True)
        if periods:
            require_fixings(periods[0].start, self._settlement, terms.fixings)
        if len(terms.fixings) > len(periods):
            raise ValueError(f"fixings has {len(terms.fixings)} rates, and {len(periods)} floating periods are left")
        for place, fixing in enumerate(terms.fixings):
            rate = within_limits(fixing + terms.margin, terms.floor, terms.cap)
            periods[place] = periods[place]._replace(rate=rate)
        return periods

    def _periods(
        self, first: datetime.date | None, last: datetime.date, frequency: int, day_count: str, is_floating: bool
    ) -> list[Period]:
        """Return the unpaid periods with no rates. Floating ones accrue between adjusted dates, as their index does."""
        terms = self._terms
        if self._calendar.adjusted(last) <= self._settlement:
            return []
        schedule = Schedule(
            first, last, frequency, day_count, self._calendar, today=terms.date, is_adjusted=is_floating,
            first_payment=terms.first_coupon if first == terms.start else None, end_of_month=terms.end_of_month,
        )  # fmt: skip
        each = zip(schedule.dates, schedule.dates[1:], schedule.payments, schedule.accruals, strict=False)
        return [
            Period(start, end, paid, accrual, self.face_after(start, is_paid=is_floating), None, schedule)
            for start, end, paid, accrual in each
            if paid > self._settlement
        ]

    def _repayments(self) -> dict[datetime.date, float]:
        repaid, found = 0.0, {}
        payments = {period.paid for period in self.all}
        for day, part in self._terms.repayments:
            repaid += part
            require_within_face(day, repaid)
            if self.paid_on(day) > self._settlement:
                if self.paid_on(day) not in payments:
                    raise ValueError(f"the repayment on {day} is inside a period; put it on a coupon date")
                found[day] = part / self._face
        return found
