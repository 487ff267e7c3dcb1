"""The forms that a matrix can take, and their product with a block of columns."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ..arrays import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# OpenBLAS starts threads above this many multiplications. Waking them costs more than it saves
# until far larger sizes, so products in between are cut into strips that stay under it.
UNTHREADED = 2**18
_WORTH_THREADS = 2**24
# BLAS kernels work on this many rows or columns at once.
_THINNEST_STRIP = 8


class MatrixFree:
    """A matrix known only by its action, for grids too large to store it. It mimics a sparse one."""

    def __init__(
        self,
        apply: Callable[[Array], Array],
        rows: int,
        entries: int,
        imaginary: Callable[[], MatrixFree] | None = None,
    ) -> None:
        """`imaginary` builds that part alone, which is far quicker to apply than the complex whole."""
        self._imaginary = imaginary
        self.apply = apply
        self.shape = (rows, rows)
        self.size = entries  # multiplications for each column that it is applied to

    def __matmul__(self, block: Array) -> Array:
        return self.apply(block)

    def toarray(self) -> Array:
        return self.apply(np.eye(self.shape[0]))

    @property
    def imag(self) -> MatrixFree:
        assert self._imaginary is not None
        return self._imaginary()


Matrix: TypeAlias = "Array | csr_array | MatrixFree"


def product(left: Matrix, right: Array, out: Array | None = None) -> Array:
    """`left @ right`, kept on one thread while that is quicker. No BLAS setting is touched."""
    if not isinstance(left, np.ndarray):
        return left @ right
    if not UNTHREADED < len(left) * right.size < _WORTH_THREADS:
        return left.dot(right, out)
    if out is None:
        out = np.empty((len(left), right.shape[1]), np.result_type(left, right))
    if len(left) < right.shape[1]:
        width = max(UNTHREADED // left.size, _THINNEST_STRIP)
        for first in range(0, right.shape[1], width):
            strip = slice(first, first + width)
            np.matmul(left, right[:, strip], out=out[:, strip])
    else:
        height = max(UNTHREADED // right.size // _THINNEST_STRIP, 1) * _THINNEST_STRIP
        for first in range(0, len(left), height):
            strip = slice(first, first + height)
            np.matmul(left[strip], right, out=out[strip])
    return out


def along(axis: int, matrix: Array, values: Array) -> Array:
    """The matrix applied along one axis of an array."""
    return np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)


def side_by_side(block: Array) -> Array:
    """(layers, size, columns) as (size, layers * columns), for a matrix that acts alike on every layer."""
    return block.swapaxes(0, 1).reshape(block.shape[1], -1)


def in_tangents(wide: Array, tangents: int) -> Array:
    """The reverse of `side_by_side`. Any axes between the first and the last stay there."""
    split = wide.reshape(*wide.shape[:-1], tangents, -1)
    return split.transpose(-2, *range(wide.ndim - 1), -1)
