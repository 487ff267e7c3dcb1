"""Curves whose pillars are dates, and not tenors."""

from __future__ import annotations

import datetime
import re

import numpy as np

from ...arrays import Array
from ..labels.dates import PILLAR_HEADING, PILLAR_YEARS, Dates, dates_in
from ..labels.line_headings import heading_of
from ..labels.observations import is_summary, no_date
from ..labels.tenor_axes import Axis
from ..tables.sheets import Sheet, listing
from ..tables.tenors import UNITS, Tenor

_DISCOUNT_HEADING = re.compile(r"discount|(?<![a-z])df(?![a-z])", re.IGNORECASE)
# Dates are looked for in this many lines, so that a wide table costs no more.
_MOST_LINES = 50
# Dates that are never more days apart than a long weekend are a history, unless they are headed as pillars.
_LONG_WEEKEND = 4


class NoOrigin(ValueError):
    """There are dates, and nothing shows that they are pillars."""


def dated_axis(sheet: Sheet, day: datetime.date | None, dayfirst: bool | None) -> Axis | None:
    """Return a column or a row of distinct dates, as tenors that count from `day` if it is given."""
    for down, cells in ((True, sheet.transposed), (False, sheet)):
        lines = _date_lines(cells, dayfirst)
        distinct = [row for row, dates in lines.items() if len(set(dates.values())) > 1]
        if distinct:
            return _axis(cells, down, lines, _pillar_line(cells, lines, distinct), day)
    return None


def _date_lines(cells: Sheet, dayfirst: bool | None) -> dict[int, dict[int, datetime.date]]:
    """Return the dates in each row that has several, by column.

    One that stands apart before the table is part of a title.
    """
    lines = {}
    counts = cells.valued.sum(axis=0)
    for row in range(min(len(cells.text), _MOST_LINES)):
        line = cells[row]
        headings = " ".join(dict.fromkeys(text for text in line.text[line.words] if not re.search(r"\d", text)))
        dates = dates_in(line, headings, dayfirst, PILLAR_YEARS)
        quoted = [column for column in np.flatnonzero(counts > line.valued).tolist() if dates[column]]
        if len(quoted) > 1:
            lines[row] = _from_the_run_of(dates, quoted[0])
    return lines


def _from_the_run_of(dates: Dates, first: int) -> dict[int, datetime.date]:
    while first and dates[first - 1]:
        first -= 1
    return {column: day for column, day in enumerate(dates) if day and column >= first}


def _pillar_line(cells: Sheet, lines: dict[int, dict[int, datetime.date]], distinct: list[int]) -> int:
    if len(distinct) == 1:
        return distinct[0]
    headings = {row: heading_of(cells[row], min(lines[row])) for row in distinct}
    named = [row for row, heading in headings.items() if PILLAR_HEADING.search(heading)]
    if len(named) != 1:
        raise ValueError(
            f"several columns hold dates, {listing(list(headings.values()))}; pass cells= with only the pillars' dates"
        )
    return named[0]


def _axis(
    cells: Sheet, down: bool, lines: dict[int, dict[int, datetime.date]], row: int, day: datetime.date | None
) -> Axis:
    dates = lines[row]
    first = min(dates)
    quotes = cells[[other for other in range(len(cells.text)) if other not in lines]]
    for column in np.flatnonzero(quotes.valued_columns).tolist():
        if column > first and column not in dates and not is_summary(cells.text[row, column]):
            raise no_date(cells.named((row, column)))

    earliest = min(dates, key=dates.__getitem__)
    factors = [quotes[line] for line in range(len(quotes.text)) if _is_of_factors(quotes[line], first)]
    starts_at_one = any(line.numbers[earliest] == 1 for line in factors)
    repeated = [min(own.values()) for other, own in lines.items() if other != row and len(set(own.values())) == 1]
    origin = day or (dates[earliest] if starts_at_one else None)
    if origin is None:
        perhaps = f", perhaps {min(repeated)}" if repeated else ""
        raise NoOrigin(f"If the dates are the curve's pillars, pass date= the day that they count from{perhaps}")
    if dates[earliest] < origin:
        raise NoOrigin(f"The dates cannot be pillars from {origin}, as one is {dates[earliest]}")

    days = np.array([(date - origin).days for date in dates.values()])
    if not factors and not PILLAR_HEADING.search(heading_of(cells[row], first)) and _is_daily(days):
        raise NoOrigin("The dates are those of a daily series, and no pillars")
    tenors = {column: Tenor(count * UNITS["days"], True) for column, count in zip(dates, days.tolist(), strict=True)}
    notes = [f"pillars are dates, counted as days/365 from {origin}"]
    return Axis(cells, down, row, tenors, range(len(cells.text)), origin=origin, notes=notes)


def _is_of_factors(line: Sheet, first: int) -> bool:
    return bool(_DISCOUNT_HEADING.search(heading_of(line, first)))


def _is_daily(days: Array) -> bool:
    return bool(np.diff(np.sort(days)).max() <= _LONG_WEEKEND)
