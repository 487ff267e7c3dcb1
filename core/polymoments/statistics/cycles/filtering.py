"""The likelihood of yearly default counts under a hidden cycle, by a point-mass filter (Kitagawa, 1987).

Given the cycle's path, obligors default independently, so counts are binomial. The filter carries the density of the
state from one year's end to the next, on an even grid, with the engine's `exp(A_k)` as its transition matrix.

One thing is approximated. A year's default probabilities depend on its whole path, and are taken to depend on one
number, its *level*: the path's mean, which is Gaussian given the two ends. The level's variance and the rates are
adjusted so that the integral of `exp(y)` over the year keeps its exact mean and variance.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from ...arrays import EPS, TINY, WHOLE_LINE, Array
from ...engine import LINEAR, Chebyshev, Line, exponentials
from ...fitting import deviation_of
from ...models import Diffusion

# A move of more deviations than this has a chance below the transition matrix's error, and is taken for impossible.
_LONGEST_MOVE = 7.0
# Sinc functions resolve a normal density, to that error, if they are this share of its deviation apart.
_SINC_SPACING = 0.42
# Chebyshev points lie furthest apart in the middle, where this many for each point of the grid resolve its spacing.
_POINTS_PER_CELL = 2
# Default probabilities are computed at levels this far apart, and a cubic spline joins them to about 1e-7.
_SPLINE_STEP = 0.1
_SPLINE_PADDING = 4
# The log of a default probability moves with the level at up to about this slope, as for three downgrades in a row.
_STEEPEST = 3.0
# Gauss's rule with this many nodes integrates the covariance of exp(y) over a year.
_LAG_NODES = 24


class Resolution(NamedTuple):
    """Grids go out to `deviations`. Their steps are `step` times the narrowest Gaussian that is summed on them."""

    deviations: float
    step: float


class Observations(NamedTuple):
    """Counts (year, rating), the `places` of their ratings in the model, and the place of `default`."""

    obligors: Array
    defaults: Array
    places: list[int]
    default: int


class Smoothed(NamedTuple):
    """Means and standard deviations given all the counts: of each year's level, and of the state at the last one's end.

    probabilities: the mean chance of default (year, rating).
    """

    levels: Array
    level_errors: Array
    state: float
    state_error: float
    probabilities: Array


class _Level(NamedTuple):
    """Given the states at a year's ends, its level has the mean `weight` times their sum, and this `deviation`.

    scale: what multiplies all rates, for the path's spread about its level.
    slack: the deviation of the path's own mean from a level that is known.
    """

    weight: float
    deviation: float
    scale: float
    slack: float


class CycleFilter:
    """The filter for `dy = -speed y dt + vol dW`, with the generator `exp(y) down + exp(-y) up`."""

    def __init__(
        self, down: Array, up: Array, speed: float, vol: float, counts: Observations, resolution: Resolution
    ) -> None:
        deviation = deviation_of(speed, vol)
        self._level = level = _level_of(speed, deviation)
        standardised, self._transition = _transition(speed, resolution)
        self._states = deviation * standardised
        places = np.arange(len(standardised))
        self._sums = places[:, None] + places  # on an even grid, the sum of two states depends on these alone

        narrowest = min(level.deviation, 1 / (_STEEPEST * math.sqrt(1 + counts.defaults.sum(axis=1).max())))
        self._levels = _even_grid(resolution.deviations * deviation, resolution.step * narrowest)
        means = level.weight * 2 * np.linspace(self._states[0], self._states[-1], 2 * len(self._states) - 1)
        self._level_law = _normal_weights(self._levels - means[:, None], level.deviation)

        hazards = _yearly_hazards(level.scale * down, level.scale * up, self._levels, counts)
        self._probabilities = -np.expm1(-hazards)
        logs = counts.defaults @ np.log(self._probabilities).T - (counts.obligors - counts.defaults) @ hazards.T
        peaks = logs.max(axis=1, keepdims=True)
        self._given_level = np.exp(logs - peaks)
        self._given_ends = self._given_level @ self._level_law.T

        self._densities = [_normal_weights(standardised, 1.0)]
        self.log_likelihood = float(peaks.sum()) + _log_binomials(counts)
        for year in range(len(logs)):
            density = self._densities[-1] @ self._kernel(year) + TINY
            self.log_likelihood += math.log(density.sum())
            self._densities.append(density / density.sum())

    def smoothed(self) -> Smoothed:
        """Return what all the counts say of each year, by the backward pass of the forward-backward algorithm."""
        laws = np.empty_like(self._given_level)
        later = np.ones(len(self._states))
        for year in reversed(range(len(laws))):
            of_ends = self._densities[year][:, None] * self._transition * later
            laws[year] = np.bincount(self._sums.ravel(), of_ends.ravel()) @ self._level_law * self._given_level[year]
            later = self._kernel(year) @ later + TINY
            later /= later.max()
        laws /= laws.sum(axis=1, keepdims=True) + TINY
        state, state_error = map(float, _mean_and_deviation(self._densities[-1], self._states))
        levels, errors = _mean_and_deviation(laws, self._levels)
        return Smoothed(levels, np.hypot(errors, self._level.slack), state, state_error, laws @ self._probabilities)

    def _kernel(self, year: int) -> Array:
        """Return the chance of each move (from, to) together with the year's counts, up to a constant."""
        return self._transition * self._given_ends[year][self._sums]


