"""What happens to some columns of values on given dates, as plain data. Time runs backwards here."""

from __future__ import annotations

import copy
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .nests import Nests

# The kinds of event, in the order in which they happen on one date.
KINDS = CASH_BEFORE, MERGE, CHOICE, DISCARD, CASH_AFTER = range(5)
# Stands for no column. Arrays of values have a last column of zeros for it.
NO_COLUMN = -1


class Payments(NamedTuple):
    """The arguments of `Claim.pay`, for many times at once."""

    times: Array
    column: int
    amounts: Array | float
    if_stopped: Array | float


class Stream(NamedTuple):
    """Cash at `rate` a year from `start` to `end`, which only the states of a chain that have stopped get."""

    start: float
    end: float
    column: int
    rate: float


class Claim:
    """One claim's events, which leave its value in its column 0. All its columns start at 0.

    origin: the time from which a rate that is the claim's own, and no part of the generator, discounts its cash.
    close_gaps: set if its choices are so close together that their kinks are weak. A mesh is then made as if each gap
        between them were within these two lengths.
    streams: if there are any, the chain's last state must be a clock. Its value is the rate at which those pay.
    """

    def __init__(self, origin: float = 0.0) -> None:
        self.origin = origin
        self.close_gaps: tuple[float, float] | None = None
        self.width = 1
        self.horizon = 0.0
        self.choice_times: list[float] = []
        self.streams: list[Stream] = []
        self._rows: list[float] = []  # eight numbers for each event

    def column(self) -> int:
        """Return one more column to work in."""
        self.width += 1
        return self.width - 1

    def offer(self, time: float, column: int, amount: float, if_stopped: float = 0.0, delay: float = 0.0) -> None:
        """Add cash that the date's choices compare. The states of a chain that have stopped get `if_stopped`.

        delay: how much longer than until `time` the claim's own rate discounts it.
        """
        self._rows.extend((CASH_BEFORE, time, column, NO_COLUMN, NO_COLUMN, amount, if_stopped, delay))

    def merge(self, time: float, source: int, target: int) -> None:
        """Empty one column into another, before the date's choices."""
        self._rows.extend((MERGE, time, target, source, NO_COLUMN, 0.0, 0.0, 0.0))

    def choose(
        self, time: float, target: int, sign: float, taken: int, given_up: int = NO_COLUMN, is_inner: bool = False
    ) -> None:
        """Add `sign * max(gain, 0)` to `target`, where the gain is the column `taken` less any that is `given_up`.

        So `choose(t, v, 1, u, v)` makes v the greater of u and v, and `choose(t, v, -1, v, u)` the lesser.
        A date's choices are made at once, except that one which `is_inner` comes before the exchanges of its target.
        """
        self._rows.extend((CHOICE, time, target, taken, given_up, sign, is_inner, 0.0))
        self.choice_times.append(time)

    def discard(self, time: float, column: int) -> None:
        """Empty a column, after the date's choices."""
        self._rows.extend((DISCARD, time, column, NO_COLUMN, NO_COLUMN, 0.0, 0.0, 0.0))

    def pay(self, time: float, column: int, amount: float, if_stopped: float = 0.0) -> None:
        """Add cash that is paid whatever is chosen on its date."""
        self._rows.extend((CASH_AFTER, time, column, NO_COLUMN, NO_COLUMN, amount, if_stopped, 0.0))

    def close(self, scale: float = 1.0) -> Claim:
        """Return the claim with its events in a `table`, and all its cash times `scale`. No more can be added."""
        self.table = np.fromiter(self._rows, float, len(self._rows)).reshape(-1, 8)
        if scale != 1:
            self.table[self.table[:, 0] != CHOICE, 5:7] *= scale
            self.streams = [stream._replace(rate=scale * stream.rate) for stream in self.streams]
        self.horizon = float(self.table[:, 1].max())
        self.choice_times.sort()
        del self._rows
        return self

    def columns_paid_when_stopped(self) -> list[int]:
        """Return the columns in which the states of a chain that have stopped get any cash."""
        is_paid = (self.table[:, 0] != CHOICE) & (self.table[:, 6] != 0)
        return sorted({*self.table[is_paid, 2].astype(int).tolist(), *(stream.column for stream in self.streams)})

    def stopped_cash(self, column: int) -> tuple[Array, Array, Array]:
        """Return the times and amounts of one column's cash in a stopped state, and when it is emptied."""
        kinds, times, _, _, _, _, if_stopped, _ = self.table[self.table[:, 2] == column].T
        is_cash = kinds != CHOICE
        return times[is_cash], if_stopped[is_cash], times[kinds == DISCARD]

    def changes_of_streams(self) -> Array:
        """Return events whose cash in a stopped state is the change in the streams' rate, going back in time."""
        starts, ends, columns, rates = np.transpose(self.streams)
        return np.concatenate(
            [_cash(CASH_BEFORE, ends, columns, 0, rates), _cash(CASH_BEFORE, starts, columns, 0, -rates)]
        )

    def without_streams(self, added: Sequence[Payments]) -> Claim:
        """Return a copy of a closed claim, with these payments in place of its streams."""
        other = copy.copy(self)
        other.table = np.concatenate([self.table, *(_cash(CASH_AFTER, *payments) for payments in added)])
        other.streams = []
        vars(other).pop("is_european", None)
        return other

    def less_stopped(self, added: Sequence[Payments]) -> Claim:
        """Return a copy whose cash is what a live state gets beyond a stopped one, with these further payments."""
        other = self.without_streams(added)
        is_cash = other.table[:, 0] != CHOICE
        other.table[is_cash, 5] -= other.table[is_cash, 6]
        other.table[is_cash, 6] = 0
        return other

    @property
    def dates(self) -> Array:
        """The times of the events, and the ends of the streams."""
        return np.append(self.table[:, 1], [time for stream in self.streams for time in stream[:2]])

    def cash(self) -> tuple[Array, Array, Array]:
        """Return the times of a claim that is only cash on dates, with its amounts in a live and a stopped state."""
        return self.table[:, 1], self.table[:, 5], self.table[:, 6]

    @property
    def size(self) -> int:
        """The number of events."""
        return len(self.table)

    @property
    def last_choice(self) -> float:
        return self.choice_times[-1] if self.choice_times else 0.0

    @functools.cached_property
    def is_european(self) -> bool:
        """Whether it is nothing but options that expire after today, each on cash alone."""
        kinds, times, columns, taken, given_up = self.table[:, :5].T
        is_option = (columns == 0) & (given_up == NO_COLUMN) & (times > 0)
        return bool(self.choice_times) and bool(
            (np.where(kinds == CHOICE, is_option, columns > 0) & (taken != 0)).all()
        )


