"""The gains of one date's choices on the Legendre basis, in one factor or two: their kinks and positive parts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..matrices import along
from .legendre import Legendre
from .positive_part import Crossings

# With two factors there are this many lines for each point of the second. A line's result is not smooth where its
# kink leaves the domain, and so has to be integrated across the lines, and not sampled.
_LINES_A_POINT = 4


class Kinks(NamedTuple):
    """Where the gains are 0. `u`, and the gain's `slopes` in it, have a row for each factor."""

    choices: Array
    chain_states: Array
    u: Array
    slopes: Array


class Gains:
    """`gains` (tangent, basis function, chain state, choice), seen as lines along the factor `across`."""

    def __init__(self, basis: Legendre, across: int, gains: Array) -> None:
        self._across = across
        self._shape = gains.shape
        on_grid = gains.reshape(len(gains), *basis.shape, *gains.shape[2:])
        # The axes are now (tangent, any second factor, chain state, choice, point on the line).
        self._axes = [axis for axis in range(on_grid.ndim) if axis != 1 + across] + [1 + across]
        self._at_points = self._by_line = on_grid.transpose(self._axes)
        self._second = basis.lines[1 - across] if len(basis.lines) > 1 else None
        if self._second is not None:
            self._sampling = self._second.sampling(_LINES_A_POINT * self._second.order)
            self._by_line = along(1, self._sampling.read, self._at_points)
        self._flat = self._by_line.reshape(len(gains), -1, basis.shape[across])
        self._crossings = Crossings(basis.lines[across], self._flat[0])

    def positive_parts(self) -> Array:
        """Return the projected positive parts. Their derivatives are the gains', wherever a gain is positive."""
        projected = self._crossings.where_positive(self._flat).reshape(self._by_line.shape)
        if self._second is not None:
            projected = along(1, self._sampling.project, projected)
        return projected.transpose([self._axes.index(axis) for axis in range(projected.ndim)]).reshape(self._shape)

    def kinks(self) -> Kinks:
        lines, u, slopes = self._crossings.roots
        *places, chain_states, choices = np.unravel_index(lines, self._by_line.shape[1:-1])
        if self._second is None:
            return Kinks(choices, chain_states, u[None], slopes[None])

        stretch, _ = self._second.coordinate.slopes(self._second.u[:, None])
        sideways = along(0, self._sampling.read @ (self._second.derivatives[1] * stretch), self._at_points[0])
        both = np.empty((2, 2, len(u)))
        both[:, self._across] = u, slopes
        both[:, 1 - self._across] = self._sampling.u[places[0]], self._crossings.at_roots(sideways)
        return Kinks(choices, chain_states, *both)
