"""The gains of one round's choices on the Legendre basis, in one factor or two: their kinks and positive parts."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..nests import Nests
from .legendre import Legendre
from .nested_crossings import NestedCrossings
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
    """`gains` (choice, basis function, chain state), seen as lines along the factor `across`.

    For a choice in one of the `nests`, its gain counts as positive where that choice is made.
    """

    def __init__(self, basis: Legendre, across: int, gains: Array, nests: Nests | None = None) -> None:
        self._basis = basis
        self._across = across
        self._shape = gains.shape
        self._second = basis.lines[1 - across] if len(basis.lines) > 1 else None
        if self._second is not None:
            self._sampling = self._second.sampling(_LINES_A_POINT * self._second.order)
            self._on_plane = self._as_plane(gains)
        line, lines = basis.lines[across], self._as_lines(gains[None])[0]
        self._crossings = Crossings(line, lines) if nests is None else NestedCrossings(line, lines, len(gains), nests)

    def where_positive(self, tangents: Array) -> Array:
        """Return the projection of `tangents` (tangent, and then the gains' axes), where the gains are positive.

        Of the gains and their derivatives, that gives the positive parts and theirs.
        """
        return self._from_lines(self._crossings.where_positive(self._as_lines(tangents)))

    def transposed(self, weights: Array) -> Array:
        """Return the transpose of `where_positive`, which is its own adjoint in the inner product of the masses."""
        masses = functools.reduce(np.outer, [line.masses for line in self._basis.lines]).reshape(-1, 1)
        return self.where_positive(weights / masses) * masses

    def curvature(self, tangent: Array) -> Array:
        """Return what the kinks' movement adds to the positive parts' second derivative, given the gains' first."""
        return self._from_lines(self._crossings.curvature(self._as_lines(tangent[None])[0])[None])[0]

    def kinks(self) -> Kinks:
        lines, u, slopes = self._crossings.roots
        choices, _, chain_size = self._shape
        if self._second is None:
            return Kinks(*np.divmod(lines, chain_size), u[None], slopes[None])

        *owners, places = np.unravel_index(lines, (choices, chain_size, len(self._sampling.u)))
        stretch, _ = self._second.coordinate.slopes(self._second.u[:, None])
        sideways = self._sampling.read @ (self._second.derivatives[1] * stretch) @ self._on_plane
        both = np.empty((2, 2, len(u)))
        both[:, self._across] = u, slopes
        both[:, 1 - self._across] = self._sampling.u[places], self._crossings.at_roots(sideways)
        return Kinks(*owners, *both)

    def _as_plane(self, values: Array) -> Array:
        """Map (..., basis function, chain state) to (all of those but the first, second factor, factor `across`)."""
        plane = values.swapaxes(-1, -2).reshape(-1, *self._basis.shape)
        return plane if self._across else plane.swapaxes(1, 2)

    def _as_lines(self, tangents: Array) -> Array:
        """Return the axes (tangent, line, point), with a line for each choice, chain state and place on the second."""
        lines = tangents.swapaxes(2, 3) if self._second is None else self._sampling.read @ self._as_plane(tangents)
        return lines.reshape(len(tangents), -1, lines.shape[-1])

    def _from_lines(self, lines: Array) -> Array:
        choices, size, chain_size = self._shape
        if self._second is not None:
            plane = self._sampling.project @ lines.reshape(-1, len(self._sampling.u), lines.shape[2])
            lines = plane if self._across else plane.swapaxes(1, 2)
        return lines.reshape(-1, choices, chain_size, size).swapaxes(2, 3)
