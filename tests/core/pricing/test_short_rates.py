"""Between a model's state and its short rate."""

import math

import numpy as np
import pytest

import polymoments as pm

CURVE = pm.Curve([1, 5, 10], [0.97, 0.84, 0.66])
HULL_WHITE = pm.fit_curve(pm.Vasicek(0.1, 0.0, 0.01), 0.0, CURVE)
LOADED = pm.Diffusion({"y": "-y"}, {"y": 0.3}, "level*exp(-y)", params={"level": pm.Piecewise([2], [0.02, 0.04])})
MODELS = [
    pm.CIR(0.3, 0.04, 0.1),
    HULL_WHITE,
    pm.fit_curve(pm.CIR(0.3, 0.02, 0.1), 0.01, CURVE),
    pm.fit_curve(pm.BlackKarasinski(0.1, -3, 0.3), 0.03, CURVE),
    pm.fit_curve(pm.BlackKarasinski(0.1, -3, 0.3), 0.03, CURVE, shift=0.02),
    pm.fit_curve(LOADED, 0.0, CURVE),
]


def test_a_later_bond_at_a_given_short_rate_is_hull_and_whites():
    """Brigo and Mercurio (2006), equation 3.39."""
    start, end, rate = 7, 20, 0.045
    forward = math.log(0.84 / 0.66) / 5
    b = -math.expm1(-0.1 * (end - start)) / 0.1
    convexity = 0.01**2 / 0.4 * -math.expm1(-0.2 * start) * b**2
    truth = CURVE.discount(end) / CURVE.discount(start) * math.exp(b * (forward - rate) - convexity)
    state = pm.state_for_rate(HULL_WHITE, rate, start)
    assert pm.bond_price(HULL_WHITE, state, end, start=start).value == pytest.approx(truth, abs=1e-9)


@pytest.mark.parametrize("time", [0, 3, 5])
@pytest.mark.parametrize("model", MODELS)
def test_the_short_rate_is_the_yield_of_a_very_short_bond(model, time):
    rates = np.array([[0.04, 0.06, 0.2]])
    states = pm.state_for_rate(model, rates, time)
    np.testing.assert_allclose(pm.short_rate(model, states, time), rates, rtol=0, atol=1e-14)
    prices = pm.bond_price(model, states, time + 1e-4, start=time, tol=1e-11).value
    np.testing.assert_allclose(-np.log(prices) / 1e-4, rates, rtol=0, atol=3e-5)


def test_two_factors_have_a_short_rate_and_no_inverse():
    model = pm.fit_curve(pm.Diffusion({"x": "-x", "y": "-0.1*y"}, {"x": 0.01, "y": 0.01}, "x + y"), [0, 0], CURVE)
    assert pm.short_rate(model, [0.01, 0.02]) == pytest.approx(0.03 - math.log(0.97))
    with pytest.raises(ValueError, match="one factor"):
        pm.state_for_rate(model, 0.03)


@pytest.mark.parametrize(
    ("model", "rate", "message"),
    [
        (MODELS[2], 0.001, "no state gives the rate 0.001"),
        (MODELS[3], -0.01, "no state gives"),
        (pm.Diffusion({"x": "-x"}, {"x": 0.1}, "x^2"), 0.01, "only rises"),
        (pm.Diffusion({"x": "-x"}, {"x": 0.1}, "max(x, 0)"), 0, "more than one state"),
        (HULL_WHITE, math.nan, "rate"),
    ],
)
def test_a_rate_without_exactly_one_state_is_refused(model, rate, message):
    with pytest.raises(ValueError, match=message):
        pm.state_for_rate(model, rate, 2)
