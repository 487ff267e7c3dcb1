"""Random bond prices and migration matrices, across many families of model."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import polymoments as pm
from polymoments_references import exact

from ... import truths
from ...harness import Case, Outcome
from ..paper import DOWNGRADES, GENERATOR, RATINGS, UPGRADES
from ..shared import POSITIVE, ckls, typed_cir
from .draws import Draws

RANGES = "speed 0.01 to 5, CIR and Black-Karasinski vol up to 1, rates 0.05% to 25%, and 0.1 to 30 years"
# One level fewer than the default is sharp enough here, and makes the sweep far quicker.
_lognormal = partial(truths.lognormal, levels=6)


class _Drawn(NamedTuple):
    model: pm.Model
    state: float | list[float]
    truth: Callable[[Case], Outcome]


def _typed(drift: str, diffusion: str, **params: float) -> pm.Diffusion:
    return pm.Diffusion({"r": drift}, {"r": diffusion}, "r", POSITIVE, params)


def _cir(draws: Draws) -> _Drawn:
    return _Drawn(pm.CIR(draws.speed, draws.mean, draws.between(0.005, 1)), draws.rate, truths.cir)


def _typed_cir(draws: Draws) -> _Drawn:
    return _Drawn(typed_cir(draws.speed, draws.mean, draws.between(0.005, 1)), draws.rate, truths.cir)


def _vasicek(draws: Draws) -> _Drawn:
    return _Drawn(pm.Vasicek(draws.speed, draws.mean, draws.between(0.001, 0.03)), draws.rate, truths.vasicek)


def _black_karasinski(draws: Draws) -> _Drawn:
    return _Drawn(pm.BlackKarasinski(draws.speed, math.log(draws.mean), draws.between(0.05, 1)), draws.rate, _lognormal)


def _dothan(draws: Draws) -> _Drawn:
    return _Drawn(_typed("0", "s*r", s=draws.between(0.05, 0.8)), draws.rate, _lognormal)


def _garch(draws: Draws) -> _Drawn:
    model = _typed("k*(m - r)", "s*r", k=draws.speed, m=draws.mean, s=draws.between(0.05, 1))
    return _Drawn(model, draws.rate, truths.grid)


def _ckls(draws: Draws) -> _Drawn:
    gamma = draws.between(0.75, 1.5)
    vol = draws.between(0.1, 1) * 0.05 ** (1 - gamma)  # the draw is the relative vol at a rate of 5%
    return _Drawn(ckls(draws.speed, draws.mean, vol, gamma), draws.rate, truths.grid)


def _three_halves(draws: Draws) -> _Drawn:
    model = _typed("k*r*(m - r)", "s*r^1.5", k=draws.speed, m=draws.mean, s=draws.between(0.2, 2))
    return _Drawn(model, draws.rate, partial(truths.formula, exact.three_halves_bond))


def _quadratic_gaussian(draws: Draws) -> _Drawn:
    model = pm.Diffusion({"x": "-k*x"}, {"x": "s"}, "x^2", params={"k": draws.speed, "s": draws.between(0.01, 0.2)})
    return _Drawn(model, draws.rate**0.5, partial(truths.formula, exact.quadratic_gaussian_bond))


def _two_factor_gaussian(draws: Draws) -> _Drawn:
    params = {
        "a": draws.speed,
        "s": draws.between(0.002, 0.02),
        "b": draws.between(0.01, 5),
        "e": draws.between(0.002, 0.02),
        "rho": draws.between(0.1, 1.9) - 1,
        "level": draws.mean,
    }
    model = pm.Diffusion(
        {"x": "-a*x", "y": "-b*y"},
        {"x": "s", "y": "e"},
        "level + x + y",
        params=params,
        correlation=[[1, "rho"], ["rho", 1]],
    )
    return _Drawn(model, [draws.rate - draws.mean, 0.003], partial(truths.formula, exact.two_factor_gaussian_bond))


def _cir_migration(draws: Draws) -> _Drawn:
    model = pm.RatingModel(pm.CIR(draws.speed, 1.0, draws.between(0.05, 1)), {"r": GENERATOR}, RATINGS)
    return _Drawn(model, draws.between(0.2, 3), truths.commuting)


def _business_cycle(draws: Draws) -> _Drawn:
    vol = draws.between(0.1, 0.8) * draws.speed**0.5
    economy = pm.Diffusion({"y": "-k*y"}, {"y": "s"}, params={"k": draws.speed, "s": vol})
    model = pm.RatingModel(economy, {"exp(y)": DOWNGRADES, "exp(-y)": UPGRADES}, RATINGS)
    return _Drawn(model, draws.between(0.5, 2.5) - 1.5, truths.grid)


_FAMILIES = {
    "CIR": _cir,
    "typed CIR": _typed_cir,
    "Vasicek": _vasicek,
    "Black-Karasinski": _black_karasinski,
    "Dothan": _dothan,
    "Garch": _garch,
    "CKLS": _ckls,
    "3/2": _three_halves,
    "quadratic Gaussian": _quadratic_gaussian,
    "two-factor Gaussian": _two_factor_gaussian,
    "CIR migration": _cir_migration,
    "business-cycle migration": _business_cycle,
}
# Families take turns in this order, and the paper's own come round more often. Stored gate runs depend on it.
_TURNS = (*_FAMILIES, "CIR", "Black-Karasinski", "Black-Karasinski")


def random_case(seed: int, index: int) -> Case:
    draws = Draws(seed, index)
    family = _TURNS[index % len(_TURNS)]
    model, state, truth = _FAMILIES[family](draws)
    times = draws.times(0.1, 30)
    return Case(
        f"random {index}",
        model,
        state,
        times,
        truth,
        {"kind": family if model.dynamics.chain else f"bonds: {family}"},
    )
