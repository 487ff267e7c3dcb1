"""Kinks and jumps in payoffs and rates, in one factor and two."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy import integrate, special, stats

import polymoments as pm
from polymoments_experiments import cases, truths
from polymoments_experiments.harness import Case
from polymoments_references import closed_forms, exact, laws, transitions
from polymoments_references.laws import Term
from polymoments_references.transitions import Period

STOCK = pm.Diffusion({"S": "0.03*S"}, {"S": "0.2*S"}, 0.03, {"S": (0, None)})
ONE = pm.Diffusion({"x": "-0.5*x"}, {"x": 0.01})
TWO = pm.Diffusion({"x": "-0.5*x", "y": "-0.1*y"}, {"x": 0.01, "y": 0.008})
THREE = pm.Diffusion({"x": "-0.5*x", "y": "-0.1*y", "z": "-z"}, {"x": 0.01, "y": 0.008, "z": 0.01})
# After a year, from 0.
X = stats.norm(0, 0.01 * math.sqrt(-math.expm1(-1)))
Y = stats.norm(0, 0.008 * math.sqrt(-math.expm1(-0.2) / 0.2))
SUM = stats.norm(0, math.hypot(X.std(), Y.std()))


def call_on(law, strike):
    return law.var() * law.pdf(strike) - strike * law.sf(strike)


def stock_call(state, time, strike):
    terms = [Term(1, 1, floor=strike), Term(-strike, floor=strike)]
    return laws.expectation(transitions.black_scholes(0.03, 0.2, state, time), terms)


def gaussians(speeds, vols, rho, rate, mean=0):
    drifts = {"x": f"{speeds[0]}*({mean} - x)", "y": f"-{speeds[1]}*y"}
    return pm.Diffusion(drifts, dict(zip("xy", vols, strict=True)), rate, correlation=[[1, rho], [rho, 1]])


def check_call(call):
    truth = call.case.truth(call.case)
    for trial in call.trials():
        found = trial.method.call(call.case, trial.effort)
        assert np.all(np.abs(found.value - truth.value) <= found.error + truth.error)
        assert np.all(found.error <= (trial.effort or np.inf) * np.maximum(np.abs(found.value), 1) * 1.001)


@pytest.mark.parametrize("index", range(2 * cases.CALLS_IN_A_ROUND))
def test_random_calls(index):
    check_call(cases.random_call(7, index))


@pytest.mark.parametrize(
    ("seed", "index", "tol"),
    [
        pytest.param(1, 3133, 1e-6, id="a cut beside an edge"),
        pytest.param(6, 7132, 1e-9, id="a tail that runs to an edge"),
        pytest.param(8675309, 3358, 1e-9, id="rounding under an envelope"),
        pytest.param(20261224, 255, 1e-6, id="a put that begins far out"),
        pytest.param(2021, 3, 1e-6, id="a cut beside a far range"),
        pytest.param(2, 157, 1e-3, id="a jump beside an edge"),
        pytest.param(2, 5152, 1e-6, id="a narrow range beside an edge"),
        pytest.param(2, 5320, 1e-6, id="orders that agree by chance"),
        pytest.param(2, 4639, 1e-6, id="a start far from the mean"),
        pytest.param(1, 3102, 1e-9, id="drift that swamps the noise"),
        pytest.param(1, 160, 1e-9, id="a vol that falls"),
        pytest.param(2, 1213, 1e-6, id="a mean beyond the cut"),
        pytest.param(14142135, 3533, 1e-6, id="a shadow rate whose orders agree by chance"),
        pytest.param(17320508, 4503, 1e-9, id="small values beside large ones"),
    ],
)
def test_calls_that_are_easy_to_misjudge(seed, index, tol):
    check_call(cases.random_call(seed, index)._replace(tolerances=[tol]))


def test_a_truth_keeps_its_digits_in_another_process():
    case = cases.random_call(8675309, 4035).case
    assert np.array_equal(pickle.loads(pickle.dumps(case)).truth(case).value, case.truth(case).value)


def test_many_strikes_share_one_small_grid(within):
    strikes = range(60, 142, 2)
    result = pm.expectation(STOCK, [f"max(S - {strike}, 0)" for strike in strikes], 100, 1)
    within(result, [stock_call(100, 1, strike) for strike in strikes])
    assert result.order <= 120


def test_a_day_beside_years_over_many_states(within):
    states, times = np.arange(50.0, 201, 30), [1 / 365, 1 / 12, 5]
    truth = [[stock_call(state, time, 100) for time in times] for state in states]
    within(pm.expectation(STOCK, "max(S - 100, 0)", states, times), truth)


@pytest.mark.parametrize("strike", [0.45, 0.55, 0.6, 0.65, 1.2, 1.35, 1.5])
@pytest.mark.parametrize("tol", [1e-6, 1e-11])
def test_an_option_far_from_the_money_has_the_tail_in_its_error(strike, tol, within):
    near, far = closed_forms.vasicek_bond(0.119, 0.0331, 0.0114, 0.0194, [5, 10])
    kind, sign = ("call", 1) if strike > 1 else ("put", -1)
    spread = 0.0114 * -math.expm1(-0.595) / 0.119 * math.sqrt(-math.expm1(-1.19) / 0.238)
    z = math.log(far / (strike * near)) / spread + spread / 2
    truth = sign * (far * stats.norm.cdf(sign * z) - strike * near * stats.norm.cdf(sign * (z - spread)))
    model = pm.Vasicek(0.119, 0.0331, 0.0114)
    within(pm.bond_option(model, 0.0194, expiry=5, maturity=10, strike=strike, kind=kind, tol=tol), truth, tol)


def lognormal_case(rate, vol, state, time):
    """Return a stock's model, and the law of its price with no discounting."""
    model = pm.Diffusion({"S": f"{rate}*S"}, {"S": f"{vol}*S"}, domain={"S": (0, None)})
    return model, laws.Lognormal(1, math.log(state) + (rate - vol**2 / 2) * time, vol**2 * time)


