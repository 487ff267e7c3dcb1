"""A library model as the plain callables that references and simulation take.

Built-in models are written out again here, so that a slip in the library's formulas cannot reach its judges.
Typed-in and time-dependent ones are read through `Model.coefficients`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import cast

import numpy as np

import polymoments as pm
import polymoments_montecarlo as mc
from polymoments_references.closed_forms import Array
from polymoments_references.grids import Equation

# Some models are undefined on the edge itself, so paths stay this far inside: relative to it, and absolutely.
_RELATIVE_GAP = 1e-13
_ABSOLUTE_GAP = 1e-30


def is_plain(model: pm.Model, kind: type[pm.Model]) -> bool:
    """Whether this is the named model with constant parameters, and not a shifted or fitted one.

    Only here is a model asked for its class, since a reference must know which formula to write out.
    """
    if type(model) is not kind or model.dynamics.breaks:
        return False
    return not getattr(model, "shift", 0) and "alpha" not in model.params


def numbers(model: pm.Model) -> Mapping[str, float]:
    """The parameters of a plain one-factor model."""
    return cast("Mapping[str, float]", model.params)


def arrays(model: pm.Model) -> Mapping[str, Array]:
    """The parameters of a MultiCIR."""
    return cast("Mapping[str, Array]", model.params)


def ratings(model: pm.Model) -> tuple[str, ...]:
    """Its labels, which are none if it has no chain."""
    chain = model.dynamics.chain
    return chain.ratings if chain else ()


def generators(model: pm.Model) -> Array:
    """A rating model's matrices, with axes (generator, from, to)."""
    assert model.dynamics.chain is not None
    return np.array(model.dynamics.chain.matrices)


def equation(model: pm.Model) -> Equation:
    """With ratings it gives migration matrices, so nothing is discounted."""
    chain = partial(_generator, model) if model.dynamics.chain else None
    return Equation(partial(_coefficients, model), list(model.domain.values()), chain, model.dynamics.breaks)


def process(model: pm.Model, state: float | Sequence[float]) -> mc.Process:
    start = np.ravel(state).tolist()
    if is_plain(model, pm.CIR):
        return mc.cir(**numbers(model), state=start[0])
    if is_plain(model, pm.BlackKarasinski):
        return mc.black_karasinski(**numbers(model), state=start[0])
    chain = model.dynamics.chain
    if chain and is_plain(model.underlying, pm.MultiCIR) and chain.keys == model.states:
        return mc.square_root_factors(**arrays(model.underlying), state=start, generators=generators(model))

    low, high = _edges(model)[..., None]
    low = np.where(np.isfinite(low), low + _RELATIVE_GAP * np.abs(low) + _ABSOLUTE_GAP, low)
    weights = partial(_weights, model) if chain else None
    matrices = generators(model) if chain else None
    return mc.Process(start, partial(_loadings, model), low, high, weights, matrices, model.dynamics.breaks)


def _edges(model: pm.Model) -> Array:
    """The lowest and highest states, with shape (2, factors)."""
    return np.transpose(list(model.domain.values()))


def _as_states(model: pm.Model, x: Array) -> Array:
    """Rows (n, factors), moved into the domain and shaped as the library takes them."""
    inside = np.clip(x, *_edges(model))
    return inside if x.shape[1] > 1 else inside[:, 0]


def _coefficients(model: pm.Model, x: Array, time: float) -> tuple[Array, Array, Array]:
    """Drift, covariance and rate at the rows of x."""
    if model.dynamics.chain:
        drift, covariance, _ = _coefficients(model.underlying, x, time)
        return drift, covariance, np.zeros(len(x))
    if is_plain(model, pm.CIR):
        speed, mean, vol = numbers(model).values()
        return speed * (mean - x), vol**2 * x[..., None], x[:, 0]
    if is_plain(model, pm.Vasicek):
        speed, mean, vol = numbers(model).values()
        return speed * (mean - x), np.full((len(x), 1, 1), vol**2), x[:, 0]
    if is_plain(model, pm.BlackKarasinski):
        speed, log_mean, vol = numbers(model).values()
        return x * (speed * (log_mean - np.log(x)) + vol**2 / 2), (vol * x[..., None]) ** 2, x[:, 0]
    drift, covariance, rate = model.coefficients(_as_states(model, x), time)
    if is_plain(model, pm.MultiCIR):  # only its rate is typed in
        speeds, means, vols = arrays(model).values()
        return (means - x) @ speeds.T, (vols**2 * x)[..., None] * np.eye(x.shape[1]), rate
    return drift, covariance, rate


def _generator(model: pm.Model, x: Array, time: float) -> Array:
    return np.tensordot(_weights(model, x.T, time).T, generators(model), 1)


def _weights(model: pm.Model, x: Array, time: float) -> Array:
    """Axes (generator, path), from x with axes (factor, path)."""
    return cast(pm.RatingModel, model).weights(_as_states(model, x.T), time).T


def _loadings(model: pm.Model, x: Array, time: float) -> tuple[Array, Array, Array]:
    """Cholesky's factor for all paths at once, allowing a singular covariance."""
    drift, covariance, rate = _coefficients(model, x.T, time)
    factor = np.zeros((len(x), *x.shape))
    for j in range(len(x)):
        left = covariance[:, j:, j].T - (factor[j:, :j] * factor[j, :j]).sum(axis=1)
        factor[j, j] = np.sqrt(np.maximum(left[0], 0))
        factor[j + 1 :, j] = left[1:] / np.where(factor[j, j] > 0, factor[j, j], np.inf)
    return drift.T, factor if len(x) > 1 else factor[0], rate
