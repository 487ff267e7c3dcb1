"""Steps 2 to 4 for claims with dated cash and choices: pose their backward induction, plan it, and run it."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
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
    Run,
    WhitenedFamily,
    WhitenedStages,
    at_level_of,
    bond_slopes,
    induction_plans,
    orders_down_from,
    rotated,
    whitened_plan,
    with_likely_cause,
    with_panels,
)
from ..arrays import Array
from ..engine import Approximation, Nests, Problem, Tape, Timeline, induct, is_taken, work
from ..errors import Breakdown
from ..models import States, discounted_by_default
from .certain import from_bond_prices, is_certain
from .checking import Settings
from .claims import Claims
from .europeans import in_one_pass
from .expectations import derivative_count, empty_estimate, estimate_at, require_rates
from .posing import ONE, Expectation
from .splitting import STATES, halves, has_failed, in_parts, most_splits
from .surface import Surface

# Refinement gets this share of the tolerance. In a fitted model, the rest is for the error of the fit.
_REFINEMENT_SHARE_WITH_A_FIT = 0.8
# Today's bond prices only weigh the errors of the cash, so this tolerance does for them.
_WEIGHING_TOL = 1e-3
# An error in the cash of a date that is chosen is weighed by that choice's chance, and those sum to about 1.
_CHOICE_MARGIN = 1.5
# A batch is refined no further once all but this share of its claims meet the tolerance.
_SPARED_SHARE = 0.2
# A rate whose scale changes takes substeps, and on a mesh that moves each has exponentials of its own.
_SPLITTING_EFFORT = 3
# Close choices are a level of an extrapolation, which magnifies their errors and so shows them too. Where orders start
# at their goal, this many may settle the values, though not their derivatives.
_ORDERS_IN_AN_EXTRAPOLATION = 2


class Induction(NamedTuple):
    """A `timeline` under the generators of `problem`, in the factors of the analysis's region.

    analysis: that of a bond which ends on the last date.
    slopes: how a bond of the usual length moves with each factor.
    discounts: what multiplies each of the timeline's units of cash.
    cash_bounds, cash_errors: for each claim, the most cash that it can pay, and the error that the discounts leave.
    magnitudes: for each claim, the size that its rounding is relative to.
    effort: how many times the work of a plain price each run takes.
    keeps_exercises: whether a run returns the gains of its choices.
    """

    timeline: Timeline
    problem: Problem
    analysis: Analysis
    slopes: Array
    discounts: Estimate
    cash_bounds: Array
    cash_errors: Array
    magnitudes: Array
    effort: float = 1.0
    keeps_exercises: bool = False

    @property
    def choices_today(self) -> tuple[Array, Array]:
        """The claim that each choice at time 0 belongs to, and its sign."""
        choices = self.timeline.choices
        is_today = self.timeline.date_times[choices.dates] == 0
        return self.timeline.owners[choices.columns[is_today]], choices.amounts[is_today, 0]

    @property
    def nests_today(self) -> Nests | None:
        choices = self.timeline.choices
        return self.timeline.nests(choices.only(self.timeline.date_times[choices.dates] == 0))

    def plans(self) -> Iterator[Plan]:
        """Yield the plans on spectral elements."""
        return map(self.with_effort, induction_plans(self.analysis, self.timeline, self.slopes, self.problem.breaks))

    def with_effort(self, plan: Plan) -> Plan:
        effort = self.effort * (1 if self.problem.scaled_rate is None else _SPLITTING_EFFORT)
        return plan._replace(extra_budget=effort * plan.extra_budget)


def claims_at(claims: Claims, states: States, settings: Settings, splits: int = 0) -> Estimate:
    """Return one batch's values with the axes (point, chain state, claim). A single claim's states may be split."""
    dynamics = claims.dynamics
    if not len(states.points):
        return blank_estimate(claims, states, settings)
    if is_certain(claims, states):
        return from_bond_prices(claims, states, settings)
    if (estimate := in_one_pass(claims, states, settings)) is not None:
        return estimate
    may_split = splits < most_splits(dynamics, settings) and len(claims) == 1 and not states.box.is_point

    def part(places: Array) -> Estimate:
        work.renew()
        return claims_at(claims, states.part(places), settings, splits + 1)

    induction = pose_induction(claims, states, settings)
    whole = None
    with contextlib.suppress(Breakdown) if may_split else contextlib.nullcontext():
        whole = read_induction(induction, solve_induction(claims, induction, settings), states, settings)
    if whole is not None and not (may_split and has_failed(whole, settings.tol)):
        return whole
    try:
        return in_parts(part, halves(claims.times, states, STATES), STATES, settings.tol)
    except Breakdown:
        if whole is None:
            raise
        return whole


def blank_estimate(claims: Claims, states: States, settings: Settings) -> Estimate:
    """Return zeros in the shape of `claims_at`, or raise `ValueError` if that is too large."""
    shape = (len(states.points), len(claims.live), len(claims))
    checks.output_size(math.prod(shape) * (1 + derivative_count(claims.dynamics, settings)))
    return empty_estimate(shape, claims.dynamics, settings)


def pose_induction(claims: Claims, states: States, settings: Settings) -> Induction:
    """Put the claims into the engine's terms. A shift or negative rates each take a solve for bond prices."""
    dynamics, timeline = claims.dynamics, claims.timeline
    if dynamics.factors > 2:
        raise ValueError(f"options and rated bonds take one factor or two, and the model has {dynamics.factors}")
    problem = with_panels(_longest_bond(claims).problem(settings.gradient), settings.planning_tol)
    region = dynamics.region(states.box)
    slopes = np.ones(1)
    if dynamics.factors > 1:
        lives = [timeline.horizon - time for time in set(timeline.date_times[timeline.choices.dates].tolist())]
        slopes = bond_slopes(
            _moving_the_gains(claims, problem), states.box.middle, float(np.mean(lives or timeline.horizon))
        )
        problem, region = rotated(problem, region, states.points, slopes)
    if region.rotation is not None:
        slopes = np.eye(2)[0]

    shift = claims.shift_factors(settings)
    discounts = claims.by_unit(shift)
    if not np.isfinite(discounts.value).all():
        time = timeline.unit_times[~np.isfinite(discounts.value)].min()
        raise Breakdown(f"the discount factor at {time:g} years is beyond the range of a float; times are in years")
    analysis = Analysis(problem, region, settings.planning_tol)
    prices = _highest_prices(claims, states, shift, analysis)[claims.time_of_unit]
    cash_bounds = claims.cash_bounds(discounts.value * prices)
    cash_errors = np.zeros(len(claims))
    if dynamics.shift is not None:
        cash_errors = _CHOICE_MARGIN * claims.cash_bounds(discounts.error * prices)
    # Options that are added up, as a cap's are, each carry their own cash, and their rounding adds in quadrature.
    added = timeline.owners[timeline.choices.columns[~timeline.choices.is_exchange]]
    magnitudes = cash_bounds / np.sqrt(np.bincount(added, minlength=len(cash_bounds)).clip(1))
    if problem.scaled_rate is not None:
        cash_errors += problem.scaled_rate.error * magnitudes
    analysis.aim_at(max(settings.planning_tol / max(cash_bounds.max(), 1.0), FULL_PRECISION))
    require_rates(dynamics, analysis)
    if dynamics.chain is not None:
        problem = claims.discounted_while_live(problem)
    return Induction(timeline, problem, analysis, slopes, discounts, cash_bounds, cash_errors, magnitudes)


