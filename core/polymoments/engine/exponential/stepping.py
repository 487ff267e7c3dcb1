"""`exp(t A) f` again and again, for one A and a new f and t each time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...errors import Breakdown
from ..operator import Operator
from .choice import ALWAYS_DENSE, MAX_COST, SERIES_MARGIN, Costs, layered
from .series import by_series, series_length
from .squaring import Squares

# A step by kept squares takes about this many products with a block, each of this cost for an entry of the matrix.
_PRODUCTS_IN_A_STEP = 12
_ENTRY_COST = 10


class Stepper:
    """`generators` are A and its bumped copies. The `lengths` that may be asked for decide the way to go."""

    def __init__(self, generators: Sequence[Operator], lengths: Array, columns: int) -> None:
        self._generators = generators
        self._usual_length = float(np.sort(lengths)[len(lengths) // 2])
        self._squares: Squares | None = None
        self._costs: Costs | None = None
        size = generators[0].size
        if size <= ALWAYS_DENSE:
            return
        costs = Costs(generators, columns)
        self._dense_cost = costs.squaring(float(lengths.max()))
        steps = len(lengths) * _PRODUCTS_IN_A_STEP * _ENTRY_COST * size**2
        terms = sum(series_length(costs.radius * length) for length in lengths.tolist())
        if self._dense_cost > min(MAX_COST, SERIES_MARGIN * terms * costs.term - steps):
            self._costs = costs

    def step(self, block: Array, length: float) -> Array:
        """`block` has the axes (layer, size, column)."""
        if self._costs is not None:
            radius, term = self._costs.radius, self._costs.term
            most_terms = min(MAX_COST, SERIES_MARGIN * self._dense_cost) / term
            try:
                return by_series(self._generators, block, np.array([length]), radius, most_terms, term)[:, :, 0]
            except Breakdown:
                if not self._dense_cost <= MAX_COST:
                    raise
                self._costs = None
        if self._squares is None:
            self._squares = Squares(layered(self._generators), self._usual_length)
        if len(block) == 1:
            return self._squares.apply(block[0], length)[None]
        return self._squares.apply(block, length)
