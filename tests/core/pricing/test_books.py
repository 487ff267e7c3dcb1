"""Lists of contracts on their own dates: prices, spreads, failures and progress."""

import math
from functools import partial

import numpy as np
import pytest

import polymoments as pm
from polymoments.errors import Breakdown
from polymoments.solver import batches, inductions
from polymoments_experiments import cases, truths
from polymoments_references.affine_laws import Gaussian
from polymoments_references.transitions import Period

CURVE = cases.dated_curve()
HULL_WHITE = pm.fit_curve(pm.Vasicek(0.05, 0.03, 0.01), 0.03, CURVE)
LAW = Gaussian([Period([0.05], [0.03], [0.01])])
SHIFT = truths.shift_to(CURVE, LAW, 0.03)


def bond(days, years=4, **terms):
    dates = [days / 365 + half / 2 for half in range(2 * years)]
    return pm.Bond(dates[-1], dict.fromkeys(dates, 0.02), dict.fromkeys(dates[1:-1], 1.0), **terms)


BONDS = [*(bond(days, 2 + days % 3) for days in (1, 17, 40, 93, 94, 150, 181, 200)), bond(60, notice=0.08), pm.Bond(7)]
SPREADS = np.linspace(-0.005, 0.03, len(BONDS))


@pytest.fixture(scope="module")
def truth():
    def discount(spread, time):
        return SHIFT(time) * math.exp(-spread * time)

    pairs = zip(BONDS, SPREADS, strict=True)
    return np.array([truths.by_densities(LAW, 0.03, own, partial(discount, spread)).value for own, spread in pairs])


@pytest.fixture
def one_is_too_hard(monkeypatch):
    solve = inductions.solve_induction

    def unless_it_is_there(claims, *others):
        if any(claim.horizon == BONDS[3].maturity for claim in claims.members):
            raise Breakdown("this one is too hard")
        return solve(claims, *others)

    monkeypatch.setattr(inductions, "solve_induction", unless_it_is_there)
    monkeypatch.setattr("polymoments.solver.sensitivities.solve_induction", unless_it_is_there)


@pytest.mark.parametrize("tol", [1e-4, 1e-9])
@pytest.mark.parametrize("events", [60, 100_000], ids=["in small batches", "in one"])
def test_each_bond_has_its_own_dates_and_spread(truth, within, monkeypatch, tol, events):
    monkeypatch.setattr(batches, "_EVENTS_IN_A_BATCH", events)
    within(pm.price(HULL_WHITE, 0.03, BONDS, spread=SPREADS, tol=tol), truth, tol, slack=1e-13)


@pytest.mark.parametrize("tol", [1e-4, 1e-9])
def test_the_spreads_of_a_list(truth, within, tol):
    within(pm.option_adjusted_spread(HULL_WHITE, 0.03, BONDS, truth, tol=tol), SPREADS, tol, slack=1e-12)


def test_spreads_by_state_bond_and_rating(generator):
    model = pm.RatingModel(pm.Diffusion({"y": "-y"}, {"y": 0.3}), {"exp(y)": generator})
    zeros, states, spreads = [pm.Bond(2), pm.Bond(3)], [-0.2, 0.4], np.array([0.01, 0.02])
    # With no recovery, a zero is worth its discounted chance of survival.
    prices = (1 - pm.default_probability(model, states, [2, 3]).value) * np.exp(-(0.03 + spreads) * [2, 3])[:, None]
    found = pm.option_adjusted_spread(model, states, zeros, prices, rate=0.03, recovery=0, tol=1e-7)
    np.testing.assert_allclose(found.value, np.broadcast_to(spreads[:, None], (2, 2, 2)), rtol=0, atol=1e-7)
    assert list(found.to_frame())[:3] == ["y", "contract", "rating"]
    np.testing.assert_allclose(pm.price(model, states, zeros, spread=spreads, rate=0.03, recovery=0).value, prices)


