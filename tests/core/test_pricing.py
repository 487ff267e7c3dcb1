"""Options, credit, curve fitting and calibration."""

import json
import pickle
import re
from functools import partial

import numpy as np
import pytest
from scipy.integrate import quad

import polymoments as pm
import polymoments_montecarlo as mc
from polymoments.fitting import calibration, search
from polymoments_experiments import cases, truths
from polymoments_experiments.harness import Case
from polymoments_references import closed_forms, lando, splitting

TIMES = np.array([0.25, 1, 2, 5, 10, 30])
HUMPED = pm.Curve(TIMES, np.exp(-TIMES * [0.055, 0.053, 0.049, 0.046, 0.047, 0.048]))
NEGATIVE = pm.Curve(TIMES, np.exp(-TIMES * [-0.006, -0.007, -0.007, -0.006, -0.003, 0.002]))
FACTOR = (0.8, 1.0, 0.5)
RATED = pm.RatingModel(pm.CIR(*FACTOR), {"r": cases.GENERATOR}, cases.RATINGS)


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


def test_published_options(project):
    for case in json.loads((project / "tests/data/published.json").read_text()):
        if case["quantity"] == "call_on_zero":
            r = case.get("r0", case.get("flat_rate"))
            model = (pm.CIR if case["model"] == "CIR" else pm.Vasicek)(case["speed"], case.get("mean", r), case["vol"])
            model = pm.fit_curve(model, r, pm.Curve([1], [np.exp(-r)])) if "flat_rate" in case else model
            value = pm.bond_option(model, r, **{key: case[key] for key in ("expiry", "maturity", "strike")}).value
            assert value == pytest.approx(case["value"], abs=case["tolerance"]), case["source"]


def test_swaption_with_and_without_a_fit(within):
    case = cases.swaption()
    (truth,), error = case.truth(case)[:2]
    curve = pm.Curve(cases.annual(10), pm.bond_price(case.model, 0.03, cases.annual(10), tol=1e-11).value)
    within(cases.swaption_price(case, case.model), truth, slack=error)
    within(cases.swaption_price(case, pm.fit_curve(case.model, 0.03, curve)), truth, slack=1e-11)


@pytest.mark.parametrize(("vol", "expiry"), [(0, 1), (0.01, 0)])
def test_an_option_with_nothing_uncertain_is_worth_its_exercise(vol, expiry, within):
    near, far = closed_forms.vasicek_bond(0.1, 0.04, vol, np.array([0.03, 0.2]), np.array([[expiry], [5]]))
    result = pm.bond_option(pm.Vasicek(0.1, 0.04, vol), [0.03, 0.2], expiry=expiry, maturity=5, strike=0.8)
    within(result, np.maximum(far - 0.8 * near, 0))


@pytest.mark.parametrize(("curve", "shift"), [(HUMPED, None), (NEGATIVE, 0.02)])
@pytest.mark.parametrize(
    "model", [pm.CIR(0.3, 0.04, 0.1), pm.Vasicek(0.1, 0.03, 0.01), pm.BlackKarasinski(0.1, -3.2, 0.3)]
)
def test_fitted_models_reprice_the_curve(model, curve, shift):
    fitted = pm.fit_curve(model, 0.01, curve, shift=shift if isinstance(model, pm.BlackKarasinski) else None)
    np.testing.assert_allclose(pm.bond_price(fitted, 0.01, TIMES).value, curve.discounts, rtol=0, atol=1e-9)


def test_a_shift_added_to_a_lognormal_model(tmp_path, within):
    (path := tmp_path / "shifted.toml").write_text(
        'version = 1\nmodel = "Shifted"\nstate = 0.03\n'
        '[base]\nmodel = "BlackKarasinski"\nspeed = 0.1\nlog_mean = -3.5\nvol = 0.3\n'
        "[curve]\ntimes = [1.0, 5.0]\ndiscounts = [0.96, 0.83]\n"
    )
    fitted_at, other = (splitting.bond(splitting.black_karasinski(0.1, -3.5, 0.3, r), 5).value for r in (0.03, 0.06))
    within(pm.bond_price(pm.load_model(path), [0.03, 0.06], 5), [0.83, 0.83 * other / fitted_at], slack=1e-12)


def test_a_negative_curve_suggests_a_shift():
    with pytest.raises(ValueError, match="pass shift=0.02"):
        pm.fit_curve(pm.BlackKarasinski(0.1, -3.2, 0.3), 0.01, NEGATIVE)


