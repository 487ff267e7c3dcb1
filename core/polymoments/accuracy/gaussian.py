"""The mean and covariance of the linear model that matches a problem at one state: exact if it is Gaussian."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import TINY, WHOLE_LINE, Array
from ..engine import IMAGINARY_STEP, Function, Period, Problem, propagator
from .region import Region

# The path of the mean and the variance is looked at this many times in each period.
_STEPS = 32


class Spread(NamedTuple):
    """Until the horizon, one factor's mean stays from `low` to `high`, and its variance under `variance`."""

    low: float
    high: float
    variance: float

    def rarity(self, x: Array) -> Array:
        distance = np.maximum(np.maximum(self.low - x, x - self.high), 0)
        return distance**2 / max(2 * self.variance, TINY)


def is_gaussian(problem: Problem, region: Region) -> bool:
    on_the_whole_space = all(domain == WHOLE_LINE for domain in region.domain)
    return on_the_whole_space and problem.degree(1) <= 1 and problem.degree(2) == 0


def spreads(problem: Problem, region: Region) -> list[Spread]:
    """That of each factor, from any state in the region's box."""
    state = np.array(region.box.middle)
    radius = np.array(region.box.high) - state
    means, widths, variances = [], [], []
    for moves, covariance in _path(problem, state.tolist(), _STEPS):
        means.append(state + moves[:, -1])
        widths.append(np.abs(moves[:, :-1]) @ radius)
        variances.append(covariance.diagonal())
    low, high = np.subtract(means, widths).min(axis=0), np.add(means, widths).max(axis=0)
    return list(map(Spread, low.tolist(), high.tolist(), np.max(variances, axis=0).tolist()))


def covariance_at_horizon(problem: Problem, state: Sequence[float]) -> Array:
    *_, (_, covariance) = _path(problem, state, 1)
    return covariance


def gradient(function: Function, state: Sequence[float]) -> Array:
    stepped = np.array(state)[:, None] + 1j * IMAGINARY_STEP * np.eye(len(state))
    return function.on(list(stepped)).imag / IMAGINARY_STEP


def _path(problem: Problem, state: Sequence[float], steps: int) -> Iterator[tuple[Array, Array]]:
    """From time 0 on: the mean less `state`, as a matrix that acts on (start less `state`, 1), and the covariance."""
    factors = len(state)
    moves = np.eye(factors + 1)
    entries = np.append(np.zeros(factors**2), 1.0)  # the covariance, and a constant that feeds the noise in
    yield moves[:-1], entries[:-1].reshape(factors, factors)
    begin = 0.0
    for period in problem.periods:
        end = min(period.end, problem.horizon)
        for_mean, for_covariance = (_stepper(matrix, (end - begin) / steps) for matrix in _equations(period, state))
        for _ in range(steps):
            moves = for_mean @ moves
            entries = for_covariance @ entries
            yield moves[:-1], entries[:-1].reshape(factors, factors)
        begin = end


def _equations(period: Period, state: Sequence[float]) -> tuple[Array, Array]:
    """The matrices of the linear equations for the mean and for the covariance."""
    factors = len(state)
    identity = np.eye(factors)
    drifts = [period.coefficient(axis) for axis in range(factors)]
    pull = np.array([gradient(drift, state) for drift in drifts])
    for_mean = np.zeros((factors + 1, factors + 1))
    for_mean[:-1] = np.column_stack([pull, [drift.at(state) for drift in drifts]])

    noise = np.zeros((factors, factors))
    for i, j in itertools.combinations_with_replacement(range(factors), 2):
        noise[i, j] = period.coefficient(i, j).at(state)
    for_covariance = np.zeros((factors**2 + 1, factors**2 + 1))
    for_covariance[:-1, :-1] = np.kron(pull, identity) + np.kron(identity, pull)
    for_covariance[:-1, -1] = (noise + noise.T).ravel()
    return for_mean, for_covariance


def _stepper(matrix: Array, time: float) -> Array:
    if not np.isfinite(matrix).all():
        return np.full(matrix.shape, np.nan)
    return propagator(matrix, time) if time > 0 else np.eye(len(matrix))
