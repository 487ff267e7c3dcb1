"""Where the process goes, in every factor."""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Array, Interval
from ..engine import Coordinate, Problem
from ..errors import Unbounded
from .coordinates import candidates
from .depth import Factor
from .features import Features, Kinks, find_features, is_plain
from .gaussian import Spread, is_gaussian, spreads
from .reach import NEIGHBOUR_DEPTHS, Reach
from .region import Box, Region

# A Gaussian's depth at z standard deviations is z² / 2.
ONE_DEVIATION = 0.5
FOUR_DEVIATIONS = 8.0
# With no tolerance to go by, intervals are placed for all that floats can hold.
FULL_PRECISION = 1e-16
# With several factors a failed ladder is dear, so only this many sets of coordinates are tried.
_CHOICES_FOR_SEVERAL_FACTORS = 2
# Kinks are sought this much deeper than the tolerance asks, to cover the widest interval. Where the tails allow,
# the search goes on to the second depth, which is that of rounding.
_KINK_MARGIN = 12
_KINK_DEPTH = 36.0


class Survey:
    """All that the choice of basis needs to know about one problem, worked out on demand."""

    def __init__(self, problem: Problem, region: Region, tol: float = FULL_PRECISION) -> None:
        self.problem = problem
        self.region = region
        self.factors = len(region.domain)
        self.aim_at(tol)

    def aim_at(self, tol: float) -> None:
        """What lies deeper than `depth` is within `tol`. A long horizon gives more chances to get there."""
        self.depth = -math.log(tol) + math.log1p(self.problem.horizon) / 2

    @functools.cached_property
    def coordinates(self) -> list[list[Coordinate]]:
        """Choices of a coordinate for each factor, the most promising first."""
        by_factor = [candidates(self.problem, self.region, axis) for axis in range(self.factors)]
        count = len(by_factor[0]) if self.factors == 1 else _CHOICES_FOR_SEVERAL_FACTORS
        return [[options[min(rank, len(options) - 1)] for options in by_factor] for rank in range(count)]

    @functools.cached_property
    def reaches(self) -> list[Reach]:
        """The reach of every factor, in the first choice of coordinates."""
        return self._measure(self.coordinates[0])

    @functools.cached_property
    def farthest(self) -> float:
        """The depth to which the payoffs and coefficients are inspected."""
        needed = min(self.depth, _KINK_DEPTH) + _KINK_MARGIN
        for depth in (max(needed, _KINK_DEPTH), needed):
            with contextlib.suppress(Unbounded, ValueError):  # too heavy a tail, or undefined that far out
                self.box(depth)
                return depth
        return self.depth

    @functools.cached_property
    def farthest_spans(self) -> list[Interval]:
        return [reach.interval(self.farthest) for reach in self.reaches]

    @functools.cached_property
    def features(self) -> Features:
        if is_plain(self.problem):
            none = Kinks([[]] * self.factors)
            return Features(none, none)
        return find_features(self.problem, self.reaches, self.farthest_spans)

    @property
    def grows(self) -> bool:
        """Whether the solution rises away from the states, as a bond does where rates can be negative."""
        return any(reach.growth.any() for reach in self.reaches)

    def reaches_in(self, coordinates: Sequence[Coordinate]) -> list[Reach]:
        return self.reaches if coordinates == self.coordinates[0] else self._measure(coordinates)

    def box(self, depth: float) -> Box:
        """The states outside which the expectation has less than about exp(-depth)."""
        return _box([reach.states(depth) for reach in self.reaches])

    def usual_box(self, depth: float) -> Box:
        """Like `box`, but not widened for the payoff's growth."""
        return _box([reach.factor.state(np.array(reach.neighbourhood(depth))) for reach in self.reaches])

    def require_existence(self) -> None:
        """Raises `Unbounded` if the expectation does not exist."""
        for reach in self.reaches:
            reach.interval(self.depth)

    def _measure(self, coordinates: Sequence[Coordinate]) -> list[Reach]:
        """Each factor alone, and then again with the pull of the others, until that has passed through all."""
        factors = [Factor(self.problem, self.region, axis, own) for axis, own in enumerate(coordinates)]
        middle = [[self.region.box.middle]]
        if self.factors == 1:
            return [Reach(factors[0], middle, self._spreads[0])]
        reaches = [Reach(factor, middle) for factor in factors]
        for _ in range(len(factors) - 1):
            boxes = [[reach.states(depth).tolist() for reach in reaches] for depth in NEIGHBOUR_DEPTHS[1:]]
            rings = [[_corners(box, axis) for box in boxes] for axis in range(len(factors))]
            reaches = list(map(Reach, factors, rings, self._spreads))
        return reaches

    @functools.cached_property
    def _spreads(self) -> Sequence[Spread | None]:
        """These tighten the reach of several factors or periods. Only a kink makes that worth the work."""
        problem = self.problem
        is_loose = self.factors > 1 or len(problem.periods) > 1
        if is_loose and any(function.kinks for function in problem.functions) and is_gaussian(problem, self.region):
            return spreads(self.problem, self.region)
        return [None] * self.factors


def _box(ends: Sequence[Array]) -> Box:
    low, high = np.transpose(ends).tolist()
    return Box(low, high)


def _corners(ends: Sequence[Sequence[float]], skipped: int) -> list[tuple[float, ...]]:
    """Every choice of an end for each factor but one."""
    return list(itertools.product(*ends[:skipped], [0.0], *ends[skipped + 1 :]))
