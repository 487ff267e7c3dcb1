"""Which bases to try, and in what order."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Array
from .families import Family, chebyshev_family, cut_depth, family, quick_hermite_family
from .gaussian import largest_deviation
from .kink_ladders import legendre_ladders
from .ladder import STEEP_GROWTH, Ladder, allowed_orders, solver_on
from .survey import FOUR_DEVIATIONS, Survey
from .tails import Tails

# Each rung has about a third more functions than the last: enough to show a change, without overshooting far.
_POWERS = (8, 12, 16, 21, 27, 34, 42, 52, 64, 82, 106, 140)
_TOTAL_DEGREES = (6, 8, 10, 12, 14, 16, 19, 22, 26, 30, 36, 44, 52, 60)
_POINTS = (12, 16, 22, 30, 40, 52, 64, 82, 106, 140, 184, 248, 340)
# Where a grid is cheap, Hermite's basis is cheaper still up to these orders.
_QUICK_POINTS = (12, 16, 22, 28, 36, 46, 60)
# The rate is looked at these many deviations out. A lopsided one moves this many times as far over one half of them as
# over the other. From the first it needs a rung more, and from the second a grid is quicker and safer.
_DEVIATIONS = np.linspace(-4, 4, 17)
_LOPSIDED, _TOO_LOPSIDED = 30, 170
# The error from a Chebyshev cut swings with the order. Where a rung is cheap, that is remembered for longer.
_CHEAP_MEMORY = 0.25
# Where moments close, the first of these is already exact.
_CLOSED_MOMENT_STEPS = (1, 2, 3)
# A tolerance of about 1e-8 or less, for which the first rung is always too coarse.
_TIGHT_DEPTH = 18
# A small matrix costs little more than the bookkeeping of its rung, so this many low orders would be wasted.
_RUNGS_SKIPPED_WHEN_SMALL = 2
# An interval may widen as this power of the order; a Gaussian's does so as its root. From the rung below on, all do.
_WIDENING_POWER = 0.55
_LATEST_FIRST_RUNG = 6
# With one factor a grid is cheap, so powers are kept only while each rung gains a digit.
_ONE_DIGIT = 0.1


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
        yield from legendre_ladders(survey)
    elif name == "hermite":
        yield _hermite(survey, quick_hermite_family(survey))
        if survey.factors == 1:
            yield _hermite(survey, family(survey, name))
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
        yield _hermite(survey, quick_hermite_family(survey))
    elif hermite_is_sound:
        yield from _quick_hermite(survey)
    yield from _grids(survey)
    if hermite_is_sound and survey.factors == 1:
        yield _hermite(survey, family(survey, "hermite"))
    if powers_are_sound and survey.factors == 1 and not patient_first:
        yield _patient_powers(survey)


def _quick_hermite(survey: Survey) -> Iterator[Ladder]:
    """Its few points would serve a range of states poorly, and could miss a narrow bump or a wave."""
    problem = survey.problem
    if not survey.region.box.is_point or not all(function.tame for function in problem.functions):
        return
    # A high rate draws in the reach, and would hide how wide the process is.
    low, high = survey.reaches[0].states(FOUR_DEVIATIONS).tolist()
    states = [(low + high) / 2 + largest_deviation(problem) * _DEVIATIONS]
    rate = problem.periods[0].coefficient()
    if any(function.degree == math.inf and _has_waves(function.on(states)) for function in [rate, *problem.payoffs]):
        return
    first, middle, last = rate.on(states)[:: len(_DEVIATIONS) // 2].tolist()
    less, more = sorted([abs(middle - first), abs(last - middle)])
    if not more <= _TOO_LOPSIDED * less:
        return
    ladder = _hermite(survey, quick_hermite_family(survey))
    skipped = 1 if more > _LOPSIDED * less else 0
    if survey.depth > _TIGHT_DEPTH:
        yield ladder._replace(orders=_QUICK_POINTS[skipped + _RUNGS_SKIPPED_WHEN_SMALL :])
    else:  # at its lowest orders the error still swings, as a grid's does
        yield ladder._replace(orders=_QUICK_POINTS[skipped:], memory=_CHEAP_MEMORY)


def _has_waves(values: Array) -> bool:
    bends = (values[2:] + values[:-2] - 2 * values[1:-1]).tolist()
    return min(bends) < 0 < max(bends)


def _is_steep(survey: Survey) -> bool:
    return survey.reaches[0].growth_within(survey.depth) > STEEP_GROWTH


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
    orders = allowed_orders(survey, "taylor", [degree + step for step in steps])
    # Powers either converge faster than geometrically or diverge, so they get little patience and need little memory.
    return Ladder(solver_on(survey, basis), orders, patience=2, progress=0.7, memory=0.01)


def _hermite(survey: Survey, basis: Family) -> Ladder:
    orders = allowed_orders(survey, "hermite", _POINTS if survey.factors == 1 else _TOTAL_DEGREES)
    # Where Hermite suits, it converges quickly. Otherwise the grid does better.
    return Ladder(solver_on(survey, basis), orders, patience=2, progress=0.5)


def _grids(survey: Survey) -> Iterator[Ladder]:
    return legendre_ladders(survey) if survey.features.projected else _chebyshev_ladders(survey)


def _chebyshev_ladders(survey: Survey) -> Iterator[Ladder]:
    """One for each choice of coordinates."""
    orders = allowed_orders(survey, "chebyshev", _POINTS[_first_chebyshev_rung(survey) :])
    unseen = None
    if not all(payoff.smooth for payoff in survey.problem.payoffs):  # no kink was found, as far as the search went
        unseen = Tails(survey).unsearched
    for coordinates in survey.coordinates:
        plain = Ladder(
            solver_on(survey, chebyshev_family(survey, coordinates), unseen), orders, dear=survey.factors > 1
        )
        if survey.factors == 1 and survey.problem.chain_size == 1:
            plain = plain._replace(memory=_CHEAP_MEMORY)
        yield plain
        if survey.factors == 1 and survey.reaches[0].growth.any():
            yield plain._replace(solve=solver_on(survey, chebyshev_family(survey, coordinates, enveloped=True), unseen))


def _first_chebyshev_rung(survey: Survey) -> int:
    if survey.factors > 1:
        return 0
    first = 2 if survey.depth > _TIGHT_DEPTH else 1
    if survey.problem.chain_size == 1:
        first += _RUNGS_SKIPPED_WHEN_SMALL
    # In a power tail the interval can widen as fast as points are added, and grids of one spacing share their error.
    while first < _LATEST_FIRST_RUNG and _widens_too_fast(survey, _POINTS[first], _POINTS[first + 2]):
        first += 1
    return first


def _widens_too_fast(survey: Survey, coarse: int, fine: int) -> bool:
    spans = [survey.reaches[0].interval(min(cut_depth(survey, order), survey.farthest)) for order in (coarse, fine)]
    narrow, wide = (high - low for low, high in spans)
    return wide > narrow * (fine / coarse) ** _WIDENING_POWER
