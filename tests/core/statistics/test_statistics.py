import math

import numpy as np
import pytest

import polymoments as pm
from polymoments_experiments import cases
from polymoments_experiments.harness import Case
from polymoments_experiments.studies import estimation
from polymoments_references import closed_forms

CIR = pm.CIR(0.5, 0.04, 0.1)


@pytest.mark.parametrize("time", [1 / 252, 1])
@pytest.mark.parametrize("model", [CIR, cases.ckls(0.5, 0.04, 0.1, 0.5)], ids=["powers", "grid"])
def test_cumulants_are_the_noncentral_chi_squares(model, time):
    scale = 0.1**2 * -math.expm1(-0.5 * time) / 2
    truth = [
        2 ** (n - 1) * math.factorial(n - 1) * (8 + n * 0.03 * math.exp(-0.5 * time) / scale) * scale**n
        for n in range(1, 5)
    ]
    found = pm.cumulants(model, 0.03, time)
    np.testing.assert_allclose(found.value, truth, rtol=1e-9 if model is CIR else 1e-6)
    assert (np.abs(found.value - truth) <= found.error + 2e-15 * np.abs(truth)).all()


@pytest.mark.parametrize(
    ("speed", "mean", "vol", "state", "time", "discount"),
    [
        (4.654, -0.002082, 0.004571, 0.0575, 0.08506, False),
        (0.9509, -0.0019, 0.005556, 0.135, 1.883, True),
        (2.0, 0.01, 0.0005, 0.15, 1.0, True),
    ],
)
def test_gaussian_moments_from_a_state_many_deviations_away(speed, mean, vol, state, time, discount):
    variance = vol**2 * -math.expm1(-2 * speed * time) / (2 * speed)
    covariance_with_interest = (vol * math.expm1(-speed * time) / speed) ** 2 / 2
    center = mean + (state - mean) * math.exp(-speed * time) - discount * covariance_with_interest
    truth = np.array([center, variance, 0, 3 * variance**2, 0, 15 * variance**3])
    found = pm.central_moments(pm.Vasicek(speed, mean, vol), state, time, 6, discount=discount)
    assert (np.abs(found.value - truth) <= found.error + 2e-15 * np.abs(truth)).all()
    assert (found.error <= 1e-9 * np.maximum(truth, math.sqrt(variance) ** np.arange(1, 7))).all()


@pytest.mark.parametrize(
    ("speed", "mean", "vol", "state", "time"),
    [(4.957, 0.0279, 0.02359, 0.1272, 3.009), (4.482, 0.06816, 0.1014, 0.003238, 0.03462)],
    ids=["in a moving frame", "too near the edge for that"],
)
def test_square_root_cumulants_from_a_state_many_deviations_away(speed, mean, vol, state, time):
    """The law is a multiple of a noncentral chi-square."""
    scale = vol**2 * -math.expm1(-speed * time) / (4 * speed)
    degrees, noncentrality = 4 * speed * mean / vol**2, state * math.exp(-speed * time) / scale
    truth = [2 ** (n - 1) * math.factorial(n - 1) * (degrees + n * noncentrality) * scale**n for n in range(1, 9)]
    found = pm.cumulants(pm.CIR(speed, mean, vol), state, time, 8)
    assert (np.abs(found.value - truth) <= found.error + 2e-15 * np.abs(truth)).all()


def test_lognormal_central_moments():
    variance = 0.3**2 * -math.expm1(-0.2 / 252) / 0.2
    mean, spread = math.exp(-3 + variance / 2), math.expm1(variance)
    found = pm.central_moments(pm.BlackKarasinski(0.1, -3, 0.3), [math.exp(-3)], [1 / 252, 0], 3).value[0]
    np.testing.assert_allclose(found[0], [mean, mean**2 * spread, mean**3 * spread**2 * (spread + 3)], rtol=1e-8)
    np.testing.assert_allclose(found[1], [math.exp(-3), 0, 0], atol=1e-16)


