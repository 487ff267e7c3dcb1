"""Take the exponential in whichever way costs less."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...errors import Breakdown
from ..operator import Operator, tangent_of
from .series import by_series, series_length, spectral_radius
from .squaring import by_squaring

# Up to the first size squaring always wins. Past the second, its matrices take too much memory.
_ALWAYS_DENSE = 128
_NEVER_DENSE = 3000
# Costs are counted in multiplications inside a large matrix product: about 3e10 a second.
_CALL_COST = 6e5  # Python's overhead for one term of the series
_SPARSE_COST = 6  # one multiplication in a sparse or thin product
_MAX_COST = 2e11  # several seconds, past which a refusal is worth more than the wait
_PRODUCTS_BEFORE_SQUARING = 10
# The series may have to shorten its steps, so it must promise to be this many times cheaper.
_SERIES_MARGIN = 2


def evolve(generators: Sequence[Operator], start: Array, times: Array) -> Array:
    """Map `start` (layers, size, columns) to (layers, size, times, columns).

    `generators` are A and then its bumped copies, one for each further layer.
    """
    if times.max() == 0:
        return np.repeat(start[:, :, None], len(times), axis=2)
    if generators[0].size > _ALWAYS_DENSE:
        result = _by_series_if_cheaper(generators, start, times)
        if result is not None:
            return result
    matrix = generators[0].dense()
    if len(generators) == 1:
        return by_squaring(matrix, start[0], times)[None]
    tangents = [tangent_of(bumped.dense()) for bumped in generators[1:]]
    return by_squaring(np.array([matrix, *tangents]), start, times)


def _by_series_if_cheaper(generators: Sequence[Operator], start: Array, times: Array) -> Array | None:
    """None leaves the job to squaring."""
    generator = generators[0]
    radius = spectral_radius(generator)
    stiffness = radius * float(times.max())
    products = 2 * len(start) - 1  # one for the value, and two for each derivative
    term_cost = products * (_CALL_COST + _SPARSE_COST * generator.work * start.shape[2])
    series_cost = term_cost * series_length(stiffness)
    dense_cost = products * generator.size**3 * (_PRODUCTS_BEFORE_SQUARING + math.log2(1 + stiffness))
    if min(series_cost, dense_cost) > _MAX_COST:
        raise Breakdown(f"the next matrix, of size {generator.size}, is too large for how stiff it is")
    if generator.size <= _NEVER_DENSE and _SERIES_MARGIN * series_cost >= dense_cost:
        return None
    most_terms = min(_MAX_COST, _SERIES_MARGIN * dense_cost) / term_cost
    try:
        return by_series(generators, start, times, radius, most_terms)
    except Breakdown:
        if generator.size > _NEVER_DENSE or dense_cost > _MAX_COST:
            raise
        return None
