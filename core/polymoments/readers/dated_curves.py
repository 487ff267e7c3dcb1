"""Curves whose pillars are dates, and not tenors."""

from __future__ import annotations

import datetime
import re

import numpy as np

from .curve_layout import Panel
from .dates import read_dates
from .tables import Sheet
from .tenors import UNITS, Tenor

# Of several columns of dates, the pillars are those with such a heading.
_PILLAR_HEADING = re.compile(r"matur|pillar|(?<![a-z])end|expir|pay|f[aä]llig", re.IGNORECASE)
_DATE_HEADING = re.compile(r"date|matur|pillar", re.IGNORECASE)
_DISCOUNT_HEADING = re.compile(r"discount|(?<![a-z])df(?![a-z])", re.IGNORECASE)
# Dates are looked for in this many columns, so that a wide table costs no more.
_MOST_COLUMNS = 50

Dates = list[datetime.date | None]


def dated_panel(sheet: Sheet, day: datetime.date | None, dayfirst: bool | None) -> Panel | None:
    """The curves beside a column or a row of distinct dates, which count from `day` if it is given."""
    for cells in (sheet, sheet.transposed):
        columns = _date_columns(cells, dayfirst)
        distinct = [index for index, dates in columns.items() if len(set(filter(None, dates))) > 1]
        if distinct:
            return _panel(cells, columns, _pillar_column(cells, columns, distinct), day)
    return None


def _date_columns(cells: Sheet, dayfirst: bool | None) -> dict[int, Dates]:
    """The dates in each column that has several. One that stands apart above the table is part of a title."""
    columns = {}
    for index in range(min(cells.text.shape[1], _MOST_COLUMNS)):
        column = cells[:, index]
        # Under any other heading, a number of five or eight digits is no date.
        is_headed = bool(_DATE_HEADING.search(" ".join(column.text[column.words])))
        dates = read_dates(np.where(column.words | is_headed, column.text, ""), dayfirst, is_headed)
        others = np.delete(cells.numeric, index, axis=1)
        quoted = [row for row, day in enumerate(dates) if day and others[row].any()]
        if len(quoted) > 1:
            first = quoted[0]
            while first and dates[first - 1]:
                first -= 1
            columns[index] = [day if row >= first else None for row, day in enumerate(dates)]
    return columns


def _first_row(dates: Dates) -> int:
    return next(row for row, day in enumerate(dates) if day)


def _pillar_column(cells: Sheet, columns: dict[int, Dates], distinct: list[int]) -> int:
    if len(distinct) == 1:
        return distinct[0]
    headings = {index: " ".join(cells.text[: _first_row(columns[index]), index]).strip() for index in distinct}
    named = [index for index, heading in headings.items() if _PILLAR_HEADING.search(heading)]
    if len(named) != 1:
        raise ValueError(f"several columns hold dates, {list(headings.values())}; head only the pillars' 'maturity'")
    return named[0]


def _panel(cells: Sheet, columns: dict[int, Dates], pillars: int, day: datetime.date | None) -> Panel:
    first = _first_row(columns[pillars])
    titled = np.flatnonzero(~cells.missing[:first].all(axis=1))
    if not len(titled):
        raise ValueError("the pillars seem to be dates, and the columns beside them need a line of headings")
    heading = int(titled[-1])
    curves = [index for index in range(cells.text.shape[1]) if index not in columns and cells.text[heading, index]]
    curves = [index for index in curves if cells[first:, index].numeric.any()]
    if not curves:
        raise ValueError("the pillars seem to be dates, and no column of numbers beside them has a heading")

    rows, dates, notes = [], [], []
    for row in range(heading + 1, len(cells.text)):
        date, quotes = columns[pillars][row], cells[row, curves]
        if quotes.numeric.any():
            if date is None:
                raise ValueError(f"{cells.text[row, pillars]!r} stands among the pillars' dates and is not one")
            rows.append(row)
            dates.append(date)
        elif date and quotes.words.any():
            raise ValueError(f"{quotes.text[quotes.words][0]!r} stands among the rates and is not a number")
        elif date:
            notes.append(f"no quote at {date}")
    if len(set(dates)) < len(dates):
        raise ValueError("a pillar's date appears more than once; give each curve a column of its own")

    body = cells[rows][:, curves].transposed
    factors = body[[bool(_DISCOUNT_HEADING.search(name)) for name in cells.text[heading, curves]]]
    repeated: list[datetime.date] = []
    for index, own in columns.items():
        distinct = {own[row] for row in rows}
        if index != pillars and len(distinct) == 1:
            repeated += filter(None, distinct)
    origin = _origin(day, repeated, dates, factors)
    tenors = [Tenor((date - origin).days * UNITS["days"], True, "") for date in dates]
    caption = " ".join(cells.text[:heading].flat)
    notes.append(f"pillars are dates, counted as days/365 from {origin}")
    return Panel(tenors, body, cells[heading : heading + 1, curves].transposed, caption, origin=origin, notes=notes)


def _origin(
    day: datetime.date | None, repeated: list[datetime.date], dates: list[datetime.date], factors: Sheet
) -> datetime.date:
    """`day`, or else the first pillar if its discount factor is 1. One `repeated` on each line may be spot."""
    earliest = min(dates)
    if day is None and (factors.numbers[:, dates.index(earliest)] == 1).any():
        return earliest
    if day is None:
        perhaps = f", perhaps {min(repeated)}" if repeated else ""
        raise ValueError(
            "no tenors, such as 3M, 1 Yr or 10, were found. If the dates are the curve's pillars, "
            f"pass date= the day that they count from{perhaps}"
        )
    if earliest < day:
        raise ValueError(f"no tenors were found, and the dates cannot be pillars from {day}, as one is {earliest}")
    return day
