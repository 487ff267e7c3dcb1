"""Numbers such as -99 that stand for a gap, and would pass for rates."""

from __future__ import annotations

import re

import numpy as np

from ..arrays import Array
from .tables import Sheet

# 99, -999, 9999.99 and -9.99, whose nines are all that they have.
_NINES = re.compile(r"-9{2,}(?:\.9+)?|-9\.9+|9{2,}(?:\.9+)?")
# Nines are a code if they are this many times the size of every other number.
_NINES_APART = 2
# So is any other number from this size on, if it is this many times the size of the rest.
_SMALLEST_CODE = 50
_OTHERS_APART = 10
# A 0 is a gap among rates that are all at least this, in decimals.
_FAR_FROM_ZERO = 0.01


def gap_codes(cells: Sheet) -> Array:
    """Flags for the cells that seem to hold one."""
    values = np.unique(cells.numbers[cells.numeric])
    is_nines = np.array([bool(_NINES.fullmatch(f"{value:.12g}")) for value in values], bool)
    others = values[~is_nines]
    largest = np.abs(others).max(initial=0)
    # No rate is far below 0 while the others are above it, whatever the unit.
    below = (values < 0) & (others.min(initial=0) >= 0)
    codes = values[is_nines & (below | (np.abs(values) > _NINES_APART * largest))]
    rest = np.abs(others[np.abs(others) < largest]).max(initial=0)
    if rest and largest >= max(_SMALLEST_CODE, _OTHERS_APART * rest) and len(others) > 2:
        codes = np.append(codes, [largest, -largest])
    return np.isin(cells.numbers, codes)


def refuse_codes(cells: Sheet, flags: Array) -> None:
    if flags.any():
        code = cells.numbers[flags][0]
        raise ValueError(
            f"{cells.first(flags)} is far from the other values, and seems to stand for a gap; "
            f"pass missing={code:g} if it does, or missing='none' if it is a true value"
        )


def refuse_lone_zeros(cells: Sheet, rates: Array) -> None:
    """Of one line of cells, in order. The first may be a true 0, where a curve or a path starts."""
    quoted = rates[cells.numeric & (rates != 0)]
    if len(quoted) > 1 and np.abs(quoted).min() >= _FAR_FROM_ZERO:
        refuse_codes(cells[1:], rates[1:] == 0)
