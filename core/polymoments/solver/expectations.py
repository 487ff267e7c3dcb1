"""Steps 3 and 4 for an expectation: plan its basis, and run that until it meets the tolerance or at a given order."""

from __future__ import annotations

import contextlib
import functools
import math

import numpy as np

from .. import checks
from ..accuracy import (
    Analysis,
    Assessment,
    Estimate,
    Job,
    Plan,
    Probes,
    at_level_of,
    chebyshev_family,
    expectation_plans,
    family,
    rotated,
    trusts,
    with_likely_cause,
    with_panels,
)
from ..arrays import Array
from ..engine import Approximation, Grid, Majorant, Problem, Taylor, approximate, work
from ..errors import Breakdown
from ..models import Dynamics, States
from .checking import Settings
from .goals import goal_for
from .posing import ONE, Expectation
from .splitting import STATES, axis_to_split, crowded_axis, halves, in_parts, most_splits
from .surface import Surface

# With these the library places the basis, so it may also rotate the factors and split the job.
_GRIDS = ("auto", "chebyshev", "legendre")
# The engine needs a positive time even if only time 0 is asked for. Its answer there is not used.
_INSTANT = 1e-9
# The shift's factor multiplies every value, so it gets only a small share of the tolerance.
SHIFT_SHARE = 1 / 8
# The error that a fitted scale leaves in a bond counts this many times, as other states have higher rates.
_SCALE_MARGIN = 2
# A cross-check is solved this much tighter than what it checks, and their gap, seen only at the probes, is widened.
_CROSS_CHECK_SHARE = 1 / 2
_GAP_MARGIN = 1.5
# Migration rates must not be negative at this many points, out to a chance of about 1e-9.
_RATE_POINTS = 257
_RATE_EXPONENT = 20.0


def estimate_at(expectation: Expectation, states: States, settings: Settings, splits: int = 0) -> Estimate:
    """Return the values with the axes (point, time, chain state, column), in parts if one basis cannot serve all."""
    dynamics = expectation.dynamics
    shape = (len(states.points), *expectation.shape)
    checks.output_size(math.prod(shape) * (1 + derivative_count(dynamics, settings)))
    if not math.prod(shape):
        return empty_estimate(shape, dynamics, settings)

    def in_halves(axis: int, splits: int, tol: float | None = None) -> Estimate:
        def half(places: Array) -> Estimate:
            if axis == STATES:
                return estimate_at(expectation, states.part(places), settings, splits)
            return estimate_at(expectation._replace(times=expectation.times[places]), states, settings, splits)

        return in_parts(half, halves(expectation.times, states, axis), axis, tol)

    analysis = analysed(expectation, states, settings)
    if not settings.order and settings.basis in _GRIDS and (axis := crowded_axis(analysis)) is not None:
        return in_halves(axis, splits)
    surface = solve_expectation(expectation, analysis, settings)
    whole = surface.estimate(states.points, settings.gradient)
    if surface.assessment.met or splits == most_splits(dynamics, settings):
        return whole
    if surface.assessment.is_limited_by_rounding:  # a part's values are more alike in size, so it may well succeed
        work.renew()
    if (axis := axis_to_split(expectation.times, states, splits)) is not None:
        with contextlib.suppress(Breakdown):
            return in_halves(axis, splits + 1, settings.tol)
    return whole


def analysed(expectation: Expectation, states: States, settings: Settings) -> Analysis:
    """Return the analysis of where the process goes from the states, in rotated factors if a grid needs them."""
    problem = _without_time_zero(expectation).problem(settings.gradient)
    region = expectation.dynamics.region(states.box)
    if not settings.order and settings.basis in _GRIDS and expectation.times.any():
        problem, region = rotated(problem, region, states.points)
    return Analysis(problem, region, settings.planning_tol)


def solve_expectation(expectation: Expectation, analysis: Analysis, settings: Settings) -> Surface:
    """Return the best that one basis can do. With no approximation at all, raise `Breakdown`."""
    problem = with_panels(analysis.problem, settings.planning_tol)
    directions = settings.directions(problem)
    require_rates(expectation.dynamics, analysis, nearby=bool(settings.order))
    if settings.order or not expectation.times.any():
        if settings.order:
            basis = family(analysis, settings.basis, settings.center)(settings.order)
        else:  # nothing is read from the engine, so its smallest grid will do
            basis = chebyshev_family(analysis, analysis.coordinates[0])(2)
        surface = Surface(expectation, analysis.region, Assessment(approximate(problem, basis, directions)))
    else:
        goal = goal_for(expectation, analysis, settings.tol)
        job = Job(functools.partial(_run, problem), Probes.inside(analysis), goal, directions)
        assessment = with_likely_cause(_refined(analysis, job, settings), analysis)
        surface = Surface(expectation, analysis.region, assessment, job.probes, goal.floor)
    if expectation.dynamics.shift:
        surface.shift = shift_factors(expectation.dynamics, expectation.times, settings)[:, None, None]
    return surface


