"""A book and a Bermudan, each timed by turns with QuantLib or with an earlier release. No timing is asserted.

Every call of ours fits its curve and estimates its error, with parameter values that no call had before.
"""

import itertools
from dataclasses import astuple

import numpy as np
import pytest
import QuantLib as ql

import polymoments as pm
from polymoments_experiments import cases
from polymoments_experiments.methods import contracts

RELEASE = "facf38c"
# That release's swaptions have this many terms.
RELEASED_TERMS = 5
BONDS = 500
# QuantLib takes each bond alone, so it is timed on one in this many, and its time is scaled up.
SAMPLED = 20
TREE_STEPS = 200
STATE = 0.037
NUDGES = itertools.count(1)


def fresh(number):
    return number * (1 + next(NUDGES) * 1e-13)


def hull_white(library, curve, vol=0.01):
    return library.fit_curve(
        library.Vasicek(fresh(0.05), 0.03, vol), STATE, library.Curve(curve.times, curve.discounts)
    )


def black_karasinski(library, curve):
    model = library.BlackKarasinski(fresh(0.1), -3.3, 0.25)
    return library.fit_curve(model, STATE, library.Curve(curve.times, curve.discounts))


def bermudan(library):
    return library.Swaption(*astuple(cases.BERMUDAN)[:RELEASED_TERMS])


def quantlib_bond(today, bond):
    """Return QuantLib's copy of the bond. A clean call price of 100 on a coupon date is our price of 1."""
    dates = [today + round(365 * due) for due in bond.coupons]
    dates.insert(0, dates[0] - 183)
    rates = [
        amount * 365 / (end - start)
        for amount, start, end in zip(bond.coupons.values(), dates, dates[1:], strict=False)
    ]
    calls = ql.CallabilitySchedule()
    for due in bond.calls:
        calls.append(
            ql.Callability(ql.BondPrice(100, ql.BondPrice.Clean), ql.Callability.Call, today + round(365 * due))
        )
    return ql.CallableFixedRateBond(
        0, 100, ql.Schedule(dates), rates, ql.Actual365Fixed(), ql.Unadjusted, 100, dates[0], calls
    )


@pytest.mark.parametrize(
    ("name", "fitted", "speed", "vol"),
    [("HullWhite", hull_white, 0.05, 0.01), ("BlackKarasinski", black_karasinski, 0.1, 0.25)],
)
def test_a_book(race, curve, name, fitted, speed, vol):

    bonds, spreads = cases.dated_book(BONDS), np.linspace(0, 0.02, BONDS)
    market = pm.price(fitted(pm, curve), STATE, bonds, spread=spreads, progress=False).value

    def ours():
        model, options = fitted(pm, curve), {"tol": 1e-6, "progress": False}
        pm.price(model, STATE, bonds, **options)
        found = pm.option_adjusted_spread(model, STATE, bonds, market, **options)
        return found.value, pm.sensitivities(model, STATE, bonds, found.value, **options).duration

    ql.Settings.instance().evaluationDate = today = ql.Date(18, 3, 2026)
    pillars = [today + round(365 * pillar) for pillar in (0, *curve.times)]
    handle = ql.YieldTermStructureHandle(ql.DiscountCurve(pillars, [1, *curve.discounts], ql.Actual365Fixed()))
    sample = [quantlib_bond(today, bond) for bond in bonds[::SAMPLED]]
    terms = handle, ql.Actual365Fixed(), ql.Continuous, ql.Annual

    def rival():
        engine = ql.TreeCallableFixedRateBondEngine(getattr(ql, name)(handle, fresh(speed), vol), TREE_STEPS)
        rows = []
        for bond, price in zip(sample, market[::SAMPLED], strict=True):
            bond.setPricingEngine(engine)
            spread = bond.OAS(100 * price - bond.accruedAmount(), *terms, today, 1e-6)
            rows.append([spread, bond.effectiveDuration(spread, *terms), bond.effectiveConvexity(spread, *terms)])
        return np.transpose(rows)

    job = f"{BONDS} bonds in {name}: price, spread and risk at 1e-6"
    (found, durations), theirs = race(job, ours, f"QuantLib's {TREE_STEPS}-step tree", rival, 3, SAMPLED)
    np.testing.assert_allclose(found, spreads, rtol=0, atol=1e-6)
    np.testing.assert_allclose(theirs[0], spreads[::SAMPLED], rtol=0, atol=5e-4)
    if name == "HullWhite":  # QuantLib moves the spread, which only there is the same as moving the curve
        np.testing.assert_allclose(theirs[1], durations[::SAMPLED], rtol=0.1)


@pytest.mark.parametrize(("tol", "grid"), [(1e-9, (500, 1000, 1e-5)), (1e-6, (40, 50, 1e-5))])
def test_a_bermudan(race, tol, grid):
    case = cases.bermudan()
    rival = contracts.QUANTLIB_GRID.prepare(case, grid)
    ours, theirs = race(
        f"Hull-White Bermudan at {tol:g}",
        lambda: pm.price(hull_white(pm, cases.FLAT_CURVE), STATE, cases.BERMUDAN, tol=tol),
        f"QuantLib's finite differences, {grid[0]} by {grid[1]}",
        lambda: rival(case),
        30,
    )
    assert ours.value == pytest.approx(theirs.value[0], abs=2 * tol)


@pytest.mark.parametrize("tol", [1e-9, 1e-6])
def test_a_gradient_in_ten_vols(race, release, tol):
    def vegas(library):
        model = hull_white(library, cases.FLAT_CURVE, library.Piecewise(range(1, 10), np.linspace(0.009, 0.011, 10)))
        return library.price(model, STATE, bermudan(library), tol=tol, gradient=True).gradient["vol"]

    job = f"The same with ten vols and gradient=True at {tol:g}"
    ours, theirs = race(job, lambda: vegas(pm), RELEASE, lambda: vegas(release), 6)
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=10 * tol)


def test_a_lognormal_bermudan(race, release, curve):
    def price(library):
        return library.price(black_karasinski(library, curve), STATE, bermudan(library)).value

    ours, theirs = race("Black-Karasinski Bermudan at 1e-09", lambda: price(pm), RELEASE, lambda: price(release), 20)
    assert ours == pytest.approx(theirs, abs=1e-5)  # the release met the curve only at its pillars
