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

# Newton's method stops after a step this small, on [-1, 1], which leaves about its square. Twin roots take the most.
_SMALL_STEP = 1e-6
_NEWTON_STEPS = 12
# The work of one projection, and that for each entry of its tables on each line.
_PROJECTION_COST = 60 * work.CALL
_ENTRY_COST = 6
# Rounding must not let an element pass for free of roots.
_ROOT_MARGIN = 1 + 1e-9


class _Rule(NamedTuple):
    """For one element, on [-1, 1]: twice as many Chebyshev `points` as it has of its own.

    `values` and `slopes` take a row of coefficients to those points, and `series` and `slope_series` to Chebyshev's.
    `integrals` takes Chebyshev's polynomials at a place to the weights for integrating up to there.
    `masses` takes a row of coefficients to its moments on the whole element.
    `doubt` takes the sizes of Chebyshev's coefficients to a number that is positive if there may be a root.
    """

    points: Array
    values: Array
    slopes: Array
    series: Array
    slope_series: Array
    integrals: Array
    masses: Array
    doubt: Array


class Roots(NamedTuple):
    """Where gains change sign: the line that each is on, its place in u, and the gain's slope in u."""

    lines: Array
    u: Array
    slopes: Array


class Crossings:
    """The roots of a gain (line, point) along `line`, which has no envelope."""

    def __init__(self, line: Elements, gain: Array) -> None:
        self._line = line
        self._rule = rule = _rule(line.order)
        work.spend(_PROJECTION_COST + _ENTRY_COST * gain.size * len(rule.points))
        by_element = self._by_element(gain)
        self._ends_above = by_element[:, -1:] > 0
        (doubtful,) = (np.abs(product(by_element, rule.series)).dot(rule.doubt) > 0).nonzero()
        by_element = by_element.take(doubtful, 0)

        rows, brackets, at_ends = _brackets(rule, by_element, product(by_element, rule.values))
        self._rows = doubtful[rows]
        self._is_rising = at_ends[1] > 0
        self._z, self._slopes = _newton(rule, by_element.take(rows, 0), brackets, at_ends)
        self._at_roots = _polynomials(self._z, len(rule.integrals))

    @property
    def roots(self) -> Roots:
        lines, elements = np.divmod(self._rows, len(self._line.halves))
        halves = self._line.halves[elements]
        return Roots(lines, np.take(self._line.boundaries, elements) + halves * (self._z + 1), self._slopes / halves)

    def at_roots(self, other: Array) -> Array:
        """Return the values at the roots of another function with the gain's axes."""
        return (self._by_element(other)[self._rows] * self._basis_at_roots()).sum(axis=1)

    def where_positive(self, tangents: Array) -> Array:
        """Return the projection of `tangents` (tangent, line, point), made 0 wherever the gain is not positive."""
        rule, order = self._rule, self._line.order
        by_element = self._by_element(tangents)
        moments = product(by_element, rule.masses).reshape(len(tangents), -1, order)
        moments *= self._ends_above
        if len(self._rows):
            weights = product(self._at_roots, rule.integrals)
            weights[self._is_rising] *= -1
            crossed = by_element.reshape(moments.shape).take(self._rows, 1).reshape(-1, order)
            weighted = product(crossed, rule.values).reshape(len(tangents), *weights.shape) * weights
            up_to_roots = product(weighted.reshape(len(crossed), -1), rule.values.T)
            add_at(moments, self._rows, up_to_roots.reshape(len(tangents), -1, order))
        return self._assembled(moments)

    def curvature(self, tangent: Array) -> Array:
        """Return what the movement of the roots adds to the positive part's second derivative, as (line, point).

        For a gain that moves at the rate `tangent`, each root has a point mass of `tangent² / |slope|`.
        """
        sizes = self.at_roots(tangent) ** 2 / (np.abs(self._slopes) + TINY)
        moments = np.zeros((1, len(self._ends_above), self._line.order))
        add_at(moments, self._rows, (sizes[:, None] * self._basis_at_roots())[None])
        return self._assembled(moments)[0]

    def _basis_at_roots(self) -> Array:
        return product(self._at_roots[:, : self._line.order], self._rule.series.T)

    def _by_element(self, values: Array) -> Array:
        """Return the values with a row for each element of each line."""
        return values.take(self._line.by_element, -1).reshape(-1, self._line.order)

    def _assembled(self, moments: Array) -> Array:
        """Map moments on the reference element (tangent, element of each line, point) to (tangent, line, point)."""
        line = self._line
        moments = moments.reshape(len(moments), -1, len(line.halves), line.order) * line.halves[:, None]
        total = np.zeros((*moments.shape[:2], len(line.masses)))
        total[..., :-1] = moments[..., :-1].reshape(*moments.shape[:2], -1)
        total[..., line.order - 1 :: line.order - 1] += moments[..., -1]
        total /= line.masses
        return total


