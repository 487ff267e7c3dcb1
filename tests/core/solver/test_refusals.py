"""A refusal names its cause, takes a bounded amount of work, and gives only advice that helps."""

import math
import re

import numpy as np
import pytest
from scipy import integrate

import polymoments as pm
from polymoments.engine import work
from polymoments.solver import answering
from polymoments_experiments import cases
from polymoments_references import exact


def heston(speed, mean, vol, rho, stock=False):
    own = {"S": ("0.03*S", "S*sqrt(v)")} if stock else {"x": ("0.03 - v/2", "sqrt(v)")}
    terms = own | {"v": (f"{speed}*({mean} - v)", f"{vol}*sqrt(v)")}
    drift, diffusion = ({name: pair[place] for name, pair in terms.items()} for place in (0, 1))
    domain = {name: (0, None) for name in terms if name != "x"}
    return pm.Diffusion(drift, diffusion, 0.03, domain, correlation=[[1, rho], [rho, 1]])


def heston_call(speed, mean, vol, rho, variance, time):
    """At the money, by Lewis's (2001) integral of Heston's (1993) transform."""

    def integrand(u):
        z = u - 0.5j
        pull = speed - 1j * rho * vol * z
        root = np.sqrt(pull**2 + vol**2 * (z * z + 1j * z))
        ratio, decay = (pull - root) / (pull + root), np.exp(-root * time)
        level = speed * mean * ((pull - root) * time - 2 * np.log((1 - ratio * decay) / (1 - ratio)))
        slope = (pull - root) * (1 - decay) / (1 - ratio * decay)
        return np.exp(0.03j * u * time + (level + slope * variance) / vol**2).real / (u * u + 0.25)

    return 1 - math.exp(-0.015 * time) / math.pi * integrate.quad(integrand, 0, np.inf)[0]


STOCK = pm.Diffusion({"S": "0.02*S"}, {"S": "1.05*S"}, 0.02, {"S": (0, None)})
ADVISED = {
    "rounding": (pm.bond_price, (pm.CIR(0.3, 0.04, 0.2), 0.03, 10), {"tol": 1e-18}),
    "heavy tail": (pm.expectation, (STOCK, "1/S", 70, 35), {}),
    "stochastic": (pm.expectation, (heston(1.11, 0.0233, 0.25, -0.833, True), "S^2", [100, 0.0561], 0.25), {}),
    "safer basis": (pm.expectation, (pm.Vasicek(0.5, 0, 0.01), "max(r - 0.003, 0)", 0, 1), {"basis": "taylor"}),
    "do not settle": (pm.bond_price, (cases.last_row().model, 0.06, 20), {"basis": "taylor", "center": 0.03}),
}


@pytest.mark.parametrize("cause", ADVISED)
def test_advice_works_when_followed(cause):
    call, arguments, options = ADVISED[cause]
    with pytest.raises(pm.ConvergenceError, match=cause) as refusal:
        call(*arguments, **options)
    advice = str(refusal.value).partition("To go on, ")[2]
    if tol := re.fullmatch(r"pass tol=(\S+)", advice):
        changes = {"tol": float(tol[1])}
    else:
        assert advice.startswith("use basis='auto'")
        changes = {"basis": "auto"} | ({"center": None} if advice.endswith("no center") else {})
    result = call(*arguments, **options | changes)
    assert result.error <= changes.get("tol", 1e-9) * max(abs(result.value), 1)


def test_a_mild_heston_call_is_right(within):
    params = (1.91, 0.0697, 0.407, -0.461)
    result = pm.expectation(heston(*params), "max(exp(x) - 1, 0)", [0, 0.0885], 0.25, tol=1e-4)
    within(result, heston_call(*params, 0.0885, 0.25), 1e-4, slack=1e-8)


def test_a_hopeless_call_ends_within_its_budget_and_gives_no_advice(monkeypatch):
    spent = []
    spend = work.spend
    monkeypatch.setattr(work, "spend", lambda cost: (spend(cost), spent.append(cost)))
    with pytest.raises(pm.ConvergenceError, match="volatility of x is stochastic") as refusal:
        pm.expectation(heston(2.84, 0.0386, 0.533, -0.866), ["cos(10*x)", "sin(10*x)"], [0, 0.0164], 5)
    assert "To go on" not in str(refusal.value)
    assert work.SECOND / 2 < sum(spent) < 3 * work.SECOND


