"""Ways to find the Hull-White Bermudan's risk, or its price on other curves. A case's points are flat rates."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import polymoments as pm
from polymoments_references import trees

from .. import cases
from ..harness import Case, Method, Outcome
from .peers import peer, quantlib_day_count, quantlib_sizes, quantlib_swaption, quantlib_today

# A tree's steps, or a grid's steps, points and `invEps`.
Size = TypeVar("Size", int, tuple[float, ...])
# A rival's price at a flat rate and a vol.
Pricer = Callable[[float, float], float]

# A rival's vol is moved by this share of what its rate is.
_VOL_SHARE = 0.2


def _library(case: Case, tol: float) -> Outcome:
    rows, errors = [], []
    for rate in case.points:
        model = pm.fit_curve(case.model, case.state, cases.flat_curve(rate))
        found = pm.sensitivities(model, case.state, cases.BERMUDAN, tol=tol)
        rows.append([getattr(found, name) for name in cases.MEASURES])
        errors.append([getattr(found.errors, name) for name in cases.MEASURES])
    return Outcome(rows, errors)


def _bumped(pricer_for: Callable[[Case, Size], Pricer], case: Case, effort: tuple[Size, int]) -> Outcome:
    """The effort is the size of the tree or the grid, and the bump in basis points. Differences are central."""
    steps, bump_bp = effort
    price, vol, bump = pricer_for(case, steps), case.numbers["vol"], bump_bp / 1e4
    rows = []
    for rate in case.points:
        down, level, up = (price(rate + move, vol) for move in (-bump, 0, bump))
        quiet, loud = (price(rate, vol + _VOL_SHARE * move) for move in (-bump, bump))
        duration = (down - up) / (2 * bump * level)
        convexity = (down - 2 * level + up) / (bump**2 * level)
        rows.append([duration, convexity, (loud - quiet) / (2 * _VOL_SHARE * bump)])
    return Outcome(rows)


def _library_prices(case: Case, tol: float) -> Outcome:
    models = [pm.fit_curve(case.model, case.state, cases.flat_curve(rate)) for rate in case.points]
    return Outcome([pm.price(model, case.state, cases.BERMUDAN, tol=tol).value for model in models])


def _grid_prices(case: Case, grid: tuple[float, ...]) -> Outcome:
    price = _quantlib("FdHullWhiteSwaptionEngine", case, grid)
    return Outcome([price(rate, case.numbers["vol"]) for rate in case.points])


def _own_tree(case: Case, steps: int) -> Pricer:
    years = [int(time) for time in cases.BERMUDAN.times]
    speed, strike = case.numbers["speed"], cases.FLAT_RATE
    return lambda rate, vol: trees.bermudan_payer(speed, vol, rate, strike, years, steps // years[-1])


def _quantlib(engine: str, case: Case, size: Size) -> Pricer:
    ql = peer("QuantLib")
    level = ql.SimpleQuote(0.0)
    curve = ql.YieldTermStructureHandle(ql.FlatForward(quantlib_today(), ql.QuoteHandle(level), quantlib_day_count()))
    swaption = quantlib_swaption(curve, cases.BERMUDAN)

    def price(rate: float, vol: float) -> float:
        level.setValue(rate)
        model = ql.HullWhite(curve, case.numbers["speed"], vol)
        swaption.setPricingEngine(getattr(ql, engine)(model, *quantlib_sizes(size)))
        return float(swaption.NPV())

    return price


LIBRARY = Method("polymoments", _library)
OWN_TREE = Method("our trinomial tree", partial(_bumped, _own_tree))
QUANTLIB_TREE = Method("QuantLib tree", partial(_bumped, partial(_quantlib, "TreeSwaptionEngine")))
QUANTLIB_GRID = Method("QuantLib finite differences", partial(_bumped, partial(_quantlib, "FdHullWhiteSwaptionEngine")))
LIBRARY_PRICES = Method("polymoments", _library_prices)
GRID_PRICES = Method("QuantLib finite differences", _grid_prices)
