"""Contracts from dates, against QuantLib's own instruments and the figures of its examples."""

import datetime
import pickle

import numpy as np
import pytest
import QuantLib as ql

import polymoments as pm

DATE, TODAY = "2026-03-18", ql.Date(18, 3, 2026)
CURVE, FORECAST = pm.Curve([1], [np.exp(-0.04)]), pm.Curve([1], [np.exp(-0.045)])
MODEL = pm.fit_curve(pm.Vasicek(0.03, 0.03, 0.009), 0.03, CURVE)
US = ql.UnitedStates(ql.UnitedStates.GovernmentBond)
DAY_COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "actual/actual": ql.ActualActual(ql.ActualActual.ISMA),
    "ACT/ACT (ISDA)": ql.ActualActual(ql.ActualActual.ISDA),
    "A/360": ql.Actual360(),
    "Actual/365 (Fixed)": ql.Actual365Fixed(),
}


@pytest.fixture(autouse=True)
def evaluation_date():
    before, ql.Settings.instance().evaluationDate = ql.Settings.instance().evaluationDate, TODAY
    yield
    ql.Settings.instance().evaluationDate = before


def flat(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual365Fixed()))


def schedule(start, end, months, calendar, rule):
    ends = ql.DateParser.parseISO(start), ql.DateParser.parseISO(end)
    return ql.Schedule(*ends, ql.Period(months, ql.Months), calendar, rule, rule, ql.DateGeneration.Backward, False)


@pytest.mark.parametrize("day_count", DAY_COUNTS)
@pytest.mark.parametrize(("start", "maturity"), [("2021-05-15", "2033-05-15"), ("2026-01-20", "2030-12-04")])
def test_a_bond_s_prices_and_yield_are_quantlib_s(day_count, start, maturity):
    periods, days = schedule(start, maturity, 6, US, ql.Unadjusted), DAY_COUNTS[day_count]
    theirs = ql.FixedRateBond(2, 100, periods, [0.05], days, ql.Following)
    theirs.setPricingEngine(ql.DiscountingBondEngine(flat(0.04)))
    ours = pm.dated_bond(start, maturity, 0.05, 2, day_count, date=DATE, calendar="US", settlement=2)
    dirty = pm.price(MODEL, 0.03, ours).value
    found = [100 * dirty, 100 * ours.clean_price(dirty), 100 * ours.accrued]
    assert found == pytest.approx([theirs.dirtyPrice(), theirs.cleanPrice(), theirs.accruedAmount()], abs=1e-7)

    on_coupon_dates = ql.FixedRateBond(2, 100, periods, [0.05], days, ql.Unadjusted)  # as the street's yields are
    price = ql.BondPrice(97.5, ql.BondPrice.Clean)
    their_yield = on_coupon_dates.bondYield(price, days, ql.Compounded, 2, ql.Date(), 1e-13)
    assert ours.yield_to_maturity(0.975) == pytest.approx(their_yield, abs=1e-11)


def test_the_yield_to_worst_is_that_of_the_cheapest_call():
    terms = {"date": "2026-06-15", "calls": {"2028-06-15": 1.06, "2030-06-15": 1.0}, "call_type": "bermudan"}
    bond = pm.dated_bond("2020-06-15", "2040-06-15", 0.06, **terms)
    at_four_percent = 0.03 * (1.02 ** -np.arange(1, 9)).sum() + 1.02**-8  # to the first call at par
    assert bond.yield_to_worst(at_four_percent) == pytest.approx(0.04, abs=1e-13)
    assert bond.yield_to_worst(0.9) == bond.yield_to_maturity(0.9)
    american = pm.dated_bond(
        "2020-06-15",
        "2040-06-15",
        0.06,
        date="2026-06-15",
        calls={"2025-06-15": 1},
        call_type="american",
        notice_days=30,
    )
    assert american.yield_to_worst(1.005 / 1.01 ** (1 / 6)) == pytest.approx(0.02, abs=1e-12)


