"""Steps 2 to 4 for claims with dated cash and choices: pose their backward induction, plan it, and run it."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from .. import checks
from ..accuracy import (
    FULL_PRECISION,
    Analysis,
    Assessment,
    Estimate,
    Goal,
    InductionMeshes,
    Job,
    MeshFamily,
    MeshPlan,
    Plan,
    Probes,
    bond_slopes,
    induction_plans,
    orders_down_from,
    rotated,
    with_likely_cause,
)
from ..arrays import Array
from ..engine import Approximation, Problem, Timeline, cash_flow_bounds, induct, work
from ..errors import Breakdown
from ..models import Dynamics, States
from .certain import from_bond_prices, is_certain
from .checking import Settings
from .claims import Claims
from .expectations import derivative_count, empty_estimate, estimate_at, require_rates
from .posing import ONE, Expectation
from .splitting import CLAIMS, STATES, claim_groups, halves, has_failed, in_parts, most_splits
from .surface import Surface

# Refinement gets this share of the tolerance. In a shifted model, the rest is for the shift's discount factors.
_REFINEMENT_SHARE_WITH_SHIFT = 0.8
# Today's bond prices only weigh the errors of the cash, so this tolerance does for them.
_WEIGHING_TOL = 1e-3
# An error in the cash of a date that is chosen is weighed by that choice's chance, and those sum to about 1.
_CHOICE_MARGIN = 1.5
# The chance of reaching an end of the domain is an estimate.
_TAIL_MARGIN = 2


class Induction(NamedTuple):
    """A `timeline` under the generators of `problem`, in the factors of the analysis's region.

    analysis: that of a bond which ends on the last date.
    slopes: how a bond of the usual length moves with each factor.
    discounts: what multiplies the cash of each date, the latest first.
    cash_bounds, cash_errors: for each claim, the most cash that it can pay, and the error that the discounts leave.
    magnitudes: for each claim, the size that its rounding is relative to.
    """

    timeline: Timeline
    problem: Problem
    analysis: Analysis
    slopes: Array
    discounts: Estimate
    cash_bounds: Array
    cash_errors: Array
    magnitudes: Array

    @property
    def owners_today(self) -> list[int]:
        """The claim that each choice at time 0 belongs to."""
        return [self.timeline.owners[choice.target] for choice in self.timeline.at(0.0).choices]


def claims_at(claims: Claims, states: States, settings: Settings, splits: int = 0) -> Estimate:
    """Return the values with the axes (point, chain state, claim), in parts if one mesh cannot serve them all."""
    timeline, dynamics = claims.timeline, claims.dynamics
    shape = (len(states.points), len(timeline.live), len(timeline.results))
    checks.output_size(math.prod(shape[:2]) * len(timeline.owners) * (1 + derivative_count(dynamics, settings)))
    if not math.prod(shape):
        return empty_estimate(shape, dynamics, settings)
    if is_certain(claims, states):
        return from_bond_prices(claims, states, settings)

    def part(axis: int, places: Array) -> Estimate:
        work.renew()
        if axis == STATES:
            return claims_at(claims, states.part(places), settings, splits + 1)
        return claims_at(claims._replace(timeline=timeline.only(places.tolist())), states, settings, splits)

    last_choices = timeline.last_choices()
    groups = claim_groups(last_choices, dynamics.factors)
    if len(groups) > 1:
        return in_parts(functools.partial(part, CLAIMS), groups, CLAIMS)
    axis = CLAIMS if len(last_choices) > 1 else STATES
    may_split = splits < most_splits(dynamics, settings) and (axis == CLAIMS or not states.box.is_point)

    induction = pose_induction(claims, states, settings)
    whole = None
    with contextlib.suppress(Breakdown) if may_split else contextlib.nullcontext():
        whole = _read(induction, solve_induction(claims, induction, settings), states, settings)
    if whole is not None and not (may_split and has_failed(whole, settings.tol)):
        return whole
    try:
        return in_parts(functools.partial(part, axis), halves(last_choices, states, axis), axis, settings.tol)
    except Breakdown:
        if whole is None:
            raise
        return whole


def pose_induction(claims: Claims, states: States, settings: Settings) -> Induction:
    """Put the claims into the engine's terms. A shift or negative rates each take a solve for bond prices."""
    dynamics, timeline = claims.dynamics, claims.timeline
    if dynamics.factors > 2:
        raise ValueError(f"options and rated bonds take one factor or two, and the model has {dynamics.factors}")
    times = np.array([date.time for date in timeline.dates()])
    problem = _longest_bond(claims).problem(settings.gradient)
    region = dynamics.region(states.box)
    slopes = np.ones(1)
    if dynamics.factors > 1:
        lives = [times[0] - date.time for date in timeline.dates() if date.choices]
        slopes = bond_slopes(problem, states.box.middle, float(np.mean(lives or times[:1])))
        problem, region = rotated(problem, region, states.points, slopes)
    if region.rotation is not None:
        slopes = np.eye(2)[0]

    discounts = claims.discounts(times, settings)
    if not np.isfinite(discounts.value).all():
        time = times[~np.isfinite(discounts.value)].min()
        raise Breakdown(f"the discount factor at {time:g} years is beyond the range of a float; times are in years")
    analysis = Analysis(problem, region, settings.planning_tol)
    prices = _highest_prices(dynamics, states, times) if analysis.grows else 1.0
    cash_bounds = cash_flow_bounds(timeline, discounts.value * prices)
    cash_errors = _CHOICE_MARGIN * cash_flow_bounds(timeline, discounts.error * prices)
    # Options that are added up, as a cap's are, each carry their own cash, and their rounding adds in quadrature.
    choices = [choice for date in timeline.dates() for choice in date.choices]
    added = [timeline.owners[choice.target] for choice in choices if not choice.is_exchange]
    magnitudes = cash_bounds / np.sqrt(np.bincount(added, minlength=len(cash_bounds)).clip(1))
    analysis.aim_at(max(settings.planning_tol / max(cash_bounds.max(), 1.0), FULL_PRECISION))
    require_rates(dynamics, analysis)
    if dynamics.chain is not None:
        problem = claims.discounted_while_live(problem)
    return Induction(timeline, problem, analysis, slopes, discounts, cash_bounds, cash_errors, magnitudes)


