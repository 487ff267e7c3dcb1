"""The most cash that each claim of a timeline can pay, which bounds what errors in its discounting can do."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from .events import CASH_AFTER, CASH_BEFORE, CHOICE, DISCARD, MERGE, Timeline
from .rounds import Round


def cash_flow_bounds(timeline: Timeline, rounds: Sequence[Round], weights: Array) -> Array:
    """Map `weights` (..., date) to the most weighted cash that each claim pays, however it is exercised.

    The cash of one date is netted, and is then added up without its signs. An exchange leaves one side or the other,
    and any other choice adds to its column.
    """
    by_date = weights.T
    totals = np.zeros((len(timeline.owners) + 1, *by_date.shape[1:]))
    sizes = _netted_sizes(timeline).reshape(-1, *[1] * (by_date.ndim - 1))
    cash = sizes * by_date[timeline.events.dates]
    for turn in rounds:
        np.add.at(totals, turn.cash_before.columns, cash[turn.cash_before.places])
        if len(turn.merges.columns):
            totals[turn.merges.columns] += totals[turn.merges.taken]
            totals[turn.merges.taken] = 0
        choices = turn.choices
        if len(choices.columns):
            taken, given_up = totals[choices.taken].T, totals[choices.given_up].T
            added = totals[choices.columns].T + taken + given_up
            np.maximum.at(totals, choices.columns, np.where(choices.is_exchange, np.maximum(taken, given_up), added).T)
        totals[turn.discards.columns] = 0
        np.add.at(totals, turn.cash_after.columns, cash[turn.cash_after.places])
    return totals[timeline.results].T


def _netted_sizes(timeline: Timeline) -> Array:
    """Return what each event's cash adds to the size of all that its column gets on its date."""
    events = timeline.events
    amounts = events.amounts[events.places, np.abs(events.amounts).argmax(axis=1)]
    merged = np.arange(len(timeline.owners))
    is_merge = events.kinds == MERGE
    merged[events.taken[is_merge]] = events.columns[is_merge]
    _, groups = np.unique(events.dates * len(merged) + merged[events.columns], return_inverse=True)

    is_replaced = np.bincount(groups, (events.kinds == CHOICE) | (events.kinds == DISCARD)) > 0
    offered = np.bincount(groups, amounts * (events.kinds == CASH_BEFORE)) * ~is_replaced
    already = offered[groups] * (events.kinds == CASH_AFTER)
    return np.abs(already + amounts) - np.abs(already)
