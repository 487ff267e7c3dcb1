"""With no order, a call is right within its error or refuses."""

import json
import math
import pickle
import subprocess
import sys

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import polymoments as pm
from polymoments_experiments import cases, truths
from polymoments_experiments.harness import Case
from polymoments_references import exact, splitting

EDGE_TIMES = [30, 0, 1e-6, 1, 1e4]
CIR = pm.CIR(0.3, 0.04, 0.2)


def typed(drift, diffusion, rate="r", low=0):
    return pm.Diffusion({"r": drift}, {"r": diffusion}, rate, {"r": (low, None)})


@pytest.mark.parametrize("index", range(60))
def test_random_cases(index, within):
    case = cases.random_case(7, index)
    truth = case.truth(case)
    call = pm.migration_matrix if isinstance(case.model, pm.RatingModel) else pm.bond_price
    for tol in (1e-6, 1e-9):
        within(call(case.model, case.state, case.points, tol=tol), truth.value, tol, slack=truth.error)


@pytest.mark.parametrize(
    ("params", "r"),
    [
        ((0.1, 0.03, 0), 0.05),
        ((0, 0.03, 0.1), 0.05),
        ((0, 0, 0), 0),
        ((0.01, 0.001, 1), 0.25),
        ((5, 0.2, 1), 0),
        ((0.1, 0.05, 1e-10), 0.03),
        ((0.05, 0.05, 0.5), 0.05),
    ],
)
def test_cir_edges(params, r, within):
    within(pm.bond_price(pm.CIR(*params), r, EDGE_TIMES), [exact.cir_bond(*params, r, t) for t in EDGE_TIMES])


@pytest.mark.parametrize("params", [(0, 0.03, 0.01), (1e-8, 0.03, 0.01), (0.1, 0.03, 0), (0.0108, 0.14, 0.03)])
def test_vasicek_edges(params, within):
    within(pm.bond_price(pm.Vasicek(*params), -0.01, [1, 30]), [exact.vasicek_bond(*params, -0.01, t) for t in (1, 30)])


def test_a_power_tail_that_widens_the_grid_as_fast_as_it_is_refined(within):
    case = Case("", cases.ckls(0.3098, 0.0006807, 1.6350991368927723, 1.47), 0.01483, [1.1, 12.4, 14.31])
    truth = truths.grid(case)
    within(pm.bond_price(case.model, case.state, case.points), truth.value, slack=truth.error)


@pytest.mark.parametrize(("index", "tol"), [(3772, 1e-6), (22572, 1e-9)], ids=["3/2", "CIR at a vol of 1"])
def test_two_grids_that_agree_by_chance(index, tol):
    case = cases.random_case(11, index)
    try:
        result = pm.bond_price(case.model, case.state, case.points, tol=tol)
    except pm.ConvergenceError as refusal:
        result = refusal.result
    assert abs(result.value - case.truth(case).value) <= result.error < 100 * tol


def test_drift_that_swamps_the_noise(within):
    truth = splitting.bond(splitting.black_karasinski(5, -1.386, 0.0573, 0.001), 8.5)
    within(pm.bond_price(pm.BlackKarasinski(5, -1.386, 0.0573), 0.001, 8.5, tol=1e-6), truth.value, 1e-6, truth.error)


def test_noise_that_swamps_the_drift(within):
    model = typed("0.07*r*(0.048 - r)", "2*r^1.5")
    within(pm.bond_price(model, 0.09, [0.3, 30]), [exact.three_halves_bond(0.07, 0.048, 2, 0.09, t) for t in (0.3, 30)])


def test_published_bond_prices(project):
    for case in json.loads((project / "tests/data/published.json").read_text()):
        if case["quantity"] == "zero_coupon_bond":
            build = cases.ckls if case["model"] == "CKLS" else getattr(pm, case["model"])
            model = build(*(case[name] for name in ("speed", "mean", "vol", "gamma") if name in case))
            value = pm.bond_price(model, case["r0"], case["maturity"]).value
            assert value == pytest.approx(case["value"], abs=case["tolerance"]), case["source"]