def defaulted(times, rate_loading=0.0):
    """Lando's formula, with discounting at a multiple of the factor."""

    def transform(times, scale):
        return closed_forms.cir_bond(*FACTOR, 1.2, times, scale + rate_loading)

    return lando.migration([cases.GENERATOR], [transform], times)[..., :2, 2]


def test_default_probabilities_prices_and_spreads(within):
    within(pm.default_probability(RATED, 1.2, TIMES), defaulted(TIMES), slack=1e-14)
    survival = 1 - 0.7 * defaulted(TIMES)
    within(
        pm.risky_bond_price(RATED, 1.2, TIMES, recovery=0.3, rate=HUMPED),
        HUMPED.discounts[:, None] * survival,
        slack=1e-14,
    )
    within(
        pm.credit_spread(RATED, 1.2, TIMES, recovery=0.3, rate=0.02), -np.log(survival) / TIMES[:, None], slack=1e-14
    )
    riskless = closed_forms.cir_bond(*FACTOR, 1.2, TIMES, 0.03)[:, None]
    within(pm.risky_bond_price(RATED, 1.2, TIMES, rate="0.03*r"), riskless - 0.6 * defaulted(TIMES, 0.03), slack=1e-14)


@pytest.mark.parametrize(("rate", "loading"), [(HUMPED, 0.0), ("0.03*r", 0.03)])
def test_cds_against_quadrature_of_landos_formula(rate, loading):
    values, vectors = np.linalg.eig(cases.GENERATOR[:2, :2])
    weights = vectors[0] * np.linalg.solve(vectors, np.ones(2))
    discount = (lambda t: 1.0) if loading else HUMPED.discount

    def alive(t):
        return discount(t) * (weights @ closed_forms.cir_bond(*FACTOR, 1.2, t, loading - values))

    def density(t):
        up, down = (closed_forms.cir_bond(*FACTOR, 1.2, t + h, loading - values) for h in (1e-5, -1e-5))
        return discount(t) * ((weights * -values / (loading - values)) @ (down - up)) / 2e-5

    dates = [0, 0.1, 0.6, 1.1, 1.6, 2.1]
    periods = list(zip(dates, dates[1:], strict=False))
    protection = sum(quad(density, a, b, points=[0.25, 1, 2])[0] for a, b in periods)
    premiums = sum(
        (b - a) * alive(b) + quad(lambda t, a=a: (t - a) * density(t), a, b, points=[0.25, 1, 2])[0] for a, b in periods
    )
    assert pm.cds_spread(RATED, 1.2, 2.1, rate=rate, frequency=2).value[0] == pytest.approx(
        0.6 * protection / premiums, abs=1e-10
    )


def test_non_commuting_credit_against_simulation():
    case = cases.non_commuting_cases()[1]
    process = mc.square_root_factors(
        **case.model.factors.params, state=case.state, generators=[cases.DOWNGRADES, cases.UPGRADES]
    )
    grid = np.arange(1, 49) / 16
    found = mc.simulate(process, grid, paths=4000, steps_per_year=32)
    lost, noise = found.value[:, :2, 2], 4 * found.std_error[-1, :2, 2] + 3 * np.abs(found.bias[-1, :2, 2])
    assert (
        np.abs(pm.credit_spread(case.model, case.state, 3).value + np.log(1 - 0.6 * lost[-1]) / 3) < noise / 3
    ).all()
    protection = 0.6 * np.exp(-0.03 * (grid - 1 / 32)) @ np.diff(lost, axis=0, prepend=0)
    premiums = np.exp(-0.03 * grid[3::4]) @ (1 - lost[3::4]) / 4
    assert (
        np.abs(pm.cds_spread(case.model, case.state, 3, rate=0.03, accrual=False).value - protection / premiums)
        < noise / 3
    ).all()


def test_credit_needs_a_rate_and_an_absorbing_default():
    with pytest.raises(ValueError, match="no short rate"):
        pm.cds_spread(cases.non_commuting_cases()[0].model, [1, 1], 5)
    with pytest.raises(ValueError, match="must be absorbing"):
        pm.default_probability(RATED, 1, 5, default="HY")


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
        if settings.trail is not None and not settings.gradient:
            raise pm.ConvergenceError("too hard")
        return solve(*arguments, settings=settings, **options)

    monkeypatch.setattr(calibration, "solve_at", refusing_the_last)
    fit = pm.calibrate(cases.typed_cir(0.3, 0.05, 0.4), 0.02, HUMPED, fixed=["s"])
    claimed_bp = float(re.search(r"good only to (\S+) bp", fit.message)[1])
    truth = -np.log(closed_forms.cir_bond(*fit.params.values(), 0.02, TIMES)) / TIMES
    assert 1e4 * np.abs(fit.fitted - truth).max() <= claimed_bp < 1


