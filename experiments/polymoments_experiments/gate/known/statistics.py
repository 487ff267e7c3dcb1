"""Gram-Charlier series, likelihoods and estimates, against exact laws and regression."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

import polymoments as pm
from polymoments_references import closed_forms, laws, transitions
from polymoments_references.transitions import Period

from ... import cases
from ...truths import adapters
from .compared import Compared, slopes

_MONTH = 1 / 12
# The moments behind a series are solved to 1e-8.
_SERIES_LIMIT = 1e-7
# The negative mass is summed on a grid.
_MASS_LIMIT = 1e-5
# In standard errors: a search stops this near to the maximum.
_ESTIMATE_LIMIT = 0.01
# At a bound they are wider than those of the free fit, by which this is measured.
_BOUND_LIMIT = 0.05
# Standard errors are from differences, and are compared relatively.
_STD_ERROR_LIMIT = 1e-3
# The likelihood is approximate by design. This is relative, for a series that is skewed but far from 0.
_LIKELIHOOD_LIMIT = 1e-5


def series() -> Iterator[Compared]:
    """The first terms are those of the skewness and the excess kurtosis."""
    law = transitions.square_root(Period([0.5], [0.04], [0.03]), 0.05, 1)
    mean, variance, third, fourth = map(float, laws.cumulants(law, 4))
    std, z = math.sqrt(variance), np.linspace(-2, 2, 5)
    shape = 1 + third / std**3 * (z**3 - 3 * z) / 6 + fourth / std**4 * (z**4 - 6 * z**2 + 3) / 24
    truth = float(law.mass) * shape * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    density = pm.gram_charlier(pm.CIR(0.5, 0.04, 0.03), 0.05, 1, terms=4, discount=True)
    yield Compared("a discounted density", std * density(mean + std * z), truth, _SERIES_LIMIT)

    skewed = transitions.square_root(Period([0.5], [0.04], [0.15]), 0.05, 1, discount=False)
    cumulants = np.array(laws.cumulants(skewed, 6), float)
    model = pm.CIR(0.5, 0.04, 0.15)
    yield Compared("cumulants", pm.cumulants(model, 0.05, 1, 6).value / cumulants, np.ones(6), _SERIES_LIMIT)
    skewness, z = cumulants[2] / cumulants[1] ** 1.5, np.linspace(-10, 10, 20_001)
    below_zero = np.minimum(1 + skewness * (z**3 - 3 * z) / 6, 0) * np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    negative_mass = pm.gram_charlier(model, 0.05, 1, terms=3).negative_mass
    yield Compared("the negative mass", negative_mass, -np.trapezoid(below_zero, z), _MASS_LIMIT)

    # A Gaussian law is its own series.
    discounts = closed_forms.vasicek_bond(0.1, 0.03, 0.01, 0.03, [2, 5])
    call = 1.05 * closed_forms.gaussian_call(0.1, 0.01, 2, 5, 0.96 / 1.05, discounts)
    gaussian, coupons = pm.Vasicek(0.1, 0.03, 0.01), {2.0: 0.05, 5.0: 0.05}
    option = pm.gram_charlier_option(gaussian, 0.03, expiry=2, maturity=5, strike=0.96, coupons=coupons)
    yield Compared("an option", option, call, _SERIES_LIMIT)


def likelihoods() -> Iterator[Compared]:
    model = pm.CIR(0.5, 0.04, 0.05)
    rates = cases.cir_series(model, 200, _MONTH, seed=0)
    rates[[10, 50, 51]] = np.nan
    (kept,) = np.nonzero(~np.isnan(rates))
    steps = (rates[kept[:-1]], np.diff(kept) * _MONTH, rates[kept[1:]])
    truth = closed_forms.cir_log_density(0.6, 0.045, 0.055, *steps).sum()
    found = pm.likelihood(model, rates, _MONTH)(pm.CIR(0.6, 0.045, 0.055))
    yield Compared("CIR, with gaps", found, truth, _LIKELIHOOD_LIMIT)


def estimates() -> Iterator[Compared]:
    """Vasicek's maximum likelihood is a regression of each rate on the last, and so are its moment conditions."""
    rates = cases.cir_series(pm.CIR(0.8, 0.04, 0.05), 300, _MONTH, seed=1)
    before, after = rates[:-1], rates[1:]
    decay, constant = np.polyfit(before, after, 1)
    speed = -math.log(decay) / _MONTH
    variance = np.mean((after - constant - decay * before) ** 2)
    best = np.array([speed, constant / (1 - decay), math.sqrt(2 * speed * variance / (1 - decay**2))])

    def log_densities(*params: float) -> np.ndarray:
        speed, mean, vol = params
        return closed_forms.vasicek_log_density(speed, mean, vol, before, _MONTH, after)

    def score(*params: float) -> np.ndarray:
        return slopes(log_densities, params).sum(axis=1)

    inverse = np.linalg.inv(-slopes(score, best.tolist()))
    scores = slopes(log_densities, best.tolist())
    covariances = {"mle": inverse, "gmm": inverse @ scores @ scores.T @ inverse}
    for method, covariance in covariances.items():
        errors = np.sqrt(covariance.diagonal())
        fit = pm.estimate(pm.Vasicek(0.3, 0.03, 0.02), rates, _MONTH, method)
        gaps = (np.array(list(adapters.numbers(fit.model).values())) - best) / errors
        yield Compared(f"{method}, parameters", gaps, np.zeros(3), _ESTIMATE_LIMIT)
        shares = np.array(list(fit.std_errors.values())) / errors
        yield Compared(f"{method}, standard errors", shares, np.ones(3), _STD_ERROR_LIMIT)
        yield Compared(f"{method}, likelihood", fit.log_likelihood, log_densities(*best).sum(), _LIKELIHOOD_LIMIT)

    # Held below its best speed, the mean is that of what the decay leaves over.
    held = pm.estimate(pm.Vasicek(0.1, 0.03, 0.02), rates, _MONTH, bounds={"speed": (0, 0.2)})
    decay = math.exp(-0.2 * _MONTH)
    left = after - decay * before
    best = np.array([0.2, left.mean() / (1 - decay), math.sqrt(0.4 * left.var() / (1 - decay**2))])
    gaps = (np.array(list(adapters.numbers(held.model).values())) - best) / errors
    yield Compared("at a bound", gaps, np.zeros(3), _BOUND_LIMIT)


CHECKS = (series, likelihoods, estimates)
