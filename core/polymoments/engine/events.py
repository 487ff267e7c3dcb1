"""What happens to some columns of values on given dates, as plain data. Time runs backwards here."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar, cast

import numpy as np

from ..arrays import Array


class Cash(NamedTuple):
    """Add `amount` to a column, or `if_stopped` in the states of a chain that have stopped."""

    column: int
    amount: float
    if_stopped: float = 0.0

    def renumbered(self, columns: Mapping[int, int]) -> Cash:
        return Cash(columns[self.column], self.amount, self.if_stopped)


class Move(NamedTuple):
    """Empty one column into another, or with no target throw it away."""

    source: int
    target: int | None = None

    def renumbered(self, columns: Mapping[int, int]) -> Move:
        return Move(columns[self.source], None if self.target is None else columns[self.target])


class Choice(NamedTuple):
    """Add `sign * max(gain, 0)` to `target`, where the gain is the column `taken` less any that is `given_up`.

    So `Choice(v, 1, u, v)` makes v the greater of u and v, and `Choice(v, -1, v, u)` the lesser.
    """

    target: int
    sign: float
    taken: int
    given_up: int | None = None

    @property
    def is_exchange(self) -> bool:
        """Whether the target's own value is one of the two that are compared."""
        return self.target in (self.taken, self.given_up)

    def renumbered(self, columns: Mapping[int, int]) -> Choice:
        given_up = None if self.given_up is None else columns[self.given_up]
        return Choice(columns[self.target], self.sign, columns[self.taken], given_up)


Event = TypeVar("Event", bound=Cash | Move | Choice)


@dataclass
class Date:
    """`before` sets up what the `choices` compare. They all see the same values, and `after` follows them."""

    time: float
    before: list[Cash | Move] = field(default_factory=list)
    choices: list[Choice] = field(default_factory=list)
    after: list[Cash | Move] = field(default_factory=list)

    def gains(self, values: Array) -> Array:
        """Return `values` with a last axis for the choices, in place of that for the columns."""
        gains = values[..., [choice.taken for choice in self.choices]]
        for place, choice in enumerate(self.choices):
            if choice.given_up is not None:
                gains[..., place] -= values[..., choice.given_up]
        return gains

    def choose(self, values: Array, positive_parts: Array) -> None:
        for place, choice in enumerate(self.choices):
            values[..., choice.target] += choice.sign * positive_parts[..., place]


def apply_events(events: Sequence[Cash | Move], values: Array, unit: Array, live: Array) -> None:
    """Change `values` (tangent, point, chain state, column). `unit` is what 1 in cash is worth, with no column."""
    for event in events:
        if isinstance(event, Cash):
            values[..., event.column] += unit * np.where(live, event.amount, event.if_stopped)
            continue
        if event.target is not None:
            values[..., event.target] += values[..., event.source]
        values[..., event.source] = 0


class Timeline:
    """The dates of any number of claims, each of which ends up in one of the columns `results`.

    live: for each state of a chain, whether it has not stopped. Choices are made only where it has not.
    owners: for each column, the number of its claim.
    """

    def __init__(self, live: Array | None = None) -> None:
        self.live = np.ones(1, bool) if live is None else live
        self.results: list[int] = []
        self.owners: list[int] = []
        self._dates = {0.0: Date(0.0)}

    def __len__(self) -> int:
        return len(self._dates)

    def claim(self) -> int:
        """Begin a claim, and return its column."""
        self.results.append(len(self.owners))
        return self.column()

    def column(self) -> int:
        """Return one more column for the latest claim to work in. Columns start at 0."""
        self.owners.append(len(self.results) - 1)
        return len(self.owners) - 1

    def at(self, time: float) -> Date:
        if time not in self._dates:
            self._dates[time] = Date(time)
        return self._dates[time]

    def dates(self) -> list[Date]:
        """Return the dates, the latest first. The last is always time 0."""
        return [self._dates[time] for time in sorted(self._dates, reverse=True)]

    def last_choices(self) -> Array:
        """Return the time of each claim's last choice, or 0 if it has none."""
        times = np.zeros(len(self.results))
        for time in sorted(self._dates):
            for choice in self._dates[time].choices:
                times[self.owners[choice.target]] = time
        return times

    def only(self, claims: Sequence[int]) -> Timeline:
        """Return a timeline of these claims alone, which are given in increasing order."""
        part = Timeline(self.live)
        kept = set(claims)
        columns: dict[int, int] = {}
        for column, owner in enumerate(self.owners):
            if owner in kept:
                columns[column] = part.claim() if column == self.results[owner] else part.column()
        for time, date in self._dates.items():
            own = Date(time, _moved(date.before, columns), _moved(date.choices, columns), _moved(date.after, columns))
            if own.before or own.choices or own.after:
                part._dates[time] = own
        return part


def _moved(events: Sequence[Event], columns: Mapping[int, int]) -> list[Event]:
    """Return the events whose first column is a key of `columns`, changed to act on its values."""
    return [cast(Event, event.renumbered(columns)) for event in events if event[0] in columns]
