"""Seeded random cases across the models, each with an independent truth."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import polymoments as pm
from polymoments_references import exact

from . import cases, truths
from .cases import POSITIVE
from .harness import Case

RANGES = "speed 0.01 to 5, CIR and Black-Karasinski vol up to 1, rates 0.05% to 25%, and 0.1 to 30 years"
Between = Callable[[float, float], float]


def _families(between: Between, speed: float, mean: float, rate: float) -> dict[str, Callable[[], tuple[Any, ...]]]:
    """For each family, a function that draws its model, state and truth."""

    def typed(drift: str, diffusion: str, **params: float) -> pm.Diffusion:
        return pm.Diffusion({"r": drift}, {"r": diffusion}, "r", POSITIVE, params)

    def two_factor() -> pm.Diffusion:
        params = {"a": speed, "s": between(0.002, 0.02), "b": between(0.01, 5), "e": between(0.002, 0.02)}
        params |= {"rho": between(0.1, 1.9) - 1, "level": mean}
        drift, joined = {"x": "-a*x", "y": "-b*y"}, [[1, "rho"], ["rho", 1]]
        return pm.Diffusion(drift, {"x": "s", "y": "e"}, "level + x + y", None, params, joined)

    def quadratic() -> pm.Diffusion:
        return pm.Diffusion({"x": "-k*x"}, {"x": "s"}, "x^2", None, {"k": speed, "s": between(0.01, 0.2)})

    def migration(keys: dict[str, Any], factor: pm.Model) -> pm.RatingModel:
        return pm.RatingModel(factor, keys, cases.RATINGS)

    def cycle() -> pm.RatingModel:
        economy = pm.Diffusion({"y": "-k*y"}, {"y": "s"}, params={"k": speed, "s": between(0.1, 0.8) * speed**0.5})
        return migration({"exp(y)": cases.DOWNGRADES, "exp(-y)": cases.UPGRADES}, economy)

    def power(gamma: float) -> pm.Diffusion:
        return cases.ckls(speed, mean, between(0.1, 1) * 0.05 ** (1 - gamma), gamma)

    formula, lognormal = partial(partial, truths.formula), partial(truths.lognormal, levels=6)
    return {
        "CIR": lambda: (pm.CIR(speed, mean, between(0.005, 1)), rate, truths.cir),
        "typed CIR": lambda: (cases.typed_cir(speed, mean, between(0.005, 1)), rate, truths.cir),
        "Vasicek": lambda: (pm.Vasicek(speed, mean, between(0.001, 0.03)), rate, truths.vasicek),
        "Black-Karasinski": lambda: (pm.BlackKarasinski(speed, math.log(mean), between(0.05, 1)), rate, lognormal),
        "Dothan": lambda: (typed("0", "s*r", s=between(0.05, 0.8)), rate, lognormal),
        "Garch": lambda: (typed("k*(m - r)", "s*r", k=speed, m=mean, s=between(0.05, 1)), rate, truths.grid),
        "CKLS": lambda: (power(between(0.75, 1.5)), rate, truths.grid),
        "3/2": lambda: (
            typed("k*r*(m - r)", "s*r^1.5", k=speed, m=mean, s=between(0.2, 2)),
            rate,
            formula(exact.three_halves_bond),
        ),
        "quadratic Gaussian": lambda: (quadratic(), rate**0.5, formula(exact.quadratic_gaussian_bond)),
        "two-factor Gaussian": lambda: (two_factor(), [rate - mean, 0.003], formula(exact.two_factor_gaussian_bond)),
        "CIR migration": lambda: (
            migration({"r": cases.GENERATOR}, pm.CIR(speed, 1.0, between(0.05, 1))),
            between(0.2, 3),
            truths.commuting,
        ),
        "business cycle": lambda: (cycle(), between(0.5, 2.5) - 1.5, truths.grid),
    }


def random_case(seed: int, index: int) -> Case:
    generator = np.random.default_rng([seed, index])

    def between(low: float, high: float) -> float:
        """Even in the logarithm, with a tenth of the draws at the top of the range."""
        return float(f"{low * (high / low) ** min(generator.uniform(0, 1.11), 1):.4g}")

    families = _families(between, between(0.01, 5), between(0.0005, 0.25), between(0.0005, 0.25))
    names = [*families, "CIR", "Black-Karasinski", "Black-Karasinski"]
    family = names[index % len(names)]
    model, state, truth = families[family]()
    times = sorted({between(0.1, 30) for _ in range(generator.integers(1, 4))})
    return Case(f"random {index}", model, state, times, truth, {"family": family})
