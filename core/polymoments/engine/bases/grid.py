"""What the two bases of points share: their coefficients are values on a tensor grid."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...arrays import Array
from ..matrices import MatrixFree
from .basis import Basis
from .line import Line

# A coefficient's values on the grid, and the matrices that it multiplies, by the axis that each acts along.
Product = tuple[Array, Mapping[int, Array]]

ENDS = ((0, 1), (-1, -2))  # each end of a line, and its neighbour
# For costing a matrix-free product: the work for one term, that at each of its points, and how many times
# quicker a dense product along one line is than that.
_TERM_WORK = 50_000
_POINTWISE_WORK = 4
_DENSE_SPEEDUP = 4


class Grid(Basis):
    """One `Line` for each factor."""

    def __init__(self, lines: Sequence[Line]) -> None:
        self.lines = lines
        self.order = lines[0].order
        self.shape = tuple(len(line.states) for line in lines)
        self.indices = _tensor_indices(self.shape)
        self.noise = self.shape[0] ** 2 / 4  # a derivative matrix grows as the square of the points
        self.grid = [line.states for line in lines]
        if len(lines) > 1:
            self.grid = list(np.meshgrid(*self.grid, indexing="ij"))

    def table(self, axis: int, x: Array, slope: bool) -> Array:
        return self.lines[axis].table(x, slope)

    def _derivatives(self, axes: tuple[int, ...]) -> dict[int, Array]:
        return {axis: self.lines[axis].derivatives[axes.count(axis)] for axis in set(axes)}

    def _sum_of(self, products: Sequence[Product]) -> MatrixFree:
        products = _merged(products)

        def apply(block: Array) -> Array:
            grids = np.ascontiguousarray(block.T).reshape(-1, *self.shape)  # one for each column
            images = (values * self._along(grids, matrices) for values, matrices in products)
            return functools.reduce(np.add, images).reshape(len(grids), -1).T

        work = 0
        for _, matrices in products:
            work += _POINTWISE_WORK + sum(self.shape[axis] for axis in matrices) // _DENSE_SPEEDUP

        def imaginary() -> MatrixFree:
            return self._sum_of([(values.imag.copy(), matrices) for values, matrices in products])

        return MatrixFree(apply, self.size, self.size * work + _TERM_WORK * len(products), imaginary)

    def _along(self, grids: Array, matrices: Mapping[int, Array]) -> Array:
        image = grids
        for axis, matrix in matrices.items():
            if axis == len(self.shape) - 1:
                image = image.reshape(-1, len(matrix)).dot(matrix.T)
            else:
                image = matrix @ image.reshape(-1, len(matrix), math.prod(self.shape[axis + 1 :]))
        return image.reshape(grids.shape)


def _merged(products: Sequence[Product]) -> list[Product]:
    """Those with the same matrices as one, and none that is 0."""
    by_matrices: dict[tuple[tuple[int, int], ...], Product] = {}
    for values, matrices in products:
        key = tuple((axis, id(matrix)) for axis, matrix in matrices.items())
        by_matrices[key] = (values + by_matrices[key][0] if key in by_matrices else values, matrices)
    return [product for product in by_matrices.values() if product[0].any()] or [products[0]]


@functools.lru_cache(maxsize=32)
def _tensor_indices(shape: tuple[int, ...]) -> Array:
    return np.indices(shape).reshape(len(shape), -1).T
