import numpy as np
import pytest
from scipy.linalg import expm

import polymoments as pm
from polymoments_experiments.truths import adapters
from polymoments_references import cycles, losses, origins


@pytest.mark.parametrize(
    ("model", "mean", "variance"),
    [(pm.Vasicek(0.5, 3.0, 0.2), 3.0, 0.04), (pm.CIR(0.5, 1.0, 0.5), 1.0, 0.25), (pm.CIR(0.1, 1.0, 1.0), 1.0, 5.0)],
)
def test_the_stationary_rule_has_the_known_moments(model, mean, variance):
    states, weights = origins.stationary_rule(adapters.reference(model))
    assert np.allclose([states @ weights[:, 0], (states - mean) ** 2 @ weights[:, 0]], [mean, variance], rtol=1e-10)


def test_a_level_payment_leaves_the_textbook_balance():
    """A 30-year loan at 6% has 93.054% left after five years."""
    ends, amounts = losses.schedule(0.06, 30, "amortising", 12)
    assert len(ends) == 360 and amounts[60] * 1.005**61 == pytest.approx(0.93054, abs=1e-5)


def test_a_path_that_is_flat_gives_the_matrix_exponential(generator):
    down, up = pm.split_generator(generator)
    chances = cycles.Cycle(down, up, 0.5, 0.0).default_chances(np.full((25, 1), 0.7))
    assert np.allclose(chances, expm(np.exp(0.7) * down + np.exp(-0.7) * up)[:2, 2], rtol=1e-12)


def test_the_particle_filter_agrees_with_quadrature_where_the_state_never_moves():
    from scipy.stats import binom

    cycle = cycles.Cycle(np.array([[-0.05, 0.05], [0, 0]]), np.zeros((2, 2)), 1e-12, 0.5 * np.sqrt(2e-12))
    found = cycles.particle_filter(cycle, np.full((2, 1), 100), np.array([[9], [6]]), 3000, 6, seed=0)
    z, weights = np.polynomial.hermite_e.hermegauss(80)
    joint = weights / weights.sum() * binom.pmf([[9], [6]], 100, -np.expm1(-0.05 * np.exp(0.5 * z))).prod(axis=0)
    assert abs(found.log_likelihood[0] - np.log(joint.sum())) < 4 * found.log_likelihood[1] < 0.05
    assert abs(found.state[0] - 0.5 * z @ joint / joint.sum()) < 4 * found.state[1] < 0.02
