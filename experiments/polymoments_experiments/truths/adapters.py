"""A library model as what references and simulation take.

They get only the text and numbers that its user gave. So a slip in the library's parser, covariance, schedule or
built-in formulas cannot reach its judges.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import cast

import numpy as np

import polymoments as pm
import polymoments_montecarlo as mc
from polymoments.support import model_table
from polymoments_references import models
from polymoments_references.closed_forms import Array
from polymoments_references.grids import Equation
from polymoments_references.model_tables import Table, from_table

# Some models are undefined on the edge itself, so paths stay this far inside: relative to it, and absolutely.
_RELATIVE_GAP = 1e-13
_ABSOLUTE_GAP = 1e-30


def reference(model: pm.Model) -> models.Model:
    """The references' own reading of a model that has no fitted shift."""
    return from_table(cast(Table, model_table(model)))


def forwards(curve: pm.Curve) -> models.Steps:
    """The rates that are constant between its pillars. The last continues."""
    return models.Steps.forwards(curve.times.tolist(), curve.discounts.tolist())


def changes(model: pm.Model) -> bool:
    """Whether any parameter is `Piecewise`."""
    return any(isinstance(value, pm.Piecewise) for value in model.params.values())


def is_plain(model: pm.Model, kind: type[pm.Model]) -> bool:
    """Whether this is the named model with constant parameters, and not a shifted or fitted one.

    Only here is a model asked for its class, since a reference must know which formula to write out.
    """
    if type(model) is not kind or changes(model):
        return False
    return not getattr(model, "shift", 0) and "alpha" not in model.params


def numbers(model: pm.Model) -> Mapping[str, float]:
    """The parameters of a plain one-factor model."""
    return cast("Mapping[str, float]", model.params)


def arrays(model: pm.Model) -> Mapping[str, Array]:
    """The parameters of a MultiCIR."""
    return cast("Mapping[str, Array]", model.params)


def ratings(model: pm.Model) -> tuple[str, ...]:
    """Return a model's rating labels, which are none if it has no chain."""
    chain = model.dynamics.chain
    return chain.ratings if chain else ()


def generators(model: pm.Model) -> Array:
    """A rating model's matrices, with axes (generator, from, to)."""
    assert model.dynamics.chain is not None
    return np.array(model.dynamics.chain.matrices)


def equation(model: pm.Model) -> Equation:
    """With ratings it gives migration matrices, so nothing is discounted."""
    own = reference(model)
    return own.undiscounted().equation if own.weights else own.equation


def process(model: pm.Model, state: float | Sequence[float]) -> mc.Process:
    """Like `equation`. The built-in models have quicker processes of their own."""
    start = np.ravel(state).tolist()
    if is_plain(model, pm.CIR):
        return mc.cir(**numbers(model), state=start[0])
    if is_plain(model, pm.BlackKarasinski):
        return mc.black_karasinski(**numbers(model), state=start[0])
    own = reference(model)
    if is_plain(model.underlying, pm.MultiCIR) and own.weights == own.states:
        return mc.square_root_factors(**arrays(model.underlying), state=start, generators=generators(model))
    return simulated(own.undiscounted() if own.weights else own, start)


def simulated(model: models.Model, state: Sequence[float]) -> mc.Process:
    model = model.started_at(state)
    low, high = np.transpose(model.domain)[..., None]
    low = np.where(np.isfinite(low), low + _RELATIVE_GAP * np.abs(low) + _ABSOLUTE_GAP, low)
    weights = partial(_weights, model) if model.weights else None
    matrices = np.array(model.generators) if model.weights else None
    return mc.Process(state, partial(_loadings, model), low, high, weights, matrices, model.breaks)


def _weights(model: models.Model, x: Array, time: float) -> Array:
    return model.weights_at(x.T, time)


def _loadings(model: models.Model, x: Array, time: float) -> tuple[Array, Array, Array]:
    """Cholesky's factor for all paths at once, allowing a singular covariance."""
    drift, covariance, rate = model.coefficients(x.T, time)
    factor = np.zeros((len(x), *x.shape))
    for j in range(len(x)):
        left = covariance[:, j:, j].T - (factor[j:, :j] * factor[j, :j]).sum(axis=1)
        factor[j, j] = np.sqrt(np.maximum(left[0], 0))
        factor[j + 1 :, j] = left[1:] / np.where(factor[j, j] > 0, factor[j, j], np.inf)
    return drift.T, factor if len(x) > 1 else factor[0], rate
