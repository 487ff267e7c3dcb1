"""Where a model's state usually is, for calls that are given no state."""

from __future__ import annotations

import math

import numpy as np

from ..accuracy import FOUR_DEVIATIONS, Analysis, Box, equilibrium
from ..arrays import Interval
from ..errors import Breakdown, ConvergenceError
from ..models import Dynamics
from .posing import ONE, Expectation

# Long enough for most models to forget where they began, in years.
_HORIZON = np.array([30.0])
# The search starts at 0, or else this far inside the domain's edge: a typical rate.
_FROM_EDGE = 0.05


def usual_analysis(dynamics: Dynamics) -> Analysis:
    """Return the analysis of a long bond, from where the drift vanishes, or else from a point inside the domain."""
    guess = [_inside(domain) for domain in dynamics.space.domain]
    undiscounted = Expectation(dynamics.undiscounted(), ONE, _HORIZON).problem()
    state = equilibrium(undiscounted, dynamics.region(Box(guess, guess)))
    return Analysis(Expectation(dynamics, ONE, _HORIZON).problem(), dynamics.region(Box(state, state)))


@np.errstate(all="ignore")
def usual_box(dynamics: Dynamics) -> Box:
    """Return the states within about four standard deviations."""
    try:
        return usual_analysis(dynamics.undiscounted()).box(FOUR_DEVIATIONS)
    except Breakdown as breakdown:
        raise ConvergenceError(f"{breakdown}. Pass states=(low, high)") from None


def _inside(domain: Interval) -> float:
    low, high = domain
    if math.isfinite(high - low):
        return (low + high) / 2
    return min(max(0.0, low + _FROM_EDGE), high - _FROM_EDGE)
