"""Truncation bounds, local coefficients and rotations, against the Gaussian and square-root laws."""

import numpy as np
import pytest
from scipy import stats

import polymoments as pm
from polymoments.accuracy.domain.analysis import DomainAnalysis
from polymoments.accuracy.domain.gaussian import covariance_at_horizon
from polymoments.accuracy.domain.local_coefficients import LocalCoefficients
from polymoments.accuracy.domain.rotation import rotated
from polymoments.errors import Unbounded
from polymoments.solver import ONE, Expectation

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the solver silences numpy in the same way


def analysed(dynamics, state, horizon):
    problem = Expectation(dynamics, ONE, np.array([horizon], float)).problem()
    return DomainAnalysis(problem, dynamics.region(dynamics.space.read(state).box))


@pytest.mark.parametrize("exponent", [8, 20, 32])
@pytest.mark.parametrize(("speed", "horizon"), [(0, 1e-6), (0.05, 10), (2, 30)])
def test_gaussian_bounds_hold_the_tail_and_waste_little(speed, horizon, exponent):
    analysis = analysed(pm.Vasicek(speed, 0.0, 0.01).dynamics.undiscounted(), 0.0, horizon)
    variance = 0.01**2 * (-np.expm1(-2 * speed * horizon) / (2 * speed) if speed else horizon)
    (low,), (high,) = analysis.box(exponent)
    exact = np.sqrt(2 * exponent * variance)
    assert exact <= high <= 1.4 * exact and low == pytest.approx(-high)


@pytest.mark.parametrize("exponent", [10, 25])
def test_a_square_root_factor_is_cut_where_its_tail_is_negligible(exponent):
    speed, mean, vol, state, horizon = 0.3, 0.04, 0.25, 0.05, 5
    (low,), (high,) = analysed(pm.CIR(speed, mean, vol).dynamics.undiscounted(), state, horizon).box(exponent)
    scale = vol**2 * -np.expm1(-speed * horizon) / (4 * speed)
    law = stats.ncx2(4 * speed * mean / vol**2, state * np.exp(-speed * horizon) / scale, scale=scale)
    assert low == pytest.approx(0) and exponent < -law.logsf(high) < 1.6 * exponent


def test_an_expectation_that_does_not_exist_has_no_bounds():
    model = pm.Diffusion({"x": "0"}, {"x": 1.0}, "-exp(x)")
    with pytest.raises(Unbounded, match="high values of x"):
        analysed(model.dynamics, 0.0, 5).require_existence()


def test_the_variance_that_smooths_a_kink_is_that_of_the_process():
    model = pm.Vasicek(0.4, 0.03, pm.Piecewise([2.0], [0.01, 0.02]))
    (truncation,) = analysed(model.dynamics, 0.03, 5).truncations
    variance, _ = LocalCoefficients(truncation, 20).smoothing(np.array([0.04]), np.array([2.5]), np.array([4.0]))
    assert variance == pytest.approx(0.02**2 * -np.expm1(-2 * 0.4 * 1.5) / (2 * 0.4))


def test_rotated_factors_are_uncorrelated_and_the_first_runs_across_the_kinks():
    model = pm.Diffusion(
        {"x": "-0.5*x", "y": "-0.05*y"}, {"x": 0.012, "y": 0.01}, "x + y", correlation=[[1, -0.75], [-0.75, 1]]
    )
    analysis = analysed(model.dynamics, [0, 0], 5)
    problem, region = rotated(analysis.problem, analysis.region, np.zeros((1, 2)), np.array([2.0, 4.0]))
    covariance = covariance_at_horizon(problem, [0.0, 0.0])
    np.testing.assert_allclose(region.rotation[0], [0.5, 1])
    assert abs(covariance[0, 1]) < 1e-12 * covariance[0, 0]


def test_the_domain_never_shrinks_as_the_exponent_rises_under_a_strong_drift():
    analysis = analysed(pm.Vasicek(0.527, 0.02584, 0.0001456).dynamics, 0.09529, 7.225)
    lows = [analysis.box(exponent)[0][0] for exponent in range(5, 45)]
    assert (np.diff(lows) <= 0).all()
