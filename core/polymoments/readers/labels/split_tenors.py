"""Tenors that are split over a line of numbers and a line of units, as 3 and MO."""

from __future__ import annotations

import re

import numpy as np

from ...arrays import Array
from ..tables.sheets import Sheet
from ..tables.tenors import is_time_unit, unit_named_in
from .captions import MAX_TITLE_LINES
from .evidence import plain
from .line_headings import QUOTE_HEADING, TENOR_HEADING, counts_lines, heading_of, is_about_time

# Under these, D and A say how often something happens, or are ratings.
_OF_SOMETHING_ELSE = re.compile("freq|pay|reset|coupon|compound|rating|grade|status")


def unit_rows(cells: Sheet) -> dict[int, int]:
    """Return the row of units for each row of numbers that has its units on another."""
    top = cells[:MAX_TITLE_LINES]
    found = {}
    for row in range(len(top.text)):
        units = {text for text in set(top[row].text[top[row].words]) if is_time_unit(text)}
        if not units:
            continue
        is_unit = np.array([text in units for text in top.text[row]])
        beside_units = np.flatnonzero(top[:, is_unit].numeric.sum(axis=1) > 0).tolist()
        owners = [other for other in beside_units if _has_units_on(top, other, row, is_unit)]
        if owners:
            found[_likeliest(top, owners, row)] = row
    return found


def _likeliest(cells: Sheet, rows: list[int], unit_row: int) -> int:
    """Return the nearest row that is headed as a time, or else the nearest of all. Of two as near, the first."""
    headed = [row for row in rows if is_about_time(_heading(cells, row, row))]
    return min(headed or rows, key=lambda row: abs(row - unit_row))


def _heading(cells: Sheet, row: int, numbers_row: int) -> str:
    return plain(heading_of(cells[row], int(cells[numbers_row].numeric.argmax())))


def _has_units_on(cells: Sheet, row: int, unit_row: int, is_unit: Array) -> bool:
    is_numbered = cells[row].numeric
    numbers = cells[row, is_numbered]
    heading, unit_heading = _heading(cells, row, row), _heading(cells, unit_row, row)
    if len(numbers.text) < 2 or unit_named_in(heading) or _OF_SOMETHING_ELSE.search(unit_heading):
        return False
    is_adjacent = abs(row - unit_row) == 1
    may_count_time = is_adjacent and (numbers.numbers % 1 == 0).all() and not QUOTE_HEADING.search(heading)
    is_an_index = not heading and numbers.numbers[0] == 0 and counts_lines(numbers.numbers)
    if not is_about_time(heading) and (not may_count_time or is_an_index):
        return False
    if "unit" in unit_heading:
        return True

    units = cells.text[unit_row, is_numbered & is_unit]
    distinct = set(units)
    # A line of headings such as Days, Years and Rate has some units too, but none twice.
    is_mostly_units = len(units) == len(numbers.text) or len(units) > max(len(numbers.text) / 2, len(distinct))
    is_plain = is_adjacent or all(len(unit) > 1 for unit in distinct)
    return is_mostly_units and (len(distinct) > 1 or (is_plain and bool(TENOR_HEADING.search(heading))))
