"""The plan for an induction on two Gaussian factors, with a Hermite basis for the law at each date of choice.

The first coordinate is the mix of the factors that crosses the exercise boundaries. Between two choices, noise damps a
polynomial by a power of its degree. Each date keeps the degrees that survive that: many across, and few along.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import TINY, Array
from ...engine import Nests, Problem, Remeshing, Round, Step, Timeline, WhitenedGains, WhitenedTensor, rounds_of, work
from ..domain.frames import polynomials_for, suits_frames
from ..domain.gaussian import transitions
from ..domain.stops import FARTHEST_MOVE, Laws, laws_at, with_more_stops
from ..mesh.analysis import Analysis
from ..mesh.schedule import ChoiceTimes
from .plan import Plan

# A level keeps the polynomials that a step damps by less than `exp(-resolution / 2)`. Each unit of resolution lowers
# the error by the first power of e, and the small size of a usual kink gives the second for nothing.
_EXPONENT_A_UNIT, _FREE_EXPONENT = 0.75, 8.2
# The third level has at least this resolution. Levels are this many units apart, or this share of the third's.
_LEAST_RESOLUTION, _LEAST_STEP, _STEP_SHARE = 3.6, 1.1, 0.17
_MOST_LEVELS = 6
# A boundary lies as the level lines of a bond do, whose life is a geometric mean of the time to the next choice and
# that to the horizon. The second has this weight.
_HORIZON_WEIGHT = 0.65
# Along a boundary, a unit of resolution takes this many degrees for its curve, and the second number of times what its
# slant turns that way.
_CURVED, _SLANTED = 0.45, 2.0
# Smooth functions are held to this share of the first level's exponent, as their errors meet the density's small terms.
# Each level adds the second number of degrees, and a unit of bend the third for each unit of resolution.
_SMOOTH_SHARE, _SMOOTH_STEP, _DEGREES_A_BEND = 0.6, 1, 1.6
# Where the rate bends, the extra stops of this level are taken at every level.
_STOPS_LEVEL = 1
# The most polynomials along the first axis, beyond which their values overflow.
_MOST_ALONG = 640
# In a frame that is wider than the law, coefficients grow and then cancel. They may grow by this power of e where the
# rate is linear, and by the second where it bends.
_MOST_GROWTH, _MOST_BENT_GROWTH = 26.0, 16.0
# Exercise boundaries are sought this far past the tolerance's exponent.
_REACH_MARGIN = 4.0
# A kink's error swings with the level, so this share of the change before last stays in the estimate.
_MEMORY = 0.45
# A refinement that is on course may go this far past the work budget, and the second number further for each date.
_EXTRA_BUDGET, _DATE_EXTRA_BUDGET = 1 * work.SECOND, 0.05 * work.SECOND


@dataclass(frozen=True)
class WhitenedFamily:
    """The bases of each level. A stage ends at each of the `laws`, and has its frame.

    sharpness: for each stage and axis, the degrees that a unit of resolution calls for.
    spreads: for each stage and axis, the deviation in the log of the discount during it.
    exponent: how far out exercise boundaries are sought, as a tail exponent.
    resolutions, orders: those of the levels. An order is the most polynomials along any axis.
    """

    rounds: Sequence[Round]
    laws: Laws
    sharpness: Array
    spreads: Array
    exponent: float
    resolutions: Sequence[float]
    orders: Sequence[int] = ()

    def __call__(self, order: int) -> WhitenedTensor:
        return WhitenedStages(self, order).for_step_until(0.0)

    def shapes(self, level: int) -> tuple[Array, Array, Array]:
        """Return each stage's polynomials along each axis: for its gains, those that it keeps, and those it carries."""
        resolution, bends = self.resolutions[level], self.laws.bends[:-1, None]
        exponent = _SMOOTH_SHARE * (_FREE_EXPONENT + _EXPONENT_A_UNIT * self.resolutions[0])
        for_spread = polynomials_for(self.laws.spreads[-1], exponent) + _SMOOTH_STEP * level
        smooth = for_spread + _DEGREES_A_BEND * bends * resolution
        kept = np.ceil(resolution * self.sharpness + smooth).astype(int)
        # A gain has the detail that the stage after it has left, and a kink of its own to be integrated.
        for_gains = np.maximum(kept, np.vstack([kept[1:], kept[-1:]]))
        for_gains = np.maximum(for_gains, np.ceil(resolution * _CURVED + smooth).astype(int))
        added = np.array([[polynomials_for(own, exponent + level) for own in row] for row in self.spreads.tolist()])
        return for_gains, kept, kept + added + np.ceil(bends * np.sqrt(kept)).astype(int) - 1


class WhitenedStages:
    """The `Meshes` of one induction at one order of a family.

    shared_error: what choices beyond the bases' reach may cost, for cash of 1.
    """

    def __init__(self, family: WhitenedFamily, order: int) -> None:
        self.rounds = family.rounds
        self._times = family.laws.times[:-1].tolist()
        self.shared_error = len(self._times) * math.exp(-family.exponent)
        reach = math.sqrt(2 * family.exponent) + family.laws.spreads[-1]
        self._for_choices, self._for_steps = [], []
        for stage, shapes in enumerate(np.stack(family.shapes(family.orders.index(order)), axis=1).tolist()):
            frame = family.laws.frames.only(stage)
            for_gains, kept, carried = map(tuple, shapes)
            self._for_choices.append(WhitenedTensor(order, frame, for_gains, for_gains, reach))
            self._for_steps.append(WhitenedTensor(order, frame, carried, kept, reach))

    def start(self) -> Remeshing[WhitenedTensor]:
        return Remeshing(self._for_steps[-1], self._for_steps[-1])

    def for_step(self, step: Step, basis: WhitenedTensor) -> WhitenedTensor:
        return self.for_step_until(step.latest)

    def for_step_until(self, time: float) -> WhitenedTensor:
        return self._for_steps[bisect.bisect_left(self._times, time)]

    def at(self, time: float) -> WhitenedTensor:
        return self._for_choices[bisect.bisect_left(self._times, time)]

    def gains(self, basis: WhitenedTensor, values: Array, nests: Nests | None) -> WhitenedGains:
        return WhitenedGains(basis, values)

    def around(self, number: int, gains: WhitenedGains) -> Remeshing[WhitenedTensor]:
        basis = self.at(self.rounds[number].latest)
        return Remeshing(basis, basis)


