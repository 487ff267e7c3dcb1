"""Hermite polynomials, with the orthogonal projection under a Gaussian weight."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from ..coordinates import Coordinate
from ..operator import product
from ..problem import Array, Function, Term
from .basis import Basis, total_degree


class Hermite(Basis):
    """Orthonormal Hermite polynomials in `(u - center) / scale`, projected by Gauss quadrature."""

    name = "hermite"

    def __init__(
        self, order: int, coordinates: Sequence[Coordinate], center: Sequence[float], scale: Sequence[float]
    ) -> None:
        self.order, self.coordinates, self.center, self.scale = order, coordinates, center, scale
        self.indices = total_degree(len(center), order)
        nodes, weighted = _quadrature(order)
        self._derivatives, lines = [], []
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
        tables = [lines[axes.count(axis)][self.indices[:, axis]] for axis, lines in enumerate(self._derivatives)]
        return functools.reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), tables)

    def project(self, function: Function) -> Array:
        return self._values @ (function.on(self._grid).ravel() * self._values[0])

    def matrix(self, terms: Sequence[Term]) -> Array:
        images = sum(self._on_grid(term.axes) * term.coefficient.on(self._grid).ravel() for term in terms)
        return product(self._values, np.transpose(images))

    def table(self, axis: int, x: Array, slope: bool) -> Array:
        u = self.coordinates[axis].of(x)
        table = _polynomials((u - self.center[axis]) / self.scale[axis], self.order)
        if slope:
            return _differentiate(table) / (self.scale[axis] * self.coordinates[axis].slopes(u)[0])
        return table


def _polynomials(z: Array, order: int) -> Array:
    table = np.zeros((order, len(z)))
    table[0] = 1
    for k in range(1, order):
        table[k] = (z * table[k - 1] - (k - 1) ** 0.5 * table[k - 2]) / k**0.5
    return table


def _differentiate(table: Array) -> Array:
    return np.concatenate([table[:1], table[:-1]]) * np.sqrt(np.arange(len(table)))[:, None]


@functools.lru_cache(maxsize=64)
def _quadrature(order: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(order + 2)
    return nodes, _polynomials(nodes, order) * np.sqrt(weights / weights.sum())
