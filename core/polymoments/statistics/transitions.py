"""The law of every step of a series, from one solve.

For any smooth g, the moments `w_n(x) = E[(g(X_t) - g(x))^n]` obey one linear system,

    dw_n/dt = L w_n + n (Lg + v g' d/dx) w_(n-1) + n (n-1) v g'^2 w_(n-2) / 2,

with L the generator and v the variance. To the engine the index n is a chain. Nothing cancels at a short
step, and with g' = 1/sqrt(v) (Lamperti's transform) the step is so near Gaussian that four moments suffice.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..engine import (
    LINEAR,
    Array,
    Chebyshev,
    Coordinate,
    Function,
    Line,
    Log,
    Period,
    Problem,
    Term,
    approximate,
    product,
)
from ..models import Model

# The series corrects the Gaussian within about this many deviations; beyond, it would turn negative.
_TRUSTED_DEVIATIONS = 5.0


class Fit(NamedTuple):
    """For each step: its log density, its standardised residual, and the log of its scale."""

    log_density: Array
    residual: Array
    log_scale: Array


class Transitions:
    """Steps from `values[i]` to `values[i + 1]`, which take `durations[i]` years.

    With `moments=2` the steps are untransformed and taken for Gaussian. The grid depends on the data
    alone, so the density is a smooth function of the parameters.
    """

    def __init__(
        self, domain: tuple[float, float], values: Array, durations: Array, moments: int, order: int, reach: float
    ) -> None:
        self._domain, self._moments = domain, moments
        self._times, groups = np.unique(durations, return_inverse=True)
        by_duration = np.argsort(groups, kind="stable")
        self._ends = np.cumsum(np.bincount(groups))
        coordinate, self._offset = _coordinate(domain, values)
        self._line = Line(order, coordinate, _cuts(coordinate, domain, values, durations, reach), domain)
        self._basis = Chebyshev([self._line])
        rows = np.ascontiguousarray(self._basis.rows(values[:, None]))
        self._from, self._moves = rows[:-1][by_duration], np.diff(rows, axis=0)[by_duration]
        self._steps = np.diff(values)[by_duration]
        self._slope_rows = self._basis.rows(values[1:, None], 0)[by_duration]
        first = self._line.derivatives[1]
        self._integrate = np.vstack(
            [np.zeros(order), np.linalg.pinv(first[:, 1:] / np.abs(first).max(axis=1)[:, None])]
        )
        self._integrate /= np.abs(first).max(axis=1)
        degrees = np.arange(moments + 1.0)
        self._lower, self._lower_twice = np.diag(degrees[1:], -1), np.diag((degrees * (degrees - 1) / 2)[2:], -2)

    def __call__(self, model: Model) -> Fit:
        x, (first, second) = self._line.states, self._line.derivatives.values()
        inside = np.clip(x + self._offset, *self._domain)
        drift, covariance, _ = model.coefficients(
            np.append(np.where(x == self._domain[0], np.nextafter(x, 1), x), inside)
        )
        drift, (variance, nearby) = drift[: len(x), 0], covariance.reshape(2, -1)
        slope: Array | float
        bend: Array | float
        stretch: Array | float
        if self._moments > 2:
            g = self._integrate @ (nearby * self._times[0]) ** -0.5
            slope, bend, steps, stretch = (
                first @ g,
                second @ g,
                _rows_times(self._moves, g),
                _rows_times(self._slope_rows, g),
            )
        else:
            slope, bend, steps, stretch = 1.0, 0.0, self._steps, 1.0
        coefficients = [
            (drift, (0,), None),
            (variance / 2, (0, 0), None),
            (drift * slope + variance * bend / 2, (), self._lower),
            (variance * slope, (0,), self._lower),
            (variance * slope**2, (), self._lower_twice),
        ]
        terms = [Term(_known(values), axes, chain) for values, axes, chain in coefficients]
        start, ends = np.eye(self._moments + 1)[:, :1], ([x[0]], [x[-1]])
        problem = Problem(
            [Period(math.inf, terms)], [self._domain], model.states, [_known(1.0)], self._times, *ends, start
        )
        on_grid = approximate(problem, self._basis).coefficients[0, :, :, 1:, 0]
        raw = np.empty((self._moments, len(steps)))
        for time, (begin, end) in enumerate(zip([0, *self._ends], self._ends, strict=False)):
            raw[:, begin:end] = product(self._from[begin:end], np.ascontiguousarray(on_grid[:, time])).T
        return _density(raw, steps, stretch)


def _known(values: Array | float) -> Function:
    return Function(lambda x: values)


def _rows_times(rows: Array, vector: Array) -> Array:
    return product(rows, vector[:, None])[:, 0]


def _density(raw: Array, steps: Array, stretch: Array | float) -> Fit:
    mean = raw[0]
    std = np.sqrt(raw[1] - mean * mean)
    z, log_scale = (steps - mean) / std, np.log(std / stretch)
    log_density = -0.5 * z * z - log_scale - 0.5 * math.log(2 * math.pi)
    if len(raw) > 2:
        # The Taylor coefficients of E[exp(s z - s²/2)] are those of the series.
        inverse, shift = 1 / std, -mean / std
        gaussian, scaled, power = [1.0, shift], [1.0], 1.0
        squares = (z / _TRUSTED_DEVIATIONS) ** 2
        held = z / np.sqrt(np.sqrt(np.sqrt(1 + (squares * squares) ** 2)))
        hermite, correction = [1.0, held], 0.0
        for n in range(1, len(raw) + 1):
            power = power * inverse / n
            scaled.append(raw[n - 1] * power)
            if n > 1:
                gaussian.append((shift * gaussian[-1] - gaussian[-2]) / n)
                hermite.append(held * hermite[-1] - (n - 1) * hermite[-2])
            if n > 2:
                correction += hermite[n] * sum(scaled[k] * gaussian[n - k] for k in range(n + 1))
        floored = np.maximum(correction, -0.5)
        log_density += np.log1p(floored) + np.arcsinh(2 * (correction - floored))
    return Fit(log_density, z, log_scale)


def _coordinate(domain: tuple[float, float], values: Array) -> tuple[Coordinate, float]:
    """Logarithmic towards an edge, with an offset that keeps the transform smooth there."""
    if not (edges := [(edge, sign) for edge, sign in zip(domain, (1.0, -1.0), strict=True) if math.isfinite(edge)]):
        return LINEAR, 0.0
    edge, sign = min(edges, key=lambda pair: np.abs(values - pair[0]).min())
    distances = np.abs(values - edge)
    offset = max(float(distances.min()) / 10, 1e-4 * float(np.median(distances)))
    return Log(edge, offset, sign), sign * offset


def _cuts(
    coordinate: Coordinate, domain: tuple[float, float], values: Array, durations: Array, reach: float
) -> list[float]:
    """Past the data by `reach` times the size of the steps near each end."""
    u = coordinate.of(values)
    paces, ranked = np.diff(u) ** 2 / durations, np.argsort(u[:-1])
    near = max(len(paces) // 100, 30)
    below, above = (
        min(reach * math.sqrt(paces[end].mean() * durations.max()), reach / 8 * np.ptp(u))
        for end in (ranked[:near], ranked[-near:])
    )
    low, high = (float(coordinate.of(np.float64(edge))) for edge in domain)
    return [max(u.min() - below, low), min(u.max() + above, high)]
