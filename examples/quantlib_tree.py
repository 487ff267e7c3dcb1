"""How many digits has QuantLib's tree for a Hull-White Bermudan?"""

import math
from functools import partial

import QuantLib as ql

import polymoments as pm
from polymoments_experiments import validate

SPEED, VOL, RATE = 0.05, 0.01, 0.04
STEPS = (50, 200, 800, 1600)


def tree_price(state, contract, steps):
    """A payer swaption on whole years. Years of 365 days make each of them exactly 1, as our times are."""
    ql.Settings.instance().evaluationDate = today = ql.Date(1, 1, 2021)
    days, year = ql.Actual365Fixed(), ql.Period(365, ql.Days)
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, days))
    index = ql.IborIndex("annual", year, 0, ql.EURCurrency(), ql.NullCalendar(), ql.Unadjusted, False, days, curve)
    schedule = ql.Schedule([today + int(time) * year for time in contract.times])
    swap = ql.VanillaSwap(ql.Swap.Payer, 1.0, schedule, contract.strike, days, schedule, index, 0.0, days)
    swaption = ql.Swaption(swap, ql.BermudanExercise([today + int(time) * year for time in contract.exercise]))
    swaption.setPricingEngine(ql.TreeSwaptionEngine(ql.HullWhite(curve, SPEED, VOL), steps))
    return swaption.NPV()


if __name__ == "__main__":
    hull_white = pm.fit_curve(pm.Vasicek(SPEED, RATE, VOL), RATE, pm.Curve([1], [math.exp(-RATE)]))
    bermudan = pm.Swaption(range(1, 11), strike=0.04, exercise=range(1, 10))
    verdicts, digits = [], []
    print("steps  QuantLib     reference    gap      digits  at 1e-6")
    for steps in STEPS:
        found = validate(hull_white, RATE, contracts=bermudan, pricer=partial(tree_price, steps=steps))
        point = found.points.iloc[0]
        verdicts.append(found.verdict)
        digits.append(-math.log10((point.gap + point.band) / point.reference))
        print(
            f"{steps:5}  {point.value:.9f}  {point.reference:.9f}  {point.gap:.1e}  {digits[-1]:6.1f}  {found.verdict}"
        )
    print(f"The reference is by {point['judged by']}, and is itself within {point.band:.0e}.")
