"""A controller decides which plans are run, and at which orders. The solver hands it each job, and knows no more."""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ...engine import work
from ...errors import Breakdown
from ..selection.plan import Plan
from .assessment import Assessment, Job
from .derivatives import with_derivatives
from .refinement import refine
from .rounding import NearMiss, with_measured_rounding

# A single level carries its derivatives, and so may go this far past the work budget.
_LEVEL_EXTRA_BUDGET = 16 * work.SECOND
# Its inputs are solved no more tightly than this, since a solve that misses its tolerance gives no derivatives.
_TIGHTEST_INPUT = 1e-11


@dataclass
class Controller:
    """Refine each plan in turn, until one meets the goal. Searches have subclasses of their own.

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
        except Breakdown as breakdown:  # a further plan could not be made
            failure = breakdown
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
class SingleLevel(Controller):
    """Run one `level` of the first plan and estimate no error, for a search that checks its answer at the end."""

    level: int = 0
    is_exhaustive = False

    def input_tol(self, tol: float) -> float:
        return max(tol / 10 ** (self.level + 1), _TIGHTEST_INPUT)  # each level gains about a digit

    def solve(self, plans: Iterable[Plan], job: Job) -> Assessment:
        plan = next(iter(plans))
        with work.extra_budget(_LEVEL_EXTRA_BUDGET):
            approximation = job.run(plan, plan.orders[min(self.level, len(plan.orders) - 1)], job.directions)
        if not np.isfinite(approximation.coefficients).all():
            raise Breakdown("a value or a derivative is not finite")
        return Assessment(approximation, job.probes.uniform(0.0))
