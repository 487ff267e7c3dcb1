"""The plan for European options on Gaussian factors, which one forward pass serves."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import TINY, Array
from ...engine import Degrees, ForwardBases, Frame, Problem, Stops, WhitenedTotalDegree, work
from ...errors import Breakdown
from ..domain.frames import polynomials_for, slowest_first
from ..domain.gaussian import gradient
from ..domain.stops import FARTHEST_MOVE, Laws, laws_at, with_more_stops
from .plan import Plan

# The first level aims this much short of the tolerance's exponent.
_FIRST_SHORTFALL = 1.0
# Each later one adds at least this many degrees, since the errors of odd and even ones can be alike. Where the rate
# bends, errors swing slowly with the degree, and it adds up to the second share.
_DEGREES_A_LEVEL, _BENT_GROWTH = 2, 0.3
_MOST_LEVELS = 7
# The highest total degree, for one factor and for two. A density has at least the last, or else the degree of the
# latest one, since small matrices cost less than the calls that would take them apart.
_HIGHEST_DEGREE, _LEAST_APART = (90, 44), (90, 8)
# The degrees that hold a discount of this share of the spread do for bonds, and of the second share for a density.
_BOND_SHARE, _DENSITY_SHARE = 0.38, 0.55
# A rate that bends needs this many degrees, and the second number of times its bend for each unit of the exponent that
# is beyond the third.
_LEAST_DEGREE, _DEGREES_A_BEND, _FREE_EXPONENT = 4, 1.5, 7.0
# A linear rate leaves the density Gaussian, and its derivatives then have moments below this degree.
_GAUSSIAN_DEGREE = 3
# An option's integral takes a line for each of so many units of the exponent, and for the second number of degrees.
_EXPONENT_A_LINE, _DEGREES_A_LINE = 8.0, 3.0

# A narrower weight converges sooner, so the bonds' frame has the first share of the greatest variance. Where the rate
# bends it has the second, since the degrees then diverge under a half, and at least the third of that at any expiry.
_VARIANCE_SHARE, _BENT_VARIANCE_SHARE, _EXPIRY_SHARE = 0.4, 0.6, 0.8
# For each unit of bend, the second factor's degree may count once more, up to this many times.
_HEAVIEST_SECOND = 3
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
    """The bases of each level, whose order is the degree of its bonds.

    exponent: that of the tolerance.
    joins: the level from which the pass stops at each of the laws' times.
    bonds, second_weight: the frame of the bonds, and the weight of the second factor's degree in the bonds.
    """

    exponent: float
    laws: Laws
    joins: Array
    bonds: Frame
    second_weight: int
    orders: list[int]

    @property
    def shared_error(self) -> float:
        """What the levels may share, for cash of 1: the chance of being out of reach, and a stiff rate's rounding."""
        return math.exp(-self.exponent - _REACH_MARGIN) + _BENT_ROUNDING * bool(self.laws.bends.any())

    def __call__(self, order: int) -> WhitenedTotalDegree:
        reach = math.sqrt(2 * (self.exponent + _REACH_MARGIN)) + self.laws.spreads[-1]
        return WhitenedTotalDegree(order, self.bonds, Degrees(len(self.bonds.center), order, self.second_weight), reach)

    def bases(self, order: int) -> ForwardBases:
        level = self.orders.index(order)
        (own,) = (self.joins <= level).nonzero()
        times, frames, spreads, bends, moves = self.laws
        in_a_step = (np.diff(spreads[own], prepend=0.0) * (1 + moves[own])).max()
        degrees = _degrees(_DENSITY_SHARE * in_a_step, bends[own], self.exponent, level)
        factors = len(self.bonds.center)
        degrees = degrees.clip(min(_LEAST_APART[factors - 1] + _DEGREES_A_LEVEL * level, degrees.max()))
        if degrees.max() > _HIGHEST_DEGREE[factors - 1]:
            raise Breakdown("the density would need too many polynomials")
        kept = degrees if bends.any() else np.full(len(own), _GAUSSIAN_DEGREE + level)
        lines = level + max(self.exponent / _EXPONENT_A_LINE, kept.max() / _DEGREES_A_LINE, 2)
        return ForwardBases(self(order), Stops(times[own], frames.only(own), degrees, kept), math.ceil(lines))


