"""Hermite polynomials, with the Galerkin projection under a Gaussian weight."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import cast

import numpy as np

from ...arrays import Array
from .. import work
from ..matrices import product
from ..problem import Function, Term
from .basis import Basis, total_degree
from .coordinate import LINEAR, Coordinate
from .hermite_polynomials import derivatives, gauss_rule, polynomials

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
        nodes, weighted, slopes, bends = _quadrature(order)
        self._derivatives = []  # for each factor, its functions and their first two derivatives in the state
        lines = []
        for coordinate, middle, width in zip(coordinates, center, scale, strict=True):
            u = middle + width * nodes
            first, second = slopes * (1 / width), bends * width**-2
            if coordinate is not LINEAR:
                slope, bend = coordinate.slopes(u)
                first, second = first / slope, (second - bend * first) / slope**2
            self._derivatives.append((weighted, first, second))
            lines.append(coordinate.state(u))
        self._grid = np.meshgrid(*lines, indexing="ij") if len(lines) > 1 else lines
        self._values = self._on_grid(())

    def _on_grid(self, axes: tuple[int, ...]) -> Array:
        """Return a derivative of each basis function at every node, times the root of the node's weight."""
        if len(self._derivatives) == 1:
            return self._derivatives[0][len(axes)]
        tables = []
        for axis, own in enumerate(self._derivatives):
            tables.append(own[axes.count(axis)][self.indices[:, axis]])
        return functools.reduce(_outer_by_row, tables)

    def project(self, function: Function) -> Array:
        root_weights = self._values[0]  # the first basis function is 1
        return self._values @ (self._flat(function) * root_weights)

    def matrix(self, terms: Sequence[Term]) -> Array:
        work.spend(self._values.size * (self.size + _TERM_COST * len(terms)))
        first, *others = (self._on_grid(term.axes) * self._flat(term.coefficient) for term in terms)
        images = sum(others, first)
        return product(self._values, images.T)

    def _flat(self, function: Function) -> Array:
        """Return a function's values at the nodes, or a constant's one number."""
        values = cast(Array, function.call(self._grid))
        return values if len(self._grid) == 1 else np.ravel(values)

    def table(self, axis: int, x: Array, slope: bool) -> Array:
        u = self.coordinates[axis].of(x)
        table = polynomials((u - self.center[axis]) / self.scale[axis], self.order)
        if not slope:
            return table
        stretch, _ = self.coordinates[axis].slopes(u)
        return derivatives(table) / (self.scale[axis] * stretch)


def _outer_by_row(left: Array, right: Array) -> Array:
    return (left[:, :, None] * right[:, None]).reshape(len(left), -1)


@functools.lru_cache(maxsize=64)
def _quadrature(order: int) -> tuple[Array, Array, Array, Array]:
    """Return the nodes, and the polynomials with two derivatives there, times the root of each node's weight."""
    nodes, table = gauss_rule(order + _EXTRA_NODES)
    slopes = derivatives(table[:order])
    return nodes, table[:order], slopes, derivatives(slopes)
