"""Europeans from one forward pass, and inductions on two factors, against exact densities."""

import math

import numpy as np
import pytest

import polymoments as pm
from polymoments.engine.exponential import FactorPropagators
from polymoments.solver import inductions
from polymoments_experiments import truths
from polymoments_experiments.truths import adapters
from polymoments_references import finite_differences
from polymoments_references.affine_laws import Gaussian, SquareRoot
from polymoments_references.transitions import Period

CURVE = pm.Curve([1, 5, 30], np.exp([-0.03, -0.18, -1.25]))
PAIR = Period([0.5, 0.05], [0, 0], [0.012, 0.01], -0.75)
BERMUDAN = pm.Swaption(range(1, 6), 0.04, exercise=range(1, 5))
EUROPEANS = [
    pm.Swaption(np.arange(31) + 1 / 12, 0.04),
    pm.Swaption(range(30, 41), 0.045, "receiver"),
    pm.Cap(np.arange(1, 6) / 2, 0.035, "floor"),
    pm.Swaption([5.01, 6, 7], 0.12, exercise=5),
    pm.Swaption(range(30, 33), 0.02),
]


def fitted(period, state=(0, 0)):
    return pm.fit_curve(pm.G2(period.speeds, period.vols, period.correlation), state, CURVE)


def exact(periods, state, contracts, spread=0.0):
    law = Gaussian(periods)
    shift = truths.shift_to(CURVE, law, state)

    def discount(time):
        return shift(time) * math.exp(-spread * time)

    return [truths.by_densities(law, state, own, discount).value.item() for own in contracts]


@pytest.fixture
def no_induction(monkeypatch):
    monkeypatch.setattr(inductions, "pose_induction", lambda *arguments: pytest.fail("an induction was posed"))


@pytest.mark.parametrize("correlation", [-0.75, -1.0, 0.9])
def test_a_list_of_europeans_needs_no_induction(no_induction, within, correlation):
    period = PAIR._replace(correlation=correlation)
    result = pm.price(fitted(period), [0, 0], EUROPEANS, spread=0.01)
    within(
        result, exact([period._replace(correlation=max(correlation, -1 + 1e-13))], [0, 0], EUROPEANS, 0.01), slack=2e-11
    )


def test_a_state_far_from_its_mean_with_a_vol_that_jumps(no_induction, within):
    """The bonds' frame is as wide as the last piece makes it, and the first expiry's law is twenty times narrower."""
    periods = [Period([0.03], [0.2], [0.01], end=8), Period([0.03], [0.2], [0.2])]
    model = pm.fit_curve(pm.Vasicek(0.03, 0.2, pm.Piecewise([8], [0.01, 0.2])), -0.3, CURVE)
    contracts = [pm.Swaption(range(expiry, 11), 0.04) for expiry in (1, 8, 9)]
    within(pm.price(model, -0.3, contracts), exact(periods, -0.3, contracts), slack=1e-12)


def test_the_gradient_of_one_pass(no_induction):
    contracts = EUROPEANS[1:3]
    result = pm.price(fitted(PAIR), [0, 0], contracts, gradient=True)

    def slope(**moves):
        prices = []
        for sign in (1, -1):
            period = PAIR._replace(
                **{name: np.add(getattr(PAIR, name), sign * np.array(move)).tolist() for name, move in moves.items()}
            )
            prices.append(exact([period], [0, 0], contracts))
        return np.subtract(*prices) / (2 * np.sum(list(moves.values())))

    assert result.gradient["speed"][:, 1] == pytest.approx(slope(speeds=[0, 1e-5]), rel=1e-5)
    assert result.gradient["vol"][:, 0] == pytest.approx(slope(vols=[1e-6, 0]), rel=1e-5)
    assert result.gradient["correlation"] == pytest.approx(slope(correlation=1e-4), rel=1e-5)
    law, shift = Gaussian([PAIR]), truths.shift_to(CURVE, Gaussian([PAIR]), [0, 0])
    up, down = ([truths.by_densities(law, [0, y], own, shift).value.item() for own in contracts] for y in (1e-6, -1e-6))
    assert result.state_gradient[:, 1] == pytest.approx(np.subtract(up, down) / 2e-6, rel=1e-5)


def test_a_lognormal_rate_in_one_pass(no_induction, within):
    """Only the second factor enters the rate, so the price is Black-Karasinski's."""
    model = pm.Diffusion(
        {"x": "-0.7*x", "y": "-0.1*y"}, {"x": 0.3, "y": 0.25}, "0.04*exp(y)", correlation=[[1, 0.6], [0.6, 1]]
    )
    contracts = [pm.Swaption(range(5, 16), 0.045), pm.Cap([0.5, 1, 1.5], 0.04)]
    one_factor = pm.BlackKarasinski(0.1, math.log(0.04), 0.25)
    truth = [truths.by_grid(one_factor, 0.04, own).value.item() for own in contracts]
    within(pm.price(model, [0.2, 0], contracts, tol=1e-8), truth, 1e-8, slack=2e-10)


def lognormal(speeds, vols=(0.4, 0.3), correlation=-0.7):
    params = {"a": speeds[0], "b": speeds[1], "s": vols[0], "e": vols[1]}
    rho = [[1, correlation], [correlation, 1]]
    return pm.Diffusion({"x": "-a*x", "y": "-b*y"}, {"x": "s", "y": "e"}, "0.04*exp(x + y)", None, params, rho)


