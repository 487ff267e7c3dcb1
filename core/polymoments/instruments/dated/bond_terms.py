"""A bond's terms as its prospectus gives them, once they are checked."""

from __future__ import annotations

import datetime
import itertools
from collections.abc import Iterable, Mapping, Sequence, Sized
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...market import read_day
from ..terms import require_few

# A right can be used on its dates alone, on those and each later coupon date, or at any time from the first.
RIGHT_TYPES = ("european", "bermudan", "american")
# The longest settlement lag in business days, and the longest notice in days.
MAX_LAG, MAX_NOTICE = 260, 3660

GivenByDate = Mapping[datetime.date, float] | Mapping[str, float] | Iterable[Sequence[object]] | None
ByDate = tuple[tuple[datetime.date, float], ...]


class BondTerms(NamedTuple):
    """The arguments of `dated_bond`, with dates as dates, conventions by their own names, and pairs in order."""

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
    fixings: tuple[float, ...]


def by_date(name: str, given: object, last: datetime.date, low: float = 0.0) -> ByDate:
    """Return checked numbers by date, none of which is after `last`. `name` is that of one entry."""
    if given is None:
        return ()
    require_few(f"{name}s", given)
    pairs = given.items() if hasattr(given, "items") else given
    if isinstance(pairs, str) or not isinstance(pairs, Iterable) or not isinstance(pairs, Sized):
        raise ValueError(f"{name}s must map dates to numbers, got {checks.shown(given)}")
    entries = []
    for pair in pairs:
        if not checks.is_list(pair) or len(pair) != 2:
            raise ValueError(f"{name}s must map dates to numbers, got {checks.shown(given)}")
        day = read_day(f"the date of a {name}", pair[0])
        if day > last:
            raise ValueError(f"the {name} on {day} is after the maturity, {last}")
        entries.append((day, checks.number(f"the {name} on {day}", pair[1], low)))
    entries.sort()
    for (earlier, _), (later, _) in itertools.pairwise(entries):
        if earlier == later:
            raise ValueError(f"{name}s has the date {later} twice")
    return tuple(entries)


def in_force(numbers: ByDate, day: datetime.date) -> float | None:
    """Return the number of the latest date that is not after `day`, if there is one."""
    return next((number for since, number in reversed(numbers) if since <= day), None)


def require_fixings(start: datetime.date, since: datetime.date, fixings: ArrayLike) -> None:
    """Refuse a floating period that began before `since` and has no rate."""
    if start < since and not np.size(fixings):
        raise ValueError(f"the floating period from {start} began before {since}; give its rate in fixings")
