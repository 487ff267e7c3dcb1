"""Whether rates are written as decimals, percent or basis points."""

from __future__ import annotations

import re

import numpy as np

from .. import checks
from ..errors import warn
from .tables import Sheet

UNITS = {"percent": 100.0, "decimal": 1.0, "bp": 1e4}
# As decimals, rates stay below 20%.
_LARGEST_DECIMAL = 0.2
# Rates in percent are quoted to three places at most. Ones that short could be low percents, unless below this.
_PERCENT_PLACES = 3
_LARGEST_SHORT_DECIMAL = 0.08


def rate_divisor(cells: Sheet, captions: str, unit: str | None, notes: list[str]) -> float:
    """What turns these rates into decimals, from `unit`, percent signs, captions or their size."""
    if unit is not None:
        return UNITS[checks.choice("unit", unit, UNITS)]
    signs = cells.percent_signs
    if signs.any() and (cells.numbers[cells.numeric & ~signs] != 0).any():
        raise ValueError("some rates have a percent sign and some have none; pass unit='percent' if all are percent")
    if re.search(r"\bbps?\b|basis points", captions, re.IGNORECASE):
        raise ValueError("the headings mention basis points; pass unit='bp', 'percent' or 'decimal'")
    if signs.any():
        return UNITS["percent"]

    sizes = np.abs(cells.numbers[cells.numeric])
    largest = float(sizes.max(initial=0))
    if largest > _LARGEST_DECIMAL and re.search(r"%|per ?cent|\bpct\b|_pct", captions, re.IGNORECASE):
        return UNITS["percent"]
    if 1 <= largest < 100:
        notes.append(f"read as percent, since values reach {largest:g}")
        return UNITS["percent"]
    short = (sizes.round(_PERCENT_PLACES) == sizes).all()
    limit = _LARGEST_SHORT_DECIMAL if short else _LARGEST_DECIMAL
    if largest < limit and not re.search(r"%|per ?cent", captions):
        notes.append(f"read as decimals, since no value is above {largest:g}; pass unit='percent' if they are not")
        warn(f"rates were {notes[-1]}", UserWarning)
        return UNITS["decimal"]
    raise ValueError(f"the largest rate, {largest:g}, does not show the unit; pass unit='percent', 'decimal' or 'bp'")
