"""The method at a fixed order, as the paper has it."""

import math
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

import polymoments as pm
from polymoments_experiments import cases
from polymoments_references import exact

EPS = np.finfo(float).eps
speeds, means, vols = st.floats(0.05, 2), st.floats(0.01, 0.1), st.floats(0.01, 0.15)
rates, times = st.floats(0, 0.15), st.floats(0.01, 10)


@pytest.mark.parametrize("case", cases.cir_sets(), ids=lambda case: case.name)
def test_cir_at_order_30_is_within_100_eps(case):
    value = pm.bond_price(case.model, case.state, case.points, order=30).value
    assert np.abs(value - case.truth(case).value).max() < 100 * EPS


@pytest.mark.parametrize("case", cases.commuting_cases(1) + cases.commuting_cases(2), ids=lambda case: case.name)
def test_commuting_migration_is_within_100_eps(case):
    value = pm.migration_matrix(case.model, case.state, case.points, order=24).value
    assert np.abs(value - case.truth(case).value).mean(axis=(1, 2)).max() < 100 * EPS


def test_table_1_reproduces():
    printed = cases.paper_table().set_index(["speed", "rate_std", "r0"])
    for case in cases.table_cases():
        truth, rows = case.truth(case).value, printed.loc[[tuple(case.tags.values())]]
        for order in (5, 12, 20):
            value = pm.bond_price(case.model, case.state, case.points, order=order).value
            error = 1e4 * np.abs(np.log(value / truth)) / case.points
            assert np.abs(error - rows[f"bp_{order}"]).max() < 1.5
        tight = pm.bond_price(case.model, case.state, case.points, tol=1e-11)
        assert np.abs(tight.value - truth).max() < 1e-11


def test_divergence_warns_and_its_error_says_so():
    case = cases.table_cases()[-1]
    with pytest.warns(pm.AccuracyWarning, match="impossible value 1.22") as caught:
        result = pm.bond_price(case.model, 0.06, 20, order=30)
    assert caught[0].filename == __file__
    assert result.value - case.truth(case).value[-1] <= result.error < 0.73


def papers_matrix(speed, mean, vol, order, taylor):
    matrix = np.zeros((order, order))
    for i in range(order):
        matrix[i, i] = -speed * i
        matrix[i - 1, i] += speed * mean * i + vol**2 * i * (i - 1) / 2
        if i + 1 < order:
            matrix[i + 1, i] = -1
    if taylor:
        matrix[:, -1] -= [-math.comb(order, i) * (-mean) ** (order - i) for i in range(order)]
    return matrix


@given(speeds, means, vols, rates, times, st.integers(1, 10))
def test_taylor_is_the_papers_binomial_matrix(speed, mean, vol, r, time, order):
    expected = r ** np.arange(order) @ expm(time * papers_matrix(speed, mean, vol, order, True))[:, 0]
    with warnings.catch_warnings(action="ignore", category=pm.AccuracyWarning):
        assert pm.bond_price(pm.CIR(speed, mean, vol), r, time, order=order).value == pytest.approx(expected, abs=1e-11)


def test_finite_section_is_the_papers_matrix():
    model, expected = pm.CIR(0.1, 0.03, 0.05), papers_matrix(0.1, 0.03, 0.05, 7, False)
    np.testing.assert_allclose(pm.generator_matrix(model, 7, basis="section"), expected, atol=1e-16)
    np.testing.assert_allclose(pm.generator_matrix(model, 7, center=0.0), expected, atol=1e-16)


@given(speeds, vols, rates, times, times)
def test_semigroup(speed, vol, r, first, second):
    model = pm.CIR(speed, 0.04, vol)
    later = pm.solve(model, "1", second, states=(0, 3))
    nested = pm.expectation(model, lambda x: later(np.minimum(x, 3)), r, first, tol=1e-7)
    assert nested.value == pytest.approx(pm.bond_price(model, r, first + second).value, abs=2e-7)


@given(st.floats(-3, 3), st.floats(-3, 3), times, st.sampled_from(["taylor", "section", "hermite"]))
def test_linearity(a, b, time, basis):
    payoffs = ["r", "r^3 + 1", f"{a}*r + {b}*(r^3 + 1)"]
    first, second, both = pm.expectation(pm.Vasicek(0.3, 0.04, 0.02), payoffs, 0.03, time, order=12, basis=basis).value
    assert both == pytest.approx(a * first + b * second, abs=1e-12)


@given(st.integers(0, 1000), st.integers(2, 6), times, st.integers(6, 12))
def test_rows_sum_to_one(seed, ratings, time, order):
    rates = np.random.default_rng(seed).uniform(0.01, 0.1, (2, ratings, ratings))
    first, second = (matrix - np.diag(matrix.sum(axis=1)) for matrix in rates)
    model = pm.RatingModel(pm.MultiCIR([[1.5, 0.4], [0.4, 1.5]], [1, 1], [0.5, 0.5]), {"y1": first, "y2": second})
    np.testing.assert_allclose(
        pm.migration_matrix(model, [0.8, 1.2], time, order=order).value.sum(axis=1), 1, atol=1e-12
    )


@given(speeds, means, vols, rates, times)
def test_moments_are_exact_when_nothing_is_discounted(speed, mean, vol, r, time):
    decay = math.exp(-speed * time)
    first = mean + (r - mean) * decay
    variance = vol**2 / speed * (1 - decay) * (r * decay + mean * (1 - decay) / 2)
    found = pm.expectation(pm.CIR(speed, mean, vol), ["r", "r^2"], r, time, order=3, discount=False).value
    np.testing.assert_allclose(found, [first, variance + first**2], rtol=1e-12, atol=1e-17)


@pytest.mark.parametrize("basis", ["taylor", "section", "hermite", "chebyshev"])
def test_every_basis_works_from_typed_coefficients(basis, within):
    model = pm.Diffusion({"x": "-k*x"}, {"x": "s"}, "x^2", params={"k": 0.3, "s": 0.07})
    truth = [exact.quadratic_gaussian_bond(0.3, 0.07, 0.15, time) for time in (1, 10)]
    within(pm.bond_price(model, 0.15, [1, 10], basis=basis), truth)
    within(pm.bond_price(model, 0.15, [1, 10], basis=basis, order=40), truth, tol=1e-7)
