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
_HORIZON = 30.0
# A model with a stationary law is in it after this many years. Its range then widens by less than the share below
# in so many times as long, where that of a Brownian motion would triple.
SETTLING_YEARS = 1e5
_SETTLED_GROWTH, _LONGER = 0.05, 10
# The drift is inspected at these multiples of the distance to the end of that range, which are about 1% apart.
_FURTHER_OUT = np.geomspace(1, 1e4, 1000)
# The search starts at 0, or else this far inside the domain's edge: a typical rate.
_FROM_EDGE = 0.05


def usual_analysis(dynamics: Dynamics, horizon: float = _HORIZON) -> Analysis:
    """Return the analysis of a long bond, from where the drift vanishes, or else from a point inside the domain."""
    guess = [_inside(domain) for domain in dynamics.space.domain]
    times = np.array([horizon])
    undiscounted = Expectation(dynamics.undiscounted(), ONE, times).problem()
    state = equilibrium(undiscounted, dynamics.region(Box(guess, guess)))
    return Analysis(Expectation(dynamics, ONE, times).problem(), dynamics.region(Box(state, state)))


@np.errstate(all="ignore")
def usual_box(dynamics: Dynamics) -> Box:
    """Return the states within about four standard deviations."""
    try:
        return usual_analysis(dynamics.undiscounted()).box(FOUR_DEVIATIONS)
    except Breakdown as breakdown:
        raise ConvergenceError(f"{breakdown}. Pass states=(low, high)") from None


@np.errstate(all="ignore")
def stationary_center(dynamics: Dynamics) -> list[float]:
    """Return a point amid the factors' stationary law, or raise `ValueError` if their range never stops growing."""
    factors = dynamics.undiscounted()._replace(chain=None)
    settled, later = (usual_analysis(factors, years) for years in (SETTLING_YEARS, _LONGER * SETTLING_YEARS))
    for axis, name in enumerate(dynamics.space.names):
        try:
            width, later_width = (np.ptp(own.truncations[axis].interval(FOUR_DEVIATIONS)) for own in (settled, later))
        except Breakdown:
            width, later_width = 0.0, math.inf
        if not later_width <= (1 + _SETTLED_GROWTH) * width:
            raise ValueError(f"the factors have no stationary law, since {name} does not revert to a mean")
        _require_one_mode(settled, axis)
    return settled.region.box.middle


def _require_one_mode(analysis: Analysis, axis: int) -> None:
    """Refuse a drift that turns outwards again beyond the usual range. No solve would find the mass that lies there."""
    center, (low, high) = analysis.region.box.middle, analysis.region.domain[axis]
    for end, outwards in zip(analysis.truncations[axis].states(FOUR_DEVIATIONS), (-1, 1), strict=True):
        beyond = center[axis] + (end - center[axis]) * _FURTHER_OUT
        beyond = beyond[(low < beyond) & (beyond < high)]
        states = [beyond if other == axis else np.full(len(beyond), held) for other, held in enumerate(center)]
        is_outward = outwards * analysis.problem.periods[0].coefficient(axis).on(states) > 0
        if is_outward.any():
            raise ValueError(
                f"the drift of {analysis.region.names[axis]} turns outwards again at {beyond[is_outward][0]:.3g}, so "
                "its stationary law has another mode, or does not exist; pass states in numbers"
            )


def _inside(domain: Interval) -> float:
    low, high = domain
    if math.isfinite(high - low):
        return (low + high) / 2
    return min(max(0.0, low + _FROM_EDGE), high - _FROM_EDGE)
