"""From the table that a model file holds to a `Model`. The built-in models' equations are written out again here."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypedDict, cast

import numpy as np

from .lognormal_fits import FittedScale
from .models import Matrix, Model, ScaledRate, Steps

_Formula = str | float
# A number, or the `times` and `values` of one that changes.
_Parameter = float | Mapping[str, Sequence[float]]

_WHOLE_LINE, _HALF_LINE = (-math.inf, math.inf), (0.0, math.inf)


class _Fit(TypedDict):
    base: Table
    state: float
    curve: Mapping[str, Sequence[float]]


class Table(TypedDict, total=False):
    """Each kind of model has some of these keys. A built-in one has its parameters beside them."""

    model: str
    drift: Mapping[str, _Formula]
    diffusion: Mapping[str, _Formula | list[_Formula]]
    correlation: Sequence[Sequence[_Formula]]
    rate: _Formula
    domain: Mapping[str, Sequence[float]]
    params: Mapping[str, _Parameter]
    shift: float
    fit: _Fit
    factors: Table
    generators: Mapping[str, Sequence[Sequence[float]]]


def from_table(table: Table) -> Model:
    """For any model but a shifted one, whose shift is no formula."""
    builders = {
        "CIR": _cir,
        "Vasicek": _vasicek,
        "BlackKarasinski": _black_karasinski,
        "G2": _two_gaussian_factors,
        "MultiCIR": _multi_cir,
        "Diffusion": _typed_in,
        "RatingModel": _with_ratings,
    }
    return builders[table["model"]](table)


def _cir(table: Table) -> Model:
    params = _named(table, "speed", "mean", "vol")
    return Model(["r"], ["speed*(mean - r)"], [["vol*sqrt(r)"]], "r", [_HALF_LINE], params)


def _vasicek(table: Table) -> Model:
    params = _named(table, "speed", "mean", "vol")
    return Model(["r"], ["speed*(mean - r)"], [["vol"]], "r", [_WHOLE_LINE], params)


def _black_karasinski(table: Table) -> Model:
    """By Itô's formula, in the state itself and not its logarithm."""
    params = _named(table, "speed", "log_mean", "vol", "alpha")
    shift = table.get("shift", 0.0)
    state = "x" if "alpha" in params else "r"
    level = f"({state} + {shift})" if shift else state
    rate = f"{level}*exp(alpha) - {shift}" if "alpha" in params else state
    drift = f"{level}*(speed*(log_mean - log({level})) + vol*vol/2)"
    model = Model([state], [drift], [[f"vol*{level}"]], rate, [(0.0 - shift, math.inf)], params)
    if "fit" not in table:
        return model

    fit = table["fit"]
    speed, log_mean, vol, alpha = _named(fit["base"], "speed", "log_mean", "vol", "alpha").values()
    forwards = Steps.forwards(**fit["curve"])
    scale = FittedScale(speed, log_mean, vol, fit["state"], fit["base"].get("shift", 0.0), forwards)
    scaled = ScaledRate(f"{level}*exp(alpha)", functools.partial(_over_alpha, scale, alpha), scale.times)
    return replace(model, rate=f"0 - {shift}", scaled_rate=scaled)


def _over_alpha(scale: FittedScale, alpha: Steps, time: float) -> float:
    return scale(time) * math.exp(-alpha.at(time))


def _two_gaussian_factors(table: Table) -> Model:
    arrays = cast("Mapping[str, list]", table)
    states = ["x", "y"]
    drift = [f"0 - ({speed})*{state}" for speed, state in zip(arrays["speed"], states, strict=True)]
    loadings = [_own_noise(str(vol), axis, 2) for axis, vol in enumerate(arrays["vol"])]
    params = _named(table, "correlation")
    return Model(
        states, drift, loadings, "x + y", [_WHOLE_LINE] * 2, params, [["1", "correlation"], ["correlation", "1"]]
    )


def _multi_cir(table: Table) -> Model:
    arrays = cast("Mapping[str, list]", table)
    states = [f"y{number}" for number in range(1, len(arrays["mean"]) + 1)]
    gaps = [f"({mean} - {state})" for mean, state in zip(arrays["mean"], states, strict=True)]
    drift = [" + ".join(f"{speed}*{gap}" for speed, gap in zip(row, gaps, strict=True)) for row in arrays["speed"]]
    noises = [f"{vol}*sqrt({state})" for vol, state in zip(arrays["vol"], states, strict=True)]
    loadings = [_own_noise(noise, axis, len(states)) for axis, noise in enumerate(noises)]
    return Model(states, drift, loadings, str(table.get("rate", 0)), [_HALF_LINE for _ in states])


def _typed_in(table: Table) -> Model:
    states = list(table["drift"])
    loadings, domain = [], []
    for axis, state in enumerate(states):
        row = table["diffusion"][state]
        loadings.append(row if isinstance(row, list) else _own_noise(str(row), axis, len(states)))
        low, high = table["domain"].get(state, _WHOLE_LINE)
        domain.append((low, high))
    drift = [str(formula) for formula in table["drift"].values()]
    correlation = _texts(table["correlation"]) if "correlation" in table else None
    return Model(states, drift, _texts(loadings), str(table["rate"]), domain, _steps(table["params"]), correlation)


def _with_ratings(table: Table) -> Model:
    factors = from_table(table["factors"])
    params = {**factors.params, **_steps(table["params"])}
    generators = [np.array(matrix) for matrix in table["generators"].values()]
    return replace(factors, params=params, weights=list(table["generators"]), generators=generators)


def _own_noise(formula: str, axis: int, count: int) -> list[str]:
    return [formula if other == axis else "0" for other in range(count)]


def _texts(rows: Sequence[Sequence[_Formula]]) -> Matrix:
    return [[str(cell) for cell in row] for row in rows]


def _named(table: Table, *names: str) -> dict[str, Steps]:
    params = cast("Mapping[str, _Parameter]", table)
    return _steps({name: params[name] for name in names if name in params})


def _steps(params: Mapping[str, _Parameter]) -> dict[str, Steps]:
    found = {}
    for name, value in params.items():
        found[name] = Steps((), [value]) if isinstance(value, int | float) else Steps(value["times"], value["values"])
    return found
