"""The gains of one round's choices on a tensor of Hermite polynomials, and their positive parts."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from ....arrays import Array
from ..hermite_polynomials import gauss_rule, polynomials
from .crossings import HermiteCrossings
from .tensor import WhitenedTensor, rounded_up

# A kink is slanted by up to 45 degrees, so each polynomial along the lines calls for this many more lines.
# The slant itself takes the second number.
_LINES_A_POLYNOMIAL, _SPARE_LINES = 0.3, 3
# A kink's direction is read from the signs at these places along both axes.
_PLACES = np.linspace(-6, 6, 17)
_MIDDLES = (_PLACES[1:] + _PLACES[:-1]) / 2
_CELL_WEIGHTS = np.exp(-(_MIDDLES[:, None] ** 2 + _PLACES**2) / 2).ravel()


class WhitenedGains:
    """`gains` (choice, basis function, 1). Each is seen as lines along the axis that crosses its kink more squarely."""

    def __init__(self, basis: WhitenedTensor, gains: Array) -> None:
        self._shape = basis.shape
        planes = gains.reshape(-1, *basis.shape)
        axes = _crossing_axes(planes)
        self._groups = [_Lines(planes, axes == axis, axis, basis.reach) for axis in set(axes.tolist())]

    def where_positive(self, tangents: Array) -> Array:
        """Return the projection of `tangents` (tangent, and then the gains' axes), where the gains are positive."""
        return self._by_lines(tangents, HermiteCrossings.where_positive)

    def transposed(self, weights: Array) -> Array:
        """Return the transpose of `where_positive`, which is that itself on an orthonormal basis."""
        return self.where_positive(weights)

    def curvature(self, tangent: Array) -> Array:
        """Return what the kinks' movement adds to the positive parts' second derivative, given the gains' first."""
        return self._by_lines(tangent[None], lambda crossings, lines: crossings.curvature(lines[0])[None])[0]

    def _by_lines(self, tangents: Array, operation: Callable[[HermiteCrossings, Array], Array]) -> Array:
        planes = tangents.reshape(len(tangents), -1, *self._shape)
        projected = np.empty(planes.shape)
        for group in self._groups:
            projected[:, group.is_own] = group.from_lines(operation(group.crossings, group.as_lines(planes)))
        return projected.reshape(tangents.shape)


class _Lines:
    """The choices that are marked in `is_own`, on lines along one axis at Gauss's nodes of the other."""

    def __init__(self, planes: Array, is_own: Array, axis: int, reach: float) -> None:
        self.is_own = is_own
        self._axis = axis
        along, sideways = planes.shape[1 + axis], planes.shape[2 - axis]
        rule = gauss_rule(rounded_up(sideways + _LINES_A_POLYNOMIAL * along + _SPARE_LINES))
        self._table = rule.table[:sideways]
        reaches = np.sqrt(np.maximum(reach**2 - rule.nodes**2, 0))
        self.crossings = HermiteCrossings(self.as_lines(planes[None])[0], np.tile(reaches, is_own.sum()))

    def as_lines(self, planes: Array) -> Array:
        """Map (tangent, choice, first axis, second axis) to (tangent, line, polynomial along it)."""
        own = planes[:, self.is_own]
        lines = self._table.T @ (own if self._axis else own.mT)
        return lines.reshape(len(planes), -1, lines.shape[-1])

    def from_lines(self, lines: Array) -> Array:
        planes = self._table @ lines.reshape(len(lines), -1, self._table.shape[1], lines.shape[-1])
        return planes if self._axis else planes.mT


def _crossing_axes(planes: Array) -> Array:
    """Return for each gain the axis along which it changes sign more often, where the process is likely to be."""
    _, first, second = planes.shape
    is_above = _at_places(first).T @ planes @ _at_places(second) > 0
    counts = [(own[:, 1:] != own[:, :-1]).reshape(len(own), -1) @ _CELL_WEIGHTS for own in (is_above, is_above.mT)]
    return (counts[1] > counts[0]).astype(int)


@functools.lru_cache(maxsize=256)
def _at_places(order: int) -> Array:
    return polynomials(_PLACES, order)