def _run(problem: Problem, plan: Plan, order: int, directions: Array | None) -> Approximation:
    basis = plan.family(order)
    problem = at_level_of(problem, plan.orders, order)
    approximation = approximate(problem, basis, directions)
    if isinstance(basis, Taylor) and len(basis.center) > 1 and problem.polynomial_degree:
        # Powers of a factor that drives the noise can be far larger on the way than the payoff or its value.
        majorant = Majorant(problem.polynomial_degree + 1, basis.center, basis.scale)
        approximation.magnitude = approximate(problem, majorant).coefficients[0, 0]
    if plan.tails is not None:
        choices = problem.chain_payoffs.shape[1]
        approximation.truncation_error = plan.tails.error(basis).repeat(choices)
        approximation.magnitude = plan.tails.magnitudes.repeat(choices)
    if problem.scaled_rate is not None:
        sizes = np.abs(approximation.coefficients[0]).max() if isinstance(basis, Grid) else 1.0
        approximation.truncation_error += _SCALE_MARGIN * problem.scaled_rate.error * min(sizes, 1.0)
    return approximation


def _refined(analysis: Analysis, job: Job, settings: Settings) -> Assessment:
    found = settings.controller.solve(expectation_plans(analysis, settings.basis, settings.center), job)
    if settings.basis == "auto" or not found.met or trusts(analysis, settings.basis):
        return found

    # The user's basis can settle on a wrong value here, so it is cross-checked with one that cannot.
    tighter = job._replace(goal=job.goal._replace(tol=job.goal.tol * _CROSS_CHECK_SHARE), directions=None)
    safer = settings.controller.solve(expectation_plans(analysis, "auto"), tighter)
    gap = job.probes.distance(found.approximation, safer.approximation)
    found.error = np.maximum(found.error, _GAP_MARGIN * gap + safer.error)
    found.obstacle = f"the {settings.basis} basis settles on a value that a safer basis does not confirm"
    return found


def shift_factors(dynamics: Dynamics, times: Array, settings: Settings) -> Estimate:
    """Return the discount factors of the model's shift alone: its curve over the price without the shift."""
    assert dynamics.shift is not None
    if dynamics.start:
        from_today = shift_factors(dynamics.seen_from(0.0), dynamics.start + np.append(0.0, times), settings)
        return from_today[1:] / from_today[:1]
    state, curve = dynamics.shift
    bonds = Expectation(dynamics.unshifted(), ONE, times)
    tighter = settings._replace(tol=settings.tol * SHIFT_SHARE)
    prices = estimate_at(bonds, dynamics.space.read(state), tighter)[0, :, 0, 0]
    if prices.slopes is not None:
        prices.slopes[-dynamics.factors :] = 0  # the state of the fit stays where it is
    return prices.power(-1) * curve.discount(times)


def require_rates(dynamics: Dynamics, analysis: Analysis, nearby: bool = False) -> None:
    """Refuse negative migration rates. A fixed order does not look at where the process goes, so only `nearby`."""
    if dynamics.chain is None:
        return
    box = analysis.region.box if nearby else analysis.box(_RATE_EXPONENT)
    points = analysis.region.to_model(box.grid(_RATE_POINTS))
    for _, scalars in dynamics.schedule(analysis.problem.horizon):
        dynamics.chain.require_rates(points, scalars, dynamics.space)


def derivative_count(dynamics: Dynamics, settings: Settings) -> int:
    return len(dynamics.slots) + dynamics.factors if settings.gradient else 0


def empty_estimate(shape: tuple[int, ...], dynamics: Dynamics, settings: Settings) -> Estimate:
    slopes = np.zeros((derivative_count(dynamics, settings), *shape)) if settings.gradient else None
    return Estimate(np.zeros(shape), np.zeros(shape), slopes, settings.order or 0, settings.basis)


def _without_time_zero(expectation: Expectation) -> Expectation:
    """Replace time 0, where the surface reads the payoff itself, by a time that the engine is given anyway."""
    times = expectation.times
    stand_in = times.max() or _INSTANT
    return expectation._replace(times=np.where(times > 0, times, stand_in))