@pytest.mark.parametrize(
    ("rate", "vol", "state", "time", "strike"),
    [(0.04454, 0.5, 100, 13.66, 64.1184), (0.02103, 0.2601, 1, 4.696, 72.6584), (0.03578, 0.5, 100, 20, 0.0876)],
)
def test_a_squared_call_with_a_heavy_tail(rate, vol, state, time, strike, within):
    model, law = lognormal_case(rate, vol, state, time)
    terms = [Term(weight, power, floor=strike) for power, weight in enumerate([strike**2, -2 * strike, 1])]
    truth = float(laws.expectation(law, terms))
    within(pm.expectation(model, f"max(S - {strike}, 0)^2", state, time), truth, slack=1e-14 * truth)


@pytest.mark.parametrize("deviations", [9, 9.5, 10, 10.5, 11, 12])
@pytest.mark.parametrize("power", [2, 4])
def test_a_large_payoff_that_begins_far_out_is_in_the_error(deviations, power, within):
    model, law = lognormal_case(0.01, 0.3, 5000, 0.25)
    strike = round(math.exp(law.mean + deviations * math.sqrt(law.variance)))
    truth = float(law.of(Term(1, power, floor=strike)))
    within(pm.expectation(model, f"S^{power} * step(S - {strike})", 5000, 0.25, tol=1e-4), truth, 1e-4)


@pytest.mark.parametrize(
    ("vol", "time", "scale", "power", "strike", "tol"),
    [(0.129, 12.7, 1e9, 0, 10390, 1e-9), (0.137, 1.18, 1, 4, 405.1, 1e-6)],
)
def test_a_large_payoff_that_begins_far_out_is_answered(vol, time, scale, power, strike, tol, within):
    model, law = lognormal_case(0.03, vol, 100, time)
    truth = laws.expectation(law, [Term(scale, power, floor=strike)])
    within(pm.expectation(model, f"{scale} * S^{power} * step(S - {strike})", 100, time, tol=tol), truth, tol)


def square_root_law(speed, mean, vol, state, time):
    return transitions.square_root(Period([speed], [mean], [vol]), state, time, discount=False)


def test_a_large_payoff_far_out_in_an_exponential_tail_is_in_the_error(within):
    terms = [Term(1e9, 1, floor=4.372), Term(-4.372e9, floor=4.372)]
    truth = laws.expectation(square_root_law(0.238, 0.0565, 0.229, 0.0119, 7.91), terms)
    model = pm.CIR(0.238, 0.0565, 0.229)
    within(pm.expectation(model, "1e9*max(r - 4.372, 0)", 0.0119, 7.91, discount=False, tol=1e-6), truth, 1e-6)


