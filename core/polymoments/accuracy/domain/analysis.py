"""Where the process goes, in every factor."""

from __future__ import annotations

import bisect
import contextlib
import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Array, Interval
from ...engine import Coordinate, Problem
from ...errors import Unbounded
from .coordinates import candidates
from .exponents import Factor
from .gaussian import GaussianRange, discounted_ranges, gaussian_ranges, is_gaussian
from .region import Box, Region
from .truncation import NEIGHBOUR_EXPONENTS, Truncation

# A Gaussian's tail exponent at z standard deviations is z² / 2.
ONE_DEVIATION = 0.5
FOUR_DEVIATIONS = 8.0
# With no tolerance to go by, intervals are placed for all that floats can hold.
FULL_PRECISION = 1e-16
# A tolerance of about 1e-8 or less is tight: the lowest orders are always too coarse for it.
_TIGHT_EXPONENT = 18
# With several factors a failed plan is expensive, so only this many sets of coordinates are tried.
_CHOICES_FOR_SEVERAL_FACTORS = 2
# Kinks are sought this far past the tolerance's tail exponent, to cover the widest interval. Where the tails
# allow, the search goes on to the second exponent, which is that of rounding.
_KINK_MARGIN = 12
_KINK_EXPONENT = 36.0
# A payoff's size is read at about this many points of a box.
_SIZE_POINTS = 27


class DomainAnalysis:
    """All that the choice of basis needs to know about one problem, worked out on demand."""

    def __init__(self, problem: Problem, region: Region, tol: float = FULL_PRECISION) -> None:
        self.problem = problem
        self.region = region
        self.factors = len(region.domain)
        self.aim_at(tol)

    def aim_at(self, tol: float) -> None:
        """Set `tail_exponent`, beyond which all is within `tol`. A long horizon gives more chances to get there."""
        self.tail_exponent = -math.log(tol) + math.log1p(self.problem.horizon) / 2
        self.is_tight = self.tail_exponent > _TIGHT_EXPONENT

    @functools.cached_property
    def coordinates(self) -> list[list[Coordinate]]:
        """Choices of a coordinate for each factor, the most promising first."""
        by_factor = [candidates(self.problem, self.region, axis) for axis in range(self.factors)]
        count = len(by_factor[0]) if self.factors == 1 else _CHOICES_FOR_SEVERAL_FACTORS
        return [[options[min(rank, len(options) - 1)] for options in by_factor] for rank in range(count)]

    @functools.cached_property
    def truncations(self) -> list[Truncation]:
        """The reach of every factor, in the first choice of coordinates."""
        return self._measure(self.coordinates[0])

    @functools.cached_property
    def farthest(self) -> float:
        """The tail exponent to which the payoffs and coefficients are inspected."""
        needed = min(self.tail_exponent, _KINK_EXPONENT) + _KINK_MARGIN
        for exponent in (max(needed, _KINK_EXPONENT), needed):
            with contextlib.suppress(Unbounded, ValueError):  # too heavy a tail, or undefined that far out
                self.box(exponent)
                return exponent
        return self.tail_exponent

    @functools.cached_property
    def farthest_spans(self) -> list[Interval]:
        return [truncation.interval(self.farthest) for truncation in self.truncations]

    @property
    def grows(self) -> bool:
        """Whether the solution rises away from the states, as a bond does where rates can be negative."""
        return any(truncation.growth.any() for truncation in self.truncations)

    def truncations_in(self, coordinates: Sequence[Coordinate]) -> list[Truncation]:
        return self.truncations if coordinates == self.coordinates[0] else self._measure(coordinates)

    def until(self, horizon: float) -> DomainAnalysis:
        """Return the analysis of the same process over a shorter time."""
        count = bisect.bisect_left([period.end for period in self.problem.periods], horizon) + 1
        problem = replace(self.problem, periods=self.problem.periods[:count], times=np.array([horizon]))
        return DomainAnalysis(problem, self.region)

    @functools.cached_property
    def bond_ranges(self) -> Sequence[GaussianRange | None]:
        """Each factor's range under any bond's discounting, where that is known and narrows its bounds."""
        problem = self.problem
        first, *later = ([term.coefficient for term in period.terms if term.axes] for period in problem.periods)
        is_loose = self.factors > 1 or self.grows or any(own != first for own in later)
        has_linear_rate = all(period.coefficient().degree <= 1 for period in problem.periods)
        if is_loose and is_gaussian(problem, self.region) and (has_linear_rate or not self.grows):
            return discounted_ranges(problem, self.region)
        return [None] * self.factors

    def box(self, exponent: float) -> Box:
        """Return the states outside which the expectation has less than about exp(-exponent)."""
        return _box([truncation.states(exponent) for truncation in self.truncations])

    def usual_box(self, exponent: float) -> Box:
        """Return the states that the process reaches within this tail exponent, whatever the payoff's growth."""
        return _box([own.factor.state(np.array(own.neighbourhood(exponent))) for own in self.truncations])

    def payoff_sizes(self, exponent: float) -> Array:
        """Return the largest size of each payoff on the states that the process reaches within this tail exponent."""
        inspected = min(exponent, self.farthest) if exponent > ONE_DEVIATION else exponent
        x = list(self.usual_box(inspected).grid(_SIZE_POINTS).T)
        values = np.abs([payoff.on(x) for payoff in self.problem.payoffs])
        return values.max(axis=1, where=np.isfinite(values), initial=0)

    def require_existence(self) -> None:
        """Raise `Unbounded` if the expectation does not exist."""
        for truncation in self.truncations:
            truncation.interval(self.tail_exponent)

    def _measure(self, coordinates: Sequence[Coordinate]) -> list[Truncation]:
        """Bound each factor alone, and then again under the others' influence, until that has passed through all."""
        factors = [Factor(self.problem, self.region, axis, own) for axis, own in enumerate(coordinates)]
        middle = [[self.region.box.middle]]
        if self.factors == 1:
            return [Truncation(factors[0], middle, self._ranges[0])]
        truncations = [Truncation(factor, middle) for factor in factors]
        for _ in range(len(factors) - 1):
            boxes = [[own.states(exponent).tolist() for own in truncations] for exponent in NEIGHBOUR_EXPONENTS[1:]]
            rings = [[_corners(box, axis) for box in boxes] for axis in range(len(factors))]
            truncations = list(map(Truncation, factors, rings, self._ranges))
        return truncations

    @functools.cached_property
    def _ranges(self) -> Sequence[GaussianRange | None]:
        """Each factor's exact range, which tightens the bounds of several factors or periods if there is a kink."""
        problem = self.problem
        is_loose = self.factors > 1 or len(problem.periods) > 1
        if is_loose and any(function.kinks for function in problem.functions) and is_gaussian(problem, self.region):
            return gaussian_ranges(self.problem, self.region)
        return [None] * self.factors


def _box(ends: Sequence[Array]) -> Box:
    low, high = np.transpose(ends).tolist()
    return Box(low, high)


def _corners(ends: Sequence[Sequence[float]], skipped: int) -> list[tuple[float, ...]]:
    """Return every choice of an end for each factor but one."""
    return list(itertools.product(*ends[:skipped], [0.0], *ends[skipped + 1 :]))
