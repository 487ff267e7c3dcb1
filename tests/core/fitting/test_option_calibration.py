"""Calibration to options. The prices to fit come from the references, at known parameters."""

import json
import math

import numpy as np
import pytest

import polymoments as pm
from polymoments.engine import work
from polymoments.fitting import option_trials
from polymoments.fitting.refits import cancelled
from polymoments_experiments import truths
from polymoments_experiments.truths import adapters
from polymoments_references import finite_differences
from polymoments_references.affine_laws import Gaussian, SquareRoot
from polymoments_references.transitions import Period

PILLARS = np.array([0.3, 1.1, 2.5, 4.5, 10])
CURVE = pm.Curve(PILLARS, np.exp(-PILLARS * [0.03, 0.032, 0.035, 0.037, 0.04]))
CO_TERMINALS = [pm.Swaption(range(expiry, 5), 0.038) for expiry in (1, 2, 3)]
VOLS = [0.011, 0.007, 0.009]
HULL_WHITE = Gaussian([Period([0.05], [0.03], [vol], end=end) for vol, end in zip(VOLS, [1, 2, math.inf], strict=True)])


def true_prices(law, contracts, state=0.03):
    return np.array(
        [truths.by_densities(law, state, own, truths.shift_to(CURVE, law, state)).value for own in contracts]
    )


def pieces(vol):
    return pm.Piecewise([1, 2], [vol] * 3)


def two_factors(a, s, b, e, rho):
    params = {"a": a, "s": s, "b": b, "e": e, "rho": rho, "level": 0.03}
    correlation = [[1, "rho"], ["rho", 1]]
    return pm.Diffusion({"x": "-a*x", "y": "-b*y"}, {"x": "s", "y": "e"}, "level + x + y", None, params, correlation)


@pytest.fixture(scope="module")
def prices():
    return true_prices(HULL_WHITE, CO_TERMINALS)


@pytest.mark.parametrize(("speed", "vol"), [(0.1, 0.01), (0.5, 0.03), (0.0, 0.001), (0.01, 0.0)])
def test_quantlibs_printed_calibrations(project, speed, vol):
    case = json.loads((project / "tests/data/quantlib_calibration.json").read_text())
    curve = pm.Curve([1], [math.exp(-case["flat_rate"])])
    quoted = [own.pop("price") for own in case["swaptions"]]
    contracts = [pm.Swaption(**own) for own in case["swaptions"]]
    for printed, start, fixed in ((case["free"], speed, []), (case["speed_fixed"], 0.05, ["speed"])):
        fit = pm.calibrate_options(pm.Vasicek(start, 0.03, vol), 0.03, curve, contracts, quoted, fixed=fixed)
        assert fit.message == "converged"
        assert dict(fit.params) == pytest.approx({**printed, "mean": 0.03}, abs=5e-6)


def test_a_piecewise_vol_is_recovered(prices):
    fit = pm.calibrate_options(pm.Vasicek(0.05, 0.07, pieces(0.02)), 0.01, CURVE, CO_TERMINALS, prices, fixed="speed")
    assert fit.success and fit.params["vol"].values == pytest.approx(VOLS, rel=1e-7) and fit.params["mean"] == 0.07
    assert fit.fitted_prices == pytest.approx(prices, rel=1e-8)
    assert pm.bond_price(fit.model, 0.01, PILLARS).value == pytest.approx(CURVE.discounts, abs=1e-9)
    assert fit.market == pytest.approx(pm.implied_vol(CO_TERMINALS, prices, CURVE)) and fit.rms_bp < 1e-5
    frame = fit.to_frame("lognormal", 0.01)
    assert frame["model vol"].tolist() == pytest.approx(pm.implied_vol(CO_TERMINALS, prices, CURVE, "lognormal", 0.01))
    assert frame[["expiry", "tenor"]].to_numpy().tolist() == [[1, 3], [2, 2], [3, 1]]


@pytest.mark.parametrize("shift", [None, 0.02])
def test_black_karasinski_reprices_by_finite_differences(prices, shift):
    start = pm.BlackKarasinski(0.05, -3.3, pieces(0.2))
    fit = pm.calibrate_options(start, 0.03, CURVE, CO_TERMINALS, prices, fixed=["speed"], shift=shift)
    assert fit.message == "converged" and fit.params["log_mean"] == -3.3 and fit.model.shift == (shift or 0)
    for contract, price in [*zip(CO_TERMINALS, prices, strict=True), (pm.Bond(10), CURVE.discounts[-1])]:
        assert truths.by_grid(fit.model, 0.03, contract).value == pytest.approx(price, abs=2e-9)


