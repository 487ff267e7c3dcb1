"""Legendre's points on a box in a frame, for bonds whose price falls to 0 too steeply for Hermite's polynomials."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....arrays import WHOLE_LINE, Array
from ...matrices import GridMatrix, GridTerm
from ...problem import Function, Term
from ..coordinate import LINEAR
from ..elements import Elements
from ..grid import Grid
from .frames import Frame, GaussianTerms, minus_rates


class FramedBox(Grid):
    """The grid of `shape` points from -1 to 1 in each coordinate of `frame`, whose sides reflect the process.

    Its tables are read in those coordinates.
    """

    name = "legendre"

    def __init__(self, frame: Frame, shape: Sequence[int]) -> None:
        super().__init__([Elements(count, LINEAR, [-1.0, 1.0], WHOLE_LINE) for count in shape])
        self.frame = frame
        self._points = np.reshape(self.grid, (len(shape), -1))

    def project(self, function: Function) -> Array:
        return function.on(list(self.frame.states(self._points)))

    def matrix(self, terms: Sequence[Term]) -> GridMatrix:
        offset, slopes, diffusion = GaussianTerms.of(terms, self.frame)
        coefficients: dict[tuple[int, ...], Array] = {(): minus_rates(terms, self.frame.states(self._points))}
        for axis, drift in enumerate(offset[:, None] + slopes @ self._points):
            coefficients[axis,] = drift
            coefficients[axis, axis] = np.full(self.size, diffusion[axis, axis])
            for other in range(axis):
                coefficients[other, axis] = np.full(self.size, 2 * diffusion[other, axis])
        on_grid = [GridTerm(own.reshape(self.shape), self._derivatives(axes)) for axes, own in coefficients.items()]
        return GridMatrix.sum_of(on_grid)

    def along(self, axis: int, z: Array) -> Array:
        """Return one coordinate's polynomials at z, along a new first axis. Beyond the box they are held level."""
        return self.table(axis, z.clip(-1, 1).ravel(), slope=False).reshape(-1, *z.shape)
