"""European options on bonds, against closed forms and published prices."""

import json
from functools import partial

import numpy as np
import pytest

import polymoments as pm
from polymoments_experiments import cases
from polymoments_references import closed_forms

TIMES = np.array([0.25, 1, 2, 5, 10, 30])
HUMPED = pm.Curve(TIMES, np.exp(-TIMES * [0.055, 0.053, 0.049, 0.046, 0.047, 0.048]))
NEGATIVE = pm.Curve(TIMES, np.exp(-TIMES * [-0.006, -0.007, -0.007, -0.006, -0.003, 0.002]))


@pytest.mark.parametrize(
    ("params", "r", "expiry", "maturity", "strike"),
    [
        ((0.3, 0.04, 0.2), 0.03, 1, 5, 0.87),
        ((0.3, 0.04, 0.2), 0, 1 / 365, 5, 0.91),
        ((0.5, 0.05, 0.01), 0.01, 5, 10, 0.782),
        ((0.1, 0.05, 0.5), 0.03, 10, 30, 0.6),
        ((0.3, 0.04, 0.1), 0.03, 1, 5, 0.99),
    ],
)
def test_cir_options(params, r, expiry, maturity, strike, within):
    price = partial(pm.bond_option, pm.CIR(*params), r, expiry=expiry, maturity=maturity, strike=strike)
    call = closed_forms.cir_call(*params, r, expiry, maturity, strike)
    near, far = closed_forms.cir_bond(*params, r, [expiry, maturity])
    within(price(), call, slack=1e-13)
    within(price(kind="put"), call - far + strike * near, slack=1e-13)


@pytest.mark.parametrize(("curve", "strike"), [(HUMPED, 0.75), (NEGATIVE, 1.0)])
@pytest.mark.parametrize(("speed", "vol"), [(0.1, 0.01), (0.01, 0.02)])
def test_hull_white_options_between_pillars(curve, strike, speed, vol, within):
    model = pm.fit_curve(pm.Vasicek(speed, 0.03, vol), 0.02, curve)
    truth = closed_forms.gaussian_call(speed, vol, 1.5, 8, strike, curve.discount([1.5, 8]))
    within(pm.bond_option(model, 0.02, expiry=1.5, maturity=8, strike=strike), truth, slack=1e-15)


def test_a_long_hull_white_option_with_little_mean_reversion(within):
    """The option is solved on spectral elements, but the bonds behind its shift need another basis."""
    model = pm.fit_curve(pm.Vasicek(0.002, 0.0, 0.0115), 0.055, HUMPED)
    truth = closed_forms.gaussian_call(0.002, 0.0115, 20, 48, 0.25, HUMPED.discount([20, 48]))
    within(pm.bond_option(model, 0.055, expiry=20, maturity=48, strike=0.25), truth, slack=1e-15)


def test_published_options(project):
    for case in json.loads((project / "tests/data/published.json").read_text()):
        if case["quantity"] == "call_on_zero":
            r = case.get("r0", case.get("flat_rate"))
            model = (pm.CIR if case["model"] == "CIR" else pm.Vasicek)(case["speed"], case.get("mean", r), case["vol"])
            model = pm.fit_curve(model, r, pm.Curve([1], [np.exp(-r)])) if "flat_rate" in case else model
            value = pm.bond_option(model, r, **{key: case[key] for key in ("expiry", "maturity", "strike")}).value
            assert value == pytest.approx(case["value"], abs=case["tolerance"]), case["source"]


def test_a_lognormal_swaption(within):
    case = cases.swaption()
    (truth,), error = case.truth(case)[:2]
    within(cases.swaption_price(case, case.model), truth, slack=error)


@pytest.mark.parametrize(("vol", "expiry"), [(0, 1), (0.01, 0)])
def test_an_option_with_nothing_uncertain_is_worth_its_exercise(vol, expiry, within):
    near, far = closed_forms.vasicek_bond(0.1, 0.04, vol, np.array([0.03, 0.2]), np.array([[expiry], [5]]))
    result = pm.bond_option(pm.Vasicek(0.1, 0.04, vol), [0.03, 0.2], expiry=expiry, maturity=5, strike=0.8)
    within(result, np.maximum(far - 0.8 * near, 0))


@pytest.mark.parametrize("moneyness", [-1e-4, 0, 1e-4, 3e-4])
def test_an_option_whose_rate_settles_in_a_narrow_band_far_from_its_start(moneyness, within):
    discounts = closed_forms.vasicek_bond(3.83, 0.162, 0.00146, 0.0325, np.array([7.9, 23.2]))
    strike = discounts[1] / discounts[0] * (1 + moneyness)
    result = pm.bond_option(pm.Vasicek(3.83, 0.162, 0.00146), 0.0325, expiry=7.9, maturity=23.2, strike=strike)
    within(result, closed_forms.gaussian_call(3.83, 0.00146, 7.9, 23.2, strike, discounts))
