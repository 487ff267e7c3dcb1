"""The points along one factor, with differentiation and interpolation on them."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Interval
from ..matrices import product
from .coordinate import LINEAR, Coordinate


class Envelope(NamedTuple):
    """A smooth positive function of u, whose log is flat near `center` and then rises at `slopes` either side.

    Interpolating a solution's ratio to it keeps huge values far away from hiding those nearby in rounding.
    """

    center: float
    width: float
    slopes: tuple[float, float]

    def log(self, u: Array) -> tuple[Array, Array, Array]:
        """Return the envelope's log, and its first two derivatives."""
        left, right = self.slopes
        total = left + right
        z = (u - self.center) / self.width
        rise = (1 + np.tanh(z / 2)) / 2
        log = self.width * (total * (np.logaddexp(0, z) - math.log(2)) - left * z)
        return log, total * rise - left, total * rise * (1 - rise) / self.width


class Nodes(NamedTuple):
    """Points on [-1, 1], their barycentric weights, and the first two differentiation matrices."""

    points: Array
    weights: Array
    first: Array
    second: Array

    @np.errstate(divide="ignore", invalid="ignore")
    def table(self, z: Array) -> Array:
        """Return the polynomial that is 1 at each point and 0 at the others, at z: shape (points, len(z))."""
        table = z - self.points[:, None]
        np.divide(self.weights[:, None], table, out=table)
        sums = table.sum(axis=0)
        if not abs(sums.sum()) < np.inf:  # on a node, only its own value counts
            hits = np.isinf(sums)
            table[:, hits] = np.isinf(table[:, hits])
            sums[hits] = 1.0
        table *= 1 / sums
        return table


class Line:
    """`order` Chebyshev points between two `boundaries`, which are given in u.

    u, states: the points, in the coordinate and in the state.
    weights: the envelope there, which the coefficients are relative to.
    derivatives: the first and second differentiation matrices in the state, by their order.
    on_edge: whether each end is an edge of the domain, and not a cut.
    """

    def __init__(
        self,
        order: int,
        coordinate: Coordinate,
        boundaries: Sequence[float],
        domain: Interval,
        envelope: Envelope | None = None,
    ) -> None:
        self.order = order
        self.coordinate = coordinate
        self.boundaries = boundaries
        self.domain = domain
        self.envelope = envelope
        self.u, first, second = self._place()
        u = self.u

        self.weights: Array | float = 1.0
        if envelope:
            log, rise, bend = (part[:, None] for part in envelope.log(u))
            identity = np.eye(len(u))
            self.weights = np.exp(log[:, 0])
            second = second + 2 * rise * first + (bend + rise**2) * identity
            first = first + rise * identity
        if coordinate is not LINEAR:
            slope, curvature = coordinate.slopes(u[:, None])
            second = (second - curvature * first) / slope**2
            first = first / slope
        self.derivatives = {1: first, 2: second}

        self.states = np.array(coordinate.state(u))
        self.on_edge = [boundaries[end] == coordinate.of(domain[end]) for end in (0, -1)]
        for end in (0, -1):
            if self.on_edge[end]:
                self.states[end] = domain[end]  # exactly, which the way through u does not give

    def table(self, x: Array, slope: bool) -> Array:
        """Return each point's function, or its derivative, at x: shape (points, len(x))."""
        u = self.coordinate.of(x)
        table = self._interpolation(u, slope=False)
        log, rise, _ = self.envelope.log(u) if self.envelope else (None, 0.0, 0.0)
        if slope:
            stretch, _ = self.coordinate.slopes(u)
            table = (self._interpolation(u, slope=True) + rise * table) / stretch
        return table if log is None else table * np.exp(log)

    def _place(self) -> tuple[Array, Array, Array]:
        """Return the points, and the two differentiation matrices, in u."""
        nodes = _chebyshev_nodes(self.order)
        half = (self.boundaries[1] - self.boundaries[0]) / 2
        return self.boundaries[0] + half * (nodes.points + 1), nodes.first * (1 / half), nodes.second * half**-2

    def _interpolation(self, u: Array, slope: bool) -> Array:
        """Return each point's function or its derivative, in u and with no envelope."""
        nodes = _chebyshev_nodes(self.order)
        scale = 2 / (self.boundaries[1] - self.boundaries[0])
        table = nodes.table((u - self.boundaries[0]) * scale - 1)
        return product(nodes.first.T * scale, table) if slope else table


@functools.lru_cache(maxsize=64)
def _chebyshev_nodes(order: int) -> Nodes:
    angles = np.pi * (2 * np.arange(order) - (order - 1)) / (2 * order - 2)
    weights = (-1.0) ** np.arange(order)
    weights[[0, -1]] /= 2
    # Differences of sines as products, and diagonals from zero row sums, keep these accurate.
    gaps = 2 * np.cos((angles[:, None] + angles) / 2) * np.sin((angles[:, None] - angles) / 2)
    np.fill_diagonal(gaps, np.inf)
    first = weights / weights[:, None] / gaps
    np.fill_diagonal(first, -first.sum(axis=1))
    second = 2 * first * (first.diagonal()[:, None] - 1 / gaps)
    np.fill_diagonal(second, 0)
    np.fill_diagonal(second, -second.sum(axis=1))
    return Nodes(np.sin(angles), weights, first, second)
