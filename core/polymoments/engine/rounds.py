"""The order in which an induction takes its claims' dates.

Dates are not merged. In each *round* every claim goes back to its own next date, so a batch needs only as many rounds
as its longest claim has dates. All claims meet at each *barrier*, where the generator or the domain changes.

Arrays of values have the axes (tangent, column, point, chain state).
"""

from __future__ import annotations

import bisect
import functools
import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .events import KINDS, Events, Timeline
from .matrices import add_at

EVERY_POINT = slice(None)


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
    """

    steps: list[Step]
    latest: float
    cash_before: Events
    merges: Events
    choices: Events
    discards: Events
    cash_after: Events

    def begin(self, values: Array, units: Array, constant: slice = EVERY_POINT) -> None:
        """Apply the events before the choices.

        units: what 1 in cash is worth, with the axes (tangent, date, point or 1).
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
        add_at(values, cash.columns, units.take(cash.dates, 1)[..., None] * cash.amounts[:, None])


def rounds_of(timeline: Timeline, barriers: Iterable[float] = ()) -> list[Round]:
    """Return the rounds, of which the last has every claim's events at time 0."""
    return _rounds(timeline, tuple(sorted({0.0, *(time for time in barriers if time < timeline.horizon)})))


@functools.lru_cache(maxsize=4)
def _rounds(timeline: Timeline, stops: tuple[float, ...]) -> list[Round]:
    """Return the rounds with these barriers. They are kept, since a search prices one timeline at many spreads."""
    claims, times = timeline.date_claims, timeline.date_times
    passed = len(stops) - np.searchsorted(stops, times)  # the barriers that each date is at or before
    places = np.arange(len(times))
    is_first = np.append(True, (claims[1:] != claims[:-1]) | (passed[1:] != passed[:-1]))
    ranks = places - np.maximum.accumulate(places * is_first)
    keys, numbers = np.unique(passed * len(times) + ranks, return_inverse=True)
    order, bounds = _grouped(numbers, len(keys))
    dates = [order[first:stop] for first, stop in bounds]
    order, bounds = _grouped(
        numbers[timeline.events.dates] * len(KINDS) + timeline.events.kinds, len(keys) * len(KINDS)
    )
    events = timeline.events.only(order)
    none = events.only(slice(0))
    tables = [events.only(slice(first, stop)) if first < stop else none for first, stop in bounds]

    walk = _Walk(timeline)
    rounds = []
    met, latest_first = 0, stops[::-1]
    for number, (own, due) in enumerate(zip(dates, (keys // len(times)).tolist(), strict=True)):
        steps = [walk.to(np.minimum(walk.now, barrier)) for barrier in latest_first[met:due]]
        met = due
        reached = walk.now.copy()
        reached[claims[own]] = own_times = times[own]
        steps.append(walk.to(reached))
        by_kind = tables[number * len(KINDS) : (number + 1) * len(KINDS)]
        rounds.append(Round([step for step in steps if step], max(own_times.tolist()), *by_kind))
        walk.follow(rounds[-1])
    return rounds


def _grouped(keys: Array, count: int) -> tuple[Array, list[tuple[int, int]]]:
    """Return the order that sorts the keys, and where in it each of those from 0 to `count` begins and ends."""
    order = keys.argsort(kind="stable")
    bounds = keys[order].searchsorted(np.arange(count + 1)).tolist()
    return order, list(itertools.pairwise(bounds))


class _Walk:
    """The time that each claim is at `now`, and the columns that hold anything."""

    def __init__(self, timeline: Timeline) -> None:
        self._owners = timeline.owners
        self._in_use = np.zeros(len(timeline.owners), bool)
        self.now = np.full(timeline.count, timeline.horizon)

    def to(self, times: Array) -> Step | None:
        """Return the step that takes each claim to its entry of `times`, if any column has to move."""
        begins, ends = times[self._owners], self.now[self._owners]
        (columns,) = (self._in_use & (begins < ends)).nonzero()
        self.now = times
        if not len(columns):
            return None
        begins, ends = begins[columns], ends[columns]
        return Step(columns, begins, ends - begins, min(begins.tolist()), max(ends.tolist()))

    def follow(self, turn: Round) -> None:
        in_use = self._in_use
        in_use[turn.cash_before.columns] = in_use[turn.merges.columns] = in_use[turn.choices.columns] = True
        in_use[turn.merges.taken] = in_use[turn.discards.columns] = False
        in_use[turn.cash_after.columns] = True
