"""Where each choice of a nest is made, along lines of the Legendre basis.

A choice can change only at the root of a member's gain, or at that of an exchange's gain with one option's added.
All those roots are found, and the nest's own rule is applied once between each two.
"""

from __future__ import annotations

import numpy as np

from ...arrays import TINY, Array
from ..matrices import product
from ..nests import NO_CHOICE, Nests
from .elements import Elements
from .positive_part import Crossings, chebyshev_at


class NestedCrossings(Crossings):
    """The places at which choices change, for a gain (line, point) that has as many lines for each of `choices`."""

    def __init__(self, line: Elements, gain: Array, choices: int, nests: Nests) -> None:
        pairs, outer, inner = (nests.is_exchange[:, :, None] & nests.is_inner[:, None, :]).nonzero()
        self._choices = choices
        self._outer, self._inner = nests.members[pairs, outer], nests.members[pairs, inner]
        self._weights = -nests.signs[pairs, outer] * nests.signs[pairs, inner]
        super().__init__(line, self._with_sums(gain))

        is_real = nests.members != NO_CHOICE
        nest_of = np.append(np.full(choices, NO_CHOICE), pairs)
        nest_of[nests.members[is_real]] = is_real.nonzero()[0]
        # A cell is one element of one of a choice's lines. Each cell of each nest also gets a place at its right end.
        cells = len(self._ends_below) // len(nest_of)
        root_nests = nest_of[self._rows // cells]
        (plain,), (nested,) = (root_nests == NO_CHOICE).nonzero(), (root_nests != NO_CHOICE).nonzero()
        ends = len(nests.members) * cells
        keys = np.append(root_nests[nested] * cells + self._rows[nested] % cells, np.arange(ends))
        places = np.append(self._z[nested], np.ones(ends))
        order = np.lexsort((places, keys))
        keys, places, is_end = keys[order], places[order], order >= len(nested)

        own = nests.only(keys // cells)
        rows = own.members * cells + (keys % cells)[:, None]
        lefts = np.where(np.roll(is_end, 1), -1.0, np.roll(places, 1))
        at_middles = product(chebyshev_at((lefts + places) / 2, self._rule.degrees[: line.order]), self._rule.series.T)
        is_taken = own.is_taken(np.einsum("imk,ik->im", self._by_element(gain)[rows], at_middles))

        self._ends_below = self._ends_below[: choices * cells]
        at_an_end = is_end[:, None] & (own.members != NO_CHOICE)
        self._ends_below[rows[at_an_end]] = ~is_taken[at_an_end]
        changes = is_taken[:-1].astype(float) - is_taken[1:]
        changed, members = (changes * ~is_end[:-1, None]).nonzero()
        roots = np.append(plain, nested[order[changed]])
        self._sources = self._rows[roots]
        self._rows = np.append(self._rows[plain], rows[changed, members])
        self._signs = np.append(self._signs[plain], changes[changed, members])
        self._z, self._series, self._at_roots = self._z[roots], self._series[roots], self._at_roots[roots]

    def at_roots(self, other: Array) -> Array:
        """Return another function's value at each root, summed in the same way as the gain that is 0 there."""
        return self._values_at_roots(self._with_sums(other), self._sources)

    def _point_masses(self, tangent: Array) -> Array:
        speeds = self.at_roots(tangent) / (self._slopes + np.copysign(TINY, self._slopes))
        return -self._signs * speeds * self._values_at_roots(tangent, self._rows)

    def _with_sums(self, lines: Array) -> Array:
        """Return the lines, and then those of each exchange with each of its nest's options added."""
        by_choice = lines.reshape(self._choices, -1)
        sums = by_choice[self._outer] + self._weights[:, None] * by_choice[self._inner]
        return np.concatenate([by_choice, sums]).reshape(-1, lines.shape[-1])
