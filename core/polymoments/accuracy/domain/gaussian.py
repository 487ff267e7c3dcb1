"""The mean and covariance of the linear model that matches a problem at one state: exact if it is Gaussian."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import TINY, WHOLE_LINE, Array
from ...engine import IMAGINARY_STEP, Function, Period, Problem, Term, exponentials, weighted_sum
from .region import Box, Region

# The path of the mean and the variance is looked at this many times in each period.
_STEPS = 32
# For contracts, those are shared out among the periods, which may be many. Each gets at least this many.
_FEWEST_STEPS = 2
# Drift is strong where it carries the process this many standard deviations within the horizon.
STRONG_DRIFT = 5


class GaussianRange(NamedTuple):
    """Until the horizon, one factor's mean stays from `low` to `high`, and its variance under `variance`."""

    low: float
    high: float
    variance: float

    def distance(self, exponent: float) -> float:
        """Return the distance from the mean at which the hitting exponent is `exponent`."""
        return math.sqrt(2 * exponent * abs(self.variance))

    def hitting_exponent(self, x: Array) -> Array:
        distance = np.maximum(np.maximum(self.low - x, x - self.high), 0)
        return distance**2 / max(2 * self.variance, TINY)


class _Path(NamedTuple):
    """At each step from time 0 on: how far the mean has moved, its slopes in the first state, and the covariance."""

    moves: Array
    slopes: Array
    covariances: Array


def is_gaussian(problem: Problem, region: Region) -> bool:
    on_the_whole_space = all(domain == WHOLE_LINE for domain in region.domain)
    return on_the_whole_space and problem.degree(1) <= 1 and problem.degree(2) == 0


def gaussian_ranges(problem: Problem, region: Region, steps: int = _STEPS) -> list[GaussianRange]:
    """Return the range of each factor, from any state in the region's box."""
    state = region.box.middle
    path = _path(problem, state, steps)
    means = state + path.moves
    widths = np.abs(path.slopes) @ np.subtract(region.box.high, state)
    low = (means - widths).min(axis=0)
    high = (means + widths).max(axis=0)
    variances = path.covariances.max(axis=0).diagonal()
    return list(map(GaussianRange, low.tolist(), high.tolist(), variances.tolist()))


