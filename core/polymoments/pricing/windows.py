"""What a window's dates need to know of a model: when its rates or parameters jump, and how noisy its short rate is."""

from __future__ import annotations

import itertools
import math

import numpy as np

from ..instruments import Jump, RateMoves
from ..market import Curve, forward_rates
from ..models import ALPHA, Dynamics, Piecewise, States
from ..solver import ONE, Expectation

# A parameter that doubles or vanishes disturbs a window about as much as a jump of this size in the rate.
_JUMP_OF_A_PARAMETER = 0.01
# The short rate's slope in a factor is a difference across this step.
_STEP = 1e-6


def rate_moves(dynamics: Dynamics, states: States, further: Curve) -> RateMoves:
    """Return how the short rate moves, from these states and with a `further` curve added to it."""
    jumps: list[Jump] = []
    for curve in filter(None, (dynamics.fitted_curve, further)):
        changes = np.abs(np.diff(forward_rates(curve, curve.times)))
        jumps += map(Jump, curve.times[:-1].tolist(), changes.tolist())
    for name, value in dynamics.params.items():
        if not isinstance(value, Piecewise) or (name == ALPHA and dynamics.scale is not None):
            continue
        for time, (before, after) in zip(value.times, itertools.pairwise(value.values), strict=True):
            size = _JUMP_OF_A_PARAMETER * abs(after - before) / (max(abs(before), abs(after)) or 1.0)
            jumps.append(Jump(time, size, is_at_notice=True))
            if name not in dynamics.vols:
                jumps.append(Jump(time, size))
    return RateMoves(jumps, _least_vol(dynamics, states))


def _least_vol(dynamics: Dynamics, states: States) -> float:
    """Return the least normal vol that the short rate has at the states, in any period."""
    riskless = dynamics._replace(shift=None, scale=None, chain=None, stopped=None)
    horizon = np.array([max(riskless.breaks, default=0.0) + 1])
    axes = range(dynamics.factors)
    points, moves = states.points.T, _STEP * np.eye(dynamics.factors)[:, :, None]
    least = math.inf
    for period in Expectation(riskless, ONE, horizon).problem().periods:
        rate = period.coefficient()
        slopes = [(rate.on(list(points + move)) - rate.on(list(points))) / _STEP for move in moves]
        pairs = itertools.combinations_with_replacement(axes, 2)
        # A term of the generator holds half of a variance, or the whole of a covariance.
        variances = 2 * sum(period.coefficient(i, j).on(list(points)) * slopes[i] * slopes[j] for i, j in pairs)
        least = min(least, float(np.nan_to_num(variances).min(initial=math.inf)))
    return math.sqrt(max(least, 0.0))
