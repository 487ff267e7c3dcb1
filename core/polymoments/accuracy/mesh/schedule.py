"""The stages and rounds of an induction, with what is known in advance of how sharp each round's kinks will be."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...engine import Round, Timeline, rounds_of
from ...errors import Breakdown
from ..domain.local_coefficients import LocalCoefficients
from .policy import MESH

# The first elements may be longer than planned, so claims keep in lockstep from this many times the noise at which a
# mesh would move.
_QUIET_MARGIN = 2
# In lockstep every claim stops on every date. Claims are quicker apart if that is this many times the longest's own.
_MOST_IN_LOCKSTEP = 1.5


class Stage(NamedTuple):
    """The domain that serves from today until `horizon`, and the number of `elements` that each factor starts with.

    deviations_per_element: about how many deviations of the sharpest kink an element spans, after any halving.
    distances: if given, the first elements are equal in this measure of length, which is at the ends of the cells.
    """

    horizon: float
    factors: Sequence[LocalCoefficients]
    elements: Sequence[int]
    deviations_per_element: float = math.inf
    distances: Array | None = None

    def measured(self, u: Sequence[float] | Array, axis: int = 0) -> Array:
        """Return places along one factor in the measure of `distances`."""
        return np.asarray(u) if self.distances is None else np.interp(u, self.factors[axis].u, self.distances)


class ChoiceRound(NamedTuple):
    """A round with choices after today.

    born, read: for each choice, its time, and when its result is next read at single states. That is by an earlier
        choice of its claim, or today.
    claims: the claim of each choice.
    gap: the shortest time back to a claim's next choice.
    least_deviation: the least that noise smooths a kink of this round before it is read, wherever it is.
    until, noise: the time of the next round with a choice, and the greatest deviation that builds up anywhere since
        then. That is infinite unless all claims keep to the same dates, as they must for a mesh to move.
    """

    born: Array
    read: Array
    claims: Array
    gap: float
    least_deviation: float
    until: float
    noise: float


class Schedule(NamedTuple):
    """An induction's `rounds`, and by their numbers, those with `choices` after today. It has so many `claims`.

    has_weak_kinks: whether every claim's choices are close together.
    """

    rounds: Sequence[Round]
    choices: Mapping[int, ChoiceRound]
    claims: int
    is_in_lockstep: bool
    has_weak_kinks: bool = False

    def on_a_fixed_mesh(self) -> Schedule:
        """Return the same rounds, with none of them marked as quiet enough for the mesh to move."""
        choices = {number: own._replace(noise=math.inf) for number, own in self.choices.items()}
        return self._replace(choices=choices, is_in_lockstep=False)


class ChoiceTimes(NamedTuple):
    """Each of a timeline's `dates` that has choices after today, with the times of `ChoiceRound`.

    previous: the time of the same claim's nearest earlier choice, or 0.
    """

    dates: Array
    born: Array
    read: Array
    previous: Array

    @classmethod
    def of(cls, timeline: Timeline) -> ChoiceTimes:
        choices = timeline.choices
        dates = np.unique(choices.dates[timeline.date_times[choices.dates] > 0])
        read = timeline.next_times(choices.dates[choices.is_exchange])
        born, read, previous = timeline.date_times[dates], read[dates], timeline.next_times(dates)[dates]
        if timeline.close_gaps is not None:
            scales = np.minimum(born, born**MESH.close_gap_power)
            least, most = timeline.close_gaps[timeline.date_claims[dates]].T * scales
            read, previous = (born - (born - earlier).clip(least, most) for earlier in (read, previous))
        return cls(dates, born, read, previous)


def schedule_of(
    timeline: Timeline, times: ChoiceTimes, stages: Sequence[Stage], across: int, breaks: Sequence[float]
) -> Schedule:
    """Return the rounds. All claims meet where the generator changes or a stage begins, or in lockstep everywhere."""
    has_weak_kinks = timeline.close_gaps is not None  # and far too many dates for a mesh that moves
    is_in_lockstep = len(stages[0].factors) == 1 and not has_weak_kinks and _may_need_motion(timeline, times, stages)
    barriers = [*breaks, *(stage.horizon for stage in stages)]
    if is_in_lockstep and timeline.count > 1:
        merged = set(timeline.date_times.tolist())
        if len(merged) > _MOST_IN_LOCKSTEP * np.bincount(timeline.date_claims).max():
            raise Breakdown("contracts on their own dates cannot share a mesh that moves")
        barriers += merged
    # A column that lags must hold no kink that a change of mesh would take for smoothed, and only exchanges ensure it.
    rounds = rounds_of(timeline, barriers, may_lag=not is_in_lockstep and bool(timeline.choices.is_exchange.all()))
    numbers = [number for number, turn in enumerate(rounds[:-1]) if len(turn.choices.dates)]
    if not numbers:
        return Schedule(rounds, {}, timeline.count, is_in_lockstep)

    places = [times.dates.searchsorted(rounds[number].choices.dates) for number in numbers]
    deviations = stages[0].factors[across].deviations(times.read, times.born) if timeline.count > 1 else times.born
    sharpest = np.array([own[deviations[own].argmin()] for own in places])
    born = times.born[sharpest]
    until = np.append(born[1:], 0.0)
    least, noise = np.full((2, len(numbers)), math.inf)
    for stage, inside in zip(stages, _by_stage(stages, born), strict=True):
        local = stage.factors[across]
        least[inside] = local.deviations_anywhere(times.read[sharpest[inside]], born[inside]).min(axis=1)
        if is_in_lockstep:
            noise[inside] = local.deviations_anywhere(until[inside], born[inside]).max(axis=1)

    gaps, claims = times.born - times.previous, timeline.date_claims[times.dates]
    choices = {}
    for number, own, *rest in zip(numbers, places, least.tolist(), until.tolist(), noise.tolist(), strict=True):
        choices[number] = ChoiceRound(times.born[own], times.read[own], claims[own], min(gaps[own].tolist()), *rest)
    return Schedule(rounds, choices, timeline.count, is_in_lockstep, has_weak_kinks)


def _may_need_motion(timeline: Timeline, times: ChoiceTimes, stages: Sequence[Stage]) -> bool:
    """Return whether any claim has next to no noise before one of its choices, or between the last and its end."""
    last_dates = timeline.date_claims.searchsorted(np.arange(timeline.count))
    begins = np.append(times.previous, timeline.next_times(times.dates)[last_dates])
    ends = np.append(times.born, timeline.date_times[last_dates])
    for stage, inside in zip(stages, _by_stage(stages, ends), strict=True):
        (local,), (elements,) = stage.factors, stage.elements
        resolved = (local.u[-1] - local.u[0]) / (elements * MESH.deviations_per_element)
        if (local.deviations(begins[inside], ends[inside]) < _QUIET_MARGIN * resolved / MESH.moving_ratio).any():
            return True
    return False


def _by_stage(stages: Sequence[Stage], times: Array) -> list[Array]:
    horizons = [stage.horizon for stage in stages]
    return [(begin < times) & (times <= end) for end, begin in zip(horizons, [*horizons[1:], 0.0], strict=True)]
