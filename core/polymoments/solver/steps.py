"""Check, pose, refine, answer: for given states, and for a whole range of them."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .. import checks
from ..accuracy import Estimate
from ..models import Dynamics, Payoffs, States
from .answering import answer, conclude
from .checking import Settings, check_axes, check_range
from .expectations import analysed, estimate_at, solve_expectation
from .limits import limits_of
from .posing import pose
from .result import Result
from .solution import Solution
from .surface import Surface
from .usual import usual_box

# Enough points to visit every cell in which an error is estimated, for one factor and for several.
_POINTS_FOR_ONE, _POINTS_FOR_SEVERAL = 33, 25


def solve_at(
    dynamics: Dynamics,
    payoff: Payoffs,
    state: ArrayLike,
    times: ArrayLike,
    discount: bool,
    settings: Settings,
    start: float = 0.0,
) -> Result:
    """Return the expectation at these states and times, given the states at `start`."""
    axes = check_axes(dynamics, state, times)
    axes.require_none_before(start)
    expectation = pose(dynamics.seen_from(start), payoff, axes.times - start, discount)

    def attempt(settings: Settings) -> Estimate:
        return expectation.arranged(estimate_at(expectation, axes.states, settings))

    return answer(attempt, settings, axes.layout(*expectation.labels), limits_of(expectation))


def solve_between(
    dynamics: Dynamics,
    payoff: Payoffs,
    states: tuple[ArrayLike, ArrayLike] | None,
    times: ArrayLike,
    discount: bool,
    settings: Settings,
) -> Solution:
    """Return the expectation as a function on the states from `states[0]` to `states[1]`, or else on the usual ones."""
    times = checks.times(times)
    if not times.size:
        raise ValueError("times must have at least one entry for solve, got none")
    expectation = pose(dynamics, payoff, times.flatten(), discount)
    box = usual_box(dynamics) if states is None else check_range(dynamics, states)
    points = box.grid(_POINTS_FOR_ONE if dynamics.factors == 1 else _POINTS_FOR_SEVERAL)
    surfaces: list[Surface] = []

    def attempt(settings: Settings) -> Estimate:
        analysis = analysed(expectation, States(points, (len(points),), box), settings)
        surfaces.append(solve_expectation(expectation, analysis, settings))
        return surfaces[-1].estimate(points, settings.gradient)

    def package(_: Estimate) -> Solution:
        return Solution(surfaces[-1], box, settings, times.shape)

    return conclude(attempt, settings, limits_of(expectation), package)