def test_three_factors_and_loadings(within):
    model = pm.MultiCIR([0.3, 0.1, 1], [0.02, 0.01, 0.01], [0.1, 0.05, 0.2], rate="y1 + y2 + y3")
    parts = zip((0.3, 0.1, 1), (0.02, 0.01, 0.01), (0.1, 0.05, 0.2), (0.02, 0.01, 0), strict=True)
    within(pm.bond_price(model, [0.02, 0.01, 0], 10), math.prod(exact.cir_bond(*part, 10) for part in parts))
    loaded = pm.Diffusion({"x": "-x", "y": "-0.1*y"}, {"x": [0.01, 0], "y": ["0.006", 0.008]}, "0.03 + x + y")
    within(
        pm.bond_price(loaded, [0.01, 0], 10), exact.two_factor_gaussian_bond(1, 0.01, 0.1, 0.01, 0.6, 0.03, 0.01, 0, 10)
    )


def test_two_lognormal_factors_on_a_grid(within):
    model = pm.Diffusion({"x": "-0.3*x", "y": "-0.5*y"}, {"x": 0.2, "y": 0.3}, "0.02*exp(x) + 0.02*exp(y)")
    truth = math.prod(
        splitting.bond(splitting.black_karasinski(k, math.log(0.02), s, 0.02), 5).value
        for k, s in ((0.3, 0.2), (0.5, 0.3))
    )
    within(pm.bond_price(model, [0, 0], 5), truth, slack=1e-12)
    within(pm.bond_price(model, [0, 0], 5, basis="chebyshev", tol=1e-7), truth, 1e-7, slack=1e-12)


def test_a_natural_edge_needs_no_domain(within):
    model = pm.Diffusion({"r": "0.3*(0.04 - r)"}, {"r": "0.2*sqrt(r)"}, "r")
    within(pm.bond_price(model, 0.03, 5), exact.cir_bond(0.3, 0.04, 0.2, 0.03, 5))


@pytest.mark.parametrize("payoff", ["r**6", lambda r: r**6, lambda r: math.pow(r, 6)])
def test_tiny_moments_keep_their_digits(payoff):
    scale = 0.2**2 * -math.expm1(-0.3) / (2 * 0.3)
    truth = scale**6 * special.poch(0.6, 6) * special.hyp1f1(-6, 0.6, -0.03 * math.exp(-0.3) / scale)
    result = pm.expectation(CIR, payoff, 0.03, 1, discount=False)
    assert abs(result.value / truth - 1) < 1e-9
    assert result.error < 1e-9 * truth


def test_jumps_and_narrow_boxes(within):
    scale = 0.2**2 * -math.expm1(-0.3) / (4 * 0.3)
    law = stats.ncx2(1.2, 0.03 * math.exp(-0.3) / scale, scale=scale)
    for payoff, high in (("step(r - 0.04)*step(0.04001 - r)", 0.04001), (lambda r: (r > 0.04) & (r < 0.05), 0.05)):
        within(pm.expectation(CIR, payoff, 0.03, 1, discount=False), law.cdf(high) - law.cdf(0.04), slack=1e-15)


@pytest.mark.parametrize("payoff", ["max(r - 100, 0)", lambda s: max(s - 100, 0)])
def test_black_scholes(payoff, within):
    truth = 100 * stats.norm.cdf(3.9 / 0.4 / 30**0.5) - 100 * math.exp(-1.5) * stats.norm.cdf(-0.9 / 0.4 / 30**0.5)
    within(pm.expectation(typed("0.05*r", "0.4*r", "0.05"), payoff, 100, 30), truth, slack=1e-13)


@pytest.mark.parametrize(
    ("model", "payoff"),
    [
        (CIR, "exp(100*r)"),
        (CIR, "1/r"),
        (CIR, "r^1e9"),
        (CIR, "1/(r - 0.05)^2"),
        (typed("0", "0.2*r", "-r"), "1"),
        (typed("-0.1*r", "0.3", "-r^2", None), "1"),
        (typed("-0.1*r", "0.1", "-exp(r)", None), "1"),
        (typed("r*(0.04 - r)", "r^1.5", "0"), "r^5"),
        (pm.BlackKarasinski(0.1, -3, 0.3), "exp(r)"),
        (CIR, "exp(-((r - 0.0437)/1e-6)^2)"),
    ],
)
@pytest.mark.parametrize("basis", ["auto", "taylor"])
def test_what_does_not_exist_or_cannot_be_seen_is_refused(model, payoff, basis):
    with pytest.raises(pm.ConvergenceError):
        pm.expectation(model, payoff, 0.03, 10, basis=basis)


def test_a_refusal_carries_the_best_result_and_advice():
    case = cases.table_cases()[-1]
    with pytest.raises(pm.ConvergenceError, match="basis='auto'") as refusal:
        pm.bond_price(case.model, 0.06, [10, 20], basis="taylor")
    np.testing.assert_allclose(refusal.value.result.value, case.truth(case).value[-2:], atol=0.01)
    with pytest.raises(pm.ConvergenceError, match="pass tol="):
        pm.bond_price(CIR, 0.03, 10, tol=1e-18)


