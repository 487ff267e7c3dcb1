"""The *tail exponent* of each point: exp(-exponent) is about that point's share of an expectation.

This is a Chernoff bound on the hitting time, in its WKB approximation. With outward drift b, variance v and killing
rate r, the chance of arriving alive by time T is about exp(-H). The *hitting exponent* H is the largest over λ ≥ 0 of
∫ (-b + sqrt(b² + 2v(r + λ))) / v dx - λT. The tail exponent is H less the log of the solution's growth.

Grids here have two rows, which run outwards from the states: downwards, and upwards.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import TINY, WHOLE_LINE, Array
from ...engine import LINEAR, Coordinate, Problem
from .region import Region

OUTWARD = np.array([[-1.0], [1.0]])
# States of all the factors, of which the entry for the analysed one is ignored.
Positions = Sequence[Sequence[float]]

# The values of λT that are tried. Where the solution grows, the far tail matters and needs many more.
_FEW_RATES = np.array([0.0, 0.25, 1.0, 3.0, 9.0, 27.0, 81.0])[:, None, None, None]
_MANY_RATES = np.append(0.0, 0.1 * 2.0 ** np.arange(52))[:, None, None, None]
_SHORTEST_HORIZON = 1e-12
# An interval is padded by this share of the state's size, so that it has a width even with no noise.
_PADDING_SHARE = 1e-3
_SMALLEST_STATE = 1e-2
_MAX_PADDING = 1e-2
# A variance below the first counts as none, and becomes the second times the square of the padding.
_NO_VARIANCE = 1e-200
_TRACE_OF_NOISE = 1e-12
# An integrand that rises from 0 across a cell is taken to start at this share of its end, to have a logarithmic mean.
_LEAST_START_SHARE = 1e-3
# A payoff's usual size discounts each point by this many times its exponent, so that the tails do not set it.
_TAIL_DISCOUNT = 4
# A kinked payoff's usual size is also read out to this exponent, and beyond it by the chance of going on.
FURTHER_EXPONENT = 12.0
# A payoff of 0 within this exponent is worth less than rounding, unless it is large. It is judged absolutely.
_NEGLIGIBLE_EXPONENT = 45.0
# exp(-exponent) underflows from here.
_LARGEST_LOG = 700.0
# A payoff outruns the exponent if its growth speeds up this much faster. The margin covers the coarse grid.
_OUTRUNNING = 1.15
# Ends that are closer than this share need no logarithmic mean, which would cancel.
_LEVEL = 0.01


class Factor:
    """One factor of a problem, seen in the coordinate u."""

    def __init__(self, problem: Problem, region: Region, axis: int, coordinate: Coordinate) -> None:
        self.problem = problem
        self.region = region
        self.axis = axis
        self.coordinate = coordinate
        self.name = region.names[axis]
        self.domain = region.domain[axis]
        self.horizon = max(problem.horizon, _SHORTEST_HORIZON)
        middle = region.box.middle[axis]
        stretch, _ = coordinate.slopes(coordinate.of(middle))
        in_state = _PADDING_SHARE * max(abs(middle), _SMALLEST_STATE)
        self.padding = min(in_state / max(float(stretch), TINY), _MAX_PADDING)  # a logarithm has no stretch at 0

    def state(self, u: Array) -> Array:
        """Return the state at u, kept inside the domain, which rounding could otherwise take it out of."""
        x = self.coordinate.state(u)
        if self.domain == WHOLE_LINE:
            return x
        return np.minimum(np.maximum(x, self.domain[0]), self.domain[1])

    def states(self, u: Array, others: Sequence[float] | Array) -> list[Array]:
        """Return all the factors, with this one at u and the rest held at `others`."""
        x = self.state(u)
        return [x if axis == self.axis else np.full(u.shape, held) for axis, held in enumerate(others)]

    def coefficients(self, u: Array, positions: Positions) -> tuple[Array, Array, Array]:
        """Return the drift, variance and rate in u, with a first axis for each position of the others and period."""
        axis, periods = self.axis, self.problem.periods
        drift, variance, rate = np.empty((3, len(positions) * len(periods), *u.shape))
        for scenario, (others, period) in enumerate(itertools.product(positions, periods)):
            state = self.states(u, others)
            drift[scenario] = period.coefficient(axis).call(state)
            variance[scenario] = 2 * period.coefficient(axis, axis).call(state)
            rate[scenario] = -period.coefficient().call(state)
        if self.coordinate is not LINEAR:  # Itô's formula
            slope, bend = self.coordinate.slopes(u)
            variance = variance / slope / slope
            drift = drift / slope - 0.5 * bend * variance
        return drift, variance, rate


class Profile(NamedTuple):
    """Values along a grid. `exponent` is NaN where the model is undefined."""

    exponent: Array
    hitting_exponent: Array  # the exponent of arriving alive, whatever is paid there
    unpaid: Array  # the exponent if the payoff were 1
    growth: Array  # how far the log of the solution rises
    rate: Array  # the lowest of all scenarios
    outward_drift: Array  # this and the variance are those of the first scenario
    variance: Array


def profile(factor: Factor, grid: Array, positions: Positions) -> Profile:
    drift, variance, rate = factor.coefficients(grid, positions)
    drift *= OUTWARD
    widths = np.abs(grid[:, 1:] - grid[:, :-1])
    negative_rates = bool((rate < 0).any())
    growing_payoff = factor.problem.payoff_sum.degree > 0

    noise = np.where(variance > _NO_VARIANCE, variance, _TRACE_OF_NOISE * factor.padding**2 / factor.horizon)
    is_sharp = negative_rates or growing_payoff
    hitting_exponent = _hitting_exponent(drift, noise, rate, widths, factor.horizon, is_sharp)
    exponent = hitting_exponent.copy()
    growth = np.zeros(grid.shape)
    if negative_rates:
        growth[:, 1:] = _interest_earned(drift, rate, widths, factor.horizon)
        exponent -= growth
        # A rate that no λ can offset has no bound at all.
        defined = np.isfinite(2 * rate * noise + drift * drift).all(axis=0)
        exponent[np.isnan(exponent) & defined] = -np.inf
    unpaid = exponent
    if growing_payoff:
        rise = _payoff_growth(factor, grid, positions, exponent)
        growth = growth + rise
        exponent = exponent - rise
    negative_variance = variance < 0
    if negative_variance.any():
        exponent[negative_variance.all(axis=0)] = np.nan
    return Profile(exponent, hitting_exponent, unpaid, growth, rate.min(axis=0), drift[0], variance[0])


def _hitting_exponent(drift: Array, variance: Array, rate: Array, widths: Array, horizon: float, sharp: bool) -> Array:
    """Return the hitting exponent. It takes the easiest scenario and a low mean, so it errs towards width."""
    laplace_rate = (_MANY_RATES if sharp else _FEW_RATES) / horizon
    killing = 2 * (rate + laplace_rate)
    total = np.sqrt(drift * drift + variance * killing) + np.abs(drift)
    slope = np.where(drift > 0, killing / total, total / variance)  # the integrand, in forms that cancel nothing
    slope = slope.min(axis=1) if len(drift) > 1 else slope[:, 0]
    near, far = slope[..., :-1], slope[..., 1:]
    mean = _logarithmic_mean(near, far) if sharp else np.minimum(near, far)
    costs = (mean * widths).cumsum(axis=-1) - laplace_rate[:, 0] * horizon
    hitting_exponent = np.zeros(drift.shape[1:])
    hitting_exponent[:, 1:] = np.fmax.reduce(costs, axis=0)
    return hitting_exponent


def _interest_earned(drift: Array, rate: Array, widths: Array, horizon: float) -> Array:
    """Return what negative rates pay on the way back from each point, or by staying there if that is less."""
    gain = np.maximum(-rate, 0).max(axis=0)
    integrand = gain / np.maximum(-drift.max(axis=0), TINY)
    near, far = integrand[:, :-1], integrand[:, 1:]
    lowest = np.maximum(np.minimum(near, far), _LEAST_START_SHARE * far)
    returning = (_logarithmic_mean(lowest, np.maximum(near, far)) * widths).cumsum(axis=-1)
    return np.fmin(returning, horizon * gain[:, 1:])


def _payoff_growth(factor: Factor, grid: Array, positions: Positions, exponent: Array) -> Array:
    """Return the largest log of a payoff's size over its size where the process usually is."""
    growth = np.zeros(exponent.shape)
    for payoff in factor.problem.payoffs:
        sizes = [np.abs(payoff.on(factor.states(grid, others))).astype(float) for others in positions]
        usuals = [_usual_size(size, exponent, payoff.smooth) for size in sizes]
        if not payoff.smooth:  # an option may pay next to nothing at some positions of the other factors
            usuals = [max(usuals)] * len(usuals)
        for size, usual, others in zip(sizes, usuals, positions, strict=True):
            for switch in payoff.kinks:
                # The size can leap anywhere in a kink's cell, so the greater one counts from the cell's inner end.
                has_kink = np.diff(switch.on(factor.states(grid, others)) > 0)
                np.fmax(size[:, :-1], size[:, 1:], out=size[:, :-1], where=has_kink)
            ratio = size / usual if usual > TINY else size  # a smaller divisor would make the ratio overflow
            growth = np.maximum(growth, _log_growth(ratio, exponent))
    return growth


