"""Swaps, swaptions and caps from dates. Their periods accrue between adjusted dates, and are paid at their ends."""

from __future__ import annotations

import bisect
import datetime
from collections.abc import Sequence
from typing import NamedTuple

from numpy.typing import ArrayLike

from ... import checks
from ...arrays import Array
from ...market import Calendar, Day, Schedule, day_count_name, read_day, years_between
from ..floating import Floating
from ..swaps import Cap, Swap, Swaption
from .bond_terms import MAX_LAG, MAX_NOTICE, require_fixings


def dated_swap(
    start: Day | None,
    maturity: Day,
    rate: ArrayLike,
    kind: str = "payer",
    *,
    date: Day,
    frequency: int = 1,
    day_count: str = "30/360",
    floating_frequency: int | None = None,
    floating_day_count: str = "Act/360",
    calendar: str | None = None,
    convention: str = "modified following",
    settlement: int = 0,
    end_of_month: bool = False,
    notionals: ArrayLike = 1,
    margin: float = 0,
    fixings: ArrayLike = (),
) -> Swap:
    """Return the `Swap` that is left on the valuation `date`.

    start: a date, a tenor such as "1Y" from the spot date, or None for that. Spot is `settlement` business days ahead.
    maturity: a date, or a tenor from the start.
    frequency, day_count: those of the fixed leg. The floating leg has the same frequency, unless it is given its own.
    calendar, convention: the holidays, and how a date is moved off one. With no calendar, no date is moved.
    end_of_month: whether periods end with their months, if the maturity does.
    rate, notionals: one number, or one for each fixed period from the start, whether or not it has been paid.
    fixings: the floating rate of the period that is running, and of any more that are already set.
    """
    life = _Life.checked(start, maturity, date, calendar, convention, settlement, end_of_month)
    fixed, floating = life.leg(frequency, day_count), life.leg(floating_frequency or frequency, floating_day_count)
    paid, floating_paid = fixed.first_unpaid(), floating.first_unpaid()
    require_fixings(floating.dates[floating_paid], life.today, fixings)
    leg = Floating(floating.times[floating_paid:], margin, accruals=floating.accruals[floating_paid:], fixings=fixings)
    rates, amounts = fixed.by_period("rate", rate, paid), fixed.by_period("notionals", notionals, paid)
    return Swap(fixed.times[paid:], rates, kind, fixed.accruals[paid:], notionals=amounts, floating=leg)


def dated_swaption(
    start: Day | None,
    maturity: Day,
    strike: ArrayLike,
    kind: str = "payer",
    exercise: Day | Sequence[Day] = "european",
    *,
    date: Day,
    notice_days: int = 0,
    frequency: int = 1,
    day_count: str = "30/360",
    floating_frequency: int | None = None,
    floating_day_count: str = "Act/360",
    calendar: str | None = None,
    convention: str = "modified following",
    settlement: int = 0,
    end_of_month: bool = False,
    notionals: ArrayLike = 1,
    margin: float = 0,
) -> Swaption:
    """Return the `Swaption` that is left on the valuation `date`, without the exercise dates that have passed.

    exercise: "european" for the swap's start, "bermudan" for that of each fixed period, or the dates themselves.
    notice_days: how many business days before such a start the option is exercised.
    The other arguments are those of `dated_swap`.
    """
    life = _Life.checked(start, maturity, date, calendar, convention, settlement, end_of_month)
    fixed, floating = life.leg(frequency, day_count), life.leg(floating_frequency or frequency, floating_day_count)
    days = _exercise_days(exercise, fixed.dates, life.calendar, notice_days)
    if days[-1] < life.today:
        raise ValueError(f"the last exercise date, {days[-1]}, is before the valuation date, {life.today}")
    if days[-1] > min(fixed.dates[-2], floating.dates[-2]):
        raise ValueError(f"the exercise date {days[-1]} is after the last period starts")

    first = bisect.bisect_left(fixed.dates, life.today)
    if fixed.dates[first] not in floating.dates:
        raise ValueError(f"the fixed period from {fixed.dates[first]} starts inside a floating one")
    own = floating.dates.index(fixed.dates[first])
    leg = Floating(floating.times[own:], margin, accruals=floating.accruals[own:])
    times = [years_between(life.today, day) for day in days if day >= life.today]
    strikes, amounts = fixed.by_period("strike", strike, first), fixed.by_period("notionals", notionals, first)
    return Swaption(fixed.times[first:], strikes, kind, times, fixed.accruals[first:], notionals=amounts, floating=leg)


