"""European options on bonds, in one-factor models."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..accuracy import Estimate, Survey
from ..arrays import Array
from ..models import Dynamics, Model, States, require_one_factor, require_rate
from ..solver import (
    NOT_NEGATIVE,
    ONE,
    Expectation,
    Result,
    Settings,
    answer,
    check_axes,
    check_settings,
    estimate_at,
    exercise_value,
)

MAX_COUPONS = 2000
# Times closer than this, in years, are the same date.
_SAME_DATE = 1e-12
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
    The payoff is always projected on the "legendre" basis. The other arguments are those of `bond_price`.
    """
    require_one_factor(model, "bond_option")
    require_rate(model, "bond_option")
    checks.choice("basis", basis, ("auto", "chebyshev", "legendre"))
    settings = check_settings(model, tol, order, "auto" if order is None else "chebyshev", gradient=gradient)
    dates, amounts = cash_flows(expiry, maturity, strike, kind, coupons)
    dynamics = model.dynamics
    axes = check_axes(dynamics, state, dates[0])

    def attempt(settings: Settings) -> Estimate:
        if _is_certain(dynamics, axes.states, dates[0]):
            return _intrinsic_value(dynamics, axes.states, dates, amounts, settings)
        return exercise_value(dynamics, axes.states, dates, amounts, settings)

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
