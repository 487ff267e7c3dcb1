"""One date of a curve: which it is, and its pillars' times."""

from __future__ import annotations

import datetime
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..tables.numerals import decimal_places
from ..tables.sheets import Sheet
from ..tables.tenors import TENOR_DECIMALS, UNITS, in_years, unit_named_in
from .layout import Candidate, History


class Pillars(NamedTuple):
    """Quotes, shortest first, with each one's place in its history and its column in its table."""

    times: Array
    cells: Sheet
    places: Array
    columns: list[int]


def row_for(wanted: datetime.date | None, history: History, notes: list[str]) -> int:
    dates, numbers = history.dates, history.cells.numbers
    counts = history.cells.numeric.sum(axis=1)
    rows = np.flatnonzero(counts).tolist()
    known = [day for row in rows if (day := dates[row])]
    if wanted is not None:
        _require_date(wanted, known)
    elif known:
        wanted = max(day for row in np.flatnonzero(counts == counts.max()) if (day := dates[row]))
        if later := sum(day > wanted for day in known):
            notes.append(f"took {wanted}, the latest complete date, before {later} with gaps")
    if len(known) > 1:
        notes.append(f"skipped the other dates: there are {len(known):,}, from {min(known)} to {max(known)}")

    first, *repeats = (row for row in rows if dates[row] == wanted)
    if any(not np.array_equal(numbers[row], numbers[first], equal_nan=True) for row in repeats):
        shared = f"the date {wanted}" if wanted else "no date or name"
        raise ValueError(f"{len(repeats) + 1} different curves have {shared}; pass cells= with one of them")
    return first


def _require_date(wanted: datetime.date, known: list[datetime.date]) -> None:
    if not known:
        raise ValueError(f"there are no quotes on {wanted}; the file has no dates")
    if wanted not in known:
        nearest = min(known, key=lambda day: abs(day - wanted))
        raise ValueError(f"there are no quotes on {wanted}; the nearest date is {nearest}")


def pillars_of(curve: Candidate, history: History, row: int, tenor_unit: str | None, notes: list[str]) -> Pillars:
    axis = curve.table.axis
    tenors = [axis.tenors[column] for column in history.columns.max(axis=0)]
    stated = None if any(tenor.has_unit for tenor in tenors) else _stated_unit(curve)
    times = in_years(tenors, stated, tenor_unit, notes)
    is_quoted = history.cells[row].numeric
    if (is_quoted & (times == 0)).any():
        notes.append("skipped the quote at tenor 0")
    if gaps := sorted(times[~is_quoted & (times > 0)]):
        notes.append(f"no quote at {', '.join(f'{time:.4g}' for time in gaps)} years")

    places = np.flatnonzero(is_quoted & (times > 0))
    places = places[np.argsort(times[places], kind="stable")]
    if not len(places):
        raise ValueError("the curve has no quote at a tenor above 0")
    columns = history.columns[row, places].tolist()
    _require_distinct(times[places], axis.cells[axis.row, columns])
    return Pillars(times[places], history.cells[row, places], places, columns)


def _stated_unit(curve: Candidate) -> str | None:
    table = curve.table
    heading = table.axis.heading
    # Across a history, "Month" heads the dates and not the tenors.
    heads_dates = not table.axis.down and table.row_dates and f"{heading.lower()}s" in UNITS
    return unit_named_in("" if heads_dates else heading, table.titles)


def _require_distinct(times: Array, labels: Sheet) -> None:
    is_repeated = np.append(np.diff(times.round(TENOR_DECIMALS)) == 0, False)
    if is_repeated.any():
        first, second = labels.first(is_repeated), labels.first(np.roll(is_repeated, 1))
        raise ValueError(
            f"a tenor appears more than once, as {first} and {second}; "
            "pass cells= with one curve, or tenors= with - for the quote to leave out"
        )


def with_own_times(pillars: Pillars, fractions: Sheet, notes: list[str]) -> Pillars:
    """Return the pillars at the file's year fractions, but for those that are only their tenors, rounded."""
    own = fractions.numbers[pillars.columns]
    digits = np.array([decimal_places(fraction) for fraction in own])
    is_rounded = np.abs(own - pillars.times) <= 0.5 * 10.0**-digits
    if not is_rounded.all():
        notes.append("the times are the file's own year fractions, and not its tenors")
    return pillars._replace(times=np.where(is_rounded, pillars.times, own))
