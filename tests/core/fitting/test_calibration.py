"""Calibration to yields and to credit spreads."""

import re

import numpy as np
import pytest

import polymoments as pm
from polymoments.fitting import calibration, quote_trials, search, trust_region
from polymoments.fitting.controllers import WarmStart
from polymoments_experiments import cases, truths
from polymoments_experiments.harness import Case
from polymoments_references import closed_forms, lando

TIMES = np.array([0.25, 1, 2, 5, 10, 30])
HUMPED = pm.Curve(TIMES, np.exp(-TIMES * [0.055, 0.053, 0.049, 0.046, 0.047, 0.048]))
FACTOR = (0.8, 1.0, 0.5)
RATED = pm.RatingModel(pm.CIR(*FACTOR), {"r": cases.GENERATOR}, cases.RATINGS)


def defaulted(times, rate_loading=0.0):
    """Lando's formula, with discounting at a multiple of the factor."""

    def transform(times, scale):
        return closed_forms.cir_bond(*FACTOR, 1.2, times, scale + rate_loading)

    return lando.migration([cases.GENERATOR], [transform], times)[..., :2, 2]


def test_calibration_recovers_parameters_and_state():
    curve = pm.Curve(TIMES, closed_forms.cir_bond(0.3, 0.05, 0.12, 0.02, TIMES))
    fit = pm.calibrate(pm.CIR(0.6, 0.03, 0.05), 0.03, curve, fit_state=True)
    assert fit.success and not fit.undetermined and fit.rms_bp < 1e-3
    np.testing.assert_allclose([*fit.params.values(), fit.state], [0.3, 0.05, 0.12, 0.02], rtol=1e-3)


def test_calibration_keeps_to_bounds_and_says_what_it_cannot_see():
    curve = pm.Curve(TIMES, closed_forms.vasicek_bond(0.3, 0.05, 0.01, 0.02, TIMES))
    fit = pm.calibrate(pm.Vasicek(0.1, 0.03, 0.01), 0.02, curve, fixed=["vol"], bounds={"speed": (None, 0.2)})
    assert fit.params["vol"] == 0.01 and fit.at_bounds == ("speed",) and fit.rms_bp > 1
    twins = pm.Diffusion({"r": "k*(a + b - r)"}, {"r": 0.01}, "r", params={"k": 0.2, "a": 0.01, "b": 0.02})
    fit = pm.calibrate(twins, 0.02, curve)
    assert fit.undetermined == ("a", "b") and "do not determine a, b" in fit.message


@pytest.mark.parametrize(
    ("kind", "bond", "truth", "start"),
    [
        (pm.CIR, closed_forms.cir_bond, (0.11, 0.09, 0.16), (1.78, 0.03, 0)),
        (pm.Vasicek, closed_forms.vasicek_bond, (0.08, 0.065, 0.008), (0.04, 0.03, 0)),
        (pm.Vasicek, closed_forms.vasicek_bond, (-0.02, -0.01, 0.005), (0.1, 0.05, 0.01)),
    ],
)
def test_calibration_passes_a_vol_of_zero_and_a_speed_of_zero(kind, bond, truth, start):
    fit = pm.calibrate(kind(*start), 0.02, pm.Curve(TIMES, bond(*truth, 0.02, TIMES)))
    assert fit.success and fit.rms_bp < 0.01
    np.testing.assert_allclose(list(fit.params.values()), truth, rtol=0.02)


def test_fitted_yields_are_sharp_though_the_search_was_not():
    fit = pm.calibrate(cases.typed_cir(0.3, 0.05, 0.4), 0.02, HUMPED, fixed=["s"])
    assert fit.rms_bp > 20  # so the search was at a loose tolerance
    truth = closed_forms.cir_bond(*fit.params.values(), 0.02, TIMES)
    np.testing.assert_allclose(np.exp(-fit.fitted * TIMES), truth, rtol=0, atol=1e-7)


