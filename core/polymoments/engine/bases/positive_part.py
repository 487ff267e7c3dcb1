"""The projection of `max(gain, 0)`, for a gain that is itself on the Legendre basis.

On each element the gain times a basis function is a polynomial. So is its integral up to a root, and one rule with
weights that depend on the root is exact. This is `projection.py` without the search for unknown features.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ...arrays import TINY, Array
from .. import work
from ..matrices import add_at, product
from .elements import Elements, reference_element

# An element that may hold a root is sampled at this many places for each of its points.
_SAMPLES_A_POINT = 4
# Halley's method stops after a step, on [-1, 1], that differs this little from Newton's. Twin roots take the most.
_SMALL_CORRECTION = 1e-7
_MOST_STEPS = 12
# From this many roots on, powers of a complex number are quicker than cosines.
_MANY_ROOTS = 20
# The work of one projection, and that for each entry of its tables on each line.
_PROJECTION_COST = 60 * work.CALL
_ENTRY_COST = 6
# Rounding must not let an element pass for free of roots.
_ROOT_MARGIN = 1 + 1e-9


class _Rule(NamedTuple):
    """Matrices that act on a row of one element's coefficients, on [-1, 1].

    series: gives Chebyshev's coefficients, and `derivatives` those of the value, the slope and half the bend.
    doubt: takes the sizes of those coefficients to a number that is positive if there may be a root.
    samples: gives the values at `places`, and then the slopes there.
    masses: gives the moments on the whole element.
    values: gives the values at twice as many Chebyshev points as the element has of its own.
    integrals: takes Chebyshev's polynomials at a place to those points' weights for integrating up to there.
    """

    series: Array
    derivatives: Array
    doubt: Array
    places: Array
    samples: Array
    masses: Array
    values: Array
    integrals: Array
    degrees: Array


class Roots(NamedTuple):
    """Where gains change sign: the line that each is on, its place in u, and the gain's slope in u."""

    lines: Array
    u: Array
    slopes: Array


class _Brackets(NamedTuple):
    """For each root: its row, a place on each side of it, and the values there."""

    rows: Array
    left: Array
    right: Array
    at_left: Array
    at_right: Array

    def secant(self) -> Array:
        return self.left + (self.right - self.left) * self.at_left / (self.at_left - self.at_right)


class Crossings:
    """The roots of a gain (line, point) along `line`, which has no envelope."""

    def __init__(self, line: Elements, gain: Array) -> None:
        self._line = line
        self._rule = rule = _rule(line.order)
        work.spend(_PROJECTION_COST + _ENTRY_COST * gain.size * len(rule.integrals))
        by_element = self._by_element(gain)
        self._ends_below = by_element[:, -1] <= 0
        (doubtful,) = (np.abs(product(by_element, rule.series)).dot(rule.doubt) > 0).nonzero()
        by_element = by_element.take(doubtful, 0)

        brackets = _brackets(rule, by_element)
        self._rows = doubtful[brackets.rows]
        self._signs = np.sign(brackets.at_left - brackets.at_right)  # 1 where the gain falls
        self._series = product(by_element.take(brackets.rows, 0), rule.derivatives).reshape(-1, 3, line.order)
        self._z = _halley(self._series, rule.degrees[: line.order], brackets)
        self._at_roots = chebyshev_at(self._z, rule.degrees)

    @property
    def roots(self) -> Roots:
        lines, elements = np.divmod(self._rows, len(self._line.halves))
        halves = self._line.halves[elements]
        return Roots(lines, np.take(self._line.boundaries, elements) + halves * (self._z + 1), self._slopes / halves)

    def at_roots(self, other: Array) -> Array:
        """Return the values at the roots of another function with the gain's axes."""
        return self._values_at_roots(other, self._rows)

    def where_positive(self, tangents: Array) -> Array:
        """Return the projection of `tangents` (tangent, line, point), made 0 wherever the gain is not positive."""
        rule, count, order = self._rule, len(tangents), self._line.order
        by_element = self._by_element(tangents)
        moments = product(by_element, rule.masses).reshape(count, -1, order)
        moments[:, self._ends_below] = 0
        if len(self._rows):
            weights = product(self._at_roots, rule.integrals) * self._signs[:, None]
            crossed = by_element.reshape(moments.shape).take(self._rows, 1).reshape(-1, order)
            weighted = product(crossed, rule.values).reshape(count, *weights.shape) * weights
            up_to_roots = product(weighted.reshape(len(crossed), -1), rule.values.T)
            add_at(moments, self._rows, up_to_roots.reshape(count, -1, order))
        return self._line.assembled(moments)

    def curvature(self, tangent: Array) -> Array:
        """Return what the movement of the roots adds to the positive part's second derivative, as (line, point)."""
        sizes = self._point_masses(tangent)
        moments = np.zeros((1, len(self._ends_below), self._line.order))
        add_at(moments, self._rows, (sizes[:, None] * self._basis_at_roots)[None])
        return self._line.assembled(moments)[0]

    def _point_masses(self, tangent: Array) -> Array:
        """Return each root's mass in the second derivative, for a gain that moves at the rate `tangent`."""
        return self.at_roots(tangent) ** 2 / (np.abs(self._slopes) + TINY)

    def _values_at_roots(self, lines: Array, rows: Array) -> Array:
        """Return the value at each root of that one of the `rows` of elements which is given for it."""
        return (self._by_element(lines)[rows] * self._basis_at_roots).sum(axis=1)

    @functools.cached_property
    def _slopes(self) -> Array:
        return (self._series[:, 1] * self._at_roots[:, : self._line.order]).sum(axis=1)

    @functools.cached_property
    def _basis_at_roots(self) -> Array:
        return product(self._at_roots[:, : self._line.order], self._rule.series.T)

    def _by_element(self, values: Array) -> Array:
        """Return the values with a row for each element of each line."""
        return values.take(self._line.by_element, -1).reshape(-1, self._line.order)


