"""The order in which an induction takes its claims' dates.

Dates are not merged. In each *round* every claim goes back to its own next date, so a batch needs only as many rounds
as its longest claim has dates. All claims meet at each *barrier*, where the generator or the domain changes.

Where columns may *lag*, each stays at its own time until an event needs it. A call's price then takes one step from its
date to its notice, however many dates lie between, and needs no round of its own.

Arrays of values have the axes (tangent, column, point, chain state).
"""

from __future__ import annotations

import bisect
import itertools
import weakref
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .events import CASH_AFTER, KINDS, Events, Timeline
from .matrices import add_at
from .nests import Nests

EVERY_POINT = slice(None)
# Rounds are kept for as long as their timeline is, since a search prices one timeline at many spreads.
_KEPT: weakref.WeakKeyDictionary[Timeline, dict[tuple[tuple[float, ...], bool], list[Round]]]
_KEPT = weakref.WeakKeyDictionary()


class Step(NamedTuple):
    """Some `columns`, each carried back by one of `lengths` to one of `begins`, all from `earliest` to `latest`."""

    columns: Array
    begins: Array
    lengths: Array
    earliest: float
    latest: float

    def period(self, ends: Sequence[float]) -> int:
        """Return the number of the period that the step lies in, given the times at which the periods end."""
        return bisect.bisect_left(ends, self.latest)


class Round(NamedTuple):
    """The `steps` that bring some claims to their next dates, and the events of those dates by kind.

    latest: the greatest of those dates' times.
    nests: those among the choices, if any.
    """

    steps: list[Step]
    latest: float
    cash_before: Events
    merges: Events
    choices: Events
    discards: Events
    cash_after: Events
    nests: Nests | None

    def begin(self, values: Array, units: Array, constant: slice = EVERY_POINT) -> None:
        """Apply the events before the choices.

        units: what 1 in cash is worth, with the axes (tangent, unit, point or 1).
        constant: the points or coefficients that cash is added to.
        """
        _pay(self.cash_before, values[:, :, constant], units)
        if len(self.merges.columns):
            values[:, self.merges.columns] += values[:, self.merges.taken]
            values[:, self.merges.taken] = 0

    def gains(self, values: Array) -> Array:
        """Return `values` with an axis for the choices, in place of that for the columns."""
        return values.take(self.choices.taken, 1) - values.take(self.choices.given_up, 1)

    def choose(self, values: Array, positive_parts: Array) -> None:
        add_at(values, self.choices.columns, self.choices.amounts[:, :1, None] * positive_parts)

    def end(self, values: Array, units: Array, constant: slice = EVERY_POINT) -> None:
        """Apply the events after the choices."""
        if len(self.discards.columns):
            values[:, self.discards.columns] = 0
        _pay(self.cash_after, values[:, :, constant], units)


def _pay(cash: Events, values: Array, units: Array) -> None:
    if len(cash.columns):
        add_at(values, cash.columns, units.take(cash.units, 1)[..., None] * cash.amounts[:, None])


def rounds_of(timeline: Timeline, barriers: Iterable[float] = (), may_lag: bool = False) -> list[Round]:
    """Return the rounds, of which the last has every claim's events at time 0."""
    stops = tuple(sorted({0.0, *(time for time in barriers if time < timeline.horizon)}))
    lags = may_lag and bool(timeline.opening_dates.any())
    kept = _KEPT.setdefault(timeline, {})
    if (stops, lags) not in kept:
        kept[stops, lags] = _rounds(timeline, stops, lags)
    return kept[stops, lags]


