"""The names that people give to calendars, day counts and business-day conventions, and QuantLib's object for each."""

from __future__ import annotations

import datetime
import functools
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ... import checks

if TYPE_CHECKING:
    import QuantLib as ql

Day = datetime.date | np.datetime64 | str

# A model's clock is days over this.
DAYS_A_YEAR = 365
# QuantLib's dates lie within these years, with one to spare for a schedule's last period.
_FIRST_YEAR, _LAST_YEAR = 1902, 2198

# Each day count's name, and a pattern for its spellings in lower case, without spaces or punctuation.
_DAY_COUNTS = {
    "30/360": r"(30360|thirty360|360360|30a360)(bond(basis)?)?|bondbasis",
    "30/360 US": r"30u360|(30360|thirty360)(usa?|nasd|sia)|(us|sia)30360",
    "30E/360": r"30e360|30s360|(30e?360|thirty360)(icma|isma|european|eurobond(basis)?)|eurobondbasis|i[cs]ma30360",
    "30E/360 ISDA": r"30e360isda|(30e?360|thirty360)german|german",
    "Act/Act ICMA": r"actact(icma|isma|bond)|i[cs]maactact|isma99",
    "Act/Act ISDA": r"actact(isda|historical)",
    "Act/Act AFB": r"actact(afb|euro)",
    "Act/360": r"a(ct)?360",
    "Act/365": r"a(ct)?365(f|fixed)?",
    "NL/365": r"nl365|act365(nl|noleap)",
}
_CONVENTIONS = {
    "unadjusted": r"unadjusted|none|noadjustment",
    "following": r"f|following",
    "modified following": r"mf|mod(ified)?fol(lowing)?",
    "preceding": r"p|preceding",
    "modified preceding": r"mp|mod(ified)?prec(eding)?",
}
# Usual names of calendars, each with QuantLib's class and any market. That library's own names are taken too.
_CALENDARS = {
    "TARGET": r"target2?|eur|euta|tgt",
    "UnitedStates/GovernmentBond": r"us|usa|usd|usgs|sifma|usgov(ernment|t)?(bond)?|unitedstates",
    "UnitedStates/Settlement": r"usny|newyork|nyc|ussettlement",
    "UnitedStates/FederalReserve": r"fed|federalreserve",
    "UnitedStates/NYSE": r"nyse",
    "UnitedStates/SOFR": r"sofr",
    "UnitedKingdom": r"uk|gb|gbp|gblo|london",
    "Japan": r"jp|jpy|jpto|tokyo",
    "Switzerland": r"ch|chf|chzu|zurich",
    "Canada": r"ca|cad|cato|toronto",
    "Australia": r"au|aud|ausy|sydney",
    "WeekendsOnly": r"weekends?",
    "NullCalendar": r"none|null",
}


def read_day(name: str, value: object) -> datetime.date:
    """Return a date, given as one or as text such as "2026-03-18"."""
    try:
        if isinstance(value, np.datetime64):
            value = str(value.astype("datetime64[D]"))
        if isinstance(value, str):
            value = datetime.datetime.fromisoformat(value.strip())
        if hasattr(value, "to_date"):  # QuantLib's own
            value = value.to_date()
        day = datetime.date(value.year, value.month, value.day) if isinstance(value, datetime.date) else None
    except (ValueError, TypeError):
        day = None
    if day is None:
        raise ValueError(f"{name} must be a date, such as '2026-03-18'; got {checks.shown(value)}")
    if not _FIRST_YEAR <= day.year <= _LAST_YEAR:
        raise ValueError(f"{name}, {day}, must be in the years {_FIRST_YEAR} to {_LAST_YEAR}")
    return day


def years_between(earlier: datetime.date, later: datetime.date) -> float:
    """Return the time on a model's clock."""
    return (later - earlier).days / DAYS_A_YEAR


