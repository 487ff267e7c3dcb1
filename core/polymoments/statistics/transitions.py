"""The law of every step of a series, from one solve.

For any smooth g, the moments `w_n(x) = E[(g(X_t) - g(x))^n]` obey one linear system,

    dw_n/dt = L w_n + n (Lg + v g' d/dx) w_(n-1) + n (n-1) v g'^2 w_(n-2) / 2,

with L the generator and v the variance. To the engine the index n is a chain. Nothing cancels at a short
step, and with g' = 1/sqrt(v) (Lamperti's transform) the step is so near Gaussian that four moments suffice.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..accuracy import Log
from ..arrays import Array
from ..engine import LINEAR, Chebyshev, Coordinate, Function, Line, Period, Problem, Term, approximate, product
from ..models import Model
from .observations import Observations

# The series corrects the Gaussian within about this many deviations; beyond, it would turn negative.
_TRUSTED_DEVIATIONS = 5.0
# Below this, the log of one plus the correction is continued by a function with no pole.
_LOWEST_CORRECTION = -0.5
# The logarithm's offset is the data's least distance from the edge over the first of these, and at least the
# second times their median distance.
_NEAREST_OVER_OFFSET = 10
_OFFSET_OF_MEDIAN = 1e-4
# The size of the steps near an end of the data is judged from one in this many, and from at least this number.
_END_ONE_IN = 100
_FEWEST_AT_END = 30
# A margin is at most the data's whole range at this reach, and in proportion at others.
_REACH_OF_WHOLE_RANGE = 8


class Level(NamedTuple):
    """How fine an approximation is: its moments, its Chebyshev points, and its margin in sizes of a step.

    With two moments the steps are untransformed and taken for Gaussian.
    """

    moments: int
    order: int
    reach: float


class Fit(NamedTuple):
    """For each step: its log density, its standardised residual, and the log of its scale."""

    log_density: Array
    residual: Array
    log_scale: Array

    @property
    def log_likelihood(self) -> float:
        return float(self.log_density.sum())


class _Transform(NamedTuple):
    """g' and g'' on the grid, and for each step, the move in g and g' at its end."""

    slope: Array | float
    bend: Array | float
    steps: Array
    stretch: Array | float


class Transitions:
    """Call it on a model for the law of each step. Steps are kept in the order of their durations.

    The grid depends on the data alone, so the density is a smooth function of the parameters.
    """

    def __init__(self, observations: Observations, level: Level) -> None:
        values, durations, self._domain, _ = observations
        self._moments = level.moments
        self._times, groups = np.unique(durations, return_inverse=True)
        by_duration = np.argsort(groups, kind="stable")
        self._group_borders = [0, *np.cumsum(np.bincount(groups))]

        coordinate, self._offset = _coordinate(observations)
        self._line = Line(level.order, coordinate, _cuts(coordinate, observations, level.reach), self._domain)
        self._basis = Chebyshev([self._line])
        self._integral = _integration_matrix(self._line.derivatives[1])

        rows = np.ascontiguousarray(self._basis.rows(values[:, None]))
        self._start_rows = rows[:-1][by_duration]
        self._move_rows = np.diff(rows, axis=0)[by_duration]
        self._end_slope_rows = self._basis.rows(values[1:, None], 0)[by_duration]
        self._steps = np.diff(values)[by_duration]

        # The chain matrices that take w_(n-1) and w_(n-2) into the equation for w_n.
        n = np.arange(level.moments + 1.0)
        self._lower = np.diag(n[1:], -1)
        self._lower_twice = np.diag((n * (n - 1) / 2)[2:], -2)

    def __call__(self, model: Model) -> Fit:
        drift, variance, variance_inside = self._coefficients(model)
        slope, bend, steps, stretch = self._transform(variance_inside)
        terms = [
            Term(_known(drift), (0,)),
            Term(_known(variance / 2), (0, 0)),
            Term(_known(drift * slope + variance * bend / 2), (), self._lower),
            Term(_known(variance * slope), (0,), self._lower),
            Term(_known(variance * slope**2), (), self._lower_twice),
        ]
        at_time_zero = np.eye(self._moments + 1)[:, :1]  # w_0 is 1, and the others start at 0
        problem = Problem([Period(math.inf, terms)], [_known(1.0)], self._times, at_time_zero)
        on_grid = approximate(problem, self._basis).coefficients[0, :, :, 1:, 0]

        moments = np.empty((self._moments, len(steps)))
        for time, (begin, end) in enumerate(itertools.pairwise(self._group_borders)):
            moments[:, begin:end] = product(self._start_rows[begin:end], np.ascontiguousarray(on_grid[:, time])).T
        return _density(moments, steps, stretch)

    def _coefficients(self, model: Model) -> tuple[Array, Array, Array]:
        """Return the drift and variance on the grid, and the variance a little off the edge, where it is not 0."""
        x = self._line.states
        off_the_edge = np.where(x == self._domain[0], np.nextafter(x, 1), x)
        further_in = np.clip(x + self._offset, *self._domain)
        drift, covariance, _ = model.coefficients(np.append(off_the_edge, further_in))
        variance, variance_inside = covariance.reshape(2, -1)
        return drift[: len(x), 0], variance, variance_inside

    def _transform(self, variance: Array) -> _Transform:
        if self._moments == 2:
            return _Transform(1.0, 0.0, self._steps, 1.0)
        g = self._integral @ (variance * self._times[0]) ** -0.5
        first, second = self._line.derivatives.values()
        return _Transform(first @ g, second @ g, _rows_times(self._move_rows, g), _rows_times(self._end_slope_rows, g))


def _known(values: Array | float) -> Function:
    return Function(lambda x: values)


def _rows_times(rows: Array, vector: Array) -> Array:
    return product(rows, vector[:, None])[:, 0]


def _integration_matrix(derivative: Array) -> Array:
    """Return the matrix that integrates values from the grid's first point. Rows are equilibrated before inverting."""
    row_sizes = np.abs(derivative).max(axis=1)
    inverse = np.linalg.pinv(derivative[:, 1:] / row_sizes[:, None])
    return np.vstack([np.zeros(len(derivative)), inverse]) / row_sizes


