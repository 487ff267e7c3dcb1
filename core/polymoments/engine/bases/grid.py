"""What the two bases of points share: their coefficients are values on a tensor grid."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from .basis import Basis
from .line import Line

ENDS = ((0, 1), (-1, -2))  # each end of a line, and its neighbour


class Grid(Basis):
    """One `Line` for each factor."""

    def __init__(self, lines: Sequence[Line]) -> None:
        self.lines = lines
        self.order = lines[0].order
        self.shape = tuple(len(line.states) for line in lines)
        self.indices = tensor_indices(self.shape)
        self.rounding_growth = self.shape[0] ** 2 / 4  # a derivative matrix grows as the square of the points
        self.grid = [line.states for line in lines]
        if len(lines) > 1:
            self.grid = list(np.meshgrid(*self.grid, indexing="ij"))

    def table(self, axis: int, x: Array, slope: bool) -> Array:
        return self.lines[axis].table(x, slope)

    def _derivatives(self, axes: tuple[int, ...]) -> dict[int, Array]:
        return {axis: self.lines[axis].derivatives[axes.count(axis)] for axis in set(axes)}

    def _drop_outward_drift(self, drift: Array, axis: int) -> None:
        """Set outward drift at the ends to 0, since it would bring in values from beyond the domain."""
        states = self.lines[axis].states
        along = drift.swapaxes(0, axis)
        for end, neighbour in ENDS:
            along[end] *= along[end].real * (states[neighbour] - states[end]) >= 0


@functools.lru_cache(maxsize=256)
def tensor_indices(shape: tuple[int, ...]) -> Array:
    return np.indices(shape).reshape(len(shape), -1).T
