"""Whether rates are written as decimals, percent or basis points."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ... import checks
from ...arrays import Array
from ...errors import warn
from ..tables.numerals import Kind
from ..tables.sheets import Sheet
from .evidence import Evidence, Said

UNITS = {"percent": 100.0, "decimal": 1.0, "bp": 1e4}
UNIT_NAMES = {"percent": "percent", "decimal": "decimals", "bp": "basis points"}
# After a number, as in "up 25 bp", a unit is that number's.
_NO_AMOUNT = r"(?<!\d)(?<!\d )"
UNIT_WORDS = {
    "bp": rf"{_NO_AMOUNT}(?:bps?|basis[- ]?points?)(?:vols?)?|basispunkten?",
    "percent": rf"[a-z]*{_NO_AMOUNT}%[a-z]*|{_NO_AMOUNT}(?:per ?cent(?:age)?s?|pct)|pcpa|prozent|pour ?cent",
    "decimal": r"(?:in|as|unit:?) (?:decimals?|fractions?)|decimal(?! (?:places|point|comma|mark|sep))|decimals(?=\))",
}
_OTHER_UNITS = r"per ?mille?|‰|(?:%|per ?cent) (?:per|a) (?:day|week|month|quarter)"
# As decimals, rates stay below 20%.
_LARGEST_DECIMAL = 0.2
# Rates in percent are quoted to three places at most. Ones that short could be low percents, unless below this.
_PERCENT_PLACES = 3
_LARGEST_SHORT_DECIMAL = 0.08
# Whole numbers beyond this may well be basis points, and numbers that all stay below it may well not be.
_LARGEST_USUAL_PERCENT = 20


def rate_unit(
    cells: Sheet,
    evidence: Evidence,
    unit: str | None,
    notes: list[str],
    by_size: Callable[[Array, list[str]], str] | None = None,
) -> str:
    """Return the unit of these cells' numbers: by their signs, `unit`, what the file says, or else their size.

    by_size: takes the place of `unit_by_size`, for numbers that have usual sizes of their own.
    """
    if unit is not None:
        checks.choice("unit", unit, UNITS)
    other = evidence.finds(_OTHER_UNITS)
    if other.binding:
        raise ValueError(
            f"{other.source} gives a unit that is not read, and rates must be a year's; "
            "pass cells= without those words if they are about something else"
        )
    if signed := unit_of_signs(cells, unit):
        return signed
    sizes = np.abs(cells.numbers[cells.numeric])
    said = evidence.says(UNIT_WORDS)
    if said.single and _belies(sizes, said):
        if unit is None:
            raise ValueError(
                f"{said.source} says {said.single}, but the largest rate is {sizes.max():g}; "
                "pass unit='percent', 'decimal' or 'bp'"
            )
        return unit
    said.require("unit", unit)
    if unit is None and len(said.options) > 1:
        raise ValueError(f"{said.source} speaks of {' and '.join(said.options)}; pass unit= one of them")
    return unit or said.single or (by_size or unit_by_size)(sizes, notes)


def unit_of_signs(cells: Sheet, unit: str | None) -> str | None:
    """Return the unit that the cells themselves show, if any."""
    percent, bp = cells.percent_signs, cells.kinds == Kind.BP
    if not percent.any() and not bp.any():
        return None
    signs, signed = (percent, "percent") if percent.any() else (bp, "bp")
    unsigned = cells.numeric & ~signs & (cells.numbers != 0)
    formatted = cells.kinds == Kind.FORMAT_PERCENT
    # A format shows 0.03 as 3%, so "decimal" and "percent" are both true of it. Of its plain neighbour only one is.
    if unsigned.any() and (unit != signed or formatted.any() or (bp & unsigned).any()):
        advice = "give them all one format" if formatted.any() else f"pass unit={signed!r} if all are {signed}"
        raise ValueError(f"{cells.first(signs)} shows its unit, and {cells.first(unsigned)} does not; {advice}")
    is_stored = unit == "decimal" and np.array_equal(formatted, signs)
    if unit not in (None, signed) and not is_stored:
        raise ValueError(f"unit={unit!r}, but {cells.first(signs)} says {signed}")
    if formatted.any() and not is_stored and np.median(np.abs(cells.numbers[formatted])) >= UNITS["percent"]:
        raise ValueError(
            f"{cells.first(formatted)} is formatted as percent, and seems to hold percent already; "
            "clear the format, or pass unit='decimal' if it is as shown"
        )
    return signed


def _like_decimals(sizes: Array) -> bool:
    short = (sizes.round(_PERCENT_PLACES) == sizes).all()
    return bool(sizes.max(initial=0) < (_LARGEST_SHORT_DECIMAL if short else _LARGEST_DECIMAL))


def _belies(sizes: Array, said: Said[str]) -> bool:
    """Return whether the numbers look so unlike what is said of them that it may be a slip, or about something else."""
    if said.single == "percent":
        return _like_decimals(sizes)
    if said.single == "bp":
        return _like_decimals(sizes) or (not said.is_own and sizes.max() < _LARGEST_USUAL_PERCENT)
    return bool(sizes.max(initial=0) >= 1)


def unit_by_size(sizes: Array, notes: list[str]) -> str:
    """Return the unit that interest rates of these sizes are in."""
    largest = float(sizes.max(initial=0))
    like_bp = largest > _LARGEST_USUAL_PERCENT and (sizes == sizes.round()).all()
    if 1 <= largest < UNITS["percent"] and not like_bp:
        notes.append(f"read as percent, since values reach {largest:g}")
        return "percent"
    if _like_decimals(sizes):
        notes.append(f"read as decimals, since no value is above {largest:g}; pass unit='percent' if they are not")
        warn(f"rates were {notes[-1]}", UserWarning)
        return "decimal"
    raise ValueError(f"the largest rate, {largest:g}, does not show the unit; pass unit='percent', 'decimal' or 'bp'")
