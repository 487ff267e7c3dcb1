"""A call that is valid, but probably not what was meant, gets the right answer or a warning."""

import math

import numpy as np
import pytest

import polymoments as pm
from polymoments_references import closed_forms

DEFAULTS = [[-1, 1], [0, 0]]
CURVE = pm.Curve([1, 5, 10], [0.97, 0.84, 0.68])
INTENSITY = pm.CIR(0.3, 0.02, 0.08)
CYCLE = pm.Diffusion({"y": "-y"}, {"y": 0.3})
SWAPTION = pm.Swaption([1, 2, 3], 0.04)
# From the first rating, 2% a year go to the second and 10% to the third.
TWO_EXITS = [[-0.12, 0.02, 0.1], [0, 0, 0], [0, 0, 0]]


@pytest.mark.parametrize("shift", [0, 0.01])
def test_a_fitted_intensity_is_either_followed_or_warned_of(shift):
    survival = pm.Curve([1, 5, 10], [0.996, 0.965, 0.9178])
    fitted = pm.fit_curve(pm.BlackKarasinski(0.1, -5, 0.4), 0.005, survival, shift=shift)
    with pytest.warns(pm.AccuracyWarning, match="leaves out the fit") as caught:
        pm.RatingModel(fitted, {"x": DEFAULTS})
    if not shift:  # a shifted rate can be negative, which an intensity cannot
        advised = str(caught[0].message).split("'")[1]
        found = pm.default_probability(pm.RatingModel(fitted, {advised: DEFAULTS}), 0.005, 10)
        assert found.value == pytest.approx([1 - 0.9178], abs=1e-9)
    pm.RatingModel(fitted, {"0.01": DEFAULTS})


@pytest.mark.parametrize("label", ["D", "Default", "defaulted"])
def test_default_is_found_by_its_label(label):
    model = pm.RatingModel(CYCLE, {"1": TWO_EXITS}, ["Live", label, "Prepaid"])
    defaulted = -math.expm1(-0.6) / 6
    found = pm.default_probability(model, 0, 5)
    assert found.value == pytest.approx([defaulted, 0], abs=1e-9)
    assert found.to_frame().rating.tolist() == ["Live", "Prepaid"]
    spread = -math.log(1 - 0.6 * defaulted) / 5
    assert pm.credit_spread(model, 0, 5).value[0] == pytest.approx(spread, abs=1e-9)

    scaled = pm.RatingModel(CYCLE, {"scale": TWO_EXITS}, model.ratings, {"scale": 2})
    assert pm.calibrate_spreads(scaled, 0, [5], {"Live": [spread]}).params["scale"] == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    ("generator", "ratings"),
    [
        (TWO_EXITS, ["Live", "Bust", "Repaid"]),
        (TWO_EXITS, None),
        ([[-0.12, 0.02, 0.1], [0.3, -0.3, 0], [0, 0, 0]], ["Live", "D", "Sold"]),
        ([[-0.1, 0.1], [0, 0]], ["Live", "Prepaid"]),
    ],
)
def test_a_doubtful_default_is_warned_of_until_it_is_named(generator, ratings):
    model = pm.RatingModel(CYCLE, {"1": generator}, ratings)
    with pytest.warns(pm.AccuracyWarning, match="is taken for default"):
        guessed = pm.default_probability(model, 0, 5)
    assert (pm.default_probability(model, 0, 5, default=model.ratings[-1]).value == guessed.value).all()


def test_a_factor_that_drives_default_discounts_only_with_a_warning():
    model = pm.RatingModel(INTENSITY, {"r": DEFAULTS})
    survival, both = (closed_forms.cir_bond(0.3, 0.02, 0.08, 0.01, 5, scale) for scale in (1, 2))
    with pytest.warns(pm.AccuracyWarning, match="also the short rate.*rate='r'"):
        assert pm.risky_bond_price(model, 0.01, 5, recovery=0).value == pytest.approx([both], abs=1e-9)
    assert pm.risky_bond_price(model, 0.01, 5, recovery=0, rate="r").value == pytest.approx([both], abs=1e-9)
    assert pm.risky_bond_price(model, 0.01, 5, recovery=0, rate=0).value == pytest.approx([survival], abs=1e-9)
    assert pm.default_probability(model, 0.01, 5).value == pytest.approx([1 - survival], abs=1e-9)


