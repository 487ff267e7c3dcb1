"""A library model as the plain callables that references and simulation take.

Built-in models are written out again here, so that a slip in the library's formulas cannot reach its judges.
Typed-in and time-dependent ones are read through `Model.coefficients`.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

import polymoments as pm
import polymoments_montecarlo as mc
from polymoments_references.closed_forms import Array
from polymoments_references.grids import Equation


def breaks(model: pm.Model) -> list[float]:
    return sorted({time for value in model.params.values() if isinstance(value, pm.Piecewise) for time in value.times})


def is_plain(model: pm.Model, kind: type) -> bool:
    """Whether this is the named model with constant parameters, and not a shifted or fitted one."""
    return type(model) is kind and not breaks(model) and not getattr(model, "shift", 0) and "alpha" not in model.params


def equation(model: pm.Model) -> Equation:
    """With ratings it gives migration matrices, so nothing is discounted."""
    domain, changes = list(model.domain.values()), breaks(model)
    if isinstance(model, pm.RatingModel):
        return Equation(partial(_undiscounted, model.factors), domain, partial(_generator, model), changes)
    return Equation(partial(_coefficients, model), domain, None, changes)


def process(model: pm.Model, state: Any) -> mc.Process:
    if is_plain(model, pm.CIR):
        return mc.cir(**model.params, state=state)
    if is_plain(model, pm.BlackKarasinski):
        return mc.black_karasinski(**model.params, state=state)
    generators = np.array(list(model.generators.values())) if isinstance(model, pm.RatingModel) else None
    if (
        isinstance(model, pm.RatingModel)
        and is_plain(model.factors, pm.MultiCIR)
        and tuple(model.generators) == model.states
    ):
        return mc.square_root_factors(**model.factors.params, state=state, generators=generators)
    low, high = np.transpose(list(model.domain.values()))[..., None]
    low = np.where(np.isfinite(low), low + 1e-13 * np.abs(low) + 1e-30, low)  # some models are undefined on the edge
    weights = partial(_weights, model) if isinstance(model, pm.RatingModel) else None
    return mc.Process(
        np.ravel(state).tolist(), partial(_loadings, model), low, high, weights, generators, breaks(model)
    )


def _states(x: Array) -> Array:
    return x if x.shape[1] > 1 else x[:, 0]


def _coefficients(model: pm.Model, x: Array, time: float) -> tuple[Array, Array, Array]:
    speed, mean, vol = (model.params.get(name, math.nan) for name in ("speed", "mean", "vol"))
    if is_plain(model, pm.CIR):
        return speed * (mean - x), vol**2 * x[..., None], x[:, 0]
    if is_plain(model, pm.Vasicek):
        return speed * (mean - x), np.full((len(x), 1, 1), vol**2), x[:, 0]
    if is_plain(model, pm.BlackKarasinski):
        return x * (speed * (model.params["log_mean"] - np.log(x)) + vol**2 / 2), (vol * x[..., None]) ** 2, x[:, 0]
    inside = np.clip(x, *np.transpose(list(model.domain.values())))
    if is_plain(model, pm.MultiCIR):
        rate = model.coefficients(_states(inside), time)[2]
        return (mean - x) @ speed.T, (vol**2 * x)[..., None] * np.eye(x.shape[1]), rate
    return model.coefficients(_states(inside), time)


def _undiscounted(factors: pm.Model, x: Array, time: float) -> tuple[Array, Array, Array]:
    return *_coefficients(factors, x, time)[:2], np.zeros(len(x))


def _generator(model: pm.RatingModel, x: Array, time: float) -> Array:
    return np.tensordot(_weights(model, x.T, time).T, np.array(list(model.generators.values())), 1)


def _weights(model: pm.RatingModel, x: Array, time: float) -> Array:
    return model.weights(_states(np.clip(x.T, *np.transpose(list(model.domain.values())))), time).T


def _loadings(model: pm.Model, x: Array, time: float) -> tuple[Array, Array, Array]:
    """Cholesky's factor for all paths at once, allowing a singular covariance."""
    if isinstance(model, pm.RatingModel):
        drift, covariance, rate = _undiscounted(model.factors, x.T, time)
    else:
        drift, covariance, rate = _coefficients(model, x.T, time)
    factor = np.zeros((len(x), *x.shape))
    for j in range(len(x)):
        left = covariance[:, j:, j].T - (factor[j:, :j] * factor[j, :j]).sum(axis=1)
        factor[j, j] = np.sqrt(np.maximum(left[0], 0))
        factor[j + 1 :, j] = left[1:] / np.where(factor[j, j] > 0, factor[j, j], np.inf)
    return drift.T, factor if len(x) > 1 else factor[0], rate
