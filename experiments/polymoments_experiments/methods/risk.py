"""Ways to find the Hull-White Bermudan's risk. A case's points are the levels of a flat curve."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import polymoments as pm
from polymoments_references import trees

from .. import cases
from ..harness import Case, Method, Outcome
from .peers import peer, quantlib_swaption, quantlib_today

# A tree's price at a flat rate and a vol.
Pricer = Callable[[float, float], float]

# A tree's vol is moved by this share of what its rate is.
_VOL_SHARE = 0.2


def _library(case: Case, tol: float) -> Outcome:
    rows = []
    for rate in case.points:
        model = pm.fit_curve(case.model, case.state, cases.flat_curve(rate))
        found = pm.sensitivities(model, case.state, cases.BERMUDAN, tol=tol)
        rows.append([found.duration, found.convexity, found.vega])
    return Outcome(rows)


def _bumped(pricer_for: Callable[[Case, int], Pricer], case: Case, effort: tuple[int, int]) -> Outcome:
    """The effort is the tree's steps in all, and the bump in basis points. Differences are central."""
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


def _own_tree(case: Case, steps: int) -> Pricer:
    years = [int(time) for time in cases.BERMUDAN.times]
    speed, strike = case.numbers["speed"], cases.BERMUDAN.strike
    return lambda rate, vol: trees.bermudan_payer(speed, vol, rate, strike, years, steps // years[-1])


def _quantlib_tree(case: Case, steps: int) -> Pricer:
    ql = peer("QuantLib")
    level = ql.SimpleQuote(0.0)
    curve = ql.YieldTermStructureHandle(ql.FlatForward(quantlib_today(), ql.QuoteHandle(level), ql.SimpleDayCounter()))
    swaption = quantlib_swaption(curve, cases.BERMUDAN)

    def price(rate: float, vol: float) -> float:
        level.setValue(rate)
        swaption.setPricingEngine(ql.TreeSwaptionEngine(ql.HullWhite(curve, case.numbers["speed"], vol), steps))
        return float(swaption.NPV())

    return price


LIBRARY = Method("polymoments", _library)
OWN_TREE = Method("our trinomial tree", partial(_bumped, _own_tree))
QUANTLIB_TREE = Method("QuantLib tree", partial(_bumped, _quantlib_tree))
