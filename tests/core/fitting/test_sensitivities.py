"""Risk against bumps: of the references' prices where they apply, and otherwise of ours, fitted again."""

import math

import numpy as np
import pytest

import polymoments as pm
from polymoments_experiments import truths
from polymoments_experiments.cases.sweep import schedules
from polymoments_experiments.cases.sweep.draws import Draws
from polymoments_references.affine_laws import Gaussian
from polymoments_references.transitions import Period

PILLARS = np.array([0.5, 1.7, 3, 4.5])
CURVE = pm.Curve(PILLARS, np.exp(-PILLARS * [0.03, 0.033, 0.035, 0.038]))
BERMUDAN = pm.Swaption(range(1, 7), 0.04, exercise=range(1, 6))
CALLABLE = pm.Bond(4, dict.fromkeys(range(1, 5), 0.045), calls={2: 1.0, 3: 1.0}, notice=0.1)
HULL_WHITE = pm.fit_curve(pm.Vasicek(0.05, 0.03, 0.01), 0.03, CURVE)


def moved(by):
    return pm.Curve(PILLARS, CURVE.discounts * np.exp(-by * PILLARS))


def slope(function, step):
    return (8 * (function(step) - function(-step)) - function(2 * step) + function(-2 * step)) / (12 * step)


@pytest.mark.parametrize("index", range(8))
def test_random_contracts_in_hull_white(index):
    draws = Draws(seed=7, index=index)
    speed, vol = draws.between(0.01, 0.5), draws.between(0.005, 0.02)
    contract = schedules.contract(draws, 0.037, 6, sharp=False)
    found = pm.sensitivities(pm.fit_curve(pm.Vasicek(speed, 0.03, vol), 0.03, CURVE), 0.03, contract)
    truth, error = truths.risk_by_bumps([Period([speed], [0.03], [vol])], 0.03, CURVE, contract)
    assert np.all(np.abs([found.duration, found.convexity, found.vega] - truth) <= error + 1e-6 * np.abs(truth) + 1e-9)
    assert np.all(error < 1e-4 * np.maximum(np.abs(truth), 10))


def test_key_rates_and_each_piece_of_a_vol():
    def price(by=0.0, vols=(0.012, 0.008)):
        law = Gaussian([Period([0.05], [0.03], [vols[0]], end=2.5), Period([0.05], [0.03], [vols[1]])])
        shift = truths.shift_to(moved(by), law, 0.03)
        return truths.by_densities(law, 0.03, BERMUDAN, lambda time: shift(time) * math.exp(-0.002 * time)).value

    model = pm.fit_curve(pm.Vasicek(0.05, 0.03, pm.Piecewise([2.5], [0.012, 0.008])), 0.03, CURVE)
    found = pm.sensitivities(model, 0.03, BERMUDAN, spread=0.002)
    key_rates = [-slope(lambda step, row=row: price(step * row), 1e-5) / price() for row in np.eye(4)]
    vegas = [slope(lambda step, row=row: price(vols=[0.012, 0.008] + step * row), 1e-5) for row in np.eye(2)]
    assert found.pillars.tolist() == PILLARS.tolist() and found.key_rates == pytest.approx(key_rates, rel=1e-7)
    assert found.vegas["vol"] == pytest.approx(vegas, rel=1e-7) and found.vega == pytest.approx(sum(vegas), rel=1e-7)
    assert found.duration == pytest.approx(sum(key_rates), rel=1e-7)
    assert abs(found.price.value - price()) <= found.price.error


@pytest.mark.parametrize(
    ("base", "contract"),
    [
        (pm.BlackKarasinski(0.1, -3.3, 0.25), BERMUDAN),
        (pm.BlackKarasinski(0.1, -3.0, 0.2, shift=0.01), CALLABLE),
        (pm.CIR(0.2, 0.03, 0.06), CALLABLE),
    ],
)
def test_against_bump_and_refit(base, contract, tmp_path):
    def price(by=0.0, louder=0.0):
        model = pm.fit_curve(base.replace(vol=base.params["vol"] + louder), 0.03, moved(by))
        return pm.price(model, 0.03, contract, spread=0.005, tol=1e-10).value

    pm.save_model(pm.fit_curve(base, 0.03, CURVE), tmp_path / "model.toml")
    found = pm.sensitivities(pm.load_model(tmp_path / "model.toml"), 0.03, contract, 0.005)
    level, last = price(), np.eye(4)[-1]
    near, far = ((price(step) - 2 * level + price(-step)) / step**2 / level for step in (2e-4, 4e-4))
    assert found.pillars.tolist() == PILLARS.tolist()
    assert found.duration == pytest.approx(-slope(price, 1e-4) / level, rel=1e-7)
    assert found.convexity == pytest.approx(near + (near - far) / 3, rel=1e-5)
    assert found.key_rates[-1] == pytest.approx(-slope(lambda step: price(step * last), 2e-5) / level, rel=1e-6)
    assert found.vega == pytest.approx(slope(lambda step: price(louder=step), 1e-3), rel=1e-6)


