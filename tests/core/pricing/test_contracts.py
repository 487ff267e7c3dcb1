"""Contracts against exact transition densities and finite differences, and their orderings."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, linalg

import polymoments as pm
from polymoments.support import exercise_boundary
from polymoments_experiments import truths
from polymoments_references import closed_forms, contracts, terms
from polymoments_references.affine_laws import Gaussian, SquareRoot
from polymoments_references.transitions import Period

DAY = 1 / 365
CURVE = pm.Curve([0.5, 1, 2, 5, 10, 30], [0.9745, 0.9525, 0.9165, 0.8225, 0.672, 0.295])
HULL_WHITE = pm.fit_curve(pm.Vasicek(0.05, 0.03, 0.01), 0.03, CURVE)
CIR = pm.CIR(0.2, 0.04, 0.08)
BERMUDAN = pm.Swaption(range(1, 11), 0.04, exercise=range(1, 10))
COUPONS = dict.fromkeys(range(1, 11), 0.045)
CALLABLE = pm.Bond(10, COUPONS, dict.fromkeys(range(3, 10), 1.0))
MONTHS = [round(month / 12, 10) for month in range(1, 37)]
CONTRACTS = {
    "Bermudan": BERMUDAN,
    "between payments": pm.Swaption([1, 2.01, 2.99, 4], 0.035, "receiver", [0.9, 1.5, 1.7, 2.99], [1, 1.01, 0.98]),
    "today and tomorrow": pm.Swaption([0, 1, 2, 3], 0.04, exercise=[0, DAY, 2]),
    "a day from now": pm.Swaption([DAY, 1, 2], 0.04),
    "a day apart": pm.Bond(10, COUPONS, {4: 1.0}, {4 + DAY: 0.99}),
    "cap from today": pm.Cap([0, 0.5, 1, 2], 0.03),
    "floor": pm.Cap([1, 1.25, 1.5], 0.04, "floor", [0.26, 0.25]),
    "call and put at one price": pm.Bond(10, COUPONS, {3: 1.0, 5: 1.0}, {5: 1.0}),
    "notice past other calls": pm.Bond(3, dict.fromkeys(MONTHS, 0.003), dict.fromkeys(MONTHS[11:], 1.0), notice=0.25),
    "notice today": pm.Bond(10, {0: 0.02, **COUPONS}, {1: 1.0, 5: 1.0}, notice=1),
    "put at maturity": pm.Bond(10, COUPONS, puts={10: 1.02}),
}


def law_of(model):
    speed, mean, vol = model.params.values()
    period = Period([speed], [mean], [vol])
    return SquareRoot(period) if isinstance(model.underlying, pm.CIR) else Gaussian([period])


def exact(model, state, contract, spread=0.0):
    law = law_of(model)
    shift = truths.shift_to(model.curve, law, model.state) if model.dynamics.shift else lambda time: 1.0
    return truths.by_densities(law, state, contract, lambda time: shift(time) * math.exp(-spread * time))


def g2(first, second, rho):
    drift, diffusion = {"x": f"-{first[0]}*x", "y": f"-{second[0]}*y"}, {"x": first[1], "y": second[1]}
    model = pm.Diffusion(drift, diffusion, "x + y", correlation=[[1, rho], [rho, 1]])
    return model, Gaussian([Period([first[0], second[0]], [0, 0], [first[1], second[1]], rho)])


def cycle(generator):
    down, up = pm.split_generator(generator)
    economy = pm.Diffusion({"y": "-0.4*y"}, {"y": 0.5}, "0.04 - 0.015*y")
    return pm.RatingModel(economy, {"exp(y)": down, "exp(-y)": up}, ["A", "B", "D"])


@pytest.mark.parametrize("model", [HULL_WHITE, CIR], ids=["Hull-White", "CIR"])
@pytest.mark.parametrize("name", CONTRACTS)
def test_against_exact_densities(model, name, within):
    value, error = exact(model, 0.03, CONTRACTS[name])
    within(pm.price(model, 0.03, CONTRACTS[name]), value, slack=error)


@pytest.mark.parametrize(
    ("model", "contract"),
    [
        (pm.fit_curve(pm.Vasicek(0.03, 0.03, 0.31), 0.03, CURVE), pm.Swaption([10, 10.5, 11], 0.03)),
        (pm.fit_curve(pm.Vasicek(0.02, 0.03, 0.006), 0.03, pm.Curve([3, 15], [1.016, 0.975])), BERMUDAN),
        (pm.CIR(0.14, 0.13, 0.39), CALLABLE),
        (pm.CIR(0.03, 0.06, 0.33), pm.Cap(range(1, 9), 0.02, "floor")),
    ],
    ids=["steep", "negative rates", "outside Feller", "nearly always at 0"],
)
@pytest.mark.parametrize("tol", [1e-3, 1e-10])
def test_hard_models(model, contract, tol, within):
    value, error = exact(model, 0.03, contract)
    within(pm.price(model, 0.03, contract, tol=tol), value, tol, slack=error)


def test_rights_a_day_apart_beside_an_edge(within):
    """The pieces change twice a year here, which must not carry a kink into the one at the edge."""
    dates = np.arange(1.75, 4, 0.5)
    calls, puts = dict.fromkeys(dates - 0.25, 1.008), dict.fromkeys(dates - 0.25 + DAY, 0.93)
    model, bond = pm.CIR(2.0, 0.029, 0.39), pm.Bond(21, dict.fromkeys(np.arange(1.75, 21, 0.5), 0.0185), calls, puts)
    value, error = exact(model, 0.078, bond)
    within(pm.price(model, 0.078, bond, tol=1e-11), value, 1e-11, slack=error)


def test_thirty_years_callable_monthly(within):
    months = [month / 12 for month in range(1, 361)]
    bond = pm.Bond(30, dict.fromkeys(months, 0.00375), dict.fromkeys(months[:-1], 1.0))
    model = pm.Vasicek(0.5, 0.045, 0.02)
    value, error = exact(model, 0.05, bond)
    within(pm.price(model, 0.05, bond), value, slack=error)


def test_a_list_at_many_states_with_a_spread(within):
    listed = [BERMUDAN, CONTRACTS["cap from today"], CONTRACTS["notice today"], pm.Bond(3)]
    states = np.array([[-0.02, 0.03], [0.05, 0.12]])
    result = pm.price(HULL_WHITE, states, listed, spread=0.01)
    truth = [[exact(HULL_WHITE, state, contract, 0.01).value for contract in listed] for state in states.ravel()]
    within(result, np.reshape(truth, (2, 2, 4)), slack=1e-13)
    assert list(result.to_frame()) == ["x", "contract", "value", "error"]
    assert pm.price(HULL_WHITE, states, []).value.shape == (2, 2, 0)
    assert pm.price(HULL_WHITE, [], BERMUDAN).value.shape == (0,)


def test_states_that_are_far_apart_beside_the_noise(within):
    model, cap = pm.Vasicek(0.01, 0.05, 0.003), pm.Cap([DAY, 0.25, 3], 0.064)
    truth = [exact(model, state, cap).value for state in (0.064, 0.27)]
    result = pm.price(model, [0.064, 0.27], cap)
    within(result, truth, slack=1e-13)
    assert result.order < 50


def test_a_state_near_the_end_of_the_interval(within):
    """With so little noise and no reversion, each state lies in the piece that the cut beside it disturbs."""
    vols, ends, states = [0.002883, 0.007515], [0.25, math.inf], [0.09139, 0.27417]
    model = pm.fit_curve(pm.Vasicek(-0.02, 0.05, pm.Piecewise(ends[:-1], vols)), states[0], CURVE)
    law = Gaussian([Period([-0.02], [0.05], [vol], end=end) for vol, end in zip(vols, ends, strict=True)])
    shift = truths.shift_to(CURVE, law, states[0])
    swaption = pm.Swaption(np.array([1, 367, 734, 1100]) * DAY, 0.050905, "receiver", [0, 0.9756, 1.9811])
    listed = [swaption, pm.Cap(np.array([1, 94, 186, 276, 367, 461]) * DAY, 0.064184)]
    truth = [[truths.by_densities(law, state, contract, shift).value for contract in listed] for state in states]
    result = pm.price(model, states, listed)
    within(result, truth, slack=1e-13)
    assert result.order < 50


def test_a_piecewise_vol_that_is_sometimes_zero(within):
    vols = [0.012, 0.0, 0.008]
    model = pm.Vasicek(0.1, 0.04, pm.Piecewise([1.5, 1.9], vols))
    law = Gaussian([Period([0.1], [0.04], [vol], end=end) for vol, end in zip(vols, [1.5, 1.9, math.inf], strict=True)])
    within(pm.price(model, 0.03, BERMUDAN), truths.by_densities(law, 0.03, BERMUDAN).value, slack=1e-13)


def test_a_mean_that_is_never_reached(within):
    means, ends = [0.056, 0.002, -0.01], [0.25, 2.0, math.inf]
    model = pm.Vasicek(2.6, pm.Piecewise(ends[:-1], means), 0.005)
    law = Gaussian([Period([2.6], [mean], [0.005], end=end) for mean, end in zip(means, ends, strict=True)])
    bond = pm.Bond(2.01, calls=dict.fromkeys([0.5, 1, 1.5], 0.995))
    within(pm.price(model, 0.021, bond, tol=1e-6), truths.by_densities(law, 0.021, bond).value, 1e-6)


@pytest.mark.parametrize(
    "model",
    [
        pm.fit_curve(pm.BlackKarasinski(0.1, -3.2, 0.3), 0.04, CURVE),
        pm.Diffusion({"x": "0.1*(0.05 - x)"}, {"x": 0.06}, "x^2 + 0.02"),
    ],
    ids=["fitted Black-Karasinski", "two boundaries"],
)
def test_against_finite_differences(model, within):
    value, error = truths.by_grid(model, 0.04, CALLABLE)
    assert error < 1e-9
    within(pm.price(model, 0.04, CALLABLE), value[0], slack=error[0])


def test_two_gaussian_factors(within):
    model, law = g2((0.5, 0.012), (0.05, 0.01), -0.75)
    swaption = pm.Swaption(range(1, 6), 0.04, exercise=[1, 2, 3])
    value, error = truths.by_densities(law, [0, 0], swaption, truths.shift_to(CURVE, law, [0, 0]))
    within(pm.price(pm.fit_curve(model, [0, 0], CURVE), [0, 0], swaption, tol=1e-6), value, 1e-6, slack=error)


def test_a_bond_option_in_two_factors(within):
    model, law = g2((0.5, 0.012), (0.05, 0.01), -0.75)
    value, error = contracts.price(law, [0, 0.04], terms.Terms([], [terms.Right(2.0, 1, [(2.0, -0.9), (5.0, 1.0)])]))
    within(pm.bond_option(model, [0, 0.04], expiry=2, maturity=5, strike=0.9, tol=1e-7), value, 1e-7, slack=error)


def test_a_bond_option_at_the_highest_order():
    result = pm.bond_option(CIR, 0.03, expiry=2, maturity=5, strike=0.9, order=400)
    assert result.value == pytest.approx(closed_forms.cir_call(0.2, 0.04, 0.08, 0.03, 2, 5, 0.9), abs=1e-12)


def test_two_square_root_factors_whose_sum_is_one(within):
    model = pm.MultiCIR(0.2 * np.eye(2), [0.03, 0.01], [0.08, 0.08], rate="y1 + y2")
    swaption = pm.Swaption(range(1, 5), 0.035, exercise=[1, 2])
    within(pm.price(model, [0.02, 0.01], swaption, tol=1e-5), exact(CIR, 0.03, swaption).value, 1e-5)


def test_a_callable_corporate_bond(generator, within):
    model, bond = cycle(generator), dataclasses.replace(CALLABLE, coupons=dict.fromkeys(range(1, 11), 0.07), notice=0.3)
    value, error = truths.by_grid(model, 0.3, bond, recovery=0.35)
    result = pm.price(model, 0.3, bond, recovery=0.35)
    within(result, value, slack=error)
    assert list(result.to_frame().rating) == ["A", "B"]
    assert pm.price(model, [0, 0.3], [bond] * 3, tol=1e-4).value.shape == (2, 3, 2)


def test_ratings_on_two_factors_whose_sum_is_one(generator, within):
    down, up = pm.split_generator(generator)
    economy = pm.Diffusion({"y": "-0.4*y", "z": "-0.4*z"}, {"y": 0.3, "z": 0.4}, "0.04 - 0.015*(y + z)")
    model = pm.RatingModel(economy, {"exp(y + z)": down, "exp(-y - z)": up}, ["A", "B", "D"])
    bond = pm.Bond(3, {1: 0.06, 2: 0.06, 3: 0.06}, {1: 1.0, 2: 1.0})
    value, error = truths.by_grid(cycle(generator), 0.3, bond, recovery=0.4)
    within(pm.price(model, [0.1, 0.2], bond, recovery=0.4, tol=1e-6), value, 1e-6, error)


def test_recovery_is_discounted_on_the_curve_from_the_moment_of_default(generator, within):
    def discount(time):
        return CURVE.discount(time) * math.exp(-0.01 * time)

    def recovered(time):
        return 0.4 * discount(time) * (linalg.expm(time * generator) @ generator)[:2, 2]

    truth, _ = integrate.quad_vec(recovered, 0, 10, epsabs=1e-13, points=CURVE.times[:4])
    for time, amount in [*COUPONS.items(), (10, 1.0)]:
        truth += amount * discount(time) * linalg.expm(time * generator)[:2, :2].sum(axis=1)
    model = pm.RatingModel(pm.Vasicek(0.5, 0, 0.3), {1: generator})
    within(pm.price(model, 0.0, pm.Bond(10, COUPONS), rate=CURVE, spread=0.01), truth, slack=1e-12)


def test_with_no_noise_the_best_date_is_taken(within):
    bonds = closed_forms.vasicek_bond(0.3, 0.06, 0.0, 0.01, np.arange(1.0, 11))
    swaps = [bonds[first] - bonds[-1] - 0.04 * bonds[first + 1 :].sum() for first in range(9)]
    assert 0 < np.argmax(swaps) < 8
    within(pm.price(pm.Vasicek(0.3, 0.06, 0.0), 0.01, BERMUDAN), max(swaps), slack=1e-15)


@pytest.mark.parametrize("name", ["between payments", "notice today"])
def test_gradients(name):
    step, contract = 1e-6, CONTRACTS[name]
    result = pm.price(HULL_WHITE, 0.02, contract, gradient=True)
    for parameter, value in HULL_WHITE.params.items():
        up, down = (exact(HULL_WHITE.replace(**{parameter: value + own}), 0.02, contract) for own in (step, -step))
        assert result.gradient[parameter] == pytest.approx((up.value - down.value) / (2 * step), rel=1e-6, abs=1e-7)
    up, down = (exact(HULL_WHITE, 0.02 + own, contract) for own in (step, -step))
    assert result.state_gradient == pytest.approx((up.value - down.value) / (2 * step), rel=1e-6)


@pytest.mark.parametrize("spread", [-0.03, 0.0, 0.0123, 0.4])
def test_the_spread_of_a_known_price(spread, within):
    value, _ = exact(HULL_WHITE, 0.03, CALLABLE, spread)
    within(pm.option_adjusted_spread(HULL_WHITE, 0.03, CALLABLE, value), spread, slack=1e-12)


def test_spreads_by_state_and_rating(generator, within):
    model, bond = cycle(generator), pm.Bond(3, {1: 0.06, 2: 0.06, 3: 0.06}, {1: 1.0, 2: 1.0})
    wider = pm.RatingModel(pm.Diffusion({"y": "-0.4*y"}, {"y": 0.5}, "0.05 - 0.015*y"), model.generators)
    prices = [truths.by_grid(wider, state, bond, recovery=0.4).value for state in (0.0, 0.5)]
    within(pm.option_adjusted_spread(model, [0.0, 0.5], bond, prices, tol=1e-7), np.full((2, 2), 0.01), 1e-7, 1e-9)


def test_a_price_that_fixes_no_spread_is_refused():
    called_today = pm.Bond(10, COUPONS, {0: 1.0})
    for price in (1.01, 0.0, 1e-9):
        with pytest.raises(ValueError, match="no spread reaches"):
            pm.option_adjusted_spread(CIR, 0.03, called_today, price)
    with pytest.raises(pm.ConvergenceError, match="moves too little"):
        pm.option_adjusted_spread(CIR, 0.03, called_today, 1.0)


def test_bond_prices_at_a_later_date(within):
    """By Hull and White's formula, in which only the state's distance from its forward mean matters."""
    speed, vol, start, times = 0.05, 0.01, 5.0, np.array([5.0, 6.0, 20.0])
    variance = vol**2 * -math.expm1(-2 * speed * start) / (2 * speed)
    distances = np.array([[0.0], [0.06]]) - (0.03 - (vol * math.expm1(-speed * start) / speed) ** 2 / 2)
    slopes = -np.expm1(-speed * (times - start)) / speed
    truth = CURVE.discount(times) / CURVE.discount(start) * np.exp(-slopes * distances - variance * slopes**2 / 2)
    result = pm.bond_price(HULL_WHITE, [0.0, 0.06], times, start=start, gradient=True)
    within(result, truth, slack=1e-15)
    np.testing.assert_allclose(result.state_gradient, -slopes * truth, atol=1e-8)
    assert list(result.to_frame().time[:3]) == list(times)

    later = pm.bond_price(pm.Vasicek(0.1, pm.Piecewise([2], [0.01, 0.05]), 0.01), 0.03, 7, start=2, gradient=True)
    within(later, closed_forms.vasicek_bond(0.1, 0.05, 0.01, 0.03, 5.0))
    assert later.gradient["mean"][0] == 0 > later.gradient["mean"][1]
    with pytest.raises(ValueError, match="before start=5; got 4"):
        pm.bond_price(CIR, 0.03, [4, 6], start=5)


def test_the_boundary_is_where_holding_on_is_worth_the_call_price():
    rows = exercise_boundary(CIR, 0.03, CALLABLE).set_index("time")
    assert sorted(rows.index) == list(CALLABLE.calls) and {*rows.side} == {"below"}
    from_year_7 = terms.bond(3, {1: 0.045, 2: 0.045, 3: 0.045}, {1: 1.0, 2: 1.0}, {}, 0.0)
    assert contracts.price(law_of(CIR), rows[0][7.0], from_year_7).value == pytest.approx(1, abs=1e-6)


MODELS = st.sampled_from([HULL_WHITE, CIR, pm.BlackKarasinski(0.1, -3.3, 0.3)])
STRIKES = st.floats(0.005, 0.08)
TIMES = st.lists(st.floats(0.1, 2), min_size=3, max_size=6).map(np.cumsum)


def in_order(result):
    return (np.diff(result.value) >= -(result.error[1:] + result.error[:-1])).all()


@given(MODELS, TIMES, STRIKES, st.sampled_from(["payer", "receiver"]))
def test_more_exercise_dates_are_worth_more(model, times, strike, kind):
    swaptions = [pm.Swaption(times, strike, kind, times[:count]) for count in range(1, len(times))]
    assert in_order(pm.price(model, 0.03, swaptions))


@given(MODELS, TIMES, STRIKES, st.floats(0, 0.1))
def test_callable_straight_and_puttable_are_in_order(model, times, coupon, notice):
    coupons, rights = dict.fromkeys(times, coupon), dict.fromkeys(times[:-1], 1.0)
    bonds = [pm.Bond(times[-1], coupons, *sides, notice) for sides in ((rights, {}), ({}, {}), ({}, rights))]
    assert in_order(pm.price(model, 0.03, bonds))


@given(MODELS, TIMES, STRIKES)
def test_cap_less_floor_is_the_swap(model, times, strike):
    both = pm.price(model, 0.03, [pm.Cap(times, strike, kind) for kind in ("cap", "floor")])
    bonds = pm.bond_price(model, 0.03, times, tol=1e-11).value
    swap = bonds[0] - bonds[-1] - strike * np.diff(times) @ bonds[1:]
    assert abs(both.value[0] - both.value[1] - swap) <= both.error.sum() + 3e-11


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pm.Swaption([1, 3, 2], 0.04), "2 comes after 3"),
        (lambda: pm.Cap([1, 2.5, 2.5], 0.04), "2.5 twice"),
        (lambda: pm.Swaption([1, 2, 3], 0.04, exercise=[2, 1]), "exercise must be increasing"),
        (lambda: pm.Swaption([1, 2, 3], 0.04, exercise=[1, 2.5]), "exercise at 2.5 is after the last period starts"),
        (lambda: pm.Swaption([1, 2], 0.04, exercise=[]), "at least one"),
        (lambda: pm.Swaption([1], 0.04), "a start and at least one payment"),
        (lambda: pm.Swaption([1, 2, 3], 0.04, accruals=[1]), "each of the 2 periods"),
        (lambda: pm.Cap([1, 2, 3], 0.04, accruals=[1, 0]), "payment at 3"),
        (lambda: pm.Cap([1, 2], math.nan), "strike"),
        (lambda: pm.Cap(range(10**9), 0.04), "the limit is 2,00"),
        (lambda: pm.Bond(5, calls={5.5: 1}), "call at 5.5 is after the maturity"),
        (lambda: pm.Bond(5, [(1, 0.1), (1, 0.2)]), "1 twice"),
        (lambda: pm.Bond(5, [1, 2]), "must map times to amounts"),
        (lambda: pm.Bond(5, calls={0.3: 1}, puts={0.1 + 0.2: 1.01}), "put at 0.3 is above the call"),
        (lambda: pm.Bond(5, puts={0.05: 1}, notice=0.1), "put at 0.05 needed notice before today"),
        (
            lambda: pm.price(CIR, 0.03, pm.Bond(9, calls={5 + day * DAY: 1 for day in range(1100)}, notice=4)),
            "1000 calls",
        ),
        (lambda: pm.price(CIR, 0.03, [BERMUDAN, 3]), r"contracts\[1\]"),
        (lambda: pm.price(CIR, 0.03, BERMUDAN, spread=50), "in decimals"),
        (lambda: pm.price(CIR, 0.03, BERMUDAN, rate=0.03), "for a RatingModel"),
        (lambda: pm.price(pm.RatingModel(CIR, {1: [[-1, 1], [0, 0]]}), 0.03, BERMUDAN), "only a Bond"),
        (lambda: pm.price(pm.MultiCIR(np.eye(3), [1] * 3, [1] * 3, "y1"), [1] * 3, BERMUDAN), "one factor or two"),
        (lambda: pm.option_adjusted_spread(CIR, 0.03, BERMUDAN, 0.01), "must be a Bond"),
    ],
)
def test_bad_terms_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_contracts_are_frozen_data():
    calls = {3: 1.0}
    bond = pm.Bond(10, COUPONS, calls)
    calls[4] = 1.0
    assert bond.calls == {3: 1.0} and len({bond, pickle.loads(pickle.dumps(bond)), BERMUDAN}) == 2
    with pytest.raises(dataclasses.FrozenInstanceError):
        bond.maturity = 5
    with pytest.raises(TypeError):
        bond.calls[5] = 1.0


def test_short_caplets_on_a_shadow_rate(within):
    """Each caplet's bond bends sharply where the rate has its kink, so neighbouring orders can share an error."""
    model = pm.Diffusion({"x": "0.0444156*(0.022828 - x)"}, {"x": 0.0127847}, rate="max(x, 0)")
    cap = pm.Cap(7.0676 + 0.05 * np.arange(6), 0.006112)
    truth = truths.by_grid(model, 0.08606, cap)
    result = pm.price(model, 0.08606, cap)
    within(result, truth.value.item(), slack=truth.error.item())
    assert result.value == pytest.approx(truth.value.item(), abs=1e-10)


