"""QuantLib and FinancePy as methods. Without the `peers` extra they are skipped."""

from __future__ import annotations

import contextlib
import importlib
import io
from typing import Any

import numpy as np

import polymoments as pm

from .harness import Case, Method, Outcome, Skipped
from .methods import Paths


def _peer(name: str) -> Any:
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # FinancePy prints a banner
            return importlib.import_module(name)
    except ImportError:
        raise Skipped(f"{name.split('.')[0]} is not installed; it comes with the peers extra") from None


def _quantlib_cir(case: Case, ql: Any) -> Outcome:
    speed, mean, vol = case.model.params.values()
    model = ql.CoxIngersollRoss(case.state, mean, speed, vol)
    return Outcome([model.discountBond(0.0, float(time), case.state) for time in case.points])


def _financepy_euler(case: Case, ready: tuple[Any, Paths]) -> Outcome:
    (module, (paths, steps_per_year, seed)), euler = ready, 1
    arguments = (case.state, *case.model.params.values())
    values = [module.zero_price_mc(*arguments, float(t), 1 / steps_per_year, paths, seed, euler) for t in case.points]
    return Outcome(values, extras={"path_steps": paths * steps_per_year * sum(case.points)})


def _own_curve(case: Case) -> tuple[Any, Any]:
    """The model's discount curve on every date of the finest tree, so that interpolation costs no accuracy."""
    times = np.arange(1761) / 160
    return times, pm.bond_price(case.model, case.state, times, tol=1e-11).value


def _quantlib_setup(case: Case, steps: int) -> tuple[Any, ...]:
    ql, (expiry,) = _peer("QuantLib"), case.points
    today, days, calendar = ql.Date(1, 1, 2021), ql.SimpleDayCounter(), ql.NullCalendar()
    ql.Settings.instance().evaluationDate = today
    months = np.arange(133)
    discounts = pm.bond_price(case.model, case.state, months / 12, tol=1e-11).value.tolist()
    curve = ql.NaturalLogCubicDiscountCurve([today + ql.Period(int(m), ql.Months) for m in months], discounts, days)
    handle, year = ql.YieldTermStructureHandle(curve), ql.Period(1, ql.Years)
    dates = ql.Schedule([today + ql.Period(n, ql.Years) for n in range(int(expiry), case.tags["maturity"] + 1)])
    index = ql.IborIndex("annual", year, 0, ql.EURCurrency(), calendar, ql.Unadjusted, False, days, handle)
    swap = ql.VanillaSwap(ql.Swap.Payer, 1.0, dates, case.tags["coupon"], days, dates, index, 0.0, days)
    return ql, handle, ql.Swaption(swap, ql.EuropeanExercise(dates[0])), steps


def _quantlib_tree(case: Case, ready: tuple[Any, ...]) -> Outcome:
    ql, handle, swaption, steps = ready
    model = ql.BlackKarasinski(handle, case.model.params["speed"], case.model.params["vol"])
    swaption.setPricingEngine(ql.TreeSwaptionEngine(model, steps))
    return Outcome([swaption.NPV()])


def _financepy_setup(case: Case, steps: int) -> tuple[Any, ...]:
    european = _peer("financepy.utils.global_types").ExerciseTypes.EUROPEAN
    return _peer("financepy.models.bk_tree").BKTree, european, _own_curve(case), steps


def _financepy_tree(case: Case, ready: tuple[Any, ...]) -> Outcome:
    (kind, european, curve, steps), expiry, maturity = ready, float(case.points[0]), float(case.tags["maturity"])
    tree = kind(case.model.params["vol"], case.model.params["speed"], steps)
    tree.build_tree(maturity, *curve)
    dates = np.arange(expiry, maturity + 1)
    payer, _ = tree.bermudan_swaption(
        expiry, maturity, 1.0, 1.0, dates, case.tags["coupon"] * (dates > expiry), european
    )
    return Outcome([payer])


def _quantlib(case: Case, effort: Any) -> Any:
    return _peer("QuantLib")


def _financepy_cir(case: Case, effort: Paths) -> tuple[Any, Paths]:
    return _peer("financepy.models.cir_montecarlo"), effort


QUANTLIB_CIR = Method("QuantLib closed form", _quantlib_cir, prepare=_quantlib)
QUANTLIB_TREE = Method("QuantLib tree", _quantlib_tree, prepare=_quantlib_setup)
FINANCEPY_EULER = Method("FinancePy Euler", _financepy_euler, prepare=_financepy_cir)
FINANCEPY_TREE = Method("FinancePy tree", _financepy_tree, prepare=_financepy_setup)
