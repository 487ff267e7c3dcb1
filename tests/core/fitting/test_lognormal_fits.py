"""Black-Karasinski meets its curve between the pillars too, in every call."""

import math
import pickle
import tomllib

import numpy as np
import pytest

import polymoments as pm
from polymoments_experiments import truths
from polymoments_experiments.harness import Case
from polymoments_experiments.truths import adapters
from polymoments_references import finite_differences

FLAT = pm.Curve([10], [math.exp(-0.4)])
HUMPED = pm.Curve([0.5, 1, 2, 5, 10, 30], [0.9745, 0.9525, 0.9165, 0.8225, 0.672, 0.295])
FITTED = pm.fit_curve(pm.BlackKarasinski(0.1, -3.5, pm.Piecewise([1.5], [0.3, 0.2]), shift=0.01), 0.03, HUMPED)
TIMES = np.array([0.003, 0.7, 1.5, 3.3])


@pytest.mark.parametrize(
    ("model", "state", "curve", "years", "strike", "truth"),
    [
        (pm.BlackKarasinski(0.1, -3.5, 0.2), 0.05, FLAT, 10, 0.038, 0.03796312914093),
        (pm.BlackKarasinski(0.1, -3, 0.2), 0.03, FLAT, 10, 0.038, 0.03796312914093),
        (pm.BlackKarasinski(0.05, -3.2, 0.3), 0.05, HUMPED, 12, 0.04, 0.06200794640670),
    ],
)
def test_a_bermudan_on_few_pillars(within, model, state, curve, years, strike, truth):
    """The truths are from Strang's splitting with a fit at every step, extrapolated, and are good to about 1e-11."""
    bermudan = pm.Swaption(range(1, years + 1), strike, exercise=range(1, years))
    within(pm.price(pm.fit_curve(model, state, curve), state, bermudan), truth, slack=1.3e-11)


@pytest.mark.parametrize("count", [7, 400], ids=["column by column", "by the identity"])
def test_bonds_lie_on_the_curve_between_its_pillars_and_beyond(within, count):
    times = np.linspace(0, 14, count)
    model = pm.fit_curve(pm.BlackKarasinski(0.3, -2.5, 0.3), 0.01, FLAT)
    within(pm.bond_price(model, 0.01, times), np.exp(-0.04 * times))


@pytest.mark.parametrize("basis", ["taylor", "hermite", "legendre"])
def test_every_basis_meets_the_curve(within, basis):
    within(pm.bond_price(FITTED, 0.03, TIMES[1:3], basis=basis, tol=1e-8), HUMPED.discount(TIMES[1:3]), 1e-8)


def test_other_states_against_finite_differences(within):
    truth, error = truths.grid(Case("", FITTED, 0.06, TIMES[[1, 3]]), 1e-10)[:2]
    within(pm.bond_price(FITTED, 0.06, TIMES[[1, 3]]), truth, slack=error)


def test_prices_at_a_later_date_average_to_the_curve():
    def later_price(x):
        return pm.bond_price(FITTED, x[:, 0].clip(-0.0099, 10), 3.3, start=0.7).value

    truth = finite_differences.solve(adapters.equation(FITTED), 0.03, [0.7], payoff=later_price)
    assert truth.value.item() == pytest.approx(HUMPED.discount(3.3), abs=1e-9)


def test_the_short_rate_is_the_references():
    for time in (0.0, 0.5, 0.9, 4.0):
        (truth,) = adapters.reference(FITTED).coefficients(np.array([[0.05]]), time)[2]
        assert pm.short_rate(FITTED, 0.05, time) == FITTED.coefficients(0.05, time)[2] == pytest.approx(truth, rel=1e-8)
    assert pm.short_rate(FITTED, 0.03) == pytest.approx(-math.log(0.9745) / 0.5, rel=1e-9)


def test_a_rated_bond_is_discounted_at_the_fitted_rate(within, generator):
    model = pm.RatingModel(FITTED, {"1": generator})
    bond = pm.Bond(2.5, {0.5: 0.06, 1.5: 0.06, 2.5: 0.06}, calls={1.5: 1.0})
    truth, error = truths.by_grid(model, 0.03, bond, 0.4)
    within(pm.price(model, 0.03, bond), truth, slack=error)


@pytest.mark.filterwarnings("ignore:alpha keeps")
@pytest.mark.parametrize("times", [TIMES[1:], np.linspace(1.55, 2, 70)], ids=["few", "many"])
def test_a_gradient_holds_the_fit_as_replace_does(times):
    def price(name, piece, move):
        old = FITTED.params[name]
        new = pm.Piecewise(old.times, np.add(old.values, move * np.eye(len(old.values))[piece]))
        return pm.bond_price(FITTED.replace(**{name: new}), 0.03, times, tol=1e-10).value

    gradient = pm.bond_price(FITTED, 0.03, times, gradient=True).gradient
    for name, piece in (("vol", 0), ("alpha", 1)):
        slope = (price(name, piece, 1e-3) - price(name, piece, -1e-3)) / 2e-3
        np.testing.assert_allclose(gradient[name][:, piece], slope, rtol=0, atol=1e-7)


def test_the_fit_is_saved_and_alpha_alone_still_meets_the_pillars(tmp_path, within):
    pm.save_model(FITTED, tmp_path / "model.toml")
    assert tomllib.loads((tmp_path / "model.toml").read_text())["version"] == 2
    for copy in (pm.load_model(tmp_path / "model.toml"), pickle.loads(pickle.dumps(FITTED))):
        within(pm.bond_price(copy, 0.03, TIMES), HUMPED.discount(TIMES))

    at_pillars = pm.BlackKarasinski(**FITTED.params, shift=FITTED.shift)
    pm.save_model(at_pillars, tmp_path / "model.toml")
    assert tomllib.loads((tmp_path / "model.toml").read_text())["version"] == 1
    within(pm.bond_price(at_pillars, 0.03, HUMPED.times), HUMPED.discounts, slack=1e-10)
    assert abs(pm.bond_price(at_pillars, 0.03, 3.3).value - HUMPED.discount(3.3)) > 1e-5


def test_another_alpha_takes_the_place_of_the_fit(within):
    plain = pm.BlackKarasinski(0.1, -3.5, FITTED.params["vol"], shift=0.01)
    within(pm.bond_price(FITTED.replace(alpha=0.0), 0.03, 3.3), pm.bond_price(plain, 0.03, 3.3, tol=1e-12).value)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[fit.curve]", "[fit.kurve]", "kurve"),
        ("state = 0.03", 'state = "high"', "state"),
        ("[fit.base.alpha]", "[fit.base.beta]", "beta"),
    ],
)
def test_a_damaged_fit_is_refused(tmp_path, old, new, message):
    pm.save_model(FITTED, path := tmp_path / "model.toml")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ValueError, match=message):
        pm.load_model(path)


def test_a_fit_meets_its_curve_decades_past_the_last_pillar(within):
    """The scale there is far below that at the pillar, so the rate's own discounting no longer bounds the state."""
    curve = pm.Curve([0.3984, 1.5936, 3.984], [0.9913440252909724, 0.9589890754497981, 0.9350676731844589])
    model = pm.fit_curve(pm.BlackKarasinski(0.04743, -2.148, 0.4139), 0.005272, curve)
    within(pm.bond_price(model, 0.005272, [40, 60]), curve.discount([40, 60]))
