import numpy as np
import pytest

import polymoments as pm
from polymoments_experiments import cases
from polymoments_experiments.truths import adapters
from polymoments_references import exact
from polymoments_references.finite_differences import refined, solve
from polymoments_references.grids import Axis, Equation

GAUSSIAN = pm.Diffusion(
    {"x": "-x", "y": "-0.2*y"}, {"x": 0.02, "y": 0.02}, "0.03 + x + y", correlation=[[1, -0.7], [-0.7, 1]]
)
PROBLEMS = {
    "CIR": (pm.CIR(0.3, 0.04, 0.2), 0.03, exact.cir_bond(0.3, 0.04, 0.2, 0.03, 10)),
    "Vasicek": (pm.Vasicek(0.1, 0.04, 0.02), 0.03, exact.vasicek_bond(0.1, 0.04, 0.02, 0.03, 10)),
    "ADI": (GAUSSIAN, [0.01, 0], exact.two_factor_gaussian_bond(1, 0.02, 0.2, 0.02, -0.7, 0.03, 0.01, 0, 10)),
}


@pytest.mark.parametrize(
    ("name", "levels", "order"), [("CIR", 1, 2), ("CIR", 2, 4), ("Vasicek", 1, 2), ("Vasicek", 2, 4), ("ADI", 1, 2)]
)
def test_order_of_convergence(name, levels, order):
    model, state, truth = PROBLEMS[name]
    sizes = np.array([16, 32, 64]) * (1 if name == "ADI" else 3)
    errors = [
        abs(
            solve(adapters.equation(model), state, 10, cells=n, steps=n // 2, levels=levels).value.item() - float(truth)
        )
        for n in sizes
    ]
    # The row at CIR's edge adds a fifth-order term, which still leads on grids this coarse.
    highest = 5 if (name, levels) == ("CIR", 2) else order + 0.3
    assert order - 0.3 < -np.polyfit(np.log(sizes), np.log(errors), 1)[0] < highest


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_estimate_covers_the_error(name):
    model, state, truth = PROBLEMS[name]
    answer = solve(adapters.equation(model), state, 10, cells=24, levels=3)
    assert abs(answer.value.item() - float(truth)) <= answer.error.item() < 1e-4


def test_table_1_to_eight_digits():
    for case in cases.table_cases():
        answer = solve(adapters.equation(case.model), case.state, case.points, cells=48, steps=40)
        assert np.abs(answer.value[0] - case.truth(case).value).max() < 1e-8


@pytest.mark.parametrize(("factors", "cells", "allowed"), [(1, 64, 1e-9), (2, 12, 1e-5)])
def test_a_rating_chain_against_lando(factors, cells, allowed):
    case = cases.commuting_cases(factors)[0]
    answer = solve(
        adapters.equation(case.model), case.state, case.points[:2], cells=cells, steps=15, levels=5 - factors
    )
    gaps = np.abs(answer.value[0] - case.truth(case).value[:2])
    assert (gaps <= answer.error[0]).all() and gaps.max() < allowed


def test_two_levels_that_agree_by_chance_are_not_believed():
    """On an axis that keeps the edge, levels 5 and 6 share an error of 1.2e-9. A logarithmic one does not."""

    def ckls(r, time):
        return 0.7664 * (0.0006588 - r), (0.525**2 * r**1.757)[..., None], r[:, 0]

    equation = Equation(ckls, [(0, np.inf)])
    truth = solve(equation, 0.25, 6.182, levels=5, axes=[Axis(-13, 2.5, "log")])
    found = refined(equation, 0.25, 6.182, 2e-11, most=6)
    assert 1e-9 < abs(found.value - truth.value) < found.error
