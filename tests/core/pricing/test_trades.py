"""Terms by period, two curves, floating coupons and windows, against the references and against identities."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

import polymoments as pm
from polymoments.support import exercise_boundary
from polymoments_experiments import truths
from polymoments_references.affine_laws import Gaussian
from polymoments_references.transitions import Period

TRADES = json.loads((Path(__file__).parents[2] / "data/trades.json").read_text())
CURVE = pm.Curve([0.5, 1, 2, 5, 10, 30], [0.9745, 0.9525, 0.9165, 0.8225, 0.672, 0.295])
FORECAST = pm.Curve([1, 3, 10, 30], [0.949, 0.872, 0.645, 0.27])
MODEL = pm.fit_curve(pm.Vasicek(0.03, 0.03, 0.009), 0.03, CURVE)
LAW = Gaussian([Period([0.03], [0.03], [0.009])])
QUARTERS = (np.arange(13) / 4).tolist()
HALVES = dict.fromkeys([0.5, 1, 1.5, 2], 0.0225)
TEN_YEARS = {year: 0.045 * min(1, 1.8 - year / 10) for year in range(1, 16)}
# The contract, the model's speed and vol, and any forecast curve, of each entry of the file in turn.
STATED = [
    (
        pm.Swaption(range(1, 10), 0.038, "payer", range(1, 9), notionals=[1, 0.9, 0.8, 0.65, 0.5, 0.4, 0.25, 0.1]),
        0.03,
        0.009,
        None,
    ),
    (
        pm.Swaption(
            range(1, 7),
            [0.035, 0.04, 0.04, 0.045, 0.05],
            "receiver",
            range(1, 6),
            margin=0.005,
            floating=1 + np.arange(21) / 4,
        ),
        0.05,
        0.01,
        None,
    ),
    (
        pm.Swaption(range(1, 11), 0.045, "payer", np.arange(1, 10) - 0.01, floating=1 + np.arange(19) / 2),
        0.01,
        0.0052,
        FORECAST,
    ),
    (
        pm.Bond(15, TEN_YEARS, dict.fromkeys(range(5, 15), 1.01), repayments=dict.fromkeys(range(8, 15), 0.1)),
        0.03,
        0.009,
        None,
    ),
    (
        pm.Bond(
            10, None, dict.fromkeys(np.arange(4, 40) / 4, 1), floating=pm.Floating(np.arange(41) / 4, 0.008, 0, 0.055)
        ),
        0.03,
        0.009,
        None,
    ),
    (pm.Bond(9, dict.fromkeys(np.arange(1, 19) / 2, 0.01875), pm.Window(1, 9)), 0.03, 0.009, None),
    (pm.Bond(7, dict.fromkeys(np.arange(1, 15) / 2, 0.025), pm.Window(2, 7, 1.01), notice=0.08), 0.05, 0.012, None),
]


def truth(contract, spread=0.0, forecast=None):
    market = truths.Market(CURVE, forecast, spread)
    return truths.by_densities(LAW, 0.03, contract, truths.shift_to(CURVE, LAW, 0.03), market)


@pytest.mark.parametrize(
    ("case", "stated"), list(zip(TRADES, STATED, strict=True)), ids=[case["name"] for case in TRADES]
)
def test_trades_with_known_values(case, stated, within):
    contract, speed, vol, forecast = stated
    model = pm.fit_curve(pm.Vasicek(speed, 0.03, vol), 0.03, CURVE)
    found = pm.price(model, 0.03, contract, tol=case["tol"], forecast=forecast)
    within(found, case["truth"], case["tol"], case["truth_error"])


def test_a_swap_is_worth_its_projected_cash_flows_in_any_model(within):
    swap = pm.Swap([1, 2, 3], [0.04, 0.05], "receiver", notionals=[2, 1], margin=0.003, floating=[1, 1.5, 2, 3])
    ends = np.array([1, 1.5, 2, 3])
    floating = FORECAST.discount(ends[:-1]) / FORECAST.discount(ends[1:]) - 1 + 0.003 * np.diff(ends)
    worth = 0.08 * CURVE.discount(2) + 0.05 * CURVE.discount(3) - ([2, 2, 1] * floating) @ CURVE.discount(ends[1:])
    for model in (MODEL, pm.fit_curve(pm.BlackKarasinski(0.1, -3.3, 0.3), 0.03, CURVE)):
        within(pm.price(model, 0.03, swap, forecast=FORECAST), worth)


def test_a_spread_discounts_a_floater_and_leaves_its_coupons_alone(within):
    ends = np.array(QUARTERS)
    coupons = CURVE.discount(ends[:-1]) / CURVE.discount(ends[1:]) - 1 + 0.005 / 4
    discounts = CURVE.discount(ends[1:]) * np.exp(-0.02 * ends[1:])
    bond, worth = pm.Bond(3, floating=pm.Floating(QUARTERS, 0.005)), coupons @ discounts + discounts[-1]
    within(pm.price(MODEL, 0.03, bond, spread=0.02), worth)
    within(pm.option_adjusted_spread(MODEL, 0.03, bond, worth), 0.02, slack=1e-14)


def test_a_par_floater_that_is_callable_at_par_has_roots_that_coincide(within):
    """With no margin, the call's gain is nothing but rounding wherever the floor and the cap are out of the money."""
    bond = pm.Bond(3, None, dict.fromkeys(QUARTERS[1:-1], 1.0), floating=pm.Floating(QUARTERS, 0, 0.03, 0.05))
    within(pm.price(MODEL, 0.03, bond), truth(bond).value, slack=1e-13)


