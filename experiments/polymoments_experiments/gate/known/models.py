"""Formulas, coefficients, schedules and model files, against the references' own reading of the same text."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.polynomial import hermite_e
from numpy.typing import ArrayLike

import polymoments as pm
from polymoments_references import affine, exact, formulas, riccati, splitting

from ... import cases
from ...truths import adapters
from .compared import TOL, Compared

_SMOOTH = (
    "exp(r) - log(2 + r)*ln(3 - r)", "sqrt(2 + r)/(3 + r)/2", "sin(r) + 2*cos(r) - tan(r/2)",
    "sinh(r) + 2*cosh(r) - 3*tanh(r)", "-r^2 + 2^r^2 - (2 + r)**-1.5*pi", "1 - r - r*r*r - 2.5e-1*-r",
)  # fmt: skip
_KINKED = ("abs(r - 0.2) + 2*step(r)", "max(r, 0.2) - 2*min(r^2, 0.2)")
_VOL = pm.Piecewise([0.5, 2], [0.02, 0.01, 0.015])
_LEVEL = pm.Piecewise([1], [0.03, 0.05])
# Before, on and after the changes of those two.
_TIMES = (0.0, 0.5, 0.75, 1.0, 3.0)


def _correlated() -> pm.Diffusion:
    """Three Gaussian factors with shared noises, which are correlated too."""
    return pm.Diffusion(
        drift={"x": "0.3*(level - x) + 0.2*y", "y": "-0.8*y", "z": "-1.5*z + 0.1*x"},
        diffusion={"x": ["s", 0.002, 0], "y": [-0.003, "s/2", 0], "z": [0.001, 0, 0.01]},
        rate="x + y/2 - z",
        params={"s": _VOL, "level": _LEVEL, "rho": -0.6},
        correlation=[[1, "rho", 0.2], ["rho", 1, 0.1], [0.2, 0.1, 1]],
    )


def _coupled() -> pm.MultiCIR:
    return pm.MultiCIR([[0.5, -0.2], [-0.05, 0.3]], [0.02, 0.01], [0.1, 0.05], rate="y1 + 2*y2")


def _rated() -> pm.RatingModel:
    generators = {"a*exp(r)": cases.DOWNGRADES, "1/(1 + r)": cases.UPGRADES}
    return pm.RatingModel(pm.CIR(0.5, _LEVEL, 0.1), generators, params={"a": pm.Piecewise([0.75], [1, 2])})


def _models() -> dict[str, tuple[pm.Model, ArrayLike]]:
    return {
        "CIR": (pm.CIR(0.2, _LEVEL, 0.1), 0.04),
        "Vasicek": (pm.Vasicek(-0.1, _LEVEL, _VOL), -0.01),
        "BlackKarasinski": (pm.BlackKarasinski(0.1, -3, 0.3, shift=0.01), 0.04),
        "BlackKarasinski with alpha": (pm.BlackKarasinski(0.1, -3, 0.3, shift=0.01, alpha=_LEVEL), 0.04),
        "G2": (pm.G2([0.5, -0.02], [0.012, 0.01], -0.75), [0.01, -0.02]),
        "MultiCIR": (_coupled(), [0.03, 0.02]),
        "Diffusion": (_correlated(), [0.03, 0.01, -0.01]),
        "RatingModel": (_rated(), 0.04),
    }


def _same_coefficients(name: str, model: pm.Model, original: pm.Model, state: ArrayLike) -> Compared:
    reference = adapters.reference(original)
    x = np.reshape(state, (1, -1))
    found, truth = [], []
    for time in _TIMES:
        found += [part.ravel() for part in model.coefficients(state, time)]
        truth += [part.ravel() for part in reference.coefficients(x, time)]
        if isinstance(model, pm.RatingModel):
            found.append(np.tensordot(model.weights(state, time), list(model.generators.values()), 1).ravel())
            truth.append(reference.chain(x, time).ravel())
    return Compared(name, np.concatenate(found), np.concatenate(truth))


def coefficients() -> Iterator[Compared]:
    for name, (model, state) in _models().items():
        yield _same_coefficients(name, model, model, state)
    replaced = pm.CIR(0.2, 0.04, 0.1).replace(vol=_VOL)
    yield _same_coefficients("replace", replaced, pm.CIR(0.2, 0.04, _VOL), 0.04)
    yield Compared("domain", pm.BlackKarasinski(0.1, -3, 0.3, shift=0.01).domain["r"][0], -0.01)

    speed, log_mean, vol = adapters.numbers(pm.BlackKarasinski.from_stationary(0.1, 0.04, 0.03)).values()
    variance = vol**2 / (2 * speed)
    mean = math.exp(log_mean + variance / 2)
    yield Compared("from_stationary", [speed, mean, mean * math.sqrt(math.expm1(variance))], [0.1, 0.04, 0.03])


def model_files() -> Iterator[Compared]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.toml")
        for name, (model, state) in _models().items():
            pm.save_model(model, path)
            yield _same_coefficients(name, pm.load_model(path), model, state)
        pm.save_model(pm.fit_curve(pm.Vasicek(0.1, 0.03, 0.01), 0.02, pm.Curve([1, 5], [0.97, 0.84])), path)
        yield Compared("a fitted model", pm.bond_price(pm.load_model(path), 0.02, [1, 5]).value, [0.97, 0.84], TOL)


def functions() -> Iterator[Compared]:
    """On numbers, and then on power series, where a narrow Gaussian law lets Taylor's basis converge."""
    states = np.array([-0.5, 0.0, 0.1, 0.7])
    for text in _SMOOTH + _KINKED:
        _, _, rate = pm.Diffusion({"r": 0}, {"r": 1}, text).coefficients(states)
        yield Compared(text, rate, formulas.evaluate(text, {"r": states}))

    nodes, weights = hermite_e.hermegauss(20)
    outcomes = 0.3 + 0.2 / math.e + 0.05 * math.sqrt(-math.expm1(-2) / 2) * nodes
    truth = [formulas.evaluate(text, {"r": outcomes}) @ weights / weights.sum() for text in _SMOOTH]
    found = pm.expectation(pm.Vasicek(1, 0.3, 0.05), _SMOOTH, 0.5, 1, order=20, basis="taylor", discount=False)
    yield Compared("power series", found.value, truth, TOL)


