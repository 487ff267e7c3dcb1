"""Hermite's polynomials of one factor, by their values at Gauss's points.

A rate such as `exp(y)` is vast at the outer points. Here it stays on their own rows, where in `Hermite` its rounding
spreads to every entry.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from ...arrays import Array
from ..problem import Function, Term
from .basis import Basis, total_degree
from .coordinate import LINEAR, Coordinate

# Added to each distance from a point, which is both multiplied and divided by. It changes only those that are 0.
_NO_GAP = 1e-100


class _Rule(NamedTuple):
    """The points for a standard Gaussian, the roots of their weights, and the first two differentiation matrices."""

    points: Array
    root_weights: Array
    first: Array
    second: Array
    identity: Array
    signs: Array  # that of the slope of the next polynomial at each point
    root_counts: Array  # their product is the norm of that polynomial


class HermitePoints(Basis):
    """Polynomials in `(u - center) / scale`. A coefficient is a value times the root of its point's weight."""

    name = "hermite"

    def __init__(self, order: int, coordinate: Coordinate, center: float, scale: float) -> None:
        self.order = order
        self.indices = total_degree(1, order)
        self.noise = float(order)
        self._coordinate = coordinate
        self._center = center
        self._scale = scale
        self._rule = rule = _rule(order)

        u = center + scale * rule.points
        self._grid = [coordinate.state(u)]
        self._columns = [self._grid[0][:, None]]
        first, second = rule.first * (1 / scale), rule.second * scale**-2
        if coordinate is not LINEAR:
            slope, curvature = coordinate.slopes(u[:, None])
            first, second = first / slope, (second - curvature * first) / slope**2
        self._derivatives = {1: first, 2: second}

    def project(self, function: Function) -> Array:
        return function.on(self._grid) * self._rule.root_weights

    def matrix(self, terms: Sequence[Term]) -> Array:
        diagonal: Array | float = 0.0
        images = []
        for term in terms:
            values = cast(Array, term.coefficient.call(self._columns))
            if term.axes:
                images.append(values * self._derivatives[len(term.axes)])
            else:
                diagonal = diagonal + values
        return sum(images, diagonal * self._rule.identity)

    def table(self, axis: int, x: Array, slope: bool) -> Array:
        """Each function is the next polynomial, whose zeros are the points, over the distance from its own."""
        rule = self._rule
        u = self._coordinate.of(x)
        gaps = (u - self._center) / self._scale - rule.points[:, None]
        gaps += _NO_GAP
        table = rule.signs / gaps * (gaps / rule.root_counts).prod(axis=0)
        if not slope:
            return table
        stretch, _ = self._coordinate.slopes(u)
        return rule.first.T @ table / (self._scale * stretch)


@functools.lru_cache(maxsize=64)
def _rule(order: int) -> _Rule:
    points, weights = np.polynomial.hermite_e.hermegauss(order)
    signs = (-1.0) ** np.arange(order)[::-1, None]
    gaps = points[:, None] - points
    np.fill_diagonal(gaps, np.inf)
    first = signs * signs.T / gaps + np.diag(points / 2)
    root_counts = np.sqrt(np.arange(1, order + 1))[:, None]
    return _Rule(points, np.sqrt(weights / weights.sum()), first, first @ first, np.eye(order), signs, root_counts)
