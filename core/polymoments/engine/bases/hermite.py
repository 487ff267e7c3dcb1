"""Hermite polynomials, with the orthogonal projection under a Gaussian weight."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from .. import work
from ..matrices import product
from ..problem import Function, Term
from .basis import Basis, total_degree
from .coordinate import Coordinate

# With this many nodes beyond the order, quadrature is exact for coefficients up to degree five.
_EXTRA_NODES = 2
# The work of one term, for each basis function at each node.
_TERM_COST = 200


class Hermite(Basis):
    """Orthonormal Hermite polynomials in `(u - center) / scale`, projected by Gauss quadrature."""

    name = "hermite"

    def __init__(
        self,
        order: int,
        coordinates: Sequence[Coordinate],
        center: Sequence[float],
        scale: Sequence[float],
    ) -> None:
        self.order = order
        self.coordinates = coordinates
        self.center = center
        self.scale = scale
        self.indices = total_degree(len(center), order)
        nodes, weighted = _quadrature(order)
        self._derivatives = []  # for each factor, its functions and their first two derivatives in the state
        lines = []
        for coordinate, middle, width in zip(coordinates, center, scale, strict=True):
            u = middle + width * nodes
            slope, bend = coordinate.slopes(u)
            first = _differentiate(weighted) / width
            second = _differentiate(first) / width
            self._derivatives.append((weighted, first / slope, (second - bend * first) / slope**2))
            lines.append(coordinate.state(u))
        self._grid = np.meshgrid(*lines, indexing="ij") if len(lines) > 1 else lines
        self._values = self._on_grid(())

    def _on_grid(self, axes: tuple[int, ...]) -> Array:
        """A derivative of each basis function at every node, times the root of the node's weight."""
        tables = []
        for axis, derivatives in enumerate(self._derivatives):
            tables.append(derivatives[axes.count(axis)][self.indices[:, axis]])
        return functools.reduce(_outer_by_row, tables)

    def project(self, function: Function) -> Array:
        root_weights = self._values[0]  # the first basis function is 1
        return self._values @ (function.on(self._grid).ravel() * root_weights)

    def matrix(self, terms: Sequence[Term]) -> Array:
        work.spend(self._values.size * (self.size + _TERM_COST * len(terms)))
        images = sum(self._on_grid(term.axes) * term.coefficient.on(self._grid).ravel() for term in terms)
        return product(self._values, np.transpose(images))

    def table(self, axis: int, x: Array, slope: bool) -> Array:
        u = self.coordinates[axis].of(x)
        table = _polynomials((u - self.center[axis]) / self.scale[axis], self.order)
        if not slope:
            return table
        stretch, _ = self.coordinates[axis].slopes(u)
        return _differentiate(table) / (self.scale[axis] * stretch)


def _outer_by_row(left: Array, right: Array) -> Array:
    return (left[:, :, None] * right[:, None]).reshape(len(left), -1)


def _polynomials(z: Array, order: int) -> Array:
    table = np.zeros((order, len(z)))
    table[0] = 1
    for k in range(1, order):
        table[k] = (z * table[k - 1] - (k - 1) ** 0.5 * table[k - 2]) / k**0.5
    return table


def _differentiate(table: Array) -> Array:
    """Polynomial k has the derivative `sqrt(k)` times polynomial k - 1."""
    return np.concatenate([table[:1], table[:-1]]) * np.sqrt(np.arange(len(table)))[:, None]


@functools.lru_cache(maxsize=64)
def _quadrature(order: int) -> tuple[Array, Array]:
    """The nodes, and the polynomials there times the root of each node's weight."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(order + _EXTRA_NODES)
    return nodes, _polynomials(nodes, order) * np.sqrt(weights / weights.sum())
