"""Business days and schedules of periods, by QuantLib, in Python's own dates."""

from __future__ import annotations

import contextlib
import datetime
import itertools
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from ... import checks
from .conventions import business_day_convention, calendar_name, convention_name, day_counter, holidays, read_day

if TYPE_CHECKING:
    import QuantLib as ql

# The numbers of periods a year that are whole months.
FREQUENCIES = (1, 2, 3, 4, 6, 12)
_TENOR = re.compile(r"(\d{1,3}[ymwd])+", re.IGNORECASE)
# QuantLib numbers its days as a spreadsheet does.
_DAY_ZERO = datetime.date(1899, 12, 30).toordinal()
# A standard credit default swap pays on this day of every third month.
_PREMIUM_DAY, _MONTHS_A_QUARTER = 20, 3


class Calendar(NamedTuple):
    """The holidays of this `name`, and the `convention` that moves a date off one."""

    name: str
    convention: str

    @classmethod
    def checked(cls, name: object, convention: object) -> Calendar:
        """Return the calendar. With no name, every day is a business day."""
        return cls(calendar_name("none" if name is None else name), convention_name(convention))

    def adjusted(self, day: datetime.date) -> datetime.date:
        with _as_bad_input():
            return _from_quantlib(
                holidays(self.name).adjust(_to_quantlib(day), business_day_convention(self.convention))
            )

    def after(self, day: datetime.date, business_days: int) -> datetime.date:
        """Return the date so many business days later, or earlier if that is negative. For 0 it is `day` itself."""
        import QuantLib as ql

        if not business_days:
            return day
        with _as_bad_input():
            return _from_quantlib(holidays(self.name).advance(_to_quantlib(day), business_days, ql.Days))

    @staticmethod
    def date_or_tenor(name: str, given: object, since: datetime.date) -> datetime.date:
        """Return a date that is given as one, or as a tenor such as "10Y" from `since`. It is not adjusted."""
        import QuantLib as ql

        if not isinstance(given, str) or not _TENOR.fullmatch(given):
            return read_day(name, given)
        with _as_bad_input():
            return read_day(name, _from_quantlib(_to_quantlib(since) + ql.Period(given.upper())))


class Schedule:
    """Periods that run back from `maturity`, so that any short or long one is the first.

    dates: the start, and then the end of each period, on which interest accrues.
    payments: the day on which each period is paid.
    accruals: the year fraction of each.
    """

    def __init__(
        self,
        start: datetime.date | None,
        maturity: datetime.date,
        frequency: int,
        day_count: str,
        calendar: Calendar,
        *,
        today: datetime.date,
        is_adjusted: bool,
        first_payment: datetime.date | None = None,
        end_of_month: bool = False,
    ) -> None:
        """With no `start`, the periods go back past `today`. Only if it `is_adjusted` do holidays move the accrual."""
        import QuantLib as ql

        if isinstance(frequency, bool) or frequency not in FREQUENCIES:
            raise ValueError(f"frequency must be one of {FREQUENCIES} payments a year, got {checks.shown(frequency)}")
        if start is not None and start >= maturity:
            raise ValueError(f"the maturity, {maturity}, is not after the start, {start}")
        if first_payment is not None and (start is None or not start < first_payment <= maturity):
            raise ValueError(f"the first coupon, {first_payment}, must be after a start and no later than the maturity")
        rule = business_day_convention(calendar.convention if is_adjusted else "unadjusted")
        with _as_bad_input():
            last = _to_quantlib(maturity)
            first = last - ql.Period(maturity.year - today.year + 2, ql.Years) if start is None else _to_quantlib(start)
            own_holidays = holidays(calendar.name if is_adjusted else "NullCalendar")
            periods = ql.Schedule(
                first, last, ql.Period(int(frequency)), own_holidays, rule, rule, ql.DateGeneration.Backward,
                bool(end_of_month), ql.Date() if first_payment is None else _to_quantlib(first_payment),
            )  # fmt: skip
            self._day_counter = day_counter(day_count, periods)
            days = periods.dates()
            self.accruals = [self._day_counter.yearFraction(*ends) for ends in itertools.pairwise(days)]
        self.dates = list(map(_from_quantlib, days))
        self.payments = self.dates[1:]
        if not is_adjusted and calendar.name != "NullCalendar":
            self.payments = list(map(calendar.adjusted, self.payments))

    def fraction(self, earlier: datetime.date, later: datetime.date) -> float:
        """Return the year fraction between two days within the periods."""
        with _as_bad_input():
            return float(self._day_counter.yearFraction(_to_quantlib(earlier), _to_quantlib(later)))


def standard_maturity(given: object, today: datetime.date) -> datetime.date:
    """Return the maturity of a standard credit default swap, given as a date or as a tenor such as "5Y"."""
    import QuantLib as ql

    if isinstance(given, str) and _TENOR.fullmatch(given):
        with _as_bad_input():
            rolled = ql.cdsMaturity(_to_quantlib(today), ql.Period(given.upper()), ql.DateGeneration.CDS2015)
        if rolled == ql.Date():
            raise ValueError(f"on {today}, the standard CDS with the tenor {given!r} has already matured")
        return read_day("maturity", _from_quantlib(rolled))
    maturity = read_day("maturity, unless it is a tenor such as '5Y',", given)
    if maturity.day != _PREMIUM_DAY or maturity.month % _MONTHS_A_QUARTER:
        raise ValueError(f"a standard CDS matures on 20 March, June, September or December; got {maturity}")
    return maturity


def standard_premium_dates(today: datetime.date, maturity: datetime.date, calendar: Calendar) -> list[datetime.date]:
    """Return the first day of each period of a standard credit default swap, from the running one, and its maturity."""
    import QuantLib as ql

    with _as_bad_input():
        periods = ql.Schedule(
            _to_quantlib(today), _to_quantlib(maturity), ql.Period(ql.Quarterly), holidays(calendar.name),
            ql.Following, ql.Unadjusted, ql.DateGeneration.CDS2015, False,
        )  # fmt: skip
    return list(map(_from_quantlib, periods.dates()))


@contextlib.contextmanager
def _as_bad_input() -> Iterator[None]:
    try:
        yield
    except RuntimeError as failure:  # the one kind that QuantLib raises
        raise ValueError(f"the dates cannot be used: {failure}") from None


def _to_quantlib(day: datetime.date) -> ql.Date:
    import QuantLib as ql

    return ql.Date(day.toordinal() - _DAY_ZERO)


def _from_quantlib(day: ql.Date) -> datetime.date:
    return datetime.date.fromordinal(day.serialNumber() + _DAY_ZERO)