def test_shapes_and_containers(generator):
    states, times = np.full((2, 3), 0.03), [[1, 2]]
    assert pm.expectation(CIR, ["1", "r"], states, times).value.shape == (2, 3, 1, 2, 2)
    assert pm.bond_price(CIR, [], [1, 2]).value.shape == (0, 2)
    assert pm.bond_price(CIR, 0, [], order=5).error.shape == (0,)
    assert pm.bond_price(CIR, pd.Series([0, 1]), pd.Series([0])).value.tolist() == [[1], [1]]
    model = pm.RatingModel(pm.CIR(1, 1, 0.5), {"r": generator}, ["IG", "HY", "D"])
    frame = pm.migration_matrix(model, [1, 2], [0, 5]).to_frame().set_index(["r", "time", "from", "to"])
    case = Case("", model, 2, [5])
    assert frame.value[2, 5, "HY", "D"] == pytest.approx(float(truths.commuting(case).value[0, 1, 2]), abs=1e-9)
    assert frame.value[1, 0, "IG", "IG"] == 1


def test_a_solution_serves_its_range_and_no_more(within):
    solution, states = pm.solve(CIR, "1", [0, 1, 30], states=(0, 0.2)), np.linspace(0, 0.2, 5001)
    truth = np.array([[exact.cir_bond(0.3, 0.04, 0.2, r, t) for t in (0, 1, 30)] for r in states[::250]], float)
    assert (np.abs(solution(states)[::250] - truth) <= solution.error).all()
    within(solution.at(states[::250]), truth)
    with pytest.raises(ValueError, match="outside the range"):
        solution([0.1, 0.21])


def test_piecewise_parameters(within):
    model = pm.Vasicek(0.2, pm.Piecewise([2], [0.02, 0.06]), pm.Piecewise([1, 3], [0.01, 0.03, 0.005]))
    truth = truths.grid(Case("", model, 0.03, [0.5, 2, 7]))
    within(pm.bond_price(model, 0.03, [0.5, 2, 7]), truth.value, slack=truth.error)


def test_results_and_models_pickle():
    result = pickle.loads(pickle.dumps(pm.bond_price(pickle.loads(pickle.dumps(CIR)), 0.03, 5, order=6)))
    assert abs(result.value - exact.cir_bond(0.3, 0.04, 0.2, 0.03, 5)) <= result.error


