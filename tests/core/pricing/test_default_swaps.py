"""Intensities, default swaps and their options, and credit beside a fitted rate."""

import datetime
import pickle

import numpy as np
import pytest
from scipy.integrate import quad

import polymoments as pm
from polymoments.support import contracts_text, read_contracts
from polymoments_experiments.methods.default_swaps import isda_swap
from polymoments_experiments.truths import Credit, adapters, par_spread, swap_of
from polymoments_references import closed_forms, hazards

FACTOR = (0.4, 0.02, 0.1)
CIR = pm.CIR(*FACTOR)
CURVE = pm.Curve([1, 5, 10], np.exp([-0.03, -0.2, -0.45]))
SURVIVAL = pm.Curve([1, 3, 10], np.exp([-0.01, -0.05, -0.25]))
FITTED = pm.Intensity(pm.fit_curve(CIR, 0.01, SURVIVAL))
LOGNORMAL = pm.Intensity(pm.fit_curve(pm.BlackKarasinski(0.2, -4, 0.6), 0.01, SURVIVAL))
CYCLE = pm.RatingModel(
    pm.Diffusion({"y": "-0.5*y"}, {"y": 0.5}), {"exp(y)": [[-0.1, 0.09, 0.01], [0.1, -0.2, 0.1], [0, 0, 0]]}
)
HULL_WHITE = pm.fit_curve(pm.Vasicek(0.1, 0.03, 0.02), 0.03, CURVE)
SWAP, OPTION = pm.CDS(5, 0.01), pm.CDSOption(1, 4, 0.013)
COUPONS = dict.fromkeys(range(1, 5), 0.055)
CALLABLE = pm.Bond(4, COUPONS, {2: 1, 3: 1})


def on_the_curves(swap, *legs):
    return hazards.value(swap_of(swap, *legs), adapters.forwards(SURVIVAL), adapters.forwards(CURVE), 0.4)


def test_every_credit_call_takes_an_intensity(within):
    name, times = pm.Intensity(CIR), np.array([1e-6, 1, 7])
    alive = closed_forms.cir_bond(*FACTOR, 0.01, times)
    within(pm.default_probability(name, 0.01, times), 1 - alive, slack=1e-15)
    within(pm.risky_bond_price(name, 0.01, times, rate=CURVE), CURVE.discount(times) * (0.4 + 0.6 * alive))
    within(pm.credit_spread(name, 0.01, times[1:]), -np.log(0.4 + 0.6 * alive[1:]) / times[1:], slack=1e-15)
    within(pm.migration_matrix(name, 0.01, 7), [[alive[2], 1 - alive[2]], [0, 1]], slack=1e-15)
    lost = 0.5 * np.array([10, 4]) * np.exp(-0.03 * times[1:]) @ -np.diff([1, *alive[1:]])
    within(pm.expected_loss(name, 0.01, times[1:], [10, 4], 0.5, 0.03), lost, slack=1e-14)
    loans = pm.read_loans("id,rating,balance,rate,term\na,any,100,0,7\n", kind="bullet")
    assert pm.loan_losses(name, 0.01, loans, 0.5).loss_lifetime[0] == pytest.approx(50 * (1 - alive[2]), abs=1e-5)


def test_a_loss_rate_that_moves_with_an_intensity_that_has_no_noise(within):
    def density(time):
        intensity = 0.02 + 0.08 * np.exp(-0.4 * time)
        return (0.4 + 2 * intensity) * intensity * np.exp(-0.02 * time + 0.2 * np.expm1(-0.4 * time))

    found = pm.expected_loss(pm.Intensity(pm.CIR(0.4, 0.02, 0)), 0.1, [3], [1], "0.4 + 2*r")
    within(found, quad(density, 0, 3)[0], slack=1e-15)


@pytest.mark.parametrize(("name", "state"), [(pm.Intensity(SURVIVAL), 0), (FITTED, 0.01), (LOGNORMAL, 0.01)])
def test_a_swap_depends_only_on_the_survival_curve(name, state, within):
    swaps = [SWAP, pm.CDS(1e-3, 0.05), pm.CDS(7.3, 0.02, 2, start=1.1)]
    protection, annuity = (np.array([on_the_curves(swap, *legs) for swap in swaps]) for legs in ((1, 0), (0, -1)))
    values = protection - annuity * [0.01, 0.05, 0.02]
    legs = pm.cds_legs(name, state, swaps, rate=CURVE)
    within(pm.price(name, state, swaps, rate=CURVE), values, slack=1e-15)
    within(legs.upfront, values, slack=1e-15)
    within(legs.premium, protection - values, slack=1e-15)
    within(legs.annuity, annuity, slack=1e-15)
    within(pm.cds_spread(name, state, 5, rate=CURVE), protection[0] / annuity[0], slack=1e-15)


