"""The forms that a matrix can take, and their product with a block of columns."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from ..arrays import EPS, Array
from .kronecker import KroneckerSum

if TYPE_CHECKING:
    from scipy.sparse import csr_array
    from threadpoolctl import LibController

# OpenBLAS starts a second thread above this many multiplications. Waking it costs more than it saves
# until far larger sizes, so products in between are cut into tiles that stay under it.
UNTHREADED = 2**19 - 1
_WORTH_THREADS = 2**24
# BLAS kernels work on this many rows or columns at once.
_THINNEST_TILE = 8
# For costing a product with a `GridMatrix`: the work for one term, that at each of its points, and how many times
# quicker a dense product along one axis is than that.
_TERM_WORK = 50_000
_POINTWISE_WORK = 4
_DENSE_SPEEDUP = 4
# A coefficient is taken for a sum of one in each factor if it is within this share of that.
_SUM_ROUNDING = 8 * EPS


class GridTerm(NamedTuple):
    """`diag(weights) (M_0 ⊗ M_1 ⊗ ...)` on a tensor grid. `matrices` has each M by its axis, but no identities."""

    weights: Array
    matrices: Mapping[int, Array]


@dataclass(frozen=True)
class GridMatrix:
    """A sum of `GridTerm`s, or its transpose, which is applied one axis at a time. It mimics a sparse matrix.

    negligible: the share of a block that Krylov's method for its exponential may leave out.
    """

    terms: Sequence[GridTerm]
    is_transposed: bool = False
    negligible: float = 0.0

    @classmethod
    def sum_of(cls, terms: Sequence[GridTerm]) -> GridMatrix:
        """Return the sum, with terms that share their matrices merged, and none that is 0."""
        merged: dict[tuple[tuple[int, int], ...], GridTerm] = {}
        for weights, matrices in terms:
            key = tuple((axis, id(matrix)) for axis, matrix in matrices.items())
            if key in merged:
                weights = weights + merged[key].weights
            merged[key] = GridTerm(weights, matrices)
        return cls([term for term in merged.values() if term.weights.any()] or terms[:1])

    @property
    def shape(self) -> tuple[int, int]:
        points = self.terms[0].weights.size
        return points, points

    @property
    def size(self) -> int:
        """The multiplications for each column that the matrix is applied to."""
        total = 0
        for weights, matrices in self.terms:
            along_axes = sum(len(matrix) for matrix in matrices.values()) // _DENSE_SPEEDUP
            total += weights.size * (_POINTWISE_WORK + along_axes) + _TERM_WORK
        return total

    @property
    def T(self) -> GridMatrix:
        return replace(self, is_transposed=not self.is_transposed)

    @property
    def imag(self) -> GridMatrix:
        """The imaginary part, which is far quicker to apply than the complex whole."""
        terms = [GridTerm(weights.imag.copy(), matrices) for weights, matrices in self.terms]
        return replace(GridMatrix.sum_of(terms), is_transposed=self.is_transposed)

    def by_factor(self) -> list[tuple[Array, Array | None]] | None:
        """Return A and B if the matrix is `A ⊗ I + I ⊗ B` to within rounding, as it is for two independent factors.

        Each comes with the exact sums of its rows, unless it is transposed.
        """
        shape = self.terms[0].weights.shape
        if len(shape) != 2 or any(len(matrices) > 1 for _, matrices in self.terms):
            return None
        derivatives = [np.zeros((count, count)) for count in shape]
        rates = [np.zeros(count) for count in shape]
        for weights, matrices in self.terms:
            if matrices:
                ((axis, matrix),) = matrices.items()
                separable = weights.take([0], 1 - axis)
                derivatives[axis] = derivatives[axis] + separable.reshape(-1, 1) * matrix
            else:
                first, second = weights[:, 0], weights[0] - weights[0, 0]
                separable = first[:, None] + second
                rates = [rates[0] + first, rates[1] + second]
            if not _agree(weights, separable):
                return None
        whole = [(matrix + np.diag(own), own.real) for matrix, own in zip(derivatives, rates, strict=True)]
        return [(matrix.T, None) if self.is_transposed else (matrix, sums) for matrix, sums in whole]

    def __matmul__(self, block: Array) -> Array:
        grids = np.ascontiguousarray(block.T).reshape(-1, *self.terms[0].weights.shape)  # one for each column
        images = (self._image(term, grids) for term in self.terms)
        return functools.reduce(np.add, images).reshape(len(grids), -1).T

    def toarray(self) -> Array:
        return self @ np.eye(self.shape[0])

    def _image(self, term: GridTerm, grids: Array) -> Array:
        if self.is_transposed:
            return _along_axes({axis: matrix.T for axis, matrix in term.matrices.items()}, term.weights * grids)
        return term.weights * _along_axes(term.matrices, grids)


def _agree(values: Array, others: Array) -> bool:
    """Return whether two arrays agree to within rounding, in their real parts and in their tiny imaginary ones."""
    pairs = (values.real, others.real), (values.imag, others.imag)
    return all(np.abs(own - other).max() <= _SUM_ROUNDING * np.abs(own).max() for own, other in pairs)


def _along_axes(matrices: Mapping[int, Array], grids: Array) -> Array:
    """Return the Kronecker product of `matrices` applied to each of a stack of grids."""
    shape = grids.shape[1:]
    image = grids
    for axis, matrix in matrices.items():
        if axis == len(shape) - 1:
            image = image.reshape(-1, len(matrix)).dot(matrix.T)
        else:
            image = matrix @ image.reshape(-1, len(matrix), math.prod(shape[axis + 1 :]))
    return image.reshape(grids.shape)


Matrix: TypeAlias = "Array | csr_array | GridMatrix | KroneckerSum"


def product(left: Matrix, right: Array, out: Array | None = None) -> Array:
    """Return `left @ right`, kept on one thread while that is quicker. No BLAS setting is touched."""
    if not isinstance(left, np.ndarray):
        return left @ right
    if not UNTHREADED < len(left) * right.size < _WORTH_THREADS or not _has_threads():
        return left.dot(right, out)
    if out is None:
        out = np.empty((len(left), right.shape[1]), np.result_type(left, right))
    height, width = _tile(len(left), *right.shape)
    for column in range(0, right.shape[1], width):
        columns = slice(column, column + width)
        for row in range(0, len(left), height):
            np.matmul(left[row : row + height], right[:, columns], out=out[row : row + height, columns])
    return out


def _has_threads() -> bool:
    """Return whether BLAS may use more than one thread just now. If not, whole products are a third quicker."""
    return any(library.num_threads != 1 for library in _blas_libraries())


@functools.cache
def _blas_libraries() -> list[LibController]:
    from threadpoolctl import ThreadpoolController

    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


@functools.lru_cache(maxsize=1024)
def _tile(rows: int, depth: int, columns: int) -> tuple[int, int]:
    """Return the height and width of a product's tiles. BLAS copies both factors of each, so square ones are best."""
    area = max(UNTHREADED // depth, _THINNEST_TILE**2)
    across = max(round(columns / max(math.sqrt(area), area / rows)), 1)
    width = min(_THINNEST_TILE * math.ceil(columns / across / _THINNEST_TILE), columns)
    down = math.ceil(rows / max(area // width, 1))
    return math.ceil(rows / down), width


def add_at(values: Array, places: Array, added: Array) -> None:
    """Add to `values` at some places along its second axis. A place may be listed more than once."""
    if len(places) == 1:
        values[:, places.item()] += added[:, 0]
    elif (places[1:] > places[:-1]).all() or len(set(places.tolist())) == len(places):  # the first test is quicker
        sums = values.take(places, 1)
        sums += added
        values[:, places] = sums
    else:
        np.add.at(values.swapaxes(0, 1), places, added.swapaxes(0, 1))


def side_by_side(block: Array) -> Array:
    """Rearrange (tangents, size, columns) as (size, tangents * columns), for a matrix that acts alike on them all."""
    return block.swapaxes(0, 1).reshape(block.shape[1], -1)


def in_tangents(wide: Array, tangents: int) -> Array:
    """Undo `side_by_side`. Any axes between the first and the last stay there."""
    split = wide.reshape(*wide.shape[:-1], tangents, -1)
    return split.transpose(-2, *range(wide.ndim - 1), -1)
