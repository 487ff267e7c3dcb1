"""Which bases to try, and in what order."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from ...arrays import Array
from ...engine import Grid
from ...errors import Breakdown
from ..domain.analysis import FOUR_DEVIATIONS
from ..domain.gaussian import largest_deviation
from ..domain.region import Box
from ..mesh.analysis import Analysis
from .elements import kinked_plans
from .families import Family, allowed_orders, chebyshev_family, cut_exponent, family, quick_hermite_family
from .plan import Plan

# Each level has about a third more functions than the last: enough to show a change, without overshooting far.
_POWERS = (8, 12, 16, 21, 27, 34, 42, 52, 64, 82, 106, 140)
_TOTAL_DEGREES = (6, 8, 10, 12, 14, 16, 19, 22, 26, 30, 36, 44, 52, 60)
_POINTS = (12, 16, 22, 30, 40, 52, 64, 82, 106, 140, 184, 248, 340)
# A rate that is no polynomial mostly just misses a tight tolerance from 40 points. These save it a fourth level.
_USUAL_TIGHT_START, _POINTS_FOR_STEEP_RATES = 40, (44, 54, 66)
# Where a grid is cheap, Hermite's basis is cheaper still up to these orders.
_QUICK_POINTS = (12, 16, 22, 28, 36, 46, 60)
# The rate is looked at these many deviations out. A lopsided one moves this many times as far over one half of them as
# over the other. From the first it needs a level more, and from the second a grid is quicker and safer.
_DEVIATIONS = np.linspace(-4, 4, 17)
_LOPSIDED, _TOO_LOPSIDED = 30, 170
# The error from a Chebyshev cut swings with the order. Where a level is cheap, that is remembered for longer.
_CHEAP_MEMORY = 0.25
# Where moments close, the first of these is already exact.
_CLOSED_MOMENT_STEPS = (1, 2, 3)
# A small matrix costs little more than the bookkeeping of its level, so this many low orders would be wasted.
_LEVELS_SKIPPED_WHEN_SMALL = 2
# An interval may widen as this power of the order; a Gaussian's does so as its root. From the level below on, all do.
_WIDENING_POWER = 0.55
_LATEST_FIRST_LEVEL = 6
# With one factor a grid is cheap, so powers are kept only while each level gains a digit.
_ONE_DIGIT = 0.1
# The tail exponent within which a grid for a chain must have a point.
_TWO_DEVIATIONS = 2.0


def trusts(analysis: Analysis, name: str) -> bool:
    """Return whether agreement between orders of this basis is evidence of the true value.

    Powers see one point only, and can settle on a formal answer. They are sound where moments
    close (a polynomial process, undiscounted) or the transform is entire (affine or
    quadratic Gaussian).
    """
    if name in ("chebyshev", "legendre"):
        return True
    problem = analysis.problem
    linear_drift = problem.degree(1) <= 1
    if name == "hermite":
        gaussian = linear_drift and problem.degree(2) == 0
        featureless = analysis.factors > 1 or not problem.payoff_sum.switches
        smooth = all(function.smooth for function in problem.functions)
        return gaussian and featureless and smooth and not analysis.features.projected
    return problem.payoff_sum.entire and linear_drift and problem.degree(0) + problem.degree(2) <= 2


def expectation_plans(analysis: Analysis, name: str, center: Sequence[float] | None = None) -> Iterator[Plan]:
    """Yield the plans to try in turn, until one meets the tolerance. Each is made only when it is needed."""
    analysis.require_existence()
    if name == "auto":
        yield from _automatic(analysis)
    elif name == "chebyshev":
        yield from _grids(analysis)
    elif name == "legendre":
        yield from kinked_plans(analysis)
    elif name == "hermite":
        yield _hermite(analysis, quick_hermite_family(analysis))
        if analysis.factors == 1:
            yield _hermite(analysis, family(analysis, name))
    else:
        yield _powers(analysis, family(analysis, name, center))


def _automatic(analysis: Analysis) -> Iterator[Plan]:
    """Yield a plan for every basis that can be trusted, the cheapest first."""
    powers_are_sound = trusts(analysis, "taylor")
    patient_first = False
    if powers_are_sound:
        yield from _quick_powers(analysis)
        if analysis.problem.degree(2) == 0:
            patient_first = analysis.factors > 1 or analysis.truncations[0].is_steep(analysis.tail_exponent)
    if patient_first:
        yield _patient_powers(analysis)
    # A rate whose scale changes is applied point by point, which takes a grid.
    hermite_is_sound = trusts(analysis, "hermite") and analysis.problem.scaled_rate is None
    grid_is_cheap = analysis.factors == 1 and analysis.problem.chain_size == 1
    if hermite_is_sound and not grid_is_cheap:
        yield _hermite(analysis, quick_hermite_family(analysis))
    elif hermite_is_sound:
        yield from _quick_hermite(analysis)
    yield from _grids(analysis)
    if hermite_is_sound and analysis.factors == 1:
        yield _hermite(analysis, family(analysis, "hermite"))
    if powers_are_sound and analysis.factors == 1 and not patient_first:
        yield _patient_powers(analysis)


def _quick_hermite(analysis: Analysis) -> Iterator[Plan]:
    """Yield a plan of few Hermite points, unless there is a range of states, or a bump or wave that they could miss."""
    problem = analysis.problem
    if not analysis.region.box.is_point or not all(function.entire for function in problem.functions):
        return
    # A high rate draws in the reach, and would hide how wide the process is.
    low, high = analysis.truncations[0].states(FOUR_DEVIATIONS).tolist()
    states = [(low + high) / 2 + largest_deviation(problem) * _DEVIATIONS]
    rate = problem.periods[0].coefficient()
    if any(function.degree == math.inf and _has_waves(function.on(states)) for function in [rate, *problem.payoffs]):
        return
    first, middle, last = rate.on(states)[:: len(_DEVIATIONS) // 2].tolist()
    less, more = sorted([abs(middle - first), abs(last - middle)])
    if not more <= _TOO_LOPSIDED * less:
        return
    plan = _hermite(analysis, quick_hermite_family(analysis))
    skipped = 1 if more > _LOPSIDED * less else 0
    if analysis.is_tight:
        yield plan._replace(orders=_QUICK_POINTS[skipped + _LEVELS_SKIPPED_WHEN_SMALL :])
    else:  # at its lowest orders the error still swings, as a grid's does
        yield plan._replace(orders=_QUICK_POINTS[skipped:], memory=_CHEAP_MEMORY)


def _has_waves(values: Array) -> bool:
    bends = (values[2:] + values[:-2] - 2 * values[1:-1]).tolist()
    return min(bends) < 0 < max(bends)


def _quick_powers(analysis: Analysis) -> Iterator[Plan]:
    centers: list[list[float] | None] = [None]
    if analysis.problem.payoff_sum.degree:
        centers.insert(0, analysis.region.box.middle)  # about the state, a small moment is no difference of large ones
    for center in centers:
        plan = _powers(analysis, family(analysis, "taylor", center))
        if analysis.factors == 1:
            plan = plan._replace(patience=1, progress=_ONE_DIGIT)
        yield plan


def _patient_powers(analysis: Analysis) -> Plan:
    """Return the plan for a solution that is a steep exponential, where powers settle only after a long rise."""
    plan = _powers(analysis, family(analysis, "taylor", analysis.region.box.middle))
    return plan._replace(patience=len(_POWERS))


def _powers(analysis: Analysis, basis: Family) -> Plan:
    problem = analysis.problem
    steps: Sequence[int]
    if problem.payoff_sum.degree < math.inf and problem.degree(0) == 0 and trusts(analysis, "taylor"):
        steps = _CLOSED_MOMENT_STEPS
    elif analysis.factors == 1:
        steps = _POWERS
    elif analysis.is_tight:
        steps = _TOTAL_DEGREES[1:]
    else:
        steps = _TOTAL_DEGREES
    orders = allowed_orders(analysis, "taylor", [problem.polynomial_degree + step for step in steps])
    # Powers either converge faster than geometrically or diverge, so they get little patience and need little memory.
    return Plan(basis, orders, patience=2, progress=0.7, memory=0.01)


def _hermite(analysis: Analysis, basis: Family) -> Plan:
    orders = allowed_orders(analysis, "hermite", _POINTS if analysis.factors == 1 else _TOTAL_DEGREES)
    # Where Hermite suits, it converges quickly. Otherwise the grid does better.
    return Plan(basis, orders, patience=2, progress=0.5)


def _grids(analysis: Analysis) -> Iterator[Plan]:
    return kinked_plans(analysis) if analysis.features.projected else _chebyshev_plans(analysis)


def _chebyshev_plans(analysis: Analysis) -> Iterator[Plan]:
    """Yield a Chebyshev collocation plan for each choice of coordinates."""
    orders = allowed_orders(analysis, "chebyshev", _POINTS[_first_chebyshev_level(analysis) :])
    if orders[0] == _USUAL_TIGHT_START and analysis.factors == 1 and analysis.problem.degree(0) == math.inf:
        orders = [*_POINTS_FOR_STEEP_RATES, *(order for order in orders if order > _POINTS_FOR_STEEP_RATES[-1])]
    tails = None if analysis.problem.payoff_sum.smooth else analysis.payoff_tails  # for a kink that was not found
    for coordinates in analysis.coordinates:
        grids = chebyshev_family(analysis, coordinates)
        usable = _orders_that_see_the_state(analysis, grids, orders)
        plain = Plan(grids, usable, tails, is_expensive=analysis.factors > 1)
        if len(plain.orders) < min(plain.opening_levels, len(orders)):
            continue
        if analysis.factors == 1 and analysis.problem.chain_size == 1:
            plain = plain._replace(memory=_CHEAP_MEMORY)
        yield plain
        if analysis.factors == 1 and analysis.truncations[0].growth.any():
            yield plain._replace(family=chebyshev_family(analysis, coordinates, enveloped=True))


def _orders_that_see_the_state(analysis: Analysis, grids: Family, orders: Sequence[int]) -> Sequence[int]:
    """Return the orders from the first whose grid has points among the usual states, if there is a chain.

    Rates of migration do not narrow the domain, as a short rate does. So under a heavy tail every point of a grid can
    lie where default is certain, and all such grids agree.
    """
    if analysis.problem.chain_size == 1:
        return orders
    with contextlib.suppress(Breakdown):  # the plan then fails when it is run, with its cause
        usual = analysis.usual_box(_TWO_DEVIATIONS)
        for level, order in enumerate(orders):
            if _has_points_in(cast(Grid, grids(order)), usual):
                return orders[level:]
        return ()
    return orders


def _has_points_in(grid: Grid, box: Box) -> bool:
    for line, low, high in zip(grid.lines, box.low, box.high, strict=True):
        if not ((low <= line.states) & (line.states <= high)).any():
            return False
    return True


def _first_chebyshev_level(analysis: Analysis) -> int:
    if analysis.factors > 1:
        return 0
    first = 2 if analysis.is_tight else 1
    if analysis.problem.chain_size == 1:
        first += _LEVELS_SKIPPED_WHEN_SMALL
    # In a power tail the interval can widen as fast as points are added, and grids of one spacing share their error.
    while first < _LATEST_FIRST_LEVEL and _widens_too_fast(analysis, _POINTS[first], _POINTS[first + 2]):
        first += 1
    return first


def _widens_too_fast(analysis: Analysis, coarse: int, fine: int) -> bool:
    exponents = [min(cut_exponent(analysis, order), analysis.farthest) for order in (coarse, fine)]
    narrow, wide = (np.ptp(analysis.truncations[0].interval(exponent)) for exponent in exponents)
    return bool(wide > narrow * (fine / coarse) ** _WIDENING_POWER)
