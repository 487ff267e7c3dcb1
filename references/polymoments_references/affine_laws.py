"""Discounted transition densities of Gaussian and square-root rates, in floats, and lines to integrate them along."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from . import transitions
from .closed_forms import Array
from .exact import mp
from .transitions import Period

# States are covered out to this many deviations, for one factor and for two.
_WIDTH = (9.0, 7.5)
# Lines across a second factor are this many of a transition's deviations apart, at a fineness of 1.
_LINE_SPACING = 0.9
# Bessel's function is replaced by its series where the square of half its argument is below this.
_SERIES_RANGE = 1.0


class Lines(NamedTuple):
    """Parallel lines from z = `low` to `high`, in units of a transition's deviation.

    states: from the numbers of lines and places z on them, to rows of states.
    volume: what a unit of z stands for there.
    power: if a line begins on an edge, that of z in the law.
    """

    number: int
    low: float
    high: float
    states: Callable[[Array, Array], Array]
    volume: Callable[[Array], Array]
    power: float | None = None


class _GaussianStep(NamedTuple):
    """From x, the log of the bond is `level - slopes @ x`, and the law has the mean `push + moves @ x`."""

    level: float
    slopes: Array
    push: Array
    moves: Array
    covariance: Array


class Gaussian:
    """Hull-White or G2, with the sum of the factors as the rate."""

    def __init__(self, periods: Sequence[Period]) -> None:
        self._periods = periods
        self._factors = len(periods[0].speeds)
        self._steps: dict[tuple[float, float], _GaussianStep] = {}

    def carry(self, begin: float, end: float, levels: Array, slopes: Array) -> tuple[Array, Array]:
        """Payoffs `exp(level - slopes @ x)` at `end`, a row each, in the same form at `begin`."""
        step = self._step(begin, end)
        convexity = ((slopes @ step.covariance) * slopes).sum(axis=1) / 2
        return levels + step.level - slopes @ step.push + convexity, step.slopes + slopes @ step.moves

    def density(self, begin: float, end: float, x: Array, y: Array) -> Array:
        """From each row of x to each row of y."""
        step = self._step(begin, end)
        whiten = np.linalg.inv(np.linalg.cholesky(2 * step.covariance))
        means, targets = (step.push + x @ step.moves.T) @ whiten.T, y @ whiten.T
        exponent = np.zeros((len(x), len(y))) + (step.level - x @ step.slopes)[:, None]
        for own, target in zip(means.T, targets.T, strict=True):
            exponent -= (own[:, None] - target) ** 2
        return np.exp(exponent, out=exponent) * (np.linalg.det(whiten) / math.pi ** (self._factors / 2))

    def lines(self, state: Array, time: float, gaps: Sequence[tuple[float, float]], end: float, fine: float) -> Lines:
        """Return lines at `time` that cross the exercise boundary, fine enough for the transitions over `gaps`.

        The boundary's normal lies between the slopes of a bond until the next right and of one until `end`, so the
        lines run midway. The more the boundary can be slanted, the closer the lines must be for the trapezoid rule.
        """
        covariance = min((self._step(*gap).covariance for gap in gaps), key=np.linalg.det)
        root = np.linalg.cholesky(covariance)
        slopes = self._step(time, end).slopes if end > time else np.ones(self._factors)
        next_right = gaps[-1][1]
        short_slopes = self._step(time, next_right).slopes if next_right > time else slopes
        normals = np.array([short_slopes, slopes]) @ root
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        midway = normals.mean(axis=0)
        cosine = np.linalg.norm(midway)  # of the angle between the lines and either normal
        turned, _ = np.linalg.qr(np.column_stack([midway, np.eye(self._factors)]))
        to_state = root @ turned
        to_z = np.linalg.inv(to_state)

        whole = self._step(0.0, time)
        mean = whole.push + whole.moves @ state
        centers = np.array([mean, mean - whole.covariance @ slopes]) @ to_z.T
        widths = _WIDTH[self._factors - 1] * np.sqrt((to_z @ whole.covariance @ to_z.T).diagonal())
        low, high = centers.min(axis=0) - widths, centers.max(axis=0) + widths
        offsets, volume = np.zeros((1, 1)), abs(np.linalg.det(to_state))
        if self._factors == 2:
            spacing = _LINE_SPACING * cosine / fine
            offsets = np.outer(np.arange(low[1], high[1], spacing), to_state[:, 1])
            volume *= spacing

        def states(numbers: Array, z: Array) -> Array:
            return offsets[numbers] + np.outer(z, to_state[:, 0])

        return Lines(len(offsets), low[0], high[0], states, lambda z: np.full(z.shape, volume))

    def _step(self, begin: float, end: float) -> _GaussianStep:
        if (begin, end) not in self._steps:
            self._steps[begin, end] = self._exact_step(begin, end)
        return self._steps[begin, end]

    def _exact_step(self, begin: float, end: float) -> _GaussianStep:
        count = self._factors
        starts = np.vstack([np.zeros(count), np.eye(count)]).tolist()
        found = [transitions.gaussian_moments(self._periods, x, begin, end, discount=True) for x in starts]
        (mass, mean, covariance), *moved = found
        slopes = np.array([mp.log(mass / other) for other, _, _ in moved], float)
        moves = np.array([[other[i] - mean[i] for _, other, _ in moved] for i in range(count)], float)
        push = np.array([mean[i] for i in range(count)], float)
        return _GaussianStep(float(mp.log(mass)), slopes, push, moves, np.array(covariance.tolist(), float)[:-1, :-1])


class _SquareRootStep(NamedTuple):
    """From x, the bond is `exp(level - slope * x)`. The law is a gamma, whose shape gains a Poisson of `pull * x`."""

    level: float
    slope: float
    shape: float
    rate: float
    pull: float


class SquareRoot:
    """CIR with constant parameters, whose `2 speed mean / vol²` is at most about 100. Its methods are `Gaussian`'s."""

    def __init__(self, period: Period) -> None:
        self._period = period
        self._steps: dict[float, _SquareRootStep] = {}

    def carry(self, begin: float, end: float, levels: Array, slopes: Array) -> tuple[Array, Array]:
        step = self._step(end - begin)
        shares = slopes / step.rate
        return levels + step.level - step.shape * np.log1p(shares[:, 0]), step.slope + step.pull * shares / (1 + shares)

    @np.errstate(all="ignore")
    def density(self, begin: float, end: float, x: Array, y: Array) -> Array:
        step = self._step(end - begin)
        order = step.shape - 1
        start, target = np.broadcast_arrays(step.pull * x, step.rate * y.T)
        apart = (np.sqrt(start) - np.sqrt(target)) ** 2
        small = start * target < _SERIES_RANGE
        large = ~small & (apart < (_WIDTH[0] + math.sqrt(step.shape)) ** 2)
        law = np.zeros(start.shape)
        a, b = start[small], target[small]
        law[small] = np.exp(order * np.log(b) - a - b - math.lgamma(step.shape)) * special.hyp0f1(step.shape, a * b)
        a, b = start[large], target[large]
        law[large] = np.exp(order / 2 * np.log(b / a) - apart[large]) * special.ive(order, 2 * np.sqrt(a * b))
        return law * step.rate * np.exp(step.level - step.slope * x)

    def lines(self, state: Array, time: float, gaps: Sequence[tuple[float, float]], end: float, fine: float) -> Lines:
        """In the root of the rate, a transition is about as wide everywhere."""
        unit = 1 / (4 * max(self._step(later - earlier).rate for earlier, later in gaps))
        whole = self._step(time)
        center = math.sqrt(2 * (whole.shape + whole.pull * state[0]))
        scale = 1 / math.sqrt(2 * whole.rate * unit)
        low, high = max(center - 2 * _WIDTH[0], 0) * scale, (center + _WIDTH[0]) * scale
        power = None if low else 2 * whole.shape - 1
        return Lines(1, low, high, lambda _, z: unit * z[:, None] ** 2, lambda z: 2 * unit * z, power)

    def _step(self, length: float) -> _SquareRootStep:
        if length not in self._steps:
            self._steps[length] = self._exact_step(length)
        return self._steps[length]

    def _exact_step(self, length: float) -> _SquareRootStep:
        at_zero, (mass, shape, rate, pull) = (transitions.square_root(self._period, x, length) for x in (0.0, 1.0))
        return _SquareRootStep(*map(float, (mp.log(at_zero.mass), mp.log(at_zero.mass / mass), shape, rate, pull)))


Law = Gaussian | SquareRoot
