"""Dates, and the times that stand for them. QuantLib supplies the calendars, day counts and schedules."""

from .conventions import DAYS_A_YEAR, Day, calendar_name, convention_name, day_count_name, read_day, years_between
from .same_date import SAME_DATE, same_dates, snapped
from .schedules import FREQUENCIES, Calendar, Schedule, standard_maturity, standard_premium_dates

__all__ = [
    "DAYS_A_YEAR", "FREQUENCIES", "SAME_DATE", "Calendar", "Day", "Schedule", "calendar_name", "convention_name",
    "day_count_name", "read_day", "same_dates", "snapped", "standard_maturity", "standard_premium_dates",
    "years_between",
]  # fmt: skip
