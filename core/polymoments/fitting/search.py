"""The one calibration driver: scipy's trust-region least squares on exact derivatives, with restarts.

It also prices more finely as the misfit falls, and keeps trials that are hard to price from taking long.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Array
from ..engine import work
from ..errors import Breakdown, ConvergenceError
from .restarts import mirrored, parted, raised
from .trust_region import Descent, Rule, View
from .verdicts import Point, is_worthwhile, rms

# A search that keeps meeting models that cannot be priced is given up.
_MAX_REFUSALS = 12
# A trial is refused once it takes this many times the work of the first at its tolerance, and its rule's free work.
_WORK_GROWTH = 10
# A trial is slow beyond this share of that limit. The search is given up once those have used so many limits more.
_SLOW_SHARE, _MOST_SLOW_TRIALS = 0.3, 3
# Where the search stops on a slope or with a vol at 0, it starts afresh, this many times at most.
_RESTARTS = 3
# A vol that is moved to 0 keeps this share of itself, since with no noise at all a price is harder to find.
_ALL_BUT_ZERO = 1e-4
# A fit that is this close, in bp, needs no new start.
_EXACT_BP = 1e-3
# Rounding may leave the logarithm of a power of ten this far below its whole number.
_SAME_POWER = 1e-9


class Trials(Protocol):
    """The residuals of one calibration, and its `rule`."""

    rule: Rule

    def at(self, x: Array) -> Point:
        """Return the residuals and their derivatives, or raise what the model or the solver does."""

    def tighten(self, residuals: Array) -> bool:
        """Price as finely from now on as this misfit calls for, and return whether that is a change."""


class Found(NamedTuple):
    """The best `point`, whether the steps came to an end there, and how many trials could not be priced.

    drifting: whether each unknown was still on the move, to no gain, when the search was ended for that.
    """

    point: Point
    converged: bool
    refusals: int
    drifting: Array


class Search:
    """Minimises the squared residuals of `trials`. If its `start` cannot be priced, that error is raised."""

    def __init__(self, trials: Trials, start: Array) -> None:
        self._trials = trials
        self._refusals = 0
        self._excess_work = 0.0
        with work.metered(math.inf) as meter:
            self.start = self._at(start)
        self._usual_work = meter.spent

    @property
    def most_work(self) -> float:
        """The work beyond which a trial is refused."""
        return _WORK_GROWTH * self._usual_work + self._trials.rule.free_work

    def run(self, start: Point) -> Found:
        """Return the best of a descent from a point, and of any restarts."""
        best = self.descend(raised(start, self.tried) or start)
        for _ in range(_RESTARTS):
            better = self._restarted(best)
            if better is None:
                break
            best = better
        return best._replace(point=self._on_its_bounds(best.point))

    def descend(self, start: Point, view: View = lambda point: point, rule: Rule | None = None) -> Found:
        """Return where scipy's steps lead from a point. They begin again whenever the prices become finer.

        view, rule: other residuals to minimise, and when to stop for them.
        """
        point, is_finer = start, self._trials.tighten(start.residuals)
        while True:
            if is_finer:
                point = self._as_usual(point.x) or point
            descent = Descent(self.tried, self._trials.tighten, point, view, rule or self._trials.rule)
            converged = descent.run()
            point, is_finer = descent.best, descent.is_finer
            if not is_finer:
                return Found(point, converged, self._refusals, descent.drifting())

    def tried(self, x: Array) -> Point | None:
        """Return the point at `x`, or None if the model cannot be priced there or the search has been given up."""
        if self._refusals >= _MAX_REFUSALS or self._excess_work > _MOST_SLOW_TRIALS * self.most_work:
            self._refusals += 1
            return None
        return self.tried_anyway(x)

    def tried_anyway(self, x: Array) -> Point | None:
        """Return the point at `x`, or None if the model cannot be priced there."""
        point, spent = self._within(x, self.most_work)
        self._excess_work += max(spent - _SLOW_SHARE * self.most_work, 0.0)
        return point

    def _restarted(self, best: Found) -> Found | None:
        """Return the first descent from a new start that does better by enough to matter, if any does."""
        point = best.point
        if rms(point.residuals) < _EXACT_BP:
            return None
        starts = (restart(point, self.tried) for restart in (mirrored, raised, parted))
        for start in itertools.chain(starts, [point] if best.converged and point.is_on_a_slope() else []):
            if start is not None:
                found = self.descend(start)
                if is_worthwhile(point.residuals, found.point.residuals):
                    return found
        return None

    def _on_its_bounds(self, point: Point) -> Point:
        """Return the point with any vols that the descent has held just above 0 moved there, if that is no worse."""
        is_held = point.pressed_to_zero() & ~point.unknowns.pinned(point.x)
        lowered = self.tried(np.where(is_held, _ALL_BUT_ZERO * point.x, point.x)) if is_held.any() else None
        return lowered if lowered is not None and rms(lowered.residuals) <= rms(point.residuals) else point

    def _as_usual(self, x: Array) -> Point | None:
        """Return what `tried` does at a new tolerance, and take its work for the usual one."""
        point, spent = self._within(x, _WORK_GROWTH * self.most_work)
        if point is not None:
            self._usual_work, self._excess_work = spent, 0.0
        return point

    def _within(self, x: Array, limit: float) -> tuple[Point | None, float]:
        """Return the point unless it cannot be priced with so much work, and the work that was spent."""
        with work.metered(limit) as meter, contextlib.suppress(Breakdown, ConvergenceError, ValueError):
            return self._at(x), meter.spent
        self._refusals += 1
        return None, meter.spent

    @np.errstate(all="ignore")
    def _at(self, x: Array) -> Point:
        point = self._trials.at(x.copy())
        if not np.isfinite(point.residuals.sum() + point.jacobian.sum()):
            raise ConvergenceError("a price or its derivative is not finite")
        return point


def power_of_ten_below(tol: float) -> float:
    """Return a tolerance rounded down, so that it seldom changes. Each change moves the prices a little."""
    return float(f"1e{math.floor(math.log10(tol) + _SAME_POWER)}")
