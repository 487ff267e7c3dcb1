"""The ladders of Legendre bases, for problems with kinks and jumps."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

from ...engine import work
from ...errors import Unbounded
from ..mesh.analysis import Analysis
from ..mesh.placement import Placement
from .families import legendre_family
from .plan import STEEP_GROWTH, RefinementSequence, allowed_orders, solver_on

# A Legendre ladder starts near the order that is needed, so it takes shorter steps.
_LEGENDRE_POINTS = (10, 13, 16, 20, 25, 31, 38, 46, 56, 68, 82, 100, 120, 146, 178, 216, 264, 322, 392)
# It starts no higher than this, for one factor and for two.
_HIGHEST_START = (216, 68)
# Its first cut lies this much deeper than the tolerance asks, and gains the second for each factor of e in the order.
_CUT_MARGIN = 3
_CUT_GAIN = 5
# A payoff that begins far out seems to grow by any power of e. An envelope past this one only magnifies rounding.
_STEEPEST_ENVELOPE = 36
# The pace at which a kink converges is a poor guide, so such a climb is allowed only this much beyond its budget.
_KINK_EXTRA_BUDGET = 0.7 * work.SECOND
# Many periods make even a sound climb long, so each is allowed this much.
_PERIOD_EXTRA_BUDGET = 0.02 * work.SECOND
# A kink's error swings with the order, and a pull to the mean makes it the same at every probe. One factor can afford
# a longer memory of that than two.
_KINK_MEMORY = (0.5, 0.15)


def legendre_sequences(analysis: Analysis) -> Iterator[RefinementSequence]:
    tails = analysis.payoff_tails()
    extra_budget = max(_KINK_EXTRA_BUDGET, _PERIOD_EXTRA_BUDGET * len(analysis.problem.periods))
    for placement, enveloped in _placements(analysis):
        need = max(placement.needs)
        orders = _legendre_orders(analysis, need)
        basis = legendre_family(placement, functools.partial(_legendre_exponent, analysis, orders[0]), enveloped)
        memory = _KINK_MEMORY[analysis.factors - 1]
        # A kink that the noise has not smoothed out at these orders converges slowly, and in swings.
        if need > orders[1] or analysis.features.coefficients.oblique:
            memory = 1.0
        solve = solver_on(analysis, basis, tails.truncation_error)
        yield RefinementSequence(
            solve, orders, memory=memory, is_expensive=analysis.factors > 1, extra_budget=extra_budget
        )


def _placements(analysis: Analysis) -> Iterator[tuple[Placement, bool]]:
    """The Legendre basis in each choice of coordinates, and whether to try it under an envelope."""
    for coordinates in analysis.coordinates:
        try:
            placement = Placement(analysis, coordinates, analysis.exponent + _CUT_MARGIN)
        except Unbounded:  # these coordinates cannot reach far enough, though the first did
            if coordinates is analysis.coordinates[0]:
                raise
            continue
        growth = placement.truncations[0].growth_within(analysis.exponent) if analysis.factors == 1 else 0.0
        if analysis.features.payoffs and growth > _STEEPEST_ENVELOPE:
            growth = 0.0
        if growth > STEEP_GROWTH:
            yield placement, True
        yield placement, False
        if 0 < growth <= STEEP_GROWTH:
            yield placement, True


def _legendre_orders(analysis: Analysis, need: float) -> list[int]:
    """From the order that is nearest to `need`."""
    start = min(need, _HIGHEST_START[analysis.factors - 1])
    first = min(_LEGENDRE_POINTS, key=lambda order: abs(order - start))
    return allowed_orders(analysis, "legendre", [order for order in _LEGENDRE_POINTS if order >= first])


def _legendre_exponent(analysis: Analysis, first_order: int, order: int) -> float:
    return min(analysis.exponent + _CUT_MARGIN + _CUT_GAIN * math.log(order / first_order), analysis.farthest)
