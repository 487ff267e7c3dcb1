"""Calibrations and a G2++ Bermudan, each timed by turns with an earlier release and with QuantLib.

No timing is asserted. Every call of ours starts from parameter values that no call had before.
"""

import itertools
from dataclasses import astuple

import numpy as np
import pytest
import QuantLib as ql
from threadpoolctl import threadpool_limits

import polymoments as pm
from polymoments_experiments import cases
from polymoments_experiments.methods import contracts

RELEASE = "facf38c"
# That release's swaptions have this many terms.
RELEASED_TERMS = 5
TERMS = (1, 2, 3, 5, 10)
G2_START = {"a": 0.5, "s": 0.012, "b": 0.05, "e": 0.01, "rho": cases.G2_CORRELATION}
LOGNORMAL_START = {"a": 0.3, "s": 0.25, "b": 0.03, "e": 0.25, "rho": -0.67}
ORIGIN = [0, 0]
# QuantLib's smallest grids that price the Bermudan to each tolerance, as the report found them.
GRIDS = {1e-4: (20, 5, 10, 1e-5), 1e-6: (40, 10, 15, 1e-3)}
NUDGES = itertools.count(1)


def fresh(number):
    return number * (1 + next(NUDGES) * 1e-13)


def g2(library, start=G2_START, rate="x + y"):
    params = start | {"a": fresh(start["a"])}
    correlation = [[1, "rho"], ["rho", 1]]
    return library.Diffusion({"x": "-a*x", "y": "-b*y"}, {"x": "s", "y": "e"}, rate, None, params, correlation)


def lognormal(library):
    return g2(library, LOGNORMAL_START, "0.04*exp(x + y)")


def hull_white(library):
    return library.Vasicek(fresh(0.05), 0.03, 0.01)


def copied(library, curve):
    return library.Curve(curve.times, curve.discounts)


@pytest.fixture(scope="module")
def vols(pytestconfig):
    file = pytestconfig.getoption("vols") or pytestconfig.rootpath / "examples/data/swaption_vols.csv"
    return pm.read_vols(file, kind="normal", unit="bp")


def calibrated(library, start, state, curve, quotes):
    swaptions, prices = quotes
    own = [library.Swaption(*astuple(swaption)[:RELEASED_TERMS]) for swaption in swaptions]
    return library.calibrate_options(start(library), state, copied(library, curve), own, prices, progress=False)


def quantlib_calibration(name, curve, swaptions, normal_vols):
    """Return a call that fits the model by Levenberg-Marquardt on QuantLib's closed forms, and gives the rms error."""
    ql.Settings.instance().evaluationDate = today = ql.Date(18, 3, 2026)
    day_count = ql.SimpleDayCounter()  # whole months are then exact, as our times are
    pillars = [today + ql.Period(month, ql.Months) for month in range(12 * 62)]
    discounts = curve.discount(np.arange(len(pillars)) / 12).tolist()
    handle = ql.YieldTermStructureHandle(ql.DiscountCurve(pillars, discounts, day_count))
    year = ql.Period(1, ql.Years)
    index = ql.IborIndex("", year, 0, ql.USDCurrency(), ql.NullCalendar(), ql.Unadjusted, False, day_count, handle)
    helpers = []
    for swaption, vol in zip(swaptions, normal_vols, strict=True):
        terms = [ql.Period(round(12 * years), ql.Months) for years in (swaption.times[0], np.ptp(swaption.times))]
        quote = ql.makeQuoteHandle(vol * np.sqrt(365 * swaption.times[0] / (today + terms[0] - today)))  # on Act/365
        conventions = index, year, day_count, day_count, handle, ql.BlackCalibrationHelper.RelativePriceError
        helpers.append(ql.SwaptionHelper(*terms, quote, *conventions, ql.nullDouble(), 1, ql.Normal))

    def calibrate():
        if name == "G2++":
            model = ql.G2(handle, *G2_START.values())
            engine = ql.G2SwaptionEngine(model, 6, 16)
        else:
            model = ql.HullWhite(handle, 0.05, 0.01)
            engine = ql.JamshidianSwaptionEngine(model)
        for helper in helpers:
            helper.setPricingEngine(engine)
        model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(1000, 100, 1e-8, 1e-8, 1e-8))
        return np.sqrt(np.mean([helper.calibrationError() ** 2 for helper in helpers]))

    return calibrate