@pytest.mark.parametrize(
    ("model", "state", "contract", "rate"),
    [
        (FITTED, 0.03, OPTION, CURVE),
        (FITTED, 0.01, pm.CDSOption(0.02, 3, 0.01, "receiver"), "0.03 + x/2"),
        (LOGNORMAL, 0.01, OPTION, 0.05),
        (pm.Intensity(pm.CIR(0.4, 0.5, 1)), 0.8, pm.CDSOption(0.5, 3, 0.3), 0.05),
        (CYCLE, 0.2, OPTION, CURVE),
        (FITTED, 0.01, pm.Bond(4, COUPONS, {2: 1}, {3: 0.99}, 0.25, repayments={2: 0.3}), CURVE),
        (CYCLE, 0.2, pm.Bond(4, COUPONS, {2: 1}, settlement=0.02), 0.04),
    ],
)
def test_choices_against_finite_differences(model, state, contract, rate, within):
    truth, error = Credit(model, state, rate).price(contract, 1e-10)
    found = pm.price(model, state, contract, rate=rate)
    assert truth.max() > 1e-4 and error.max() < 1e-8
    within(found, truth.reshape(np.shape(found.value)), slack=error.max())


@pytest.mark.parametrize("tol", [1e-6, 1e-9, 1e-10])
def test_a_fitted_intensity_that_moves_the_rate_is_within_its_error(tol, within):
    """Here two and three steps a panel have nearly the same error, so their difference would not show it."""
    survival = pm.Curve([0.5, 7], [0.9841396404223239, 0.813442743673569])
    name = pm.Intensity(pm.fit_curve(pm.CIR(0.1623, 0.04657, 0.1368), 0.076468, survival))
    terms = {"rate": "0.04 + 0.2187*tanh(x)", "recovery": 0.1392}
    credit = Credit(name, 0.076468, **terms)
    (truth,), (error,) = par_spread(lambda swap: credit.of_terms(swap, 1e-11), pm.CDS(1.987, 0, 1))
    within(pm.cds_spread(name, 0.076468, 1.987, frequency=1, tol=tol, **terms), truth, tol, slack=error)


def test_an_option_with_no_noise_is_worth_its_forward_swap_or_nothing(within):
    options = [pm.CDSOption(1, 4, 0.005), pm.CDSOption(1, 4, 0.005, "receiver")]
    truth = [on_the_curves(pm.CDS(4, 0.005, start=1)), 0]
    within(pm.price(pm.Intensity(SURVIVAL), 0, options, rate=CURVE), truth, slack=1e-15)


@pytest.mark.parametrize("day", range(16, 24))
def test_a_standard_swap_around_a_roll_is_quantlibs(day):
    date = datetime.date(2026, 3, day)
    theirs = isda_swap(date, "5Y", 0.05, SURVIVAL, CURVE, 0.4)
    ours = pm.cds_legs(FITTED, 0.01, pm.dated_cds("5Y", 0.05, date=date), rate=CURVE)
    assert ours.par_spread.value == pytest.approx(theirs.fairSpread(), abs=1e-7)
    assert ours.upfront.value == pytest.approx(theirs.fairUpfront(), abs=2e-7)


@pytest.mark.parametrize("correlation", [0, -0.6, 1])
def test_a_gaussian_intensity_beside_hull_white_has_its_closed_form(correlation, within):
    covariance = correlation * 2e-4 * quad(lambda t: np.expm1(-0.1 * t) * np.expm1(-0.3 * t) / 0.03, 0, 6)[0]
    alive = closed_forms.vasicek_bond(0.3, 0.05, 0.01, 0.04, 6) * np.exp(covariance)
    name, terms = pm.Intensity(pm.Vasicek(0.3, 0.05, 0.01)), {"rate": HULL_WHITE, "correlation": correlation}
    within(pm.risky_bond_price(name, 0.04, [0, 6], **terms), [1, CURVE.discount(6) * (0.4 + 0.6 * alive)], slack=1e-15)
    within(pm.risky_bond_price(name, 0.04, 0, **terms), 1)
    within(pm.price(name, 0.04, pm.Bond(6), recovery=0, tol=1e-7, **terms), CURVE.discount(6) * alive, 1e-7)


def test_a_callable_bond_beside_hull_white_with_a_flat_hazard_and_no_recovery_is_one_at_a_spread(within):
    truth = pm.price(HULL_WHITE, 0.03, CALLABLE, spread=0.02)
    name = pm.Intensity(pm.Vasicek(0.5, 0.02, 0))
    found = pm.price(name, 0.02, CALLABLE, rate=HULL_WHITE, recovery=0, tol=1e-6)
    within(found, truth.value, 1e-6, slack=truth.error)