def solve_induction(claims: Claims, induction: Induction, settings: Settings, run: Run | None = None) -> Surface:
    """Plan the bases, and `run` the induction on them until it meets the tolerance, or at the order that was asked for.

    Hermite's basis is tried first where it serves, and spectral elements otherwise.
    """
    analysis, directions = induction.analysis, settings.directions(induction.problem)
    tol = settings.tol * (_REFINEMENT_SHARE_WITH_A_FIT if induction.cash_errors.any() else 1.0)
    goal = Goal(tol, spared=int(_SPARED_SHARE * len(claims)))

    def refined(plans: Iterable[Plan], probes: Probes) -> Surface:
        job = Job(run or functools.partial(run_induction, induction), probes, goal, directions)
        assessment = with_likely_cause(settings.controller.solve(plans, job), analysis)
        if goal.spared and not assessment.obstacle:  # which keeps the whole batch from being tightened for a few
            assessment.obstacle = "some contracts need a finer mesh than the rest"
        return Surface(_longest_bond(claims), analysis.region, assessment, probes)

    whitened = None if settings.needs_elements else whitened_plan(analysis, induction.timeline)
    if whitened is not None:
        assert isinstance(whitened.family, WhitenedFamily)
        probes = Probes.beside(
            np.array(analysis.region.box.middle), whitened.family.laws.frames.axes[0], analysis.problem.times
        )
        with contextlib.suppress(Breakdown):
            surface = refined([induction.with_effort(whitened)], probes)
            if surface.assessment.met:
                return surface
        work.renew()

    plans = induction.plans()
    first = next(plans)
    assert isinstance(first.family, MeshFamily)
    if settings.order:
        approximation = _at_order(induction, first.family.mesh, settings.order, directions)
        return Surface(_longest_bond(claims), analysis.region, Assessment(approximation))
    probes = Probes.inside(analysis, first.family.mesh.stages[-1].factors)
    if first.starts_at_its_goal and induction.timeline.close_gaps is not None and run is None and directions is None:
        first = first._replace(opening_levels=_ORDERS_IN_AN_EXTRAPOLATION)
    return refined(itertools.chain([first], plans), probes)


