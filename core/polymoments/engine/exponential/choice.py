"""Take the exponential in whichever way costs least."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import Breakdown
from .. import work
from ..operator import Operator, tangent_of
from .resolvent import by_resolvent, resolvent_cost
from .series import POWER_ITERATIONS, by_series, series_length, spectral_radius
from .squaring import by_squaring

# Up to the first size squaring always wins. Past the second, dense matrices take too much memory.
_ALWAYS_DENSE = 128
_NEVER_DENSE = 3000
# Costs are in the units of `work`.
_CALL_COST = 6e5  # Python's overhead for one term of the series
_SPARSE_COST = 6  # one multiplication in a sparse or thin product
_MAX_COST = 2e11  # several seconds, past which no exponential is worth the wait
_PRODUCTS_BEFORE_SQUARING = 10
# The series may have to shorten its steps, so it must promise to be this many times cheaper.
_SERIES_MARGIN = 2


class _Way(NamedTuple):
    """`run` raises `Breakdown` if it fails."""

    cost: float
    margin: float
    run: Callable[[], Array]


def evolve(generators: Sequence[Operator], start: Array, times: Array) -> Array:
    """Map `start` (layers, size, columns) to (layers, size, times, columns).

    `generators` are A and then its bumped copies, one for each further layer.
    """
    if times.max() == 0:
        return np.repeat(start[:, :, None], len(times), axis=2)
    size = generators[0].size
    if size <= _ALWAYS_DENSE:
        return _by_squaring(generators, start, times)
    failure = Breakdown(f"the next matrix, of size {size}, is too large for how stiff it is")
    for way in sorted(_ways(generators, start, times), key=lambda way: way.margin * way.cost):
        if way.cost > _MAX_COST:
            continue
        try:
            work.require(way.cost)
            return way.run()
        except Breakdown as breakdown:
            failure = breakdown
    raise failure


def _ways(generators: Sequence[Operator], start: Array, times: Array) -> list[_Way]:
    generator = generators[0]
    layers, size, columns = start.shape
    work.spend(POWER_ITERATIONS * (_CALL_COST + _SPARSE_COST * generator.work))
    radius = spectral_radius(generator)
    stiffness = radius * float(times.max())
    products = 2 * layers - 1  # one for the value, and two for each derivative

    ways = []
    if size <= _NEVER_DENSE:
        cost = products * size**3 * (_PRODUCTS_BEFORE_SQUARING + math.log2(1 + stiffness))
        ways.append(_Way(cost, 1, lambda: _by_squaring(generators, start, times)))
    if size <= _NEVER_DENSE and layers == 1:
        cost = resolvent_cost(size, columns)
        ways.append(_Way(cost, 1, lambda: by_resolvent(generator.dense(), start[0], times)[None]))

    term_cost = products * (_CALL_COST + _SPARSE_COST * generator.work * columns)
    most_terms = min(_MAX_COST, _SERIES_MARGIN * ways[0].cost if ways else math.inf) / term_cost
    cost = (term_cost + start.size * len(times)) * series_length(stiffness)
    ways.append(_Way(cost, _SERIES_MARGIN, lambda: by_series(generators, start, times, radius, most_terms, term_cost)))
    return ways


def _by_squaring(generators: Sequence[Operator], start: Array, times: Array) -> Array:
    matrix = generators[0].dense()
    if len(generators) == 1:
        return by_squaring(matrix, start[0], times)[None]
    tangents = [tangent_of(bumped.dense()) for bumped in generators[1:]]
    return by_squaring(np.array([matrix, *tangents]), start, times)
