"""The standard credit default swap, from its dates, on the conventions of the ISDA CDS Standard Model.

Time 0 is the end of the trade date. A day is protected and accrues in full, so a period that the market writes from
one date to another runs here from the end of the day before each.
"""

from __future__ import annotations

import datetime
import itertools
from dataclasses import dataclass
from typing import NamedTuple

from ... import checks
from ...market import DAYS_A_YEAR, Calendar, Day, read_day, standard_maturity, standard_premium_dates, years_between
from ..default_swaps import CDS, checked_premium
from ..rights import Accrual, DefaultLegs
from ..terms import set_fields
from .bond_terms import MAX_LAG

_DAY = datetime.timedelta(days=1)
_QUARTERLY = 4
# Premiums are on Act/360.
_ACCRUAL_A_DAY = 1 / 360
# The day of default accrues in full, which on average is this many days more than the time until default.
_DAYS_AFTER_DEFAULT = 0.5


class CDSTerms(NamedTuple):
    """The checked arguments of `dated_cds`."""

    maturity: datetime.date
    coupon: float
    date: datetime.date
    calendar: str
    settlement: int


@dataclass(frozen=True, init=False)
class DatedCDS(CDS):
    """What `dated_cds` returns. Its price takes off the whole of the first premium, as a bond's has accrued interest.

    periods: the premiums for a coupon of 1, in years from today.
    settlement_date: when the upfront is paid.
    """

    terms: CDSTerms
    periods: tuple[Accrual, ...]
    settlement_date: datetime.date

    def __init__(self, terms: CDSTerms) -> None:
        today, calendar = terms.date, Calendar.checked(terms.calendar, "following")
        super().__init__(years_between(today, terms.maturity), terms.coupon, _QUARTERLY)
        starts = standard_premium_dates(today, terms.maturity, calendar)[:-1]
        last_days = [*(start - _DAY for start in starts), terms.maturity]
        payments = [*starts[1:], calendar.adjusted(terms.maturity)]
        periods = []
        for (before, last), paid in zip(itertools.pairwise(last_days), payments, strict=True):
            if last > today:
                start, end, due = (years_between(today, day) for day in (before, last, paid))
                periods.append(Accrual(start, end, due, (last - before).days * _ACCRUAL_A_DAY))
        set_fields(self, terms=terms, periods=tuple(periods), settlement_date=calendar.after(today, terms.settlement))

    @property
    def settlement(self) -> float:
        """The time at which the upfront is paid."""
        return years_between(self.terms.date, self.settlement_date)

    @property
    def accrual(self) -> float:
        """The year fraction that has accrued by the end of today, for which the seller pays the coupon back."""
        return max(-self.periods[0].start, 0.0) * DAYS_A_YEAR * _ACCRUAL_A_DAY

    def _legs(self, protection: float, coupon: float) -> DefaultLegs:
        premiums = [period._replace(amount=coupon * period.amount) for period in self.periods]
        return DefaultLegs(0.0, self.maturity, protection, premiums, coupon * _DAYS_AFTER_DEFAULT * _ACCRUAL_A_DAY)

    def __repr__(self) -> str:
        maturity, coupon, date, calendar, settlement = self.terms
        return f"dated_cds('{maturity}', {coupon!r}, date='{date}', calendar={calendar!r}, settlement={settlement})"


def dated_cds(maturity: Day, coupon: float, *, date: Day, calendar: str = "weekends", settlement: int = 3) -> DatedCDS:
    """Return the standard `CDS` that is traded on `date`. It pays on Act/360, on the 20th of each quarter's last month.

    maturity: such a 20th, or a tenor such as "5Y". Tenors roll on 20 March and 20 September.
    coupon: in decimals a year, such as 0.01 or 0.05.
    calendar: the holidays, from which a payment moves to the following day.
    settlement: the business days until the upfront is paid.
    """
    today = read_day("date", date)
    last = standard_maturity(maturity, today)
    if last <= today:
        raise ValueError(f"the maturity, {last}, is not after the trade date, {today}")
    lag = checks.integer("settlement, in business days,", settlement, 0, MAX_LAG)
    holidays = Calendar.checked(calendar, "following")
    return DatedCDS(CDSTerms(last, checked_premium("coupon", coupon), today, holidays.name, lag))
