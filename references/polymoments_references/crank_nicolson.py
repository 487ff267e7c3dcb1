"""Crank-Nicolson steps for one factor, with or without a chain: one banded solve each, factorised once."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import lapack

from .closed_forms import Array
from .grids import END_NODES, Axis, Equation


class CrankNicolson:
    def __init__(self, equation: Equation, lines: Sequence[tuple[Axis, int]], time: float) -> None:
        ((axis, cells),) = lines
        u = axis.nodes(cells)
        self.points = axis.state(u)[0][:, None]
        drift, covariance, rate = equation.coefficients(self.points, time)
        below, at, above, ends = axis.stencil(u, drift[:, 0], covariance[:, 0, 0])
        chain = equation.chain(self.points, time) if equation.chain else None
        self.ratings = ratings = 1 if chain is None else chain.shape[1]

        # Row `reach + d` holds each node's weight on the node d further on: LAPACK's band form of the transpose.
        reach = END_NODES - 1 if any(axis.closed) else 1
        bands = np.zeros((2 * reach + 1, cells + 1))
        bands[reach - 1 : reach + 2, 1:-1] = below[1:-1], at[1:-1], above[1:-1]
        bands[reach:, 0] = ends[0, : reach + 1]
        bands[reach::-1, -1] = ends[1, : reach + 1]
        bands[reach] -= rate
        self._width = reach * ratings
        self._bands = bands
        if chain is not None:
            self._bands = np.zeros((2 * self._width + 1, (cells + 1) * ratings))
            self._bands[::ratings] = bands.repeat(ratings, axis=1)
            for source, target in np.ndindex(ratings, ratings):
                self._bands[self._width + target - source, source::ratings] += chain[:, source, target]
        self._solvers: dict[float, Callable[[Array], Array]] = {}

    def _factorise(self, step: float) -> Callable[[Array], Array]:
        """Solves with half of `I - step A / 2`, so that a step is one solve and one subtraction."""
        width = self._width
        bands = self._bands * (-step / 4)
        bands[width] += 0.5
        if width == 1:
            lower, diagonal, upper, second, pivots, _ = lapack.dgttrf(bands[2, :-1], bands[1], bands[0, 1:])
            return lambda right: lapack.dgttrs(lower, diagonal, upper, second, pivots, right)[0]
        room_for_pivoting = np.zeros((width, bands.shape[1]))
        factors, pivots, _ = lapack.dgbtrf(np.vstack([room_for_pivoting, bands]), width, width)
        return lambda right: lapack.dgbtrs(factors, width, width, right, pivots)[0]

    def advance(self, density: Array, step: float, count: int) -> Array:
        if step not in self._solvers:
            self._solvers[step] = self._factorise(step)
        solve = self._solvers[step]
        for _ in range(count):
            density = solve(density) - density
        return density
