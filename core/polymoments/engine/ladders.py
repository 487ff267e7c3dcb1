"""Choosing bases from the coefficients. A ladder is one family of bases, from coarse to fine."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .bases import Basis, Chebyshev, Envelope, Hermite, Line, Taylor
from .coordinates import LINEAR, Coordinate, Log, candidates
from .kinks import find_kinks
from .problem import Array, Breakdown, Problem, coefficient
from .reach import Reach, survey
from .resting import resting_point

BASES = ("auto", "taylor", "section", "hermite", "chebyshev")
# The largest order, by number of factors.
MAX_ORDER = {
    "taylor": (400, 80, 36, 20, 14),
    "section": (400, 80, 36, 20, 14),
    "hermite": (200, 60, 22, 10, 6),
    "chebyshev": (400, 120, 52, 18, 10),
}
_MAX_POINTS_IN_LINE = 1000
_POWERS = (8, 12, 16, 21, 27, 34, 42, 52, 64, 82, 106, 140)
_TOTAL_DEGREES = (6, 8, 10, 12, 14, 16, 19, 22, 26, 30, 36, 44, 52, 60)
_POINTS = (12, 16, 22, 30, 40, 52, 64, 82, 106, 140, 184, 248, 340)


class Ladder(NamedTuple):
    """`basis(order)` for each of `orders`.

    Climbing stops after `patience` rungs in a row on which the change has not shrunk by `progress`.
    However quick the convergence looks, `memory` times the change before last stays in the error:
    errors that swing in sign from order to order can make two orders agree by chance.
    """

    basis: Callable[[int], Basis]
    orders: Sequence[int]
    patience: int = 4
    progress: float = 0.9
    memory: float = 0.05


class Planner:
    """Everything that the choice of basis needs to know about one problem, worked out on demand."""

    def __init__(self, problem: Problem, tol: float = 1e-16) -> None:
        self.problem, self.factors = problem, len(problem.domain)
        self._depth = -math.log(tol) + math.log1p(problem.horizon) / 2

    @functools.cached_property
    def coordinates(self) -> list[list[Coordinate]]:
        options = [candidates(self.problem, axis) for axis in range(self.factors)]
        count = max(map(len, options)) if self.factors == 1 else 2
        return [[option[min(rank, len(option) - 1)] for option in options] for rank in range(count)]

    @functools.cached_property
    def reaches(self) -> list[Reach]:
        return survey(self.problem, self.coordinates[0])

    def box(self, depth: float) -> Array:
        """The states, shape (factors, 2), that the process leaves with chance about exp(-depth)."""
        return np.array([reach.states(depth) for reach in self.reaches])

    def usual_box(self, depth: float) -> Array:
        """Like `box`, but not widened for the payoff's growth."""
        return np.array([reach.state(np.array(reach.neighbourhood(depth))) for reach in self.reaches])

    def require_existence(self) -> None:
        """Raises `Unbounded` if the expectation does not exist."""
        for reach in self.reaches:
            reach.interval(self._depth)

    def trusts(self, name: str) -> bool:
        """Whether agreement between orders of this basis is evidence of the true value.

        Powers see one point only, and can settle on a formal answer. They are sound where moments
        close (a polynomial process, undiscounted) or the transform is entire (affine or
        quadratic Gaussian).
        """
        problem = self.problem
        rate, drift, variance = (problem.degree(derivatives) for derivatives in range(3))
        if name == "chebyshev":
            return True
        if name == "hermite":
            featureless = self.factors > 1 or not any(payoff.landmarks for payoff in problem.payoffs)
            return drift <= 1 and variance == 0 and featureless and all(f.smooth for f in problem.functions)
        tame = all(payoff.tame for payoff in problem.payoffs)
        return tame and drift <= 1 and rate + variance <= 2

    def ladders(self, name: str, center: Sequence[float] | None = None) -> Iterator[Ladder]:
        """The ladders to climb, in turn, until one meets the tolerance."""
        self.require_existence()
        if name in ("taylor", "section"):
            yield self._powers(self.family(name, center))
        if name == "auto" and self.trusts("taylor"):
            # About the state, a small moment is not the difference of large ones.
            centers = [self.problem.middle] * any(payoff.degree for payoff in self.problem.payoffs) + [None]
            for point in centers:
                ladder = self._powers(self.family("taylor", point))
                yield ladder._replace(patience=1, progress=0.1) if self.factors == 1 else ladder
            if self.problem.degree(2) == 0 and self.factors > 1:
                yield self._patient_powers()
        cheap_grid = self.factors == 1 and len(self.problem.chain_payoffs) == 1
        hermite = name == "hermite" or name == "auto" and self.trusts("hermite")
        if hermite and not cheap_grid:
            yield self._hermite_ladder()
        if name in ("auto", "chebyshev"):
            yield from self.chebyshev_ladders()
        if hermite and cheap_grid:
            yield self._hermite_ladder()
        if name == "auto" and self.trusts("taylor") and self.factors == 1:
            yield self._patient_powers()

    def _patient_powers(self) -> Ladder:
        """Where the solution is a steep exponential, powers do settle, but only after a long rise."""
        return self._powers(self.family("taylor", self.problem.middle))._replace(patience=len(_POWERS))

    def chebyshev_ladders(self, pieces: int = 1) -> Iterator[Ladder]:
        # A small matrix costs little more than the bookkeeping of its rung, so low orders would be wasted.
        skipped = 2 if pieces * len(self.problem.chain_payoffs) == 1 else 0
        first = 0 if self.factors > 1 else 1 + (self._depth > 18) + skipped
        self.require_existence()
        orders = self._allowed("chebyshev", _POINTS[first:])
        for rank, coordinates in enumerate(self.coordinates):
            yield Ladder(self._chebyshev_family(coordinates if rank else None), orders)
            if self.factors == 1 and self.reaches[0].growth.any():
                yield Ladder(self._chebyshev_family(coordinates if rank else None, enveloped=True), orders)

    def family(self, name: str, center: Sequence[float] | None = None) -> Callable[[int], Basis]:
        """The named basis as a function of its order."""
        if name == "chebyshev":
            return self._chebyshev_family(None)
        if name == "hermite":
            return self._hermite_family()
        if center is None:
            center = [0.0] * self.factors if name == "section" else resting_point(self.problem)
        return functools.partial(Taylor, center=center, scale=self._scale(center), name=name)

    def _allowed(self, name: str, orders: Sequence[int]) -> list[int]:
        return [order for order in orders if order <= MAX_ORDER[name][self.factors - 1]]

    def _powers(self, family: Callable[[int], Basis]) -> Ladder:
        degree = max((int(payoff.degree) for payoff in self.problem.payoffs if payoff.degree < math.inf), default=0)
        steps: Sequence[int] = _POWERS if self.factors == 1 else _TOTAL_DEGREES[self._depth > 18 :]
        polynomial = all(payoff.degree < math.inf for payoff in self.problem.payoffs)
        if self.trusts("taylor") and self.problem.degree(0) == 0 and polynomial:
            steps = (1, 2, 3)  # the moments close, so the first of these is exact
        return Ladder(family, self._allowed("taylor", [degree + step for step in steps]), 2, 0.7, 0.01)

    def _scale(self, center: Sequence[float]) -> list[float]:
        """A power of two near each factor's spread, so that a small moment keeps its digits."""
        problem = self.problem
        if not any(payoff.degree for payoff in problem.payoffs):
            return [1.0] * self.factors
        horizon, scale = min(problem.horizon, 1.0), []
        for axis, point in enumerate(center):
            variance = abs(coefficient(problem.periods[0].terms, (axis, axis), problem.middle))
            spread = math.sqrt(variance * horizon) + max(problem.high[axis] - point, point - problem.low[axis])
            scale.append(2.0 ** math.frexp(spread)[1])
        return scale

    def _hermite_ladder(self) -> Ladder:
        orders = _POINTS if self.factors == 1 else _TOTAL_DEGREES
        return Ladder(self._hermite_family(), self._allowed("hermite", orders), 2, 0.5)

    def _hermite_family(self) -> Callable[[int], Basis]:
        """The weight is the Gaussian whose four standard deviations match the reach."""
        box, coordinates, center, scale = self.box(8.0), [], [], []
        polynomial = self.problem.degree(1) <= 1 and self.problem.degree(2) <= 1
        for reach, ends in zip(self.reaches, box, strict=True):
            coordinate = reach.coordinate
            if isinstance(coordinate, Log) and coordinate.offset:
                # The nodes fill the whole line, and only a polynomial can be read past the edge.
                if not polynomial:
                    ends = np.where(ends == coordinate.edge, ends + np.diff(ends) * [1e-3, -1e-3], ends)
                coordinate = LINEAR if polynomial else Log(coordinate.edge, 0.0, coordinate.sign)
            low, high = coordinate.of(ends)
            coordinates.append(coordinate)
            center.append((low + high) / 2)
            scale.append((high - low) / 9)
        return functools.partial(Hermite, coordinates=coordinates, center=center, scale=scale)

    def _chebyshev_family(
        self, coordinates: Sequence[Coordinate] | None, enveloped: bool = False
    ) -> Callable[[int], Basis]:
        @functools.cache
        def surveyed() -> tuple[list[Reach], list[float]]:
            reaches = self.reaches if coordinates is None else survey(self.problem, coordinates)
            return reaches, self._kinks(reaches[0]) if self.factors == 1 else []

        def basis(order: int) -> Basis:
            reaches, kinks = surveyed()
            envelope = _envelope(reaches[0], self.span(reaches[0], order)) if enveloped else None
            return Chebyshev([self.line(reach, order, kinks, None, envelope) for reach in reaches])

        return basis

    def span(self, reach: Reach, order: int, within: Sequence[float] = (-math.inf, math.inf)) -> tuple[float, float]:
        """The interval widens with the order, so that the change between orders shows the cut too."""
        points = order if self.factors == 1 else 1.4 * order  # with several factors, high orders are dear
        # Widening slows only once the cut costs less than rounding does, however loose the tolerance.
        depth = min(3 + 0.35 * points, max(self._depth, 21.0) + 5 * math.log(max(points / 30, 1)))
        low, high = reach.interval(depth)
        return max(low, within[0]), min(high, within[-1])

    def line(
        self,
        reach: Reach,
        order: int,
        kinks: Sequence[float],
        span: tuple[float, float] | None,
        envelope: Envelope | None,
    ) -> Line:
        low, high = span or self.span(reach, order)
        margin = 1e-9 * (high - low)
        cuts = [low, *(kink for kink in sorted(kinks) if low + margin < kink < high - margin), high]
        if order * (len(cuts) - 1) > _MAX_POINTS_IN_LINE:
            raise Breakdown(f"more than {_MAX_POINTS_IN_LINE} points would be needed")
        return Line(order, reach.coordinate, cuts, reach.domain, envelope)

    def reach_in(self, coordinate: Coordinate) -> Reach:
        """The reach of a lone factor, in any coordinate."""
        return self.reaches[0] if self.reaches[0].coordinate == coordinate else survey(self.problem, [coordinate])[0]

    def _kinks(self, reach: Reach) -> list[float]:
        kinks: list[float] = []
        suspects = [
            term.coefficient for period in self.problem.periods for term in period.terms if not term.coefficient.smooth
        ]
        for function in suspects + [payoff for payoff in self.problem.payoffs if not payoff.tame]:
            low, high = reach.interval(min(self._depth, 30) + 10)
            found = find_kinks(function, reach.state, low, high)
            kinks += [kink for kink in found if all(abs(kink - other) > 1e-9 * (high - low) for other in kinks)]
        return sorted(kinks)


def _envelope(reach: Reach, span: tuple[float, float]) -> Envelope:
    center, width = sum(reach.start) / 2, (span[1] - span[0]) / 10
    left, right = (
        float(np.interp(abs(end - center), np.abs(grid - center), np.nan_to_num(growth).clip(0, 300)))
        / max(abs(end - center), width)
        for end, grid, growth in zip(span, reach.grid, reach.growth, strict=True)
    )
    return Envelope(center, width, (left, right))