def solve_induction(claims: Claims, induction: Induction, settings: Settings) -> Surface:
    """Plan the mesh, and run the induction on it until it meets the tolerance, or at the order that was asked for."""
    analysis, directions = induction.analysis, settings.directions(induction.problem)
    plans = induction_plans(analysis, induction.timeline, induction.slopes)
    first = next(plans)
    assert isinstance(first.family, MeshFamily)
    if settings.order:
        approximation = _at_order(induction, first.family.mesh, settings.order, directions)
        assessment, probes = Assessment(approximation), None
    else:
        probes = Probes(analysis, first.family.mesh.stages[-1].factors)
        goal = Goal(settings.tol * (_REFINEMENT_SHARE_WITH_SHIFT if claims.dynamics.shift else 1.0))
        job = Job(functools.partial(run_induction, induction), probes, goal, directions)
        assessment = with_likely_cause(settings.controller.solve(itertools.chain([first], plans), job), analysis)
    return Surface(_longest_bond(claims), analysis.region, assessment, probes)


def run_induction(induction: Induction, plan: Plan, order: int, directions: Array | None) -> Approximation:
    """Run one order of a plan. The columns are the claims without today's choices, then the gain of each of those."""
    assert isinstance(plan.family, MeshFamily)
    builder = plan.family.builder(order)
    discounts = induction.discounts
    scales = discounts.value[None]
    if directions is not None:
        count = directions.shape[1]
        slopes = np.zeros((count, scales.size)) if discounts.slopes is None else discounts.slopes[:count]
        scales = np.vstack([scales, directions @ slopes])
    approximation = induct(induction.problem.variants(directions), induction.timeline, scales, InductionMeshes(builder))

    owners = [*range(len(induction.cash_bounds)), *induction.owners_today]
    beyond = sum(local.share_beyond(builder.exponent) for stage in builder.plan.stages for local in stage.factors)
    approximation.truncation_error = _TAIL_MARGIN * beyond * induction.cash_bounds[owners]
    approximation.magnitude = induction.magnitudes[owners]
    return approximation


def _at_order(induction: Induction, mesh: MeshPlan, order: int, directions: Array | None) -> Approximation:
    for points in orders_down_from(order):
        try:
            return run_induction(induction, Plan(MeshFamily(mesh, points), [points]), points, directions)
        except Breakdown as breakdown:
            failure = breakdown
    raise failure


def _read(induction: Induction, surface: Surface, states: States, settings: Settings) -> Estimate:
    """Return the claims' values at the states, where today's choices are now made."""
    timeline, count = induction.timeline, len(induction.cash_bounds)
    columns = surface.estimate(states.points, settings.gradient)[:, 0]
    estimate = columns[..., :count]
    for place, (choice, owner) in enumerate(zip(timeline.at(0.0).choices, induction.owners_today, strict=True)):
        gain = columns[..., count + place, None] * timeline.live[:, None]
        estimate = estimate + gain.positive_part() * (choice.sign * (np.arange(count) == owner))
    estimate.error = estimate.error + induction.cash_errors
    return estimate


def _longest_bond(claims: Claims) -> Expectation:
    last_time = np.array([claims.timeline.dates()[0].time])
    return Expectation(claims.dynamics.unshifted(), ONE, last_time, np.ones((claims.dynamics.chain_size, 1)))


def _highest_prices(dynamics: Dynamics, states: States, times: Array) -> Array:
    """Return a bound of at least 1 on each riskless bond's price before the shift, from any of the states."""
    riskless = dynamics._replace(shift=None, chain=None, stopped=None)
    bonds = estimate_at(Expectation(riskless, ONE, times), states, Settings(_WEIGHING_TOL))
    return np.asarray((bonds.value + bonds.error).max(axis=(0, 2, 3), initial=1.0))