def _rounds(timeline: Timeline, stops: tuple[float, ...], lags: bool) -> list[Round]:
    """Return the rounds with barriers at these `stops`."""
    claims, times, events = timeline.date_claims, timeline.date_times, timeline.events
    dates = events.dates
    if lags:  # the cash of a date that only opens columns joins the end of the round before
        is_kept = ~timeline.opening_dates
        claims, times, dates = claims[is_kept], times[is_kept], is_kept.cumsum()[dates] - 1
        events = events._replace(kinds=np.where(is_kept[events.dates], events.kinds, CASH_AFTER))
    passed = len(stops) - np.searchsorted(stops, times)  # the barriers that each date is at or before
    places = np.arange(len(times))
    # Claims finish together, so that those of one round are at about the same time, and need much the same mesh.
    is_last = np.append((claims[1:] != claims[:-1]) | (passed[1:] != passed[:-1]), True)
    last_places = np.where(is_last, places, len(times))
    own_last_place = np.minimum.accumulate(last_places[::-1])[::-1]
    dates_left = own_last_place - places
    ranks = len(times) - 1 - dates_left
    keys, numbers = np.unique(passed * len(times) + ranks, return_inverse=True)
    order, bounds = _grouped(numbers, len(keys))
    round_dates = [order[first:stop] for first, stop in bounds]
    order, bounds = _grouped(numbers[dates] * len(KINDS) + events.kinds, len(keys) * len(KINDS))
    events = events.only(order)
    none = events.only(slice(0))
    tables = [events.only(slice(first, stop)) if first < stop else none for first, stop in bounds]

    walk = _LaggingWalk(timeline) if lags else _Walk(timeline)
    rounds = []
    met, latest_first = 0, stops[::-1]
    for number, (own, due) in enumerate(zip(round_dates, (keys // len(times)).tolist(), strict=True)):
        steps = [walk.to_barrier(barrier) for barrier in latest_first[met:due]]
        met = due
        before, merges, choices, discards, after = tables[number * len(KINDS) : (number + 1) * len(KINDS)]
        turn = Round([], max(times[own].tolist()), before, merges, choices, discards, after, timeline.nests(choices))
        steps.append(walk.to_round(turn, claims[own], times[own]))
        turn.steps.extend(step for step in steps if step)
        rounds.append(turn)
        walk.follow(turn)
    return rounds


def _grouped(keys: Array, count: int) -> tuple[Array, list[tuple[int, int]]]:
    """Return the order that sorts the keys, and where in it each of those from 0 to `count` begins and ends."""
    order = keys.argsort(kind="stable")
    bounds = keys[order].searchsorted(np.arange(count + 1)).tolist()
    return order, list(itertools.pairwise(bounds))


class _Walk:
    """The time that each claim has reached, where all its columns are, and the columns that hold anything."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self._in_use = np.zeros(len(timeline.owners), bool)
        self._reached = np.full(timeline.count, timeline.horizon)
        self._now = self._reached[timeline.owners]

    def to_barrier(self, barrier: float) -> Step | None:
        self._reached = np.minimum(self._reached, barrier)
        return self._step_to(np.minimum(self._now, barrier))

    def to_round(self, turn: Round, claims: Array, times: Array) -> Step | None:
        """Return the step that brings these claims to their times."""
        self._reached[claims] = times
        return self._step_to(self._reached[self._timeline.owners])

    def follow(self, turn: Round) -> None:
        in_use = self._in_use
        in_use[turn.cash_before.columns] = in_use[turn.merges.columns] = in_use[turn.choices.columns] = True
        in_use[turn.merges.taken] = in_use[turn.discards.columns] = False
        in_use[turn.cash_after.columns] = True

    def _step_to(self, begins: Array) -> Step | None:
        """Return the step that takes each column to its entry of `begins`, if any has to move."""
        ends, self._now = self._now, begins
        (columns,) = (self._in_use & (begins < ends)).nonzero()
        if not len(columns):
            return None
        begins, ends = begins[columns], ends[columns]
        return Step(columns, begins, ends - begins, min(begins.tolist()), max(ends.tolist()))


class _LaggingWalk(_Walk):
    """A walk in which a round moves only the columns that its events need."""

    def to_round(self, turn: Round, claims: Array, times: Array) -> Step | None:
        self._reached[claims] = times
        is_needed = np.zeros(len(self._now) + 1, bool)
        is_needed[turn.cash_before.columns] = is_needed[turn.merges.columns] = is_needed[turn.merges.taken] = True
        is_needed[turn.choices.columns] = is_needed[turn.choices.taken] = is_needed[turn.choices.given_up] = True
        is_needed[turn.cash_after.columns[~self._timeline.opening_dates[turn.cash_after.dates]]] = True
        return self._step_to(np.where(is_needed[:-1], self._reached[self._timeline.owners], self._now))

    def follow(self, turn: Round) -> None:
        super().follow(turn)
        self._now[turn.cash_after.columns] = self._timeline.date_times[turn.cash_after.dates]