def test_importing_is_light_and_changes_no_settings():
    script = (
        "import sys, numpy, threadpoolctl as t; before = t.threadpool_info(), numpy.geterr(); import polymoments as pm;"
        "pm.bond_price(pm.BlackKarasinski(0.1, -3, 0.3), 0.03, 5);"
        "assert before == (t.threadpool_info()[:1], numpy.geterr());"
        "assert not {'pandas', 'matplotlib', 'sympy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("payoff", [lambda a, b: a * b, lambda y: y[..., 0] * y[..., 1], "y1*y2"])
@pytest.mark.parametrize("order", [None, 4])
def test_functions_of_several_factors(payoff, order, within):
    model = pm.MultiCIR([1.5, 0.5], [1, 2], [1, 1])
    within(pm.expectation(model, payoff, [2, 1], 1, order=order), (1 + math.exp(-1.5)) * (2 - math.exp(-0.5)))


def test_a_quiet_factor_follows_the_one_that_pulls_it(within):
    """x is a difference of two Gaussian factors on one noise. Its cut must allow for the tails of y."""
    model = pm.Diffusion({"x": "y - x", "y": "-0.5*y"}, {"x": 0, "y": 0.03}, "0.03 + x")
    truth = exact.two_factor_gaussian_bond(0.5, 0.06, 1, 0.06, -1, 0.03, 0, 0, 5)
    within(pm.bond_price(model, [0, 0], 5, basis="chebyshev", tol=1e-7), truth, 1e-7)


def test_a_narrow_bump_is_not_lost_between_gaussian_nodes():
    with pytest.raises(pm.ConvergenceError, match="too narrow"):
        pm.expectation(pm.Vasicek(0.3, 0.04, 0.01), "exp(-((r - 0.0437)/1e-7)^2)", 0.03, 1)


def test_a_factor_pushed_through_its_edge_is_an_error():
    model = pm.Diffusion({"x": "-0.01 - x", "y": "-y"}, {"x": "sqrt(x)", "y": 0.1}, "x", {"x": (0, None)})
    with pytest.raises(ValueError, match="can cross the edge"):
        pm.bond_price(model, [0.03, 0], 5)


def test_cancellation_on_the_way_to_a_distant_mean_is_in_the_error(within):
    variance = 0.0273**2 * -math.expm1(-2 * 2.65 * 11.9) / (2 * 2.65)
    truth = math.exp(4 * math.log(0.159) + 4 * math.log(0.004 / 0.159) * math.exp(-2.65 * 11.9) + 8 * variance)
    model = pm.BlackKarasinski(2.65, math.log(0.159), 0.0273)
    within(pm.expectation(model, "r^4", 0.004, 11.9, discount=False), truth, slack=2e-15 * truth)


def test_no_noise_and_a_drift_that_never_turns(within):
    model = pm.Diffusion({"x": 0.01}, {"x": 0}, "0.03*exp(x)")
    within(pm.bond_price(model, 0, 5), math.exp(-0.03 * math.expm1(0.05) / 0.01))


@pytest.mark.parametrize(
    ("params", "state", "time"),
    [
        ((0.013965553139808897, -2.111012808369023, 0.16890235864873437), 0.11132007515977993, 58.95567094369878),
        ((0.006578733115666647, -3.0105167181434274, 0.12985612436986615), 0.08920103329539464, 77.9583256306937),
        ((0.0726144468025183, -1.9993557293144097, 0.9513797692572235), 0.14084008668024017, 2.0448342730916216),
        ((0.003468093584290177, -5.206369242014464, 0.22344789895602668), 0.23094941364611205, 72.18753735617938),
    ],
)
@pytest.mark.parametrize("tol", [1e-4, 1e-9])
def test_a_wide_lognormal_rate_on_which_too_narrow_a_weight_settles_falsely(params, state, time, tol, within):
    truth, error = splitting.bond(splitting.black_karasinski(*params, state), time, 8)
    within(pm.bond_price(pm.BlackKarasinski(*params), state, time, tol=tol), truth, tol=tol, slack=error)


@pytest.mark.parametrize("options", [{}, {"basis": "taylor", "center": [0, 0.4], "tol": 1e-6}], ids=["auto", "named"])
def test_the_error_covers_powers_of_a_variance_that_cancel_on_the_way(options):
    """The variance falls twentyfold on a known path, so x is Gaussian and its eighth moment is 105 variances^4."""
    model = pm.Diffusion({"x": "-3.5*x", "v": "1.7*(0.02 - v)"}, {"x": "sqrt(v)", "v": 0}, domain={"v": (0, None)})
    variance = 0.02 * -math.expm1(-7 * 5) / 7 + 0.38 * (math.exp(-1.7 * 5) - math.exp(-7 * 5)) / (7 - 1.7)
    truth = 105 * variance**4
    found = pm.expectation(model, "x^8", [0, 0.4], 5, **options)
    assert abs(found.value - truth) <= found.error + 2e-15 * truth


def test_a_moment_that_has_fallen_far_below_its_payoff_is_answered_on_a_grid(within):
    """The payoff starts at 2.6e7 and ends near 150. The moments of r - mean follow a triangular linear system."""
    speed, mean, vol, state, time = 1.87, 0.016, 0.3, 0.0872, 5
    with mpmath.workdps(40):
        system = mpmath.zeros(5)
        for power in range(1, 5):
            system[power, power] = -mpmath.mpf(speed) * power
        for power in range(2, 5):
            for lower, weight in enumerate([1, 2 * mean, mpmath.mpf(mean) ** 2]):
                system[power, power - lower] += mpmath.mpf(vol) ** 2 * math.comb(power, 2) * weight
        start = mpmath.matrix([(mpmath.mpf(state) - mean) ** power for power in range(5)])
        truth = float(1e12 * (mpmath.expm(system * time) * start)[4])
    model = typed(f"{speed}*({mean} - r)", f"{vol}*r", rate=0)
    within(pm.expectation(model, f"((r - {mean})/0.001)^4", state, time, basis="chebyshev"), truth)


def test_a_negative_moment_that_comes_from_far_down_a_lognormal_tail(within):
    model = pm.Diffusion({"S": "0.0134*S"}, {"S": "0.771*S"}, 0.0134, {"S": (0, None)})
    within(pm.expectation(model, "1/S", 1.1, 30), math.exp((0.771**2 - 2 * 0.0134) * 30) / 1.1)