@pytest.mark.parametrize("against", [RELEASE, "QuantLib's closed form"])
@pytest.mark.parametrize(("name", "start", "state"), [("G2++", g2, ORIGIN), ("Hull-White", hull_white, 0.03)])
def test_a_calibration(race, request, curve, vols, name, start, state, against):
    quotes = vols.swaptions(curve, list(itertools.product(TERMS, TERMS)) if name == "G2++" else None)
    job = f"{name} calibrated to {len(quotes[0])} swaptions"

    def ours():
        return calibrated(pm, start, state, curve, quotes)

    if against == RELEASE:
        release = request.getfixturevalue("release")
        rounds = 1 if name == "G2++" else 3
        ours()  # which imports scipy
        fit, theirs = race(job, ours, against, lambda: calibrated(release, start, state, curve, quotes), rounds)
        assert fit.success and fit.rms_bp < theirs.rms_bp + 1e-3
        return

    rival = quantlib_calibration(name, curve, quotes[0], pm.implied_vol(*quotes, curve))
    fit, theirs = race(job, ours, against, rival, 3)
    assert np.sqrt(np.mean((fit.fitted_prices / fit.market_prices - 1) ** 2)) == pytest.approx(theirs, rel=0.02)


@pytest.mark.parametrize(
    ("start", "bounds"),
    [(g2, None), (lognormal, {"a": (0.01, None), "b": (0.01, None)}), (lognormal, None)],
    ids=["G2++", "lognormal with speeds from 0.01", "lognormal"],
)
def test_two_factors_on_the_whole_matrix(benchmark, capsys, curve, vols, start, bounds):
    quotes = vols.swaptions(curve)

    def calibrate():
        return pm.calibrate_options(start(pm), ORIGIN, curve, *quotes, bounds=bounds, progress=False)

    with threadpool_limits(1):
        fit = benchmark.pedantic(calibrate)
    with capsys.disabled():
        print(f"\n{fit.rms_bp:.2f} bp on {len(fit.contracts)} quotes: {fit.message}")
    assert fit.success


@pytest.mark.parametrize("against", [RELEASE, "QuantLib"])
@pytest.mark.parametrize("tol", GRIDS)
def test_a_bermudan(race, request, tol, against):
    def price(library):
        model = library.fit_curve(g2(library), ORIGIN, copied(library, cases.FLAT_CURVE))
        return library.price(model, ORIGIN, library.Swaption(*astuple(cases.BERMUDAN)[:RELEASED_TERMS]), tol=tol).value

    job = f"G2++ Bermudan at {tol:g}"
    if against == RELEASE:
        release = request.getfixturevalue("release")
        ours, theirs = race(job, lambda: price(pm), against, lambda: price(release), 10)
    else:
        case = cases.two_factor_bermudan()
        rival = contracts.QUANTLIB_PLANE.prepare(case, GRIDS[tol])
        against = "QuantLib's finite differences, {} by {} by {}".format(*GRIDS[tol])
        ours, theirs = race(job, lambda: price(pm), against, lambda: rival(case).value[0], 10)
    assert ours == pytest.approx(theirs, abs=2 * tol)


@pytest.mark.parametrize("against", [RELEASE, "QuantLib's finite differences, bumped"])
def test_the_risk_of_a_bermudan(race, request, curve, against):
    def risk(library):
        model = library.fit_curve(g2(library), ORIGIN, copied(library, curve))
        return library.sensitivities(
            model, ORIGIN, library.Swaption(*astuple(cases.BERMUDAN)[:RELEASED_TERMS]), tol=1e-6
        )

    job = "Its duration, convexity, key rates and vegas at 1e-06"
    if against == RELEASE:
        release = request.getfixturevalue("release")
        ours, theirs = race(job, lambda: risk(pm), against, lambda: risk(release), 2)
        assert ours.key_rates == pytest.approx(theirs.key_rates, abs=1e-2)
        return
    # QuantLib has no derivatives. It is timed on one price, scaled to two for each pillar that matters and each vol.
    case = cases.two_factor_bermudan()
    rival = contracts.QUANTLIB_PLANE.prepare(case, GRIDS[1e-6])
    prices = 3 + 2 * (np.count_nonzero(np.abs(risk(pm).key_rates) > 1e-9) + 2)
    ours, theirs = race(job, lambda: risk(pm), f"{against} {prices} times", lambda: rival(case), 5, prices)
    assert ours.price.error < 1e-6 and theirs.value[0] > 0
