"""Contracts that no single fixed mesh serves: vols of about 0, short expiries, mixed lists, and the longest cap."""

import json
from pathlib import Path

import numpy as np
import pytest

import polymoments as pm
from polymoments.errors import Breakdown
from polymoments.instruments import MAX_DATES
from polymoments.pricing import Book
from polymoments.solver import batches_of, inductions
from polymoments_experiments import truths
from polymoments_references import closed_forms, exact
from polymoments_references.affine_laws import Gaussian
from polymoments_references.transitions import Period

# Each `truth` in this file was worked out independently of the library, to within its `truth_error`.
STORED = json.loads((Path(__file__).parents[2] / "data/hard_contracts.json").read_text())
CURVE = pm.Curve([1, 2, 5, 10], [0.97, 0.94, 0.85, 0.7])
HULL_WHITE = pm.fit_curve(pm.Vasicek(0.05, 0.03, 0.01), 0.03, CURVE)


def g2(first_vol=0.012, second_vol=0.01):
    drift, vols = {"x": "-0.5*x", "y": "-0.05*y"}, {"s": first_vol, "e": second_vol}
    model = pm.Diffusion(drift, {"x": "s", "y": "e"}, "x + y", params=vols, correlation=[[1, -0.75], [-0.75, 1]])
    return pm.fit_curve(model, [0, 0], CURVE)


def bond_put(expiry, maturity, strike):
    near, far = CURVE.discount([expiry, maturity])
    return closed_forms.gaussian_call(0.05, 0.01, expiry, maturity, strike, [near, far]) - far + strike * near


def caplets(times, strike):
    growths = 1 + strike * np.diff(times)
    periods = zip(times[:-1], times[1:], growths, strict=True)
    return sum(growth * bond_put(start, end, 1 / growth) for start, end, growth in periods)


@pytest.mark.parametrize("case", STORED, ids=lambda case: case["kind"])
def test_stored_cases(case, within):
    result = eval(case["call"], {"pm": pm, "np": np})  # noqa: S307 (the calls are the project's own)
    within(result, np.reshape(case["truth"], np.shape(result.value)), case["tol"], case["truth_error"])


@pytest.mark.parametrize("expiry", [1e-6, 1 / 365])
def test_a_two_factor_swaption_at_the_money_just_before_it_expires(expiry, within):
    times = expiry + np.arange(6)
    discounts = CURVE.discount(times)
    swaption = pm.Swaption(times, (discounts[0] - discounts[-1]) / discounts[1:].sum())
    law = Gaussian([Period([0.5, 0.05], [0, 0], [0.012, 0.01], -0.75)])
    value, error = truths.by_densities(law, [0, 0], swaption, truths.shift_to(CURVE, law, [0, 0]))
    within(pm.price(g2(), [0, 0], swaption, tol=1e-7), value, 1e-7, error)


def test_two_factors_that_both_lose_their_noise_between_exercise_dates_are_refused_by_name():
    model = g2(pm.Piecewise([1], [0.012, 0]), pm.Piecewise([1], [0.01, 0]))
    with pytest.raises(pm.ConvergenceError, match="too little noise to smooth a kink"):
        pm.price(model, [0, 0], pm.Swaption([1, 2, 3], 0.033, exercise=[1, 2]), tol=1e-6)


def test_a_cap_of_the_most_periods(within):
    times = np.arange(1, MAX_DATES + 2) / 52
    within(pm.price(HULL_WHITE, 0.03, pm.Cap(times, 0.035)), caplets(times, 0.035), slack=1e-12)


def test_a_list_that_fails_as_a_whole_is_priced_in_parts_and_keeps_its_order(monkeypatch, within):
    solve = inductions.solve_induction

    def only_two_at_once(claims, induction, settings):
        if len(claims) > 2:
            raise Breakdown("too many")
        return solve(claims, induction, settings)

    monkeypatch.setattr(inductions, "solve_induction", only_two_at_once)
    monkeypatch.setattr(inductions, "in_one_pass", lambda *arguments: None)
    schedules = [start + np.arange(3) / 2 for start in (7, 0.01, 3, 1, 5)]
    result = pm.price(HULL_WHITE, 0.03, [pm.Cap(times, 0.035) for times in schedules])
    within(result, [caplets(times, 0.035) for times in schedules], slack=1e-14)


@pytest.mark.parametrize(
    ("model", "groups"),
    [
        (HULL_WHITE, [[1], [0, 2, 3]]),
        (g2(0.5), [[1], [0, 2, 3]]),
        (pm.MultiCIR([0.5, 0.1], [0.02, 0.02], [0.05, 0.05], rate="y1 + y2"), [[1], [2], [0, 3]]),
    ],
)
def test_claims_with_no_choice_go_apart_and_so_do_schedules_in_two_factors_that_one_pass_cannot_serve(model, groups):
    contracts = [pm.Swaption([5, 6], 0.03), pm.Bond(3), pm.Swaption([1, 9], 0.03), pm.Swaption([5, 7], 0.03)]
    assert [own.tolist() for own in batches_of(Book(model, contracts, 0.0).claims)] == groups


@pytest.mark.parametrize(
    ("parameters", "state", "times", "dates", "strike"),
    [
        ((7.529, 0.02522, 0.0005061), 0.0133, [3.659, 5.659], 1, 0.02518),
        ((5.925, 0.02806, 0.0005314), 0.002383, [2.523, 4.523, 6.523, 8.523], 3, 0.02815),
        ((2.091, 0.01137, 0.001995), 0.0932, [5.02, 7.02, 9.02, 11.02, 13.02], 4, 0.01566),
        ((0.527, 0.02584, 0.0001456), 0.09529, [6.225, 7.225], 1, 0.02586),
        ((0.2497, 0.0129, 0.0001538), 0.098, [1.657, 1.907, 2.157, 2.407], 1, 0.06965),
    ],
)
def test_a_drift_that_is_far_stronger_than_the_noise(parameters, state, times, dates, strike, within):
    swaption = pm.Swaption(times, strike, exercise=times[:dates])
    truth, error = truths.by_densities(Gaussian([Period(*([value] for value in parameters))]), state, swaption)
    within(pm.price(pm.Vasicek(*parameters), state, swaption), truth, slack=error)


def test_a_drift_that_would_carry_a_mesh_across_the_edge(within):
    """The strike is hundreds of deviations above the swap rate, so the swap is entered on the first date."""
    parameters, state, times, strike = (6.852, 0.05131, 0.001), 0.109, [7.0, 9.0, 11.0, 13.0], 0.058
    start, *bonds = (float(exact.cir_bond(*parameters, state, time)) for time in times)
    swaption = pm.Swaption(times, strike, kind="receiver", exercise=times[:-1])
    within(pm.price(pm.CIR(*parameters), state, swaption), 2 * strike * sum(bonds) + bonds[-1] - start, slack=1e-15)
