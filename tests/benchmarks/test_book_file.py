"""A book goes from its file to prices, spreads and risk, timed by turns with QuantLib. No timing is asserted."""

import datetime
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import polymoments as pm

BONDS = 500
TODAY = datetime.date(2026, 3, 18)
SPEED, VOL, STATE = 0.03, 0.009, 0.03
# QuantLib takes each bond alone, so it is timed on one in this many, and its time is scaled up. A third of those are
# callable at any time too.
SAMPLED = 10
TREE_STEPS = 200
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
# The command's exit code if a row lacks a figure.
NO_ANSWER = 3
DAY_COUNTS = {"30/360": ql.Thirty360(ql.Thirty360.BondBasis), "Act/Act": ql.ActualActual(ql.ActualActual.ISMA)}


def hull_white(curve):
    return pm.fit_curve(pm.Vasicek(SPEED, 0.03, VOL), STATE, pm.Curve(curve.times, curve.discounts))


def random_rows():
    """Bonds of 7 to 30 years from the last five years. Over half are past their first call."""
    generator = np.random.default_rng(5)
    for place in range(BONDS):
        issue = datetime.date(*generator.integers([2021, 1, 1], [2026, 13, 29]).tolist())
        kind = generator.choice(["none", "european", "bermudan"], p=[0.1, 0.2, 0.7]) if place % 3 else "american"
        row = {
            "id": f"B{place}",
            "issue": issue,
            "maturity": issue.replace(issue.year + generator.choice([7, 10, 15, 20, 30])),
            "coupon": generator.integers(24, 48) / 8,
            "frequency": generator.choice([1, 2, 2, 2]),
            "day_count": generator.choice(list(DAY_COUNTS)),
            "call_type": kind,
        }
        if kind != "none":
            # A European call that has passed would leave a plain bond.
            row["first_call"] = issue.replace(
                issue.year + (6 if kind == "european" else generator.choice([1, 2, 3, 5]))
            )
            row |= {"call_price": generator.choice([100, 101]), "notice_days": generator.choice([0, 7, 30])}
        yield row


@pytest.fixture(scope="module")
def book(curve, tmp_path_factory):
    """Gives the file, its rows, and the spreads that its prices were made from."""
    path, rows = tmp_path_factory.mktemp("book") / "bonds.csv", pd.DataFrame(random_rows())
    rows.to_csv(path, index=False)
    bonds, spreads = pm.read_book(path, TODAY).contracts, np.random.default_rng(6).uniform(0, 0.015, BONDS)
    dirty = pm.price(hull_white(curve), STATE, bonds, spread=spreads, tol=1e-4, progress=False).value
    rows["price"] = (100 * (dirty - [bond.accrued for bond in bonds])).round(3)
    rows.to_csv(path, index=False)
    return path, rows, spreads


def quantlib_bond(row):
    """QuantLib has no notice and no call at any time, so it is given monthly calls."""
    issue, maturity = ql.Date.from_date(row.issue), ql.Date.from_date(row.maturity)
    tenor = ql.Period(12 // row.frequency, ql.Months)
    calls = ql.CallabilitySchedule()
    if row.call_type != "none":
        between = ql.Period(1, ql.Months) if row.call_type == "american" else tenor
        dates = list(ql.MakeSchedule(ql.Date.from_date(row.first_call), maturity, between, backwards=True))[:-1]
        for date in dates[:1] if row.call_type == "european" else dates:
            if date > ql.Date.from_date(TODAY):
                calls.append(
                    ql.Callability(ql.BondPrice(row.call_price, ql.BondPrice.Clean), ql.Callability.Call, date)
                )
    schedule = ql.MakeSchedule(issue, maturity, tenor, backwards=True)
    return ql.CallableFixedRateBond(
        0, 100, schedule, [row.coupon / 100], DAY_COUNTS[row.day_count], ql.Unadjusted, 100, issue, calls
    )


@pytest.mark.parametrize(("tol", "workers"), [(1e-6, 1), (1e-6, 2), (1e-5, 1), (1e-5, 2)])
def test_a_book_from_its_file(race, curve, book, tmp_path, tol, workers):
    path, rows, spreads = book

    def ours():
        """The whole command is timed, with the start of Python, its imports and its workers."""
        model, out = tmp_path / "model.toml", tmp_path / "table.csv"
        out.unlink(missing_ok=True)
        pm.save_model(hull_white(curve), model, state=STATE)
        command = [sys.executable, "-m", "polymoments_experiments", "book", model, path, "--csv", out]
        command += [f"--date={TODAY}", f"--tol={tol}", f"--workers={workers}"]
        done = subprocess.run(command, env=os.environ | ONE_THREAD, capture_output=True, text=True)
        assert done.returncode in (0, NO_ANSWER), done.stderr
        return pd.read_csv(out)

    ql.Settings.instance().evaluationDate = today = ql.Date.from_date(TODAY)
    pillars = [today + round(365 * pillar) for pillar in (0, *curve.times)]
    handle = ql.YieldTermStructureHandle(ql.DiscountCurve(pillars, [1, *curve.discounts], ql.Actual365Fixed()))
    handle.enableExtrapolation()
    terms = handle, ql.Actual365Fixed(), ql.Continuous, ql.Annual

    def rival():
        engine = ql.TreeCallableFixedRateBondEngine(ql.HullWhite(handle, SPEED, VOL), TREE_STEPS)
        found = []
        for row in rows[::SAMPLED].itertuples():
            bond = quantlib_bond(row)
            bond.setPricingEngine(engine)
            spread = bond.OAS(row.price, *terms, today, 1e-6)
            risk = bond.effectiveDuration(spread, *terms), bond.effectiveConvexity(spread, *terms)
            found.append([bond.cleanPrice(), spread, *risk])
        return np.transpose(found)

    # QuantLib is given the same cores, with nothing lost in sharing the work.
    job = f"{BONDS} dated bonds from a file, at {tol:g} on {workers} of the cores"
    table, (prices, their_spreads, *_) = race(
        job, ours, f"QuantLib's {TREE_STEPS}-step tree", rival, 2, SAMPLED / workers
    )
    # A bond that would be called today, with no notice, has the same price at any lower spread.
    has_spread = table.problem.isna()
    is_called_now = (rows.call_type == "american") & (rows.notice_days == 0) & (rows.price >= rows.call_price)
    assert (has_spread | is_called_now).all()
    assert (np.abs(table.oas - spreads) * table.duration < 1e-4)[has_spread].all()
    np.testing.assert_allclose(prices, table.model_price[::SAMPLED], rtol=0, atol=0.3)
    assert np.nanmedian(np.abs(their_spreads - table.oas[::SAMPLED])) < 2e-4
