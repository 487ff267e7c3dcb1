"""Step 3: run the engine over a box of states, until it meets the tolerance or at the order that was asked for."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from .. import checks
from ..accuracy import (
    ONE_DEVIATION,
    Analysis,
    Assessment,
    Box,
    Estimate,
    Goal,
    Probes,
    Rotation,
    chebyshev_grid,
    family,
    likely_cause,
    refine,
    rotation_for,
    sequences,
    trusts,
)
from ..arrays import Array
from ..engine import Problem, approximate
from ..errors import Breakdown
from ..models import Dynamics, States, curve_slopes
from .checking import Settings
from .goals import goal_for
from .posing import ONE, Expectation
from .splitting import axis_to_split, crowded_axis, halves
from .surface import Surface

# How often what one basis has failed to serve is halved, for one factor and for several, where each try is dear.
_SPLITS_FOR_ONE, _SPLITS_FOR_SEVERAL = 3, 1
# With these the library places the basis, so it may also rotate the factors and split the job.
_GRIDS = ("auto", "chebyshev", "legendre")
# The engine needs a positive time even if only time 0 is asked for. Its answer there is not used.
_INSTANT = 1e-9
# The shift's factor multiplies every value, so it gets only a small share of the tolerance.
_SHIFT_SHARE = 1 / 8
# A witness is solved this much tighter than what it checks, and their gap, seen only at the probes, is widened.
_CROSS_CHECK_SHARE = 1 / 2
_GAP_MARGIN = 1.5
# Migration rates must not be negative at this many points, out to a chance of about 1e-9.
_RATE_POINTS = 257
_RATE_EXPONENT = 20.0


def estimate_at(expectation: Expectation, states: States, settings: Settings, splits: int = 0) -> Estimate:
    """Values with the axes (point, time, chain state, column).

    What one basis cannot serve, such as a day beside a century, is solved in parts.
    """
    shape = (len(states.points), *expectation.shape)
    checks.output_size(math.prod(shape) * (1 + derivative_count(expectation.dynamics, settings)))
    if not math.prod(shape):
        return empty_estimate(shape, expectation.dynamics, settings)

    plan = _Plan(expectation, states.box, settings, states.points)
    most_splits = _most_splits(expectation.dynamics, settings)
    if not settings.order and settings.basis in _GRIDS and (axis := crowded_axis(plan.placed)) is not None:
        return _in_halves(expectation, states, settings, axis, splits)

    surface = plan.surface()
    whole = surface.estimate(states.points, settings.gradient)
    if surface.assessment.met or splits == most_splits:
        return whole
    axis = axis_to_split(expectation.times, states, splits)
    if axis is None:
        return whole
    with contextlib.suppress(Breakdown):
        return _in_halves(expectation, states, settings, axis, splits + 1, all_or_none=True)
    return whole


def surface_over(expectation: Expectation, box: Box, settings: Settings) -> Surface:
    """The best that one basis can do over `box`. Raises `Breakdown` only if there is no approximation at all."""
    return _Plan(expectation, box, settings).surface()


class _Plan:
    """One expectation over one box, or over only some `points` of it.

    survey: that of the problem as it was posed.
    placed: that which the basis is placed on, whose factors may be rotated.
    """

    def __init__(self, expectation: Expectation, box: Box, settings: Settings, points: Array | None = None) -> None:
        self._expectation = expectation
        self._settings = settings
        problem = _without_time_zero(expectation).problem(settings.gradient)
        region = expectation.dynamics.region(box)
        self.analysis = self.placed = Analysis(problem, region, settings.planning_tol)
        self._rotation: Rotation | None = None
        if not settings.order and settings.basis in _GRIDS and expectation.times.any():
            self._rotation = rotation_for(problem, region)
        if self._rotation is not None:
            rotated = self._rotation.problem(problem)
            self.placed = Analysis(rotated, self._rotation.region(region, points), settings.planning_tol)

    def surface(self) -> Surface:
        expectation, settings, analysis = self._expectation, self._settings, self.analysis
        require_rates(expectation.dynamics, self.placed, self._rotation, nearby=bool(settings.order))
        if settings.order:
            basis = family(analysis, settings.basis, settings.center)(settings.order)
            approximation = approximate(analysis.problem, basis, directions(analysis.problem, settings))
            surface = Surface(expectation, analysis, Assessment.unmeasured(approximation))
        elif not expectation.times.any():
            surface = _only_today(expectation, analysis, settings)
        else:
            probes = Probes(self.placed)
            goal = goal_for(expectation, self.placed, settings.tol)
            assessment = _refined(self.placed, probes, goal, settings)
            name_the_cause(assessment, self.placed)
            surface = Surface(expectation, analysis, assessment, probes, goal.floor, rotation=self._rotation)

        if expectation.dynamics.shift:
            surface.shift = shift_factors(expectation.dynamics, expectation.times, settings)[:, None, None]
        return surface


def empty_estimate(shape: tuple[int, ...], dynamics: Dynamics, settings: Settings) -> Estimate:
    """For a shape with no entries."""
    slopes = np.zeros((derivative_count(dynamics, settings), *shape)) if settings.gradient else None
    return Estimate(np.zeros(shape), np.zeros(shape), slopes, settings.order or 0, settings.basis)


def name_the_cause(assessment: Assessment, analysis: Analysis) -> None:
    """Add to the obstacle, if the goal was missed for a usual reason."""
    if not assessment.met and (cause := likely_cause(analysis, assessment.obstacle)):
        assessment.obstacle += f". The likely cause is that {cause}"


def require_rates(dynamics: Dynamics, analysis: Analysis, rotation: Rotation | None, nearby: bool = False) -> None:
    """Refuse negative migration rates. A fixed order does not look at where the process goes, so only `nearby`."""
    if dynamics.chain is None:
        return
    points = (analysis.region.box if nearby else analysis.box(_RATE_EXPONENT)).grid(_RATE_POINTS)
    if rotation is not None:
        points = rotation.back(points)
    for _, scalars in dynamics.schedule(analysis.problem.horizon):
        dynamics.chain.require_rates(points, scalars, dynamics.space)


def _refined(analysis: Analysis, probes: Probes, goal: Goal, settings: Settings) -> Assessment:
    def refined_in(basis: str, goal: Goal, parameters: int | None) -> Assessment:
        offered = sequences(analysis, basis, settings.center)
        if highest := settings.highest_order:
            offered = (sequence.up_to(highest) for sequence in offered)
        return refine(offered, probes, goal, parameters, settings.warm_start)

    found = refined_in(settings.basis, goal, len(analysis.problem.bumped) if settings.gradient else None)
    if settings.basis == "auto" or not found.met or trusts(analysis, settings.basis):
        return found

    # The user's basis can settle on a wrong value here, so one that cannot is called as a witness.
    cross_check = refined_in("auto", goal._replace(tol=goal.tol * _CROSS_CHECK_SHARE), None)
    gap = np.abs(probes.values(found.approximation) - probes.values(cross_check.approximation)).max(axis=1)
    found.error = np.maximum(found.error, _GAP_MARGIN * gap + cross_check.error)
    found.obstacle = f"the {settings.basis} basis settles on a value that a safer basis does not confirm"
    return found


def directions(problem: Problem, settings: Settings) -> Array | None:
    """For a gradient, the engine differentiates along each parameter in turn."""
    return np.eye(len(problem.bumped)) if settings.gradient else None


def shift_factors(dynamics: Dynamics, times: Array, settings: Settings) -> Estimate:
    """Discounting by the model's shift alone: its curve over the price without the shift."""
    assert dynamics.shift is not None
    if dynamics.start:
        from_today = shift_factors(dynamics.seen_from(0.0), dynamics.start + np.append(0.0, times), settings)
        return from_today[1:] / from_today[:1]
    state, curve = dynamics.shift
    bonds = Expectation(dynamics.unshifted(), ONE, times)
    tighter = settings._replace(tol=settings.tol * _SHIFT_SHARE)
    prices = estimate_at(bonds, dynamics.space.read(state), tighter)[0, :, 0, 0]
    if prices.slopes is not None:
        prices.slopes[-dynamics.factors :] = 0  # the state of the fit stays where it is
    factors = prices.power(-1) * curve.discount(times)
    if factors.slopes is not None:
        for tangent, slot in enumerate(dynamics.slots):
            factors.slopes[tangent] += factors.value * curve_slopes(curve, slot, times)
    return factors


