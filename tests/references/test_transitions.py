"""The exact laws, against scipy's distributions and the closed forms."""

import math
from functools import partial

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from polymoments_references import closed_forms, exact, laws, transitions
from polymoments_references.credit import Issuer
from polymoments_references.laws import Term
from polymoments_references.transitions import Period

GENERATOR = np.array([[-0.11, 0.1, 0.01], [0.05, -0.15, 0.1], [0, 0, 0]])


@pytest.mark.parametrize(
    ("law", "twin", "term"),
    [
        (laws.Normal(1, 0.3, 0.04), stats.norm(0.3, 0.2), Term(2, 3, 1.5, 0.25)),
        (laws.Lognormal(1, 0.1, 0.09), stats.lognorm(0.3, scale=math.exp(0.1)), Term(2, 1.5, 0, 1.2)),
        (laws.ChiSquare(1, exact.mp.mpf(0.3), exact.mp.mpf(5), 2), stats.ncx2(0.6, 4, scale=0.1), Term(2, 2, 1.5, 0.3)),
        (laws.ChiSquare(1, 90, exact.mp.mpf(500), 700), stats.ncx2(180, 1400, scale=0.001), Term(1, 1, 0, 1.6)),
    ],
)
def test_a_term_is_its_integral(law, twin, term):
    def integrand(x):
        return term.weight * x**term.power * math.exp(-term.decay * x) * twin.pdf(x)

    truth, _ = integrate.quad(integrand, term.floor, twin.isf(1e-20), epsabs=1e-14, epsrel=1e-13)
    assert float(law.of(term)) == pytest.approx(truth, rel=1e-11)


def test_moments_and_cumulants():
    law, twin = laws.ChiSquare(1, exact.mp.mpf(0.3), exact.mp.mpf(5), 2), stats.ncx2(0.6, 4, scale=0.1)
    mean, variance, skew, excess = twin.stats("mvsk")
    third = skew * variance**1.5
    assert np.array(laws.cumulants(law, 4), float) == pytest.approx([mean, variance, third, excess * variance**2])
    assert float(laws.central_moments(law, 4)[3]) == pytest.approx((excess + 3) * variance**2)


def test_periods_that_do_not_differ_are_one():
    period = Period((0.5, 0.1), (0, 0), (0.01, 0.02), -0.6)
    found = transitions.gaussian([period._replace(end=2), period], [0.01, 0.02], 7, mix=(1, 1)).mass
    assert abs(found - exact.two_factor_gaussian_bond(0.5, 0.01, 0.1, 0.02, -0.6, 0, 0.01, 0.02, 7)) < 1e-40
    period = Period([0.3], [0.04], [0.2])
    found = transitions.square_root_bond([period._replace(end=2), period], 0.03, 7)
    assert abs(found - exact.cir_bond(0.3, 0.04, 0.2, 0.03, 7)) < 1e-40


def test_a_corner_of_independent_factors_is_a_product():
    period = Period((0.5, 0.1), (0, 0), (0.01, 0.02))
    alone = [transitions.gaussian([Period([a], [0], [s])], [0], 3) for a, s in ((0.5, 0.01), (0.1, 0.02))]
    truth = alone[0].of(Term(1, floor=0.01)) * alone[1].of(Term(1, floor=-0.02))
    assert abs(transitions.gaussian_corner([period], [0, 0], 3, [0.01, -0.02]) - truth) < 1e-17


def test_options_agree_with_the_closed_forms():
    period, flows = Period([0.5], [0.08], [0.1]), [(5, -0.65), (10, 1)]
    law = transitions.square_root(period, 0.08, 5)
    found = transitions.bond_option(law, lambda r, date: exact.cir_bond(0.5, 0.08, 0.1, r, date - 5), flows)
    assert float(found) == pytest.approx(closed_forms.cir_call(0.5, 0.08, 0.1, 0.08, 5, 10, 0.65), abs=1e-14)

    bond = partial(exact.vasicek_bond, 0.5, 0.08, 0.1)
    found = transitions.bond_option(transitions.gaussian([period], [0.08], 5), lambda r, date: bond(r, date - 5), flows)
    truth = closed_forms.gaussian_call(0.5, 0.1, 5, 10, 0.65, [float(bond(0.08, time)) for time in (5, 10)])
    assert float(found) == pytest.approx(truth, abs=1e-14)


def test_credit_with_a_factor_at_rest():
    issuer = Issuer(GENERATOR, (1.0, 1.0, 0.0, 1.0), level=0.01, slope=0.02)
    alive = linalg.expm(5 * GENERATOR)[:2, :2].sum(axis=1)
    np.testing.assert_allclose(issuer.alive(5).value, alive * math.exp(-0.15), rtol=1e-14)
    # One premium, and a constant hazard of 0.1.
    single = Issuer(np.array([[-0.1, 0.1], [0, 0]]), (1.0, 1.0, 0.0, 1.0), level=0.03)
    spread = single.swap_spread(1, recovery=0.4, frequency=1, accrual=False)
    assert spread.value == pytest.approx(0.6 * 0.1 / 0.13 * math.expm1(0.13), rel=1e-14)


def test_a_negative_speed():
    for time in (1, 30, 80):
        truth = float(exact.vasicek_bond(-0.02, 0.03, 0.002, 0.05, time))
        assert closed_forms.vasicek_bond(-0.02, 0.03, 0.002, 0.05, time) == pytest.approx(truth, rel=1e-12)
