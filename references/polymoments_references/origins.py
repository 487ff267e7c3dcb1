"""Migration that does not start from one state: from the factor's stationary law, or along a path that is given."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import expm

from .closed_forms import Array
from .models import Model
from .richardson import Answer

# The stationary law is summed by the trapezoid rule in u, where the state is u or its distance from an edge is exp(u).
# Its mass is first sought from the second figure to the third, out from 0 each way, at points about 0.1% apart.
_SEARCH_POINTS, _NEAREST, _FARTHEST = 20_000, 1e-6, 600.0
_NODES = 800
# The rule ends where the density has fallen by this exponent. Between nodes the drift is summed by Gauss's rule.
_DEPTH = 34.0
_GAUSS_NODES = 8
# What a product of a few matrix exponentials may be off by.
_ROUNDING = 1e-14


@np.errstate(all="ignore")
def stationary_rule(model: Model) -> tuple[Array, Array]:
    """Return states, and two sets of weights on them (state, set) for the law `exp(∫ 2 drift / variance) / variance`.

    The second set uses every other state, so the gap between the two bounds the error of the first.
    """
    (low, high), *others = model.domain
    if others or math.isfinite(high):
        raise ValueError("the stationary law is known only for one factor with no upper limit")

    def states(u: Array) -> tuple[Array, Array]:
        """Return the state at u, and its derivative."""
        return (low + np.exp(u), np.exp(u)) if math.isfinite(low) else (u, np.ones(u.shape))

    def slopes_and_scales(u: Array) -> tuple[Array, Array]:
        x, stretch = states(u.ravel())
        drift, covariance, _ = model.coefficients(x[:, None], 0.0)
        scale = stretch / covariance[:, 0, 0]
        return (2 * drift[:, 0] * scale).reshape(u.shape), scale.reshape(u.shape)

    def log_density(u: Array) -> Array:
        points, weights = np.polynomial.legendre.leggauss(_GAUSS_NODES)
        halves = np.diff(u) / 2
        rises = slopes_and_scales(u[:-1, None] + halves[:, None] * (points + 1))[0] @ weights * halves
        middle = len(u) // 2  # sums run outwards, so that huge values at an end spoil nothing
        logs = np.concatenate([-np.cumsum(rises[:middle][::-1])[::-1], [0.0], np.cumsum(rises[middle:])])
        logs = np.nan_to_num(logs + np.log(slopes_and_scales(u)[1]), nan=-np.inf, posinf=-np.inf, neginf=-np.inf)
        return logs - logs.max()

    outwards = np.geomspace(_NEAREST, _FARTHEST, _SEARCH_POINTS)
    search = np.concatenate([-outwards[::-1], outwards])
    held = search[log_density(search) > -_DEPTH]
    if len(held) < 2 or np.abs(held).max() == _FARTHEST:
        raise ValueError("no stationary density was found")
    u = np.linspace(held[0], held[-1], _NODES + 1)
    weights = np.exp(log_density(u))[:, None] * np.transpose([np.ones(len(u)), np.arange(len(u)) % 2])
    return states(u)[0], weights / weights.sum(axis=0)


def along_path(
    solve: Callable[[Model, Array, Array], Answer], model: Model, ends: Array, states: Array, times: Array
) -> Answer:
    """Return matrices (time, from, to) where the factors are held at `states` (period, factor) until their `ends`.

    solve: gives a model's matrices from one state at some times, which is needed once the path is over.
    """
    held = np.array([_while_held(model, ends, states, min(time, ends[-1])) for time in times])
    value, error = held.copy(), np.full(held.shape, _ROUNDING)
    is_later = times > ends[-1]
    if is_later.any():
        after = solve(model.seen_from(float(ends[-1])), states[-1], times[is_later] - ends[-1])
        value[is_later] = held[is_later] @ after.value
        error[is_later] += np.abs(held[is_later]) @ after.error
    return Answer(value, error)


def _while_held(model: Model, ends: Array, states: Array, time: float) -> Array:
    product = np.eye(model.ratings)
    for begin, end in itertools.pairwise(np.unique(np.clip([0.0, time, *ends, *model.breaks], 0, time))):
        state = states[ends.searchsorted(begin, "right")][None]
        _, _, rate = model.coefficients(state, begin)
        product = product @ expm((end - begin) * (model.chain(state, begin)[0] - rate[0] * np.eye(model.ratings)))
    return product
