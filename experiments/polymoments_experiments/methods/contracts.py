"""Ways to price a contract or a book in Hull-White or G2++. Each fits the curve within its own time."""

from __future__ import annotations

from functools import partial

import numpy as np

import polymoments as pm
from polymoments.support import Contract
from polymoments_references import closed_forms, contract_grids

from .. import cases, truths
from ..harness import Case, Method, Outcome
from ..truths import adapters
from .peers import Prepared, peer, quantlib_day_count, quantlib_sizes, quantlib_swaption, quantlib_today, run_prepared


def library(contract: Contract) -> Method:
    return Method("polymoments", partial(_price, contract))


def _price(contract: Contract, case: Case, tol: float) -> Outcome:
    result = pm.price(pm.fit_curve(case.model, case.state, cases.FLAT_CURVE), case.state, contract, tol=tol)
    return Outcome([result.value], result.error, {"order": result.order})


def _book(case: Case, count: int) -> Outcome:
    """The prices and all the risk of so many dated bonds, at 1e-6. The first price is the one that is recorded."""
    model = pm.fit_curve(case.model, case.state, cases.dated_curve())
    found = pm.sensitivities(model, case.state, cases.dated_book(count), tol=1e-6, progress=False)
    return Outcome(found.price.value[:1], found.price.error[:1])


def _own_grid(case: Case, grid: tuple[int, int]) -> Outcome:
    """The Bermudan by the references' finite differences, which are given the closed form for the fit."""
    cells, levels = grid
    times = np.array(cases.BERMUDAN.times)
    shifts = np.exp(-cases.FLAT_RATE * times) / closed_forms.vasicek_bond(**case.numbers, state=case.start, times=times)
    by_time = dict(zip(times.tolist(), shifts, strict=True))
    (fitted,) = truths.parts(cases.BERMUDAN, by_time.__getitem__)
    value, _ = contract_grids.price(adapters.equation(case.model), case.start, fitted, cells=cells, levels=levels)
    return Outcome(value)


def _quantlib(engine: str, case: Case, effort: int | tuple[float, ...]) -> Prepared:
    """The effort is a tree's steps, or for finite differences the steps, each factor's points and `invEps`."""
    ql = peer("QuantLib")
    curve = ql.YieldTermStructureHandle(ql.FlatForward(quantlib_today(), cases.FLAT_RATE, quantlib_day_count()))
    swaption = quantlib_swaption(curve, cases.BERMUDAN)
    sizes = quantlib_sizes(effort)

    def price(case: Case) -> Outcome:
        params = case.model.params
        if len(case.model.states) == 1:
            model = ql.HullWhite(curve, params["speed"], params["vol"])
        else:
            model = ql.G2(curve, params["a"], params["s"], params["b"], params["e"], cases.G2_CORRELATION)
        swaption.setPricingEngine(getattr(ql, engine)(model, *sizes))
        return Outcome([swaption.NPV()])

    return price


def _financepy_tree(case: Case, steps: int) -> Prepared:
    """Prepare FinancePy's tree. Its curve has flat forwards between pillars, so a few give it exactly."""
    bermudan = peer("financepy.utils.global_types").ExerciseTypes.BERMUDAN
    tree_of = peer("financepy.models.hw_tree").HWTree
    dates = np.array(cases.BERMUDAN.times)
    pillars = np.arange(2 * dates[-1])
    discounts = np.exp(-cases.FLAT_RATE * pillars)
    coupons = np.where(dates > dates[0], cases.BERMUDAN.strike, 0.0)

    def price(case: Case) -> Outcome:
        tree = tree_of(case.model.params["vol"], case.model.params["speed"], steps)
        tree.build_tree(dates[-1], pillars, discounts)
        payer, _ = tree.bermudan_swaption(dates[0], dates[-1], 1.0, 1.0, dates, coupons, bermudan)
        return Outcome([payer])

    return price


BOOK = Method("polymoments", _book)
OWN_GRID = Method("our extrapolated finite differences", _own_grid)
QUANTLIB_TREE = Method("QuantLib tree", run_prepared, prepare=partial(_quantlib, "TreeSwaptionEngine"))
QUANTLIB_GRID = Method(
    "QuantLib finite differences",
    run_prepared,
    prepare=partial(_quantlib, "FdHullWhiteSwaptionEngine"),
    effort_text="{} by {}, invEps {:g}",
)
QUANTLIB_PLANE = QUANTLIB_GRID._replace(
    prepare=partial(_quantlib, "FdG2SwaptionEngine"), effort_text="{} by {} by {}, invEps {:g}"
)
FINANCEPY_TREE = Method("FinancePy tree", run_prepared, prepare=_financepy_tree, effort_text="{} steps")
