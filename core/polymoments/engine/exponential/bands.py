"""Products with the exponential of a short step, which joins only points that are near each other on the mesh."""

from __future__ import annotations

import functools

import numpy as np

from ...arrays import Array
from .. import work
from ..matrices import product
from ..strips import strips_of
from .squaring import NEGLIGIBLE_ENTRY, THIN_COLUMNS, Square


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
        columns = rows.T.copy()  # so that each strip reads and writes one piece of memory
        moved = np.empty(columns.shape)
        for outputs, inputs, strip in self._strips:
            strip.dot(columns[inputs], moved[outputs])
        return moved.T.copy()

    @functools.cached_property
    def _strips(self) -> list[tuple[slice, slice, Array]]:
        """Each strip's rows, the columns that count in it, and its entries."""
        strips = strips_of(self._value, NEGLIGIBLE_ENTRY)
        return [(rows, columns, np.asfortranarray(self._value[rows, columns])) for rows, columns in strips]
