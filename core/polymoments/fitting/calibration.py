"""Calibrate a short-rate model to a curve, or a rating model to spreads."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array
from ..market import Curve, require_curve
from ..models import Bounds, Model, RatingModel, Unknowns, require_rate
from ..pricing import Issuer, Rate, spreads_by_rating
from ..solver import Settings, solve_at
from .quote_trials import Market, Quotes, fitted_to_quotes
from .verdicts import Calibration

# Spreads outside these were surely given in percent or in basis points.
_LOWEST_SPREAD, _HIGHEST_SPREAD = -1.0, 2.0


def calibrate(
    model: Model,
    state: ArrayLike,
    curve: Curve,
    *,
    fixed: Iterable[str] = (),
    bounds: Bounds | None = None,
    fit_state: bool = False,
) -> Calibration:
    """Fit a short-rate model's zero yields to those of `curve`, starting from `model` at one `state`.

    fixed: names of parameters to leave as they are.
    bounds: `(low, high)` by name, with None for no limit. They narrow the model's own limits.
    fit_state: fit the state too. Its bounds go under the name "state".
    """
    require_rate(model, "calibrate")
    require_curve(curve)
    if model.dynamics.shift:
        raise ValueError("a shifted model meets its curve whatever its parameters; calibrate model.base")

    def zero_yields(trial: Model, at: ArrayLike, settings: Settings) -> Quotes:
        prices = solve_at(trial.dynamics, 1, at, curve.times, discount=True, settings=settings)
        return Quotes(-np.log(prices.value) / curve.times, prices, -1 / (prices.value * curve.times))

    market = Market(curve.times, -np.log(curve.discounts) / curve.times)
    return fitted_to_quotes(Unknowns(model, fixed, bounds, state, fit_state), zero_yields, market)


def calibrate_spreads(
    model: RatingModel,
    state: ArrayLike,
    times: ArrayLike,
    spreads: Mapping[str, ArrayLike],
    *,
    recovery: float = 0.4,
    rate: Rate = None,
    default: str | None = None,
    fixed: Iterable[str] = (),
    bounds: Bounds | None = None,
    fit_state: bool = False,
) -> Calibration:
    """Fit a rating model's `credit_spread` to `spreads`: for any of its ratings, one for each of `times`.

    Spreads are continuously compounded decimals, with NaN where there is no quote. `recovery`, `rate`
    and `default` are as in `credit_spread`, and the other arguments as in `calibrate`. `state` may be "stationary".
    """
    issuer = Issuer(model, rate, default)
    market = _read_spreads(np.atleast_1d(checks.times(times)), spreads, issuer.ratings)

    def credit_spreads(trial: Model, at: ArrayLike, settings: Settings) -> Quotes:
        found = spreads_by_rating(trial, at, market.times, recovery, issuer.rate, issuer.default, settings)
        return Quotes(found.value, found, np.ones(found.value.shape))

    return fitted_to_quotes(Unknowns(model, fixed, bounds, state, fit_state), credit_spreads, market)


def _read_spreads(times: Array, spreads: Mapping[str, ArrayLike], ratings: Sequence[str]) -> Market:
    if not hasattr(spreads, "items") or not len(spreads):
        raise ValueError(f"spreads must map ratings to their spreads, got {checks.shown(spreads)}")
    rows = {}
    for rating, row in spreads.items():
        checks.choice("a rating in spreads", rating, ratings)
        rows[rating] = np.atleast_1d(checks.floats("spreads", row))
    if times.ndim > 1 or any(row.shape != times.shape for row in rows.values()):
        raise ValueError(f"spreads must hold {len(times)} numbers for each rating, one for each of times")
    values = np.array(list(rows.values())).T
    quoted = checks.array("spreads, in decimals,", values[~np.isnan(values)], _LOWEST_SPREAD, _HIGHEST_SPREAD)
    if not quoted.size:
        raise ValueError("spreads has no quotes")
    return Market(times, values, tuple(rows), [ratings.index(rating) for rating in rows])
