"""Bond prices and solutions over a range of states."""

import pickle

import numpy as np
import pytest

import polymoments as pm
from polymoments_references import closed_forms

TIMES = np.array([0.25, 1, 2, 5, 10, 30])
HUMPED = pm.Curve(TIMES, np.exp(-TIMES * [0.055, 0.053, 0.049, 0.046, 0.047, 0.048]))


def test_a_negative_vasicek_speed(within, tmp_path):
    pm.save_model(pm.Vasicek(-0.03, 0.02, 0.006), tmp_path / "model.toml")
    model = pm.load_model(tmp_path / "model.toml")
    within(pm.bond_price(model, 0.03, TIMES), closed_forms.vasicek_bond(-0.03, 0.02, 0.006, 0.03, TIMES), slack=1e-14)
    result = pm.bond_option(pm.fit_curve(model, 0.03, HUMPED), 0.03, expiry=5, maturity=10, strike=0.8)
    within(result, closed_forms.gaussian_call(-0.03, 0.006, 5, 10, 0.8, HUMPED.discounts[3:5]))


@pytest.mark.parametrize(
    ("model", "payoff", "options"),
    [
        (pm.CIR(0.5, 0.04, 0.05), "max(r - 0.04, 0)", {"gradient": True}),
        (pm.BlackKarasinski(0.1, -3, 0.3), lambda r: r * r, {}),
        (pm.fit_curve(pm.Vasicek(0.1, 0.03, 0.01), 0.03, pm.Curve([1], [0.97])), "1", {"order": 9}),
        (pm.RatingModel(pm.CIR(0.5, 1, 0.5), {"r": [[-1, 1], [0, 0]]}), "1", {}),
        (pm.Diffusion({"x": "-x", "y": "-y"}, {"x": 1, "y": 1}), "max(x + y, 0)", {"tol": 1e-4, "states": (0, 0.1)}),
    ],
)
def test_a_solution_can_be_sent_to_another_process(model, payoff, options):
    solution = pm.solve(model, payoff, [1], **options)
    copy = pickle.loads(pickle.dumps(solution))
    state = np.mean(solution.states, axis=0)
    assert np.array_equal(copy(state), solution(state))
    assert np.array_equal(copy.at(state).error, solution.at(state).error)
