"""The states at which orders are compared, and the rounding that a comparison there cannot see."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from ...arrays import EPS, TINY, Array
from ...engine import Approximation, Basis, Grid, Legendre, product
from ..domain.analysis import ONE_DEVIATION
from ..domain.gaussian import GaussianRange
from ..domain.local_coefficients import LocalCoefficients
from ..domain.truncation import Truncation
from ..mesh.analysis import Analysis
from .policy import ROUNDING

# By number of factors: the cells along each, and then for one factor and for several, the places of the probes
# in a cell and the tail exponent that they stray to. Several factors have more probes, and their corners lie further.
_CELLS = (16, 4, 2, 1, 1)
_SHARES_FOR_ONE, _SHARES_FOR_SEVERAL = (0, 0.25, 0.5, 0.75, 1), (0, 0.5, 1)
_EXPONENT_FOR_ONE, _EXPONENT_FOR_SEVERAL = 0.1, 0.01


class Probes:
    """A few states in and around each cell of the box asked for. An error is estimated for each cell.

    Two orders can agree at one state by chance, but not at its neighbours too.

    points: all the probes, with shape (cells * probes in each, factors).
    widths: how far they spread along each factor.
    """

    def __init__(self, by_cell: Array, borders: Sequence[Array], times: Array, visited: Array | None = None) -> None:
        """Keep the probes (cell, probe, factor), and where the process goes if the payoff varies."""
        self.cells = len(by_cell)
        self.points = by_cell.reshape(-1, by_cell.shape[2])
        self.widths = np.maximum(self.points.max(axis=0) - self.points.min(axis=0), TINY).tolist()
        self._borders = borders
        self._steady_rounding = ROUNDING.exponential + ROUNDING.yearly * times[:, None, None]
        self._wandering_rounding = EPS * np.sqrt(times[:, None, None])
        self._visited = visited
        self._latest: tuple[Basis, int | None, Array] | None = None

    @classmethod
    def beside(cls, state: Array, axes: Array, times: Array) -> Probes:
        """Place the probes around one state, where the columns of `axes` are one deviation each."""
        steps = np.array(list(itertools.product((-1, 0, 1), repeat=len(state)))) * (2 * _EXPONENT_FOR_SEVERAL) ** 0.5
        return cls((state + steps @ axes.T)[None], [np.zeros(0)] * len(state), times)

    @classmethod
    def inside(cls, analysis: Analysis, narrowest: Sequence[LocalCoefficients] = ()) -> Probes:
        """Place the probes inside the `narrowest` domain of an induction, or else inside that of the analysis."""
        bounds = [(local.truncation, local.gaussian) for local in narrowest]
        bounds = bounds or [(truncation, None) for truncation in analysis.truncations]
        lines, borders = zip(*(_along(*own, analysis.factors) for own in bounds), strict=True)
        if analysis.factors == 1:
            by_cell = lines[0][..., None]
        else:
            by_cell = np.array([list(itertools.product(*cell)) for cell in itertools.product(*lines)])
        visited = None
        if analysis.problem.payoff_sum.degree:
            ends = zip(*analysis.usual_box(ONE_DEVIATION), strict=True)
            visited = np.array(list(itertools.product(*ends)))
        return cls(by_cell, borders, analysis.problem.times, visited)

    def uniform(self, error: float) -> Array:
        """Return the same error in every cell, with the axes of an `Assessment`'s."""
        return np.full((self.cells, 1, 1, 1), error)

    def cell_of(self, points: Array) -> Array:
        places = [np.searchsorted(borders, x) for borders, x in zip(self._borders, points.T, strict=True)]
        return np.ravel_multi_index(places, [len(borders) + 1 for borders in self._borders])

    def values(self, approximation: Approximation, tangent: int = 0, slope: int | None = None) -> Array:
        """Return one tangent's values, or their slopes along a factor, as (cell, probe, time, chain state, column)."""
        coefficients = approximation.coefficients[tangent]
        values = product(self._rows(approximation.basis, slope), coefficients.reshape(len(coefficients), -1))
        return values.reshape(self.cells, -1, *coefficients.shape[1:])

    def distance(self, first: Approximation, second: Approximation) -> Array:
        """Return the largest gap between two approximations in each cell."""
        return np.abs(self.values(first) - self.values(second)).max(axis=1)

    def rounding(self, approximation: Approximation, is_measured: bool = False) -> Array:
        """Return a bound on rounding, which successive orders may share and so hide from each other.

        If a grid's rounding `is_measured` by other orders, only what those have in common is left in the bound.
        """
        basis, payoffs = approximation.basis, approximation.payoffs
        growth_share = ROUNDING.kept_share if is_measured else 1.0
        is_enveloped = isinstance(basis, Grid) and basis.lines[0].envelope
        if isinstance(basis, Legendre) and not is_enveloped and approximation.krylov_error is None:
            growth_share *= ROUNDING.with_exact_sums
        from_grid = growth_share * basis.rounding_growth * self._wandering_rounding
        coefficients = np.abs(approximation.coefficients[0])
        rows = np.abs(self._rows(basis, None)).reshape(self.cells, -1, basis.size).max(axis=1)
        size = product(rows, coefficients.reshape(basis.size, -1)).reshape(-1, *coefficients.shape[1:])
        size = size.max(axis=2, keepdims=True)
        error = np.zeros(size.shape)
        if approximation.krylov_error is not None:
            error += rows.sum(axis=1)[:, None, None, None] * approximation.krylov_error
        if self._visited is None or payoffs is None:
            size = np.maximum(size, approximation.magnitude)
            return error + ROUNDING.projection + (self._steady_rounding + from_grid) * size
        largest_shared: Array | float = np.inf
        if is_measured and basis.rounding_growth:  # what larger values elsewhere leave is different at each order
            size = np.abs(self.values(approximation)).max(axis=(1, 3))[:, :, None]
            largest_shared = ROUNDING.local_reach * size
        magnitude = np.minimum(approximation.magnitude, largest_shared)
        if isinstance(basis, Legendre):
            largest = np.minimum(_largest(payoffs, size), largest_shared)
            if not is_measured:
                size = np.maximum(size, np.minimum(magnitude, largest))
            offsets = sum(np.abs(line.boundaries).max() / np.ptp(line.boundaries) for line in basis.lines)
            error += ROUNDING.quadrature * largest + ROUNDING.position * offsets * magnitude
        else:  # the value may be a small difference of what the payoff's terms amount to where the process goes
            rows = basis.rows(_inside(basis, self._visited))
            terms = np.minimum(_largest(np.abs(rows) @ np.abs(payoffs), size), largest_shared)
            error += ROUNDING.projection * np.maximum(terms, magnitude)
            if not is_measured:
                error += from_grid * (ROUNDING.envelope_growth if is_enveloped else 1) * _largest(rows @ payoffs, size)
        return error + (self._steady_rounding + from_grid) * size

    def _rows(self, basis: Basis, slope: int | None) -> Array:
        """Return the basis at the probes. The last is kept, since each level asks for it twice."""
        if self._latest is None or self._latest[:2] != (basis, slope):
            self._latest = basis, slope, basis.rows(self.points, slope)
        return self._latest[2]


