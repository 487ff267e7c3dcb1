"""A model's coefficients as plain arrays, in the user's states."""

from __future__ import annotations

from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array
from .dynamics import Dynamics


@np.errstate(all="ignore")
def evaluate(dynamics: Dynamics, state: ArrayLike, time: float) -> tuple[Array, Array, Array]:
    """Return the drift, covariance and short rate."""
    points, shape, _ = dynamics.space.read(state)
    scalars = dynamics.scalars_of_rate(checks.number("time", time, 0.0))
    x = list(points.T)
    count, factors = points.shape

    drift = np.zeros((factors, count))
    covariance = np.zeros((factors, factors, count))
    for expression, axes in dynamics.coefficients:
        values = cast(Array, expression.closure(scalars, x))
        if len(axes) == 1:
            drift[axes] = values
        else:
            covariance[axes] += values
            covariance[axes[::-1]] += values

    # Itô's formula, for the one-factor models whose engine variable is not their state.
    slope, bend = dynamics.space.change.slopes(x[0])
    drift[0] = drift[0] * slope + 0.5 * bend * covariance[0, 0]
    covariance[0, 0] *= slope**2

    rate = -dynamics.killing.bind(scalars).on(x) if dynamics.killing else np.zeros(count)
    return drift.T.reshape(*shape, factors), covariance.T.reshape(*shape, factors, factors), rate.reshape(shape)
