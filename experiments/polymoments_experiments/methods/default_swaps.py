"""QuantLib's standard credit default swaps on its ISDA engine, and its bootstrap of hazard rates."""

from __future__ import annotations

import datetime
from collections.abc import Sequence

import numpy as np

import polymoments as pm
from polymoments_references.closed_forms import Array

from .peers import Foreign, peer

_DAYS_A_YEAR = 365
_SETTLEMENT_DAYS = 3


def quantlib_curve(curve: pm.Curve, date: datetime.date) -> Foreign:
    """Return a curve whose pillars are whole days as QuantLib's, and make `date` its today."""
    ql = peer("QuantLib")
    ql.Settings.instance().evaluationDate = today = ql.Date.from_date(date)
    dates = [today + round(_DAYS_A_YEAR * time) for time in (0.0, *curve.times)]
    discounts = ql.DiscountCurve(dates, [1.0, *curve.discounts], ql.Actual365Fixed())
    discounts.enableExtrapolation()
    return ql.YieldTermStructureHandle(discounts)


def isda_swap(
    date: datetime.date, tenor: str, coupon: float, survival: pm.Curve, curve: pm.Curve, recovery: float
) -> Foreign:
    """Return QuantLib's standard swap, with its ISDA engine at that engine's defaults."""
    ql = peer("QuantLib")
    discounts, today, calendar = quantlib_curve(curve, date), ql.Date.from_date(date), ql.WeekendsOnly()
    dates = [today + round(_DAYS_A_YEAR * time) for time in (0.0, *survival.times)]
    hazards = -np.diff(np.log(survival.discounts), prepend=0.0) / np.diff(survival.times, prepend=0.0)
    default = ql.HazardRateCurve(dates, [hazards[0], *hazards], ql.Actual365Fixed())
    default.enableExtrapolation()
    rule = ql.DateGeneration.CDS2015
    maturity = ql.cdsMaturity(today, ql.Period(tenor), rule)
    schedule = ql.Schedule(today, maturity, ql.Period(ql.Quarterly), calendar, ql.Following, ql.Unadjusted, rule, False)
    swap = ql.CreditDefaultSwap(
        ql.Protection.Buyer, 1.0, 0.0, coupon, schedule, ql.Following, ql.Actual360(), True, True, today + 1,
        calendar.advance(today, _SETTLEMENT_DAYS, ql.Days), ql.FaceValueClaim(), ql.Actual360(True), True, today,
        _SETTLEMENT_DAYS,
    )  # fmt: skip
    swap.setPricingEngine(ql.IsdaCdsEngine(ql.DefaultProbabilityTermStructureHandle(default), recovery, discounts))
    return swap


def quantlib_survival(
    date: datetime.date, years: Sequence[int], spreads: Array, curve: pm.Curve, recovery: float, engine: str
) -> Array:
    """Return the chances of survival (name, tenor) for these years, from the "ISDA" or the "Midpoint" engine.

    The helpers are made once, and only their quotes change from name to name, which is QuantLib's quickest way.
    """
    ql = peer("QuantLib")
    discounts, today = quantlib_curve(curve, date), ql.Date.from_date(date)
    quotes = [ql.SimpleQuote(spread) for spread in spreads[0].tolist()]
    helpers = [
        ql.SpreadCdsHelper(
            ql.QuoteHandle(quote), ql.Period(tenor, ql.Years), 0, ql.WeekendsOnly(), ql.Quarterly, ql.Following,
            ql.DateGeneration.CDS2015, ql.Actual360(), recovery, discounts, True, True, ql.Date(), ql.Actual360(True),
            True, getattr(ql.CreditDefaultSwap, engine),
        )
        for quote, tenor in zip(quotes, years, strict=True)
    ]  # fmt: skip
    default = ql.PiecewiseFlatHazardRate(today, helpers, ql.Actual365Fixed())
    found = []
    for row in spreads.tolist():
        for quote, spread in zip(quotes, row, strict=True):
            quote.setValue(spread)
        found.append([default.survivalProbability(float(tenor), True) for tenor in years])
    return np.array(found)