def affine_bonds() -> Iterator[Compared]:
    volatile = pm.Diffusion(
        drift={"r": "0.4*(0.04 - r)", "v": "0.8*(1 - v)"},
        diffusion={"r": "0.01*sqrt(v)", "v": "0.5*sqrt(v)"},
        rate="r",
        domain={"v": (0, None)},
        correlation=[[1, 0.5], [0.5, 1]],
    )
    times = [0.0, 0.5, 1.5, 8.0]
    chosen = {name: _models()[name] for name in ("MultiCIR", "Diffusion")}
    for name, (model, state) in {**chosen, "a stochastic vol": (volatile, [0.03, 1.2])}.items():
        truth = riccati.bonds(affine.periods(adapters.reference(model)), state, times)
        yield Compared(name, pm.bond_price(model, state, times).value, truth.value, TOL)


def other_bonds() -> Iterator[Compared]:
    """A shifted lognormal rate, and a square root whose domain is left for the library to find."""
    unshifted, _ = splitting.bond(splitting.black_karasinski(0.2, -3, 0.3, 0.01), 5)
    shifted = pm.bond_price(pm.BlackKarasinski(0.2, -3, 0.3, shift=0.02), -0.01, 5)
    yield Compared("a shift", shifted.value, unshifted * math.exp(0.02 * 5), TOL)
    typed = pm.bond_price(pm.Diffusion({"r": "0.05*(0.05 - r)"}, {"r": "0.5*sqrt(r)"}, "r"), 0.0, [30, 2])
    yield Compared("no domain", typed.value, [exact.cir_bond(0.05, 0.05, 0.5, 0, time) for time in (30, 2)], TOL)
    frame = typed.to_frame()
    yield Compared("to_frame", frame[["r", "time", "value"]], np.transpose([[0, 0], [30, 2], typed.value]))


CHECKS = (coefficients, model_files, functions, affine_bonds, other_bonds)