def test_a_choice_today_sees_the_cap_of_the_coupon_that_is_set_today():
    leg, states = pm.Floating([0, 1], 0.01, cap=0.06), np.array([-0.02, 0.028, 0.031, 0.08])
    bonds = pm.bond_price(MODEL, states, 1).value
    held = (1 + np.minimum(1 / bonds - 1 + 0.01, 0.06)) * bonds
    found = pm.price(MODEL, states, pm.Bond(1, None, {0: 1.008}, floating=leg))
    np.testing.assert_allclose(found.value, np.minimum(held, 1.008), atol=1e-9, rtol=0)


def test_a_floater_in_two_factors_that_add_up_to_one(within):
    model = pm.fit_curve(pm.G2([0.03, 0.03], [0.0054, 0.0072], 0), [0, 0], CURVE)
    bond = pm.Bond(3, None, {1: 1.0, 2: 1.0}, floating=pm.Floating([0, 1, 2, 3], 0.004, cap=0.045))
    within(pm.price(model, [0, 0], bond, tol=1e-6), truth(bond).value, 1e-6)


def test_the_gradient_of_a_capped_floater_and_of_a_window():
    floater = pm.Bond(3, None, dict.fromkeys(QUARTERS[2:-1], 1.0), floating=pm.Floating(QUARTERS, 0.006, cap=0.05))
    for bond, tol in ((floater, 1e-9), (pm.Bond(2, HALVES, pm.Window(0.5, 2)), 1e-7)):
        below, above = (pm.price(MODEL.replace(vol=0.009 + step), 0.03, bond, tol=tol).value for step in (-1e-4, 1e-4))
        found = pm.price(MODEL, 0.03, bond, tol=tol, gradient=True).gradient["vol"]
        assert found == pytest.approx((above - below) / 2e-4, abs=3e-5 + tol / 1e-4)


def test_a_window_between_pillars_with_its_spread_in_a_list_with_others(within):
    bond = pm.Bond(1.37, dict.fromkeys([0.37, 0.87, 1.37], 0.026), pm.Window(0.4, 1.37), notice=30 / 365)
    others = [pm.Bond(2, HALVES, {1: 1.0}), pm.Bond(2, HALVES)]
    values, errors = np.transpose([truth(own, 0.004) for own in (others[0], bond, others[1])])
    within(pm.price(MODEL, 0.03, [others[0], bond, others[1]], spread=0.004, tol=1e-6), values, 1e-6, errors)
    found = pm.option_adjusted_spread(MODEL, 0.03, [others[0], bond, others[1]], values, tol=1e-6)
    within(found, [0.004] * 3, 1e-6, 2 * errors)


def test_a_window_is_not_called_today_just_because_coarse_dates_would_be(within):
    """On dates a quarter apart this bond is worth its call price. The truth is from exact densities, to 2e-8."""
    forwards, pillars = np.array([0.03285776, 0.05332728]), np.array([0.5795, 2.318])
    model = pm.fit_curve(
        pm.Vasicek(0.4028, 0.0219, 0.02),
        0.03026,
        pm.Curve(pillars, np.exp(-np.cumsum(forwards * np.diff(pillars, prepend=0)))),
    )
    bond = pm.Bond(1.3536, {0.3536: 0.051695, 1.3536: 0.051695}, pm.Window(0, 1.3536))
    for tol in (1e-4, 1e-6):
        within(pm.price(model, 0.03026, bond, tol=tol), 1.033168144, tol, 3e-8)


