"""What one cell holds: a number in any usual spelling, a gap, or something else."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from enum import IntEnum

from .grids import FORMAT_PERCENT, FROM_1904, MISSING, UNCOMPUTED

_PLAIN = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
# Digits in groups of three, by the mark between the groups.
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark} '’]\d{{3}})+(?![\d{mark}])") for mark in ",."}
# Nothing in a table is larger, and sums and products of such numbers overflow.
_LARGEST = 1e100
_SIGN = re.compile(rf" ?(%|{FORMAT_PERCENT}|bps?)(?=\)?$)", re.IGNORECASE)


class Kind(IntEnum):
    """In an order that `Sheet` relies on: the kinds of number come last."""

    MISSING = 0
    WORD = 1
    FORMULA = 2
    NUMBER = 3
    PERCENT = 4
    FORMAT_PERCENT = 5
    BP = 6


class UnclearDecimalMark(ValueError):
    """A number such as 1,234 could be read in two ways."""


def read_cell(text: str, mark: str) -> tuple[float, Kind]:
    """Return the number, or NaN, with this decimal mark."""
    if mark == "." and _PLAIN.fullmatch(text):
        digits, kind = text, Kind.NUMBER
    elif text.lower() in MISSING or not text.strip("-:"):
        return math.nan, Kind.MISSING
    elif text.endswith(FROM_1904):
        digits, kind = text.removesuffix(FROM_1904), Kind.NUMBER
    elif text.startswith(UNCOMPUTED):
        return math.nan, Kind.FORMULA
    else:
        digits, kind = _plain_spelling(text, mark)
    if not _PLAIN.fullmatch(digits) or abs(float(digits)) > _LARGEST:
        return math.nan, Kind.WORD
    return float(digits), kind


def _plain_spelling(cell: str, mark: str) -> tuple[str, Kind]:
    kind = Kind.NUMBER
    if sign := _SIGN.search(cell):
        kind = {"%": Kind.PERCENT, FORMAT_PERCENT: Kind.FORMAT_PERCENT}.get(sign[1], Kind.BP)
        cell = _SIGN.sub("", cell)
    if kind == Kind.FORMAT_PERCENT:  # a workbook's own number, which has no local spelling
        return cell, kind
    cell = cell.lstrip("'").replace("−", "-").replace("–", "-").strip("$€£ ")
    if cell.startswith("(") and cell.endswith(")"):  # an accountant's minus
        cell = "-" + cell[1:-1]
    thousands = "," if mark == "." else "."
    if grouped := _GROUPED[thousands].match(cell):
        cell = re.sub(r"[,. '’]", "", grouped.group()) + cell[grouped.end() :]
    return cell.replace(mark, "."), kind


def decimal_places(number: float) -> int:
    return len(f"{number:.12f}".rstrip("0").partition(".")[2])


def decimal_mark(cells: Collection[str]) -> str:
    def numbers_with(mark: str) -> list[str]:
        return [cell for cell in cells if mark in cell and read_cell(cell, mark)[1] >= Kind.NUMBER]

    def certain(mark: str) -> bool:
        """Return whether some number has the mark where it cannot separate thousands."""
        return any(not _GROUPED[mark].fullmatch(cell.strip("()%$€£ ")) for cell in numbers_with(mark))

    commas = numbers_with(",")
    if not commas:
        return "."
    if certain(","):
        return ","
    if certain("."):
        return "."
    if all(cell.endswith("%") for cell in commas):
        return ","
    raise UnclearDecimalMark(
        f"{min(commas)!r} may have a decimal comma or a thousands separator; pass decimal=',' or '.'"
    )