def _brackets(rule: _Rule, by_element: Array) -> _Brackets:
    count = len(rule.places)
    table = product(by_element, rule.samples).reshape(-1, count)  # a row of values, and then one of slopes
    above = table > 0
    rows, cells = np.divmod((above[:, :-1] != above[:, 1:]).ravel().nonzero()[0], count - 1)
    found = _Brackets(
        rows >> 1, rule.places[cells], rule.places[1:][cells], table[rows, cells], table[:, 1:][rows, cells]
    )
    is_turn = rows & 1
    if not is_turn.any():
        return found

    # A gain that turns towards 0 between two places may cross it twice there.
    crossings = _Brackets(*(field[is_turn == 0] for field in found))
    turns = _Brackets(*(field[is_turn == 1] for field in found))
    rows, cells, turn = turns.rows, cells[is_turn == 1], turns.secant()
    at_left, at_right = table[2 * rows, cells], table[2 * rows, cells + 1]
    at_turn = (by_element[rows] @ rule.series * chebyshev_at(turn, rule.degrees[: len(rule.series)])).sum(axis=1)
    twice = ((at_turn > 0) != (at_left > 0)) & ((at_turn > 0) != (at_right > 0))
    if not twice.any():
        return crossings
    first = _Brackets(rows, turns.left, turn, at_left, at_turn)
    second = _Brackets(rows, turn, turns.right, at_turn, at_right)
    fields = zip(crossings, first, second, strict=True)
    return _Brackets(*(np.concatenate([own, one[twice], other[twice]]) for own, one, other in fields))


def _halley(series: Array, degrees: Array, brackets: _Brackets) -> Array:
    """Return the root in each bracket, given the `series` of each one's value, slope and half its bend."""
    z, rises = brackets.secant(), brackets.at_right - brackets.at_left
    for _ in range(_MOST_STEPS):
        value, slope, half_bend = (series @ chebyshev_at(z, degrees)[:, :, None]).T[0]
        slope = np.copysign(slope, rises)  # past a turn of the gain, its own slope would lead away from the root
        newton = value / slope
        step = newton / np.fmax(1 - newton * half_bend / slope, 0.5)
        z = np.fmin(np.fmax(z - step, brackets.left), brackets.right)
        if not (np.abs(step - newton) > _SMALL_CORRECTION).any():
            break
    return z


def chebyshev_at(z: Array, degrees: Array) -> Array:
    """Return Chebyshev's polynomials, with a row for each place."""
    angles = np.arccos(z)
    if len(z) < _MANY_ROOTS:
        return np.cos(angles[:, None] * degrees)
    # The polynomials are the real parts of the powers of exp(i angle). Each pass doubles the number that are known.
    powers = np.ones((len(degrees), len(z)), complex)
    factor, known = np.exp(1j * angles), 1
    while known < len(powers):
        further = powers[known : 2 * known]
        np.multiply(powers[: len(further)], factor, out=further)
        factor, known = factor * factor, 2 * known
    return powers.real.T.copy()


@functools.lru_cache(maxsize=64)
def _rule(order: int) -> _Rule:
    nodes = reference_element(order).nodes
    points = -np.cos(np.linspace(0, np.pi, 2 * order))
    to_series = np.linalg.inv(chebyshev.chebvander(points, len(points) - 1))
    values = nodes.table(points)
    series = values @ to_series[:order].T
    slope_series = nodes.first.T @ series
    derivatives = np.hstack([series, slope_series, nodes.first.T @ slope_series / 2])
    doubt = np.append(-1.0, np.full(order - 1, _ROOT_MARGIN))

    places = -np.cos(np.linspace(0, np.pi, _SAMPLES_A_POINT * order))
    samples = np.hstack([nodes.table(places), nodes.first.T @ nodes.table(places)])
    integrals = chebyshev.chebint(to_series, lbnd=-1)
    masses = values * integrals.sum(axis=0) @ values.T  # every polynomial is 1 at the right end
    degrees = np.arange(len(integrals), dtype=float)
    return _Rule(series, derivatives, doubt, places, samples, masses, values, integrals, degrees)