def test_close_times_are_split_if_rounding_keeps_one_grid_from_serving_both(within):
    times, digital = np.array([0.51, 1.02]), [Term(1e9, floor=0.5021)]
    truth = [laws.expectation(square_root_law(0.286, 0.0436, 0.288, 0.0225, time), digital) for time in times]
    model = pm.Diffusion({"r": "0.286*(0.0436 - r)"}, {"r": "0.288*sqrt(r)"}, 0.03, {"r": (0, None)})
    within(pm.expectation(model, "1e9*step(r - 0.5021)", 0.0225, times), truth * np.exp(-0.03 * times))


@pytest.mark.parametrize(
    ("vol", "strike", "time", "low", "high"),
    [
        (0.309, 82.52, 0.711, 29.94, 334),
        (0.159, 108.8, 1.22, 40.32, 248),
        (0.384, 95.5, 0.987, 20.5, 314),
        (0.107, 171, 0.351, 33.8, 413),
    ],
)
def test_a_squared_call_is_solved_from_far_out_of_the_money_to_far_in(vol, strike, time, low, high, within):
    model, _ = lognormal_case(0.03, vol, 1, 1)
    states = np.geomspace(low, high, 9)
    terms = [Term(weight, power, floor=strike) for power, weight in enumerate([Fraction(strike) ** 2, -2 * strike, 1])]
    truth = [laws.expectation(lognormal_case(0.03, vol, state, time)[1], terms) for state in states]
    within(pm.solve(model, f"max(S - {strike}, 0)^2", time, states=(low, high)).at(states), truth)


def test_small_values_beside_large_ones_are_answered_after_the_budget_is_spent(within):
    """Each of the twenty periods takes an exponential, so the first tries use up the work budget."""
    vols, strike, time = np.linspace(0.2, 0.34, 20), 130, 2.7
    params = {"vol": pm.Piecewise(np.linspace(0, time, 21)[1:-1], vols)}
    model = pm.Diffusion({"S": "0.03*S"}, {"S": "vol*S"}, 0.03, {"S": (0, None)}, params=params)
    states, mean_vol = np.geomspace(51.5, 411, 5), math.sqrt(np.mean(vols**2))
    terms = [Term(weight, power, floor=strike) for power, weight in enumerate([strike**2, -2 * strike, 1])]
    truth = [laws.expectation(transitions.black_scholes(0.03, mean_vol, state, time), terms) for state in states]
    within(pm.solve(model, f"max(S - {strike}, 0)^2", time, states=(51.5, 411)).at(states), truth)


def test_the_error_covers_the_rounding_of_krylovs_method(within):
    """Krylov's method leaves much the same rounding at the last two orders, so comparing them cannot show it."""
    speed, vol, times = 0.5947, 1.262, np.array([0.6362, 2.613])
    model = pm.Diffusion({"x": f"{speed}*(3 - x)"}, {"x": vol})
    payoffs = ["step(exp(x) - 6959.83)", "max(11.9898 - exp(x), 0)", "step(exp(x) - 362.462)"]
    means = 3 + (2.29 - 3) * np.exp(-speed * times)
    deviations = vol * np.sqrt(-np.expm1(-2 * speed * times) / (2 * speed))
    high, strike, low = ((math.log(level) - means) / deviations for level in (6959.83, 11.9898, 362.462))
    put = 11.9898 * special.ndtr(strike) - np.exp(means + deviations**2 / 2) * special.ndtr(strike - deviations)
    within(pm.expectation(model, payoffs, 2.29, times), np.transpose([special.ndtr(-high), put, special.ndtr(-low)]))


@pytest.mark.parametrize("speed", [0.00521, 0.0, -0.01])
def test_a_long_option_at_low_mean_reversion(speed, within):
    discounts = [float(exact.vasicek_bond(speed, 0.0265, 0.0164, 0.002, time)) for time in (5, 35)]
    strike = discounts[1] / discounts[0] * 2
    result = pm.bond_option(pm.Vasicek(speed, 0.0265, 0.0164), 0.002, expiry=5, maturity=35, strike=strike)
    within(result, closed_forms.gaussian_call(speed, 0.0164, 5, 35, strike, discounts), slack=1e-14)
    assert result.order <= 82