def _largest(values: Array, like: Array) -> Array:
    """Return the largest size in each column, of which there are as many as on the last axis of `like`."""
    return np.abs(values).reshape(-1, like.shape[-1]).max(axis=0)


def _inside(basis: Basis, points: Array) -> Array:
    if not isinstance(basis, Grid):
        return points
    return points.clip(*np.transpose([line.states[[0, -1]] for line in basis.lines]))


def _along(truncation: Truncation, gaussian: GaussianRange | None, factors: int) -> tuple[Array, Array]:
    """Return one factor's probes, with shape (cells, probes in each), and the borders between its cells."""
    low, high = truncation.start
    exponent = _EXPONENT_FOR_ONE if factors == 1 else _EXPONENT_FOR_SEVERAL
    lowest, highest = truncation.neighbourhood(exponent)
    if gaussian is not None:
        distance = gaussian.distance(exponent) + truncation.factor.padding
        lowest, highest = max(lowest, low - distance), min(highest, high + distance)
    below, above = low - lowest, highest - high
    margin = min(below, above) or max(below, above) / 4  # on an edge, a part of the room on the other side
    margin -= min(margin, truncation.factor.padding) / 2  # a mesh that moves with the drift may lose some padding
    cells = _CELLS[factors - 1] if high > low else 1
    borders = [low + (high - low) / cells * index for index in range(cells + 1)]
    shares = _SHARES_FOR_ONE if factors == 1 else _SHARES_FOR_SEVERAL
    u = []
    for begin, end in itertools.pairwise(borders):
        left, right = max(begin - margin, lowest), min(end + margin, highest)
        u.append([left + (right - left) * share for share in shares])
    return truncation.factor.state(np.array(u)), truncation.coordinate.state(np.array(borders[1:-1]))
