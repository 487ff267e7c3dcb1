"""The filled cells of a source by line and column, and their addresses as a spreadsheet gives them."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from ... import checks

# Text by line and then by column, both from 0. Empty cells are absent, so one far from the rest costs nothing.
Cells = dict[int, dict[int, str]]

MAX_CELLS = 5_000_000
MAX_COLUMNS = 20_000
# It stands for a percent sign that only a cell's format shows. The cell itself holds a decimal.
FORMAT_PERCENT = "\N{SMALL PERCENT SIGN}"
# It follows a number that would count days from 1904, and not from 1900, if it were a date.
FROM_1904 = " (1904 date system)"
UNCOMPUTED = "a formula with no stored value: "
MISSING = {".", "..", "–", "—", "na", "n/a", "n.a.", "#n/a", "#n/a n/a", "nd", "nan", "nat", "null", "none", "<na>"}

# A longer cell is cut, so that no search of it is slow.
_LONGEST_CELL = 2000
_LETTERS = 26
_RANGE = re.compile(r"([a-z]{0,3})(\d{0,7}):([a-z]{0,3})(\d{0,7})")
# Invisible characters go, and the full-width forms of East Asian text become plain ones.
_PLAIN_CHARACTERS = {0x200B: None, 0xFEFF: None} | {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_LIKE_THOUSANDS = re.compile(r"-?\d{1,3}\.\d{3}")


class Grid(NamedTuple):
    name: str
    cells: Cells
    hidden: bool = False


class Area(NamedTuple):
    lines: range
    columns: range


def text_of(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()[: len("YYYY-MM-DD")]
    text = str(value)
    if isinstance(value, float) and _LIKE_THOUSANDS.fullmatch(text):
        return text + "0"  # so that 1.234 is no 1234 beside text that has decimal commas
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_PLAIN_CHARACTERS)
    text = " ".join(text.split())
    return text if len(text) <= _LONGEST_CELL else f"{text[:_LONGEST_CELL]}..."


def filled(rows: Iterable[Iterable[object]]) -> Cells:
    return placed(enumerate(row) for row in rows)


def placed(rows: Iterable[Iterable[tuple[int, object]]]) -> Cells:
    """Return the cells of rows of pairs (column, value)."""
    cells: Cells = {}
    count = 0
    for line, row in enumerate(rows):
        texts = {column: text for column, value in row if value != "" and (text := text_of(value))}
        if texts:
            cells[line] = texts
            count += len(texts)
            require_size(count, len(texts))
    return cells


def require_size(cells: int, columns: int) -> None:
    if cells > MAX_CELLS or columns > MAX_COLUMNS:
        raise ValueError(f"the table is larger than the limit of {MAX_CELLS:,} cells or {MAX_COLUMNS:,} columns")


def column_name(column: int) -> str:
    ahead, last = divmod(column, _LETTERS)
    return (column_name(ahead - 1) if ahead else "") + chr(ord("A") + last)


def _column_count(letters: str) -> int:
    """Return a column's number from its letters: A is 1, and AA is 27."""
    count = 0
    for letter in letters:
        count = count * _LETTERS + ord(letter) - ord("a") + 1
    return count


def read_area(text: str) -> Area | None:
    """Read a range such as B3:K20, or one with an end left open, as in B:D, 3:20 and B3:K."""
    match = _RANGE.fullmatch(text.lower().replace("$", "").strip())
    if not match or not (match[1] or match[2]) or not (match[3] or match[4]):
        return None
    left, top, right, bottom = match.groups()
    lines = range(int(top or 1) - 1, int(bottom or MAX_CELLS))
    columns = range(_column_count(left or "a") - 1, _column_count(right) or MAX_CELLS)
    return Area(lines, columns) if lines and columns and lines.start >= 0 else None


def read_areas(cells: object) -> list[Area]:
    """Return one range, or several with commas between."""
    areas = [read_area(part) for part in cells.split(",")] if isinstance(cells, str) else [None]
    if None in areas:
        raise ValueError(f"cells must be a range such as 'B3:K20', 'B:D' or 'A1:A9,D1:D9'; got {checks.shown(cells)}")
    return [area for area in areas if area]


def within(cells: Cells, areas: list[Area]) -> Cells:
    kept: Cells = {}
    for line, texts in cells.items():
        spans = [area.columns for area in areas if line in area.lines]
        inside = {column: text for span in spans for column, text in texts.items() if column in span}
        if inside:
            kept[line] = inside
    return kept