def test_the_error_holds_beside_today_s_exercise_boundary(within):
    """Coarse dates call this bond at once, and close ones wait. The truth is from exact densities, to 9e-8."""
    model = pm.fit_curve(pm.Vasicek(0.1, 0.03, 0.01), 0.03, pm.Curve([1], [np.exp(-0.04)]))
    bond = pm.Bond(3, dict.fromkeys((np.arange(1, 7) / 2).tolist(), 0.0275), pm.Window(0, 3))
    within(pm.price(model, 0.03, bond, spread=0.0052, tol=1e-6), 0.99995925, 1e-6, 9e-8)


@pytest.mark.parametrize(("spread", "duration", "convexity"), [(0.007, 0, 0), (0.0079, 0.1333, -159)])
def test_the_errors_of_risk_hold_on_both_sides_of_today_s_exercise_boundary(spread, duration, convexity):
    """The bond is called today at the first spread. The other truths are differences of exact densities' prices."""
    model = pm.fit_curve(pm.Vasicek(0.1, 0.03, 0.01), 0.03, pm.Curve([1], [np.exp(-0.04)]))
    bond = pm.Bond(1.5, dict.fromkeys([0.5, 1, 1.5], 0.0275), pm.Window(0, 1.5))
    risk = pm.sensitivities(model, 0.03, bond, spread, tol=1e-4)
    assert abs(risk.duration - duration) <= risk.errors.duration < 0.1
    assert abs(risk.key_rates.sum() - duration) <= risk.errors.key_rates.sum()
    assert abs(risk.convexity - convexity) <= risk.errors.convexity


@pytest.mark.parametrize("days", [31, 32, 35])
def test_the_errors_of_key_rates_hold_for_a_pillar_just_after_a_certain_call(days):
    """The bond is redeemed in 30 days, so the first pillar's zero rate alone moves its price."""
    pillars = np.array([days / 365, 6])
    model = pm.fit_curve(pm.Vasicek(0.03, 0.03, 0.005), 0.03, pm.Curve(pillars, np.exp(-0.03 * pillars)))
    bond = pm.Bond(2, dict.fromkeys(HALVES, 0.04), pm.Window(0, 2), notice=30 / 365)
    risk = pm.sensitivities(model, 0.03, bond, tol=2e-4)
    assert (np.abs(risk.key_rates - [30 / 365, 0]) <= risk.errors.key_rates).all()


def test_the_error_holds_where_a_call_premium_makes_the_boundary_move_fast(within):
    """The truth is from exact densities, to 9e-9."""
    curve = pm.Curve([0.5445, 2.178, 5.445], [0.9937251521351321, 0.9770330706289945, 0.9437627163386662])
    model = pm.fit_curve(pm.Vasicek(0.01713, 0.04761, 0.01874), 0.03693, curve)
    bond = pm.Bond(2, {1: 0.005603, 2: 0.005603}, pm.Window(0.5762, 2, 1.013))
    for tol in (3e-6, 3e-7):
        within(pm.price(model, 0.03693, bond, spread=0.001271, tol=tol), 0.984985757, tol, 9e-9)


def test_the_error_holds_where_those_of_several_windows_cancel(within):
    """The truth is from exact densities, to 3.5e-8."""
    curve = pm.Curve([0.47995, 1.9198, 4.7995], [0.9921230822027439, 0.9396936300738924, 0.9036491547362427])
    model = pm.fit_curve(pm.Vasicek(0.01285, 0.03379, 0.01502), 0.01173, curve)
    coupons = {round(0.2482 + half / 2, 4): 0.01898 for half in range(10)}
    calls, puts = [pm.Window(0.2089, 1.88995, 1.01), pm.Window(1.88995, 3.571)], pm.Window(0.2089, 3.571, 0.98973)
    bond = pm.Bond(4.7482, coupons, calls, puts, notice=7 / 365)
    within(pm.price(model, 0.01173, bond, spread=-0.005685, tol=1e-6), 1.022868664, 1e-6, 3.5e-8)


def test_the_error_holds_for_a_call_price_that_steps_down(within):
    """The truth is from exact densities, to 1.2e-8."""
    curve = pm.Curve([0.5, 1, 2, 5, 10, 30], [0.9745, 0.9525, 0.9165, 0.8225, 0.672, 0.295])
    model = pm.fit_curve(pm.Vasicek(0.03, 0.03, 0.009), 0.03, curve)
    calls = [pm.Window(2, 3, 1.02), pm.Window(3, 4, 1.01), pm.Window(4, 7)]
    bond = pm.Bond(7, {half / 2: 0.024 for half in range(1, 15)}, calls)
    within(pm.price(model, 0.03, bond, tol=1e-6), 1.00909282, 1e-6, 1.2e-8)


