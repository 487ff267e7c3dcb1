"""The states at which orders are compared, and the rounding that a comparison there cannot see."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ...arrays import EPS, TINY, Array
from ...engine import Approximation, Basis, Chebyshev, Grid, product
from ..domain.analysis import ONE_DEVIATION
from ..domain.gaussian import GaussianRange
from ..domain.truncation import Truncation
from ..mesh.analysis import Analysis

# By number of factors: the cells along each, and then for one factor and for several, the places of the probes
# in a cell and the depth that they stray to. Several factors have many more probes, and far more reach in the corners.
_CELLS = (16, 4, 2, 1, 1)
_SHARES_FOR_ONE, _SHARES_FOR_SEVERAL = (0, 0.25, 0.5, 0.75, 1), (0, 0.5, 1)
_EXPONENT_FOR_ONE, _EXPONENT_FOR_SEVERAL = 0.1, 0.01
# Rounding, relative to the size of a sum's terms: in any exponential, for each year of it, and in one projection.
_EXPONENTIAL_ROUNDING = 32 * EPS
_YEARLY_ROUNDING = 8 * EPS
_PROJECTION_ROUNDING = 8 * EPS
# Under an envelope the rows of a derivative no longer sum to 0 exactly, and round this many times worse.
_ENVELOPE_NOISE = 24


class Probes:
    """A few states in and around each cell of the box asked for. An error is estimated for each cell.

    Two orders can agree at one state by chance, but not at its neighbours too.

    points: all the probes, with shape (cells * probes in each, factors).
    widths: how far they spread along each factor.
    """

    def __init__(self, analysis: Analysis, ranges: Sequence[GaussianRange | None] = ()) -> None:
        """Any `ranges` that have drawn in the basis draw in the probes too."""
        pairs = itertools.zip_longest(analysis.truncations, ranges)
        lines, self._borders = zip(
            *(_along(truncation, gaussian, analysis.factors) for truncation, gaussian in pairs), strict=True
        )
        if analysis.factors == 1:
            by_cell = lines[0][..., None]
        else:
            by_cell = np.array([list(itertools.product(*cell)) for cell in itertools.product(*lines)])
        self.cells = len(by_cell)
        self.points = by_cell.reshape(-1, analysis.factors)
        self.widths = [max(line.item(-1) - line.item(0), TINY) for line in lines]

        times = analysis.problem.times[:, None, None]
        self._steady_rounding = _EXPONENTIAL_ROUNDING + _YEARLY_ROUNDING * times
        self._wandering_rounding = EPS * np.sqrt(times)
        self._visited: Array | None = None  # where the process goes, if the payoff varies
        if any(payoff.degree for payoff in analysis.problem.payoffs):
            ends = zip(*analysis.usual_box(ONE_DEVIATION), strict=True)
            self._visited = np.array(list(itertools.product(*ends)))
        self._latest: tuple[Basis, int | None, Array] | None = None

    def uniform(self, error: float) -> Array:
        """The same error in every cell, with the axes of an `Assessment`'s."""
        return np.full((self.cells, 1, 1, 1), error)

    def cell_of(self, points: Array) -> Array:
        if self.cells == 1:
            return np.zeros(len(points), int)
        places = [np.searchsorted(borders, x) for borders, x in zip(self._borders, points.T, strict=True)]
        return np.ravel_multi_index(places, [len(borders) + 1 for borders in self._borders])

    def values(self, approximation: Approximation, slope: int | None = None) -> Array:
        """Values, or their slopes along one factor, with axes (cell, probe, time, chain state, column)."""
        return self._read(approximation.basis, approximation.coefficients[:1], slope)[0]

    def tangents(self, approximation: Approximation) -> Array:
        """`values`, and then the same for each derivative in the parameters."""
        return self._read(approximation.basis, approximation.coefficients, None)

    def rounding(self, approximation: Approximation, noise_share: float = 1.0) -> Array:
        """Return a bound on rounding, which successive orders may share and so hide from each other.

        `noise_share` scales the part that comes from a grid's derivative matrices.
        """
        basis = approximation.basis
        noise = noise_share * basis.noise
        coefficients = np.abs(approximation.coefficients[0])
        rows = np.abs(self._rows(basis, None)).reshape(self.cells, -1, basis.size).max(axis=1)
        size = product(rows, coefficients.reshape(basis.size, -1)).reshape(-1, *coefficients.shape[1:])
        relative = self._steady_rounding + noise * self._wandering_rounding
        error = relative * size.max(axis=2, keepdims=True) + approximation.rounding
        if approximation.krylov_error is not None:
            error = error + rows.sum(axis=1)[:, None, None, None] * approximation.krylov_error
        if self._visited is None or approximation.payoffs is None:
            return error + _PROJECTION_ROUNDING
        # The value may be a small difference of what the payoff's terms amount to where the process goes.
        visited = self._visited
        if isinstance(basis, Grid):
            visited = visited.clip(*np.transpose([line.states[[0, -1]] for line in basis.lines]))
        rows = basis.rows(visited)
        terms = np.abs(rows) @ np.abs(approximation.payoffs)
        error = error + _PROJECTION_ROUNDING * terms.reshape(-1, size.shape[-1]).max(axis=0)
        if isinstance(basis, Chebyshev):
            noise *= _ENVELOPE_NOISE if basis.lines[0].envelope else 1
            paid = np.abs(rows @ approximation.payoffs).reshape(-1, size.shape[-1]).max(axis=0)
            error += noise * self._wandering_rounding * paid
        return error

    def _read(self, basis: Basis, coefficients: Array, slope: int | None) -> Array:
        tangents, size, *rest = coefficients.shape
        rows = self._rows(basis, slope)
        values = np.empty((tangents, len(rows), math.prod(rest)))
        for tangent in range(tangents):
            product(rows, coefficients[tangent].reshape(size, -1), values[tangent])
        return values.reshape(tangents, self.cells, len(self.points) // self.cells, *rest)

    def _rows(self, basis: Basis, slope: int | None) -> Array:
        """Each rung asks for these twice."""
        if self._latest is None or self._latest[:2] != (basis, slope):
            self._latest = basis, slope, basis.rows(self.points, slope)
        return self._latest[2]


def _along(truncation: Truncation, gaussian: GaussianRange | None, factors: int) -> tuple[Array, Array]:
    """One factor's probes, with shape (cells, probes in each), and the borders between its cells."""
    low, high = truncation.start
    exponent = _EXPONENT_FOR_ONE if factors == 1 else _EXPONENT_FOR_SEVERAL
    lowest, highest = truncation.neighbourhood(exponent)
    if gaussian is not None:
        distance = gaussian.distance(exponent) + truncation.factor.padding
        lowest, highest = max(lowest, low - distance), min(highest, high + distance)
    below, above = low - lowest, highest - high
    margin = min(below, above) or max(below, above) / 4  # on an edge, a part of the room on the other side
    cells = _CELLS[factors - 1] if high > low else 1
    borders = [low + (high - low) / cells * index for index in range(cells + 1)]
    shares = _SHARES_FOR_ONE if factors == 1 else _SHARES_FOR_SEVERAL
    u = []
    for begin, end in itertools.pairwise(borders):
        left, right = max(begin - margin, lowest), min(end + margin, highest)
        u.append([left + (right - left) * share for share in shares])
    return truncation.factor.state(np.array(u)), truncation.coordinate.state(np.array(borders[1:-1]))
