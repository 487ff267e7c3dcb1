"""Chebyshev points along one factor: differentiation and interpolation, in pieces that meet at kinks."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..coordinates import Coordinate
from ..operator import product
from ..problem import Array


class Envelope(NamedTuple):
    """A smooth positive function of u, whose log is flat near `center` and then rises at `slopes` either side.

    Interpolating a solution's ratio to it keeps huge values far away from drowning those nearby.
    """

    center: float
    width: float
    slopes: tuple[float, float]

    def log(self, u: Array) -> tuple[Array, Array, Array]:
        """The log, and its first two derivatives."""
        z, (left, right) = (u - self.center) / self.width, self.slopes
        rise, total = (1 + np.tanh(z / 2)) / 2, left + right
        log = self.width * (total * (np.logaddexp(0, z) - math.log(2)) - left * z)
        return log, total * rise - left, total * rise * (1 - rise) / self.width


class Line:
    """The points of one factor: `order` on each piece between `cuts`, which are given in u.

    Pieces meet at kinks. There the value is no unknown: it is whatever makes the slope continuous,
    so a payoff is only ever sampled where it is smooth.
    """

    def __init__(
        self,
        order: int,
        coordinate: Coordinate,
        cuts: Sequence[float],
        domain: tuple[float, float],
        envelope: Envelope | None = None,
    ) -> None:
        self.order, self.coordinate, self.cuts, self.envelope = order, coordinate, cuts, envelope
        points, _, first, second = _reference(order)
        self._spread: Array | None = None
        if len(cuts) == 2:
            half = (cuts[1] - cuts[0]) / 2
            u, first, second = cuts[0] + half * (points + 1), first * (1 / half), second * half**-2
            self._slopes = first
        else:
            halves = np.diff(cuts) / 2
            u = (np.array(cuts[:-1])[:, None] + halves[:, None] * (points + 1)).ravel()
            joints = np.arange(1, len(halves)) * order
            free = np.delete(np.arange(len(u)), np.append(joints - 1, joints))
            first, second = (_block_diagonal(matrix, halves**-power) for matrix, power in ((first, 1.0), (second, 2.0)))
            jumps = first[joints - 1] - first[joints]
            self._spread = np.eye(len(u))[:, free]
            joined = np.linalg.solve(jumps[:, joints - 1] + jumps[:, joints], -jumps[:, free])
            self._spread[joints - 1] = self._spread[joints] = joined
            self._slopes = product(first, self._spread)
            u, first, second = u[free], self._slopes[free], product(second[free], self._spread)
        self.states = coordinate.state(u)
        self.weights: Array | float = 1.0
        if envelope:
            log, rise, bend = (part[:, None] for part in envelope.log(u))
            self.weights, identity = np.exp(log[:, 0]), np.eye(len(u))
            first, second = first + rise * identity, second + 2 * rise * first + (bend + rise**2) * identity
        if type(coordinate) is not Coordinate:
            slope, bend = coordinate.slopes(u[:, None])
            first, second = first / slope, (second - bend * first) / slope**2
        self.on_edge = [cuts[end] == coordinate.of(domain[end]) for end in (0, -1)]
        for end in (0, -1):
            if self.on_edge[end]:
                self.states[end] = domain[end]
        self.derivatives = {1: first, 2: second}

    def table(self, x: Array, slope: bool) -> Array:
        u, cuts = self.coordinate.of(x), self.cuts
        if self._spread is None:
            table = _barycentric(self.order, (u - cuts[0]) * (2 / (cuts[1] - cuts[0])) - 1)
        else:
            piece = np.searchsorted(cuts[1:-1], u)
            local = _barycentric(self.order, (u - np.take(cuts, piece)) * 2 / np.diff(cuts)[piece] - 1)
            table = np.concatenate([local * (piece == index) for index in range(len(cuts) - 1)])
        rows = table if self._spread is None else product(self._spread.T, table)
        log, rise, _ = self.envelope.log(u) if self.envelope else (None, 0.0, 0.0)
        if slope:
            rows = (product(self._slopes.T, table) + rise * rows) / self.coordinate.slopes(u)[0]
        return rows if log is None else rows * np.exp(log)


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
        table[:, hits], sums[hits] = np.isinf(table[:, hits]), 1.0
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