@pytest.mark.parametrize("tol", [1e-3, 1e-4, 1e-6])
def test_a_noise_that_is_far_lower_in_the_middle_of_the_domain(within, tol):
    """The density then has a sharp peak there, which equal elements would miss at every low order."""
    model = pm.Diffusion({"x": "0.022*(0.077 - x)"}, {"x": "0.022*sqrt(1 + (45*x)**2)"}, rate="x*x/0.05")
    cap = pm.Cap([9.36, 9.44], 0.0043)
    truth = truths.by_grid(model, 0.012, cap)
    assert truth.error < 1e-6
    within(pm.price(model, 0.012, cap, tol=tol), truth.value.item(), tol, slack=truth.error.item())


def test_a_contract_is_refused_with_the_cause_where_the_bond_prices_cannot_be_found():
    model = pm.Diffusion({"x": "0.133*(0.056 - x)"}, {"x": "0.0073*exp(8.1*x)"}, rate="x")
    swaption = pm.Swaption([5.81, 6.81, 7.81, 8.81], 0.0554, exercise=[5.81, 6.81, 7.81])
    with pytest.raises(pm.ConvergenceError, match=r"no approximation could be made: .*tail"):
        pm.price(model, 0.0193, swaption, tol=1e-6)


def test_a_heavy_tail_that_takes_more_steps_than_64_bits_hold(within):
    model = pm.Diffusion({"x": "0.91*(0.064 - x)"}, {"x": "0.0961*sqrt(x)*(1 + 90.6*x*x)"}, rate="x")
    cap = pm.Cap([6.08, 6.58, 7.08], 0.0417)
    equation = truths.adapters.reference(model).started_at([0.0273]).equation
    truth = truths.on_grids(equation, 0.0273, cap, recovery=0.0)
    within(pm.price(model, 0.0273, cap, tol=1e-4), truth.value.item(), 1e-4, slack=truth.error.item())


def test_a_fixed_mesh_answers_where_a_moving_one_runs_out_of_work(within):
    """The rate stays hundreds of deviations above the strike, so the cap is worth its swap."""
    speed, mean, vol, state, strike = 0.035, 0.031, 0.000145, 0.1178, 0.03
    times = [5.68, 6.18, 6.68, 7.18, 7.68]
    bonds = np.array([float(closed_forms.cir_bond(speed, mean, vol, state, time)) for time in times])
    swap = bonds[0] - bonds[-1] - strike * np.diff(times) @ bonds[1:]
    within(pm.price(pm.CIR(speed, mean, vol), state, pm.Cap(times, strike)), swap, 1e-9, slack=1e-13)