def dated_cap(
    start: Day | None,
    maturity: Day,
    strike: ArrayLike,
    kind: str = "cap",
    *,
    date: Day,
    frequency: int = 4,
    day_count: str = "Act/360",
    calendar: str | None = None,
    convention: str = "modified following",
    settlement: int = 0,
    end_of_month: bool = False,
    notionals: ArrayLike = 1,
    fixings: ArrayLike = (),
) -> Cap:
    """Return the `Cap` that is left on the valuation `date`. Its first period counts.

    The other arguments are those of `dated_swap`.
    """
    life = _Life.checked(start, maturity, date, calendar, convention, settlement, end_of_month)
    leg = life.leg(frequency, day_count)
    paid = leg.first_unpaid()
    require_fixings(leg.dates[paid], life.today, fixings)
    strikes, amounts = leg.by_period("strike", strike, paid), leg.by_period("notionals", notionals, paid)
    return Cap(leg.times[paid:], strikes, kind, leg.accruals[paid:], notionals=amounts, fixings=fixings)


class _Leg(NamedTuple):
    """A leg's start and payments as `dates` and as `times`, and the year fraction of each period."""

    dates: list[datetime.date]
    times: list[float]
    accruals: list[float]

    def first_unpaid(self) -> int:
        if self.times[-1] <= 0:
            raise ValueError(f"the last payment, on {self.dates[-1]}, is not after the valuation date")
        return max(bisect.bisect(self.times, 0.0) - 1, 0)

    def by_period(self, name: str, value: ArrayLike, first: int) -> Array:
        """Return one number, or those of the periods from `first` on."""
        numbers = checks.floats(name, value)
        if numbers.ndim and numbers.shape != (len(self.accruals),):
            raise ValueError(
                f"{name} must be one number, or one for each of the {len(self.accruals)} periods from {self.dates[0]}; "
                f"got {numbers.size}"
            )
        return numbers[first:] if numbers.ndim else numbers


class _Life(NamedTuple):
    """What the legs of one contract share."""

    today: datetime.date
    start: datetime.date
    maturity: datetime.date
    calendar: Calendar
    end_of_month: bool

    @classmethod
    def checked(
        cls,
        start: Day | None,
        maturity: Day,
        date: Day,
        calendar: str | None,
        convention: str,
        settlement: int,
        end_of_month: bool,
    ) -> _Life:
        today, holidays = read_day("date", date), Calendar.checked(calendar, convention)
        spot = holidays.after(today, checks.integer("settlement, in business days,", settlement, 0, MAX_LAG))
        first = spot if start is None else holidays.date_or_tenor("start", start, spot)
        return cls(today, first, holidays.date_or_tenor("maturity", maturity, first), holidays, end_of_month)

    def leg(self, frequency: int, day_count: str) -> _Leg:
        schedule = Schedule(
            self.start, self.maturity, frequency, day_count_name(day_count, "Act/Act ISDA"), self.calendar,
            today=self.today, is_adjusted=True, end_of_month=self.end_of_month,
        )  # fmt: skip
        return _Leg(schedule.dates, [years_between(self.today, day) for day in schedule.dates], schedule.accruals)


def _exercise_days(
    exercise: Day | Sequence[Day], periods: Sequence[datetime.date], calendar: Calendar, notice_days: int
) -> list[datetime.date]:
    notice_days = checks.integer("notice_days", notice_days, 0, MAX_NOTICE)
    if isinstance(exercise, str) and exercise.isalpha():
        is_european = checks.choice("exercise", exercise.lower(), ("european", "bermudan")) == "european"
        return [calendar.after(start, -notice_days) for start in (periods[:1] if is_european else periods[:-1])]
    if notice_days:
        raise ValueError(
            "notice_days is for exercise='european' or 'bermudan'; dates that are given include the notice"
        )
    given = list(exercise) if checks.is_list(exercise) else [exercise]
    if not given:
        raise ValueError("exercise must have at least one date, got none")
    return sorted({read_day("an exercise date", day) for day in given})
