import math
from functools import partial

import numpy as np
import pytest
from scipy.linalg import expm

from polymoments_references import closed_forms, exact, lando, splitting

CYCLIC = np.array([[-1.0, 1, 0], [0, -1, 1], [1, 0, -1]])


@pytest.mark.parametrize("speed", [0, 1e-9, 1e-3, 0.3, 10])
@pytest.mark.parametrize("vol", [0, 1e-9, 1e-4, 0.02, 1])
def test_double_precision_holds_at_the_edges(speed, vol):
    for time in (0, 1e-6, 1, 100, 1e4):
        truth = float(exact.cir_bond(speed, 0.03, vol, 0.05, time))
        assert closed_forms.cir_bond(speed, 0.03, vol, 0.05, time) == pytest.approx(truth, rel=1e-12, abs=1e-15)
        if (truth := exact.vasicek_bond(speed, 0.03, vol, 0.05, time)) < 1e100:
            assert closed_forms.vasicek_bond(speed, 0.03, vol, 0.05, time) == pytest.approx(
                float(truth), rel=1e-12, abs=1e-15
            )


def test_printed_values():
    # Thakoor, Tangman and Bhuruth (2012), Mathematical Sciences 6:72.
    assert float(exact.cir_bond(0.5, 0.08, 0.1, 0.05, 5)) == pytest.approx(0.71037938, abs=1e-8)
    assert float(exact.vasicek_bond(0.5, 0.08, 0.1, 0.05, 30)) == pytest.approx(0.16529889, abs=1e-8)
    assert closed_forms.cir_call(0.5, 0.08, 0.1, 0.08, 5, 10, 0.35) == pytest.approx(0.21880193, abs=1e-8)


def test_lando_with_a_constant_generator_and_complex_eigenvalues():
    np.testing.assert_allclose(lando.migration([CYCLIC], [lando.constant], [2.0])[0], expm(2 * CYCLIC), atol=1e-14)


def test_lando_with_two_factors():
    generators, factors = [CYCLIC, CYCLIC.T], [(0.8, 1, 0.5, 1.2), (1.5, 1, 1, 0.8)]
    found = lando.migration(generators, [partial(closed_forms.cir_bond, *factor) for factor in factors], 0.7)
    np.testing.assert_allclose(found, np.array(exact.lando(generators, factors, 0.7), float), atol=1e-14)
    still = lando.migration([CYCLIC], [partial(closed_forms.cir_bond, 0.8, 1, 0, 2)], 1.0)
    np.testing.assert_allclose(still, expm((1 - math.expm1(-0.8) / 0.8) * CYCLIC), atol=1e-14)


def test_lando_refuses_what_it_cannot_do(generator):
    with pytest.raises(ValueError, match="do not commute"):
        lando.migration([generator, CYCLIC], [lando.constant] * 2, 1)
    with pytest.raises(ValueError, match="cannot be diagonalised"):
        lando.migration([[[-1, 1, 0], [0, -1, 1], [0, 0, 0]]], [lando.constant], 1)


def test_splitting_without_noise_is_the_deterministic_price():
    from scipy.integrate import quad

    model = splitting.black_karasinski(0.5, -3, 1e-8, 0.02)
    truth = math.exp(-quad(lambda t: math.exp(model.path(t)), 0, 10, epsabs=1e-14)[0])
    assert splitting.bond(model, 10).value == pytest.approx(truth, abs=1e-13)
