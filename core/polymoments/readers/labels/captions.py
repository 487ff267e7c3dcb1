"""The lines around a table's numbers: which of them head its columns, and which are titles and footnotes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..tables.sheets import Sheet
from .evidence import described

# Headings and titles are sought this far from the numbers.
MAX_TITLE_LINES = 60
# Beside such a word, numbers are headings, as years and dates are.
_SIDE_HEADING = re.compile(r"^$|tenor|term|matur|dat[eu]|year|month|day|time|period|as of", re.IGNORECASE)


class Captions(NamedTuple):
    """`headings` has a row for each of the heading `lines`, where a group's name stands over all its columns."""

    lines: list[int]
    headings: Array
    titles: list[str]

    def over(self, column: int) -> list[str]:
        return [text for text in self.headings[:, column] if text]

    def nearest(self, column: int) -> str:
        return (self.over(column) or [""])[-1]


def captions_of(sheet: Sheet, lines: range, columns: Sequence[int], side: int | None) -> Captions:
    """Return the captions of a table on these `lines`, with numbers in `columns` and labels in the column `side`."""
    is_filled = ~sheet.missing
    has_body = is_filled[lines.start : lines.stop].sum(axis=0) > 0
    heading_lines = _heading_lines(sheet, lines.start, columns, side)

    above = range(max(lines.start - MAX_TITLE_LINES, 0), lines.start)
    below = range(lines.stop, len(sheet.text))[:MAX_TITLE_LINES]
    titles = [sheet.line(line) for line in above if line not in heading_lines]
    titles += [sheet.line(line) for line in below if not sheet[line, list(columns)].valued.any()]
    # A heading over no column, or over the labels, is about the whole table.
    is_general = ~has_body
    if side is not None:
        is_general[side] = True
    titles += [" ".join(filter(None, sheet.text[line, is_general])) for line in heading_lines]

    headings = np.where(is_filled[heading_lines], sheet.text[heading_lines], "")
    # Only above a line that heads every column can a blank mean "the same as on the left".
    complete = [place for place, row in enumerate(headings) if all(row[list(columns)])]
    for row in headings[: min(complete, default=0)]:
        _fill_groups(row, columns)
    if side is not None:
        for row in headings[:-1]:
            row[list(columns)] = [described(row[side], text) for text in row[list(columns)]]
    return Captions(heading_lines, headings, [title for title in titles if title])


def _heading_lines(sheet: Sheet, first: int, columns: Sequence[int], side: int | None) -> list[int]:
    """Return the nearest line with anything over the numbers, and those that stand right on top of it."""
    found: list[int] = []
    for line in range(first - 1, max(first - MAX_TITLE_LINES, 0) - 1, -1):
        cells, over = sheet[line], sheet[line, list(columns)]
        if found and not any(cells.text):
            break
        label = "" if side is None else cells.text[side]
        is_a_quote = not over.words.any() and not _SIDE_HEADING.search(label)
        if over.missing.all() or is_a_quote:
            continue
        stands_alone = (~cells.missing).sum() == 1 and not over.missing[0]
        if not stands_alone or (not found and len(columns) == 1):
            found.insert(0, line)
    return found


def _fill_groups(row: Array, columns: Sequence[int]) -> None:
    """Spread a merged cell's text, which stands in the first of its columns, over them all."""
    group = ""
    for column in columns:
        group = row[column] or group
        row[column] = group