def test_cir_from_caps_a_bermudan_and_a_callable_bond():
    bond = pm.Bond(5, dict.fromkeys(range(1, 6), 0.04), calls={2: 1, 3: 1})
    contracts = [pm.Cap([0.5, 1, 1.5], 0.035), pm.Swaption(range(1, 6), 0.04, exercise=[1, 3]), bond, CO_TERMINALS[2]]
    quoted = true_prices(SquareRoot(Period([0.2], [0.03], [0.06])), contracts)
    fit = pm.calibrate_options(pm.CIR(0.1, 0.03, 0.1), 0.03, CURVE, contracts, quoted, fixed=["mean"])
    assert fit.success and dict(fit.params) == pytest.approx({"speed": 0.2, "mean": 0.03, "vol": 0.06}, rel=1e-6)
    assert np.isnan(fit.market).tolist() == [False, True, True, False]


def test_two_factors():
    contracts = [pm.Swaption([2, 3], 0.038), pm.Swaption(range(2, 7), 0.04)]
    quoted = true_prices(Gaussian([Period([0.6, 0.05], [0, 0], [0.012, 0.009], -0.5)]), contracts, [0, 0])
    start = two_factors(0.6, 0.015, 0.05, 0.007, -0.5)
    fit = pm.calibrate_options(start, [0, 0], CURVE, contracts, quoted, fixed=["a", "b", "rho"], progress=False)
    assert fit.message == "converged" and fit.params["level"] == 0.03
    assert [fit.params["s"], fit.params["e"]] == pytest.approx([0.012, 0.009], rel=1e-4)


def test_a_start_whose_prices_are_all_zero():
    contracts = [pm.Swaption(range(1, 5), strike) for strike in (0.06, 0.07)]
    quoted = true_prices(HULL_WHITE, contracts)
    fit = pm.calibrate_options(pm.Vasicek(0.05, 0.03, 0.001), 0.03, CURVE, contracts, quoted, fixed=["speed"])
    assert fit.success and fit.params["vol"] == pytest.approx(VOLS[0], rel=1e-7)


def test_quotes_near_the_money_and_far_from_it():
    contracts = [pm.Swaption(range(1, 5), 0.038), pm.Swaption(range(2, 5), 0.085), pm.Swaption([3, 4], 0.038)]
    start = pm.Vasicek(0.05, 0.03, pieces(0.03))
    fit = pm.calibrate_options(start, 0.03, CURVE, contracts, true_prices(HULL_WHITE, contracts), fixed=["speed"])
    assert fit.success and fit.params["vol"].values == pytest.approx(VOLS, rel=1e-6)


def test_a_piece_that_starts_with_next_to_no_slope(prices):
    start = pm.Vasicek(0.05, 0.03, pm.Piecewise([1, 2], [0.01, 1e-12, 0.01]))
    fit = pm.calibrate_options(start, 0.03, CURVE, CO_TERMINALS, prices, fixed=["speed"])
    assert fit.message == "converged" and fit.params["vol"].values == pytest.approx(VOLS, rel=1e-7)


def test_what_is_undetermined_or_on_a_bound_is_named(prices):
    def fitted(vol, **options):
        return pm.calibrate_options(pm.Vasicek(0.05, 0.03, vol), 0.03, CURVE, CO_TERMINALS, prices, **options)

    assert fitted(pieces(0.01)).undetermined == ("speed", "vol")
    spare = fitted(pm.Piecewise([1, 2, 3], [0.01] * 4), fixed=["speed"])
    assert spare.message == "converged; the data do not determine vol (piece 4)"
    assert spare.params["vol"].values == pytest.approx([*VOLS, 0.01], rel=1e-7)
    capped = fitted(0.005, fixed=["speed"], bounds={"vol": (0, 0.006)})
    assert capped.success and capped.at_bounds == ("vol",) and capped.params["vol"] == pytest.approx(0.006, rel=1e-4)


def test_a_quote_below_the_variance_before_it(prices):
    start = pm.Vasicek(0.05, 0.03, pieces(0.01))
    fit = pm.calibrate_options(start, 0.03, CURVE, CO_TERMINALS, prices * [1, 0.6, 1], fixed=["speed"])
    assert not fit.success and fit.unreachable == (1,) and "no vol can reach the price of contracts[1]" in fit.message


