"""One factor's drift and noise by place and time, which say how fast a kink is smoothed and where it is carried."""

from __future__ import annotations

import functools

import numpy as np

from ...arrays import TINY, Array, Interval
from .gaussian import GaussianRange
from .truncation import Truncation

# The coefficients are tabulated in this many cells.
_CELLS = 128


class LocalCoefficients:
    """One factor, tabulated out to the tail exponent `exponent`.

    gaussian: the factor's exact range, if known, which narrows the bounds of `truncation`.
    longer: the truncation for a later horizon, if what is paid at this one is a bond that runs until then.
    """

    def __init__(
        self,
        truncation: Truncation,
        exponent: float,
        gaussian: GaussianRange | None = None,
        longer: Truncation | None = None,
    ) -> None:
        self.truncation = truncation
        self.gaussian = gaussian
        self.exponent = exponent
        self._bond = longer or truncation
        self._later_growth = 0.0
        if self._bond is not truncation:
            self._later_growth = float(self._bond.growth_at(truncation.states(exponent)).max())
        self._begins = np.array([0.0, *(period.end for period in self._bond.factor.problem.periods[:-1])])

    @functools.cached_property
    def u(self) -> Array:
        """The ends of the cells."""
        return np.linspace(*self.interval(self.exponent), _CELLS + 1)

    @functools.cached_property
    def growth(self) -> Array:
        """How far the log of the solution rises at the ends of the cells."""
        return self._bond.growth_at(self.truncation.factor.state(self.u))

    @functools.cached_property
    def rise(self) -> Array:
        """How far that log has risen or fallen in all, from the first of those ends to each."""
        return np.concatenate([[0.0], np.abs(self.growth[1:] - self.growth[:-1]).cumsum()])

    @functools.cached_property
    def noise_changes(self) -> Array:
        """How far the log of the noise's variance moves from each cell to the next, at most over the periods."""
        (noise, _, _), _ = self._table
        return np.abs(np.diff(np.log(noise + TINY))).max(axis=0)

    def interval(self, exponent: float) -> Interval:
        """Return the interval, in u, outside which a price has less than about exp(-exponent)."""
        exponent += self._later_growth
        low, high = self.truncation.interval(exponent)
        if self.gaussian is None:
            return low, high
        distance = self.gaussian.distance(exponent) + self.truncation.factor.padding
        ends = self.truncation.coordinate.of(np.array([self.gaussian.low - distance, self.gaussian.high + distance]))
        return max(low, ends.item(0)), min(high, ends.item(1))

    def hitting_exponent(self, u: Array) -> Array:
        exponents = self.truncation.hitting_exponent(u)
        if self.gaussian is not None:
            exponents = np.fmax(exponents, self.gaussian.hitting_exponent(self.truncation.factor.state(u)))
        return exponents - self._later_growth

    def hitting_exponent_near(self, u: Array) -> Array:
        """Return the least hitting exponent in the cell of each point, which is quicker than the point's own."""
        return self._least_exponents[self.u[1:-1].searchsorted(u)]

    def share_beyond(self, exponent: float) -> float:
        """Return about the share of a price that comes from outside `interval(exponent)`."""
        ends = zip(self.interval(exponent), self.truncation.edges, strict=True)
        cuts = np.array([end for end, edge in ends if end != edge])
        return float(np.exp(-self.hitting_exponent(cuts)).sum())

    def edge_power(self, side: int) -> float:
        """Return the power of d as which the chance of being within d of an edge falls. Side 0 is the lower."""
        (noise, _, drift), _ = self._table
        cell, inward = (-1, -1.0) if side else (0, 1.0)
        by_period = 2 * inward * drift[:, cell] * (self.u[1] - self.u[0]) / np.maximum(noise[:, cell], TINY)
        return max(float(by_period.min()), 0.0)

    def smoothing(self, u: Array, begins: Array, ends: Array) -> tuple[Array, Array]:
        """Return the variance that builds up near u between two times, and how far the drift carries the process."""
        rates, before = self._table
        times = np.array([begins, ends])
        cells = self.u[1:-1].searchsorted(u)
        periods = self._begins[1:].searchsorted(times)
        totals = _advanced(before[:, periods, cells], rates[:, periods, cells], times - self._begins[periods])
        earlier, later = totals[0]
        reversion, drift = totals[1:, 1] - totals[1:, 0]
        return np.abs(later - earlier * np.exp(-2 * reversion)), drift * _mean_decay(reversion)

    def deviations(self, begins: Array, ends: Array) -> Array:
        """Return the standard deviation that builds up at the states between two times."""
        variance, _ = self.smoothing(np.full(len(ends), sum(self.truncation.start) / 2), begins, ends)
        return np.sqrt(variance)

    def deviations_anywhere(self, begins: Array, ends: Array) -> Array:
        """Return the standard deviation that builds up between two times, with a last axis for the cells."""
        variances, _ = self.smoothing(self.u[None, 1:], begins[:, None], ends[:, None])
        return np.sqrt(variances)

    @functools.cached_property
    def _least_exponents(self) -> Array:
        exponents = self.hitting_exponent(self.u)
        return np.minimum(exponents[:-1], exponents[1:])

    @functools.cached_property
    def _table(self) -> tuple[Array, Array]:
        """The rates of variance, mean reversion and drift by period and cell, and their totals before each period."""
        factor = self._bond.factor  # whose periods also cover the kinks that were made after this horizon
        drift, variance, _ = factor.coefficients(self.u, [factor.region.box.middle])
        # Beside an edge the noise vanishes, but the process does not stay there, so the greater end counts.
        noise = np.fmax(variance[:, :-1], variance[:, 1:]).clip(0)
        reversion = np.abs(np.diff(drift)) / (self.u[1] - self.u[0])
        rates = np.array([noise, reversion, (drift[:, :-1] + drift[:, 1:]) / 2])
        totals = np.zeros(rates.shape)
        for period, length in enumerate(np.diff(self._begins)):
            totals[:, period + 1] = _advanced(totals[:, period], rates[:, period], length)
        return rates, totals


def _advanced(totals: Array, rates: Array, length: Array | float) -> Array:
    """Return the totals after a further time at these rates. Mean reversion wears the variance down."""
    added = rates * length
    decay = 2 * added[1]
    advanced = totals + added
    advanced[0] = totals[0] * np.exp(-decay) + added[0] * _mean_decay(decay)
    return advanced


def _mean_decay(exponent: Array) -> Array:
    """Return the mean of exp(-x) for x from 0 to `exponent`."""
    exponent = np.maximum(exponent, TINY)
    return -np.expm1(-exponent) / exponent
