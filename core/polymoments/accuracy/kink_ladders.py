"""The ladders of Legendre bases, for problems with kinks and jumps."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

from ..engine import work
from ..errors import Unbounded
from .families import legendre_family
from .ladder import STEEP_GROWTH, Ladder, allowed_orders, solver_on
from .pieces import Placement
from .survey import Survey
from .tails import Tails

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
_KINK_OVERDRAFT = 0.7 * work.SECOND
# Many periods make even a sound climb long, so each is allowed this much.
_PERIOD_OVERDRAFT = 0.02 * work.SECOND
# A kink's error swings with the order, and a pull to the mean makes it the same at every probe. One factor can afford
# a longer memory of that than two.
_KINK_MEMORY = (0.5, 0.15)


def legendre_ladders(survey: Survey) -> Iterator[Ladder]:
    tails = Tails(survey)
    overdraft = max(_KINK_OVERDRAFT, _PERIOD_OVERDRAFT * len(survey.problem.periods))
    for placement, enveloped in _placements(survey):
        need = max(placement.needs)
        orders = _legendre_orders(survey, need)
        basis = legendre_family(placement, functools.partial(_legendre_depth, survey, orders[0]), enveloped)
        memory = _KINK_MEMORY[survey.factors - 1]
        # A kink that the noise has not smoothed out at these orders converges slowly, and in swings.
        if need > orders[1] or survey.features.coefficients.oblique:
            memory = 1.0
        solve = solver_on(survey, basis, tails.unseen)
        yield Ladder(solve, orders, memory=memory, dear=survey.factors > 1, overdraft=overdraft)


def _placements(survey: Survey) -> Iterator[tuple[Placement, bool]]:
    """The Legendre basis in each choice of coordinates, and whether to try it under an envelope."""
    for coordinates in survey.coordinates:
        try:
            placement = Placement(survey, coordinates, survey.depth + _CUT_MARGIN)
        except Unbounded:  # these coordinates cannot reach far enough, though the first did
            if coordinates is survey.coordinates[0]:
                raise
            continue
        growth = placement.reaches[0].growth_within(survey.depth) if survey.factors == 1 else 0.0
        if survey.features.payoffs and growth > _STEEPEST_ENVELOPE:
            growth = 0.0
        if growth > STEEP_GROWTH:
            yield placement, True
        yield placement, False
        if 0 < growth <= STEEP_GROWTH:
            yield placement, True


def _legendre_orders(survey: Survey, need: float) -> list[int]:
    """From the order that is nearest to `need`."""
    start = min(need, _HIGHEST_START[survey.factors - 1])
    first = min(_LEGENDRE_POINTS, key=lambda order: abs(order - start))
    return allowed_orders(survey, "legendre", [order for order in _LEGENDRE_POINTS if order >= first])


def _legendre_depth(survey: Survey, first_order: int, order: int) -> float:
    return min(survey.depth + _CUT_MARGIN + _CUT_GAIN * math.log(order / first_order), survey.farthest)