@pytest.mark.parametrize(
    ("payoff", "truth"),
    [
        ("step(x + y - 0.03)", SUM.sf(0.03)),
        ("max(x + y - 0.01, 0)", call_on(SUM, 0.01)),
        ("step(x + y - 0.003)*step(0.00305 - x - y)", SUM.cdf(0.00305) - SUM.cdf(0.003)),
        ("max(x, y)", call_on(SUM, 0)),
        ("step(x - 0.01)*step(0.002 - y)", X.sf(0.01) * Y.cdf(0.002)),
        (f"step(1 - (x/{X.std()})^2 - (y/{Y.std()})^2)", stats.chi2(2).cdf(1)),
        (lambda x, y: 1 if 0.003 < x + y < 0.00305 else 0, SUM.cdf(0.00305) - SUM.cdf(0.003)),
        (lambda x: np.maximum(x.sum(axis=-1) - 0.01, 0), call_on(SUM, 0.01)),
        (lambda x, y: (x + y > 0.03).astype(float), SUM.sf(0.03)),
    ],
)
def test_kinks_across_two_factors(payoff, truth, within):
    within(pm.expectation(TWO, payoff, [0, 0], 1, tol=1e-6), truth, 1e-6)


def test_gradients_through_a_kink_in_two_factors():
    result = pm.expectation(TWO, "max(x + y - 0.01, 0)", [0, 0], 1, tol=1e-6, gradient=True)
    np.testing.assert_allclose(result.state_gradient, SUM.sf(0.01) * np.exp([-0.5, -0.1]), rtol=1e-5)


@pytest.mark.parametrize("rho", [-0.99, -0.999, -1])
def test_correlation_near_minus_one(rho, within):
    model, times = gaussians((0.0165, 0.013), (0.0574, 0.0568), rho, "0.03 + x + y"), [1, 10, 30]
    truth = [exact.two_factor_gaussian_bond(0.0165, 0.0574, 0.013, 0.0568, rho, 0.03, 0.009, -0.002, t) for t in times]
    within(pm.bond_price(model, [0.009, -0.002], times), truth)


@pytest.mark.parametrize(
    ("speeds", "vols", "rho", "mean", "state", "time", "truth"),
    [
        ((0.02, 0.4), (0.008, 0.012), -0.5, 0.04, [0.03, -0.035], 10, 0.798942),
        ((0.1, 0.5), (0.01, 0.01), 0.2, 0.02, [0, -0.005], 20, 0.747401),
    ],
)
def test_a_shadow_rate_with_unequal_speeds(speeds, vols, rho, mean, state, time, truth, within):
    """The truths were computed independently of this project's code, to 5e-6."""
    model = gaussians(speeds, vols, rho, "max(x + y, 0)", mean)
    within(pm.bond_price(model, state, time, tol=1e-4), truth, 1e-4, slack=5e-6)


def test_a_range_on_nearly_opposite_factors(within):
    period = Period((0.622, 0.0472), (0, 0), (0.00652, 0.00674), -0.8)
    law = transitions.gaussian([period], [0, 0], 5, discount=False, mix=(1, 1))
    truth = laws.expectation(law, [Term(1, floor=-0.00716), Term(-1, floor=-0.0069)])
    model = gaussians(period.speeds, period.vols, -0.8, 0)
    within(pm.expectation(model, "step(x + y + 0.00716)*step(-0.0069 - x - y)", [0, 0], 5, tol=1e-6), truth, 1e-6)


NARROW = X.cdf(0.0030001) - X.cdf(0.003)


