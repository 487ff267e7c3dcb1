"""Interpolation at Chebyshev points on a cut interval. The coefficients are the values there."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..coordinates import Coordinate
from ..operator import MatrixFree, product
from ..problem import Array, Function, Term
from .basis import Basis

_BORROWING = 0.05  # the cell Péclet number from which an end borrows in full
_ENDS = ((0, 1), (-1, -2))  # each end, and its neighbour
_SWAMPING = 0.4  # the cell Péclet number above which diffusion needs no boundary condition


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
        for end, edge in zip((0, -1), domain, strict=True):
            if cuts[end] == coordinate.of(edge):
                self.states[end] = edge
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


class Chebyshev(Basis):
    """The tensor grid of one `Line` per factor.

    A cut end needs a closure, or the exponential blows up: outward drift is dropped there, and diffusion
    cannot use the end's own curvature. The exception is where inward drift swamps diffusion within one
    cell. A closure would then make a boundary layer too thin to resolve, whose error barely falls.
    """

    name = "chebyshev"

    def __init__(self, lines: Sequence[Line]) -> None:
        self.lines, self.order = lines, lines[0].order
        self.shape = tuple(len(line.states) for line in lines)
        self.indices = _tensor_indices(self.shape)
        cuts = lines[0].cuts
        # A narrow piece between two kinks has a large derivative matrix, and rounds to match.
        narrowest = min((b - a for a, b in itertools.pairwise(cuts[1:-1])), default=cuts[-1] - cuts[0])
        self.noise = self.order**2 / 4 * (cuts[-1] - cuts[0]) / narrowest
        self.grid = [line.states for line in lines]
        if len(lines) > 1:
            self.grid = list(np.meshgrid(*self.grid, indexing="ij"))

    def project(self, function: Function) -> Array:
        return function.on(self.grid).ravel() / self.lines[0].weights

    def _dense(self, terms: Sequence[Term]) -> Array:
        """On one line, an end that diffusion is not swamped at borrows its neighbour's diffusion.

        That leaves a far weaker boundary layer than dropping it, but needs some inward drift to be stable.
        """
        (line,), size = self.lines, self.shape[0]
        parts = [(term.coefficient.on(self.grid), term) for term in terms]
        matrix = np.zeros((size, size), complex if any(values.dtype.kind == "c" for values, _ in parts) else float)
        inward = [0.0, 0.0]
        for values, term in sorted(parts, key=lambda part: len(part[1].axes)):
            if not term.axes:
                matrix.ravel()[:: size + 1] += values
                continue
            derivative = line.derivatives[len(term.axes)]
            image = values[:, None] * derivative
            for end, neighbour in _ENDS if term.chain is None else ():
                if len(term.axes) == 1:
                    inward[end] = values.item(end).real * (line.states.item(neighbour) - line.states.item(end))
                    if inward[end] < 0:
                        image[end] = 0
                elif inward[end] < _SWAMPING * (diffusion := values.item(end).real):
                    image[end] = image[neighbour] * min(max(inward[end], 0) / (_BORROWING * diffusion), 1)
            matrix += image
        return matrix

    def _closed(self, terms: Sequence[Term]) -> list[tuple[Array, tuple[int, ...]]]:
        """The coefficients on a grid of several factors, with outward drift and unswamped diffusion dropped."""
        closed = [(term.coefficient.on(self.grid) + 0.0, term.axes) for term in terms]
        own = {axes: values for (values, axes), term in zip(closed, terms, strict=True) if term.chain is None}
        for axis, line in enumerate(self.lines):
            if (axis, axis) not in own:
                continue
            drift, diffusion = own[axis,].swapaxes(0, axis), own[axis, axis].swapaxes(0, axis)
            for end, neighbour in _ENDS:
                inward = drift[end].real * (line.states[neighbour] - line.states[end])
                swamped = inward > _SWAMPING * diffusion[end].real
                drift[end] *= inward >= 0
                for values, axes in closed:
                    if len(axes) == 2 and axis in axes:
                        values.swapaxes(0, axis)[end] *= swamped
        return closed

    def matrix(self, terms: Sequence[Term]) -> Any:
        if len(self.lines) == 1:
            return self._dense(terms)
        closed = self._closed(terms)

        def apply(block: Array) -> Array:
            total: Any = 0.0
            for values, axes in closed:
                image = block
                for axis in set(axes):
                    slabs = image.reshape(math.prod(self.shape[:axis]), self.shape[axis], -1)
                    derivative = self.lines[axis].derivatives[axes.count(axis)]
                    image = slabs[..., 0] @ derivative.T if slabs.shape[2] == 1 else derivative @ slabs
                total = total + values.reshape(-1, 1) * image.reshape(block.shape)
            return total

        work = sum(4 + self.order * len(set(axes)) // 4 for _, axes in closed)
        return MatrixFree(apply, len(self.indices), len(self.indices) * work)

    def table(self, axis: int, x: Array, slope: bool) -> Array:
        return self.lines[axis].table(x, slope)


@functools.lru_cache(maxsize=32)
def _tensor_indices(shape: tuple[int, ...]) -> Array:
    return np.indices(shape).reshape(len(shape), -1).T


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