def _mean_given_ends(speed: float) -> tuple[float, float]:
    """Return the weight of each end in a year's mean, and the variance that they leave, for a deviation of 1."""
    weight = math.tanh(speed / 2) / speed
    return weight, 2 * (1 - 2 * weight) / speed


def _level_of(speed: float, deviation: float) -> _Level:
    weight, variance = _mean_given_ends(speed)
    of_mean = 2 * deviation**2 * (speed + math.expm1(-speed)) / speed**2
    nodes, weights = _lag_rule()
    of_log_integral = math.log1p(weights @ np.expm1(deviation**2 * np.exp(-speed * nodes)))
    scale = math.exp((deviation**2 - of_log_integral) / 2)
    given_ends, added = deviation**2 * variance, max(of_log_integral - of_mean, 0.0)
    return _Level(weight, math.sqrt(given_ends + added), scale, math.sqrt(given_ends * added / (given_ends + added)))


@functools.cache
def _lag_rule() -> tuple[Array, Array]:
    """Return nodes and weights for the distance between two times that are drawn evenly from one year."""
    nodes, weights = np.polynomial.legendre.leggauss(_LAG_NODES)
    lags = (nodes + 1) / 2
    return lags, weights * (1 - lags)


@functools.lru_cache(maxsize=16)
def _transition(speed: float, resolution: Resolution) -> tuple[Array, Array]:
    """Return an even grid in stationary deviations, and the chance of each move (from, to) on it in a year.

    That is the expectation of a sinc function about the point that is moved to.
    """
    weight, variance = _mean_given_ends(speed)
    of_move = math.sqrt(-math.expm1(-2 * speed))
    precision = 1 / of_move**2 + weight**2 / variance  # of a state, from one of the two years beside it
    narrowest = min(1 / math.sqrt(2 * precision), _SINC_SPACING * of_move)
    grid = _even_grid(resolution.deviations, resolution.step * narrowest)
    basis = Chebyshev([Line(_POINTS_PER_CELL * len(grid), LINEAR, (grid[0], grid[-1]), WHOLE_LINE)])
    factor = Diffusion({"z": "-speed*z"}, {"z": "sqrt(2*speed)"}, params={"speed": speed})
    generator = basis.generator(factor.dynamics.periods(1.0)[0].terms, 1).dense()
    sincs = np.sinc((basis.grid[0][:, None] - grid) / (grid[1] - grid[0]))
    moves = basis.rows(grid[:, None]) @ exponentials(generator[None], np.ones(1))[0] @ sincs
    is_possible = np.abs(grid - math.exp(-speed) * grid[:, None]) < _LONGEST_MOVE * of_move
    return grid, moves.clip(0) * is_possible


def _yearly_hazards(down: Array, up: Array, levels: Array, counts: Observations) -> Array:
    """Return minus the log of the chance of surviving a year at each level, with the axes (level, rating)."""
    from scipy.interpolate import CubicSpline

    count = math.ceil(levels[-1] / _SPLINE_STEP) + _SPLINE_PADDING
    knots = _SPLINE_STEP * np.arange(-count, count + 1)
    generators = np.multiply.outer(np.exp(knots), down) + np.multiply.outer(np.exp(-knots), up)
    chances = exponentials(generators, np.ones(len(knots)))[:, counts.places, counts.default]
    log_hazards = np.log(-np.log1p(-chances.clip(EPS**2, 1 - EPS)))
    return np.exp(CubicSpline(knots, log_hazards)(levels))


def _log_binomials(counts: Observations) -> float:
    from scipy.special import betaln

    survivors = counts.obligors - counts.defaults
    return -float((np.log1p(counts.obligors) + betaln(counts.defaults + 1, survivors + 1)).sum())


def _even_grid(end: float, longest_step: float) -> Array:
    return np.linspace(-end, end, 2 * math.ceil(end / longest_step) + 1)


def _normal_weights(distances: Array, deviation: float) -> Array:
    """Return the normal law's mass at points that are evenly spaced along the last axis."""
    step = distances.flat[1] - distances.flat[0]
    return np.exp(-((distances / deviation) ** 2) / 2) * (step / (deviation * math.sqrt(2 * math.pi)))


def _mean_and_deviation(masses: Array, points: Array) -> tuple[Array, Array]:
    mean = masses @ points
    return mean, np.sqrt((masses * (points - mean[..., None]) ** 2).sum(axis=-1))