def _density(moments: Array, steps: Array, stretch: Array | float) -> Fit:
    """Return the density of each step. `moments` are w_1 and up, with a column for each step."""
    mean = moments[0]
    std = np.sqrt(moments[1] - mean * mean)
    z = (steps - mean) / std
    log_scale = np.log(std / stretch)
    log_density = -0.5 * z * z - log_scale - 0.5 * math.log(2 * math.pi)
    if len(moments) > 2:
        correction = _series_correction(moments, mean, std, z)
        floored = np.maximum(correction, _LOWEST_CORRECTION)
        log_density += np.log1p(floored) + np.arcsinh((correction - floored) / (1 + _LOWEST_CORRECTION))
    return Fit(log_density, z, log_scale)


def _series_correction(moments: Array, mean: Array, std: Array, z: Array) -> Array | float:
    """Return the Gram-Charlier series less 1.

    Its coefficients are the Taylor coefficients in s of E[exp(s z - s²/2)].
    """
    # z / (1 + (z / trusted)^8)^(1/8) follows z, and levels off smoothly. Roots are far quicker than powers.
    squares = (z / _TRUSTED_DEVIATIONS) ** 2
    held = z / np.sqrt(np.sqrt(np.sqrt(1 + (squares * squares) ** 2)))

    # That function is a product: E[exp(s step / std)], whose coefficients are `scaled`, times a Gaussian in s.
    inverse = 1 / std
    shift = -mean / std
    scaled: list[Array | float] = [1.0]
    gaussian: list[Array | float] = [1.0, shift]
    hermite: list[Array | float] = [1.0, held]
    power: Array | float = 1.0
    correction: Array | float = 0.0
    for n in range(1, len(moments) + 1):
        power = power * inverse / n
        scaled.append(moments[n - 1] * power)
        if n > 1:
            gaussian.append((shift * gaussian[-1] - gaussian[-2]) / n)
            hermite.append(held * hermite[-1] - (n - 1) * hermite[-2])
        if n > 2:
            correction += hermite[n] * sum(scaled[k] * gaussian[n - k] for k in range(n + 1))
    return correction


def _coordinate(observations: Observations) -> tuple[Coordinate, float]:
    """Return a coordinate that is logarithmic towards the nearer edge, with an offset that keeps it smooth there."""
    values = observations.values
    low, high = observations.domain
    if math.isinf(low) and math.isinf(high):
        return LINEAR, 0.0
    edge, sign = (low, 1.0) if values.min() - low <= high - values.max() else (high, -1.0)
    distances = np.abs(values - edge)
    offset = max(float(distances.min()) / _NEAREST_OVER_OFFSET, float(np.median(distances)) * _OFFSET_OF_MEDIAN)
    return Log(edge, offset, sign), sign * offset


def _cuts(coordinate: Coordinate, observations: Observations, reach: float) -> list[float]:
    """Return the grid's ends, which lie past the data by `reach` times the size of the steps near each."""
    u = coordinate.of(observations.values)
    durations = observations.durations
    variance_rates = np.diff(u) ** 2 / durations

    def margin(steps: Array) -> float:
        step_size = math.sqrt(variance_rates[steps].mean() * durations.max())
        return min(reach * step_size, reach / _REACH_OF_WHOLE_RANGE * np.ptp(u))

    ranked = np.argsort(u[:-1])
    count = max(len(durations) // _END_ONE_IN, _FEWEST_AT_END)
    low, high = (float(coordinate.of(np.float64(edge))) for edge in observations.domain)
    return [max(u.min() - margin(ranked[:count]), low), min(u.max() + margin(ranked[-count:]), high)]
