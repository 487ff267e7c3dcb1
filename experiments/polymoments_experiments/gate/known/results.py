"""Every field of what the calls return, so that none can be wrong while the headline number is right."""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterator

import numpy as np

import polymoments as pm
from polymoments_references import closed_forms, laws, transitions
from polymoments_references.credit import Issuer
from polymoments_references.transitions import Period

from ... import cases
from ...truths import adapters
from .compared import TOL, Compared
from .fitting import PARAMETER_LIMIT, caplet_price
from .market import bachelier

_TIMES = np.array([1.0, 5, 10])
_MONTH = 1 / 12
# The moments behind a series are solved to 1e-8.
_SERIES_LIMIT = 1e-7


def curve_calibration() -> Iterator[Compared]:
    """The mean ends on its bound, so the fitted yields differ from the market's. The curve never sees `unused`."""
    market, fitted = (-np.log(closed_forms.cir_bond(0.3, mean, 0.1, 0.02, _TIMES)) / _TIMES for mean in (0.05, 0.04))
    params = {"mean": 0.03, "unused": 1}
    model = pm.Diffusion({"r": "0.3*(mean - r)"}, {"r": "0.1*sqrt(r)"}, "r", cases.POSITIVE, params)
    fit = pm.calibrate(model, 0.02, pm.Curve(_TIMES, np.exp(-market * _TIMES)), bounds={"mean": (0, 0.04)})
    yield Compared("quotes", [fit.times, fit.market, fit.fitted], [_TIMES, market, fitted], TOL)
    yield Compared("parameters", [fit.params["mean"]], [0.04], TOL)
    words = [fit.ratings == (), fit.undetermined == ("unused",), fit.message.startswith("converged")]
    yield Compared("words", words, [True] * 3)


def spread_calibration() -> Iterator[Compared]:
    generator = cases.notched_generator(3)
    issuers = [Issuer(generator, (0.5, mean, 0.4, 1.0)) for mean in (1.4, 1.2)]
    market, fitted = (np.array([issuer.spread(time, 0.4).value for time in _TIMES]) for issuer in issuers)
    start = pm.RatingModel(pm.CIR(0.5, 1, 0.4), {"r": generator}, ["A", "B", "D"])
    quoted = {"B": market[:, 1], "A": market[:, 0]}
    fit = pm.calibrate_spreads(start, 1, _TIMES, quoted, rate=0, fixed=["speed", "vol"], bounds={"mean": (0, 1.2)})
    yield Compared("quotes", [fit.market, fit.fitted], [market[:, ::-1], fitted[:, ::-1]], TOL)
    yield Compared("ratings", fit.ratings == ("B", "A"), True)


def option_calibration() -> Iterator[Compared]:
    """The vol ends on its bound. At the money, a normal vol is in proportion to the price."""
    near, far = np.exp(-cases.FLAT_RATE * np.array([2, 3]))
    strike = near / far - 1
    caplet = pm.Cap([2, 3], strike)
    price_per_vol = far * bachelier(0.0, math.sqrt(2))
    market_price = 0.012 * price_per_vol
    start, bounds = pm.Vasicek(0.1, 0.03, 0.005), {"vol": (0, 0.008)}
    fit = pm.calibrate_options(
        start, 0.02, cases.FLAT_CURVE, caplet, market_price, fixed=["speed"], bounds=bounds, progress=False
    )

    fitted_price = caplet_price(adapters.numbers(fit.model)["vol"], near, far, strike)
    fitted_vol = fitted_price / price_per_vol
    found = [fit.times, fit.market, fit.fitted, fit.market_prices, fit.fitted_prices]
    yield Compared("quotes", found, [[2], [0.012], [fitted_vol], [market_price], [fitted_price]], TOL)
    residual = 1e4 * (fitted_vol - 0.012)
    yield Compared("residuals", [*fit.residuals_bp, fit.rms_bp], [residual, -residual], PARAMETER_LIMIT)
    row = [2, 1, market_price, fitted_price, 0.012, fitted_vol, residual]
    yield Compared("to_frame", fit.to_frame(), [row], [TOL] * 6 + [PARAMETER_LIMIT])
    inputs = [fit.params["vol"], fit.state, *fit.curve.rates]
    yield Compared("the model", inputs, [0.008, 0.02, cases.FLAT_RATE], PARAMETER_LIMIT)
    words = [fit.success, fit.message.startswith("converged"), fit.at_bounds == ("vol",), fit.contracts == (caplet,)]
    yield Compared("words", [*words, fit.undetermined == fit.unreachable == fit.ratings == ()], [True] * 5)