def _without_time_zero(expectation: Expectation) -> Expectation:
    """At time 0 the surface reads the payoff itself, so the engine is given a time that it has anyway."""
    times = expectation.times
    if times.all():
        return expectation
    stand_in = times.max() or _INSTANT
    return expectation._replace(times=np.where(times > 0, times, stand_in))


def _only_today(expectation: Expectation, analysis: Analysis, settings: Settings) -> Surface:
    """Nothing is read from the engine, so its smallest grid will do."""
    basis = chebyshev_grid(analysis.truncations, 2, ONE_DEVIATION, enveloped=False)
    approximation = approximate(analysis.problem, basis, directions(analysis.problem, settings))
    probes = Probes(analysis)
    return Surface(expectation, analysis, Assessment(approximation, probes.uniform(0.0), excess=0.0), probes)


def derivative_count(dynamics: Dynamics, settings: Settings) -> int:
    return len(dynamics.slots) + dynamics.factors if settings.gradient else 0


def _most_splits(dynamics: Dynamics, settings: Settings) -> int:
    if settings.basis != "auto" or settings.highest_order:
        return 0
    return _SPLITS_FOR_ONE if dynamics.factors == 1 else _SPLITS_FOR_SEVERAL


def _in_halves(
    expectation: Expectation,
    states: States,
    settings: Settings,
    axis: int,
    splits: int,
    all_or_none: bool = False,
) -> Estimate:
    """With `all_or_none`, a half that fails raises `Breakdown`, which saves the work on the other."""
    in_first, jobs = halves(expectation, states, axis)
    parts = []
    for own_expectation, own_states in jobs:
        parts.append(estimate_at(own_expectation, own_states, settings, splits))
        if all_or_none and parts[-1].excess(settings.tol) > 1:
            raise Breakdown(parts[-1].obstacle)
    return Estimate.interleave(parts, in_first, axis)
