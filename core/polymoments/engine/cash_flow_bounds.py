"""The most cash that each claim of a timeline can pay, which bounds what errors in its discounting can do."""

from __future__ import annotations

import functools

import numpy as np

from ..arrays import Array
from .events import CASH_AFTER, CASH_BEFORE, CHOICE, DISCARD, MERGE, Timeline
from .rounds import rounds_of


def cash_flow_bounds(timeline: Timeline, weights: Array) -> Array:
    """Map `weights`, by unit of cash, to the most weighted cash that each claim pays, however it is exercised.

    The cash of one date is netted, and is then added up without its signs. An exchange leaves one side or the other,
    and any other choice adds to its column.
    """
    totals = np.zeros(len(timeline.owners) + 1)
    cash = _netted_sizes(timeline) * weights[timeline.events.units]
    is_added = ~timeline.events.is_exchange
    for _, _, before, merges, choices, discards, after, _ in rounds_of(timeline, may_lag=True):
        np.add.at(totals, before.columns, cash[before.places])
        if len(merges.columns):
            totals[merges.columns] += totals[merges.taken]
            totals[merges.taken] = 0
        if len(choices.columns):
            taken, given_up = totals[choices.taken], totals[choices.given_up]
            added = (totals[choices.columns] + taken + given_up) * is_added[choices.places]
            np.maximum.at(totals, choices.columns, np.maximum(np.maximum(taken, given_up), added))
        totals[discards.columns] = 0
        np.add.at(totals, after.columns, cash[after.places])
    return totals[timeline.results]


@functools.lru_cache(maxsize=1)
def _netted_sizes(timeline: Timeline) -> Array:
    """Return what each event's cash adds to the size of all that its column gets on its date."""
    events = timeline.events
    amounts = events.amounts[events.places, np.abs(events.amounts).argmax(axis=1)]
    merged = np.arange(len(timeline.owners))
    is_merge = events.kinds == MERGE
    merged[events.taken[is_merge]] = events.columns[is_merge]
    _, groups = np.unique(events.units * len(merged) + merged[events.columns], return_inverse=True)

    is_replaced = np.bincount(groups, (events.kinds == CHOICE) | (events.kinds == DISCARD)) > 0
    offered = np.bincount(groups, amounts * (events.kinds == CASH_BEFORE)) * ~is_replaced
    already = offered[groups] * (events.kinds == CASH_AFTER)
    return np.abs(already + amounts) - np.abs(already)