def run_induction(induction: Induction, plan: Plan, order: int, directions: Array | None) -> Approximation:
    """Run one order of a plan. The columns are the claims without today's choices, then the gain of each of those."""
    discounts = induction.discounts
    scales = discounts.value[None]
    if directions is not None:
        count = directions.shape[1]
        slopes = np.zeros((count, scales.size)) if discounts.slopes is None else discounts.slopes[:count]
        scales = np.vstack([scales, directions @ slopes])
    return run_variants(induction, plan, order, induction.problem.variants(directions), scales)


def run_variants(
    induction: Induction, plan: Plan, order: int, variants: Sequence[Problem], scales: Array, tape: Tape | None = None
) -> Approximation:
    """Return what `induct` does on the meshes of one order, with the errors that other orders may share."""
    variants = [at_level_of(variants[0], plan.orders, order), *variants[1:]]
    if isinstance(plan.family, WhitenedFamily):
        stages = WhitenedStages(plan.family, order)
        approximation = induct(variants, induction.timeline, scales, stages, tape, induction.keeps_exercises)
        shared = stages.shared_error
    else:
        assert isinstance(plan.family, MeshFamily)
        meshes = InductionMeshes(plan.family.builder(order))
        approximation = induct(variants, induction.timeline, scales, meshes, tape, induction.keeps_exercises)
        shared = meshes.shared_error

    owners = np.append(np.arange(len(induction.cash_bounds)), induction.choices_today[0])
    approximation.truncation_error = shared * induction.cash_bounds[owners]
    approximation.magnitude = induction.magnitudes[owners]
    return approximation


def _at_order(induction: Induction, mesh: MeshPlan, order: int, directions: Array | None) -> Approximation:
    for points in orders_down_from(order):
        try:
            return run_induction(induction, Plan(MeshFamily(mesh, points), [points]), points, directions)
        except Breakdown as breakdown:
            failure = breakdown
    raise failure


def read_induction(induction: Induction, surface: Surface, states: States, settings: Settings) -> Estimate:
    """Return the claims' values at the states, where today's choices are now made."""
    timeline, count = induction.timeline, len(induction.cash_bounds)
    columns = surface.estimate(states.points, settings.gradient)[:, 0]
    estimate = columns[..., :count]
    owners, signs = induction.choices_today
    if len(owners):
        gains, nests = columns[..., count:] * timeline.live[:, None], induction.nests_today
        added = gains.positive_part()
        if nests is not None:
            added = gains * is_taken(gains.value, nests)
            added.error = gains.error
        estimate = estimate + added @ (signs[:, None] * (owners[:, None] == np.arange(count)))
    estimate.error = estimate.error + induction.cash_errors
    return estimate


def _moving_the_gains(claims: Claims, problem: Problem) -> Problem:
    """Return a problem whose bonds move with the factors as the gains from the claims' choices do.

    A default swap that is worth about 0 moves with default alone. A bond beside a model of the rate moves with both.
    """
    dynamics, choices = claims.dynamics, claims.timeline.choices
    is_on_default = len(choices.dates) > 0 and not choices.is_exchange.any()
    if dynamics.stopped is None or (dynamics.riskless is None and not is_on_default):
        return problem
    factors = discounted_by_default(dynamics, with_interest=not is_on_default)
    return Expectation(factors, ONE, problem.times).problem(False)


def _longest_bond(claims: Claims) -> Expectation:
    last_time = claims.times[-1:]
    return Expectation(claims.dynamics.unshifted(), ONE, last_time, np.ones((claims.dynamics.chain_size, 1)))


def _highest_prices(claims: Claims, states: States, shift: Estimate, analysis: Analysis) -> Array:
    """Return a bound of at least 1 on the riskless bond's price before the shift, at each time and from any state."""
    dynamics = claims.dynamics
    if dynamics.shift is not None and dynamics.is_fitted_at(states):
        return np.maximum(dynamics.shift.curve.discount(claims.times) / shift.value, 1.0)
    if dynamics.riskless is not None:
        return np.maximum(dynamics.riskless.discount(claims.times), 1.0)
    if not analysis.grows:
        return np.ones(len(claims.times))
    riskless = dynamics._replace(shift=None, chain=None, stopped=None, scale=None)
    bonds = estimate_at(Expectation(riskless, ONE, claims.times), states, Settings(_WEIGHING_TOL))
    if not np.isfinite(bonds.error).all():
        raise Breakdown(bonds.obstacle or "the model's bond prices cannot be found")
    return np.asarray((bonds.value + bonds.error).max(axis=(0, 2, 3), initial=1.0))
