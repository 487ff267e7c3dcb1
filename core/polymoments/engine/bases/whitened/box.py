"""Legendre's points on a box in a frame, for bonds whose price falls to 0 too steeply for Hermite's polynomials."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....arrays import Array
from ...matrices import GridMatrix, GridTerm
from ...problem import Function, Term
from ..elements import Elements
from ..grid import Grid
from .frames import Frame, GaussianTerms, minus_rates


class FramedBox(Grid):
    """The grid of one line for each coordinate of `frame`, in which its tables are read. Its sides reflect.

    negligible: the share of a block that an exponential may leave out.
    """

    name = "legendre"

    def __init__(self, frame: Frame, lines: Sequence[Elements], negligible: float) -> None:
        super().__init__(lines)
        self.frame = frame
        self._negligible = negligible
        self._points = np.reshape(self.grid, (len(lines), -1))

    def project(self, function: Function) -> Array:
        return function.on(list(self.frame.states(self._points)))

    def matrix(self, terms: Sequence[Term]) -> GridMatrix:
        offset, slopes, diffusion = GaussianTerms.of(terms, self.frame)
        rates = minus_rates(terms, self.frame.states(self._points))
        coefficients: dict[tuple[int, ...], Array] = {(): rates.reshape(self.shape)}
        for axis, drift in enumerate(offset[:, None] + slopes @ self._points):
            coefficients[axis,] = drift.reshape(self.shape)
            self._drop_outward_drift(coefficients[axis,], axis)
            coefficients[axis, axis] = np.full(self.shape, diffusion[axis, axis])
            for other in range(axis):
                coefficients[other, axis] = np.full(self.shape, 2 * diffusion[other, axis])
        on_grid = [GridTerm(own, self._derivatives(axes)) for axes, own in coefficients.items()]
        return GridMatrix(on_grid, negligible=self._negligible)

    def along(self, axis: int, z: Array) -> Array:
        """Return one coordinate's functions at z, along a new first axis. Beyond the box they are held level."""
        low, *_, high = self.lines[axis].states.tolist()
        return self.table(axis, z.clip(low, high).ravel(), slope=False).reshape(-1, *z.shape)
