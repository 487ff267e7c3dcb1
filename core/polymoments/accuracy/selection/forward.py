"""The plans for European options on Gaussian factors, which one forward pass serves."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...engine import ForwardBases, FramedBox, Problem, Stops, WhitenedTotalDegree, work
from ...errors import Breakdown
from ..domain.frames import slowest_first
from ..domain.stops import FARTHEST_MOVE, LARGEST_BEND, Laws, laws_at, with_more_stops, with_steps_divided
from .forward_bonds import DEGREES_A_LEVEL, HIGHEST_DEGREE, box_bases, degrees_for, hermite_bases
from .plan import Plan

# It takes this many levels to have an error.
_LEAST_LEVELS = 3
# For one factor and for two, a density has at least this total degree, or else that of the latest one, since small
# matrices cost less than the calls that would take them apart.
_LEAST_APART = (90, 8)
# The degrees that hold a discount of this share of the spread do for a density.
_DENSITY_SHARE = 0.55
# A linear rate leaves the density Gaussian, and its derivatives then have moments below this degree.
_GAUSSIAN_DEGREE = 3
# An option's integral takes a line for each of so many units of the exponent, and for the second number of degrees.
_EXPONENT_A_LINE, _DEGREES_A_LINE = 8.0, 3.0
# A line has this many points for each of a box's, which lie closest where they are needed.
_POINTS_WITH_A_BOX = 1.5
# Beyond this bend, Hermite's polynomials converge slowly for bonds, or not at all, and a box is tried before them.
_BEND_FOR_A_BOX = 1.25

# Exercise boundaries are sought this far past the tolerance's exponent.
_REACH_MARGIN = 8.0
# A rate that bends is very large far out, and leaves this much rounding.
_BENT_ROUNDING = 2e-11
# The share of the change before last that stays in the error: for a linear rate, and for one that bends.
_MEMORY, _BENT_MEMORY = 0.1, 0.5
# A refinement that is on course may go this far past the work budget.
_EXTRA_BUDGET = 6 * work.SECOND


@dataclass(frozen=True)
class ForwardFamily:
    """The bases of each level, whose order is that of its bonds.

    exponent, reach: that of the tolerance, and how many deviations from the center of a law matter.
    joins: the level from which the pass stops at each of the laws' times.
    bonds: the basis of the bonds at each order, from coarse to fine.
    """

    exponent: float
    reach: float
    laws: Laws
    joins: Array
    bonds: Mapping[int, WhitenedTotalDegree | FramedBox]

    @property
    def shared_error(self) -> float:
        """What the levels may share, for cash of 1: the chance of being out of reach, and a stiff rate's rounding."""
        return math.exp(-self.exponent - _REACH_MARGIN) + _BENT_ROUNDING * bool(self.laws.bends.any())

    def __call__(self, order: int) -> WhitenedTotalDegree | FramedBox:
        return self.bonds[order]

    def bases(self, order: int) -> ForwardBases:
        level = list(self.bonds).index(order)
        (own,) = (self.joins <= level).nonzero()
        times, frames, spreads, bends, moves = self.laws
        in_a_step = (np.diff(spreads[own], prepend=0.0) * (1 + moves[own])).max()
        degrees = degrees_for(_DENSITY_SHARE * in_a_step, bends[own], self.exponent, level)
        factors = frames.center.shape[1]
        degrees = degrees.clip(min(_LEAST_APART[factors - 1] + DEGREES_A_LEVEL * level, degrees.max()))
        if degrees.max() > HIGHEST_DEGREE[factors - 1]:
            raise Breakdown("the density would need too many polynomials")
        kept = degrees if bends.any() else np.full(len(own), _GAUSSIAN_DEGREE + level)
        lines = level + max(self.exponent / _EXPONENT_A_LINE, kept.max() / _DEGREES_A_LINE, 2)
        stops = Stops(times[own], frames.only(own), degrees, kept)
        points = order * (_POINTS_WITH_A_BOX if isinstance(self(order), FramedBox) else 1)
        return ForwardBases(self(order), stops, self.reach, math.ceil(lines), math.ceil(points))


def forward_plans(problem: Problem, state: Array, expiries: Array, tol: float) -> list[Plan]:
    """Return the plans, if any serve, for options at these expiries that pay until the problem's horizon."""
    required = np.union1d(expiries, [time for time in problem.breaks if time < expiries.max()])
    directions = slowest_first(problem, state.tolist()) if problem.degree(0) > 1 else None
    laws = laws_at(problem, state, required, directions)
    if laws is None:
        return []
    stops, joins = with_more_stops(laws)
    if len(stops) > len(required):
        laws = laws_at(problem, state, stops, directions)
    if laws is not None and laws.bends.any():
        stops, joins = with_steps_divided(laws, joins)
        if len(stops) >= len(laws.times):
            laws = laws_at(problem, state, stops, directions)
    if laws is None or laws.moves[:-1].max() > FARTHEST_MOVE:
        return []

    exponent = -math.log(tol)
    reach = math.sqrt(2 * (exponent + _REACH_MARGIN)) + laws.spreads[-1]
    choices: list[Sequence[WhitenedTotalDegree | FramedBox]] = []
    if laws.bends[-1] < LARGEST_BEND:
        choices.append(hermite_bases(problem, laws, exponent, reach, is_slowest_first=directions is not None))
    if laws.bends.any():
        choices.append(box_bases(problem, state, stops, exponent))
    if laws.bends[-1] > _BEND_FOR_A_BOX:
        choices.reverse()

    memory = _BENT_MEMORY if laws.bends.any() else _MEMORY
    plans = []
    for bases in choices:
        family = ForwardFamily(exponent, reach, laws, joins, {basis.order: basis for basis in bases})
        orders = list(family.bonds)
        if len(orders) >= _LEAST_LEVELS:
            plans.append(Plan(family, orders, patience=2, memory=memory, is_expensive=True, extra_budget=_EXTRA_BUDGET))
    return plans
