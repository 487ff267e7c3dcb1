"""The transposed pass against forward mode, and the errors of what it gives."""

import numpy as np
import pytest

import polymoments as pm
from polymoments.fitting.refits import refitted_prices
from polymoments.pricing import Book
from polymoments_experiments import truths
from polymoments_references.transitions import Period

CURVE = pm.Curve([1, 3, 6], np.exp(-np.array([0.03, 0.105, 0.24])))
BERMUDAN = pm.Swaption(range(1, 6), 0.04, exercise=[0.99, 1.99, 2.5, 3.99])
BOOK = [
    BERMUDAN,
    pm.Cap([0, 0.5, 1, 1.5], 0.025),
    pm.Bond(4.2, {0.2 + year: 0.04 for year in range(5)}, {1.2: 1, 2.2: 1, 3.2: 1}, {2.2: 0.98}, notice=0.1),
    pm.Bond(3, {1: 0.02, 2: 0.02, 3: 0.02}, calls={0: 1.05, 1: 0.98}),
    pm.Bond(3, {1: 0.08, 2: 0.08, 3: 0.08}, calls={0: 1.0, 1: 1.2}),
]
G2 = pm.Diffusion({"x": "-0.5*x", "y": "-0.05*y"}, {"x": "s", "y": "e"}, "x + y", params={"s": 0.01, "e": 0.008})
MODELS = {
    "Hull-White in pieces": (
        pm.Vasicek(0.05, 0.03, pm.Piecewise([0.7, 2, 3], [0.012, 0.008, 0.002, 0.01])),
        0.03,
        BOOK,
    ),
    "a mesh that moves": (pm.Vasicek(0.2, 0.03, pm.Piecewise([1, 3], [0.01, 0.0, 0.01])), 0.03, [BERMUDAN]),
    "CIR++": (pm.CIR(0.2, 0.03, 0.08), 0.03, BOOK),
    "Black-Karasinski": (pm.BlackKarasinski(0.1, -3.3, pm.Piecewise([2], [0.3, 0.2]), shift=0.01), 0.03, BOOK),
    "two factors": (G2, [0, 0], [pm.Swaption([1, 2, 3], 0.035, exercise=[1, 2])]),
}


@pytest.mark.parametrize("name", MODELS)
def test_vegas_agree_with_forward_mode_and_key_rates_with_the_duration(name):
    base, state, contracts = MODELS[name]
    model, tol = pm.fit_curve(base, state, CURVE), 1e-5 if name == "two factors" else 1e-8
    risk = pm.sensitivities(model, state, contracts, tol=tol)
    vols = [slot for slot in model.dynamics.slots if slot[0] in model.dynamics.vols]
    forward = refitted_prices(model, state, Book(model, contracts, 0.0).claims, vols, tol).slopes
    vegas, errors = (np.column_stack(list(own.vegas.values())).T for own in (risk, risk.errors))
    assert (np.abs(vegas - forward) <= np.minimum(errors, 100 * tol)).all() and np.abs(forward).max() > 1e-3
    # The duration is carried backwards, and the key rates come from the transposed pass.
    np.testing.assert_allclose(risk.key_rates.sum(axis=1), risk.duration, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("tol", [1e-3, 1e-4, 1e-6, 1e-9])
def test_each_figure_is_within_an_error_that_falls_with_the_tolerance(tol):
    bond = BOOK[2]
    truth, truth_error = truths.risk_by_bumps([Period([0.05], [0.03], [0.01])], 0.03, CURVE, bond)
    risk = pm.sensitivities(pm.fit_curve(pm.Vasicek(0.05, 0.03, 0.01), 0.03, CURVE), 0.03, bond, tol=tol)
    values, errors = (np.array([own.duration, own.convexity, own.vega]) for own in (risk, risk.errors))
    assert (np.abs(values - truth) <= errors + truth_error).all()
    assert (errors <= 30 * np.sqrt(tol) * np.abs(truth)).all()


def test_a_list_adds_an_axis_to_each_field_and_a_row_to_the_frame():
    model = pm.fit_curve(pm.Vasicek(0.05, 0.03, pm.Piecewise([2], [0.01, 0.008])), 0.03, CURVE)
    risk = pm.sensitivities(model, 0.03, [pm.Bond(1), pm.Bond(2)], [0.01, 0.02])
    assert risk.price.value == pytest.approx(np.exp([-0.03 - 0.01, -0.0675 - 0.04]))
    assert risk.key_rates == pytest.approx(np.array([[1, 0, 0], [0.5, 1.5, 0]]))
    assert risk.vegas["vol"].shape == risk.errors.vegas["vol"].shape == (2, 2)
    frame = risk.to_frame()
    assert frame.convexity.tolist() == pytest.approx([1, 4]) and frame["key_rate[3]"].tolist() == pytest.approx(
        [0, 1.5]
    )
    assert frame.duration_error.tolist() == risk.errors.duration.tolist() and "vega[vol][1]_error" in frame
    assert len(pm.sensitivities(model, 0.03, pm.Bond(1)).to_frame()) == 1


def test_a_kink_costs_only_its_own_contract():
    model = pm.fit_curve(pm.Vasicek(0.05, 0.03, 0.01), 0.03, CURVE)
    with pytest.raises(pm.ConvergenceError, match=r"contracts\[0\]: .*kink") as refusal:
        pm.sensitivities(model, 0.03, [pm.Bond(3, calls={0: CURVE.discounts[1]}), pm.Bond(3)])
    risk = refusal.value.result
    assert risk.errors.convexity[0] == np.inf and risk.convexity[1] == pytest.approx(9)