def _brackets(rule: _Rule, by_element: Array, values: Array) -> tuple[Array, Array, Array]:
    """Return each root's row, and with a first axis of two, a place on each side and the values there."""
    above = values > 0
    crosses = above[:, :-1] != above[:, 1:]
    rows, cells = np.nonzero(crosses)
    sides = np.array([cells, cells + 1])
    found = rows, rule.points[sides], values[rows, sides]

    # A gain that turns between two points may cross 0 twice there.
    slopes = product(by_element, rule.slopes)
    towards_zero = (slopes > 0) != above
    rows, cells = np.nonzero(towards_zero[:, :-1] & ~towards_zero[:, 1:] & ~crosses)
    if not len(rows):
        return found
    sides = np.array([cells, cells + 1])
    left, right = rule.points[sides]
    turn = _secant(rule.points[sides], slopes[rows, sides])
    at_turn = (by_element[rows] @ rule.series * _polynomials(turn, len(rule.series))).sum(axis=1)
    twice = (at_turn > 0) != above[rows, cells]
    if not twice.any():
        return found
    at_left, at_right = values[rows, sides]
    first = rows[twice], np.array([left, turn])[:, twice], np.array([at_left, at_turn])[:, twice]
    second = rows[twice], np.array([turn, right])[:, twice], np.array([at_turn, at_right])[:, twice]
    rows, brackets, at_ends = (np.hstack(parts) for parts in zip(found, first, second, strict=True))
    return rows, brackets, at_ends


def _secant(brackets: Array, at_ends: Array) -> Array:
    sizes = np.abs(at_ends)
    return brackets[0] + (brackets[1] - brackets[0]) * sizes[0] / (sizes[0] + sizes[1] + TINY)


def _newton(rule: _Rule, coefficients: Array, brackets: Array, at_ends: Array) -> tuple[Array, Array]:
    """Return the root in each bracket, and the slope there."""
    series = np.array([coefficients @ rule.series, coefficients @ rule.slope_series])
    z = _secant(brackets, at_ends)
    rise = at_ends[1] - at_ends[0]
    for _ in range(_NEWTON_STEPS):
        value, slope = np.einsum("ijk,jk->ij", series, _polynomials(z, len(rule.series)))
        previous = z
        step = value / np.copysign(slope, rise)  # past a turn of the gain, its own slope would lead away from the root
        z = np.fmin(np.fmax(z - step, brackets[0]), brackets[1])
        if not (np.abs(z - previous) > _SMALL_STEP).any():
            break
    return z, slope


def _polynomials(z: Array, count: int) -> Array:
    """Return Chebyshev's polynomials, with a row for each place."""
    return np.cos(np.arccos(z)[:, None] * np.arange(count))


@functools.lru_cache(maxsize=32)
def _rule(order: int) -> _Rule:
    nodes = reference_element(order).nodes
    points = -np.cos(np.linspace(0, np.pi, 2 * order))
    to_series = np.linalg.inv(chebyshev.chebvander(points, len(points) - 1))
    values = nodes.table(points)
    slopes = nodes.first.T @ values
    series, slope_series = (table @ to_series[:order].T for table in (values, slopes))
    integrals = chebyshev.chebint(to_series, lbnd=-1)
    masses = values * integrals.sum(axis=0) @ values.T  # every polynomial is 1 at the right end
    doubt = np.append(-1.0, np.full(order - 1, _ROOT_MARGIN))
    return _Rule(points, values, slopes, series, slope_series, integrals, masses, doubt)
