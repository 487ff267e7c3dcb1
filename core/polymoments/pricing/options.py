"""European options on bonds, in one-factor models.

Each order solves twice: for the bond at expiry, and then for the payoff on a grid that is split
where the option comes into the money.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..accuracy import (
    Assessment,
    Estimate,
    Goal,
    Probes,
    Survey,
    chebyshev_ladders,
    chebyshev_line,
    chebyshev_span,
    family,
    refine,
    sign_changes,
)
from ..arrays import EPS, Array
from ..engine import Approximation, Basis, Chebyshev, Period, Problem, approximate, propagate
from ..models import Dynamics, Model, States, require_one_factor, require_rate
from ..solver import (
    NOT_NEGATIVE,
    ONE,
    Expectation,
    Result,
    Settings,
    Surface,
    answer,
    check_axes,
    check_settings,
    directions,
    estimate_at,
    shift_factors,
)

MAX_COUPONS = 2000
# Times closer than this, in years, are the same date.
_SAME_DATE = 1e-12
# Refinement gets this share of the tolerance. The rest is left for the bond prices' rounding, and in a shifted
# model for the error in the shift's discount factors as well.
_REFINEMENT_SHARE = 0.95
_REFINEMENT_SHARE_WITH_SHIFT = 0.75
# Rounding in a bond price, in eps: that of any exponential, and a part that grows as the entries of a Chebyshev
# derivative matrix do, with the square of the order.
_BASE_ROUNDING = 32
_ROUNDING_PER_SQUARED_ORDER = 1 / 4
# The bond prices that weigh the flows' errors are approximate themselves.
_PRICE_MARGIN = 1.01
# Noise is looked for at this many states, out to a chance of about 1e-13.
_NOISE_POINTS = 33
_NOISE_DEPTH = 30.0


def bond_option(
    model: Model,
    state: ArrayLike,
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
    settings = check_settings(model, tol, order, "chebyshev", gradient=gradient)
    dates, amounts = cash_flows(expiry, maturity, strike, kind, coupons)
    dynamics = model.dynamics
    axes = check_axes(dynamics, state, dates[0])

    def attempt(settings: Settings) -> Estimate:
        if not settings.order:  # plain bond prices are free to use a quicker basis
            settings = settings._replace(basis="auto")
        if _is_certain(dynamics, axes.states, dates[0]):
            return _intrinsic_value(dynamics, axes.states, dates, amounts, settings)
        return _option_value(dynamics, axes.states, dates, amounts, settings)

    return answer(attempt, settings, axes.layout(), NOT_NEGATIVE)


def cash_flows(
    expiry: float,
    maturity: float,
    strike: float,
    kind: str,
    coupons: Mapping[float, float] | None,
) -> tuple[Array, Array]:
    """Dates and amounts of what exercise brings. For a call: minus the strike at expiry, then each payment."""
    expiry = checks.number("expiry", expiry, 0.0, checks.MAX_TIME)
    maturity = checks.number("maturity, which cannot precede expiry,", maturity, expiry, checks.MAX_TIME)
    flows = [(expiry, -checks.number("strike", strike, 0.0)), (maturity, 1.0)]
    if coupons is None:
        coupons = {}
    if not hasattr(coupons, "items"):
        raise ValueError(f"coupons must map times to amounts, got {checks.shown(coupons)}")
    checks.integer("the number of coupons", len(coupons), 0, MAX_COUPONS)
    for time, amount in coupons.items():
        time = checks.number("a time in coupons", time, 0.0, maturity + _SAME_DATE)
        amount = checks.number("an amount in coupons", amount)
        if time > expiry + _SAME_DATE:
            flows.append((time, amount))
    dates, amounts = np.array(flows).T
    if checks.choice("kind", kind, ("call", "put")) == "put":
        return dates, -amounts
    return dates, amounts


def _is_certain(dynamics: Dynamics, states: States, expiry: float) -> bool:
    """With no noise before expiry there is nothing to smooth the kink, and nothing to be unsure of."""
    if not len(states.points) or not expiry:
        return True
    problem = Expectation(dynamics, ONE, np.array([expiry])).problem()
    variances = [term.coefficient for term in problem.terms if len(term.axes) == 2]
    if any(variance.on([states.points[:, 0]]).any() for variance in variances):
        return False
    reachable = Survey(problem, dynamics.region(states.box)).box(_NOISE_DEPTH).grid(_NOISE_POINTS)
    return not any(variance.on([reachable[:, 0]]).any() for variance in variances)


def _intrinsic_value(dynamics: Dynamics, states: States, dates: Array, amounts: Array, settings: Settings) -> Estimate:
    bonds = estimate_at(Expectation(dynamics, ONE, dates), states, settings)[:, :, 0, 0]
    forward = bonds @ amounts
    exercised = np.where(forward.value > 0, 1.0, 0.0)
    option = forward * exercised + 0.0  # the sum turns -0.0 into 0.0
    option.error = np.where(forward.value > -forward.error, forward.error, 0.0)
    return option


def _option_value(dynamics: Dynamics, states: States, dates: Array, amounts: Array, settings: Settings) -> Estimate:
    flows = _shifted_flows(dynamics, dates, amounts, settings)
    region = dynamics.region(states.box)
    expectation = Expectation(dynamics, ONE, dates[:1])
    until_expiry = Survey(expectation.problem(settings.gradient), region, settings.planning_tol)
    whole_life = Survey(Expectation(dynamics, ONE, dates).problem(settings.gradient), region, settings.planning_tol)
    after_expiry = _seen_from(whole_life.problem, dates[0])

    def two_stages(basis: Basis, along: Array | None) -> Approximation:
        assert isinstance(basis, Chebyshev)
        gains = _gains(after_expiry, basis, along, flows)
        split = _split_at_the_money(until_expiry, basis, gains[0])
        at_nodes = gains @ basis.rows(split.grid[0][:, None]).T
        payoff = np.where(at_nodes[0] > 0, at_nodes, 0.0) / split.lines[0].weights
        return propagate(until_expiry.problem.variants(along), split, payoff[..., None])

    if settings.order:
        basis = family(whole_life, "chebyshev")(settings.order)
        assessment = Assessment.unmeasured(two_stages(basis, directions(whole_life.problem, settings)))
        return Surface(expectation, until_expiry, assessment).estimate(states.points, settings.gradient)

    probes = Probes(until_expiry)
    goal = Goal(settings.tol * (_REFINEMENT_SHARE_WITH_SHIFT if dynamics.shift else _REFINEMENT_SHARE))
    parameters = len(whole_life.problem.bumped) if settings.gradient else None
    assessment = refine(two_stages, chebyshev_ladders(whole_life, pieces=2), probes, goal, parameters)
    estimate = Surface(expectation, until_expiry, assessment, probes).estimate(states.points, settings.gradient)
    estimate.error += _payoff_rounding(estimate.order, dates, amounts)
    if flows.error.any():
        # An error in one flow moves the option by at most that error times the flow's bond price.
        basis = family(whole_life, "chebyshev")(estimate.order)
        prices = approximate(whole_life.problem, basis).at(states.points)[..., 0, 0]
        estimate.error += (_PRICE_MARGIN * np.abs(prices) @ flows.error).reshape(estimate.error.shape)
    return estimate


def _shifted_flows(dynamics: Dynamics, dates: Array, amounts: Array, settings: Settings) -> Estimate:
    """The amounts, discounted to today by the model's shift alone."""
    if dynamics.shift is None:
        return Estimate(amounts, np.zeros(len(dates)))
    tighter = settings._replace(tol=settings.tol / np.abs(amounts).sum())
    return shift_factors(dynamics, dates, tighter) * amounts


