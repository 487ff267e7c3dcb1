"""Step 3: run the engine over a box of states, until it meets the tolerance or at the order that was asked for."""

from __future__ import annotations

import functools
import math

import numpy as np

from .. import checks
from ..accuracy import ONE_DEVIATION, Assessment, Box, Estimate, Goal, Probes, Survey, family, ladders, refine, trusts
from ..arrays import Array
from ..engine import Problem, approximate
from ..models import Dynamics, States
from .checking import Settings
from .posing import ONE, Expectation
from .surface import Surface

# How often what one basis cannot serve is halved, for one factor and for several, where each try is dear.
_SPLITS_FOR_ONE, _SPLITS_FOR_SEVERAL = 3, 1
# Times within this ratio of each other need much the same basis, so splitting them gains nothing.
_SIMILAR_TIMES = 8
# The engine needs a positive time even if only time 0 is asked for. Its answer there is not used.
_INSTANT = 1e-9
# The shift's factor multiplies every value, so it gets only a small share of the tolerance.
_SHIFT_SHARE = 1 / 8
# A witness is solved this much tighter than what it checks, and their gap, seen only at the probes, is widened.
_WITNESS_SHARE = 1 / 2
_GAP_MARGIN = 1.5
# A payoff's usual size is read at this many points near the state, or within five deviations if it is 0 there.
_SIZE_POINTS = 27
_SIZE_DEPTHS = (ONE_DEVIATION, 12.0)
# Migration rates must not be negative at this many points, out to a chance of about 1e-9.
_RATE_POINTS = 257
_RATE_DEPTH = 20.0


def estimate_at(expectation: Expectation, states: States, settings: Settings, splits: int = 0) -> Estimate:
    """Values with the axes (point, time, chain state, column).

    What one basis cannot serve, such as a day beside a century, is solved in parts.
    """
    shape = (len(states.points), *expectation.shape)
    derivatives = _derivative_count(expectation.dynamics, settings)
    checks.output_size(math.prod(shape) * (1 + derivatives))
    if not math.prod(shape):
        slopes = np.zeros((derivatives, *shape)) if settings.gradient else None
        return Estimate(np.zeros(shape), np.zeros(shape), slopes, settings.order or 0, settings.basis)

    surface = surface_over(expectation, states.box, settings)
    whole = surface.estimate(states.points, settings.gradient)
    if surface.assessment.met or splits == _most_splits(expectation.dynamics, settings):
        return whole
    return _in_halves(expectation, states, settings, splits) or whole


def surface_over(expectation: Expectation, box: Box, settings: Settings) -> Surface:
    """The best that one basis can do over `box`. Raises `Breakdown` only if there is no approximation at all."""
    dynamics = expectation.dynamics
    problem = _without_time_zero(expectation).problem(settings.gradient)
    survey = Survey(problem, dynamics.region(box), settings.planning_tol)
    _require_rates(dynamics, survey, settings)

    if settings.order:
        basis = family(survey, settings.basis, settings.center)(settings.order)
        approximation = approximate(problem, basis, directions(problem, settings))
        surface = Surface(expectation, survey, Assessment.unmeasured(approximation))
    elif not expectation.times.any():
        surface = _only_today(expectation, survey, settings)
    else:
        probes = Probes(survey)
        goal = _goal(expectation, survey, settings.tol)
        surface = Surface(expectation, survey, _refined(survey, probes, goal, settings), probes, goal.floor)

    if dynamics.shift:
        surface.shift = shift_factors(dynamics, expectation.times, settings)[:, None, None]
    return surface


def _refined(survey: Survey, probes: Probes, goal: Goal, settings: Settings) -> Assessment:
    compute = functools.partial(approximate, survey.problem)

    def climb(basis: str, goal: Goal, parameters: int | None) -> Assessment:
        offered = ladders(survey, basis, settings.center)
        if highest := settings.highest_order:
            offered = (ladder.up_to(highest) for ladder in offered)
        return refine(compute, offered, probes, goal, parameters)

    found = climb(settings.basis, goal, len(survey.problem.bumped) if settings.gradient else None)
    if settings.basis == "auto" or not found.met or trusts(survey, settings.basis):
        return found

    # The user's basis can settle on a wrong value here, so one that cannot is called as a witness.
    witness = climb("auto", goal._replace(tol=goal.tol * _WITNESS_SHARE), None)
    gap = np.abs(probes.values(found.approximation) - probes.values(witness.approximation)).max(axis=1)
    found.error = np.maximum(found.error, _GAP_MARGIN * gap + witness.error)
    found.obstacle = f"the {settings.basis} basis settles on a value that a safer basis does not confirm"
    return found


