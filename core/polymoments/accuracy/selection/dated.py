"""The ladders for a backward induction. Each rung runs all of it, with more points on every piece."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import EPS, Array
from ...engine import Approximation, Problem, Timeline, induct, work
from ...errors import Breakdown, Unbounded
from ..domain.gaussian import GaussianRange, discounted_ranges, is_gaussian
from ..mesh.analysis import Analysis
from ..mesh.meshes import Meshes
from ..mesh.placement import deviation
from ..mesh.plans import DEVIATIONS_IN_A_ELEMENT, MeshPlan, Readings
from .plan import RefinementSequence

_ORDERS = (8, 10, 12, 14, 17, 20, 24, 28, 33, 39, 46, 54, 64, 76, 90)
# A Gaussian's waves fall to exp(-depth) at sqrt(2 depth) radians to a deviation, and a grid resolves two radians with
# each point. A kink's own waves fall too, so this share of those points does for a first rung: for one factor, and
# for two, where a rung too many is dear.
_FIRST_SHARE = (0.6, 0.48)
# However smooth the kinks, the values between them need this share of those points.
_LEAST_CROWDING = 0.7
# Until the induction meets a choice, values are smooth. A search gives them this share of the points, for one factor
# and for two, where a long swap would otherwise be most of the work.
_SMOOTH_SHARE = (1.0, 0.5)
# The first cut lies this much deeper than the tolerance asks, and gains the second for each factor of e in the order.
_CUT_MARGIN = 2
_CUT_GAIN = 5
# The third rung's cut, which is mostly the last, lies about this much deeper than the first's.
_USUAL_GAIN = 2
# The chance of reaching a cut is an estimate.
_TAIL_MARGIN = 2
# A kink's error swings with the order, and is much the same at every probe: for one factor, and for two.
_MEMORY = (0.25, 0.15)
# Where the plan is rough, it falls only as a power of the order.
_ROUGH_MEMORY = 0.5
# A climb may overdraw the budget of work by this much, and by the second for each date or period.
_EXTRA_BUDGET = 6 * work.SECOND
_DATE_EXTRA_BUDGET = 0.01 * work.SECOND
# Rounding in a value, in eps: that of any exponential, and a part that grows as the entries of a derivative matrix
# do, with the square of the order.
_BASE_ROUNDING = 32
_ROUNDING_PER_SQUARED_ORDER = 1 / 16


class InductionProblem(NamedTuple):
    """A `timeline` under the generators of `problem`.

    scales: what multiplies the cash of each date, with a derivative along each row of any directions.
    sizes: for each column of the answer, about the most that is at stake.
    slopes: how a bond of the usual length moves with each factor, if there are two.
    """

    problem: Problem
    timeline: Timeline
    scales: Callable[[Array | None], Array]
    sizes: Array
    slopes: Array | None


class InductionSolver:
    """One induction at any order. `analysis` is of a bond that ends on its last date.

    latest: the bases of the last run, with the kinks that it found.
    """

    latest: Meshes

    def __init__(self, analysis: Analysis, induction: InductionProblem) -> None:
        analysis.require_existence()
        self._analysis = analysis
        self._induction = induction
        self._readings = Readings(induction.timeline.dates())
        self.ranges = _ranges(analysis)
        self._across = 0 if induction.slopes is None else _strongest_factor(analysis, induction.slopes)

    def sequences(self) -> Iterator[RefinementSequence]:
        factors = self._analysis.factors
        stops = len(self._induction.timeline) + len(self._induction.problem.periods)
        extra_budget = _EXTRA_BUDGET + _DATE_EXTRA_BUDGET * stops
        for plan in self._plans():
            first = self._first_level(plan)
            solve = functools.partial(self._solve, plan, _ORDERS[first])
            memory = _ROUGH_MEMORY if plan.is_rough else _MEMORY[factors - 1]
            yield RefinementSequence(
                solve, _ORDERS[first:], memory=memory, is_expensive=factors > 1, extra_budget=extra_budget
            )

    def at_order(self, order: int, directions: Array | None) -> Approximation:
        """Or at the highest below it that there is room for. Past the top of the ladder, nothing is gained."""
        plan = next(self._plans())
        highest = min(order, _ORDERS[-1])
        *tries, last_try = [highest, *(lower for lower in reversed(_ORDERS) if lower < highest)]
        for points in tries:
            with contextlib.suppress(Breakdown):
                return self._solve(plan, points, points, directions)
        return self._solve(plan, last_try, last_try, directions)

    def at_level(self, level: int, directions: Array | None) -> Approximation:
        """One rung of the first ladder, for a search that checks its answer later."""
        plan = next(self._plans())
        first = self._first_level(plan)
        order = _ORDERS[min(first + level, len(_ORDERS) - 1)]
        smooth_order = max(math.ceil(_SMOOTH_SHARE[self._analysis.factors - 1] * order), _ORDERS[0])
        return self._solve(plan, _ORDERS[first], order, directions, smooth_order)

    def _first_level(self, plan: MeshPlan) -> int:
        points = _FIRST_SHARE[self._analysis.factors - 1] * DEVIATIONS_IN_A_ELEMENT * math.sqrt(plan.exponent / 2)
        return int(np.abs(np.subtract(_ORDERS, points * max(plan.crowding, _LEAST_CROWDING))).argmin())

    def _plans(self) -> Iterator[MeshPlan]:
        analysis = self._analysis
        usual_exponent = self._exponent(_USUAL_GAIN)
        largest_exponent = self._exponent(_CUT_GAIN * math.log(_ORDERS[-1] / _ORDERS[0]))
        for coordinates in analysis.coordinates:
            try:
                yield MeshPlan(
                    analysis, coordinates, self.ranges, self._readings, self._across, usual_exponent, largest_exponent
                )
            except Unbounded:  # these coordinates cannot reach far enough, though the first did
                if coordinates is analysis.coordinates[0]:
                    raise

    def _exponent(self, gain: float) -> float:
        return min(self._analysis.exponent + _CUT_MARGIN + gain, self._analysis.farthest)

    def _solve(
        self, plan: MeshPlan, first_order: int, order: int, directions: Array | None, smooth_order: int | None = None
    ) -> Approximation:
        """The interval widens with the order, so that the change between orders shows the cut too."""
        problem, timeline, scales, sizes, _ = self._induction
        spans = [
            local.span(self._exponent(_CUT_GAIN * math.log(order / first_order))) for local in plan.local_coefficients
        ]
        meshes = Meshes(plan, order, spans, smooth_order or order)
        approximation = induct(problem.variants(directions), timeline, scales(directions), meshes)
        self.latest = meshes

        beyond = sum(local.beyond(span) for local, span in zip(plan.local_coefficients, spans, strict=True))
        approximation.truncation_error = _TAIL_MARGIN * beyond * sizes
        noise = _BASE_ROUNDING + _ROUNDING_PER_SQUARED_ORDER * order**2
        approximation.rounding = EPS * noise * math.sqrt(1 + problem.horizon) * sizes
        return approximation


def _ranges(analysis: Analysis) -> Sequence[GaussianRange | None]:
    problem = analysis.problem
    is_linear = all(period.coefficient().degree <= 1 for period in problem.periods)
    has_negative_rates = analysis.grows
    is_loose = analysis.factors > 1 or _has_changing_factors(problem) or has_negative_rates
    if is_loose and is_gaussian(problem, analysis.region) and (is_linear or not has_negative_rates):
        return discounted_ranges(problem, analysis.region)
    return [None] * analysis.factors


def _has_changing_factors(problem: Problem) -> bool:
    """Whether the drift or the noise changes with time, and not the rate alone."""
    first, *later = ([term.coefficient for term in period.terms if term.axes] for period in problem.periods)
    return any(own != first for own in later)


def _strongest_factor(analysis: Analysis, slopes: Array) -> int:
    """That whose noise moves a bond's price the most."""
    moves = []
    for truncation, slope in zip(analysis.truncations, slopes, strict=True):
        stretch, _ = truncation.coordinate.slopes(truncation.start[0])
        moves.append(abs(slope * stretch * deviation(truncation, analysis.problem.horizon)))
    return int(np.argmax(moves))
