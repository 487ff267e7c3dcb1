"""What a backward induction needs to know along one factor: how far to go, and how fast noise smooths a kink."""

from __future__ import annotations

import numpy as np

from ..arrays import TINY, Array, Interval
from .gaussian import Spread
from .reach import Reach

# The coefficients are tabulated in this many cells.
_CELLS = 128


class Terrain:
    """One factor, tabulated out to `depth`. A Gaussian's `spread` draws in the `reach`, which errs towards width.

    u: the ends of the cells.
    growth: how far the log of a bond's price rises there.
    """

    def __init__(self, reach: Reach, spread: Spread | None, depth: float) -> None:
        self.reach = reach
        self._spread = spread
        self.u = u = np.linspace(*self.span(depth), _CELLS + 1)
        factor = reach.factor
        self.growth = reach.growth_at(factor.state(u))
        rarity = self.rarity(u)
        self._rarities = np.minimum(rarity[:-1], rarity[1:])

        drift, variance, _ = factor.coefficients(u, [factor.region.box.middle])
        # Beside an edge the noise vanishes, but the process does not stay there, so the greater end counts.
        noise = np.fmax(variance[:, :-1], variance[:, 1:]).clip(0)
        pull = np.abs(np.diff(drift)) / (u[1] - u[0])
        self._rates = np.array([noise, pull, (drift[:, :-1] + drift[:, 1:]) / 2])
        self._begins = np.array([0.0, *(period.end for period in factor.problem.periods[:-1])])
        self._totals = np.zeros(self._rates.shape)
        self._totals[:, 1:] = (self._rates[:, :-1] * np.diff(self._begins)[:, None]).cumsum(axis=1)

    def span(self, depth: float) -> Interval:
        """The interval, in u, outside which a price has less than about exp(-depth)."""
        low, high = self.reach.interval(depth)
        if self._spread is None:
            return low, high
        distance = self._spread.distance(depth)
        ends = self.reach.coordinate.of(np.array([self._spread.low - distance, self._spread.high + distance]))
        padding = self.reach.factor.padding
        return max(low, ends.item(0) - padding), min(high, ends.item(1) + padding)

    def rarity(self, u: Array) -> Array:
        rarity = self.reach.rarity(u)
        if self._spread is None:
            return rarity
        return np.fmax(rarity, self._spread.rarity(self.reach.factor.state(u)))

    def beyond(self, span: Interval) -> float:
        """About the share of a price that comes from outside this interval."""
        cuts = [end for end, edge in zip(span, self.reach.edges, strict=True) if end != edge]
        return float(np.exp(-self.rarity(np.array(cuts))).sum())

    def edge_power(self, side: int) -> float:
        """The chance of being within d of the edge on this side, 0 or 1, falls about as d to this power."""
        cell, inward = (-1, -1.0) if side else (0, 1.0)
        noise, _, drift = self._rates[:, :, cell]
        width = self.u[1] - self.u[0]
        by_period = 2 * inward * drift * width / np.maximum(noise, TINY)
        return max(float(by_period.min()), 0.0)

    def rarity_near(self, u: Array) -> Array:
        """The least within the cell, which is quicker."""
        return self._rarities[self._cells(u)]

    def smoothing(self, u: Array, begins: Array, ends: Array) -> tuple[Array, Array]:
        """The variance that builds up near u between two times, and how far the drift carries the process."""
        cells = self._cells(u)
        noise, pull, drift = self._until(ends, cells) - self._until(begins, cells)
        pull = np.maximum(pull, TINY)
        return noise * (-np.expm1(-2 * pull) / (2 * pull)), drift * (-np.expm1(-pull) / pull)

    def _cells(self, u: Array) -> Array:
        return self.u[1:-1].searchsorted(u)

    def _until(self, times: Array, cells: Array) -> Array:
        """The integrals of the noise, the pull to the mean and the drift."""
        periods = self._begins[1:].searchsorted(times)
        return self._totals[:, periods, cells] + self._rates[:, periods, cells] * (times - self._begins[periods])
