"""Polynomials of a total degree at scattered points, for a whole stack of frames or options at once."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from .. import work
from ..bases import Degrees, FramedBox

# The work of reading one polynomial at one point.
_TABLE_COST = 300


class Points:
    """The polynomials that `degrees` allows or those of a box, at the points z (stack or 1, factor, point)."""

    def __init__(self, z: Array, products: Degrees | FramedBox) -> None:
        work.spend(max(products.shape) * (work.CALL + _TABLE_COST * z.size))
        self._shape = products.shape
        self._indices = products.indices.T
        # Each factor's table has the axes (stack, polynomial, point).
        self._tables = [products.along(axis, z[:, axis]).swapaxes(0, 1) for axis in range(len(self._shape))]

    def table(self) -> Array:
        """Return every basis function at every point, with the axes (stack, basis function, point)."""
        first, *others = (table[:, indices] for table, indices in zip(self._tables, self._indices, strict=True))
        return first * others[0] if others else first

    def values(self, coefficients: Array) -> Array:
        """Map (stack, function, basis function) to (stack, function, point), without forming the whole table."""
        if len(self._tables) == 1:
            return coefficients @ self._tables[0]
        first, second = (table[:, None] for table in self._tables)
        squares = np.zeros((*coefficients.shape[:2], *self._shape))
        squares[:, :, *self._indices] = coefficients
        return np.einsum("...ap,...ap->...p", squares @ second, first)

    def moments(self, weights: Array) -> Array:
        """Return the transpose of `values`."""
        if len(self._tables) == 1:
            return weights @ self._tables[0].mT
        first, second = (table[:, None] for table in self._tables)
        return ((first * weights[:, :, None]) @ second.mT)[:, :, *self._indices]
