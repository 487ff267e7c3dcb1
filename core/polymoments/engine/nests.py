"""Choices of one date that depend on each other, as a call does on a capped coupon that is set at the same moment.

Such a *nest* has inner options, of which at most one pays in any state, and exchanges of the column that those are
added to. An exchange compares that column with the options' gains in it, and an option counts only where no exchange
is made. So each choice still adds its own gain, and only the states in which it does so are different.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array

# Fills up the row of a nest that has fewer choices than another.
NO_CHOICE = -1


class Nests(NamedTuple):
    """Arrays with a row for each nest: the places of its `members` among a round's choices, and what each is.

    signs: those with which the gains are added, and 0 for no choice.
    """

    members: Array
    signs: Array
    is_inner: Array

    @classmethod
    def of(cls, columns: Array, signs: Array, is_inner: Array) -> Nests | None:
        """Return the nests among choices that change these columns, or None if there is none."""
        if not is_inner.any():
            return None
        is_member = np.unique(columns[is_inner])[:, None] == columns
        places = np.argsort(~is_member, axis=1, kind="stable")[:, : is_member.sum(axis=1).max()]
        is_real = np.take_along_axis(is_member, places, axis=1)
        return cls(np.where(is_real, places, NO_CHOICE), signs[places] * is_real, is_inner[places] & is_real)

    def only(self, rows: Array) -> Nests:
        return Nests(self.members[rows], self.signs[rows], self.is_inner[rows])

    @property
    def is_exchange(self) -> Array:
        return ~self.is_inner & (self.members != NO_CHOICE)

    def is_taken(self, gains: Array) -> Array:
        """Map the members' gains (..., nest, member) at single states to whether each is added there."""
        added = (self.signs * self.is_inner * np.maximum(gains, 0)).sum(axis=-1, keepdims=True)
        is_exchanged = self.is_exchange & (gains - self.signs * added > 0)
        return is_exchanged | (self.is_inner & (gains > 0) & ~is_exchanged.any(axis=-1, keepdims=True))


def is_taken(gains: Array, nests: Nests | None) -> Array:
    """Return whether each gain is added, for gains at single states that have a last axis for the choices."""
    taken = gains > 0
    if nests is not None:
        is_real = nests.members != NO_CHOICE
        taken[..., nests.members[is_real]] = nests.is_taken(gains[..., nests.members])[..., is_real]
    return taken
