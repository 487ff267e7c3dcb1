"""Convert between a model's state and its short rate, which differ once the model is fitted to a curve."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..accuracy import Estimate
from ..arrays import Array
from ..expressions import Tree, compiled, substitute
from ..market import SAME_DATE, forward_rates
from ..models import Dynamics, Model, require_one_factor, require_rate
from ..solver import ONE, Expectation, Settings, check_settings, checked, estimate_at

# A state is bracketed on this grid, which is fine near 0 and reaches 500 either way, and is then found by bisection.
_GRID = np.sinh(np.linspace(-16.12, 16.12, 4001)) / 1e4
_BISECTIONS = 64


def short_rate(model: Model, state: ArrayLike, time: float = 0.0, *, tol: float = 1e-9) -> Array | float:
    """Return the short rate, in decimals, when the model is in `state` at `time`. It has the shape of the states.

    At a pillar of the curve, or where a parameter changes, it is the rate that applies from then on.
    `tol` bounds the error in a fitted model's shift.
    """
    require_rate(model, "short_rate")
    time = checks.number("time", time, 0.0, checks.MAX_TIME)
    states = model.dynamics.space.read(state)
    rates = _unshifted_rate(model.dynamics, states.points, time) + _shift_at(model, time, tol)
    return rates.reshape(states.shape)[()]


def state_for_rate(model: Model, rate: ArrayLike, time: float = 0.0, *, tol: float = 1e-9) -> Array | float:
    """Return the state at which a one-factor model has the short rate `rate` at `time`. It inverts `short_rate`.

    A rate that no state gives, or that several do, is a `ValueError`.
    """
    require_rate(model, "state_for_rate")
    require_one_factor(model, "state_for_rate")
    time = checks.number("time", time, 0.0, checks.MAX_TIME)
    rates = checks.array("rate, in decimals,", rate)
    dynamics = model.dynamics
    shift = _shift_at(model, time, tol)

    def rate_at(variables: Array) -> Array:
        return _unshifted_rate(dynamics, variables[:, None], time) + shift

    grid = np.unique(np.clip(_GRID, *dynamics.space.domain[0]))
    grid = grid[np.isfinite(rate_at(grid))]
    if rate_at(grid[:1]) > rate_at(grid[-1:]):
        grid = grid[::-1]
    targets = rates.ravel()
    below, above = _brackets(grid, rate_at(grid), targets, time)
    for _ in range(_BISECTIONS):
        middle = (below + above) / 2
        is_below = rate_at(middle) < targets
        below = np.where(is_below, middle, below)
        above = np.where(is_below, above, middle)
    return dynamics.space.change.state(above).reshape(rates.shape)[()]


def _brackets(grid: Array, values: Array, targets: Array, time: float) -> tuple[Array, Array]:
    """Return the grid points on either side of each target. `values` are the rates on the grid, the lowest first."""
    if not (np.diff(values) >= 0).all():
        raise ValueError("state_for_rate needs a short rate that only rises, or only falls, with the state")
    first, after_last = np.searchsorted(values, targets, "left"), np.searchsorted(values, targets, "right")
    is_reached = (values[0] <= targets) & (targets <= values[-1])
    if not is_reached.all():
        raise ValueError(
            f"no state gives the rate {targets[~is_reached][0]:g} at time {time:g}; "
            f"the model's rates run from {values[0]:.6g} to {values[-1]:.6g}"
        )
    is_shared = after_last - first > 1
    if is_shared.any():
        raise ValueError(f"more than one state gives the rate {targets[is_shared][0]:g} at time {time:g}")
    return grid[np.maximum(first - 1, 0)], grid[first]


@np.errstate(all="ignore")
def _unshifted_rate(dynamics: Dynamics, points: Array, time: float) -> Array:
    if dynamics.killing is None:
        return np.zeros(len(points))
    return -dynamics.killing.bind(dynamics.scalars_of_rate(time)).on(list(points.T))


def _shift_at(model: Model, time: float, tol: float) -> float:
    """Return the curve's forward rate less that of the unshifted model, which is `E[discount * r] / E[discount]`."""
    settings = check_settings(model, tol)
    dynamics = model.dynamics
    if dynamics.shift is None:
        return 0.0
    (forward,) = forward_rates(dynamics.shift.curve, np.array([time + SAME_DATE]))
    if dynamics.killing is None:
        return float(forward)

    # A payoff takes today's parameters, so those at `time` are written into it.
    scalars = dynamics.seen_from(time).scalars()
    values: dict[str, Tree] = {name: scalars[name].real for name in dynamics.killing.parameters}
    killing = compiled(substitute(dynamics.killing.tree, values), dynamics.space.variables)
    moments = Expectation(dynamics.unshifted(), [*ONE, killing], np.array([time]))
    today = dynamics.space.read_one(dynamics.shift.state)

    def minus_own_forward(settings: Settings) -> Estimate:
        found = estimate_at(moments, today, settings)[0, 0, 0]
        return found[1:] / found[:1]

    return float(forward + checked(minus_own_forward, settings).value[0])
