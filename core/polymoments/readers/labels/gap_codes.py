"""Numbers that would pass for rates: codes such as -99 that stand for a gap, and slips of the unit."""

from __future__ import annotations

import re

import numpy as np

from ...arrays import Array
from ...errors import warn
from ..tables.sheets import Missing, Sheet, given_codes

# 99, -999, 9999.99 and -9.99, whose nines are all that they have. The shorter ones are more often true values.
_NINES = re.compile(r"-9{2,}(?:\.9+)?|-9\.9+|9{2,}(?:\.9+)?")
_SHORT_NINES = re.compile(r"-9|-0\.9{2,}")
# Any negative number, or one digit repeated, as in 777.
_LIKE_A_CODE = re.compile(r"-.*|(\d)\1+")
# Nines are a code if they are this many times the size of every other number.
_NINES_APART = 2
# So are up to this many other numbers from this size on, if they are this many times the size of the rest.
_MOST_CODES = 3
_SMALLEST_CODE = 50
_OTHERS_APART = 10
# A 0 is a gap among rates that are all at least this, in decimals.
_FAR_FROM_ZERO = 0.01
# Neighbours whose ratio is between these may be a percent and a decimal.
_HUNDREDFOLD = (70, 140)


def seeks_codes(missing: Missing) -> bool:
    """Return whether to look for gap codes. A file with one code may have another, so only "none" ends the search."""
    return "none" not in given_codes(missing)


def gap_codes(cells: Sheet) -> Array:
    """Flag the cells that seem to hold a gap code."""
    values = np.unique(cells.numbers[cells.numeric])
    is_nines, is_short = (_spelled_as(values, pattern) for pattern in (_NINES, _SHORT_NINES))
    others = values[~is_nines & ~is_short]
    largest = np.abs(others).max(initial=0)
    is_apart = np.abs(values) > _NINES_APART * largest
    is_far_apart = np.abs(values) > _OTHERS_APART * largest
    # No rate is far below 0 while the others are above it, whatever the unit.
    is_below = (values < 0) & (others.min(initial=0) >= 0)
    is_code = is_nines & (is_below | is_apart)
    if largest:
        is_code |= is_short & ((is_below & is_apart) | is_far_apart)
    return np.isin(cells.numbers, [*values[is_code], *_outliers(others), *_minus_one(others)])


def _spelled_as(values: Array, pattern: re.Pattern[str]) -> Array:
    return np.array([bool(pattern.fullmatch(f"{value:.12g}")) for value in values], bool)


def _outliers(values: Array) -> list[float]:
    by_size = values[np.argsort(-np.abs(values))]
    sizes = np.abs(by_size)
    for count in range(1, min(_MOST_CODES, len(values) // 2) + 1):
        is_apart = sizes[count] > 0 and sizes[count - 1] >= max(_SMALLEST_CODE, _OTHERS_APART * sizes[count])
        # Several may be the long end of a steep curve in basis points.
        are_like_codes = count == 1 or _spelled_as(by_size[:count], _LIKE_A_CODE).all()
        if len(values) > 2 and is_apart and are_like_codes:
            return by_size[:count].tolist()
    return []


def _minus_one(values: Array) -> list[float]:
    """Return a -1 that lies far below the other sorted values, unless those are whole too, as basis points may be."""
    rest = values[1:]
    is_code = len(rest) > 1 and values[0] == -1 and rest[0] >= 1 and (rest % 1).any()
    return [-1.0] if is_code else []


def refuse_codes(cells: Sheet, flags: Array) -> None:
    if flags.any():
        code = cells.numbers[flags][0]
        raise ValueError(
            f"{cells.first(flags)} is far from the other values, and seems to stand for a gap; "
            f"pass missing={code:g} if it does, beside any other codes, or missing='none' if it is a true value"
        )


def refuse_lone_zeros(cells: Sheet, rates: Array) -> None:
    """Refuse a lone 0 in one line of cells. The first may be a true 0, where a curve or a path starts."""
    quoted = rates[cells.numeric & (rates != 0)]
    if len(quoted) > 1 and np.abs(quoted).min() >= _FAR_FROM_ZERO:
        refuse_codes(cells[1:], rates[1:] == 0)


def warn_of_unit_slips(cells: Sheet, rates: Array, notes: list[str]) -> None:
    """Warn of a slip of the unit in one line of cells. Rates near 0 can truly jump so, and so this is no refusal."""
    quoted, sizes = cells[cells.numeric], np.abs(rates[cells.numeric])
    larger, smaller = np.maximum(sizes[1:], sizes[:-1]), np.minimum(sizes[1:], sizes[:-1])
    low, high = _HUNDREDFOLD
    jumps = (larger >= _FAR_FROM_ZERO) & (low * smaller < larger) & (larger < high * smaller)
    if jumps.any():
        pair = f"{quoted[:-1].first(jumps)} and {quoted[1:].first(jumps)}"
        notes.append(f"{pair} differ a hundredfold, and were read in one unit")
        warn(notes[-1], UserWarning)
