"""Products with the exponential of a short step, which joins only points that are near each other on the mesh."""

from __future__ import annotations

import functools

import numpy as np

from ...arrays import Array
from .. import work
from ..matrices import product
from .squaring import THIN_COLUMNS, Square

# An entry this small is lost in rounding, even where it multiplies a value 100,000 times as large as its neighbours do.
_NEGLIGIBLE_ENTRY = 1e-21
# A matrix is cut into strips of this many rows, since thinner ones would cost more in calls than they leave out.
_STRIP = 48
# Strips pay from this size on, and if they cover at most this share of the matrix.
_LEAST_SIZE, _MOST_COVERED = 160, 0.75


class BandedSquare:
    """A `square` whose products leave out the corners in which it is negligible."""

    def __init__(self, square: Square) -> None:
        self.square = square
        matrix, self._lacks_identity = square
        self._size = matrix.shape[-1]
        stacked = matrix.reshape(-1, self._size)
        self._value, self._derivatives = stacked[: self._size], stacked[self._size :]

    def times(self, block: Array) -> Array:
        """Return the square applied to each row of (tangents, rows, size). Its own tangents go by the product rule."""
        tangents, count, size = block.shape
        derivatives = len(self._derivatives) // size
        work.spend(work.CALL + size**2 * ((tangents + derivatives) * count + THIN_COLUMNS))
        moved = self._value_times(block.reshape(-1, size)).reshape(block.shape)
        if derivatives:
            moved[1 : 1 + derivatives] += product(block[0], self._derivatives.T).reshape(count, -1, size).swapaxes(0, 1)
        if self._lacks_identity:
            moved += block
        return moved

    def _value_times(self, rows: Array) -> Array:
        if not self._strips:
            return product(rows, self._value.T)
        moved = np.empty(rows.shape)
        for outputs, inputs, strip in self._strips:
            np.matmul(rows[:, inputs], strip, out=moved[:, outputs])
        return moved

    @functools.cached_property
    def _strips(self) -> list[tuple[slice, slice, Array]]:
        """Each strip's rows, the columns that count in it, and its transpose. There are none unless they pay."""
        if self._size < _LEAST_SIZE:
            return []
        is_negligible = np.abs(self._value) < _NEGLIGIBLE_ENTRY
        strips = []
        for first in range(0, self._size, _STRIP):
            rows = slice(first, first + _STRIP)
            (needed,) = np.nonzero(~is_negligible[rows].all(axis=0))
            columns = slice(needed[0], needed[-1] + 1) if len(needed) else slice(0)
            strips.append((rows, columns, self._value[rows, columns].T))
        return strips if sum(strip.size for _, _, strip in strips) <= _MOST_COVERED * self._value.size else []
