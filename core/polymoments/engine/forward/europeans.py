"""Claims that are sums of European options, as a table of what each option pays if it is exercised."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..events import CHOICE, DISCARD, MERGE, Claim


class _Option(NamedTuple):
    expiry: float
    sign: float
    payments: dict[float, float]


class Europeans(NamedTuple):
    """Options in the order of their `expiries`. Each adds its sign times `max(gain, 0)` to one of the claims.

    owners: the claim of each option.
    firsts: where each option's payments begin, and lastly their number.
    times, amounts: those of the payments, whose value at the expiry is the gain.
    """

    expiries: Array
    signs: Array
    owners: Array
    firsts: Array
    times: Array
    amounts: Array

    @classmethod
    def of(cls, claims: Sequence[Claim]) -> Europeans:
        """Return the options of claims for which `is_european` holds."""
        owned = [(option, owner) for owner, claim in enumerate(claims) for option in _options(claim)]
        owned.sort(key=lambda pair: pair[0].expiry)
        options = [option for option, _ in owned]
        return cls(
            np.array([option.expiry for option in options]),
            np.array([option.sign for option in options]),
            np.array([owner for _, owner in owned]),
            np.cumsum([0, *(len(option.payments) for option in options)]),
            np.array([time for option in options for time in option.payments]),
            np.array([amount for option in options for amount in option.payments.values()]),
        )

    @property
    def options(self) -> Array:
        """The option that each payment belongs to."""
        return np.arange(len(self.expiries)).repeat(np.diff(self.firsts))

    def only(self, chosen: slice) -> tuple[Europeans, slice]:
        """Return a run of the options, and where its payments stand among all."""
        firsts = self.firsts[chosen.start : chosen.stop + 1]
        paid = slice(firsts[0], firsts[-1])
        by_option = self.expiries[chosen], self.signs[chosen], self.owners[chosen]
        return Europeans(*by_option, firsts - firsts[0], self.times[paid], self.amounts[paid]), paid


def _options(claim: Claim) -> Iterator[_Option]:
    """Follow the claim's events with lists of payments in place of values."""
    columns: dict[float, dict[float, float]] = defaultdict(lambda: defaultdict(float))
    in_order = claim.table[np.lexsort((claim.table[:, 0], -claim.table[:, 1]))]
    for kind, time, column, taken, _, amount, *_ in in_order.tolist():
        if kind == CHOICE:
            yield _Option(time, amount, {time: 0.0} | columns[taken])
        elif kind == MERGE:
            for due, merged in columns.pop(taken, {}).items():
                columns[column][due] += merged
        elif kind == DISCARD:
            columns.pop(column, None)
        else:
            columns[column][time] += amount
