"""The prices of contracts, with their derivatives when the model is fitted to its curve again after each move."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..accuracy import Controller, Estimate, SingleLevel
from ..arrays import Array
from ..errors import Breakdown, ConvergenceError
from ..expressions import degree, names_in
from ..market import Curve
from ..models import Dynamics, Model, MovingScale, Slot, States, scalar_name
from ..solver import Claims, Settings, all_or_none, claims_at

# A search's slopes only point the way, so they may have this many times the error of its prices.
_SLOPE_MARGIN = 100


def refitted_prices(
    model: Model,
    state: ArrayLike,
    claims: Claims,
    slots: Sequence[Slot],
    tol: float,
    level: int | None = None,
) -> Estimate:
    """Return the claims' prices in a fitted model, with a slope in each slot.

    level: for a search, the single level of refinement at which prices are taken, with no error estimate.
    """
    claims = claims.under(model.dynamics.varying(slots))
    today = model.dynamics.space.read_one(state)
    if model.rate_scaling is not None and slots:
        claims.dynamics = kept_on_its_curve(claims, today, np.ones(1), _SLOPE_MARGIN * tol)
    controller = Controller() if level is None else SingleLevel(level=level)
    settings = Settings(tol, gradient=bool(slots), controller=controller)
    prices = all_or_none(claims, lambda own, inner: claims_at(own, today, inner)[0, 0], settings)
    return prices if prices.slopes is None else replace(prices, slopes=prices.slopes[: len(slots)])


def kept_on_its_curve(claims: Claims, today: States, pillars: Array, tol: float = 0.0) -> Dynamics:
    """Return a lognormal model's dynamics, with a scale that follows each move. A shift does so by itself."""
    horizon = max(claim.horizon for claim in claims.members)
    try:
        return claims.dynamics._replace(scale=MovingScale(claims.dynamics, today.points, pillars, horizon, tol))
    except Breakdown as breakdown:
        raise ConvergenceError(f"the model could not be kept on its curve ({breakdown})") from None


def up_to(curve: Curve, horizon: float) -> Curve:
    """Return the curve without the pillars that nothing until `horizon` depends on."""
    count = int(np.searchsorted(curve.times, horizon)) + 1
    return Curve(curve.times[:count], curve.discounts[:count])


def cancelled(model: Model) -> list[str]:
    """Return the parameters that only move the rate by a function of time, which a fit to a curve takes back."""
    dynamics = model.dynamics
    variables = dynamics.space.variables
    drifts = {variables[axes[0]]: own.tree for own, axes in dynamics.coefficients if len(axes) == 1}
    rate = dynamics.killing.tree if dynamics.killing else 0.0
    # A factor may be moved by a function of time if no noise reads it, not even through another factor's drift.
    heard = {name for own, axes in dynamics.coefficients if len(axes) == 2 for name in names_in(own.tree)}
    for _ in variables:
        heard |= {name for variable in heard & drifts.keys() for name in names_in(drifts[variable])}

    found = []
    for name, value in dynamics.params.items():
        scalars = [
            scalar_name(name, index) for index in np.ndindex(value.shape if isinstance(value, np.ndarray) else ())
        ]
        is_a_level = all(degree(tree, (*variables, *scalars)) <= 1 for tree in drifts.values())
        if model.rate_scaling is None:
            is_a_level = is_a_level and degree(rate, (*variables, *scalars)) <= 1
        if is_a_level and heard.isdisjoint(scalars):
            found.append(name)
    return found
