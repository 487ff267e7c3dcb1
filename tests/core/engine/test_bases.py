"""Each basis on its own: its derivatives, its projection of a kink, and its rate of convergence."""

import itertools

import numpy as np
import pytest
from scipy import integrate, stats

from polymoments.arrays import WHOLE_LINE
from polymoments.engine import (
    LINEAR,
    Chebyshev,
    Elements,
    Function,
    Hermite,
    Legendre,
    Line,
    Period,
    Problem,
    Taylor,
    Term,
    approximate,
    sign_changes,
)
from polymoments.engine.bases import Gains

# The process is dx = -x dt + sqrt(2) dW, whose stationary law is the standard normal.
TERMS = [Term(Function(lambda x: -x[0], 1), (0,)), Term(Function(lambda x: 1.0, 0), (0, 0))]
START, TIME = 0.4, 0.5
MEAN, DEVIATION = START * np.exp(-TIME), np.sqrt(1 - np.exp(-2 * TIME))
STRIKE = 0.37


def elements(order, boundaries):
    return Elements(order, LINEAR, boundaries, WHOLE_LINE)


def expectation(payoff, basis):
    problem = Problem([Period(np.inf, TERMS)], [payoff], np.array([TIME]))
    return approximate(problem, basis).at(np.array([[START]])).item()


def slope(sizes, errors):
    return np.polyfit(np.log(sizes), np.log(errors), 1)[0]


@pytest.mark.parametrize(
    ("basis", "orders"),
    [
        (lambda order: Taylor(order, [0.0], [1.0]), (6, 12, 18, 24)),
        (lambda order: Hermite(order, [LINEAR], [0.0], [1.0]), (5, 10, 15, 20)),
        (lambda order: Chebyshev([Line(order, LINEAR, [-8, 8], WHOLE_LINE)]), (10, 16, 22, 28)),
        (lambda order: Legendre([elements(order, [-8, -2, 2, 8])]), (4, 8, 12, 16)),
    ],
    ids=["taylor", "hermite", "chebyshev", "legendre"],
)
def test_a_smooth_payoff_converges_geometrically(basis, orders):
    truth = np.cos(MEAN) * np.exp(-(DEVIATION**2) / 2)
    errors = [abs(expectation(Function(lambda x: np.cos(x[0])), basis(order)) - truth) for order in orders]
    assert all(finer < coarser / 20 for coarser, finer in itertools.pairwise(errors))
    assert errors[-1] < 1e-10


def call_error(basis):
    moneyness = (MEAN - STRIKE) / DEVIATION
    truth = DEVIATION * (moneyness * stats.norm.cdf(moneyness) + stats.norm.pdf(moneyness))
    kink = Function(lambda x: x[0] - STRIKE)
    return abs(expectation(Function(lambda x: np.maximum(x[0] - STRIKE, 0), smooth=False, kinks=[kink]), basis) - truth)


def test_a_kink_inside_an_element_still_converges_geometrically():
    errors = [call_error(Legendre([elements(order, [-8, -3, 3, 8])])) for order in (8, 15, 22, 29)]
    assert all(finer < coarser / 20 for coarser, finer in itertools.pairwise(errors))
    assert errors[-1] < 1e-11


@pytest.mark.parametrize("order", [3, 4, 5])
def test_halving_the_elements_converges_at_least_at_the_order(order):
    counts = np.array([16, 32, 64])
    errors = [call_error(Legendre([elements(order, np.linspace(-8, 8, count + 1))])) for count in counts]
    assert slope(counts, errors) < 0.5 - order


def test_elements_differentiate_a_polynomial_exactly():
    line = elements(7, [-1.0, -0.9, 0.3, 2.0])
    x = line.states
    np.testing.assert_allclose(line.derivatives[1] @ x**5, 5 * x**4, atol=1e-11)
    np.testing.assert_allclose((line.derivatives[2] + line.flux) @ x**5, 20 * x**3, atol=1e-9)


def test_a_change_of_mesh_keeps_the_low_moments():
    fine, coarse = elements(9, [0.0, 0.1, 0.35, 1.0]), elements(8, [0.0, 0.6, 1.0])
    projected = coarse.projection_from(fine) @ np.abs(fine.states - 0.35)
    for power in range(5):
        truth, _ = integrate.quad(lambda x, power=power: abs(x - 0.35) * x**power, 0, 1, points=[0.35])
        assert coarse.masses @ (projected * coarse.states**power) == pytest.approx(truth, abs=1e-14)


def test_the_positive_part_of_a_gain_has_exact_roots_and_moments():
    line = elements(10, [-1.0, 0.2, 1.0])
    roots = [-0.6, 0.5, 0.503]  # the last two lie between the same two points
    gain = np.polynomial.Polynomial.fromroots(roots)
    values = gain(line.states).reshape(1, -1, 1)
    gains = Gains(Legendre([line]), 0, values)
    np.testing.assert_allclose(np.sort(gains.kinks().u[0]), roots, atol=1e-10)
    for power in range(5):
        truth, _ = integrate.quad(lambda x, power=power: max(gain(x), 0) * x**power, -1, 1, points=roots)
        moment = line.masses @ (gains.where_positive(values[None]).ravel() * line.states**power)
        assert moment == pytest.approx(truth, abs=1e-14)


def test_two_roots_between_neighbouring_samples_are_found():
    np.testing.assert_allclose(sign_changes(lambda x: (x - 0.3) ** 2 - 1e-10, 0.0, 1.0), [0.29999, 0.30001], atol=1e-12)
