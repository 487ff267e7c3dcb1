"""Crank-Nicolson for one factor and ADI for two, with Richardson extrapolation.

The transposed scheme is run from the states forward. It gives the same numbers as the usual
backward one, and serves every maturity in one pass even when coefficients change with time.
"""

from __future__ import annotations

import bisect
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .adi import ADI
from .closed_forms import Array
from .crank_nicolson import CrankNicolson
from .grids import Axis, Equation, choose_axes
from .richardson import Answer, extrapolate

Payoff = Callable[[Array], Array]


def solve(
    equation: Equation,
    states: Any,
    times: Any,
    *,
    cells: int = 64,
    steps: int = 32,
    levels: int = 4,
    payoff: Payoff | None = None,
    axes: Sequence[Axis] | None = None,
) -> Answer:
    """Values with shape (states, times), then (from, to) with a chain. The payoff is 1 unless given.

    The coarsest of `levels` grids has `cells` along each factor and about `steps` to the last time.
    Each further level halves both. The error includes the cuts, unless `axes` are given.
    """
    states = np.asarray(states, float).reshape(-1, len(equation.domain))
    times = np.ravel(times).astype(float)
    if states.shape[1] > 2:
        raise ValueError(f"finite differences take one or two factors, got {states.shape[1]}")
    chosen = axes or choose_axes(equation, states, float(times.max()) or 1.0)
    march = functools.partial(_march, equation, states, times, payoff, steps)
    values = [march([(axis, cells << level) for axis in chosen], level) for level in range(levels)]
    value, error = extrapolate(values, None if len(chosen) == 1 else range(2, 99))
    if axes is None:
        level = max(levels - 3, 0)
        error = error + np.abs(march([axis.widened(cells << level) for axis in chosen], level) - values[level])
    # Two extrapolations can agree by chance at one entry of a matrix, but not at all of them.
    error = np.broadcast_to(error.max(axis=tuple(range(2, error.ndim)), keepdims=True), error.shape)
    rounding = 1e-16 * (cells << levels) * (steps << levels) ** 0.5
    return Answer(value, error + rounding * np.maximum(np.abs(value), 1))


def refined(equation: Equation, states: Any, times: Any, tol: float, *, most: int = 7, **options: Any) -> Answer:
    """Add levels until the error is below `tol`. It also covers the change from one level fewer, scaled down."""
    previous = solve(equation, states, times, levels=2, **options)
    for levels in range(3, most + 1):
        answer = solve(equation, states, times, levels=levels, **options)
        error, previous = np.maximum(answer.error, previous.error / 1000), answer
        if error.max() <= tol:
            break
    return Answer(answer.value, 3 * error)


def _march(
    equation: Equation,
    states: Array,
    times: Array,
    payoff: Payoff | None,
    steps: int,
    lines: Sequence[tuple[Axis, int]],
    level: int,
) -> Array:
    kind = CrankNicolson if len(lines) == 1 else ADI
    scheme = functools.cache(lambda period: kind(equation, lines, ([0.0, *equation.breaks])[period]))
    points, ratings = scheme(0).points, scheme(0).ratings
    tables = [axis.weights(x, cells) for (axis, cells), x in zip(lines, states.T, strict=True)]
    density = functools.reduce(lambda a, b: (a[:, None] * b).reshape(-1, len(states)), tables)
    if ratings > 1:
        density = np.kron(density, np.eye(ratings))
    paid = np.ones(len(points)) if payoff is None else payoff(points)

    horizon, now, found = float(times.max()), 0.0, {}
    for stop in sorted({*times.tolist(), *(time for time in equation.breaks if time < horizon)}):
        if stop > now:
            count = math.ceil((stop - now) / horizon * steps - 1e-9) << level
            period = bisect.bisect_right(equation.breaks, now)
            density, now = scheme(period).advance(density, float(f"{(stop - now) / count:.15g}"), count), stop
        found[stop] = paid.dot(density.reshape(len(paid), -1))
    values = np.array([found[time] for time in times.tolist()]).reshape(len(times), ratings, len(states), ratings)
    values = values.transpose(2, 0, 3, 1)
    return values if equation.chain else values[..., 0, 0]
