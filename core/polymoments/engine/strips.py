"""Products of dense matrices that are negligible far from their diagonals, taken in strips of rows."""

from __future__ import annotations

import numpy as np

from ..arrays import TINY, Array
from .matrices import product

# A matrix is cut into strips of this many rows, since thinner ones would cost more in calls than they leave out.
_STRIP = 48
# Strips pay from this size on, and if they cover at most this share of the matrix.
LEAST_FOR_STRIPS, _MOST_COVERED = 160, 0.75


def strips_of(matrix: Array, negligible: float) -> list[tuple[slice, slice]]:
    """Return each strip's rows, and the columns in which it is not `negligible`. There are none unless they pay."""
    if len(matrix) < LEAST_FOR_STRIPS:
        return []
    is_negligible = np.abs(matrix) < negligible
    each = [slice(first, first + _STRIP) for first in range(0, len(matrix), _STRIP)]
    strips = [(rows, _needed_columns(is_negligible[rows])) for rows in each]
    covered = sum(matrix[strip].size for strip in strips)
    return strips if covered <= _MOST_COVERED * matrix.size else []


def banded_product(left: Array, right: Array, out: Array | None = None, negligible: float = TINY) -> Array:
    """Return `left @ right`, without the corners of either in which every entry is `negligible`."""
    strips = strips_of(left, negligible)
    if not strips:
        return product(left, right, out)
    if out is None:
        out = np.empty((len(left), right.shape[1]))
    out.fill(0.0)
    is_negligible = np.abs(right) < negligible
    for rows, inner in strips:
        columns = _needed_columns(is_negligible[inner])
        out[rows, columns] = product(left[rows, inner], right[inner, columns])
    return out


def _needed_columns(is_negligible: Array) -> slice:
    (needed,) = np.nonzero(~is_negligible.all(axis=0))
    return slice(needed[0], needed[-1] + 1) if len(needed) else slice(0)
