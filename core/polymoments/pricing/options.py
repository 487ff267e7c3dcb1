"""European options on bonds."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..accuracy import Estimate
from ..arrays import Array
from ..errors import ConvergenceError
from ..instruments import MAX_DATES, Option, Structure, claim_of, payments
from ..market import HIGHEST_PRICE, check_prices, check_rates
from ..models import Model, require_rate
from ..solver import (
    NOT_NEGATIVE,
    Claims,
    Result,
    Settings,
    answer,
    check_axes,
    check_settings,
    claims_at,
    without_advice,
)
from .expectations import bond_price

# Times closer than this, in years, are the same date.
_SAME_DATE = 1e-12
# A forward price that is only compared with the strike needs few digits.
_FORWARD_TOL = 1e-3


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
    """Return a European "call" or "put" on a bond of face 1, in a model of one factor or two.

    It has the shape of `state`.

    expiry, maturity: in years from now.
    strike: paid at expiry, for the face and all coupons after expiry.
    coupons: amounts by time in years. A payer swaption is a put with strike 1.
    order: the points on each element of the "legendre" basis, which is always used. At most 90 are taken.
    The other arguments are those of `bond_price`.
    """
    require_rate(model, "bond_option")
    checks.choice("basis", basis, ("auto", "chebyshev", "legendre"))
    settings = check_settings(model, tol, order, "auto" if order is None else "chebyshev", gradient=gradient)
    dates, amounts = cash_flows(expiry, maturity, strike, kind, coupons)
    axes = check_axes(model.dynamics, state, dates[0])
    _check_strike(model, state, dates, amounts)
    exercised = payments(dates.tolist(), amounts.tolist(), start=dates.item(0))
    claims = Claims(model.dynamics, [claim_of(Structure(options=[Option([dates.item(0)], exercised)]))])

    def attempt(settings: Settings) -> Estimate:
        return claims_at(claims, axes.states, settings._replace(needs_elements=True))

    return answer(attempt, settings, axes.layout(), NOT_NEGATIVE)


def _check_strike(model: Model, state: ArrayLike, dates: Array, amounts: Array) -> None:
    """Warn of a strike that seems to be per 100, unless negative rates make the bond's forward price as large."""
    strike = abs(amounts[0])
    if strike <= HIGHEST_PRICE:
        return
    with contextlib.suppress(ConvergenceError), without_advice():
        prices = bond_price(model, state, dates[:2], tol=_FORWARD_TOL).value
        if (strike * prices[..., 0] <= HIGHEST_PRICE * prices[..., 1]).any():
            return
    check_prices("strike", [strike])


def cash_flows(
    expiry: float,
    maturity: float,
    strike: float,
    kind: str,
    coupons: Mapping[float, float] | None,
) -> tuple[Array, Array]:
    """Return the dates and amounts that exercise brings. For a call: minus the strike at expiry, then each payment."""
    expiry = checks.number("expiry", expiry, 0.0, checks.MAX_TIME)
    maturity = checks.number("maturity, which cannot precede expiry,", maturity, expiry, checks.MAX_TIME)
    flows = [(expiry, -checks.number("strike", strike, 0.0)), (maturity, 1.0)]
    if coupons is None:
        coupons = {}
    if not hasattr(coupons, "items"):
        raise ValueError(f"coupons must map times to amounts, got {checks.shown(coupons)}")
    checks.integer("the number of coupons", len(coupons), 0, MAX_DATES)
    for time, amount in coupons.items():
        time = checks.number("a time in coupons", time, 0.0, maturity + _SAME_DATE)
        amount = checks.number("an amount in coupons", amount)
        if time > expiry + _SAME_DATE:
            flows.append((time, amount))
    dates, amounts = np.array(flows).T
    check_rates("a coupon", np.abs(amounts[2:]))
    if checks.choice("kind", kind, ("call", "put")) == "put":
        return dates, -amounts
    return dates, amounts
