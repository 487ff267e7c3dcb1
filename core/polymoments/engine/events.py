"""What happens to some columns of values on given dates, as plain data. Time runs backwards here."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arrays import Array


class Cash(NamedTuple):
    """Add `amount` to a column, or `if_stopped` in the states of a chain that have stopped."""

    column: int
    amount: float
    if_stopped: float = 0.0


class Move(NamedTuple):
    """Empty one column into another, or with no target throw it away."""

    source: int
    target: int | None = None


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


@dataclass
class Date:
    """`before` sets up what the `choices` compare. They all see the same values, and `after` follows them."""

    time: float
    before: list[Cash | Move] = field(default_factory=list)
    choices: list[Choice] = field(default_factory=list)
    after: list[Cash | Move] = field(default_factory=list)

    def gains(self, values: Array) -> Array:
        """`values` with a last axis for the choices, in place of that for the columns."""
        gains = values[..., [choice.taken for choice in self.choices]]
        for place, choice in enumerate(self.choices):
            if choice.given_up is not None:
                gains[..., place] -= values[..., choice.given_up]
        return gains

    def choose(self, values: Array, positive_parts: Array) -> None:
        for place, choice in enumerate(self.choices):
            values[..., choice.target] += choice.sign * positive_parts[..., place]


def apply_events(events: Sequence[Cash | Move], values: Array, unit: Array, live: Array) -> None:
    """Change `values` (layer, point, chain state, column). `unit` is what 1 in cash is worth, with no column."""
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
        """Begin one, and give its column."""
        self.results.append(len(self.owners))
        return self.column()

    def column(self) -> int:
        """One more for the latest claim to work in. Columns start at 0."""
        self.owners.append(len(self.results) - 1)
        return len(self.owners) - 1

    def at(self, time: float) -> Date:
        if time not in self._dates:
            self._dates[time] = Date(time)
        return self._dates[time]

    def dates(self) -> list[Date]:
        """The latest first. The last is always time 0."""
        return [self._dates[time] for time in sorted(self._dates, reverse=True)]

    def last_choice(self) -> float:
        """Its time, or 0 if there is none."""
        return max((time for time, date in self._dates.items() if date.choices), default=0.0)
