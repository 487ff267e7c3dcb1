"""QuantLib and FinancePy as methods. Without the `peers` extra, FinancePy is skipped.

Each is prepared outside the timing, which leaves a function that does the work.
"""

from __future__ import annotations

import contextlib
import importlib
import io
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

import polymoments as pm

from ..harness import Case, Method, Outcome, Skipped
from .rivals import Paths

Foreign = Any  # one of QuantLib's objects, which have no type hints
Prepared = Callable[[Case], Outcome]

# The trees are fitted to the model's own curve, solved to this tolerance, until a year past the swaption's end.
_CURVE_TOL = 1e-11
_CURVE_YEARS = 11
_DAYS_A_YEAR = 365
# QuantLib's cubic curve has a pillar this often, which puts one on each year.
_QUANTLIB_PILLAR_DAYS = 73
# FinancePy gets the curve on every date of its finest tree, so that interpolation costs it no accuracy.
_FINANCEPY_DATES_A_YEAR = 160
# FinancePy's code for Euler's scheme.
_EULER = 1


def peer(name: str) -> ModuleType:
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # FinancePy prints a banner
            return importlib.import_module(name)
    except ImportError:
        raise Skipped(f"{name.split('.')[0]} is not installed; it comes with the peers extra") from None


def run_prepared(case: Case, prepared: Prepared) -> Outcome:
    return prepared(case)


def _quantlib_cir(case: Case, effort: None) -> Prepared:
    ql = peer("QuantLib")

    def bonds(case: Case) -> Outcome:
        speed, mean, vol = case.model.params.values()
        model = ql.CoxIngersollRoss(case.state, mean, speed, vol)
        return Outcome([model.discountBond(0.0, float(time), case.state) for time in case.points])

    return bonds


def _financepy_euler(case: Case, effort: Paths) -> Prepared:
    zero_price = peer("financepy.models.cir_montecarlo").zero_price_mc
    paths, steps_per_year, seed = effort

    def bonds(case: Case) -> Outcome:
        model = (case.state, *case.model.params.values())
        values = [zero_price(*model, float(time), 1 / steps_per_year, paths, seed, _EULER) for time in case.points]
        return Outcome(values, extras={"path_steps": paths * steps_per_year * sum(case.points)})

    return bonds


def quantlib_today() -> Foreign:
    ql = peer("QuantLib")
    ql.Settings.instance().evaluationDate = today = ql.Date(1, 1, 2021)
    return today


def quantlib_day_count() -> Foreign:
    """Return Actual/365, on which dates that are 365 days apart are exactly a year apart.

    `SimpleDayCounter` gives the same times on calendar years, but makes QuantLib's engines several times slower.
    """
    return peer("QuantLib").Actual365Fixed()


def quantlib_sizes(effort: int | tuple[float, ...]) -> list[float]:
    """Return an engine's arguments after its model. A grid gets no damping steps, which only add to its error here."""
    if isinstance(effort, tuple):
        *sizes, tail = effort
        return [*sizes, 0, tail]
    return [effort]


def quantlib_swaption(curve: Foreign, terms: pm.Swaption) -> Foreign:
    """Return a payer swaption on whole years."""
    ql = peer("QuantLib")
    today, days, annual = quantlib_today(), quantlib_day_count(), ql.Period(_DAYS_A_YEAR, ql.Days)
    dates, exercise = ([today + round(_DAYS_A_YEAR * year) for year in own] for own in (terms.times, terms.exercise))
    schedule = ql.Schedule(dates)
    index = ql.IborIndex("annual", annual, 0, ql.EURCurrency(), ql.NullCalendar(), ql.Unadjusted, False, days, curve)
    swap = ql.VanillaSwap(ql.Swap.Payer, 1.0, schedule, terms.strike, days, schedule, index, 0.0, days)
    return ql.Swaption(swap, ql.BermudanExercise(exercise) if exercise[1:] else ql.EuropeanExercise(exercise[0]))


def _quantlib_tree(case: Case, steps: int) -> Prepared:
    ql = peer("QuantLib")
    days = np.arange(0, _DAYS_A_YEAR * _CURVE_YEARS + 1, _QUANTLIB_PILLAR_DAYS)
    discounts = pm.bond_price(case.model, case.state, days / _DAYS_A_YEAR, tol=_CURVE_TOL).value.tolist()
    pillars = [quantlib_today() + day for day in days.tolist()]
    curve = ql.YieldTermStructureHandle(ql.NaturalLogCubicDiscountCurve(pillars, discounts, quantlib_day_count()))

    years = range(int(case.points[0]), int(case.number("maturity")) + 1)
    swaption = quantlib_swaption(curve, pm.Swaption(years, case.number("coupon")))

    def price(case: Case) -> Outcome:
        model = ql.BlackKarasinski(curve, case.model.params["speed"], case.model.params["vol"])
        swaption.setPricingEngine(ql.TreeSwaptionEngine(model, steps))
        return Outcome([swaption.NPV()])

    return price


def _financepy_tree(case: Case, steps: int) -> Prepared:
    european = peer("financepy.utils.global_types").ExerciseTypes.EUROPEAN
    tree_of = peer("financepy.models.bk_tree").BKTree
    times = np.arange(_CURVE_YEARS * _FINANCEPY_DATES_A_YEAR + 1) / _FINANCEPY_DATES_A_YEAR
    discounts = pm.bond_price(case.model, case.state, times, tol=_CURVE_TOL).value
    expiry, maturity = float(case.points[0]), float(case.number("maturity"))
    dates = np.arange(expiry, maturity + 1)
    coupons = np.where(dates > expiry, case.number("coupon"), 0.0)

    def price(case: Case) -> Outcome:
        tree = tree_of(case.model.params["vol"], case.model.params["speed"], steps)
        tree.build_tree(maturity, times, discounts)
        payer, _ = tree.bermudan_swaption(expiry, maturity, 1.0, 1.0, dates, coupons, european)
        return Outcome([payer])

    return price


QUANTLIB_CIR = Method("QuantLib closed form", run_prepared, prepare=_quantlib_cir)
QUANTLIB_TREE = Method("QuantLib tree", run_prepared, prepare=_quantlib_tree, effort_text="{} steps")
FINANCEPY_EULER = Method("FinancePy Euler", run_prepared, prepare=_financepy_euler)
FINANCEPY_TREE = Method("FinancePy tree", run_prepared, prepare=_financepy_tree, effort_text="{} steps")
