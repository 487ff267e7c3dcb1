"""Controllers decide which plans are run, and at which orders. The solver hands each job to one, and knows no more."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ...engine import work
from ...errors import Breakdown
from ..selection.plan import Plan
from .assessment import Assessment, Job
from .derivatives import with_derivatives, with_rough_derivatives
from .refinement import refine
from .rounding import NearMiss, with_measured_rounding

# A warm start begins this many levels below where it is to end, which gives it an error there. After an error that is
# the second share of its goal, it tries to end a level lower.
_LEVELS_BACK = 2
_ROOM_TO_DESCEND = 0.05
# A single level carries its derivatives, and so may go this far past the work budget.
_LEVEL_EXTRA_BUDGET = 16 * work.SECOND
# Its inputs are solved no more tightly than this, since a solve that misses its tolerance gives no derivatives.
_TIGHTEST_INPUT = 1e-11


@dataclass
class Controller:
    """Refine each plan in turn, until one meets the goal.

    highest_order: a limit for a search, to which a quick refusal is worth more than a slow answer.
    """

    highest_order: float = math.inf

    @property
    def is_exhaustive(self) -> bool:
        """Whether a job that misses its goal should be tried again in parts, and be given a reserve of work."""
        return self.highest_order == math.inf

    def input_tol(self, tol: float) -> float:
        """Return the tolerance for the solves that a job's own data come from, such as a fitted shift."""
        return tol

    def solve(self, plans: Iterable[Plan], job: Job) -> Assessment:
        """Return the first approximation that meets the goal, or else the best. With none, raise `Breakdown`."""
        best: Assessment | None = None
        failure = Breakdown("no order gave a finite answer")
        near_misses: list[NearMiss] = []
        try:
            for turn, plan in enumerate(self._to_try(plans)):
                try:
                    found = refine(plan, job, near_misses, is_first=turn == 0 and not work.has_declined())
                except Breakdown as breakdown:
                    failure = breakdown
                    continue
                if found.met:
                    with work.extra_budget():
                        found = self._finished(plan, job, found)
                if found.met:
                    return found
                if best is None or found.excess < best.excess:
                    best = found
        except Breakdown:  # a further plan could not be made
            if best is None:
                raise
        finally:
            work.set_promising(False)  # the call's next solve must show its own promise
        if best is None:
            raise failure
        return with_measured_rounding(near_misses, job) or best

    def _to_try(self, plans: Iterable[Plan]) -> Iterator[Plan]:
        for plan in plans:
            yield plan._replace(orders=plan.orders[: bisect.bisect(plan.orders, self.highest_order)])

    def _finished(self, plan: Plan, job: Job, found: Assessment) -> Assessment:
        return with_derivatives(plan, job, found)


@dataclass
class WarmStart(Controller):
    """Start each solve of a search from the plan and order that served the last. Derivatives are not checked."""

    place: int = 0  # of that plan, among the candidates
    order: int = 0
    excess: float = 1.0

    def _to_try(self, plans: Iterable[Plan]) -> Iterator[Plan]:
        numbered = enumerate(super()._to_try(plans))
        earlier = list(itertools.islice(numbered, self.place))
        resumed = [(place, self._resumed(plan)) for place, plan in itertools.islice(numbered, 1)]
        for place, plan in itertools.chain(resumed, earlier, numbered):
            self._latest_place = place
            yield plan

    def _resumed(self, plan: Plan) -> Plan:
        end = min(bisect.bisect_left(plan.orders, self.order), len(plan.orders) - 1)
        if self.excess < _ROOM_TO_DESCEND:
            end -= 1
        return plan._replace(orders=plan.orders[max(end - _LEVELS_BACK, 0) :])

    def _finished(self, plan: Plan, job: Job, found: Assessment) -> Assessment:
        self.place, self.order, self.excess = self._latest_place, found.approximation.basis.order, found.excess
        return with_rough_derivatives(plan, job, found)


@dataclass
class SingleLevel(Controller):
    """Run one `level` of the first plan and estimate no error, for a search that checks its answer at the end."""

    level: int = 0
    is_exhaustive = False

    def input_tol(self, tol: float) -> float:
        return max(tol / 10 ** (self.level + 1), _TIGHTEST_INPUT)  # each level gains about a digit

    def solve(self, plans: Iterable[Plan], job: Job) -> Assessment:
        plan = next(iter(plans))
        directions = None if job.parameters is None else np.eye(job.parameters)
        with work.extra_budget(_LEVEL_EXTRA_BUDGET):
            approximation = job.run(plan, plan.orders[min(self.level, len(plan.orders) - 1)], directions)
        if not np.isfinite(approximation.coefficients).all():
            raise Breakdown("a value or a derivative is not finite")
        return Assessment(approximation, job.probes.uniform(0.0))