def test_a_rate_that_spreads_over_many_powers_of_ten(no_induction, within):
    """With one speed, the sum of the factors is Black-Karasinski's factor."""
    contracts = [pm.Swaption(range(1, 32, 3), 0.04), pm.Swaption(range(20, 51, 5), 0.045, "receiver")]

    def truth(vol):
        one_factor = pm.BlackKarasinski(0.005, math.log(0.04), math.sqrt(vol**2 + 0.09 - 0.42 * vol))
        return np.array([truths.by_grid(one_factor, 0.04, own).value.item() for own in contracts])

    result = pm.price(lognormal([0.005, 0.005]), [0.1, -0.1], contracts, tol=2e-5, gradient=True)
    within(result, truth(0.4), 2e-5)
    assert result.gradient["s"] == pytest.approx((truth(0.401) - truth(0.399)) / 0.002, abs=1e-4)


@pytest.mark.parametrize(
    ("terms", "dates", "tol"),
    [(([0.05, -0.02], [0.33, 0.2]), [10, 25, 40], 1e-5), (([0.3, 0.02], [0.7, 0.2], -1), [4, 5, 6], 1e-7)],
    ids=["a factor that explodes", "one noise for both factors"],
)
def test_a_lognormal_payer_less_a_receiver_is_a_swap(no_induction, terms, dates, tol):
    model = lognormal(*terms)
    payer, receiver = (
        pm.price(model, [0, 0], pm.Swaption(dates, 0.04, kind), tol=tol) for kind in ("payer", "receiver")
    )
    bonds = finite_differences.solve(adapters.equation(model), [0, 0], dates, cells=40, levels=3)
    coupon = 0.04 * (dates[1] - dates[0])
    cash = np.array([1, -coupon, -1 - coupon])
    doubt = payer.error + receiver.error + bonds.error @ np.abs(cash)
    assert abs(payer.value - receiver.value - bonds.value @ cash) < doubt < 10 * tol


@pytest.mark.parametrize("tol", [1e-4, 1e-6, 1e-9])
def test_a_bermudan_takes_the_work_that_its_tolerance_needs(within, tol):
    result = pm.price(fitted(PAIR), [0, 0], BERMUDAN, tol=tol)
    within(result, exact([PAIR], [0, 0], [BERMUDAN])[0], tol, slack=1e-11)
    assert result.basis == "hermite" and result.error > tol / 100


def test_two_levels_that_agree_by_chance(within):
    period = Period([0.0211, 0.01755], [0, 0], [0.02, 0.008213], -0.8562)
    contract = pm.Swaption([4.881, 5.881, 6.881], 0.000465, "receiver", [4.8755, 5.8755])
    model = pm.G2(period.speeds, period.vols, period.correlation)
    truth = truths.by_densities(Gaussian([period]), [0, 0], contract).value.item()
    for tol in np.geomspace(1e-4, 1e-7, 13):
        within(pm.price(model, [0, 0], contract, tol=tol), truth, tol)


@pytest.mark.parametrize(
    ("period", "state", "basis"),
    [
        (Period([0.5, 0.05], [0, 0], [0.0, 0.01], 0.0), [0, 0], "hermite"),
        (Period([1.5, 0.05], [0, 0], [0.0005, 0.01], 0.0), [0.03, 0], "legendre"),
    ],
)
def test_a_factor_with_next_to_no_noise(within, period, state, basis):
    """The first factor has no noise, or the drift carries it a hundred deviations."""
    contract = pm.Swaption([1, 2, 3], 0.04, exercise=[1, 2])
    result = pm.price(fitted(period, state), state, contract, tol=1e-6)
    within(
        result, exact([period._replace(vols=[max(period.vols[0], 1e-7), 0.01])], state, [contract])[0], 1e-6, slack=1e-9
    )
    assert result.basis == basis


def test_the_risk_of_a_bermudan():
    contract = pm.Swaption([1, 2, 3], 0.04, exercise=[1, 2])
    risk = pm.sensitivities(fitted(PAIR), [0, 0], contract, tol=1e-8)
    truth, truth_errors = truths.risk_by_bumps([PAIR], [0, 0], CURVE, contract)
    found, errors = (np.array([own.duration, own.convexity, own.vega]) for own in (risk, risk.errors))
    assert risk.price.basis == "hermite" and (np.abs(found - truth) <= errors + truth_errors).all()
    assert (errors < 1e-4 * np.abs(truth)).all()


def test_independent_factors_take_the_exponential_of_each(monkeypatch, within):
    """With one speed and one vol, the sum of two square-root factors is a third."""
    steps = []
    step = FactorPropagators.step
    monkeypatch.setattr(FactorPropagators, "step", lambda *arguments: steps.append(1) or step(*arguments))
    model = pm.MultiCIR([0.3, 0.3], [0.015, 0.025], [0.06, 0.06], rate="y1 + y2")
    truth = truths.by_densities(SquareRoot(Period([0.3], [0.04], [0.06])), 0.035, BERMUDAN).value.item()
    within(pm.price(model, [0.02, 0.015], BERMUDAN, tol=1e-7), truth, 1e-7)
    assert steps

    steps.clear()
    pm.price(model.replace(speed=[[0.3, -0.05], [0, 0.3]]), [0.02, 0.015], pm.Swaption([1, 2], 0.04), tol=1e-4)
    assert not steps


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0.5, [0.01, 0.01]), "speed must have a number for each of the two"),
        (([0.5, 0.1], [0.01, -0.01]), "vol"),
        (([0.5, 0.1], [0.01, 0.01], -1.5), "correlation"),
        (([0.5, 0.1], [pm.Piecewise([1], [0.01, 0.02]), 0.01]), "type the model in"),
    ],
)
def test_bad_arguments_of_g2(arguments, message):
    with pytest.raises(ValueError, match=message):
        pm.G2(*arguments)