def test_densities():
    x = np.linspace(0.027, 0.033, 9)
    truth = np.exp(closed_forms.cir_log_density(0.5, 0.04, 0.1, 0.03, 1 / 252, x))
    np.testing.assert_allclose(pm.gram_charlier(CIR, 0.03, 1 / 252, 12)(x), truth, atol=1e-6 * truth.max())
    # Discounting moves a Gaussian's mean by its covariance with the integral of the rate.
    moved = x + 0.02**2 * (math.expm1(-0.5 * 2) / 0.5) ** 2 / 2
    truth = np.exp(closed_forms.vasicek_log_density(0.5, 0.04, 0.02, 0.03, 2, moved)) * closed_forms.vasicek_bond(
        0.5, 0.04, 0.02, 0.03, 2
    )
    np.testing.assert_allclose(
        pm.gram_charlier(pm.Vasicek(0.5, 0.04, 0.02), 0.03, 2, discount=True)(x), truth, rtol=1e-9
    )


def test_a_failing_series_says_so():
    with pytest.warns(pm.AccuracyWarning, match="stopped converging.*goes negative"):
        density = pm.gram_charlier(CIR, 0.03, 5, 12)
    with pytest.warns(pm.AccuracyWarning, match="goes negative"):
        assert density(np.linspace(0, 0.15, 50)).min() < 0


def test_an_option_from_a_series_that_looks_sound_but_is_off_warns():
    model, terms = pm.CIR(0.5, 0.04, 0.05), {"expiry": 0.25, "maturity": 5, "strike": 0.862}
    assert pm.gram_charlier(model, 0.03, 0.25, 4, discount=True).converging
    with pytest.warns(pm.AccuracyWarning, match="where bond_option gives"):
        found = pm.gram_charlier_option(model, 0.03, **terms, terms=4)
    assert abs(found / closed_forms.cir_call(0.5, 0.04, 0.05, 0.03, **terms) - 1) > 0.01


def test_options_from_the_series():
    discounts = closed_forms.vasicek_bond(0.3, 0.04, 0.01, 0.03, np.array([1, 5]))
    found = pm.gram_charlier_option(pm.Vasicek(0.3, 0.04, 0.01), 0.03, expiry=1, maturity=5, strike=0.87)
    assert found == pytest.approx(closed_forms.gaussian_call(0.3, 0.01, 1, 5, 0.87, discounts), abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_estimates_match_the_exact_likelihoods(seed):
    exact = estimation.exact_estimates(Case("", estimation.MODEL, None, (seed,))).value
    series = cases.cir_series(estimation.MODEL, 2000, 1 / 52, seed)
    for method, allowed in (("mle", 0.1), ("gmm", 0.5)):
        found = pm.estimate(estimation.START, series, 1 / 52, method)
        assert (np.abs(list(found.params.values()) - exact) < allowed * np.array(list(found.std_errors.values()))).all()
        assert found.std_errors["vol"] == pytest.approx(0.1 / math.sqrt(2 * 2000), rel=0.15)


def test_gaps_are_longer_steps_and_outliers_an_error():
    series = cases.cir_series(CIR, 1000, 1 / 252, 0)
    series[[10, 11, 500]], series[700] = np.nan, -0.001
    with pytest.raises(ValueError, match="position 700.*outside='drop'"):
        pm.estimate(CIR, series)
    kept = np.flatnonzero(series > 0)
    truth = closed_forms.cir_log_density(0.5, 0.04, 0.1, series[kept[:-1]], np.diff(kept) / 252, series[kept[1:]]).sum()
    assert pm.likelihood(CIR, series, outside="drop")(CIR) == pytest.approx(truth, abs=0.01)
    found = pm.estimate(CIR, series, outside="drop", fixed=["speed"])
    assert (found.left_out, found.steps, list(found.std_errors)) == (1, 995, ["mean", "vol"])


def test_ckls_finds_the_square_root():
    found = pm.estimate(cases.ckls(1, 0.05, 0.3, 0.8), cases.cir_series(CIR, 5000, 1 / 52, 1), 1 / 52)
    assert abs(found.params["gamma"] - 0.5) < 3 * found.std_errors["gamma"] < 0.1