def test_quotes_above_what_any_vol_gives(prices):
    """A factor that starts and stays near 0 cannot move the rate by much."""
    start = pm.CIR(0.1, 0.002, pieces(0.05))
    fit = pm.calibrate_options(start, 0.002, CURVE, CO_TERMINALS, prices, fixed=["speed", "mean"], progress=False)
    assert not fit.success and fit.unreachable and "no vol can reach" in fit.message
    shortfalls = 1 - fit.fitted_prices / fit.market_prices
    assert shortfalls[list(fit.unreachable)].min() >= shortfalls.max() / 2


def test_a_search_that_is_stopped_claims_no_success(prices, monkeypatch):
    at = option_trials.OptionTrials.at

    def walled(self, x):
        if x[0] > 0.005:
            raise pm.ConvergenceError("too hard")
        return at(self, x)

    monkeypatch.setattr(option_trials.OptionTrials, "at", walled)
    fit = pm.calibrate_options(pm.Vasicek(0.05, 0.03, 0.004), 0.03, CURVE, CO_TERMINALS, prices, fixed=["speed"])
    assert not fit.success and "too hard to price" in fit.message


@pytest.mark.parametrize("progress", [True, False])
def test_progress(prices, monkeypatch, capsys, progress):
    monkeypatch.setattr("polymoments.progress._QUIET_SECONDS", 0.0)
    pm.calibrate_options(pm.Vasicek(0.05, 0.03, 0.01), 0.03, CURVE, CO_TERMINALS, prices, progress=progress)
    out, err = capsys.readouterr()
    assert not out and ("calibrating: trial 2" in err) == progress


@pytest.mark.parametrize(
    ("model", "held"),
    [
        (pm.Vasicek(0, 0.03, 0), ["mean"]),
        (pm.CIR(0.1, 0.03, 0.05), []),
        (pm.G2([0.5, 0.1], [0.01, 0.01]), []),
        (pm.MultiCIR([0.5, 0.1], [0.02, 0.02], [0.05, 0.05], rate="y1 + y2"), []),
        (pm.BlackKarasinski(0.1, -3, 0.2), ["log_mean"]),
        (two_factors(0.5, 0.01, 0.1, 0.01, 0), ["level"]),
        (pm.Diffusion({"x": "m - k*x"}, {"x": 0.1}, "x*x", params={"m": 0.1, "k": 1}), []),
        (
            pm.Diffusion({"x": "m - x", "v": "n - v"}, {"x": 0.01, "v": "sqrt(v)"}, "x + v", params={"m": 0, "n": 1}),
            ["m"],
        ),
    ],
)
def test_what_the_fit_cancels(model, held):
    assert cancelled(model) == held


@pytest.mark.parametrize(
    ("contracts", "quoted", "message"),
    [
        (CO_TERMINALS, [0.01, 0.01], "a number for each"),
        ([], [], "there must be some"),
        (CO_TERMINALS[0], 0.0, "no vol can reach"),
        (CO_TERMINALS[0], 87.0, "no vol can reach"),
        (pm.Swaption([1, 2], 0.0), 0.01, "with no vol"),
        (CO_TERMINALS[0], math.nan, "prices must be finite"),
        (pm.Bond(5), 0.8, "no choice after today"),
    ],
)
def test_bad_prices(contracts, quoted, message):
    with pytest.raises(ValueError, match=message):
        pm.calibrate_options(pm.Vasicek(0.05, 0.03, 0.01), 0.03, CURVE, contracts, quoted)


def test_a_piecewise_vol_reprices_quarterly_caps_whose_first_is_nearly_worthless():
    """The smallest price sets the search's tolerance, which must not be passed on in full to the fitted shift."""
    ends = [1, 2, 3, 5, 7, 10]
    curve = pm.Curve([1, 3, 10], np.exp([-0.036, -0.104, -0.37]))
    caps = [pm.Cap(np.arange(1, 4 * end + 1) / 4, 0.05) for end in ends]
    start = pm.Vasicek(0.05, 0.03, pm.Piecewise(ends[:-1], [0.01] * 6))
    fit = pm.calibrate_options(start, 0.036, curve, caps, pm.quoted_price(caps, 0.009, curve), fixed=["speed"])
    assert fit.success and fit.rms_bp < 1e-4


@pytest.mark.parametrize(("place", "factor"), [(2, 2.0), (2, 1.3), (2, 0.5), (0, 3.0), (5, 0.5)])
def test_one_bad_quote_is_named_and_not_the_later_ones(place, factor):
    contracts = [pm.Swaption(range(expiry, 8), 0.04) for expiry in range(1, 7)]
    vols = np.full(6, 0.009)
    vols[place] *= factor
    start = pm.Vasicek(0.03, 0.03, pm.Piecewise(range(1, 6), [0.01] * 6))
    fit = pm.calibrate_options(start, 0.03, CURVE, contracts, pm.quoted_price(contracts, vols, CURVE), fixed=["speed"])
    assert not fit.success and fit.unreachable == (place,)


