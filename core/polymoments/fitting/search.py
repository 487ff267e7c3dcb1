"""The one calibration driver: scipy's trust-region least squares on exact derivatives, with restarts.

It also ends a search that is going nowhere, and keeps a trial that is hard to price from taking long.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Array
from ..engine import work
from ..errors import Breakdown, ConvergenceError
from .restarts import Tried, mirrored, parted, raised
from .verdicts import Point, is_worthwhile, rms

# The search ends when a step would move no unknown by the first share of its size. It also ends when a step under the
# second share fails, since what is left to gain is then within the prices' own errors.
_STEP_TOL, _NOISY_STEP = 2e-8, 1e-5
_MAX_STEPS = 400
# An unknown that is no vol moves on at least this scale.
_LEAST_SCALE = 0.02
# Where a Jacobian lacks rank, scipy always steps to the edge of its trust region. A ridge of this share prevents that.
_RIDGE = 1e-8
_SAME_POWER = 1e-9
# It also ends once this many trials in a row have gained next to nothing between them, as in a bent valley or along a
# region that cannot be priced. A refusal is expensive, and counts as several.
_MOST_IDLE, _REFUSAL_WEIGHT = 16, 4
# A parameter that has moved by this share in those trials is not determined.
_DRIFT = 0.02
# A search that keeps meeting models that cannot be priced is given up.
_MAX_REFUSALS = 12
# A trial is refused once it takes this many times the work of the first at its tolerance, and the second amount more.
_WORK_GROWTH, _FREE_WORK = 10, 0.5 * work.SECOND
# A trial is slow beyond this share of that limit. The search is given up once those have used so many limits more.
_SLOW_SHARE, _MOST_SLOW_TRIALS = 0.3, 3
# Where the search stops on a slope or with a vol at 0, it starts afresh, this many times at most.
_RESTARTS = 3
# A vol that is moved to 0 keeps this share of itself, since with no noise at all a price is harder to find.
_ALL_BUT_ZERO = 1e-4
# A fit that is this close, in bp, needs no new start.
_EXACT_BP = 1e-3

# Gives a point with other residuals.
View = Callable[[Point], Point]


class Rule(NamedTuple):
    """How boldly a descent begins, and when it has gained all that is worth having.

    cost_tol: it ends once a step lowers the squared error by less than this share.
    idle_share: a trial is idle unless the rms error has fallen by this share since the last that was not.
    first_step: about the share of their sizes by which it first moves the unknowns.
    enough_bp: an rms error that needs no further step.
    """

    cost_tol: float
    idle_share: float
    first_step: float = 0.4
    enough_bp: float = 0.0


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
        return _WORK_GROWTH * self._usual_work + _FREE_WORK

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
            descent = _Descent(self.tried, self._trials.tighten, point, view, rule or self._trials.rule)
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


class _Descent:
    """One run of scipy's least squares from the `best` point, which it moves.

    is_finer: whether it was ended because the prices are now to be finer.
    """

    def __init__(self, tried: Tried, tighten: Callable[[Array], bool], start: Point, view: View, rule: Rule) -> None:
        self.best = self._last_gain = start
        self._latest: Point | None = start
        self.is_finer = False
        self._tried = tried
        self._tighten = tighten
        self._view = view
        self._rule = rule
        self._steps = self._idle = 0
        self._has_converged = False

    def run(self) -> bool:
        """Return whether the steps came to an end."""
        from scipy.optimize import least_squares

        unknowns, start = self.best.unknowns, self.best.x
        # scipy's first trust region is as large as its start, so that is 1 in every entry.
        scales = self._rule.first_step * np.maximum(
            unknowns.usual_sizes(start), np.where(unknowns.is_vol, 0, _LEAST_SCALE)
        )
        origin = start - scales

        def residuals(shares: Array) -> Array:
            x = (origin + scales * shares).clip(unknowns.low, unknowns.high)
            return np.append(self._residuals(x), np.zeros(len(x)))

        def jacobian(shares: Array) -> Array:
            slopes = self._accept() * scales
            return np.vstack([slopes, _RIDGE * np.abs(slopes).max() * np.eye(len(shares))])

        with contextlib.suppress(StopIteration), np.errstate(all="ignore"):
            found = least_squares(
                residuals,
                np.ones(len(start)),
                jacobian,
                ((unknowns.low - origin) / scales, (unknowns.high - origin) / scales),
                ftol=self._rule.cost_tol,
                xtol=None,
                gtol=None,
                max_nfev=_MAX_STEPS,
            )
            return bool(found.success)
        return self._has_converged or (self._idle >= _MOST_IDLE and not self.best.is_on_a_slope())

    def drifting(self) -> Array:
        return (self._idle >= _MOST_IDLE) & (_moves(self.best, self._last_gain.x) > _DRIFT)

    def _residuals(self, x: Array) -> Array:
        step = _moves(self.best, x).max()
        if not self._steps:  # scipy's own start, which it moves off a bound by a hair
            return self._view(self.best).residuals
        has_failed = self._latest is not self.best
        self._has_converged = step < (_NOISY_STEP if has_failed else _STEP_TOL) or not np.isfinite(step)
        if self._has_converged or self._idle >= _MOST_IDLE:
            raise StopIteration
        found = self._tried(x)
        self._idle += _REFUSAL_WEIGHT if found is None else 1
        self._latest = found
        if found is None:  # scipy then takes a shorter step
            return np.full(len(self.best.residuals), np.inf)
        return self._view(found).residuals

    def _accept(self) -> Array:
        """Record a step and return its Jacobian, which scipy asks for once it has moved to the latest trial."""
        self._steps += 1
        self.best = point = self._latest or self.best
        if rms(self._view(point).residuals) < (1 - self._rule.idle_share) * rms(self._view(self._last_gain).residuals):
            self._last_gain, self._idle = point, 0
        self.is_finer = self._tighten(point.residuals)
        if self.is_finer or point.runaways().any() or rms(self._view(point).residuals) < self._rule.enough_bp:
            raise StopIteration
        # The slope in a vol vanishes at 0, and a linear model would take that for leave to move it far.
        return self._view(point).jacobian * ~point.pressed_to_zero()


def power_of_ten_below(tol: float) -> float:
    """Return a tolerance rounded down, so that it seldom changes. Each change moves the prices a little."""
    return float(f"1e{math.floor(math.log10(tol) + _SAME_POWER)}")


def _moves(point: Point, x: Array) -> Array:
    """Return how far `x` is from a point, in each unknown's size."""
    return np.abs(x - point.x) / point.unknowns.sizes(point.x)
