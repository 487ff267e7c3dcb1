"""Survival curves against closed forms and QuantLib's ISDA engine, their files, and risk premia that are known."""

from __future__ import annotations

import datetime
import warnings
from collections.abc import Iterator

import numpy as np
from scipy.linalg import expm

import polymoments as pm
from polymoments_references import hazards
from polymoments_references.models import Steps

from ... import cases, truths
from ...methods.default_swaps import isda_swap
from ...truths import adapters
from .compared import TOL, Compared

_CURVE = pm.Curve([1, 4, 10], [0.97, 0.86, 0.62])
# QuantLib ends the last period on another day, which moves a spread or an upfront of this size by less than this.
_ISDA_LIMIT = 2e-8
# A calibration's search stops this near to the parameters.
_SEARCH_LIMIT = 1e-4


def bootstraps() -> Iterator[Compared]:
    """Bootstrap the quotes that the closed forms give to known hazard rates."""
    tenors, known = [1, 3.1, 7], Steps([1, 3.1], [0.01, 0.06, 0.03])

    def value(maturity: float, protection: float, coupon: float) -> float:
        swap = truths.swap_of(pm.CDS(maturity, 0, 2), protection, coupon)
        return hazards.value(swap, known, adapters.forwards(_CURVE), 0.3)

    spreads = [value(tenor, 1, 0) / value(tenor, 0, -1) for tenor in tenors]
    found = pm.bootstrap_hazard(tenors, spreads, _CURVE, 0.3, frequency=2)
    yield Compared("from spreads", found.hazards, known.values)
    # A quoted swap moves by its annuity with its own quote, and not at all with the others.
    moves = pm.quote_sensitivities(pm.Intensity(found), 0.0, pm.CDS(3.1, spreads[1], 2), rate=_CURVE)
    yield Compared("a quoted swap's sensitivities", moves.value, [0, value(3.1, 0, -1), 0], TOL)
    upfronts = [value(tenor, 1, 0.05) for tenor in tenors]
    found = pm.bootstrap_hazard(tenors, upfronts=upfronts, coupon=0.05, rate=_CURVE, recovery=0.3, frequency=2)
    yield Compared("from upfronts", found.discounts, [known.discount(tenor) for tenor in tenors])


def standard_swaps() -> Iterator[Compared]:
    """Compare three swaps with QuantLib's: a plain one, one traded just before a payment, and one due on a Saturday."""
    survival = pm.Curve([2, 10], [0.96, 0.7])
    for day, tenor in (("2026-02-03", "5Y"), ("2024-03-19", "3Y"), ("2025-05-14", "1Y")):
        date = datetime.date.fromisoformat(day)
        theirs = isda_swap(date, tenor, 0.01, survival, _CURVE, 0.4)
        ours = pm.cds_legs(pm.Intensity(survival), 0.0, pm.dated_cds(tenor, 0.01, date=date), rate=_CURVE)
        row = ours.to_frame().iloc[0]
        truth = [theirs.defaultLegNPV(), -theirs.couponLegNPV(), theirs.fairUpfront(), theirs.fairSpread()]
        yield Compared(day, [row.protection, row.premium, row.upfront, row.par_spread], truth, _ISDA_LIMIT)
        found = pm.bootstrap_hazard([tenor], upfronts=[theirs.fairUpfront()], coupon=0.01, rate=_CURVE, date=date)
        again = isda_swap(date, tenor, 0.01, found, _CURVE, 0.4)
        yield Compared(f"{day}, bootstrapped", again.fairUpfront(), theirs.fairUpfront(), _ISDA_LIMIT)


def files() -> Iterator[Compared]:
    quotes = pm.read_cds_quotes("Ticker,6M,5Y,Recovery\nA,120,150,25%\nB,,60,40%\n")
    yield Compared("maturities", quotes.maturities, [0.5, 5])
    yield Compared("quotes", quotes.values, [[0.012, 0.015], [np.nan, 0.006]])
    # With no interest, a flat hazard rate is the spread over the loss.
    curves = pm.bootstrap_hazard(quotes, rate=0)
    yield Compared("each name's recovery", [curves["A"].hazards[0], *curves["B"].hazards], [0.016, 0.01])


def intensities() -> Iterator[Compared]:
    name = pm.Intensity(pm.CIR(0.4, 0.02, 0.1))
    yield Compared("coefficients", list(map(np.ravel, name.coefficients(0.01))), [[0.004], [1e-4], [0.01]])
    matrix = pm.migration_matrix(pm.Intensity(pm.Curve([2], [0.9])), 0.0, 2).value
    yield Compared("two states", matrix, [[0.9, 0.1], [0, 1]], TOL)
    # The hazard rate, the interest and the spread add up to 10%, and half of that is the hazard rate.
    zero = pm.price(pm.Intensity(pm.Curve([1], [np.exp(-0.05)])), 0.0, pm.Bond(3), rate=0.03, spread=0.02)
    yield Compared("a zero at a spread", zero.value, np.exp(-0.3) - 0.4 * 0.5 * np.expm1(-0.3), TOL)


def premia() -> Iterator[Compared]:
    """Fit premia to the spreads of a table with no cycle, whose downgrades have been multiplied by known numbers."""
    real = [[-0.11, 0.1, 0.01], [0.05, -0.15, 0.1], [0, 0, 0]]
    priced = np.array([[-0.33, 0.3, 0.03], [0.05, -0.2, 0.15], [0, 0, 0]])
    times = np.array([1.0, 3.0, 5.0, 10.0])
    spreads = np.array([-np.log1p(-0.6 * expm(time * priced)[:2, 2]) / time + 0.004 for time in times])
    model = pm.cycle_model(cases.rating_table(expm(real)), vol=0)
    quotes = dict(zip(model.ratings, spreads.T, strict=False))
    fit = pm.calibrate_spreads(model, 0.0, times, quotes, fixed=["speed", "vol"], premia=True, liquidity=True)
    yield Compared("premia and liquidity", [*fit.premia.values(), fit.liquidity], [3, 1.5, 0.004], _SEARCH_LIMIT)
    yield Compared("the fit's times", fit.times, times)
    doubts = [len(fit.at_bounds), len(fit.undetermined), "poor" in fit.message]
    yield Compared("the doubts of an exact fit", doubts, [0, 0, 0])
    assert isinstance(fit.model, pm.RatingModel)
    yield Compared("the model's rates", np.sum(list(fit.model.generators.values()), axis=0), priced, _SEARCH_LIMIT)
    with warnings.catch_warnings(record=True, action="always") as given:
        pm.calibrate_spreads(model, 0.0, times, quotes, fixed=["speed", "vol"], liquidity=True)
    yield Compared("the warning of a poor fit", len(given or ()), 1)


CHECKS = (bootstraps, standard_swaps, files, intensities, premia)