def test_a_compounded_spread_is_quantlib_s():
    calls = ql.CallabilitySchedule()
    theirs = ql.CallableFixedRateBond(
        0,
        100,
        schedule("2025-03-18", "2031-03-18", 6, US, ql.Unadjusted),
        [0.05],
        DAY_COUNTS["30/360"],
        ql.Unadjusted,
        100,
        TODAY - 365,
        calls,
    )
    theirs.setPricingEngine(ql.TreeCallableFixedRateBondEngine(ql.HullWhite(flat(0.04), 0.03, 0.009), 50))
    ours = pm.dated_bond("2025-03-18", "2031-03-18", 0.05, date=DATE)
    spread = pm.option_adjusted_spread(MODEL, 0.03, ours, ours.dirty_price(0.9)).value
    quoted = theirs.OAS(90, flat(0.04), ql.Actual365Fixed(), ql.Compounded, ql.Semiannual)
    assert ours.compounded_spread(spread, CURVE) == pytest.approx(quoted, abs=1e-8)
    assert ours.continuous_spread(quoted, CURVE) == pytest.approx(spread, abs=1e-8)


def test_calls_whose_notice_has_passed_are_dropped():
    def first_call(notice_days, kind):
        bond = pm.dated_bond(
            "2020-04-17",
            "2030-04-17",
            0.05,
            date=DATE,
            calls={"2022-04-17": 1},
            call_type=kind,
            notice_days=notice_days,
        )
        return round(365 * min(bond.calls, default=0))

    assert [first_call(30, "bermudan"), first_call(31, "bermudan"), first_call(0, "european")] == [30, 213, 0]


def test_a_call_between_coupons_pays_the_accrued_interest():
    bond = pm.dated_bond("2025-01-15", "2030-01-15", 0.06, date=DATE, calls={"2027-04-15": 1.01})
    assert list(bond.calls.values()) == pytest.approx([1.01 + 0.06 * 90 / 360])


def test_a_seasoned_sinking_bond_is_priced_on_the_face_that_is_left():
    repayments = {"2025-06-01": 0.2, "2026-06-01": 0.2, "2027-06-01": 0.2}
    bond = pm.dated_bond(
        "2020-06-01", "2028-06-01", {"2020-06-01": 0.04, "2027-06-01": 0.06}, 1, date=DATE, repayments=repayments
    )
    assert [*bond.repayments.values(), *bond.coupons.values()] == pytest.approx([0.25, 0.25, 0.04, 0.03, 0.03])
    assert pickle.loads(pickle.dumps(bond)) == bond


def euribor_like(months):
    index = ql.IborIndex(
        "test",
        ql.Period(months, ql.Months),
        0,
        ql.EURCurrency(),
        ql.TARGET(),
        ql.ModifiedFollowing,
        False,
        ql.Actual360(),
        flat(0.045),
    )
    index.clearFixings()
    return index


def test_a_running_swap_on_two_curves_is_quantlib_s():
    index, legs = (
        euribor_like(3),
        [schedule("2024-08-30", "2031-08-30", months, ql.TARGET(), ql.ModifiedFollowing) for months in (12, 3)],
    )
    index.addFixing(ql.Date(27, 2, 2026), 0.031)
    theirs = ql.VanillaSwap(
        ql.Swap.Receiver, 1, legs[0], 0.04, DAY_COUNTS["30/360"], legs[1], index, 0.002, ql.Actual360()
    )
    theirs.setPricingEngine(ql.DiscountingSwapEngine(flat(0.04)))
    ours = pm.dated_swap(
        "2024-08-30",
        "7Y",
        0.04,
        "receiver",
        date=DATE,
        calendar="TARGET",
        floating_frequency=4,
        margin=0.002,
        fixings=0.031,
    )
    assert pm.price(MODEL, 0.03, ours, forecast=FORECAST).value == pytest.approx(theirs.NPV(), abs=1e-9)


