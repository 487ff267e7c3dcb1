"""Steps 2 to 4 for a batch of European options on Gaussian factors, which one forward pass serves."""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np

from ..accuracy import Estimate, ForwardFamily, Goal, Job, Plan, Probes, forward_plans, suits_frames
from ..arrays import WHOLE_LINE, Array
from ..engine import (
    Approximation,
    Degrees,
    Europeans,
    Frame,
    Function,
    Period,
    Problem,
    Term,
    WhitenedTotalDegree,
    by_forward_pass,
    weighted_sum,
    work,
)
from ..errors import Breakdown
from ..market import NO_INTEREST
from ..models import Dynamics, States
from .checking import Settings
from .claims import Claims
from .posing import ONE, Expectation
from .surface import Surface


def may_take_one_pass(dynamics: Dynamics) -> bool:
    """Return whether a model's formulas allow a forward pass: Gaussian factors, and in one factor a linear rate."""
    if dynamics.factors > 2 or dynamics.chain is not None or dynamics.scale is not None:
        return False
    if dynamics.factors == 1 and dynamics.killing is not None and dynamics.killing.degree > 1:
        return False  # spectral elements are surer for such a rate, and in one factor as quick
    is_linear = all(expression.degree <= 2 - len(axes) for expression, axes in dynamics.coefficients)
    return is_linear and all(domain == WHOLE_LINE for domain in dynamics.space.domain)


def in_one_pass(claims: Claims, states: States, settings: Settings) -> Estimate | None:
    """Return what `claims_at` does, or None if a forward pass cannot serve these claims or misses the tolerance."""
    dynamics = claims.dynamics
    if settings.needs_elements or len(states.points) > 1 or not may_take_one_pass(dynamics):
        return None
    if not all(claim.is_european for claim in claims.on_dates):
        return None
    if dynamics.shift is not None and not dynamics.is_fitted_at(states):
        return None
    options = claims.europeans
    longest_bond = Expectation(dynamics.unshifted(), ONE, options.times.max(keepdims=True))
    problem, region = longest_bond.problem(settings.gradient), dynamics.region(states.box)
    if not suits_frames(problem, region):
        return None

    (state,) = states.points
    discounts = np.exp(-claims.spreads[options.owners[options.options]] * options.times)
    if claims.curve is not NO_INTEREST:
        discounts *= claims.curve.discount(options.times)
    if dynamics.shift is not None:  # which scales each bond to the curve
        discounts *= dynamics.shift.curve.discount(options.times)
        if problem.degree(0) <= 1:
            problem = replace(problem, periods=[_at_rest(period, state) for period in problem.periods])
    options = options._replace(amounts=options.amounts * discounts)
    try:
        plans = forward_plans(problem, state, np.unique(options.expiries), settings.planning_tol)
        if not plans:
            return None
        assert isinstance(plans[0].family, ForwardFamily)
        probes = Probes.beside(state, plans[0].family.laws.frames.axes[-2], problem.times)
        run = functools.partial(_run, problem, state, options, len(claims), dynamics.shift is not None)
        job = Job(run, probes, Goal(settings.tol), settings.directions(problem))
        assessment = settings.controller.solve(plans, job)
    except Breakdown:
        assessment = None
    if assessment is None or not assessment.met:
        work.renew()
        return None
    return Surface(longest_bond, region, assessment, probes).estimate(states.points, settings.gradient)[:, 0]


def _at_rest(period: Period, state: Array) -> Period:
    """Return the period with no drift at the state, which keeps the laws' frames close together.

    That moves a linear rate by a function of time alone, which a fitted shift takes back.
    """
    terms = list(period.terms)
    for place, (drift, axes, _) in enumerate(terms):
        if len(axes) == 1 and (pull := drift.at(state.tolist())):
            terms[place] = Term(weighted_sum([drift, Function.constant(pull)], [1.0, -1.0]), axes)
    return period._replace(terms=terms)


def _run(
    problem: Problem,
    state: Array,
    options: Europeans,
    count: int,
    is_scaled: bool,
    plan: Plan,
    order: int,
    directions: Array | None,
) -> Approximation:
    """Return the values of `count` claims at one order, as linear functions of the state near today's."""
    assert isinstance(plan.family, ForwardFamily)
    periods = [variant.periods for variant in problem.variants(directions)]
    bases = plan.family.bases(order)
    values, sizes = by_forward_pass(periods, state, options, bases, is_scaled)
    *by_claim, cash = (np.bincount(options.owners, own, count) for own in (*values, sizes))

    near_today = WhitenedTotalDegree(order, Frame(state, np.eye(len(state))), Degrees(len(state), 2), bases.reach)
    coefficients = np.zeros((len(periods), near_today.size, 1, 1, count))
    coefficients[:, 0, 0, 0] = by_claim[: len(periods)]
    coefficients[0, 1:, 0, 0] = by_claim[len(periods) :]
    approximation = Approximation(near_today, coefficients)
    approximation.truncation_error = plan.family.shared_error * cash
    approximation.magnitude = np.exp(plan.family.laws.moves[:-1].max() ** 2 / 2) * cash
    return approximation
