"""A model's coefficients as plain arrays, in the user's states."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .. import checks
from ..engine import Array
from .model import Model
from .parameters import schedule


def scalars_at(model: Model, time: float) -> dict[str, Any]:
    time = checks.number("time", time, 0.0)
    return next(scalars for end, scalars in schedule(model._params, math.inf, None) if time < end)


@np.errstate(all="ignore")
def evaluate(model: Model, state: Any, time: float) -> tuple[Array, Array, Array]:
    points, shape, _, _ = model._points(state)
    scalars, x, factors = scalars_at(model, time), list(points.T), points.shape[1]
    drift, covariance = np.zeros((factors, len(points))), np.zeros((factors, factors, len(points)))
    for expression, axes in model._dynamics.terms:
        values = expression.closure(scalars, x)
        if len(axes) == 1:
            drift[axes] = values
        else:
            covariance[axes] += values
            covariance[axes[::-1]] += values
    # Itô's formula, for the one-factor models whose engine variable is not their state.
    slope, bend = model._outward_slopes(x[0])
    drift[0] = drift[0] * slope + 0.5 * bend * covariance[0, 0]
    covariance[0, 0] *= slope**2
    killing = model._dynamics.killing
    rate = -killing.bind(scalars).on(x) if killing else np.zeros(len(points))
    return drift.T.reshape(*shape, factors), covariance.T.reshape(*shape, factors, factors), rate.reshape(shape)