def test_a_search_that_is_ended_in_a_valley_names_what_still_moves(monkeypatch):
    monkeypatch.setattr(search, "_IDLE_SHARE", 1.0)  # so that no step counts as a gain
    monkeypatch.setattr(search, "_MOST_IDLE", 3)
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
    monkeypatch.setattr(search, "_STEP_TOL", 10.0)
    monkeypatch.setattr(search, "_RESTARTS", 0)
    curve = pm.Curve(TIMES, closed_forms.cir_bond(0.3, 0.05, 0.12, 0.02, TIMES))
    fit = pm.calibrate(pm.CIR(0.6, 0.03, 0.05), 0.02, curve)
    assert fit.rms_bp > 1 and not fit.success and "can still be improved" in fit.message


def test_replacing_a_parameter_of_a_fitted_lognormal_model_warns_and_keeps_alpha():
    fitted = pm.fit_curve(pm.BlackKarasinski(0.1, -3, 0.2), 0.05, HUMPED)
    with pytest.warns(pm.AccuracyWarning, match="call fit_curve"):
        moved = fitted.replace(vol=0.3)
    assert moved.params == {**fitted.params, "vol": 0.3}
    refitted = pm.fit_curve(moved, 0.05, HUMPED)
    np.testing.assert_allclose(pm.bond_price(refitted, 0.05, TIMES).value, HUMPED.discounts, atol=1e-9)
    assert fitted.replace(vol=0.2).params == fitted.params  # nothing changes, so there is no warning


def test_a_negative_vasicek_speed(within, tmp_path):
    pm.save_model(pm.Vasicek(-0.03, 0.02, 0.006), tmp_path / "model.toml")
    model = pm.load_model(tmp_path / "model.toml")
    within(pm.bond_price(model, 0.03, TIMES), closed_forms.vasicek_bond(-0.03, 0.02, 0.006, 0.03, TIMES), slack=1e-14)
    result = pm.bond_option(pm.fit_curve(model, 0.03, HUMPED), 0.03, expiry=5, maturity=10, strike=0.8)
    within(result, closed_forms.gaussian_call(-0.03, 0.006, 5, 10, 0.8, HUMPED.discounts[3:5]))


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


@pytest.mark.parametrize("moneyness", [-1e-4, 0, 1e-4, 3e-4])
def test_an_option_whose_rate_settles_in_a_narrow_band_far_from_its_start(moneyness, within):
    discounts = closed_forms.vasicek_bond(3.83, 0.162, 0.00146, 0.0325, np.array([7.9, 23.2]))
    strike = discounts[1] / discounts[0] * (1 + moneyness)
    result = pm.bond_option(pm.Vasicek(3.83, 0.162, 0.00146), 0.0325, expiry=7.9, maturity=23.2, strike=strike)
    within(result, closed_forms.gaussian_call(3.83, 0.00146, 7.9, 23.2, strike, discounts))


@pytest.mark.parametrize(
    ("model", "payoff", "options"),
    [
        (pm.CIR(0.5, 0.04, 0.05), "max(r - 0.04, 0)", {"gradient": True}),
        (pm.BlackKarasinski(0.1, -3, 0.3), lambda r: r * r, {}),
        (pm.fit_curve(pm.Vasicek(0.1, 0.03, 0.01), 0.03, pm.Curve([1], [0.97])), "1", {"order": 9}),
        (pm.RatingModel(pm.CIR(0.5, 1, 0.5), {"r": [[-1, 1], [0, 0]]}), "1", {}),
        (pm.Diffusion({"x": "-x", "y": "-y"}, {"x": 1, "y": 1}), "max(x + y, 0)", {"tol": 1e-4, "states": (0, 0.1)}),
    ],
)
def test_a_solution_can_be_sent_to_another_process(model, payoff, options):
    solution = pm.solve(model, payoff, [1], **options)
    copy = pickle.loads(pickle.dumps(solution))
    state = np.mean(solution.states, axis=0)
    assert np.array_equal(copy(state), solution(state))
    assert np.array_equal(copy.at(state).error, solution.at(state).error)