def _goal(expectation: Expectation, survey: Survey, tol: float) -> Goal:
    """Prices and probabilities are judged absolutely, and other payoffs by their usual size."""
    if expectation.payoffs is ONE:
        return Goal(tol)
    sizes = np.zeros(len(expectation.payoffs))
    for depth in _SIZE_DEPTHS:
        if sizes.all():
            break
        x = list(survey.usual_box(depth).grid(_SIZE_POINTS).T)
        values = np.abs([payoff.on(x) for payoff in survey.problem.payoffs])
        largest = values.max(axis=1, where=np.isfinite(values), initial=0)
        sizes = np.where(sizes > 0, sizes, largest)
    floors = np.where(sizes > 0, np.minimum(sizes, 1.0), 1.0)
    choices = expectation.chain_payoffs.shape[1]
    return Goal(tol, floors.repeat(choices), relative=expectation.dynamics.chain is None)


def directions(problem: Problem, settings: Settings) -> Array | None:
    """For a gradient, the engine differentiates along each parameter in turn."""
    return np.eye(len(problem.bumped)) if settings.gradient else None


def shift_factors(dynamics: Dynamics, times: Array, settings: Settings) -> Estimate:
    """Discounting by the model's shift alone: its curve over the price without the shift."""
    assert dynamics.shift is not None
    state, curve = dynamics.shift
    bonds = Expectation(dynamics.unshifted(), ONE, times)
    tighter = settings._replace(tol=settings.tol * _SHIFT_SHARE)
    prices = estimate_at(bonds, dynamics.space.read(state), tighter)[0, :, 0, 0]
    if prices.slopes is not None:
        prices.slopes[-dynamics.factors :] = 0  # the state of the fit stays where it is
    return prices.power(-1) * curve.discount(times)


def _without_time_zero(expectation: Expectation) -> Expectation:
    """At time 0 the surface reads the payoff itself, so the engine is given a time that it has anyway."""
    times = expectation.times
    if times.all():
        return expectation
    stand_in = times.max() or _INSTANT
    return expectation._replace(times=np.where(times > 0, times, stand_in))


def _only_today(expectation: Expectation, survey: Survey, settings: Settings) -> Surface:
    """Nothing is read from the engine, so its smallest grid will do."""
    basis = family(survey, "chebyshev")(2)
    approximation = approximate(survey.problem, basis, directions(survey.problem, settings))
    probes = Probes(survey)
    return Surface(expectation, survey, Assessment(approximation, probes.uniform(0.0), excess=0.0), probes)


def _require_rates(dynamics: Dynamics, survey: Survey, settings: Settings) -> None:
    if dynamics.chain is None:
        return
    # A fixed order does not look at where the process goes, and this check should not make it.
    box = survey.region.box if settings.order else survey.box(_RATE_DEPTH)
    for _, scalars in dynamics.schedule(survey.problem.horizon):
        dynamics.chain.require_rates(box.grid(_RATE_POINTS), scalars, dynamics.space)


def _derivative_count(dynamics: Dynamics, settings: Settings) -> int:
    return len(dynamics.slots) + dynamics.factors if settings.gradient else 0


def _most_splits(dynamics: Dynamics, settings: Settings) -> int:
    if settings.basis != "auto" or settings.highest_order:
        return 0
    return _SPLITS_FOR_ONE if dynamics.factors == 1 else _SPLITS_FOR_SEVERAL


def _in_halves(expectation: Expectation, states: States, settings: Settings, splits: int) -> Estimate | None:
    """Split the times and the states by turns. None if neither can be split, or if a half fails too."""
    times = expectation.times
    log_times = np.log(times[times > 0])
    times_differ = np.ptp(log_times) > math.log(_SIMILAR_TIMES)
    if times_differ and (splits % 2 == 0 or states.box.is_point):
        axis = 1
        in_first = times < np.exp((log_times.min() + log_times.max()) / 2)
        halves = [(expectation._replace(times=times[half]), states) for half in (in_first, ~in_first)]
    elif not states.box.is_point:
        axis = 0
        in_first = _lower_half(states)
        halves = [(expectation, states.part(half)) for half in (in_first, ~in_first)]
    else:
        return None

    parts = []
    for own_expectation, own_states in halves:
        part = estimate_at(own_expectation, own_states, settings, splits + 1)
        if part.excess(settings.tol) > 1:
            return None
        parts.append(part)
    return Estimate.interleave(parts, in_first, axis)


def _lower_half(states: States) -> Array:
    """The states below the median along the widest factor. It always holds the lowest."""
    low, high = states.box
    widest = int(np.argmax(np.subtract(high, low)))
    x = states.points[:, widest]
    return x < max(np.median(x), np.nextafter(low[widest], np.inf))
