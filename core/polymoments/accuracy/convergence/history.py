"""The changes between successive orders, and the discretisation error that they imply."""

from __future__ import annotations

import itertools
import math

import numpy as np

from ...arrays import TINY, Array
from ..selection.plan import Plan
from .assessment import Goal
from .policy import REFINEMENT


class History:
    """How the values at the probes have moved from level to level of one plan.

    sizes: each change at its worst, over what the goal allows.
    stalled: the levels in a row that have made no progress.
    magnitude, allowed: the latest values' least size in each cell, and the error that the goal allows there.
    """

    magnitude: Array
    allowed: Array

    def __init__(self, plan: Plan, goal: Goal) -> None:
        self._plan = plan
        self._goal = goal
        self._previous: Array | None = None
        self._changes: list[Array] = []
        self.sizes: list[float] = []
        self.stalled = 0

    def add(self, values: Array) -> None:
        previous, self._previous = self._previous, values
        if previous is None:
            return
        self.magnitude = np.abs(values).min(axis=1)
        self.allowed = self._goal.allowed(self.magnitude)
        # Chain states share their worst change, as neighbouring states do.
        change = np.abs(values - previous).max(axis=(1, 3))[:, :, None]
        self._changes.append(change)
        self.sizes.append(float((change / self.allowed).max()))
        if len(self.sizes) > 1:
            self.stalled = 0 if self._has_progressed() else self.stalled + 1

    def discretisation_error(self) -> Array:
        """Bound the newest order's error by the last two changes, trusting the last less the slower they fall."""
        rate = self._rate(self._plan.memory)
        next_change = REFINEMENT.safety * self._changes[-1]
        if len(self._changes) > 1:
            next_change = np.maximum(next_change, rate * self._changes[-2])
        return next_change / max(1 - rate, 1 / REFINEMENT.largest_sum)

    def extra_budget(self, excess: float, levels_left: int) -> float:
        """Return how far past the work budget the next level may go."""
        if excess <= 1:
            return 0.0
        if excess <= REFINEMENT.all_but_met and excess * self._rate(self._plan.memory) < 1 / REFINEMENT.all_but_met:
            return math.inf
        is_near = excess < REFINEMENT.near and self._plan.extra_budget < math.inf
        rate = self._rate(min(self._plan.memory, REFINEMENT.quickest_rate))
        is_on_course = excess * rate ** min(levels_left, REFINEMENT.levels_in_sight) <= 1
        return self._plan.extra_budget if is_near or is_on_course else 0.0

    def is_too_slow(self, excess: float, levels_left: int) -> bool:
        """Return whether the changes fall, but too slowly to meet the goal by the last level."""
        if len(self.sizes) <= REFINEMENT.changes_before_judging:
            return False
        earliest, before, latest = np.maximum(self.sizes[-3:], TINY).tolist()
        rate = min(latest / before, math.sqrt(latest / earliest))  # one slow change may be chance
        return latest < before and excess * rate ** (REFINEMENT.hoped_speedup * levels_left) > 1

    def _rate(self, least: float) -> float:
        """Return the slower of the last two ratios between changes, from `least` to 1."""
        ratios = [after / before for before, after in itertools.pairwise(self.sizes[-3:]) if before > 0]
        return min(max([least, *ratios]), 1.0)

    def _has_progressed(self) -> bool:
        *before, latest = self.sizes
        # Orders whose domain leaves out all that is paid agree exactly, and set no standard for the later ones.
        earlier = [size for size in before if size]
        if not earlier:
            return 0 < latest < math.inf
        return latest < self._plan.progress * min(earlier) or latest < REFINEMENT.well_inside < before[-1]