def test_a_spread_s_error_holds_where_the_price_s_slope_changes_fast(within):
    """The bond is called today, and would not be at a spread a few basis points higher."""
    model, week = pm.fit_curve(pm.Vasicek(0.1, 0.03, 0.018), 0.03, pm.Curve([1], [np.exp(-0.03)])), 7 / 365
    bond = pm.Bond(3, {1: 0.05, 2: 0.05, 3: 0.05}, pm.Window(0, 3, 1.01), notice=week)
    price = (1.01 + 0.05 * week) * np.exp(-0.0295 * week)
    within(pm.option_adjusted_spread(model, 0.03, bond, price, tol=6e-5), -0.0005, 6e-5)


def test_the_spread_of_a_bond_that_is_about_to_be_called(within):
    """The bond is sure to be called, so it is worth the call's amount after a week, or today with no notice."""
    model, week = pm.fit_curve(pm.Vasicek(0.1, 0.03, 0.005), 0.03, pm.Curve([1], [np.exp(-0.03)])), 7 / 365
    coupons = dict.fromkeys(HALVES, 0.04)
    price = (1 + 0.08 * week) * np.exp(-0.034 * week)
    bond = pm.Bond(2, coupons, pm.Window(0, 2), notice=week)
    within(pm.option_adjusted_spread(model, 0.03, bond, price, tol=1e-5), 0.004, 1e-5)
    for price in (1 - 1e-8, 1, 1.001):
        with pytest.raises(pm.ConvergenceError, match="does not determine a spread"):
            pm.option_adjusted_spread(model, 0.03, pm.Bond(2, coupons, pm.Window(0, 2)), price, tol=1e-5)


def test_with_no_noise_a_window_is_used_at_the_pillar_where_the_rate_falls_below_the_coupon(within):
    curve = pm.Curve([1.26, 3], np.exp([-0.07 * 1.26, -0.07 * 1.26 - 0.02 * 1.74]))
    model = pm.fit_curve(pm.Vasicek(0.1, 0.03, 0), 0.03, curve)
    worth = 0.0225 * curve.discount([0.5, 1]).sum() + (1 + 0.045 * 0.26) * curve.discount(1.26)
    within(pm.price(model, 0.03, pm.Bond(2, HALVES, pm.Window(0, 2)), tol=1e-6), worth, 1e-6)


def test_levels_whose_own_errors_fill_the_tolerance_are_solved_again():
    model = pm.fit_curve(
        pm.Vasicek(0.194, 0.02515, 0.02), 0.01832, pm.Curve([0.528, 2.112, 5.28], [0.997568, 0.989897, 0.977645])
    )
    bond = pm.Bond(2.96445, dict.fromkeys(0.46445 + np.arange(6) / 2, 0.0005), pm.Window(0, 2.96445), notice=0.02088)
    assert pm.price(model, 0.01832, bond, spread=-0.004821, tol=1e-6).error <= 1e-6


def test_the_boundaries_of_a_window_and_of_a_cap_are_named():
    assert set(exercise_boundary(MODEL, 0.03, pm.Bond(2, HALVES, pm.Window(1, 2))).right) == {"call"}
    floater = pm.Bond(3, None, {2: 1.0}, floating=pm.Floating([0, 1, 2, 3], 0.004, 0.035, 0.05))
    assert set(exercise_boundary(MODEL, 0.03, floater).right) == {"call", "cap", "floor"}


def test_quotes_with_a_margin_and_notionals_have_the_strike_that_the_swap_implies():
    terms = {"notionals": [1, 0.5], "margin": 0.002, "floating": [1, 1.5, 2, 3]}
    payer, receiver = (pm.Swaption([1, 2, 3], [0.04, 0.045], kind, **terms) for kind in ("payer", "receiver"))
    swap = truth(pm.Swap([1, 2, 3], [0.04, 0.045], **terms), forecast=FORECAST).value
    for kind, vol in (("normal", 0.01), ("lognormal", 0.3)):
        prices = pm.quoted_price([payer, receiver], vol, CURVE, kind, forecast=FORECAST)
        assert prices[0] - prices[1] == pytest.approx(swap, abs=1e-14)
        np.testing.assert_allclose(pm.implied_vol([payer, receiver], prices, CURVE, kind, forecast=FORECAST), vol)