def test_a_cap_s_quoted_price_on_two_curves_is_quantlib_s():
    leg = ql.IborLeg([1], schedule("2026-06-18", "2029-06-18", 6, ql.TARGET(), ql.ModifiedFollowing), euribor_like(6))
    theirs = ql.Cap(leg, [0.05])
    theirs.setPricingEngine(ql.BlackCapFloorEngine(flat(0.04), ql.QuoteHandle(ql.SimpleQuote(0.25))))
    ours = pm.dated_cap("2026-06-18", "3Y", 0.05, date=DATE, calendar="TARGET", frequency=2)
    assert pm.quoted_price(ours, 0.25, CURVE, "lognormal", forecast=FORECAST) == pytest.approx(theirs.NPV(), abs=1e-12)


def test_a_bond_that_is_fixed_and_then_floats():
    terms = {"floating_from": "2028-03-18", "floating_frequency": 4, "floating_day_count": "Act/360"}
    bond = pm.dated_bond("2025-03-18", "2031-03-18", 0.05, 1, date=DATE, **terms)
    fixed_then_par = CURVE.discount(np.array([365, 731]) / 365) @ [0.05, 1.05]
    assert pm.price(MODEL, 0.03, bond).value == pytest.approx(fixed_then_par, abs=1e-9)


@pytest.mark.parametrize(
    "day",
    [datetime.date(2030, 1, 15), datetime.datetime(2030, 1, 15, 9), np.datetime64("2030-01-15"), ql.Date(15, 1, 2030)],
)
def test_dates_of_every_type(day):
    assert pm.dated_bond(None, day, 0.05, date=DATE).maturity == 1399 / 365


def bond(maturity="2030-01-15", coupon=0.05, **terms):
    return pm.dated_bond("2020-01-15", maturity, coupon, **{"date": DATE} | terms)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bond("15/01/2030"), "maturity must be a date"),
        (lambda: bond("2026-03-18"), "matures on 2026-03-18"),
        (lambda: bond("2300-01-15"), "2300-01-15, must be in the years"),
        (lambda: bond(frequency=5), "frequency must be one of"),
        (lambda: bond(day_count="30/365"), "day count '30/365' is not known"),
        (lambda: bond(calendar="Atlantis"), "calendar 'Atlantis' is not known"),
        (lambda: bond(calendar="JointCalendar"), "is not known"),
        (lambda: bond(calls={"2031-01-15": 1}), "call on 2031-01-15 is after the maturity"),
        (lambda: bond(calls={"2028-01-15": 1}, puts={"2028-01-15": 1.02}), "put at 2028-01-15 is above"),
        (lambda: bond(repayments={"2028-02-01": 0.5}), "repayment on 2028-02-01 is inside a period"),
        (lambda: bond(coupon={"2020-01-15": 0.04, "2027-02-01": 0.05}), "changes on 2027-02-01"),
        (lambda: bond(coupon=None), "period from 2026-01-15 began before"),
        (lambda: bond(margin=0.01), "need coupon=None"),
        (lambda: bond(settlement="2026-03-17"), "before the valuation date"),
        (lambda: bond(coupon=None, fixings=0.03).yield_to_maturity(1), "no yield"),
        (lambda: bond().yield_to_maturity(99.5), "for a face of 1"),
        (lambda: pm.dated_swap("2025-01-15", "5Y", 0.04, date=DATE), "from 2026-01-15 began before"),
        (lambda: pm.dated_swap("1Y", "5Y", [0.04] * 4, date=DATE), "each of the 5 periods from 2027-03-18"),
        (lambda: pm.dated_swaption("2025-01-15", "5Y", 0.04, date=DATE), "2025-01-15, is before the valuation"),
        (lambda: pm.dated_swaption("1Y", "5Y", 0.04, exercise="american", date=DATE), "exercise must be one of"),
    ],
)
def test_bad_terms_name_their_dates(call, message):
    with pytest.raises(ValueError, match=message):
        call()
