"""The references' own reading of a model, and the Riccati equations of those that are affine."""

import math

import numpy as np
import pytest

import polymoments as pm
from polymoments_experiments import cases
from polymoments_experiments.truths.adapters import reference
from polymoments_references import affine, exact, formulas, riccati, transitions
from polymoments_references.transitions import Period

HALF_LINE = {"r": (0, None)}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -9),
        ("2^x^2", 512),
        ("2**-x*4", 0.5),
        ("x - 1 - 1", 1),
        ("12/x/2", 2),
        ("lambda*007 + 1.e1 + .5E+1", 29),
        ("max(x, 4) + min(x, 4) + abs(-x) + step(0) + step(x)", 11),
        ("cos(pi) + ln(exp(x))\n+ sqrt(x + 1)", 4),
        ("exp*exp(0) + σ", 6),
    ],
)
def test_formulas(text, value):
    assert formulas.evaluate(text, {"x": 3.0, "lambda": 2.0, "exp": 5.0, "σ": 1.0}) == pytest.approx(value, abs=1e-14)


@pytest.mark.parametrize("text", ["x.real", "open(x)", "[x]", "x if x else x", "y", "", "'x'", "x % 2"])
def test_what_is_no_formula_is_refused(text):
    with pytest.raises(ValueError, match="formula"):
        formulas.evaluate(text, {"x": 3.0})


def test_covariance_and_schedule():
    params = {"s": pm.Piecewise([1], [2, 4]), "rho": 0.5}
    model = pm.Diffusion(
        {"x": "-x", "y": 1}, {"x": ["s", 1], "y": [0, "y"]}, "x*y", {}, params, [[1, "rho"], ["rho", 1]]
    )
    drift, covariance, rate = reference(model).coefficients(np.array([[2.0, 3.0]]), 0.5)
    assert (drift.tolist(), covariance.tolist(), rate.tolist()) == ([[-2, 1]], [[[7, 6], [6, 9]]], [6])
    assert reference(model).coefficients(np.array([[2.0, 3.0]]), 1.0)[1].tolist() == [[[21, 9], [9, 9]]]


@pytest.mark.parametrize(
    "noise", ["0.2*sqrt(r)", "sqrt(0.04*r)", "0.2*r^half", "0.2*sqrt(max(r, 0))", "0.2*sqrt(abs(r))", "(r/25)^0.5"]
)
def test_a_square_root_is_affine_however_it_is_written(noise):
    model = pm.Diffusion({"r": "(0.04 - r)/2"}, {"r": noise}, "r", HALF_LINE, {"half": 0.5})
    (period,) = affine.periods(reference(model))
    np.testing.assert_allclose(
        [period.drift[0], period.covariance[0, 0], period.rate], [[0.02, -0.5], [0, 0.04], [0, 1]]
    )


@pytest.mark.parametrize(
    "rate",
    ["r^2", "max(r, -5)", "sqrt(r^2)", "r + 1e-9*exp(-((r - 0.05)/1e-6)^2)", "r + step(r - 9)", "r/(1 + r)", "2^r"],
)
def test_a_feature_anywhere_is_not_affine(rate):
    with pytest.raises(affine.NotAffine):
        affine.periods(reference(pm.Diffusion({"r": "-r"}, {"r": 0.01}, rate)))


def assert_within(answer, truth):
    truth = np.array(truth, float)
    assert (np.abs(answer.value - truth) <= answer.error).all()
    assert (answer.error <= 1e-8 * np.maximum(truth, 1)).all()


@pytest.mark.parametrize("seed", range(20))
def test_riccati_on_random_square_roots(seed):
    speed, mean, vol, state = np.exp(np.random.default_rng(seed).uniform(np.log(1e-3), np.log([20, 0.3, 1, 0.3])))
    times = [0, 1e-6, 0.3, 7, 100]
    answer = riccati.bonds(affine.periods(reference(pm.CIR(speed, mean, vol))), state, times)
    assert_within(answer, [exact.cir_bond(speed, mean, vol, state, time) for time in times])


def test_riccati_on_three_correlated_factors_that_change_with_time():
    model = pm.Diffusion(
        {"x": "0.1*(0.03 - x)", "y": "-0.7*y", "z": "-2*z"},
        {"x": "s", "y": 0.008, "z": 0.02},
        "x + y + z",
        params={"s": pm.Piecewise([2], [0.01, 0.004])},
        correlation=np.eye(3) * 1.4 - 0.4,
    )
    state, times = [0.03, 0.01, -0.01], [1, 2, 30]
    parts = [
        Period([0.1, 0.7, 2], [0.03, 0, 0], [s, 0.008, 0.02], -0.4, end) for s, end in ((0.01, 2), (0.004, math.inf))
    ]
    truth = [transitions.gaussian_moments(parts, state, 0, time, True)[0] for time in times]
    assert_within(riccati.bonds(affine.periods(reference(model)), state, times), truth)


def test_riccati_on_commuting_generators():
    generators = [np.array(cases.GENERATOR), 0.3 * np.array(cases.GENERATOR)]
    model = reference(
        pm.RatingModel(pm.MultiCIR([1, 0.3], [1, 2], [0.5, 0.8]), dict(zip(["y1", "y2"], generators, strict=True)))
    )
    truth = [exact.lando(generators, [(1, 1, 0.5, 0.7), (0.3, 2, 0.8, 1.5)], time) for time in (1, 15)]
    assert_within(riccati.migration(affine.periods(model), model.generators, [0.7, 1.5], [1, 15]), truth)


def test_an_explosion_is_no_answer():
    model = pm.Diffusion({"r": "0.1*(0.03 - r)"}, {"r": "0.5*sqrt(r)"}, "-r", HALF_LINE)
    with pytest.raises(riccati.NoSolution, match="explode"):
        riccati.bonds(affine.periods(reference(model)), 0.03, [30])