@pytest.mark.parametrize(
    "call",
    [
        lambda model: pm.credit_spread(model, 0.01, 5),
        lambda model: pm.cds_spread(model, 0.01, 5),
        lambda model: pm.price(model, 0.01, pm.Bond(5)),
        lambda model: pm.option_adjusted_spread(model, 0.01, pm.Bond(5), 0.85),
        lambda model: pm.calibrate_spreads(model, 0.01, [5], {"1": [0.01]}, fixed=["speed", "vol"]),
    ],
)
def test_every_credit_price_warns_once_of_a_rate_that_was_not_given(call):
    with pytest.warns(pm.AccuracyWarning, match="also the short rate") as caught:
        call(pm.RatingModel(INTENSITY, {"r": DEFAULTS}))
    assert len(caught) == 1


def test_a_rate_that_was_typed_or_drives_nothing_needs_no_warning():
    typed = pm.RatingModel(pm.MultiCIR([0.3], [0.02], [0.08], rate="y1"), {"y1": DEFAULTS})
    both = closed_forms.cir_bond(0.3, 0.02, 0.08, 0.01, 5, 2)
    assert pm.risky_bond_price(typed, 0.01, 5, recovery=0).value == pytest.approx([both], abs=1e-9)
    constant = pm.RatingModel(INTENSITY, {"0.02": DEFAULTS})
    assert pm.credit_spread(constant, 0.01, 5, recovery=0).value == pytest.approx([0.02], abs=1e-9)


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: pm.Bond(5, calls={1: 100}), "par is 1"),
        (lambda: pm.Bond(5, puts={1: 98.5}), "par is 1"),
        (lambda: pm.Bond(5, {1: 4.5}), "a coupon is 4.5"),
        (lambda: pm.Swaption([1, 2], 4), "strike is 4, which means 400%"),
        (lambda: pm.Cap([1, 2], -0.5), "strike is -0.5"),
        (lambda: pm.Cap([1, 1.5], 0.04, accruals=[182]), "year fractions"),
        (lambda: pm.bond_option(INTENSITY, 0.03, expiry=1, maturity=2, strike=95), "par is 1"),
        (lambda: pm.bond_option(INTENSITY, 0.03, expiry=1, maturity=2, strike=1, coupons={2: 4}), "a coupon is 4"),
        (lambda: pm.Curve([1, 2], np.exp([-2, -4])), "means 200%"),
        (lambda: pm.Curve([1, 2], [0.03, 0.035]), "a zero rate of the curve"),
        (lambda: pm.Curve([1, 2], [3, 3.5]), "a zero rate of the curve"),
        (lambda: pm.quoted_price(SWAPTION, 0.11, CURVE), "1,100 bp"),
        (lambda: pm.implied_vol(SWAPTION, 0.2, CURVE), "not lognormal"),
        (lambda: pm.read_vols("expiry,1Y\n1Y,7\n", "normal", "percent"), "700 bp"),
        (lambda: pm.calibrate_options(pm.Vasicek(0.1, 0, 0.01), 0, CURVE, SWAPTION, 0.1, fixed=["speed"]), "lognormal"),
    ],
)
def test_a_slip_of_unit_is_warned_of_at_the_callers_line(slip, message):
    with pytest.warns(pm.AccuracyWarning, match=message) as caught:
        slip()
    assert caught[0].filename == __file__


def test_a_market_with_high_rates_needs_no_warning():
    curve = pm.Curve([1, 2], np.exp([-0.45, -0.8]))
    cap = pm.Cap([0.5, 1], 0.5)
    assert pm.implied_vol(cap, pm.quoted_price(cap, 0.04, curve), curve) == pytest.approx(0.04)
    assert pm.Bond(2, {1: 0.4}, calls={1: 1.3}).calls[1] == 1.3


@pytest.mark.parametrize("base", [pm.Vasicek(0.1, 0.03, 0.01), INTENSITY])
def test_a_maturity_beyond_the_range_of_floats_is_refused_by_name(base):
    with pytest.raises(pm.ConvergenceError, match="discount factor at 100000 years"):
        pm.price(pm.fit_curve(base, 0.03, CURVE), 0.03, pm.Bond(1e5, calls={1: 0.5}))