def test_an_option_beside_an_independent_rate_that_barely_moves_is_one_on_the_curve(within):
    """The kink crosses the credit factor, though a riskless bond moves only with the other."""
    name, option = pm.Intensity(pm.CIR(0.0859, 0.01588, 0.11341)), pm.CDSOption(1, 5, 0.009781, "payer", 2)
    (truth,), (error,) = Credit(name, 0.013325, CURVE).price(option, 1e-9)
    rates = pm.fit_curve(pm.Vasicek(0.1, 0.03, 1e-5), 0.03, CURVE)
    within(pm.price(name, 0.013325, option, rate=rates, tol=1e-6), truth, 1e-6, slack=error)


@pytest.mark.parametrize("order", ["yz", "zy"])
def test_an_option_on_two_factors_of_which_one_drives_the_ratings(order, within):
    factors = pm.Diffusion({name: f"-0.5*{name}" for name in order}, dict.fromkeys(order, 0.5))
    truth, error = Credit(CYCLE, 0.2, 0.04).price(OPTION, 1e-9)
    found = pm.price(pm.RatingModel(factors, CYCLE.generators), [0.2, 0.2], OPTION, rate=0.04, tol=1e-6)
    within(found, truth, 1e-6, slack=error.max())


def test_the_option_adjusted_spread_under_an_intensity():
    (price,), _ = Credit(FITTED, 0.01, CURVE, spread=0.007).price(CALLABLE, 1e-10)
    assert pm.option_adjusted_spread(FITTED, 0.01, CALLABLE, price, rate=CURVE).value == pytest.approx(0.007, abs=2e-9)


def test_the_gradient_of_an_option():
    up, down = (Credit(pm.Intensity(CIR.replace(vol=0.1 + h)), 0.01, 0.05).price(OPTION, 1e-11) for h in (1e-3, -1e-3))
    found = pm.price(pm.Intensity(CIR), 0.01, OPTION, rate=0.05, gradient=True)
    assert found.gradient["vol"] == pytest.approx((up.value - down.value).item() / 2e-3, rel=1e-4)


def test_a_negative_probability_is_given_with_a_warning():
    with pytest.warns(pm.AccuracyWarning, match="so often negative"):
        found = pm.default_probability(pm.Intensity(pm.Vasicek(0.1, 0, 0.02)), 0, 5)
    assert found.value == pytest.approx(1 - closed_forms.vasicek_bond(0.1, 0, 0.02, 0, 5))


def test_intensities_and_swaps_survive_their_files(tmp_path):
    for model in (FITTED, LOGNORMAL, pm.Intensity(SURVIVAL)):
        pm.save_model(model, tmp_path / "model.toml")
        assert repr(pickle.loads(pickle.dumps(pm.load_model(tmp_path / "model.toml")))) == repr(model)
    contracts = {"a": pm.CDS(5, 0.01, 2, start=1), "b": OPTION, "c": pm.dated_cds("3Y", 0.05, date="2026-03-18")}
    (tmp_path / "contracts.toml").write_text(contracts_text(contracts))
    assert read_contracts(tmp_path / "contracts.toml") == contracts


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: pm.price(FITTED, 0.01, SWAP), "does not discount"),
        (lambda: pm.price(CIR, 0.01, SWAP), "needs a model of default"),
        (lambda: pm.price(FITTED, 0.01, pm.Cap([1, 2], 0.04), rate=0), "only a Bond, CDS or CDSOption"),
        (lambda: pm.price(FITTED, 0.01, SWAP, rate=CIR), "come from fit_curve"),
        (lambda: pm.price(FITTED, 0.01, SWAP, rate=0.05, correlation=0.2), "correlation needs a model"),
        (lambda: pm.price(FITTED, 0.01, SWAP, rate=HULL_WHITE, gradient=True), "gradient"),
        (lambda: pm.price(FITTED, 0.01, pm.Bond(4, calls=pm.Window(1, 4)), rate=HULL_WHITE), "at any time"),
        (lambda: pm.bond_price(FITTED, 0.01, 1), "takes no Intensity"),
        (lambda: pm.default_probability(FITTED, "stationary", 1), "needs a state in numbers"),
        (lambda: pm.cds_legs(FITTED, 0.01, OPTION, rate=0), "must be a CDS"),
        (lambda: pm.Intensity(CYCLE), "one factor and no ratings"),
        (lambda: pm.CDS(5, -0.01), "coupon, in decimals"),
        (lambda: pm.CDSOption(5, 5, 0.01), "must be after the expiry"),
        (lambda: pm.dated_cds("2030-06-21", 0.01, date="2026-01-05"), "matures on 20 March"),
        (lambda: pm.dated_cds("0M", 0.01, date="2026-01-05"), "already matured"),
    ],
)
def test_mistakes_are_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
