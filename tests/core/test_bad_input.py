import numpy as np
import pytest

import polymoments as pm

CIR, Q = pm.CIR(0.1, 0.03, 0.05), np.array([[-0.1, 0.1], [0, 0]])
OU, PAIR = pm.Diffusion({"y": "-y"}, {"y": 1}), pm.MultiCIR([1, 1], [1, 1], [1, 1], rate="y1")
TRIO = pm.MultiCIR([1] * 3, [1] * 3, [1] * 3, rate="y1")
XY = {"x": 1, "y": 1}


def drift(text):
    return pm.Diffusion({"r": text}, {"r": "s"}, params={"s": 0.1, "speed": 1})


BAD = {
    "must be square but for a default column": lambda: pm.read_ratings([[0.9, 0.1, 0], [0, 1, 0]]),
    "vol must be": lambda: pm.CIR(0.1, 0.03, -0.05),
    "mean must be finite": lambda: pm.Vasicek(0.1, np.nan, 0.01),
    "speed must be a number": lambda: pm.CIR("0.1", 0.03, 0.05),
    "scales a diffusion": lambda: pm.Diffusion({"r": 0}, {"r": "s*r"}, params={"s": -1}),
    "times must be between": lambda: pm.bond_price(CIR, 0.03, [1, -1]),
    "got nan": lambda: pm.bond_price(CIR, [0.03, np.nan], 1),
    "inside the domain of r": lambda: pm.bond_price(CIR, -0.01, 1),
    "got 0": lambda: pm.bond_price(pm.BlackKarasinski(0.1, -3, 0.3), 0, 1),
    "last axis": lambda: pm.bond_price(PAIR, [1, 1, 1], 1),
    "regular array": lambda: pm.bond_price(CIR, [[0.1], [0.1, 0.2]], 1),
    "from 1 to 400": lambda: pm.bond_price(CIR, 0.03, 1, order=10**6),
    "whole number": lambda: pm.bond_price(CIR, 0.03, 1, order=2.5),
    "tol must be": lambda: pm.bond_price(CIR, 0.03, 1, tol=0),
    "basis must be one of": lambda: pm.bond_price(CIR, 0.03, 1, basis="fourier"),
    "model must be": lambda: pm.migration_matrix(CIR, 0.03, 1),
    "the limit is 250": lambda: pm.bond_price(CIR, np.zeros(10**6), np.ones(1000)),
    "needs a short rate": lambda: pm.bond_price(pm.MultiCIR([1], [1], [1]), 1, 1),
    "positive semi-definite": lambda: pm.Diffusion(XY, XY, correlation=[[1, 2], [2, 1]]),
    "symmetric": lambda: pm.Diffusion(XY, XY, correlation=[[1, 0.5], [0.2, 1]]),
    "keys of drift": lambda: pm.Diffusion(XY, {"x": 1}),
    "negative rate -0.1": lambda: pm.RatingModel(OU, {"1": -Q}),
    "must sum to 0": lambda: pm.RatingModel(OU, {"1": Q + 1e-4}),
    "distinct labels": lambda: pm.RatingModel(OU, {"1": Q}, ["A", "A"]),
    "which the factors can reach": lambda: pm.migration_matrix(pm.RatingModel(OU, {"y": Q}), 1, 1),
    "can cross the edge": lambda: pm.bond_price(pm.Diffusion({"r": 0}, {"r": 0.02}, "r", {"r": (0, None)}), 0.03, 5),
    "did you mean 'speed'": lambda: drift("sped*r"),
    "unknown function '__import__'": lambda: drift("__import__('os').system('true')"),
    "expected an operator": lambda: drift("r.real"),
    "the limit is 2,000": lambda: drift("r+" * 2000 + "r"),
    "nested or chained": lambda: drift("(" * 500 + "r" + ")" * 500),
    "not finite": lambda: pm.bond_price(drift("9^9^9^9"), 0.03, 1),
    "one more value": lambda: pm.Piecewise([1, 2], [0.1, 0.2]),
    "low <= high": lambda: pm.solve(CIR, "1", 1, states=(0.2, 0.1)),
    "cannot precede expiry": lambda: pm.bond_option(CIR, 0.03, expiry=5, maturity=1, strike=1),
    "one factor or two": lambda: pm.bond_option(TRIO, [1, 1, 1], expiry=1, maturity=2, strike=1),
    "step\\(\\) that moves": lambda: pm.expectation(CIR, "step(r - mean)", 0.03, 1, gradient=True),
    "not defined at r = -7": lambda: pm.bond_price(pm.Diffusion({"r": "0.02 - r"}, {"r": "0.1*sqrt(r)"}, "r"), -7, 1),
    "not finite at the state": lambda: pm.bond_price(pm.Diffusion({"r": "1/r"}, {"r": 1}, "r", {"r": (0, None)}), 0, 1),
    "discounts must be above 0": lambda: pm.Curve([1, 2], [97, 95]),
}


@pytest.mark.parametrize("message", BAD)
def test_the_error_names_the_cause(message):
    with pytest.raises(ValueError, match=message):
        BAD[message]()


def test_an_unknown_name_is_pointed_at():
    with pytest.raises(ValueError, match=r"speed\*\(theta - r\)\n {11}\^"):
        drift("speed*(theta - r)")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("gamma*beta + lambda - S/E", 5.8),
        ("-r^2", -0.25),
        ("2^3^2", 512),
        ("2**-1*r", 0.25),
        ("σ + pi", 7 + np.pi),
        ("max(r, 1) + min(r, 1) + abs(-r) + step(r)", 3),
        ("ln(exp(r))/sqrt(4)", 0.25),
        ("1 - 2 - 3 + 8/4/2", -3),
    ],
)
def test_expressions(text, value):
    params = {"gamma": 1, "beta": 2, "lambda": 4, "S": 1, "E": 5, "σ": 7}
    assert pm.Diffusion({"r": text}, {"r": 1}, params=params).coefficients(0.5)[0][0] == pytest.approx(value)
