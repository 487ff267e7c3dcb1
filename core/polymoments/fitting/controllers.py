"""How searches steer the solver. Their parameters barely move between solves, and they check the answer at the end."""

from __future__ import annotations

import bisect
import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..accuracy import Assessment, Controller, Job, Plan
from ..engine import work
from ..errors import Breakdown

# A warm start begins this many levels below where it is to end, which gives it an error there. After an error that is
# the second share of its goal, it tries to end a level lower.
_LEVELS_BACK = 2
_ROOM_TO_DESCEND = 0.05
# A single level carries its derivatives, and so may go this far past the work budget.
_LEVEL_EXTRA_BUDGET = 16 * work.SECOND
# Its inputs are solved no more tightly than this, since a solve that misses its tolerance gives no derivatives.
_TIGHTEST_INPUT = 1e-11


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
        if job.directions is None:
            return found
        level = plan.orders.index(self.order)
        with contextlib.suppress(Breakdown):
            for order in plan.orders[level - 1 : level + 1]:  # the lowest whose values still meet the goal
                with_derivatives = job.in_place_of(found, job.run(plan, order, job.directions))
                if with_derivatives.met:
                    return with_derivatives
        return Assessment(found.approximation, found.error, math.inf, "the derivatives could not be found")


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