@pytest.mark.usefixtures("one_is_too_hard")
def test_a_contract_that_fails_is_named_and_the_others_keep_their_results(truth):
    others = np.arange(len(BONDS)) != 3
    with pytest.raises(pm.ConvergenceError, match=r"(?s)1 of 10 contracts.*contracts\[3\]: .*too hard") as refusal:
        pm.price(HULL_WHITE, 0.03, BONDS, spread=SPREADS)
    result = refusal.value.result
    np.testing.assert_allclose(result.value[others], truth[others], rtol=0, atol=1e-9)
    assert np.isnan(result.value[3]) and result.error[3] == math.inf and result.error[others].max() < 1.1e-9

    with pytest.raises(pm.ConvergenceError, match=r"bonds\[3\]: .*too hard") as refusal:
        pm.option_adjusted_spread(HULL_WHITE, 0.03, BONDS, truth, tol=1e-6)
    np.testing.assert_allclose(refusal.value.result.value[others], SPREADS[others], rtol=0, atol=1e-6)

    with pytest.raises(pm.ConvergenceError, match=r"contracts\[3\]: .*too hard") as refusal:
        pm.sensitivities(HULL_WHITE, 0.03, BONDS, SPREADS, tol=1e-6)
    risk = refusal.value.result
    assert np.isnan(risk.duration[3]) and (risk.duration[others] > 0).all() and risk.duration[-1] == pytest.approx(7)


@pytest.mark.parametrize("price", [95.0, 0.0])
def test_a_price_that_no_spread_reaches_costs_only_its_own_bond(truth, price):
    with pytest.raises(pm.ConvergenceError, match=r"bonds\[1\]: no spread reaches") as refusal:
        pm.option_adjusted_spread(HULL_WHITE, 0.03, BONDS[:3], [truth[0], price, truth[2]], tol=1e-6)
    found = refusal.value.result
    np.testing.assert_allclose(found.value[[0, 2]], SPREADS[[0, 2]], rtol=0, atol=1e-6)
    assert np.isnan(found.value[1]) and found.error[1] == math.inf


def test_a_call_that_is_hopeless_for_every_contract_stops_early(monkeypatch):
    tries = []

    def never(claims, *others):
        tries.append(len(claims))
        raise Breakdown("nothing works")

    monkeypatch.setattr(inductions, "solve_induction", never)
    with pytest.raises(pm.ConvergenceError, match="64 of 64 contracts"):
        pm.price(HULL_WHITE, 0.03, [bond(days, 2) for days in range(1, 65)])
    assert tries.count(1) == 8


@pytest.mark.parametrize("progress", [True, False])
def test_progress_is_shown_batch_by_batch(monkeypatch, capsys, progress):
    monkeypatch.setattr("polymoments.progress._QUIET_SECONDS", 0.0)
    pm.price(HULL_WHITE, 0.03, BONDS, tol=1e-4, progress=progress)
    out, err = capsys.readouterr()
    assert not out and ("[###...........................] 1 of 10" in err) == ("10 of 10" in err) == progress


def test_empty_lists():
    assert pm.option_adjusted_spread(HULL_WHITE, 0.03, [], []).value.shape == (0,)
    assert pm.sensitivities(HULL_WHITE, 0.03, []).key_rates.shape == (0, len(CURVE.times))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pm.price(HULL_WHITE, 0.03, BONDS, spread=[0.01, 0.02]), "one for each of 10 contracts"),
        (lambda: pm.price(HULL_WHITE, 0.03, BONDS[:2], spread=[0.01, 50]), "spread, in decimals"),
        (lambda: pm.price(HULL_WHITE, 0.03, BONDS[0], spread=[0.01, 0.02]), "spread, in decimals"),
        (lambda: pm.option_adjusted_spread(HULL_WHITE, 0.03, BONDS, [1, 1]), r"shape \(10,\)"),
        (
            lambda: pm.option_adjusted_spread(HULL_WHITE, 0.03, [BONDS[0], cases.BERMUDAN], 1),
            r"bonds\[1\] must be a Bond",
        ),
    ],
)
def test_bad_lists(call, message):
    with pytest.raises(ValueError, match=message):
        call()
