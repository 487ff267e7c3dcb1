"""Calibrate a short-rate model to a curve."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ..market import Curve, require_curve
from ..models import Bounds, Model, Unknowns, require_rate
from ..solver import Settings, solve_at
from .quote_trials import Market, Quotes, fitted_to_quotes
from .verdicts import Calibration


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
