"""What a backward induction needs to know along one factor: how far to go, and how fast noise smooths a kink."""

from __future__ import annotations

import numpy as np

from ...arrays import TINY, Array, Interval
from .gaussian import GaussianRange
from .truncation import Truncation

# The coefficients are tabulated in this many cells.
_CELLS = 128


class LocalCoefficients:
    """One factor, tabulated out to `exponent`. A Gaussian's `gaussian` draws in the `truncation`.

    u: the ends of the cells.
    growth: how far the log of a bond's price rises there.
    """

    def __init__(self, truncation: Truncation, gaussian: GaussianRange | None, exponent: float) -> None:
        self.truncation = truncation
        self._gaussian = gaussian
        self.u = u = np.linspace(*self.span(exponent), _CELLS + 1)
        factor = truncation.factor
        self.growth = truncation.growth_at(factor.state(u))
        hitting_exponent = self.hitting_exponent(u)
        self._hitting_exponents = np.minimum(hitting_exponent[:-1], hitting_exponent[1:])

        drift, variance, _ = factor.coefficients(u, [factor.region.box.middle])
        # Beside an edge the noise vanishes, but the process does not stay there, so the greater end counts.
        noise = np.fmax(variance[:, :-1], variance[:, 1:]).clip(0)
        pull = np.abs(np.diff(drift)) / (u[1] - u[0])
        self._rates = np.array([noise, pull, (drift[:, :-1] + drift[:, 1:]) / 2])
        self._begins = np.array([0.0, *(period.end for period in factor.problem.periods[:-1])])
        self._totals = np.zeros(self._rates.shape)
        self._totals[:, 1:] = (self._rates[:, :-1] * np.diff(self._begins)[:, None]).cumsum(axis=1)

    def span(self, exponent: float) -> Interval:
        """The interval, in u, outside which a price has less than about exp(-depth)."""
        low, high = self.truncation.interval(exponent)
        if self._gaussian is None:
            return low, high
        distance = self._gaussian.distance(exponent)
        ends = self.truncation.coordinate.of(np.array([self._gaussian.low - distance, self._gaussian.high + distance]))
        padding = self.truncation.factor.padding
        return max(low, ends.item(0) - padding), min(high, ends.item(1) + padding)

    def hitting_exponent(self, u: Array) -> Array:
        hitting_exponent = self.truncation.hitting_exponent(u)
        if self._gaussian is None:
            return hitting_exponent
        return np.fmax(hitting_exponent, self._gaussian.hitting_exponent(self.truncation.factor.state(u)))

    def beyond(self, span: Interval) -> float:
        """About the share of a price that comes from outside this interval."""
        cuts = [end for end, edge in zip(span, self.truncation.edges, strict=True) if end != edge]
        return float(np.exp(-self.hitting_exponent(np.array(cuts))).sum())

    def edge_power(self, side: int) -> float:
        """The chance of being within d of the edge on this side, 0 or 1, falls about as d to this power."""
        cell, inward = (-1, -1.0) if side else (0, 1.0)
        noise, _, drift = self._rates[:, :, cell]
        width = self.u[1] - self.u[0]
        by_period = 2 * inward * drift * width / np.maximum(noise, TINY)
        return max(float(by_period.min()), 0.0)

    def hitting_exponent_near(self, u: Array) -> Array:
        """The least within the cell, which is quicker."""
        return self._hitting_exponents[self._cells(u)]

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
