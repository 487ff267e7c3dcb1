"""Crank-Nicolson for one factor and ADI for two, with Richardson extrapolation.

The transposed scheme is run from the states forward. It gives the same numbers as the usual
backward one, and serves every maturity in one pass even when coefficients change with time.
"""

from __future__ import annotations

import bisect
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .adi import ADI
from .closed_forms import Array
from .crank_nicolson import CrankNicolson
from .grids import Axis, Equation, choose_axes
from .richardson import Answer, extrapolate

Payoff = Callable[[Array], Array]

# The cost of the cuts hardly depends on the cells, so it is measured this many levels below the finest.
_CUT_LEVELS_DOWN = 2
# Rounding in one solve, for each cell. Over the steps it adds up as a random walk.
_ROUNDING = 1e-16
# One more level is not believed to gain more than this factor, nor than this power of what the last one gained:
# two levels can agree by chance. An error is stated with this margin.
_LARGEST_GAIN = 1000
_GAIN_POWER = 1.5
_MARGIN = 3
# Keeps a whole number of steps from being rounded up by one.
_STEP_SLACK = 1e-9


class Options(TypedDict, total=False):
    """What `refined` passes on to `solve`."""

    cells: int
    steps: int
    payoff: Payoff | None
    axes: Sequence[Axis] | None
    shares: Array | None


def solve(
    equation: Equation,
    states: ArrayLike,
    times: ArrayLike,
    *,
    cells: int = 64,
    steps: int = 32,
    levels: int = 4,
    payoff: Payoff | None = None,
    axes: Sequence[Axis] | None = None,
    shares: Array | None = None,
) -> Answer:
    """Values with shape (states, times), then (from, to) with a chain. The payoff is 1 unless given.

    The coarsest of `levels` grids has `cells` along each factor and about `steps` to the last time.
    Each further level halves both. The error includes the cuts, unless `axes` are given.
    `shares` (states, mixtures) asks for weighted means over the states, which then take their place in the shape.
    """
    states = np.asarray(states, float).reshape(-1, len(equation.domain))
    times = np.ravel(times).astype(float)
    if states.shape[1] > 2:
        raise ValueError(f"finite differences take one or two factors, got {states.shape[1]}")
    chosen = axes or choose_axes(equation, states, float(times.max()) or 1.0)
    march = functools.partial(_march, equation, states, shares, times, payoff, steps)
    values = [march([(axis, cells << level) for axis in chosen], level) for level in range(levels)]
    # Crank-Nicolson's error has only even powers of the step. ADI's has odd ones too.
    powers = itertools.count(2, 2) if len(chosen) == 1 else itertools.count(2)
    value, error = extrapolate(values, powers)
    if axes is None:
        level = max(levels - 1 - _CUT_LEVELS_DOWN, 0)
        widened = march([axis.widened(cells << level) for axis in chosen], level)
        error = error + np.abs(widened - values[level])
    # Two extrapolations can agree by chance at one entry of a matrix, but not at all of them.
    error = np.broadcast_to(error.max(axis=tuple(range(2, error.ndim)), keepdims=True), error.shape)
    rounding = _ROUNDING * (cells << levels) * (steps << levels) ** 0.5
    return Answer(value, error + rounding * np.maximum(np.abs(value), 1))


def refined(
    equation: Equation,
    states: ArrayLike,
    times: ArrayLike,
    tol: float,
    *,
    most: int = 7,
    **options: Unpack[Options],
) -> Answer:
    """Add levels until the error is below `tol`. It also covers the change from one level fewer, scaled down."""
    previous = solve(equation, states, times, levels=2, **options)
    believed = float(_LARGEST_GAIN)
    for levels in range(3, most + 1):
        answer = solve(equation, states, times, levels=levels, **options)
        error = np.maximum(answer.error, previous.error / believed)
        gain = max(float(previous.error.max() / answer.error.max()), 1.0)
        believed = min(gain**_GAIN_POWER, _LARGEST_GAIN)
        previous = answer
        if error.max() <= tol:
            break
    return Answer(answer.value, _MARGIN * error)


def _march(
    equation: Equation,
    states: Array,
    shares: Array | None,
    times: Array,
    payoff: Payoff | None,
    steps: int,
    lines: Sequence[tuple[Axis, int]],
    level: int,
) -> Array:
    """The values on one grid, whose steps are halved `level` times."""
    kind = CrankNicolson if len(lines) == 1 else ADI
    period_starts = [0.0, *equation.breaks]

    @functools.cache
    def scheme(period: int) -> CrankNicolson | ADI:
        return kind(equation, lines, period_starts[period])

    points = scheme(0).points
    ratings = scheme(0).ratings
    density = _starting_density(lines, states, shares, ratings)
    paid = np.ones(len(points)) if payoff is None else payoff(points)

    horizon = float(times.max())
    stops = sorted({*times.tolist(), *(time for time in equation.breaks if time < horizon)})
    now = 0.0
    found = {}
    for stop in stops:
        if stop > now:
            count = math.ceil((stop - now) / horizon * steps - _STEP_SLACK) << level
            step = float(f"{(stop - now) / count:.15g}")  # steps that differ by rounding share one factorisation
            period = bisect.bisect_right(equation.breaks, now)
            if equation.further_rate is None:
                density = scheme(period).advance(density, step, count)
            else:
                for index in range(count):
                    half = equation.half_discounts(points, now + index * step, step).repeat(ratings)[:, None]
                    density = half * scheme(period).advance(half * density, step, 1)
            now = stop
        found[stop] = paid.dot(density.reshape(len(paid), -1))
    values = np.array([found[time] for time in times.tolist()])
    values = values.reshape(len(times), ratings, -1, ratings).transpose(2, 0, 3, 1)
    return values if equation.chain else values[..., 0, 0]


def _starting_density(lines: Sequence[tuple[Axis, int]], states: Array, shares: Array | None, ratings: int) -> Array:
    """The weights that interpolate to each state: shape (nodes * ratings, states * ratings)."""
    density, *others = (axis.weights(x, cells) for (axis, cells), x in zip(lines, states.T, strict=True))
    for weights in others:
        density = (density[:, None] * weights).reshape(-1, len(states))
    if shares is not None:
        density = density @ shares
    if ratings > 1:
        density = np.kron(density, np.eye(ratings))
    return density
