"""The most cash that each claim of a timeline can pay, which bounds what errors in its discounting can do."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from .events import Cash, Choice, Move, Timeline


class _Column:
    """`total` is its cash without the signs, once that of each date has been netted."""

    def __init__(self) -> None:
        self.total = 0.0
        self.by_time: dict[float, float] = {}

    def add(self, time: float, amount: float) -> None:
        before = self.by_time.get(time, 0.0)
        self.by_time[time] = before + amount
        self.total += abs(before + amount) - abs(before)


def cash_flow_bounds(timeline: Timeline, weights: Array) -> Array:
    """Return the most cash that each claim pays, however it is exercised. `weights` are by date, the latest first."""
    columns = [_Column() for _ in timeline.owners]
    for date, weight in zip(timeline.dates(), weights.tolist(), strict=True):
        for event in [*date.before, *date.choices, *date.after]:
            if isinstance(event, Cash):
                columns[event.column].add(date.time, max(event.amount, event.if_stopped, key=abs) * weight)
            elif isinstance(event, Move):
                _move(columns, event)
            else:
                _choose(columns, event)
    return np.array([columns[result].total for result in timeline.results])


def _move(columns: list[_Column], move: Move) -> None:
    if move.target is not None:
        for time, amount in columns[move.source].by_time.items():
            columns[move.target].add(time, amount)
    columns[move.source] = _Column()


def _choose(columns: Sequence[_Column], choice: Choice) -> None:
    """Apply a choice to the bounds.

    An exchange leaves one side or the other, and any other choice adds to its target.
    """
    target = columns[choice.target]
    compared = [columns[column].total for column in (choice.taken, choice.given_up) if column is not None]
    target.total = max(compared) if choice.is_exchange else target.total + sum(compared)
    target.by_time = {}