def _log_growth(ratio: Array, exponent: Array) -> Array:
    """Return the log of a ratio. Past an overflow it is infinite if that matters, and otherwise undefined."""
    logs = np.log(np.maximum(ratio, 1.0))
    for side in (0, 1):
        overflows = np.isinf(logs[side])
        if overflows.any():
            first = int(np.argmax(overflows))
            matters = exponent[side, first] < _LARGEST_LOG or _outruns(logs[side, :first], exponent[side, :first])
            logs[side, first:] = np.inf if matters else np.nan
    return logs


def _usual_size(size: Array, exponent: Array, smooth: bool) -> float:
    finite = size < math.inf
    usual = np.fmax.reduce(size * np.exp(-_TAIL_DISCOUNT * np.maximum(exponent, 0)), axis=None, where=finite, initial=0)
    if smooth:
        return usual
    # An option may pay nothing near the states. It is then judged by what it pays further out, or else absolutely.
    if not (size[exponent < _NEGLIGIBLE_EXPONENT] > 0).any():
        return 1.0
    chance = np.exp(-np.maximum(exponent - FURTHER_EXPONENT, 0))
    further = np.fmax.reduce(size * chance, axis=None, where=finite, initial=0)
    return max(usual, min(further, 1.0))


def _logarithmic_mean(near: Array, far: Array) -> Array:
    """Return the mean over a cell that is exact for exponential growth, such as a payoff's."""
    least = np.minimum(near, far)
    return np.where((least > 0) & (np.abs(far - near) > _LEVEL * least), (far - near) / np.log(far / near), least)


def _outruns(growth: Array, exponent: Array) -> bool:
    """Return whether a payoff that is about to overflow was gaining on the tail exponent."""
    if len(growth) < 3 or growth[-1] > exponent[-1]:
        return True
    before, after = np.diff(growth[-3:])
    exponent_before, exponent_after = np.diff(exponent[-3:])
    return bool(before > 0 and after / before > _OUTRUNNING * exponent_after / exponent_before)
