"""The references for contracts, against Jamshidian's formula, a printed price and each other."""

import math

import numpy as np
import pytest
from scipy import special

import polymoments as pm
from polymoments_experiments import truths
from polymoments_references import closed_forms, contract_grids, contracts, terms
from polymoments_references.affine_laws import Gaussian, SquareRoot
from polymoments_references.transitions import Period

CALL_ON_A_ZERO = terms.Terms([], [terms.Right(2.0, 1, [(2.0, -0.88), (5.0, 1.0)])])
BOND = terms.bond(6, dict.fromkeys(range(1, 7), 0.04), {2: 1.01, 3: 1.0, 5: 1.0}, {3: 0.98}, 0.1)


@pytest.mark.parametrize("vol", [0.05, 0.4, 1.5])
def test_densities_give_the_cir_formula(vol):
    value, error = contracts.price(SquareRoot(Period([0.2], [0.04], [vol])), 0.03, CALL_ON_A_ZERO)
    assert abs(value - closed_forms.cir_call(0.2, 0.04, vol, 0.03, 2, 5, 0.88)) < error + 1e-14 < 1e-11


def test_densities_give_the_price_that_quantlib_prints():
    """The in-the-money Bermudan of QuantLib's test suite, whose own grid is about 1e-6 off."""
    law = Gaussian([Period([0.048696], [0.03], [0.0058904])])
    times, exercise = np.array([365, 730, 1098, 1462, 1826, 2191]) / 365, np.array([365, 730, 1096, 1461, 1826]) / 365
    swaption = pm.Swaption(times, 0.04, exercise=exercise, accruals=[1] * 5)
    shift = truths.shift_to(pm.Curve([1], [math.exp(-0.04875825)]), law, 0.03)
    assert truths.by_densities(law, 0.03, swaption, shift).value == pytest.approx(0.0422091, abs=2e-6)


def test_two_factors_with_one_speed_are_one():
    two = Gaussian([Period([0.1, 0.1], [0.04, 0.0], [0.01, 0.008], -0.5)])
    one = Gaussian([Period([0.1], [0.04], [math.sqrt(0.01**2 + 0.008**2 - 0.01 * 0.008)])])
    swaption = terms.swaption([1, 2, 3], 0.035, "payer", [1, 2], [1, 1])
    value, error = contracts.price(two, [0.02, 0.01], swaption)
    assert abs(value - contracts.price(one, 0.03, swaption).value) < error + 1e-13 < 1e-9


def test_densities_follow_a_boundary_that_is_slanted_to_the_longest_bond():
    """The later right is never used, which leaves a call on a short bond, as in Black's formula."""
    speeds, vols, correlation = np.array([0.8, 0.01]), np.array([0.02, 0.007]), -0.85
    law = Gaussian([Period(speeds.tolist(), [0.0, 0.0], vols.tolist(), correlation)])
    rights = [terms.Right(1.0, 1, [(1.0, -1.0), (2.0, 1.0)]), terms.Right(2.0, 1, [(30.0, -1.0)])]
    value, error = contracts.price(law, [0.0, 0.0], terms.Terms([], rights))

    near, far = (contracts.price(law, [0.0, 0.0], terms.Terms([(time, 1.0)], [])).value for time in (1.0, 2.0))
    loadings = -vols * np.expm1(-speeds) / speeds
    speed_sums = speeds[:, None] + speeds
    covariance = np.array([[1, correlation], [correlation, 1]]) * -np.expm1(-speed_sums) / speed_sums
    deviation = math.sqrt(loadings @ covariance @ loadings)
    d1 = math.log(far / near) / deviation + deviation / 2
    call = far * special.ndtr(d1) - near * special.ndtr(d1 - deviation)
    assert abs(value - call) < error < 1e-8


def test_finite_differences_gain_two_orders_with_each_level():
    equation = truths.adapters.equation(pm.Vasicek(0.1, 0.04, 0.01))
    truth, _ = contracts.price(Gaussian([Period([0.1], [0.04], [0.01])]), 0.03, BOND)

    def error(cells, levels):
        answer = contract_grids.price(equation, 0.03, BOND, cells=cells, levels=levels)
        assert abs(answer.value[0] - truth) <= answer.error[0]
        return abs(answer.value[0] - truth)

    for levels in (1, 2):
        assert math.log2(error(128, levels) / error(256, levels)) == pytest.approx(2 * levels, abs=0.3)
    assert error(128, 4) < 1e-11