def discounted_ranges(problem: Problem, region: Region) -> list[GaussianRange | None]:
    """Return the range of each factor when paths are weighed by a linear rate's discount to any date.

    That moves a factor's mean by its covariance with the integral of the rate: at most their two deviations' product.
    A factor with a strong drift has none, as its domain must go on to where the drift turns.
    """
    box = Box([*region.box.low, 0.0], [*region.box.high, 0.0])
    steps = max(_STEPS // len(problem.periods), _FEWEST_STEPS)
    *own, integral = gaussian_ranges(_with_integral(problem, len(region.domain)), region._replace(box=box), steps)
    ranges: list[GaussianRange | None] = []
    for (low, high, variance), width in zip(own, np.subtract(region.box.high, region.box.low), strict=True):
        deviation = math.sqrt(abs(variance))
        shift = deviation * math.sqrt(abs(integral.variance))
        is_weak = high - low - width < 2 * STRONG_DRIFT * deviation
        ranges.append(GaussianRange(low - shift, high + shift, variance) if is_weak else None)
    return ranges


def bond_slopes(problem: Problem, state: Sequence[float], life: float) -> Array:
    """Return how the log of a bond's price falls with each factor."""
    today = replace(problem, periods=[problem.periods[0]._replace(end=np.inf)], times=np.array([life]))
    path = _path(_with_integral(today, len(state)), [*state, 0.0], 1)
    return path.slopes[-1, -1, :-1]


class Transitions(NamedTuple):
    """The linear model over each of some spans of time, from the state that it was matched at.

    The last factor is the integral of the rate. `slopes` are those of the mean in the first state.
    """

    means: Array
    slopes: Array
    covariances: Array


def transitions(problem: Problem, state: Sequence[float], begins: Array, ends: Array) -> Transitions:
    start = [*state, 0.0]
    factors = len(start)
    flows = np.tile(np.eye(factors + factors**2 + 1), (len(ends), 1, 1))
    low = 0.0
    for period in _with_integral(problem, len(state)).periods:
        lengths = ends.clip(low, period.end) - begins.clip(low, period.end)
        (own,) = lengths.nonzero()
        if len(own):
            flows[own] = exponentials(_moment_equations(period, start)[None], lengths[own]) @ flows[own]
        low = period.end
    means, covariances = flows[:, :factors], flows[:, factors:-1, -1]
    return Transitions(start + means[..., -1], means[..., :factors], covariances.reshape(-1, factors, factors))


def _with_integral(problem: Problem, factors: int) -> Problem:
    """Return the same process, and the integral of its rate as one more factor, which no coefficient reads."""
    periods = []
    for period in problem.periods:
        rate = weighted_sum([period.coefficient()], [-1.0])
        periods.append(period._replace(terms=[*period.terms, Term(rate, (factors,))]))
    return replace(problem, periods=periods)


def largest_deviation(problem: Problem) -> float:
    """Return one Gaussian factor's largest deviation until the horizon, far quicker than `gaussian_ranges`."""
    variance = largest = begin = 0.0
    for period in problem.periods:
        length = min(period.end, problem.horizon) - begin
        drift = period.coefficient(0)
        exponent = 2 * (drift.at([1.0]) - drift.at([0.0])) * length
        change = float(np.expm1(exponent))
        noise = 2 * period.coefficient(0, 0).at([0.0]) * length
        variance += variance * change + noise * (change / exponent if exponent else 1.0)
        largest = max(largest, variance)
        begin = period.end
    return math.sqrt(largest)


def covariance_at_horizon(problem: Problem, state: Sequence[float]) -> Array:
    return _path(problem, state, 1).covariances[-1]


def gradient(function: Function, state: Sequence[float]) -> Array:
    stepped = np.array(state)[:, None] + 1j * IMAGINARY_STEP * np.eye(len(state))
    return function.on(list(stepped)).imag / IMAGINARY_STEP


def _path(problem: Problem, state: Sequence[float], steps: int) -> _Path:
    factors = len(state)
    lengths = np.diff(np.minimum([period.end for period in problem.periods], problem.horizon), prepend=0.0)
    matrices = np.array([_moment_equations(period, state) for period in problem.periods])
    one_step = np.full(matrices.shape, np.nan)
    if np.isfinite(matrices).all():
        one_step = exponentials(matrices, lengths / steps)
    flows = [np.eye(len(one_step[0]))]
    for matrix in one_step.repeat(steps, axis=0):
        flows.append(matrix @ flows[-1])
    means, covariances = np.split(np.array(flows)[:, :-1], [factors], axis=1)
    return _Path(means[..., -1], means[..., :factors], covariances[..., -1].reshape(-1, factors, factors))


def _moment_equations(period: Period, state: Sequence[float]) -> Array:
    """Return the matrix of the linear equations for the mean less `state`, the covariance, and a constant 1."""
    factors = len(state)
    drifts = [period.coefficient(axis) for axis in range(factors)]
    jacobian = np.array([gradient(drift, state) for drift in drifts])
    noise = np.zeros((factors, factors))
    for i, j in itertools.combinations_with_replacement(range(factors), 2):
        noise[i, j] = period.coefficient(i, j).at(state)
    by_row = jacobian[:, None, :, None] * np.eye(factors)[:, None, :]  # a Kronecker product, without numpy's overhead

    size = factors + factors**2 + 1
    matrix = np.zeros((size, size))
    matrix[:factors, :factors] = jacobian
    matrix[factors:-1, factors:-1] = (by_row + by_row.transpose(1, 0, 3, 2)).reshape(factors**2, -1)
    matrix[:-1, -1] = np.append([drift.at(state) for drift in drifts], noise + noise.T)
    return matrix