@pytest.mark.parametrize(
    ("payoff", "truth"),
    [
        (lambda x: 1.0 if 0.003 < x < 0.0030001 else 0.0, NARROW),
        (lambda x: x + np.where((x > 0.003) & (x <= 0.0030001), 1, 0), NARROW),
        (lambda x: ~((x <= 0.003) | (x >= 0.0030001)), NARROW),
        (lambda x: math.exp(x) + (0.003 < x < 0.0030001), math.exp(X.var() / 2) + NARROW),
        (lambda x: np.clip(x, 0, 0.003), call_on(X, 0) - call_on(X, 0.003)),
        (lambda x: np.interp(x, [0.003, 1.003], [0, 1]), call_on(X, 0.003)),
        (lambda x: np.floor(200 * x), -0.5),
    ],
)
def test_features_of_python_functions_are_found(payoff, truth, within):
    within(pm.expectation(ONE, payoff, 0, 1), truth, slack=1e-14)


def test_a_narrow_bump_is_answered_before_the_process_can_reach_it(within):
    times, width = np.array([0.01, 1, 10]), 0.0005
    law = stats.norm(0, np.sqrt(0.015**2 * times + width**2 / 2))
    result = pm.expectation(pm.Diffusion({"x": 0}, {"x": 0.015}), f"exp(-((x - 0.02)/{width})^2)", 0, times)
    within(result, math.sqrt(math.pi) * width * law.pdf(0.02))


def vasicek_law(speed, vol, states, times):
    """Return the mean and the variance of a Vasicek rate that reverts to 3%, by state and time."""
    times = np.array(times)
    mean = 0.03 + (np.array(states)[:, None] - 0.03) * np.exp(-speed * times)
    return mean, vol**2 * -np.expm1(-2 * speed * times) / (2 * speed)


@pytest.mark.parametrize(
    ("speed", "vol", "center", "width", "states", "times"),
    [
        (1.96, 0.0285, 0.0172, 0.00356, [0.0789], [0.000903, 0.0432, 2.26]),
        (0.0309, 0.00457, 0.0097, 0.000238, [0.0052], [0.000648, 9.61]),
        (0.573, 0.0151, 0.0794, 0.000317, [0.07234, 0.0754, 0.07846], [0.00133, 5.25]),
        (0.529, 0.0111, -0.0025, 0.000658, [0.01992, 0.02728], [0.00438, 0.161]),
    ],
)
def test_a_narrow_bump_beyond_the_reach_of_the_shortest_time(speed, vol, center, width, states, times, within):
    mean, variance = vasicek_law(speed, vol, states, times)
    truth = math.sqrt(math.pi) * width * stats.norm.pdf(center, mean, np.sqrt(variance + width**2 / 2))
    bump = f"exp(-((r - {center})/{width})^2)"
    within(pm.expectation(pm.Vasicek(speed, 0.03, vol), bump, states, times, discount=False, tol=1e-6), truth, 1e-6)


@pytest.mark.parametrize(
    ("speed", "vol", "strike", "states", "times"),
    [
        (0.788, 0.0001, 0.0395, [0.07458, 0.07556], [0.731, 0.783]),
        (2.42, 0.000153, 0.0375, [0.06689, 0.06948], [0.612, 0.825]),
        (2.48, 0.000172, 0.062, [0.07035], [2.94]),
    ],
)
def test_a_kink_that_mean_reversion_carries_hundreds_of_deviations(speed, vol, strike, states, times, within):
    """The truth is Bachelier's formula."""
    mean, variance = vasicek_law(speed, vol, states, times)
    deviation = np.sqrt(variance)
    score = (mean - strike) / deviation
    truth = deviation * (score * stats.norm.cdf(score) + stats.norm.pdf(score))
    call = f"max(r - {strike}, 0)"
    within(pm.expectation(pm.Vasicek(speed, 0.03, vol), call, states, times, discount=False, tol=1e-6), truth, 1e-6)


def test_strikes_that_a_strong_drift_passes_only_long_after_expiry_are_answered(within):
    """The nearest is thousands of deviations away, so each call is worth its forward value."""
    strikes, time = np.linspace(0.047415, 0.18966, 12), 5.29e-5
    calls = [f"max(r - {strike}, 0)" for strike in strikes]
    result = pm.expectation(pm.Vasicek(3, 0.03, 1e-4), calls, 0.0771, time, discount=False, tol=1e-6)
    within(result, np.maximum(0.03 + 0.0471 * math.exp(-3 * time) - strikes, 0), 1e-6)