def day_count_name(given: object, actual_actual: str = "Act/Act ICMA") -> str:
    """Return a day count's own name. A plain "Act/Act" stands for `actual_actual`, as bonds and swaps differ in it."""
    key = _key(given).replace("actual", "act")
    return actual_actual if key in ("actact", "aa") else _named("day count", given, key, _DAY_COUNTS)


def convention_name(given: object) -> str:
    """Return a business-day convention's own name."""
    return _named("business-day convention", given, _key(given), _CONVENTIONS)


def calendar_name(given: object) -> str:
    """Return a calendar's own name. Those of several, with + between them, have all their holidays."""
    if not isinstance(given, str):
        raise ValueError(f"calendar must be a name, such as 'TARGET' or 'US'; got {checks.shown(given)}")
    return "+".join(map(_one_calendar_name, given.split("+")))


def day_counter(name: str, schedule: ql.Schedule) -> ql.DayCounter:
    """Return QuantLib's day count of this name, for the periods of a schedule."""
    import QuantLib as ql

    if name == "Act/Act ICMA":
        return ql.ActualActual(ql.ActualActual.ISMA, schedule)
    if name == "30E/360 ISDA":
        return ql.Thirty360(ql.Thirty360.ISDA, schedule.endDate())
    return _plain_day_counters()[name]


def business_day_convention(name: str) -> int:
    import QuantLib as ql

    return int(getattr(ql, name.title().replace(" ", "")))


@functools.lru_cache(maxsize=256)
def holidays(name: str) -> ql.Calendar:
    """Return QuantLib's calendar, given a name from `calendar_name`."""
    import QuantLib as ql

    calendars = []
    for part in name.split("+"):
        country, *market = part.split("/")
        kind = getattr(ql, country)
        calendars.append(kind(*(getattr(kind, own) for own in market)))
    return functools.reduce(ql.JointCalendar, calendars)


@functools.cache
def _plain_day_counters() -> dict[str, ql.DayCounter]:
    import QuantLib as ql

    return {
        "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
        "30/360 US": ql.Thirty360(ql.Thirty360.USA),
        "30E/360": ql.Thirty360(ql.Thirty360.European),
        "Act/Act ISDA": ql.ActualActual(ql.ActualActual.ISDA),
        "Act/Act AFB": ql.ActualActual(ql.ActualActual.AFB),
        "Act/360": ql.Actual360(),
        "Act/365": ql.Actual365Fixed(),
        "NL/365": ql.Actual365Fixed(ql.Actual365Fixed.NoLeap),
    }


def _one_calendar_name(given: str) -> str:
    key = _key(given)
    name = next(
        (name for name, pattern in _CALENDARS.items() if re.fullmatch(pattern, key)), _quantlib_names().get(key)
    )
    if name is not None:
        try:
            holidays(name)
        except (TypeError, RuntimeError):  # one that needs a market, or is no country's
            name = None
    if name is None:
        raise ValueError(
            f"the calendar {checks.shown(given)} is not known; use 'TARGET', 'US', 'UK' or a country's name"
        )
    return name


@functools.cache
def _quantlib_names() -> dict[str, str]:
    """Return QuantLib's calendars, and their markets as in "Germany/Eurex", by their keys."""
    import QuantLib as ql

    names = []
    for country, kind in vars(ql).items():
        if isinstance(kind, type) and issubclass(kind, ql.Calendar):
            names += [country, *(f"{country}/{market}" for market, code in vars(kind).items() if isinstance(code, int))]
    return {_key(name): name for name in names}


def _key(given: object) -> str:
    return re.sub(r"[\W_]", "", given.lower()) if isinstance(given, str) else ""


def _named(what: str, given: object, key: str, patterns: Mapping[str, str]) -> str:
    for name, pattern in patterns.items():
        if re.fullmatch(pattern, key):
            return name
    raise ValueError(f"the {what} {checks.shown(given)} is not known; use one of {', '.join(patterns)}")
