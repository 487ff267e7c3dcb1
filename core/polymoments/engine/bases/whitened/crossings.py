"""The projection of `max(gain, 0)` on Hermite polynomials, along many lines at once.

Beyond a root, the integral of two different polynomials under the normal density is their Wronskian there, over the
difference of their degrees. So only the roots have to be found.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from ....arrays import TINY, Array
from ... import work
from ..hermite_polynomials import derivatives, polynomials

# Between two samples the highest polynomial turns by at most this many radians, and they are at most the second apart.
_TURN, _WIDEST_CELL = 0.7, 0.25
# The work of one projection, and that for each sample and for each polynomial at each root.
_PROJECTION_COST = 60 * work.CALL
_SAMPLE_COST, _ROOT_COST = 60, 1000


class HermiteCrossings:
    """The roots of a gain (line, polynomial). None is sought further from 0 than its line's entry of `reaches`."""

    def __init__(self, gain: Array, reaches: Array) -> None:
        order = gain.shape[1]
        places, samples = _samples(order, math.ceil(reaches.max()))
        values = gain @ samples
        is_above = values > 0
        lines, cells = (is_above[:, 1:] != is_above[:, :-1]).nonzero()
        left, right = places[cells], places[1:][cells]
        is_near = np.abs(left + right) < 2 * reaches[lines]
        lines, cells, left, right = lines[is_near], cells[is_near], left[is_near], right[is_near]
        work.spend(_PROJECTION_COST + _SAMPLE_COST * values.size + _ROOT_COST * order * len(lines))

        at_left, at_right = values[lines, cells], values[:, 1:][lines, cells]
        secant = left + (right - left) * at_left / (at_left - at_right)
        self._own_gain = gain[lines]
        roots = np.fmin(np.fmax(_halley_step(self._own_gain, secant), left), right)
        self._lines = lines
        self._signs = np.sign(at_right - at_left)
        rises_before_0 = np.bincount(lines, self._signs * (left < 0), len(gain))
        self._starts_above = is_above[:, len(places) // 2] - rises_before_0

        # Each table has a row for each root, and is times the root of the density there.
        table = polynomials(roots, order, np.exp(-(roots**2) / 4) / (2 * math.pi) ** 0.25)
        self._values, self._slopes = table.T, derivatives(table).T
        increments = self._values * self._slopes / np.arange(order).clip(1)
        increments[:, 0] = [math.erfc(root / math.sqrt(2)) / 2 for root in roots.tolist()]
        self._squares = increments.cumsum(axis=1)  # the integral of each polynomial's square, beyond the root

    def where_positive(self, tangents: Array) -> Array:
        """Return the projection of `tangents` (tangent, line, polynomial), made 0 wherever the gain is not positive."""
        projected = tangents * self._starts_above[:, None]
        crossed = tangents[:, self._lines] * self._signs[:, None]
        reciprocals = _reciprocal_differences(tangents.shape[2])
        beyond = crossed * self._squares
        beyond += (crossed * self._slopes) @ reciprocals * self._values
        beyond -= (crossed * self._values) @ reciprocals * self._slopes
        self._add_by_line(projected, beyond)
        return projected

    def curvature(self, tangent: Array) -> Array:
        """Return what the movement of the roots adds to the positive part's second derivative, as (line, polynomial).

        For a gain that moves at the rate `tangent`, each root has a point mass of `tangent² / |slope|`.
        """
        speeds = np.vecdot(tangent[self._lines], self._values)
        slopes = np.vecdot(self._own_gain, self._slopes)
        projected = np.zeros((1, *tangent.shape))
        self._add_by_line(projected, ((speeds**2 / (np.abs(slopes) + TINY))[:, None] * self._values)[None])
        return projected[0]

    def _add_by_line(self, by_line: Array, by_root: Array) -> None:
        lines = self._lines
        if len(lines):
            (firsts,) = np.append(True, lines[1:] != lines[:-1]).nonzero()
            by_line[:, lines[firsts]] += np.add.reduceat(by_root, firsts, axis=1)


def _halley_step(gain: Array, z: Array) -> Array:
    """Return a better root of each row's polynomial. A root's error costs the integral only its square."""
    degrees = np.arange(gain.shape[1])
    table = polynomials(z, len(degrees))
    terms = gain.T * table
    value = terms.sum(axis=0)
    slope = np.sqrt(degrees[1:]) @ (gain.T[1:] * table[:-1])
    bend = z * slope - degrees @ terms  # by Hermite's equation
    return z - value * slope / (slope**2 - value * bend / 2)


@functools.lru_cache(maxsize=128)
def _samples(order: int, reach: int) -> tuple[Array, Array]:
    """Return even places that include 0, and the polynomials there."""
    cells = math.ceil(reach / min(_TURN / math.sqrt(order), _WIDEST_CELL))
    places = np.arange(-cells, cells + 1) * (reach / cells)
    return places, polynomials(places, order)


@functools.lru_cache(maxsize=128)
def _reciprocal_differences(order: int) -> Array:
    differences = np.subtract.outer(np.arange(order), np.arange(order)) + np.diag(np.full(order, np.inf))
    return 1 / differences
