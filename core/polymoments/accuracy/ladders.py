"""Which bases to try, and in what order. A *ladder* is one family of bases, from coarse to fine."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ..arrays import Array
from ..engine import Approximation, Basis, approximate, work
from ..errors import Unbounded
from .families import MAX_ORDER, Family, chebyshev_family, family, legendre_family
from .pieces import Placement
from .survey import Survey
from .tails import Tails

# Each rung has about a third more functions than the last: enough to show a change, without overshooting far.
_POWERS = (8, 12, 16, 21, 27, 34, 42, 52, 64, 82, 106, 140)
_TOTAL_DEGREES = (6, 8, 10, 12, 14, 16, 19, 22, 26, 30, 36, 44, 52, 60)
_POINTS = (12, 16, 22, 30, 40, 52, 64, 82, 106, 140, 184, 248, 340)
# A Legendre ladder starts near the order that is needed, so it takes shorter steps.
_LEGENDRE_POINTS = (10, 13, 16, 20, 25, 31, 38, 46, 56, 68, 82, 100, 120, 146, 178, 216, 264, 322, 392)
# It starts no higher than this, for one factor and for two.
_HIGHEST_START = (216, 68)
# Its first cut lies this much deeper than the tolerance asks, and gains the second for each factor of e in the order.
_CUT_MARGIN = 3
_CUT_GAIN = 5
# Where a solution grows by more than this power of e across the interval, an envelope is tried first.
_STEEP_GROWTH = 5
# The pace at which a kink converges is a poor guide, so such a climb is allowed only this much beyond its budget.
_KINK_OVERDRAFT = 0.7 * work.SECOND
# Many periods make even a sound climb long, so each is allowed this much.
_PERIOD_OVERDRAFT = 0.02 * work.SECOND
# A kink's error swings with the order, and a pull to the mean makes it the same at every probe. One factor can afford
# a longer memory of that than two.
_KINK_MEMORY = (0.5, 0.15)
# A payoff that varies feels the closure at a Chebyshev cut from the start, and that error swings too.
_PAYOFF_MEMORY = 0.25
# Where moments close, the first of these is already exact.
_CLOSED_MOMENT_STEPS = (1, 2, 3)
# A tolerance of about 1e-8 or less, for which the first rung is always too coarse.
_TIGHT_DEPTH = 18
# A small matrix costs little more than the bookkeeping of its rung, so this many low orders would be wasted.
_RUNGS_SKIPPED_WHEN_SMALL = 2
# With one factor a grid is cheap, so powers are kept only while each rung gains a digit.
_ONE_DIGIT = 0.1

# The approximation of an order, with a derivative along each row of the directions, if there are any.
Solve = Callable[[int, Array | None], Approximation]


class Ladder(NamedTuple):
    """`solve` at each of `orders`.

    Climbing stops after `patience` rungs in a row on which the change has not shrunk by `progress`.
    However quick the convergence looks, `memory` times the change before last stays in the error:
    errors that swing in sign from order to order can make two orders agree by chance.
    On a `dear` ladder each rung costs many times the last, so a hopeless pace ends the climb too.
    A climb that is on course may exceed the budget of work by `overdraft`.
    """

    solve: Solve
    orders: Sequence[int]
    patience: int = 4
    progress: float = 0.9
    memory: float = 0.05
    dear: bool = False
    overdraft: float = math.inf

    def up_to(self, highest: int) -> Ladder:
        return self._replace(orders=[order for order in self.orders if order <= highest])


def _on(survey: Survey, basis: Family, unseen: Callable[[Basis], Array] | None = None) -> Solve:
    """`unseen` gives, for each payoff, the error on a basis that no change between orders can show."""

    def solve(order: int, directions: Array | None) -> Approximation:
        approximation = approximate(survey.problem, basis(order), directions)
        if unseen is not None:
            approximation.unseen = unseen(approximation.basis).repeat(survey.problem.chain_payoffs.shape[1])
        return approximation

    return solve


def trusts(survey: Survey, name: str) -> bool:
    """Whether agreement between orders of this basis is evidence of the true value.

    Powers see one point only, and can settle on a formal answer. They are sound where moments
    close (a polynomial process, undiscounted) or the transform is entire (affine or
    quadratic Gaussian).
    """
    if name in ("chebyshev", "legendre"):
        return True
    problem = survey.problem
    linear_drift = problem.degree(1) <= 1
    if name == "hermite":
        gaussian = linear_drift and problem.degree(2) == 0
        featureless = survey.factors > 1 or not any(payoff.landmarks for payoff in problem.payoffs)
        smooth = all(function.smooth for function in problem.functions)
        return gaussian and featureless and smooth and not survey.features.projected
    tame = all(payoff.tame for payoff in problem.payoffs)
    return tame and linear_drift and problem.degree(0) + problem.degree(2) <= 2


def ladders(survey: Survey, name: str, center: Sequence[float] | None = None) -> Iterator[Ladder]:
    """The ladders to climb, in turn, until one meets the tolerance. Each is placed only when it is needed."""
    survey.require_existence()
    if name == "auto":
        yield from _automatic(survey)
    elif name == "chebyshev":
        yield from _grids(survey)
    elif name == "legendre":
        yield from _legendre_ladders(survey)
    elif name == "hermite":
        yield _hermite(survey)
    else:
        yield _powers(survey, family(survey, name, center))


def _automatic(survey: Survey) -> Iterator[Ladder]:
    """Every basis that can be trusted, the cheapest first."""
    powers_are_sound = trusts(survey, "taylor")
    patient_first = False
    if powers_are_sound:
        yield from _quick_powers(survey)
        patient_first = survey.problem.degree(2) == 0 and (survey.factors > 1 or _is_steep(survey))
    if patient_first:
        yield _patient_powers(survey)
    hermite_is_sound = trusts(survey, "hermite")
    grid_is_cheap = survey.factors == 1 and survey.problem.chain_size == 1
    if hermite_is_sound and not grid_is_cheap:
        yield _hermite(survey)
    yield from _grids(survey)
    if hermite_is_sound and grid_is_cheap:
        yield _hermite(survey)
    if powers_are_sound and survey.factors == 1 and not patient_first:
        yield _patient_powers(survey)


def _is_steep(survey: Survey) -> bool:
    return survey.reaches[0].growth_within(survey.depth) > _STEEP_GROWTH


def _quick_powers(survey: Survey) -> Iterator[Ladder]:
    centers: list[list[float] | None] = [None]
    if any(payoff.degree for payoff in survey.problem.payoffs):
        centers.insert(0, survey.region.box.middle)  # about the state, a small moment is no difference of large ones
    for center in centers:
        ladder = _powers(survey, family(survey, "taylor", center))
        if survey.factors == 1:
            ladder = ladder._replace(patience=1, progress=_ONE_DIGIT)
        yield ladder


def _patient_powers(survey: Survey) -> Ladder:
    """Where the solution is a steep exponential, powers do settle, but only after a long rise."""
    ladder = _powers(survey, family(survey, "taylor", survey.region.box.middle))
    return ladder._replace(patience=len(_POWERS))


def _powers(survey: Survey, basis: Family) -> Ladder:
    problem = survey.problem
    degrees = [int(payoff.degree) for payoff in problem.payoffs if payoff.degree < math.inf]
    polynomial = len(degrees) == len(problem.payoffs)
    steps: Sequence[int]
    if polynomial and problem.degree(0) == 0 and trusts(survey, "taylor"):
        steps = _CLOSED_MOMENT_STEPS
    elif survey.factors == 1:
        steps = _POWERS
    elif survey.depth > _TIGHT_DEPTH:
        steps = _TOTAL_DEGREES[1:]
    else:
        steps = _TOTAL_DEGREES
    degree = max(degrees, default=0)
    orders = _allowed(survey, "taylor", [degree + step for step in steps])
    # Powers either converge faster than geometrically or diverge, so they get little patience and need little memory.
    return Ladder(_on(survey, basis), orders, patience=2, progress=0.7, memory=0.01)


def _hermite(survey: Survey) -> Ladder:
    orders = _allowed(survey, "hermite", _POINTS if survey.factors == 1 else _TOTAL_DEGREES)
    # Where Hermite suits, it converges quickly. Otherwise the grid does better.
    return Ladder(_on(survey, family(survey, "hermite")), orders, patience=2, progress=0.5)


def _grids(survey: Survey) -> Iterator[Ladder]:
    return _legendre_ladders(survey) if survey.features.projected else _chebyshev_ladders(survey)


def _chebyshev_ladders(survey: Survey) -> Iterator[Ladder]:
    """One for each choice of coordinates."""
    orders = _allowed(survey, "chebyshev", _POINTS[_first_chebyshev_rung(survey) :])
    unseen = None
    if not all(payoff.smooth for payoff in survey.problem.payoffs):  # no kink was found, as far as the search went
        unseen = Tails(survey).unsearched
    for coordinates in survey.coordinates:
        plain = Ladder(_on(survey, chebyshev_family(survey, coordinates), unseen), orders, dear=survey.factors > 1)
        if survey.factors == 1 and any(payoff.degree for payoff in survey.problem.payoffs):
            plain = plain._replace(memory=_PAYOFF_MEMORY)
        yield plain
        if survey.factors == 1 and survey.reaches[0].growth.any():
            yield plain._replace(solve=_on(survey, chebyshev_family(survey, coordinates, enveloped=True), unseen))


def _first_chebyshev_rung(survey: Survey) -> int:
    if survey.factors > 1:
        return 0
    first = 2 if survey.depth > _TIGHT_DEPTH else 1
    if survey.problem.chain_size == 1:
        first += _RUNGS_SKIPPED_WHEN_SMALL
    return first


def _legendre_ladders(survey: Survey) -> Iterator[Ladder]:
    tails = Tails(survey)
    for placement, enveloped in placements(survey):
        need = max(placement.needs)
        orders = _legendre_orders(survey, need)
        basis = legendre_family(placement, functools.partial(legendre_depth, survey, orders[0]), enveloped)
        ladder = kink_ladder(_on(survey, basis, tails.unseen), orders, survey)
        # A kink that the noise has not smoothed out at these orders converges slowly, and in swings.
        if need > orders[1] or survey.features.coefficients.oblique:
            ladder = ladder._replace(memory=1.0)
        yield ladder


def kink_ladder(solve: Solve, orders: Sequence[int], survey: Survey) -> Ladder:
    memory = _KINK_MEMORY[survey.factors - 1]
    overdraft = max(_KINK_OVERDRAFT, _PERIOD_OVERDRAFT * len(survey.problem.periods))
    return Ladder(solve, orders, memory=memory, dear=survey.factors > 1, overdraft=overdraft)


def placements(survey: Survey) -> Iterator[tuple[Placement, bool]]:
    """The Legendre basis in each choice of coordinates, and whether to try it under an envelope."""
    for coordinates in survey.coordinates:
        try:
            placement = Placement(survey, coordinates, survey.depth + _CUT_MARGIN)
        except Unbounded:  # these coordinates cannot reach far enough, though the first did
            if coordinates is survey.coordinates[0]:
                raise
            continue
        growth = placement.reaches[0].growth_within(survey.depth) if survey.factors == 1 else 0.0
        if growth > _STEEP_GROWTH:
            yield placement, True
        yield placement, False
        if 0 < growth <= _STEEP_GROWTH:
            yield placement, True


def _legendre_orders(survey: Survey, need: float) -> list[int]:
    """From the order that is nearest to `need`."""
    start = min(need, _HIGHEST_START[survey.factors - 1])
    first = min(_LEGENDRE_POINTS, key=lambda order: abs(order - start))
    return _allowed(survey, "legendre", [order for order in _LEGENDRE_POINTS if order >= first])


def legendre_depth(survey: Survey, first_order: int, order: int) -> float:
    return min(survey.depth + _CUT_MARGIN + _CUT_GAIN * math.log(order / first_order), survey.farthest)


def _allowed(survey: Survey, name: str, orders: Sequence[int]) -> list[int]:
    highest = MAX_ORDER[name][survey.factors - 1]
    return [order for order in orders if order <= highest]