@pytest.mark.parametrize("deviations", [8.7, 9.5, 11])
def test_a_python_function_that_only_pays_far_out_is_answered(deviations, within):
    model = pm.Diffusion({"x": 0}, {"x": 1})
    within(pm.expectation(model, lambda x: float(float(x) > deviations), 0, 1), stats.norm.sf(deviations))


@pytest.mark.parametrize(
    ("model", "payoff", "cause"),
    [
        (ONE, lambda x: float(0.003 < float(x) < 0.0030001), "gave 0 at every state"),
        (ONE, lambda x: math.exp(9 * x) * (0.003 < float(x) < 0.0030001), "gave 0 at every state"),
        (TWO, lambda x, y: np.heaviside(x + y - 0.03, 0), "formula could not be read"),
        (TWO, lambda x, y: math.exp(x) + (0.003 < x < 0.00301 and 0.003 < y < 0.00301), "formula could not be read"),
        (THREE, lambda x, y, z: float(0.003 < float(x + y) < 0.0030001), "gave 0 at every state"),
        (THREE, "step(x + y - 0.003)*step(0.003001 - x - y)", "one factor or two"),
        (THREE, "x + step(x - 0.003)*step(0.00301 - x)*step(y - 0.003)*step(0.00301 - y)", "one factor or two"),
    ],
)
def test_what_every_grid_could_miss_is_refused(model, payoff, cause):
    with pytest.raises(pm.ConvergenceError, match=cause):
        pm.expectation(model, payoff, np.zeros(len(model.states)).squeeze(), 1, tol=1e-3)


@pytest.mark.parametrize(
    ("speed", "vol", "rate"),
    [
        (1, 1.2, "0.03 + 0.03*tanh(x - 1.5)"),
        (0.276, 1, "0.03 + 0.03*tanh(4.25*(x + 0.832))"),
        (0.5, 0.96, "0.03*(1 - 1/(1 + exp(0.8*(x - 4.57))))"),
        (0.5, 0.65, "0.01*log(1 + exp(4.69*(x + 1.97)))"),
        (0.5, 0.91, "0.01*(x + 2.2 + sqrt(1 + (x + 2.2)^2))"),
    ],
)
def test_rounding_in_a_smooth_rate_is_not_taken_for_kinks(speed, vol, rate, within):
    model = pm.Diffusion({"x": f"-{speed}*x"}, {"x": vol}, rate)
    truth = truths.grid(Case(rate, model, 0.0, (5,)))
    within(pm.bond_price(model, 0, [5]), truth.value, slack=truth.error.max())


def test_rounding_in_a_python_payoff_is_not_taken_for_kinks(within):
    """The expectation of a normal distribution function of a normal variable is one too."""
    result = pm.expectation(ONE, lambda x: 0.5 + 0.5 * special.erf((x - 0.01) / 0.01), 0, 1)
    within(result, stats.norm.cdf(-0.01 / math.hypot(X.std(), 0.01 / math.sqrt(2))))


def test_crossing_kinks_in_correlated_factors_at_a_tight_tolerance(within):
    model = pm.Diffusion({"x": "0", "y": "0"}, {"x": 0.006, "y": 0.004}, correlation=[[1, 0.6], [0.6, 1]])
    # The mean of the product of two standard normals' positive parts, from Rosenbaum (1961).
    truth = 0.006 * 0.004 * (0.6 * (np.pi - np.arccos(0.6)) + 0.8) / (2 * np.pi)
    result = pm.expectation(model, "max(x, 0)*max(y, 0)", [0, 0], 1, tol=1e-8)
    within(result, truth, 1e-8 * 1e-4)


def test_a_python_payoff_may_be_undefined_where_the_process_never_goes(within):
    model = pm.Diffusion({"x": "0"}, {"x": 1.0})
    truth, _ = integrate.quad(lambda x: math.log(x + 30) * stats.norm.pdf(x), -12, 12, epsabs=1e-13)
    within(pm.expectation(model, lambda x: math.log(x + 30), 0, 1), truth, slack=1e-13)


def test_a_python_payoff_that_works_nowhere_raises_its_own_error():
    with pytest.raises(ValueError, match="could not convert"):
        pm.expectation(pm.Vasicek(0.1, 0.03, 0.01), lambda r: r * float("strike"), 0.03, 1)