def test_risk_after_a_calibration_keeps_its_forecast_curve():
    swaption = pm.Swaption([1, 2, 3], 0.045)
    market = truth(swaption, forecast=FORECAST).value
    fit = pm.calibrate_options(
        pm.Vasicek(0.03, 0.03, 0.02), 0.03, CURVE, swaption, market, fixed=["speed"], forecast=FORECAST
    )
    risk = pm.sensitivities(fit, 0.03, swaption)
    step = pm.quoted_price(swaption, fit.market[0] + np.array([-1e-6, 1e-6]), CURVE, forecast=FORECAST)
    assert (risk.price.value, risk.quote_vegas[0]) == pytest.approx((market, np.diff(step)[0] / 2e-6), rel=1e-6)


def test_the_new_terms_survive_replace_and_stay_hashable():
    swaption = dataclasses.replace(STATED[1][0], strike=0.05)
    assert (swaption.strike, swaption.margin, len(swaption.floating)) == (0.05, 0.005, 21)
    assert len({contract for contract, *_ in STATED} | {dataclasses.replace(STATED[4][0])}) == len(STATED)


RATED = pm.RatingModel(pm.Diffusion({"y": "-y"}, {"y": 0.3}, "0.03"), {"exp(y)": [[-0.1, 0.1], [0, 0]]})
LEG = pm.Floating(QUARTERS)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pm.Swaption([1, 2, 3], [0.04] * 3), "one for each of 2 periods"),
        (lambda: pm.Swap([1, 2, 3], 0.04, notionals=[1, -1]), "notionals for the payment at 3"),
        (lambda: pm.Swap([1, 2, 3], 0.04, notionals=0), "one above 0"),
        (lambda: pm.Swap([1, 2, 3], 0.04, floating=[1, 2, 2.5]), "ends at 2.5, and the fixed leg at 3"),
        (lambda: pm.Swap([1, 2, 3], 0.04, notionals=[1, 0.5], floating=[1, 3]), "changes at 2"),
        (lambda: pm.Swap([-0.5, 0.5], 0.04), "from -0.5 began before today"),
        (lambda: pm.Swap([-2, -1], 0.04), "not after today"),
        (lambda: pm.Swap([0, 3], 0.04, margin=0.01, floating=pm.Floating([0, 3], 0.01)), "margin once"),
        (lambda: pm.Swaption([0, 3], 0.04, floating=pm.Floating([0, 3], cap=0.1)), "no fixings, floor or cap"),
        (lambda: pm.Swaption([1, 2, 3], 0.04, exercise=2, floating=[1, 3]), "after the last period starts, at 1"),
        (lambda: pm.Cap([-0.1, 1], 0.04), "give its rate in fixings"),
        (lambda: pm.Floating([0, 1], fixings=[0.03, 0.03]), "at most one rate"),
        (lambda: pm.Floating([0, 1, 2], floor=[0, 0.06], cap=0.05), "above the cap for the payment at 2"),
        (lambda: pm.Window(2, 1), "ends before it begins"),
        (lambda: pm.Bond(3, calls=pm.Window(1, 4)), "ends after the maturity"),
        (lambda: pm.Bond(3, calls=[pm.Window(1, 2.5), pm.Window(2, 3)]), "from 2 overlaps"),
        (lambda: pm.Bond(3, calls=[pm.Window(1, 2), (2.5, 1)]), "all windows or all dates"),
        (lambda: pm.Bond(3, calls=pm.Window(1, 3), puts=pm.Window(2, 3, 1.01)), "put at 2 is above the call"),
        (lambda: pm.Bond(3, calls=pm.Window(0, 0.1), notice=0.2), "needed notice before today"),
        (lambda: pm.Bond(3, repayments={1: 0.6, 2: 0.6}), "by 2 the repayments add up to 1.2"),
        (lambda: pm.Bond(2, floating=LEG), "at 3 is after the maturity"),
        (lambda: pm.Bond(3, calls={1.1: 1}, floating=LEG), "call at 1.1 is inside a floating period"),
        (lambda: pm.Bond(3, repayments={1.1: 0.5}, floating=LEG), "repayment at 1.1 is inside"),
        (lambda: pm.Bond(3, calls=pm.Window(1, 3), floating=LEG), "covers floating periods"),
        (lambda: pm.Bond(3, HALVES, settlement=0.7), "0.5 is before the settlement"),
        (lambda: pm.price(MODEL, 0.03, pm.Bond(3), forecast=0.04), "forecast must be a Curve"),
        (lambda: pm.price(MODEL.underlying, 0.03, pm.Bond(3), forecast=FORECAST), "fitted to a curve"),
        (lambda: pm.price(MODEL.underlying, 0.03, pm.Bond(3, settlement=0.01)), "settlement after today needs"),
        (lambda: pm.price(RATED, 0, pm.Bond(3, floating=LEG)), "no floating coupons"),
    ],
)
def test_bad_terms_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
