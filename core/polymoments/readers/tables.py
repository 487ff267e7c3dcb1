"""The one table reader: any source becomes sheets of cells, each with its text and its number."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from .. import checks
from ..arrays import Array
from .sources import Rows, Source, read_sheets

# A message lists this many of a table's columns, as a wide file has hundreds.
NAMES_SHOWN = 30
MISSING = {"", ".", "..", "–", "—", "na", "n/a", "n.a.", "#n/a", "#n/a n/a", "nd", "nan", "null", "none", "<na>"}
_PLAIN = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
# Digits in groups of three, by the mark between the groups.
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark} '’]\d{{3}})+(?![\d{mark}])") for mark in ",."}

Index = int | np.integer | slice | list[int] | list[bool] | Array


class UnclearDecimalMark(ValueError):
    """A number such as 1,234 could be read in two ways."""


@dataclass
class Sheet:
    """Arrays of one shape. `numbers` is NaN where the text is no number, and ignores a percent sign."""

    text: Array
    numbers: Array
    missing: Array

    def __getitem__(self, index: Index | tuple[Index, Index]) -> Sheet:
        return Sheet(self.text[index], self.numbers[index], self.missing[index])

    @property
    def transposed(self) -> Sheet:
        return Sheet(self.text.T, self.numbers.T, self.missing.T)

    @property
    def flattened(self) -> Sheet:
        return Sheet(self.text.ravel(), self.numbers.ravel(), self.missing.ravel())

    @property
    def numeric(self) -> Array:
        return ~np.isnan(self.numbers)

    @property
    def words(self) -> Array:
        return np.isnan(self.numbers) & ~self.missing

    @property
    def percent_signs(self) -> Array:
        signs = np.array([cell.endswith("%") for cell in self.text.flat], bool)
        return signs.reshape(self.text.shape) & self.numeric


def read_table(source: Source, sheet: str | None = None, decimal: str | None = None) -> dict[str, Sheet]:
    """Every sheet that has anything in it, or only the one named."""
    found = {name: rows for name, rows in read_sheets(source).items() if any(map(any, rows))}
    if sheet is not None:
        found = {sheet: found[checks.choice("sheet", sheet, found)]}
    return {name: _sheet(rows, decimal) for name, rows in found.items()}


def _sheet(rows: Rows, decimal: str | None) -> Sheet:
    distinct = {cell for row in rows for cell in row}
    mark = _decimal_mark(distinct) if decimal is None else checks.choice("decimal", decimal, (".", ","))
    values = {cell: _number(cell, mark) for cell in distinct}
    absent = {cell for cell in distinct if cell.lower() in MISSING or not cell.strip("-:")}
    numbers = np.array([[values[cell] for cell in row] for row in rows])
    missing = np.array([[cell in absent for cell in row] for row in rows])
    return Sheet(np.array(rows, object), numbers, missing)


def _number(cell: str, mark: str) -> float:
    """NaN if the cell is no finite number with this decimal mark."""
    if mark == "," or not _PLAIN.fullmatch(cell):
        cell = _plain_spelling(cell, mark)
        if not _PLAIN.fullmatch(cell):
            return math.nan
    value = float(cell)
    return value if math.isfinite(value) else math.nan


def _plain_spelling(cell: str, mark: str) -> str:
    cell = cell.lstrip("'").replace("−", "-").replace("–", "-").rstrip("%").strip()
    if cell.startswith("(") and cell.endswith(")"):  # an accountant's minus
        cell = "-" + cell[1:-1].rstrip("%")
    thousands = "," if mark == "." else "."
    if grouped := _GROUPED[thousands].match(cell):
        cell = re.sub(r"[,. '’]", "", grouped.group()) + cell[grouped.end() :]
    return cell.replace(mark, ".")


def _decimal_mark(cells: set[str]) -> str:
    def numbers_with(mark: str) -> list[str]:
        return [cell for cell in cells if mark in cell and not math.isnan(_number(cell, mark))]

    def certain(mark: str) -> bool:
        """Whether some number has the mark where it cannot separate thousands."""
        return any(not _GROUPED[mark].fullmatch(cell.strip("()% ")) for cell in numbers_with(mark))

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
