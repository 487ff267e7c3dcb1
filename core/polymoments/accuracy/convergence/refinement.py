"""The one loop that refines until successive approximations agree, and says how far to trust them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from ...arrays import TINY, Array
from ...engine import work
from ...errors import Breakdown
from ..selection.plan import RefinementSequence
from .assessment import Assessment, Goal
from .derivatives import with_derivatives, with_rough_derivatives
from .probes import Probes
from .rounding import NearMiss, with_measured_rounding
from .warm_start import WarmStart

# The error is at least this many times the last change, in case that was small by chance.
_SAFETY = 3.0
# Changes that fall by the ratio q sum to 1 / (1 - q) times the first. That factor is capped here.
_MAX_TAIL = 4.0
# Rungs that may be climbed for a relative goal, once the absolute one is met.
_EXTRA_LEVELS = 2
# An error this far inside the goal shows that the order before would have done.
_ROOM_TO_SPARE = 0.3
# A change that falls below this share of the goal is progress, however slowly it got there.
_WELL_INSIDE = 0.1
# A pace is judged only after this many changes, and is given the chance to double.
_CHANGES_BEFORE_JUDGING = 3
_HOPED_SPEEDUP = 2
# Changes that stall below this size are taken for rounding.
_ROUNDING_LEVEL = 1e-10
# Rounding grows with the order, so once it leads the error and is this far past the goal, climbing cannot help.
_HOPELESS_ROUNDING = 2
ROUNDING_OBSTACLE = "rounding stops the error from falling"
# It takes this many rungs to have an error at all.
_OPENING_LEVELS = 3
# A climb is on course, and may overdraw the budget of work, if its pace would meet the goal in this many rungs.
_LEVELS_IN_SIGHT = 3
# Where the overdraft is limited, it is enough to be within this factor of the goal.
_NEAR = 100
# Within this factor, and at a pace that would leave as much to spare, the limit is lifted for one more rung.
_ALL_BUT_MET = 2
# A smooth problem that comes within this factor of its goal is usually answered in the end, and gets more work.
_PROMISING = 1e4
# The work of a rung beside its exponential: placing the basis and reading it, and then for each of its functions.
_LEVEL_COST = 300 * work.CALL
_FUNCTION_COST = 2 * work.CALL


def refine(
    sequences: Iterable[RefinementSequence],
    probes: Probes,
    goal: Goal,
    parameters: int | None = None,
    warm_start: WarmStart | None = None,
) -> Assessment:
    """Climb each ladder in turn, and return the first approximation that meets the goal, or else the best.

    With a number of `parameters`, it also has derivatives in those and in the state. A search follows its `warm_start`,
    and moves it on. Its derivatives only steer it, and are not checked.
    Raises `Breakdown` only if there is no approximation at all.
    """
    try:
        return _first_to_meet(sequences, probes, goal, parameters, warm_start)
    finally:
        work.set_promising(False)  # the call's next solve must show its own promise


def _first_to_meet(
    sequences: Iterable[RefinementSequence],
    probes: Probes,
    goal: Goal,
    parameters: int | None,
    warm_start: WarmStart | None,
) -> Assessment:
    best: Assessment | None = None
    obstacle = "no order gave a finite answer"
    near_misses: list[NearMiss] = []
    placed = enumerate(sequences) if warm_start is None else warm_start.reordered(sequences)
    for turn, (place, sequence) in enumerate(placed):
        try:
            found = _refine_sequence(
                sequence, probes, goal, near_misses, is_first=turn == 0 and not work.has_declined()
            )
        except Breakdown as breakdown:
            obstacle = str(breakdown)
            continue
        if found.met and warm_start is not None:
            warm_start.place, warm_start.order, warm_start.excess = place, found.approximation.basis.order, found.excess
        if found.met and parameters is not None:
            differentiate = with_derivatives if warm_start is None else with_rough_derivatives
            with work.extra_budget():
                found = differentiate(sequence, probes, goal, found, parameters)
        if found.met:
            return found
        if best is None or found.excess < best.excess:
            best = found
    if best is None:
        raise Breakdown(obstacle)
    if warm_start is None:
        return with_measured_rounding(near_misses, probes, goal, parameters) or best
    return best


def _refine_sequence(
    sequence: RefinementSequence, probes: Probes, goal: Goal, near_misses: list[NearMiss], is_first: bool
) -> Assessment:
    """Return the best approximation of one family. Those that only rounding keeps from the goal join `near_misses`."""
    best: Assessment | None = None
    best_excess = math.inf
    changes = _Changes(sequence)
    levels_since_met = 0
    extra_budget = 0.0
    obstacle = "the largest order was reached"
    for level, order in enumerate(sequence.orders):
        # However large the job, its first ladder is given a hearing, unless that could take minutes.
        opening = (
            is_first and level < _OPENING_LEVELS and (not sequence.is_expensive or sequence.extra_budget < math.inf)
        )
        try:
            with work.extra_budget(sequence.extra_budget if opening else extra_budget):
                approximation = sequence.solve(order, None)
                work.spend(_LEVEL_COST + _FUNCTION_COST * approximation.basis.size)
        except Breakdown as breakdown:
            obstacle = str(breakdown)
            break
        values = probes.values(approximation)
        if best is None and math.isfinite(values.sum()):
            best = Assessment(approximation, probes.uniform(np.inf), math.inf)
        changes.add(values, goal)
        if len(changes.sizes) < 2:
            continue

        levels_left = len(sequence.orders) - 1 - level
        rounding = probes.rounding(approximation)
        discretisation_error = changes.discretisation_error()
        error = discretisation_error + rounding + approximation.truncation_error
        excess = float((error / changes.allowed).max())
        extra_budget = changes.extra_budget(excess, levels_left) if (rounding < changes.allowed).all() else 0.0
        if excess > 1 and approximation.basis.noise and (discretisation_error < changes.allowed).all():
            near_misses.append(NearMiss(sequence, approximation, discretisation_error + approximation.truncation_error))
        if excess < _PROMISING and sequence.extra_budget == math.inf:
            work.set_promising(True)
        if excess < best_excess:
            spare = changes.sizes[-2] < 1 and excess < _ROOM_TO_SPARE
            best = Assessment(approximation, error, excess, spare_levels=int(spare))
            best_excess = excess
        if best_excess <= 1:
            if not goal.relative or levels_since_met == _EXTRA_LEVELS or (error <= goal.tol * changes.magnitude).all():
                break
            levels_since_met += 1
        if (rounding > np.maximum(_HOPELESS_ROUNDING * changes.allowed, discretisation_error)).any():
            obstacle = ROUNDING_OBSTACLE
            break
        if sequence.is_expensive and changes.too_slow(best_excess, levels_left):
            obstacle = "the orders settle too slowly"
            break
        if changes.stalled >= sequence.patience:
            near_rounding = min(changes.sizes) * goal.tol < _ROUNDING_LEVEL
            obstacle = ROUNDING_OBSTACLE if near_rounding else "the orders do not settle"
            break
    if best is None:
        raise Breakdown(obstacle)
    if not best.met:
        best.obstacle = obstacle
    return best


class _Changes:
    """How the values at the probes have moved from rung to rung.

    sizes: each change at its worst, over what the goal allows.
    stalled: the rungs in a row that have made no progress.
    magnitude, allowed: the latest values' least size in each cell, and the error that the goal allows there.
    """

    magnitude: Array
    allowed: Array

    def __init__(self, sequence: RefinementSequence) -> None:
        self._sequence = sequence
        self._previous: Array | None = None
        self._changes: list[Array] = []
        self.sizes: list[float] = []
        self.stalled = 0

    def add(self, values: Array, goal: Goal) -> None:
        previous, self._previous = self._previous, values
        if previous is None:
            return
        self.magnitude = np.abs(values).min(axis=1)
        self.allowed = goal.allowed(self.magnitude)
        # Chain states share their worst change, as neighbouring states do.
        change = np.abs(values - previous).max(axis=(1, 3))[:, :, None]
        self._changes.append(change)
        self.sizes.append(float((change / self.allowed).max()))
        if len(self.sizes) > 1:
            self.stalled = 0 if _made_progress(self.sizes, self._sequence.progress) else self.stalled + 1

    def discretisation_error(self) -> Array:
        """Bound the newest order's error by the last two changes, trusting the last less the slower they fall."""
        slowest = self._rate()
        next_change = np.maximum(_SAFETY * self._changes[-1], slowest * self._changes[-2])
        return next_change / max(1 - slowest, 1 / _MAX_TAIL)

    def extra_budget(self, excess: float, levels_left: int) -> float:
        """How far past the budget of work the next rung may go."""
        if excess <= 1:
            return 0.0
        if excess <= _ALL_BUT_MET and excess * self._rate() < 1 / _ALL_BUT_MET:
            return math.inf
        is_near = excess < _NEAR and self._sequence.extra_budget < math.inf
        is_on_course = excess <= self._rate() ** -min(levels_left, _LEVELS_IN_SIGHT)
        return self._sequence.extra_budget if is_near or is_on_course else 0.0

    def _rate(self) -> float:
        """The slower of the last two ratios between changes."""
        ratios = [after / before for before, after in itertools.pairwise(self.sizes[-3:]) if before > 0]
        return min(max([self._sequence.memory, *ratios]), 1.0)

    def too_slow(self, excess: float, levels_left: int) -> bool:
        """Whether the changes fall, but too slowly to meet the goal by the top of the ladder."""
        if len(self.sizes) <= _CHANGES_BEFORE_JUDGING:
            return False
        rate = self.sizes[-1] / max(self.sizes[-2], TINY)
        return rate < 1 and excess * rate ** (_HOPED_SPEEDUP * levels_left) > 1


def _made_progress(sizes: Sequence[float], progress: float) -> bool:
    # Orders whose cut leaves out all that is paid agree exactly, and set no standard for the later ones.
    earlier = [size for size in sizes[:-1] if size]
    if not earlier:
        return 0 < sizes[-1] < math.inf
    return sizes[-1] < progress * min(earlier) or sizes[-1] < _WELL_INSIDE < sizes[-2]