def _cash(kind: int, times: Array, columns: Array | int, amounts: Array | float, if_stopped: Array | float) -> Array:
    """Return the rows of a claim's table for cash at many times."""
    return np.column_stack(np.broadcast_arrays(kind, times, columns, NO_COLUMN, NO_COLUMN, amounts, if_stopped, 0.0))


class Events(NamedTuple):
    """A table of events, each on one of a timeline's `dates`.

    places: where each stands in the timeline's whole table.
    units: which of the timeline's units of cash each is counted in.
    columns: those that are changed.
    taken, given_up: those that a choice compares. A merge empties the first.
    amounts: the cash in each state of the chain. For a choice, the first is its sign.
    """

    places: Array
    kinds: Array
    dates: Array
    units: Array
    columns: Array
    taken: Array
    given_up: Array
    amounts: Array

    def only(self, chosen: Array | slice) -> Events:
        return Events(*[field[chosen] for field in self])

    @property
    def is_exchange(self) -> Array:
        """For each choice, whether its own column is one of the two that are compared."""
        return (self.columns == self.taken) | (self.columns == self.given_up)


class Timeline:
    """The events of any number of claims. Each claim has its own dates, of which the last is time 0.

    live: for each state of a chain, whether it has not stopped. Choices are made only where it has not.
    close_gaps: those of each claim, if all have them.
    results: the column that each claim ends up in.
    owners: the claim that each column belongs to.
    date_claims, date_times: the claim and the time of each date. They run claim by claim, the latest first.
    unit_claims, unit_times, unit_delays: the same for each unit of cash, which has a discount factor of its own. Each
        date has one, and so has each amount with a delay.
    """

    def __init__(self, claims: Sequence[Claim], live: Array) -> None:
        self.live = live
        self.count = len(claims)
        self.close_gaps = None
        if all(claim.close_gaps for claim in claims):
            self.close_gaps = np.array([claim.close_gaps for claim in claims])
        widths = np.array([claim.width for claim in claims])
        self.results = widths.cumsum() - widths
        numbers = np.arange(self.count)
        self.owners = numbers.repeat(widths)

        tables = [claim.table for claim in claims] + [claim.changes_of_streams() for claim in claims if claim.streams]
        with_streams = [number for number, claim in enumerate(claims) if claim.streams]
        table = np.concatenate(tables)
        event_claims = np.append(numbers, np.array(with_streams, int)).repeat(list(map(len, tables)))
        # Complex numbers sort by their real part, and then by their imaginary part.
        keys = np.append(event_claims - 1j * table[:, 1], numbers)
        distinct, dates = np.unique(keys, return_inverse=True)
        self.date_claims, self.date_times = distinct.real.astype(int), np.abs(distinct.imag)

        own_columns = table[:, 2:5].T.astype(int)
        columns = np.where(own_columns == NO_COLUMN, NO_COLUMN, own_columns + self.results[event_claims])
        kinds = table[:, 0].astype(int)
        amounts = np.where(live | (kinds == CHOICE)[:, None], table[:, 5:6], table[:, 6:7])
        if with_streams:
            is_on_the_clock = np.arange(len(table)) >= sum(claim.size for claim in claims)
            amounts[:, -1] = np.where(is_on_the_clock, table[:, 6], 0.0)
            amounts[is_on_the_clock, :-1] = 0
        places = np.arange(len(table))
        self._is_inner = (kinds == CHOICE) & (table[:, 6] != 0)
        self.has_nests = bool(self._is_inner.any())

        (delayed,) = table[:, 7].nonzero()
        units = dates[places]
        units[delayed] = len(distinct) + np.arange(len(delayed))
        self.unit_claims = np.concatenate([self.date_claims, event_claims[delayed]])
        self.unit_times = np.concatenate([self.date_times, table[delayed, 1]])
        self.unit_delays = np.concatenate([np.zeros(len(distinct)), table[delayed, 7]])
        self.events = Events(places, kinds, dates[places], units, columns[0], columns[1], columns[2], amounts)

    @functools.cached_property
    def horizon(self) -> float:
        return float(self.date_times.max())

    @functools.cached_property
    def choices(self) -> Events:
        return self.events.only(self.events.kinds == CHOICE)

    @functools.cached_property
    def opening_dates(self) -> Array:
        """For each date between a claim's first and last, whether it only puts cash into empty columns."""
        events = self.events
        order = np.lexsort((events.kinds, events.dates, events.columns))
        columns, kinds = events.columns[order], events.kinds[order]
        is_empty = np.append(True, (columns[1:] != columns[:-1]) | (kinds[:-1] == DISCARD))
        is_opening = self.date_times > 0
        is_opening[self.date_claims.searchsorted(np.arange(self.count))] = False
        is_opening[events.dates[order[~is_empty | (kinds != CASH_BEFORE)]]] = False
        return is_opening

    def nests(self, choices: Events) -> Nests | None:
        """Return the nests among some of the choices, in which each claim has only one date."""
        if not self.has_nests:
            return None
        return Nests.of(choices.columns, choices.amounts[:, 0], self._is_inner[choices.places])

    def next_times(self, chosen: Array) -> Array:
        """Return for each date the time of its claim's nearest earlier date among those `chosen`, or else 0."""
        count = len(self.date_times)
        is_marked = self.date_times == 0
        is_marked[chosen] = True
        nearest = np.minimum.accumulate(np.where(is_marked, np.arange(count), count)[::-1])[::-1]
        return np.append(self.date_times[nearest[1:]], 0.0) * (self.date_times > 0)