def _gains(after_expiry: Problem, basis: Chebyshev, along: Array | None, flows: Estimate) -> Array:
    """The coefficients of what exercise is worth at expiry, with axes (layer, basis function)."""
    bonds = approximate(after_expiry, basis, along).coefficients[..., 0, 0]
    gains = bonds @ flows.value
    if along is not None and flows.slopes is not None:
        in_parameters = flows.slopes[:-1]
        gains[1:] += along @ in_parameters @ bonds[0].T
    return gains


def _split_at_the_money(until_expiry: Survey, basis: Chebyshev, gain: Array) -> Chebyshev:
    """A grid for the time until expiry, cut where the gain changes sign and wherever `basis` is cut."""
    (line,) = basis.lines
    (reach,) = until_expiry.reaches_in([line.coordinate])
    span = chebyshev_span(until_expiry, reach, basis.order, within=(line.cuts[0], line.cuts[-1]))
    roots = sign_changes(lambda u: basis.rows(reach.coordinate.state(u)[:, None]) @ gain, *span)
    kinks = [*roots, *line.cuts[1:-1]]
    return Chebyshev([chebyshev_line(reach, basis.order, span, kinks, line.envelope)])


def _payoff_rounding(order: int, dates: Array, amounts: Array) -> float:
    """The payoff is a small difference of bond prices, and carries their rounding, which wanders with time."""
    per_price = EPS * (_BASE_ROUNDING + _ROUNDING_PER_SQUARED_ORDER * order**2)
    return per_price * math.sqrt(1 + dates.max() - dates[0]) * np.abs(amounts).sum()


def _seen_from(problem: Problem, time: float) -> Problem:
    periods = [Period(period.end - time, period.terms) for period in problem.periods if period.end > time]
    bumped = [_seen_from(variant, time) for variant in problem.bumped]
    return dataclasses.replace(problem, periods=periods, times=problem.times - time, bumped=bumped)