def test_a_quote_out_of_line_is_named_and_a_weight_of_0_leaves_it_out():
    contracts = [pm.Swaption(range(expiry, expiry + tenor), 0.04) for expiry in (1, 3, 5) for tenor in (2, 6)]
    quoted = true_prices(Gaussian([Period([0.08], [0.03], [0.009])]), contracts)
    mistyped = quoted * [1, 1, 1, 3, 1, 1]
    start = pm.Vasicek(0.03, 0.03, 0.01)
    assert "check the price of contracts[3] " in pm.calibrate_options(start, 0.03, CURVE, contracts, mistyped).message
    fit = pm.calibrate_options(start, 0.03, CURVE, contracts, mistyped, weights=[1, 2, 1, 0, 1, 1])
    assert fit.message == "converged" and fit.fitted_prices == pytest.approx(quoted, rel=1e-7)


@pytest.mark.parametrize("weights", [[1, 1], [0, 0, 0], [1, -1, 1], [1, math.nan, 1], "abc"])
def test_bad_weights(prices, weights):
    with pytest.raises(ValueError, match="weights"):
        pm.calibrate_options(pm.Vasicek(0.05, 0.03, 0.01), 0.03, CURVE, CO_TERMINALS, prices, weights=weights)


@pytest.mark.parametrize(
    "start", [([0.1, 0.1], [0.01, 0.01], 0.0), ([0.11, 0.098], [0.005, 0.0094], 0.38), ([0.13, 0.02], [0, 0.004], 0.0)]
)
def test_two_factors_are_recovered_from_starts_that_lead_to_one(start):
    contracts = [pm.Swaption(range(expiry, expiry + tenor), 0.04) for expiry in (1, 3, 8) for tenor in (2, 4, 11)]
    quoted = true_prices(Gaussian([Period([0.6, 0.05], [0, 0], [0.012, 0.009], -0.7)]), contracts, [0, 0])
    fit = pm.calibrate_options(pm.G2(*start), [0, 0], CURVE, contracts, quoted, progress=False)
    assert fit.success and sorted(fit.params["speed"]) == pytest.approx([0.05, 0.6], rel=1e-3)


def test_a_two_factor_lognormal_model_is_fitted_to_long_swaptions():
    """With one speed, the sum of the factors is Black-Karasinski's factor, whose bonds make the curve."""
    truth = pm.BlackKarasinski(0.01, math.log(0.04), math.sqrt(0.4**2 + 0.3**2 - 0.7 * 2 * 0.4 * 0.3))
    times = np.arange(5, 46, 5)
    curve = pm.Curve(times, finite_differences.solve(adapters.equation(truth), 0.04, times).value[0])
    contracts = [pm.Swaption(range(expiry, expiry + tenor, 5), 0.04) for expiry in (5, 15) for tenor in (6, 31)]
    quoted = [truths.by_grid(truth, 0.04, own).value.item() for own in contracts]
    rho, params = [[1, -0.7], [-0.7, 1]], {"a": 0.05, "s": 0.35}
    start = pm.Diffusion({"x": "-a*x", "y": "-a*y"}, {"x": "s", "y": 0.3}, "0.04*exp(x + y)", None, params, rho)
    fit = pm.calibrate_options(start, [0, 0], curve, contracts, quoted, progress=False)
    assert fit.success and dict(fit.params) == pytest.approx({"a": 0.01, "s": 0.4}, abs=1e-4)


def test_a_search_is_given_up_where_its_trials_become_slow(prices, monkeypatch):
    at, spent = option_trials.OptionTrials.at, []

    def slow_above_the_start(self, x):
        if x[0] > 0.0041:
            spent.append(0.45 * work.SECOND)
            work.spend(spent[-1])
        return at(self, np.minimum(x, 0.004))._replace(x=x, residuals=np.full(3, -1 / x[0]))

    monkeypatch.setattr(option_trials.OptionTrials, "at", slow_above_the_start)
    monkeypatch.setattr(option_trials.OptionTrials, "tighten", lambda *arguments: False)
    fit = pm.calibrate_options(pm.Vasicek(0.05, 0.03, 0.004), 0.03, CURVE, CO_TERMINALS, prices, fixed=["speed"])
    assert not fit.success and 0 < sum(spent) < 5 * work.SECOND
