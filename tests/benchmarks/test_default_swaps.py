"""Survival curves of an index's names, by turns with QuantLib, and contracts on one name. No timing is asserted."""

import datetime

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import polymoments as pm
from polymoments_experiments.methods.default_swaps import quantlib_survival

DATE = datetime.date(2026, 3, 18)
CURVE = pm.Curve([1, 2, 5, 10, 30], np.exp(-np.array([0.04, 0.078, 0.19, 0.4, 1.3])))
NAMES = 125


@pytest.fixture(scope="module")
def quotes(pytestconfig):
    if file := pytestconfig.getoption("quotes"):
        return pm.read_cds_quotes(file)
    levels = np.random.default_rng(0).lognormal(3.3, 0.8, NAMES)
    rows = [f"N{number},{0.6 * bp:.2f},{bp:.2f},{1.3 * bp:.2f},{1.6 * bp:.2f},0.4" for number, bp in enumerate(levels)]
    return pm.read_cds_quotes("\n".join(["Ticker,3Y,5Y,7Y,10Y,Recovery", *rows]), unit="bp")


@pytest.mark.parametrize("engine", ["ISDA", "Midpoint"])
def test_bootstrap(race, quotes, engine):
    """QuantLib's pillars are a day later than ours, so the curves differ a little between them."""
    years = quotes.maturities.astype(int).tolist()

    def ours():
        return [own.discount(years) for own in pm.bootstrap_hazard(quotes, rate=CURVE, date=DATE).values()]

    def theirs():
        return quantlib_survival(DATE, years, quotes.values, CURVE, quotes.recoveries[0], engine)

    found, rival = race(f"{len(quotes.names)} survival curves", ours, f"QuantLib, {engine}", theirs, 20)
    assert np.abs(found - rival).max() < 5e-4


def cir(survival):
    return pm.Intensity(pm.fit_curve(pm.CIR(0.4, 0.02, 0.1), 0.01, survival))


def lognormal(survival):
    return pm.Intensity(pm.fit_curve(pm.BlackKarasinski(0.2, -4, 0.6), 0.01, survival))


def beside_hull_white(model, state):
    bond = pm.Bond(10, {half / 2: 0.03 for half in range(1, 21)}, dict.fromkeys(range(3, 10), 1))
    rates = pm.fit_curve(pm.Vasicek(0.05, 0.03, 0.01), 0.03, CURVE)
    return pm.price(model, state, bond, rate=rates, correlation=0.3, tol=1e-6)


OPTION = pm.CDSOption(1, 6, 0.014)
JOBS = {
    "CDS option, CIR++": lambda survival, cycle: pm.price(cir(survival), 0.01, OPTION, rate=CURVE),
    "CDS option, Black-Karasinski": lambda survival, cycle: pm.price(lognormal(survival), 0.01, OPTION, rate=CURVE),
    "its quote sensitivities, CIR++": lambda survival, _: pm.quote_sensitivities(
        cir(survival), 0.01, OPTION, rate=CURVE
    ),
    "callable, CIR++ and Hull-White": lambda survival, cycle: beside_hull_white(cir(survival), 0.01),
    "callable, cycle and Hull-White": lambda survival, cycle: beside_hull_white(cycle, 0.0),
}


@pytest.mark.parametrize("job", JOBS)
def test_one_name(job, benchmark, record_property, project):
    cycle = pm.cycle_model(pm.read_ratings(project / "examples/data/ratings.csv"))

    def call():
        return JOBS[job](pm.bootstrap_hazard([1, 3, 5, 7, 10], [0.006, 0.009, 0.012, 0.014, 0.015], CURVE), cycle)

    with threadpool_limits(1):
        found = benchmark.pedantic(call, rounds=3)
    assert np.max(found.error) < 2e-6
    if benchmark.stats:
        record_property("job", (job, "now (ms)", 1e3 * benchmark.stats.stats.min))
