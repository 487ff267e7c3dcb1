"""How searches steer the solver. Their parameters barely move between solves, and they check the answer at the end."""

from __future__ import annotations

import bisect
import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ..accuracy import Assessment, Controller, Job, Plan
from ..errors import Breakdown

# A warm start begins this many levels below where it is to end, which gives it an error there. After an error that is
# the second share of its goal, it tries to end a level lower.
_LEVELS_BACK = 2
_ROOM_TO_DESCEND = 0.05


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
        return plan._replace(orders=plan.orders[max(end - _LEVELS_BACK, 0) :], starts_at_its_goal=False)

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
