"""The references for one name's default, against quadrature and closed forms that share nothing with them."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import polymoments as pm
from polymoments_experiments.truths import Credit
from polymoments_references import closed_forms, hazards
from polymoments_references.default_swaps import regular_swap
from polymoments_references.models import Steps

FACTOR = (0.4, 0.02, 0.1)
NAME = Credit(pm.Intensity(pm.CIR(*FACTOR)), 0.01, 0.05)


def test_the_closed_form_of_a_swap_is_its_integral():
    hazard, rate = Steps([0.7], [0.02, 0.3]), Steps([1.2], [0.05, -0.01])

    def at_default(time):
        return (0.7 - 0.05 * (time % 0.5)) * hazard.at(time) * hazard.discount(time) * rate.discount(time)

    premiums = sum(0.025 * hazard.discount(time) * rate.discount(time) for time in (0.5, 1, 1.5, 2))
    truth = quad(at_default, 0, 2, points=[0.5, 0.7, 1, 1.2, 1.5])[0] - premiums
    assert hazards.value(regular_swap(0, 2, 2, 1, 0.05), hazard, rate, 0.3) == pytest.approx(truth, abs=1e-14)


def test_an_option_on_the_grid_is_jamshidians_sum_of_bond_options():
    """By parts, the seller of protection holds a positive amount of each survival probability, less the loss."""
    nodes, lengths = np.polynomial.legendre.leggauss(8)
    begins = np.arange(8) / 4
    accrued = np.tile((nodes + 1) / 8, 8)
    times = begins.repeat(8) + accrued
    amounts = np.tile(lengths / 8, 8) * np.exp(-0.05 * times) * (0.011 + 0.05 * (0.6 - 0.011 * accrued))
    times, amounts = np.append(times, 2), np.append(amounts, 0.6 * np.exp(-0.1))
    par = brentq(lambda state: amounts @ closed_forms.cir_bond(*FACTOR, state, times) - 0.6, 0, 1, xtol=1e-16)
    strikes = closed_forms.cir_bond(*FACTOR, par, times)
    calls = [closed_forms.cir_call(*FACTOR, 0.01, 1, 1 + time, own) for time, own in zip(times, strikes, strict=True)]
    value, error = NAME.price(pm.CDSOption(1, 3, 0.011, "receiver"), 1e-10)
    assert abs(value - np.exp(-0.05) * amounts @ np.ravel(calls)) <= error < 1e-9


def test_two_gaussian_factors_on_the_grid_have_their_covariance():
    rates = pm.fit_curve(pm.Vasicek(0.1, 0.03, 0.02), 0.03, pm.Curve([1], [0.96]))
    credit = Credit(pm.Intensity(pm.Vasicek(0.3, 0.05, 0.01)), 0.04, rates, recovery=0.0, correlation=0.6)
    covariance = 0.6 * 0.02 * 0.01 * quad(lambda t: np.expm1(-0.1 * t) * np.expm1(-0.3 * t) / 0.03, 0, 2)[0]
    truth = 0.96**2 * closed_forms.vasicek_bond(0.3, 0.05, 0.01, 0.04, 2) * np.exp(covariance)
    value, error = credit.price(pm.Bond(2), 1e-6)
    assert abs(value - truth) <= error < 1e-6
