"""European options on bonds, in one-factor models.

Each order solves twice: for the bond at expiry, and then for the payoff on a grid that is split
where the option comes into the money.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import checks
from ..api import require_rate
from ..delivery import NOT_NEGATIVE
from ..engine import (
    EPS,
    Approximation,
    Array,
    Basis,
    Breakdown,
    Chebyshev,
    Goal,
    Outcome,
    Period,
    Planner,
    Probes,
    Problem,
    approximate,
    propagate,
    refine,
    sign_changes,
)
from ..estimates import Estimate
from ..models import Model, Shifted
from ..models.model import require_one_factor
from ..question import ONE, Question
from ..request import Request
from ..result import Result
from ..settings import Settings, read_settings
from ..solved import Solved
from ..solving import UNMEASURED, directions, shift_factors


def bond_option(
    model: Model,
    state: Any,
    *,
    expiry: float,
    maturity: float,
    strike: float,
    kind: str = "call",
    coupons: Mapping[float, float] | None = None,
    tol: float = 1e-9,
    order: int | None = None,
    basis: str = "auto",
    gradient: bool = False,
) -> Result:
    """A European "call" or "put" on a bond of face 1, in a one-factor model. It has the shape of `state`.

    expiry, maturity: in years from now.
    strike: paid at expiry, for the face and all coupons after expiry.
    coupons: amounts by time in years. A payer swaption is a put with strike 1.
    Options always use the "chebyshev" basis. The other arguments are those of `bond_price`.
    """
    require_one_factor(model, "bond_option")
    require_rate(model, "bond_option")
    checks.choice("basis", basis, ("auto", "chebyshev"))
    settings = read_settings(model, tol, order, "chebyshev", None, gradient)
    dates, amounts = cash_flows(expiry, maturity, strike, kind, coupons)
    request = Request(model, state, dates[0])

    def compute(inner: Settings) -> Estimate:
        inner = inner._replace(basis="chebyshev" if inner.order else "auto")
        if not len(request.points) or not dates[0] or _deterministic(request, dates[0]):
            forward = request.answer(Question(model, ONE, dates), inner)[:, :, 0, 0] @ amounts
            exercised = forward * (forward.value > 0) + 0.0
            exercised.error = np.where(forward.value > -forward.error, forward.error, 0.0)
            return exercised
        return _option(request, dates, amounts, inner)

    return request.deliver(compute, settings, limits=NOT_NEGATIVE)


def cash_flows(expiry: Any, maturity: Any, strike: Any, kind: str, coupons: Any) -> tuple[Array, Array]:
    """Dates and amounts of what exercise brings. For a call: minus the strike at expiry, then each payment."""
    expiry = checks.number("expiry", expiry, 0.0, checks.MAX_TIME)
    maturity = checks.number("maturity, which cannot precede expiry,", maturity, expiry, checks.MAX_TIME)
    flows = [(expiry, -checks.number("strike", strike, 0.0)), (maturity, 1.0)]
    if coupons is not None and not hasattr(coupons, "items"):
        raise ValueError(f"coupons must map times to amounts, got {checks.shown(coupons)}")
    checks.integer("the number of coupons", 0 if coupons is None else len(coupons), 0, 2000)
    for time, amount in () if coupons is None else coupons.items():
        time = checks.number("a time in coupons", time, 0.0, maturity + 1e-12)
        amount = checks.number("an amount in coupons", amount)
        flows += [(time, amount)] * (time > expiry + 1e-12)
    dates, amounts = np.array(flows).T
    return dates, amounts if checks.choice("kind", kind, ("call", "put")) == "call" else -amounts


def _deterministic(request: Request, expiry: float) -> bool:
    """With no noise before expiry there is nothing to smooth the kink, and nothing to be unsure of."""
    problem = Question(request.model, ONE, np.array([expiry])).problem(request.low, request.high)
    terms = [term for period in problem.periods for term in period.terms if len(term.axes) == 2]
    if any(term.coefficient.on([request.points[:, 0]]).any() for term in terms):
        return False
    low, high = Planner(problem).box(30.0)[0]
    reachable = np.linspace(low, high, 33)
    return not any(term.coefficient.on([reachable]).any() for term in terms)


def _option(request: Request, dates: Array, amounts: Array, settings: Settings) -> Estimate:
    model, tol = request.model, settings.planning_tol
    flows = Estimate(amounts, np.zeros(len(dates)))
    if isinstance(model, Shifted):
        tighter = settings._replace(tol=settings.tol / np.abs(amounts).sum())
        flows = shift_factors(model, dates, tighter) * amounts
    question = Question(model, ONE, dates[:1])
    until_expiry = question.problem(request.low, request.high, settings.gradient)
    whole_life = Question(model, ONE, dates).problem(request.low, request.high, settings.gradient)
    after_expiry, near, far = _seen_from(whole_life, dates[0]), Planner(until_expiry, tol), Planner(whole_life, tol)

    def two_stages(basis: Basis, along: Array | None) -> Approximation:
        assert isinstance(basis, Chebyshev)
        bonds = approximate(after_expiry, basis, along).coefficients[..., 0, 0]
        gains = bonds @ flows.value
        if along is not None and flows.slopes is not None:
            gains[1:] += along @ flows.slopes[:-1] @ bonds[0].T
        reach = near.reach_in(basis.lines[0].coordinate)
        span = near.span(reach, basis.order, within=basis.lines[0].cuts)
        roots = sign_changes(lambda u: basis.rows(reach.coordinate.state(u)[:, None]) @ gains[0], *span)
        split = Chebyshev(
            [near.line(reach, basis.order, [*roots, *basis.lines[0].cuts[1:-1]], span, basis.lines[0].envelope)]
        )
        paid = gains @ basis.rows(split.grid[0][:, None]).T
        start = paid * (paid[0] > 0) / split.lines[0].weights
        return propagate(until_expiry.variants(along), split, start[..., None])

    if settings.order:
        outcome = Outcome(
            two_stages(far.family("chebyshev")(settings.order), directions(whole_life, settings)), UNMEASURED, 0
        )
        return Solved(question, until_expiry, outcome).estimate(request.points, settings.gradient)
    probes, goal = Probes(near), Goal(settings.tol * (0.75 if isinstance(model, Shifted) else 0.95))
    parameters = len(whole_life.bumped) if settings.gradient else None
    outcome = refine(two_stages, far.chebyshev_ladders(pieces=2), probes, goal, parameters)
    if outcome.approximation is None:
        raise Breakdown(outcome.obstacle)
    estimate = Solved(question, until_expiry, outcome, probes).estimate(request.points, settings.gradient)
    # The payoff is a small difference of bond prices, and carries their rounding.
    estimate.error += EPS * (32 + estimate.order**2 / 4) * math.sqrt(1 + dates.max() - dates[0]) * np.abs(amounts).sum()
    if flows.error.any():
        # An error in one flow moves the option by at most that error times the flow's bond price.
        prices = approximate(whole_life, far.family("chebyshev")(estimate.order)).at(request.points)[..., 0, 0]
        estimate.error += (1.01 * np.abs(prices) @ flows.error).reshape(estimate.error.shape)
    return estimate


def _seen_from(problem: Problem, time: float) -> Problem:
    periods = [Period(period.end - time, period.terms) for period in problem.periods if period.end > time]
    bumped = [_seen_from(variant, time) for variant in problem.bumped]
    return dataclasses.replace(problem, periods=periods, times=problem.times - time, bumped=bumped)