def test_a_fit_that_cannot_be_priced_sharply_says_how_good_its_quotes_are(monkeypatch):
    solve = calibration.solve_at

    def refusing_the_last(*arguments, settings, **options):
        if isinstance(settings.controller, WarmStart) and not settings.gradient:
            raise pm.ConvergenceError("too hard")
        return solve(*arguments, settings=settings, **options)

    monkeypatch.setattr(calibration, "solve_at", refusing_the_last)
    fit = pm.calibrate(cases.typed_cir(0.3, 0.05, 0.4), 0.02, HUMPED, fixed=["s"])
    claimed_bp = float(re.search(r"good only to (\S+) bp", fit.message)[1])
    truth = -np.log(closed_forms.cir_bond(*fit.params.values(), 0.02, TIMES)) / TIMES
    assert 1e4 * np.abs(fit.fitted - truth).max() <= claimed_bp < 1


def test_a_search_that_is_ended_in_a_valley_names_what_still_moves(monkeypatch):
    monkeypatch.setattr(
        quote_trials, "_RULE", trust_region.Rule(1e-7, idle_share=1.0)
    )  # so that no step counts as a gain
    monkeypatch.setattr(quote_trials, "_LOOSEST_TOL", 1e-7)  # so that the steps never begin again
    monkeypatch.setattr(trust_region, "_MOST_IDLE", 3)
    monkeypatch.setattr(search, "_RESTARTS", 0)
    curve = pm.Curve(TIMES, closed_forms.cir_bond(0.3, 0.05, 0.12, 0.02, TIMES))
    fit = pm.calibrate(pm.CIR(0.6, 0.03, 0.12), 0.02, curve, fixed=["vol"])
    assert not fit.success and fit.undetermined == ("speed", "mean")


@pytest.mark.parametrize(
    ("log_mean", "vol", "state"),
    [(0.0, 0.2, 1e-4), (-6.0, 0.5, 0.2), (-3.0, pm.Piecewise([0.7, 5], [0.4, 0.1, 0.3]), 0.03)],
)
def test_a_lognormal_fit_from_a_poor_start_by_finite_differences(log_mean, vol, state):
    times = np.array([1 / 365, 0.5, 1, 5, 12])
    curve = pm.Curve(times, np.exp(-np.cumsum([0.05, 1e-5, 0.2, 0.03, 0.05] * np.diff(times, prepend=0))))
    fitted = pm.fit_curve(pm.BlackKarasinski(0.2, log_mean, vol), state, curve)
    prices, errors = truths.grid(Case("fitted", fitted, state, times))[:2]
    assert errors.max() < 1e-8 and (np.abs(prices - curve.discounts) <= errors + 2e-11).all()


def test_a_search_that_stops_early_is_no_success(monkeypatch):
    monkeypatch.setattr(trust_region, "_STEP_TOL", 10.0)
    monkeypatch.setattr(search, "_RESTARTS", 0)
    curve = pm.Curve(TIMES, closed_forms.cir_bond(0.3, 0.05, 0.12, 0.02, TIMES))
    fit = pm.calibrate(pm.CIR(0.6, 0.03, 0.05), 0.02, curve)
    assert fit.rms_bp > 1 and not fit.success and "can still be improved" in fit.message


def test_calibration_to_spreads():
    spreads = -np.log(1 - 0.6 * defaulted(TIMES)) / TIMES[:, None]
    spreads[0, 0] = np.nan
    start = RATED.replace(speed=0.4, mean=1.5, vol=0.3)
    fit = pm.calibrate_spreads(start, 1.2, TIMES, {"HY": spreads[:, 1], "IG": spreads[:, 0]}, rate=0.0)
    np.testing.assert_allclose(list(fit.params.values()), FACTOR, rtol=1e-3)
    assert fit.residuals_bp.shape == (6, 2)


def test_a_runaway_calibration_stops_and_says_so():
    curve = pm.Curve(TIMES, np.exp(-0.05 * TIMES))  # only an instant jump from 0.01 would fit
    fit = pm.calibrate(pm.Vasicek(0.5, 0.05, 0.0), 0.01, curve, fixed=["vol"])
    assert not fit.success and "speed grows without limit" in fit.message