def risk() -> Iterator[Compared]:
    found = pm.sensitivities(pm.fit_curve(pm.CIR(0.3, 0.04, 0.1), 0.02, pm.Curve([2, 5], [0.9, 0.8])), 0.02, pm.Bond(5))
    yield Compared("price and pillars", [found.price.value, *found.pillars], [0.8, 2, 5], TOL)
    (row,) = found.to_frame().itertuples()
    yield Compared("to_frame", [row.price, row.duration, row.convexity], [0.8, 5, 25], PARAMETER_LIMIT)
    yield Compared("errors", [0 < found.errors.duration == row.duration_error < PARAMETER_LIMIT], [True])


def solutions() -> Iterator[Compared]:
    model = pm.CIR(0.3, 0.04, 0.1)
    yield Compared("the range", pm.solve(model, "1", 5, states=(0.01, 0.08)).states, [0.01, 0.08])
    best = math.nan
    try:
        pm.bond_price(model, 0.02, 5, tol=1e-20)
    except pm.ConvergenceError as refusal:
        best = refusal.result.value
    yield Compared("a refusal's best attempt", best, closed_forms.cir_bond(0.3, 0.04, 0.1, 0.02, 5), TOL)


def series() -> Iterator[Compared]:
    """Up to the fifth, each coefficient is a standardised cumulant over a factorial."""
    law = transitions.square_root(Period([0.5], [0.04], [0.03]), 0.05, 1)
    cumulants = np.array(laws.cumulants(law, 5), float)
    std = math.sqrt(cumulants[1])
    terms = [cumulants[n - 1] / std**n / math.factorial(n) for n in (3, 4, 5)]
    model = pm.CIR(0.5, 0.04, 0.03)
    density = pm.gram_charlier(model, 0.05, 1, terms=5, discount=True)
    found = [density.mean, density.std / std, density.mass, *density.coefficients, density.converging]
    yield Compared("moments", found, [cumulants[0], 1, law.mass, 1, 0, 0, *terms, True], _SERIES_LIMIT)
    # The terms are measured in the norm of the Gaussian weight, and that of the skewness is the largest.
    next_terms = pm.gram_charlier(model, 0.05, 1, terms=2, discount=True).next_terms
    yield Compared("the next terms", next_terms, terms[0] * math.sqrt(6), _SERIES_LIMIT)


def estimation() -> Iterator[Compared]:
    rates = cases.cir_series(pm.CIR(0.8, 0.04, 0.05), 100, _MONTH, seed=1)
    rates[[10, 20]] = np.nan, -0.01
    fit = pm.estimate(pm.CIR(0.3, 0.03, 0.05), rates, _MONTH, "gmm", bounds={"speed": (0, 0.01)}, outside="drop")
    found = [fit.steps, fit.left_out, fit.method == "gmm", fit.notes[0].startswith("speed is on a bound")]
    yield Compared("counts and words", found, [97, 1, True, True])
    yield Compared("parameters", [fit.params["speed"], fit.params == adapters.numbers(fit.model)], [0.01, True], TOL)
    # A Gaussian law leaves a finer approximation nothing to add.
    exact = pm.estimate(pm.Vasicek(0.3, 0.03, 0.02), rates[21:], _MONTH)
    yield Compared("the approximation's error", exact.approximation_error, 0, 0.01)


def files() -> Iterator[Compared]:
    curve = pm.read_curve("Made up\nDate,1Y,5Y\n2024-01-03,2.5,3\n", quote="zero")
    yield Compared("a curve", [curve.date == datetime.date(2024, 1, 3), "Made up" in curve.notes[-1]], [True, True])
    table = pm.read_ratings("Five-year migration\n,B,A,D\nB,80,5,15\nA,10,88,2\n")
    yield Compared("ratings", [table.ratings == ["A", "B", "D"], table.years, "3 ratings" in table.notes[0]], [1, 5, 1])
    vols = pm.read_vols("Shifted lognormal vols (%)\nexpiry,1Y\n1Y,20\n", shift=0.02)
    yield Compared("vols", [vols.kind == "lognormal", vols.shift, "percent" in vols.notes[0]], [True, 0.02, True])


CHECKS = (curve_calibration, spread_calibration, option_calibration, risk, solutions, series, estimation, files)
