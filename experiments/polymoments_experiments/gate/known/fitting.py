"""Fits that the references reprice, calibrations to prices of known parameters, and risk."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

import polymoments as pm
from polymoments.support import VolMatrix
from polymoments_references import closed_forms, finite_differences
from polymoments_references.closed_forms import Array
from polymoments_references.credit import Issuer

from ... import cases
from ...truths import adapters
from .compared import TOL, Compared, slopes
from .market import bachelier

_TIMES = np.array([0.5, 2, 5, 10, 20])
# A search stops once its quotes are met, which leaves about this much in the parameters.
PARAMETER_LIMIT = 1e-5
_RISK_LIMIT = 1e-6
_BUMP = 1e-5


def lognormal_fit() -> Iterator[Compared]:
    curve = pm.Curve([1, 3, 6], [1.002, 0.98, 0.9])
    fitted = pm.fit_curve(pm.BlackKarasinski(0.1, -3.5, pm.Piecewise([2], [0.3, 0.2])), 0.0, curve, shift=0.02)
    at_pillars = adapters.equation(fitted.replace(alpha=0.0).replace(alpha=fitted.params["alpha"]))
    truth = finite_differences.refined(at_pillars, 0.0, curve.times, TOL)
    yield Compared("alpha alone, repriced by finite differences", truth.value[0], [1.002, 0.98, 0.9], TOL)
    yield Compared("between the pillars", pm.bond_price(fitted, 0.0, 2).value, math.sqrt(1.002 * 0.98), TOL)

    # A zero on a pillar moves with that pillar alone, and with no vol. So does a bond that is sure to be put then.
    risk = pm.sensitivities(fitted, 0.0, [pm.Bond(3), pm.Bond(3.5, puts={3.0: 1.5})])
    found = np.column_stack([risk.key_rates, risk.duration, risk.convexity, risk.vega])
    yield Compared("the risk of a zero", found, [[0, 3, 0, 3, 9, 0]] * 2, _RISK_LIMIT)


def to_a_curve() -> Iterator[Compared]:
    discounts = closed_forms.cir_bond(0.3, 0.05, 0.1, 0.02, _TIMES)
    fit = pm.calibrate(pm.CIR(0.6, 0.03, 0.1), 0.03, pm.Curve(_TIMES, discounts), fixed=["vol"], fit_state=True)
    found = [fit.success, fit.state, *adapters.numbers(fit.model).values()]
    yield Compared("parameters", found, [True, 0.02, 0.3, 0.05, 0.1], PARAMETER_LIMIT)

    held = pm.calibrate(
        pm.CIR(0.3, 0.03, 0.1), 0.02, pm.Curve(_TIMES, discounts), fixed=["speed", "vol"], bounds={"mean": (0, 0.04)}
    )
    residuals = 1e4 * np.log(discounts / closed_forms.cir_bond(0.3, 0.04, 0.1, 0.02, _TIMES)) / _TIMES
    truth = [*residuals, math.sqrt(np.mean(residuals**2)), True]
    found = [*held.residuals_bp, held.rms_bp, held.at_bounds == ("mean",)]
    yield Compared("residuals at a bound", found, truth, PARAMETER_LIMIT)


def to_spreads() -> Iterator[Compared]:
    generator = cases.notched_generator(3)
    issuer = Issuer(generator, (0.5, 1.4, 0.4, 0.8))
    spreads = np.transpose([issuer.spread(time, 0.3).value for time in _TIMES])
    start = pm.RatingModel(pm.CIR(0.5, 1, 0.4), {"r": generator}, ["A", "B", "D"])
    quoted = {"B": spreads[1], "A": [math.nan, *spreads[0, 1:]]}
    fit = pm.calibrate_spreads(start, 1, _TIMES, quoted, recovery=0.3, rate=0, fixed=["speed", "vol"], fit_state=True)
    found = [fit.success, fit.state, adapters.numbers(fit.model)["mean"]]
    yield Compared("parameters", found, [True, 0.8, 1.4], PARAMETER_LIMIT)


def caplet_price(vol: float, near: float, far: float, strike: float = 0.04) -> float:
    """Return a caplet's price from year 2 to 3 in Hull-White with a speed of 0.1, given those dates' discounts."""
    return (1 + strike) * (closed_forms.gaussian_call(0.1, vol, 2, 3, 1 / (1 + strike), [near, far]) - far) + near


def to_options() -> Iterator[Compared]:
    """Two prices of one caplet cannot both be met, so this shows what is minimised: squared relative errors."""
    near, far = np.exp(-cases.FLAT_RATE * np.array([2, 3]))
    normal_vols = np.array([0.008, 0.012])
    prices = far * bachelier(near / far - 1.04, normal_vols * math.sqrt(2))
    caplets = [pm.Cap([2, 3], 0.04)] * 2
    start = pm.Vasicek(0.1, 0.03, 0.005)
    fit = pm.calibrate_options(start, 0.03, cases.FLAT_CURVE, caplets, prices, fixed=["speed"], progress=False)
    best = (1 / prices).sum() / (1 / prices**2).sum()
    found = [*fit.fitted_prices, caplet_price(adapters.numbers(fit.model)["vol"], near, far)]
    yield Compared("the best price", np.divide(found, best), [1, 1, 1], PARAMETER_LIMIT)
    yield Compared("market vols", [fit.market, fit.to_frame()["market vol"]], [normal_vols, normal_vols], TOL)


def weights_and_quote_vegas() -> Iterator[Compared]:
    """With weights w, two prices M of one caplet give it the price `sum(w / M) / sum(w / M²)`, whatever the model."""
    near, far = np.exp(-cases.FLAT_RATE * np.array([2, 3]))
    normal_vols, weights = (0.008, 0.012, 0.02), np.array([1, 3, 0])

    def market(*vols: float) -> Array:
        return far * bachelier(near / far - 1.04, np.array(vols) * math.sqrt(2))

    def best(*vols: float) -> float:
        return float((weights / market(*vols)).sum() / (weights / market(*vols) ** 2).sum())

    start, caplet = pm.Vasicek(0.1, 0.03, 0.005), pm.Cap([2, 3], 0.04)
    fit = pm.calibrate_options(
        start, 0.03, cases.FLAT_CURVE, [caplet] * 3, market(*normal_vols), fixed=["speed"], weights=weights
    )
    yield Compared(
        "the best price", [fit.fitted_prices / best(*normal_vols), fit.weights], [[1] * 3, weights], _RISK_LIMIT
    )
    risk = pm.sensitivities(fit, 0.03, caplet)
    yield Compared("quote vegas", np.array(risk.quote_vegas), slopes(best, normal_vols, _BUMP), _RISK_LIMIT)


def co_terminals() -> Iterator[Compared]:
    """A vol that is linear in the expiry and in the tenor is interpolated exactly, across a gap too."""

    def vol(expiry: ArrayLike, tenor: ArrayLike) -> Array:
        return 0.01 - 2e-4 * np.array(expiry) + 1e-4 * np.array(tenor) * (1 + np.array(expiry))

    expiries, tenors = np.array([0.5, 2, 5]), np.array([0.5, 2, 4, 7])
    values = vol(expiries[:, None], tenors)
    values[1, 1] = math.nan
    matrix = VolMatrix(expiries, tenors, values, "normal", 0.0, [])
    times = 1.3 + np.arange(4)
    contracts, prices = matrix.co_terminals(cases.FLAT_CURVE, pm.Swaption(times, 0.05, exercise=times[:-1] - 0.1))
    annuities = np.exp(-cases.FLAT_RATE * times[:0:-1]).cumsum()[::-1]
    deviations = vol(times[:-1] - 0.1, [3, 2, 1]) * np.sqrt(times[:-1] - 0.1)
    yield Compared("prices", prices, annuities * deviations / math.sqrt(2 * math.pi))
    found = [(own.exercise[0], own.times[0], own.times[-1], own.strike) for own in contracts]
    yield Compared("terms", found, [(time - 0.1, time, times[-1], math.expm1(cases.FLAT_RATE)) for time in times[:-1]])
    _, (price,) = matrix.swaptions(cases.FLAT_CURVE, [(1.3, 3)], interpolate=True)
    yield Compared("a pair", price, annuities[0] * vol(1.3, 3) * math.sqrt(1.3 / (2 * math.pi)))


def key_rates() -> Iterator[Compared]:
    pillars, zero_rates, spread = np.array([0.5, 1, 2.5, 4, 10]), np.array([3, 3.2, 3.5, 3.7, 4]) / 100, 0.002

    def caplet(vol: float, *rates: float) -> ArrayLike:
        near, far = np.exp(-np.interp([2, 3], pillars, pillars * rates) - spread * np.array([2, 3]))
        return caplet_price(vol, near, far)

    model = pm.fit_curve(pm.Vasicek(0.1, 0.03, 0.01), 0.03, pm.Curve(pillars, np.exp(-zero_rates * pillars)))
    risk = pm.sensitivities(model, 0.03, pm.Cap([2, 3], 0.04), spread)
    vega, *by_rate = slopes(caplet, (0.01, *zero_rates), _BUMP)
    yield Compared("key rates", risk.key_rates, -np.divide(by_rate, caplet(0.01, *zero_rates)), _RISK_LIMIT)
    yield Compared("vega", [risk.vega, risk.vegas["vol"]], [vega, vega], _RISK_LIMIT)


CHECKS = (lognormal_fit, to_a_curve, to_spreads, to_options, weights_and_quote_vegas, co_terminals, key_rates)
