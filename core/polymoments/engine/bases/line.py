"""Chebyshev points along one factor: differentiation and interpolation, in pieces that meet at kinks."""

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

    Interpolating a solution's ratio to it keeps huge values far away from drowning those nearby.
    """

    center: float
    width: float
    slopes: tuple[float, float]

    def log(self, u: Array) -> tuple[Array, Array, Array]:
        """The log, and its first two derivatives."""
        left, right = self.slopes
        total = left + right
        z = (u - self.center) / self.width
        rise = (1 + np.tanh(z / 2)) / 2
        log = self.width * (total * (np.logaddexp(0, z) - math.log(2)) - left * z)
        return log, total * rise - left, total * rise * (1 - rise) / self.width


class Line:
    """The points of one factor: `order` on each piece between `cuts`, which are given in u.

    Pieces meet at kinks. There the value is no unknown: it is whatever makes the slope continuous,
    so a payoff is only ever sampled where it is smooth.

    states: the points, in the state.
    weights: the envelope there, which the coefficients are relative to.
    derivatives: the first and second differentiation matrices in the state, by their order.
    on_edge: whether each end is an edge of the domain, and not a cut.
    """

    def __init__(
        self,
        order: int,
        coordinate: Coordinate,
        cuts: Sequence[float],
        domain: Interval,
        envelope: Envelope | None = None,
    ) -> None:
        self.order = order
        self.coordinate = coordinate
        self.cuts = cuts
        self.envelope = envelope
        self._nodes = _one_piece(order, cuts) if len(cuts) == 2 else _joined_pieces(order, cuts)
        u, first, second = self._nodes.u, self._nodes.first, self._nodes.second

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

        self.states = coordinate.state(u)
        self.on_edge = [cuts[end] == coordinate.of(domain[end]) for end in (0, -1)]
        for end in (0, -1):
            if self.on_edge[end]:
                self.states[end] = domain[end]  # exactly, which the way through u does not give

    def table(self, x: Array, slope: bool) -> Array:
        """Each point's function, or its derivative, at x: shape (points, len(x))."""
        u = self.coordinate.of(x)
        by_piece = self._interpolation(u)
        spread = self._nodes.spread
        table = by_piece if spread is None else product(spread.T, by_piece)
        log, rise, _ = self.envelope.log(u) if self.envelope else (None, 0.0, 0.0)
        if slope:
            stretch, _ = self.coordinate.slopes(u)
            table = (product(self._nodes.slopes.T, by_piece) + rise * table) / stretch
        return table if log is None else table * np.exp(log)

    def _interpolation(self, u: Array) -> Array:
        """Weights on every piece's points, which are 0 outside the piece that holds u."""
        cuts = self.cuts
        if len(cuts) == 2:
            return _barycentric(self.order, (u - cuts[0]) * (2 / (cuts[1] - cuts[0])) - 1)
        piece = np.searchsorted(cuts[1:-1], u)
        local = _barycentric(self.order, (u - np.take(cuts, piece)) * 2 / np.diff(cuts)[piece] - 1)
        return np.concatenate([local * (piece == index) for index in range(len(cuts) - 1)])


class _Nodes(NamedTuple):
    """The points whose values are unknowns, with differentiation matrices in u."""

    u: Array
    first: Array
    second: Array
    # From the unknowns to the slopes and to the values at all points, the joints included.
    slopes: Array
    spread: Array | None


def _one_piece(order: int, cuts: Sequence[float]) -> _Nodes:
    points, _, first, second = _reference(order)
    half = (cuts[1] - cuts[0]) / 2
    first = first * (1 / half)
    return _Nodes(cuts[0] + half * (points + 1), first, second * half**-2, first, None)


def _joined_pieces(order: int, cuts: Sequence[float]) -> _Nodes:
    points, _, first, second = _reference(order)
    halves = np.diff(cuts) / 2
    u = (np.array(cuts[:-1])[:, None] + halves[:, None] * (points + 1)).ravel()
    first = _block_diagonal(first, halves**-1.0)
    second = _block_diagonal(second, halves**-2.0)

    # A joint is the last point of one piece and the first of the next.
    after = np.arange(1, len(halves)) * order
    before = after - 1
    free = np.delete(np.arange(len(u)), np.append(before, after))
    slope_jumps = first[before] - first[after]
    joints = np.linalg.solve(slope_jumps[:, before] + slope_jumps[:, after], -slope_jumps[:, free])
    spread = np.eye(len(u))[:, free]
    spread[before] = joints
    spread[after] = joints
    slopes = product(first, spread)
    return _Nodes(u[free], slopes[free], product(second[free], spread), slopes, spread)


def _block_diagonal(matrix: Array, scales: Array) -> Array:
    return (np.diag(scales)[:, None, :, None] * matrix[:, None, :]).reshape(len(matrix) * len(scales), -1)


@np.errstate(divide="ignore", invalid="ignore")
def _barycentric(order: int, z: Array) -> Array:
    points, weights, _, _ = _reference(order)
    table = z - points[:, None]
    np.divide(weights[:, None], table, out=table)
    sums = table.sum(axis=0)
    if not abs(sums.sum()) < np.inf:  # on a node, only its own value counts
        hits = np.isinf(sums)
        table[:, hits] = np.isinf(table[:, hits])
        sums[hits] = 1.0
    table *= 1 / sums
    return table


@functools.lru_cache(maxsize=64)
def _reference(order: int) -> tuple[Array, Array, Array, Array]:
    """Points on [-1, 1], barycentric weights, and the first two differentiation matrices."""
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
    return np.sin(angles), weights, first, second