def test_a_call_on_course_may_overdraw_its_budget(monkeypatch, within):
    monkeypatch.setattr(answering, "_BUDGET", 0.0)
    within(pm.bond_price(pm.CIR(0.3, 0.04, 0.2), 0.03, 10), exact.cir_bond(0.3, 0.04, 0.2, 0.03, 10))


def test_patience_multiplies_the_budget(monkeypatch):
    monkeypatch.setattr(answering, "_BUDGET", 1e4)
    model = pm.Diffusion({"x": "-0.1*x", "y": "-y"}, {"x": 0.01, "y": 0.01}, "x + y")
    with pytest.raises(pm.ConvergenceError, match="too much work"):
        pm.bond_price(model, [0, 0], 1, basis="chebyshev")
    monkeypatch.setenv("POLYMOMENTS_PATIENCE", "100000000")
    truth = exact.two_factor_gaussian_bond(0.1, 0.01, 1, 0.01, 0, 0, 0, 0, 1)
    assert abs(pm.bond_price(model, [0, 0], 1, basis="chebyshev").value - truth) < 1e-9
    monkeypatch.setenv("POLYMOMENTS_PATIENCE", "lots")
    with pytest.raises(ValueError, match="POLYMOMENTS_PATIENCE must be a whole number"):
        pm.bond_price(model, [0, 0], 1)


def test_a_power_tail_is_named():
    model = pm.Diffusion({"r": "11.4*r*(0.113 - r)"}, {"r": "8.49*r^1.5"}, "r", {"r": (0, None)})
    with pytest.raises(pm.ConvergenceError, match=r"high values of r .*too heavy a tail"):
        pm.expectation(model, "r^2", 0.0441, 1, discount=False)


def test_a_call_with_no_tol_is_not_advised_to_pass_one():
    with pytest.raises(pm.ConvergenceError) as refusal:
        pm.gram_charlier(cases.ckls(3.266, 0.009192, 0.0238, 0.5), 0.05, 2.195)
    assert "pass tol" not in str(refusal.value)


def test_a_smooth_problem_that_is_close_to_its_tolerance_gets_more_work():
    """Its changes fall too unevenly to be on course. The value is that of commit 584db94, which had no budget."""
    drift, diffusion = {"x": "0.3*(0.04 - x)", "v": "1.54*(0.0303 - v)"}, {"x": "0.05*sqrt(v)", "v": "0.104*sqrt(v)"}
    model = pm.Diffusion(drift, diffusion, "x", {"v": (0, None)}, correlation=[[1, -0.0353], [-0.0353, 1]])
    result = pm.expectation(model, "1/(1 + x^2)", [0.03, 0.0482], [0.01, 0.25, 2])
    assert result.value[-1] == pytest.approx(0.935983532311, abs=1e-9)


@pytest.mark.parametrize(("speed", "vol", "state"), [(1.85, 0.423, -0.974), (1.16, 0.428, 0.39)])
def test_rounding_is_measured_where_its_bound_alone_would_refuse(speed, vol, state, within):
    """The floor is over seven deviations away, so the rate is Gaussian to 13 digits."""
    model = pm.Diffusion({"x": f"-{speed}*x"}, {"x": vol}, "max(0.02 + 0.01*x, 0)")
    truth = [exact.vasicek_bond(speed, 0.02, 0.01 * vol, 0.02 + 0.01 * state, time) for time in (2, 20)]
    within(pm.bond_price(model, state, [2, 20], tol=1e-11), truth, 1e-11, slack=1e-13)


def test_an_option_that_a_heavy_tail_all_but_never_reaches_is_answered():
    """The rate would have to rise fivefold in a year, at a vol of about 12%."""
    model = pm.Diffusion({"r": "0.314*(0.0104 - r)"}, {"r": "1.03*r^1.45"}, "r", {"r": (0, None)})
    result = pm.expectation(model, "max(r - 0.04, 0)", 0.00788, 1, tol=1e-6)
    assert result.value < 1e-15 and result.error < 1e-12