def test_two_factors_with_loadings():
    loadings = {"x": ["s", 0], "y": ["e*rho", "e*sqrt(1 - rho^2)"]}
    base = pm.Diffusion({"x": "-0.5*x", "y": "-0.05*y"}, loadings, "x + y", params={"s": 0.01, "e": 0.008, "rho": -0.6})
    contract = pm.Swaption([2, 3, 4], 0.04)
    found = pm.sensitivities(pm.fit_curve(base, [0, 0], CURVE), [0, 0], contract)
    truth, _ = truths.risk_by_bumps([Period([0.5, 0.05], [0, 0], [0.01, 0.008], -0.6)], [0, 0], CURVE, contract)
    assert [found.duration, found.convexity, found.vega] == pytest.approx(truth, rel=1e-4)
    assert list(found.vegas) == ["s", "e"]


def test_a_zero_coupon_bond_in_a_model_with_no_vol_by_name():
    model = pm.fit_curve(pm.Diffusion({"x": "-0.1*x"}, {"x": 0.01}, "x"), 0.0, CURVE)
    found = pm.sensitivities(model, 0.0, pm.Bond(3))
    assert [found.duration, found.convexity, *found.key_rates] == pytest.approx([3, 9, 0, 0, 3, 0], abs=1e-7)
    assert math.isnan(found.vega) and not found.vegas


def test_a_curve_with_a_pillar_for_each_day():
    days = np.arange(1, 3651) / 365
    model = pm.fit_curve(pm.Vasicek(0.05, 0.03, 0.01), 0.03, pm.Curve(days, np.exp(-0.04 * days)))
    found = pm.sensitivities(model, 0.03, BERMUDAN)
    truth, _ = truths.risk_by_bumps([Period([0.05], [0.03], [0.01])], 0.03, model.curve, BERMUDAN)
    assert found.duration == pytest.approx(truth[0], rel=1e-7)
    assert days[np.abs(found.key_rates) > 1e-6].tolist() == [1, 2, 3, 4, 5, 6]


def test_a_stored_model_that_has_no_last_pillar():
    alpha = pm.fit_curve(pm.BlackKarasinski(0.1, -3.3, 0.25), 0.03, CURVE).params["alpha"]
    model = pm.BlackKarasinski(0.1, -3.3, 0.25, alpha=alpha)
    assert pm.sensitivities(model, 0.03, pm.Bond(3)).key_rates == pytest.approx([0, 0, 3], abs=1e-7)
    with pytest.warns(UserWarning, match="taken to be 6"):
        assert pm.sensitivities(model, 0.03, pm.Bond(6)).key_rates == pytest.approx([0, 0, 0, 6], abs=1e-7)


def test_a_price_of_nothing_has_no_duration():
    with pytest.warns(pm.AccuracyWarning, match="too near 0"):
        found = pm.sensitivities(HULL_WHITE, 0.03, pm.Swaption([1, 2], 0.2))
    assert np.isnan([found.duration, found.convexity, *found.key_rates]).all()


def test_a_kink_has_no_convexity():
    on_the_edge = pm.Bond(3, calls={0: CURVE.discounts[2]})
    with pytest.raises(pm.ConvergenceError, match="kink"):
        pm.sensitivities(HULL_WHITE, 0.03, on_the_edge)


@pytest.mark.parametrize(
    ("model", "state", "contract", "message"),
    [
        (pm.Vasicek(0.05, 0.03, 0.01), 0.03, BERMUDAN, "fitted to a curve"),
        (pm.BlackKarasinski(0.1, -3.3, 0.25), 0.03, BERMUDAN, "fitted to a curve"),
        (HULL_WHITE, [0.02, 0.03], BERMUDAN, "one state"),
        (HULL_WHITE, 0.03, [BERMUDAN, 5], r"contracts\[1\] must be a Swaption"),
    ],
)
def test_bad_arguments(model, state, contract, message):
    with pytest.raises(ValueError, match=message):
        pm.sensitivities(model, state, contract)


@pytest.mark.parametrize("forward", [1.5e-4, 1e-5])
def test_black_karasinski_with_a_forward_rate_near_its_floor(forward):
    """A zero-coupon bond's duration is its maturity, and its convexity is the square of that."""
    curve = pm.Curve([1, 2, 5], np.exp(-np.cumsum([forward, 0.004, 0.03])))
    risk = pm.sensitivities(pm.fit_curve(pm.BlackKarasinski(0.1, -5, 0.3), 0.002, curve), 0.002, pm.Bond(5))
    assert (risk.duration, risk.convexity) == pytest.approx((5, 25), rel=1e-3)
