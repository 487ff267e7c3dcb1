"""Take the exponential in whichever way costs least."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import Breakdown
from .. import work
from ..matrices import in_tangents, side_by_side
from ..operator import Operator, tangent_of
from .resolvent import LEFT_OVER, by_resolvent, resolvent_cost
from .series import POWER_ITERATIONS, by_series, series_length, spectral_radius
from .squaring import by_squaring

# Up to the first size, or as much work with derivatives, squaring always wins.
# Past the second, dense matrices take too much memory.
ALWAYS_DENSE = 128
_NEVER_DENSE = 3000
# Costs are in the units of `work`.
_CALL_COST = 6e5  # Python's overhead for one term of the series
_SPARSE_COST = 6  # one multiplication in a sparse or thin product
MAX_COST = 2e11  # several seconds, past which no exponential is worth the wait
_PRODUCTS_BEFORE_SQUARING = 10
# The series may have to shorten its steps, so it must promise to be this many times cheaper.
SERIES_MARGIN = 2
# A chain's one-way moves are far from normal, so against the resolvent it must promise this much.
_CHAIN_MARGIN = 3


class _Method(NamedTuple):
    """`run` raises `Breakdown` if it fails."""

    cost: float
    margin: float
    run: Callable[[], Array]
    krylov_error: float = 0.0


class Costs:
    """The spectral `radius` of a generator, and for such a block, the cost of its `resolvent` and of a `term`."""

    def __init__(self, generators: Sequence[Operator], tangents: int, columns: int) -> None:
        generator = generators[0]
        work.spend(POWER_ITERATIONS * (_CALL_COST + _SPARSE_COST * generator.work))
        self.radius = spectral_radius(generator)
        self._size = generator.size
        self.resolvent = math.inf
        if self._size <= _NEVER_DENSE:
            self.resolvent = resolvent_cost(self._size, tangents, columns) + _SPARSE_COST * generator.forming_work
        self._products = 2 * len(generators) - 1  # one for the value, and two for each derivative
        self.term = (tangents + len(generators) - 1) * (_CALL_COST + _SPARSE_COST * generator.work * columns)

    def squaring(self, time: float, columns: int = 0) -> float:
        """`columns` counts those of every time, each of which is multiplied by many of the squares."""
        if self._size > _NEVER_DENSE:
            return math.inf
        rounds = _PRODUCTS_BEFORE_SQUARING + math.log2(1 + self.radius * time)
        return self._products * self._size**2 * (self._size + columns / 2) * rounds

    def most_terms(self, time: float) -> float:
        """Those that a series may take before squaring to this time, or giving up, is better."""
        return min(MAX_COST, SERIES_MARGIN * self.squaring(time)) / self.term


def evolve(generators: Sequence[Operator], start: Array, times: Array) -> tuple[Array, float]:
    """Map `start` (layers, size, columns) to (layers, size, times, columns), and give the *blur* of those values.

    `generators` are A and then its bumped copies, one for each further layer. Any layers beyond those have no bump.
    The blur is an error in every entry, however small that is, as a share of its column's largest at the start.
    """
    if times.max() == 0:
        return np.repeat(start[:, :, None], len(times), axis=2), 0.0
    size = generators[0].size
    if len(generators) * size**3 <= ALWAYS_DENSE**3:
        return _by_squaring(generators, start, times), 0.0
    failure = Breakdown(f"the next matrix, of size {size}, is too large for how stiff it is")
    for method in sorted(_methods(generators, start, times), key=lambda method: method.margin * method.cost):
        if method.cost > MAX_COST:
            continue
        try:
            work.require(method.cost)
            return method.run(), method.krylov_error
        except Breakdown as breakdown:
            failure = breakdown
    raise failure


def _methods(generators: Sequence[Operator], start: Array, times: Array) -> list[_Method]:
    costs = Costs(generators, len(start), start.shape[2])
    horizon = float(times.max())
    series = (costs.term + start.size * len(times)) * series_length(costs.radius * horizon)

    def series_within(most_terms: float) -> Array:
        return by_series(generators, start, times, costs.radius, most_terms, costs.term)

    patient = costs.most_terms(horizon)
    methods = [
        _Method(
            costs.squaring(horizon, start.shape[2] * len(times)), 1, lambda: _by_squaring(generators, start, times)
        ),
        _Method(costs.resolvent, 1, lambda: by_resolvent(generators, start, times), LEFT_OVER),
    ]
    # Far from normal, a series takes many times its promise. It then gives way to the resolvent, unless that fails.
    margin = _CHAIN_MARGIN if generators[0].chain_size > 1 else 1
    if margin * series < costs.resolvent < patient * costs.term:
        methods.append(_Method(series, margin, lambda: series_within(costs.resolvent / costs.term)))
        series = costs.resolvent
    return [*methods, _Method(series, SERIES_MARGIN, lambda: series_within(patient))]


def with_tangents(generators: Sequence[Operator]) -> Array:
    """The dense matrix. If there are bumped copies, a first axis holds it and then its derivatives."""
    matrix = generators[0].dense()
    if len(generators) == 1:
        return matrix
    return np.array([matrix, *(tangent_of(bumped.dense()) for bumped in generators[1:])])


def _by_squaring(generators: Sequence[Operator], start: Array, times: Array) -> Array:
    if len(generators) == 1:
        return in_tangents(by_squaring(with_tangents(generators), side_by_side(start), times), len(start))
    return by_squaring(with_tangents(generators), start, times)
