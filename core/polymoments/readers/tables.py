"""The one table reader: any source becomes sheets of cells, each with its text and its number."""

from __future__ import annotations

import math
import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Array
from .sources import read_sheets

MISSING = {"", ".", "..", "–", "—", "na", "n/a", "n.a.", "#n/a", "#n/a n/a", "nd", "nan", "null", "none", "<na>"}
UNITS = {"percent": 100.0, "decimal": 1.0, "bp": 1e4}
_PLAIN = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark} '’]\d{{3}})+(?![\d{mark}])") for mark in ",."}


class UnclearDecimalMark(ValueError):
    """A number such as 1,234 could be read in two ways."""


@dataclass
class Sheet:
    """Arrays of one shape. `numbers` is NaN where the text is no number, and ignores a percent sign."""

    text: Array
    numbers: Array
    missing: Array

    def __getitem__(self, index: Any) -> Sheet:
        return Sheet(self.text[index], self.numbers[index], self.missing[index])

    @property
    def transposed(self) -> Sheet:
        return Sheet(self.text.T, self.numbers.T, self.missing.T)

    @property
    def numeric(self) -> Array:
        return ~np.isnan(self.numbers)

    @property
    def words(self) -> Array:
        return np.isnan(self.numbers) & ~self.missing

    @property
    def percent_signs(self) -> Array:
        return np.array([cell.endswith("%") for cell in self.text.flat], bool).reshape(self.text.shape) & self.numeric


def read_table(source: Any, sheet: str | None = None, decimal: str | None = None) -> dict[str, Sheet]:
    """Every sheet that has anything in it, or only the one named."""
    found = {name: rows for name, rows in read_sheets(source).items() if any(map(any, rows))}
    if sheet is not None:
        found = {sheet: found[checks.choice("sheet", sheet, found)]}
    sheets = {}
    for name, rows in found.items():
        distinct = {cell for row in rows for cell in row}
        mark = _decimal_mark(distinct) if decimal is None else checks.choice("decimal", decimal, (".", ","))
        values = {cell: _number(cell, mark) for cell in distinct}
        absent = {cell for cell in distinct if cell.lower() in MISSING or not cell.strip("-:")}
        numbers = np.array([[values[cell] for cell in row] for row in rows])
        sheets[name] = Sheet(np.array(rows, object), numbers, np.array([[c in absent for c in row] for row in rows]))
    return sheets


def _number(cell: str, mark: str) -> float:
    if mark == "," or not _PLAIN.fullmatch(cell):
        cell = cell.lstrip("'").replace("−", "-").replace("–", "-").rstrip("%").strip()
        if cell.startswith("(") and cell.endswith(")"):
            cell = "-" + cell[1:-1].rstrip("%")
        if grouped := _GROUPED["," if mark == "." else "."].match(cell):
            cell = re.sub(r"[,. '’]", "", grouped.group()) + cell[grouped.end() :]
        if not _PLAIN.fullmatch(cell := cell.replace(mark, ".")):
            return math.nan
    return value if math.isfinite(value := float(cell)) else math.nan


def _decimal_mark(cells: set[str]) -> str:
    def doubtful(mark: str) -> list[str]:
        return [cell for cell in cells if mark in cell and not math.isnan(_number(cell, mark))]

    def certain(mark: str) -> bool:
        return any(not _GROUPED[mark].fullmatch(cell.strip("()% ")) for cell in doubtful(mark))

    if not (commas := doubtful(",")) or certain(".") and not certain(","):
        return "."
    if not certain(",") and not all(cell.endswith("%") for cell in commas):
        raise UnclearDecimalMark(
            f"{min(commas)!r} may have a decimal comma or a thousands separator; pass decimal=',' or '.'"
        )
    return ","


def rate_divisor(cells: Sheet, captions: str, unit: str | None, notes: list[str]) -> float:
    """What turns these rates into decimals, from `unit`, percent signs, captions or their size."""
    if unit is not None:
        return UNITS[checks.choice("unit", unit, UNITS)]
    signs, sizes = cells.percent_signs, np.abs(cells.numbers[cells.numeric])
    largest = float(sizes.max(initial=0))
    if signs.any() and (cells.numbers[cells.numeric & ~signs] != 0).any():
        raise ValueError("some rates have a percent sign and some have none; pass unit='percent' if all are percent")
    if re.search(r"\bbps?\b|basis points", captions, re.IGNORECASE):
        raise ValueError("the headings mention basis points; pass unit='bp', 'percent' or 'decimal'")
    if signs.any() or re.search(r"%|per ?cent|\bpct\b|_pct", captions, re.IGNORECASE) and largest > 0.2:
        return UNITS["percent"]
    if 1 <= largest < 100:
        notes.append(f"read as percent, since values reach {largest:g}")
        return UNITS["percent"]
    # Rates in percent are quoted to two or three places, and in decimals to more.
    if largest < (0.2 if (sizes.round(3) != sizes).any() else 0.08) and not re.search(r"%|per ?cent", captions):
        notes.append(f"read as decimals, since no value is above {largest:g}; pass unit='percent' if they are not")
        warnings.warn(f"rates were {notes[-1]}", stacklevel=4)
        return UNITS["decimal"]
    raise ValueError(f"the largest rate, {largest:g}, does not show the unit; pass unit='percent', 'decimal' or 'bp'")
