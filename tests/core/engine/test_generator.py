"""A generator and its transpose, in every form that its terms can take, against explicit Kronecker products."""

import numpy as np
import pytest
from scipy import sparse

from polymoments.engine.exponential import Propagator
from polymoments.engine.generator import Generator, KroneckerTerm
from polymoments.engine.matrices import GridMatrix, GridTerm

RANDOM = np.random.default_rng(5)
FIRST, SECOND, CHAIN = (RANDOM.normal(size=(size, size)) for size in (5, 4, 3))
WEIGHTS = RANDOM.normal(size=(3, 5, 4))
MOTION = GridMatrix([GridTerm(WEIGHTS[0], {0: FIRST, 1: SECOND}), GridTerm(WEIGHTS[1], {1: SECOND})])
MIGRATION = GridMatrix([GridTerm(WEIGHTS[2], {})])
DIAGONALS = [np.diag(weights.ravel()) for weights in WEIGHTS]
ON_GRID = DIAGONALS[0] @ np.kron(FIRST, SECOND) + DIAGONALS[1] @ np.kron(np.eye(5), SECOND)
DENSE = np.kron(ON_GRID, np.eye(3)) + np.kron(DIAGONALS[2], CHAIN)
FORMS = {
    "grid": lambda matrix: matrix,
    "dense": lambda matrix: matrix.toarray(),
    "sparse": lambda matrix: sparse.csr_array(matrix.toarray()),
}


@pytest.fixture(params=FORMS)
def generator(request):
    form = FORMS[request.param]
    return Generator([KroneckerTerm(form(MOTION)), KroneckerTerm(form(MIGRATION), CHAIN)], 3)


def test_a_generator_and_its_transpose_are_the_sums_of_their_terms(generator):
    block = np.cos(np.arange(120.0)).reshape(60, 2)
    for found, truth in ((generator, DENSE), (generator.T, DENSE.T), (generator.T.T, DENSE)):
        np.testing.assert_allclose(found.dense(), truth, atol=1e-14)
        np.testing.assert_allclose(found @ block, truth @ block, atol=1e-13)


def test_state_prices_carried_forward_agree_with_a_payoff_carried_back(generator):
    state, payoff = np.sin(np.arange(120.0)).reshape(2, 1, 60, 1)
    times = np.array([0.3])
    values = Propagator([generator], times[None], payoff.shape).apply(payoff, times)
    state_prices = Propagator([generator.T], times[None], state.shape).apply(state, times)
    assert np.vdot(state_prices, payoff) == pytest.approx(np.vdot(state, values), rel=1e-13)