def whitened_plan(analysis: Analysis, timeline: Timeline) -> Plan | None:
    """Return the plan, if the problem has two Gaussian factors and three levels of it would be sound."""
    problem, state = analysis.problem, np.array(analysis.region.box.middle)
    choices = ChoiceTimes.of(timeline)
    if analysis.factors != 2 or not len(choices.born) or not suits_frames(problem, analysis.region):
        return None
    if timeline.has_nests:  # whose regions only spectral elements find
        return None
    dates = np.unique(choices.born)
    normals = _boundary_normals(problem, state, dates)
    across = normals.mean(axis=0)
    directions = np.array([across, [-across[1], across[0]]])
    stops = np.union1d(dates, problem.horizon)
    laws = laws_at(problem, state, stops, directions) if np.linalg.norm(across) > 0 else None
    if laws is not None and laws.bends.any():
        stops, joins = with_more_stops(laws)
        laws = laws_at(problem, state, stops[joins <= _STOPS_LEVEL], directions)
    if laws is None or laws.moves.max() > FARTHEST_MOVE:
        return None

    # A choice's kink is smoothed until the choice before it reads the values, or if none does, until today.
    previous = np.append(0.0, dates[:-1])
    begins = np.concatenate([np.where(previous <= choices.read.max(), previous, 0.0), [0.0], laws.times[:-2]])
    steps = transitions(problem, state.tolist(), begins, np.append(dates, laws.times[:-1]))
    axes = laws.frames.axes[laws.times.searchsorted(dates)]
    by_choice = _sharpness(steps.covariances[: len(dates), :2, :2], axes, normals)
    sharpness = np.vstack([by_choice, [0.0, 0.0]])[dates.searchsorted(laws.times[:-1])]
    spreads = np.abs(steps.slopes[len(dates) :, 2:, :2] @ laws.frames.axes[:-1])[:, 0] * (1 + laws.moves[:-1, None])
    if not sharpness.max() < _MOST_ALONG:
        return None

    third = max((analysis.tail_exponent - _FREE_EXPONENT) / _EXPONENT_A_UNIT, _LEAST_RESOLUTION)
    resolutions = third + (np.arange(_MOST_LEVELS) - 2) * max(_LEAST_STEP, _STEP_SHARE * third)
    rounds = rounds_of(timeline, [*problem.breaks, *laws.times.tolist()])
    exponent = analysis.tail_exponent + _REACH_MARGIN + math.log(len(laws.times))
    family = WhitenedFamily(rounds, laws, sharpness, spreads, exponent, resolutions.tolist())
    orders = _sound_orders(family)
    if len(orders) < 3:
        return None
    extra_budget = _EXTRA_BUDGET + _DATE_EXTRA_BUDGET * len(timeline.date_times)
    family = replace(family, orders=orders)
    return Plan(family, orders, patience=2, memory=_MEMORY, is_expensive=True, extra_budget=extra_budget)


def _boundary_normals(problem: Problem, state: Array, dates: Array) -> Array:
    """Return for each date the mix of the factors that is likely to cross its exercise boundary, with a length of 1."""
    gaps, remaining = np.diff(dates, append=problem.horizon), problem.horizon - dates
    lives = gaps ** (1 - _HORIZON_WEIGHT) * remaining**_HORIZON_WEIGHT
    slopes = transitions(problem, state.tolist(), dates, dates + lives).slopes[:, 2, :2]
    return slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + TINY)


def _sharpness(noises: Array, axes: Array, normals: Array) -> Array:
    """Return each kink's degrees along both axes for a unit of resolution, given the covariance that smooths it."""
    inverses = np.linalg.inv(axes)
    in_frames = inverses @ noises @ inverses.mT
    across = (normals[:, None] @ axes)[:, 0]
    across /= np.linalg.norm(across, axis=1, keepdims=True) + TINY
    shares = np.column_stack([in_frames[:, 0, 0], np.vecdot(across, np.vecdot(in_frames, across[:, None]))])
    shares[:, 1] += ~across.any(axis=1)
    first = -1 / np.log1p(-shares.min(axis=1).clip(TINY, 1 - 1e-15))
    return np.column_stack([first, np.minimum(_CURVED + _SLANTED * first * across[:, 1] ** 2, first)])


def _sound_orders(family: WhitenedFamily) -> list[int]:
    """Return the orders of the levels up to the first whose values would overflow, or cancel beyond repair."""
    frames = family.laws.frames
    earlier = frames.only(slice(-2)).within(frames.only(slice(1, -1))).axes
    widenings = np.abs(np.eye(2) - earlier @ earlier.mT)
    most_growth = _MOST_BENT_GROWTH if family.laws.bends.any() else _MOST_GROWTH
    orders: list[int] = []
    for level in range(len(family.resolutions)):
        _, kept, carried = family.shapes(level)
        waves = np.sqrt(kept[1:])
        growth = np.vecdot(waves, np.vecdot(widenings, waves[:, None])).max(initial=0) / 2
        if carried.max() > _MOST_ALONG or growth > most_growth:
            break
        orders.append(max(int(carried.max()), max(orders, default=0) + 1))
    return orders