def forward_plan(problem: Problem, state: Array, expiries: Array, tol: float) -> Plan | None:
    """Return the plan for options at these expiries that pay until the problem's horizon, if Hermite's basis serves."""
    required = np.union1d(expiries, [time for time in problem.breaks if time < expiries.max()])
    directions = slowest_first(problem, state.tolist()) if problem.degree(0) > 1 else None
    laws = laws_at(problem, state, required, directions)
    if laws is None:
        return None
    stops, joins = with_more_stops(laws)
    if len(stops) > len(required):
        laws = laws_at(problem, state, stops, directions)
    bonds = None if laws is None else _frame_for_bonds(laws)
    if laws is None or bonds is None or laws.moves[:-1].max() > FARTHEST_MOVE:
        return None

    exponent = -math.log(tol)
    off_center = np.square(laws.frames.within(bonds).center).sum(axis=1).max() / 4  # the polynomials are larger there
    spread, bend = _BOND_SHARE * laws.spreads[-1], laws.bends[-1:]
    by_level = [_degrees(spread, bend, exponent + off_center, level).item() for level in range(_MOST_LEVELS)]
    second_weight = 1 if directions is None else _second_weight(problem, bonds, bend.item())
    highest = min(_HIGHEST_DEGREE[len(state) - 1] * math.sqrt(second_weight), _HIGHEST_DEGREE[0])
    orders = [order for order in by_level if order <= highest]
    if len(orders) < 3:
        return None
    memory = _BENT_MEMORY if laws.bends.any() else _MEMORY
    family = ForwardFamily(exponent, laws, joins, bonds, second_weight, orders)
    return Plan(family, orders, patience=2, memory=memory, is_expensive=True, extra_budget=_EXTRA_BUDGET)


def _degrees(spread: float, bends: Array, exponent: float, level: int) -> Array:
    """Return the even total degree that holds a discount with this spread at one level, for each of the bends."""
    first = exponent - _FIRST_SHORTFALL
    for_spread = polynomials_for(spread, first)
    for_bends = _LEAST_DEGREE + _DEGREES_A_BEND * bends * max(first - _FREE_EXPONENT, 0)
    degrees = 2 * np.ceil(np.maximum(for_spread, for_bends) / 2)
    for _ in range(level):
        degrees += np.maximum(2 * np.ceil(_BENT_GROWTH * np.sqrt(bends.clip(max=1)) * degrees / 2), _DEGREES_A_LEVEL)
    return degrees.astype(int)


def _frame_for_bonds(laws: Laws) -> Frame | None:
    """Return a frame that holds all the laws, or None if they lie too far apart."""
    frames = laws.frames
    widest = frames.only(int(np.abs(np.linalg.det(frames.axes)).argmax()))
    middle = (frames.center.min(axis=0) + frames.center.max(axis=0)) / 2
    # Where the rate bends, discounting leaves only the tail of low rates, and the frame leans that way.
    center = middle + min(laws.bends[-1], 1) * (frames.center[-1] - middle)
    inside = frames.within(Frame(center, widest.axes))
    widening = inside.widest.max()
    if np.linalg.norm(inside.center, axis=1).max() > FARTHEST_MOVE * widening:
        return None
    if not laws.bends.any():
        return Frame(center, widest.axes * widening * math.sqrt(_VARIANCE_SHARE))
    variances = np.square(inside.axes).sum(axis=2)  # of each law, along each axis
    shares = np.maximum(_BENT_VARIANCE_SHARE * variances.max(axis=0), _EXPIRY_SHARE * variances[:-1].max(axis=0))
    return Frame(center, widest.axes * np.sqrt(shares))


def _second_weight(problem: Problem, bonds: Frame, bend: float) -> int:
    """Return how many times fewer degrees the bonds need along the second axis, along which the rate moves less."""
    first, second = np.abs(gradient(problem.periods[0].coefficient(), bonds.center.tolist()) @ bonds.axes).tolist()
    return int(max(min(first / (second + TINY), 1 + bend, _HEAVIEST_SECOND), 1))
