"""`exp(t A) f` again and again, for one A and a new f and t each time."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...arrays import Array
from ...errors import Breakdown
from ..matrices import in_tangents, side_by_side
from ..operator import Operator
from .choice import ALWAYS_DENSE, MAX_COST, SERIES_MARGIN, Costs, with_tangents
from .resolvent import by_resolvent
from .series import by_series, series_length
from .squaring import Squares

Method = Callable[[Array, float], Array]

# A step by kept squares takes about this many products with a block, each of this cost for an entry of the matrix.
_PRODUCTS_IN_A_STEP = 12
_ENTRY_COST = 10


class Stepper:
    """`generators` are as in `evolve`. Each step is one of `lengths`, which decide the way to go."""

    def __init__(
        self, generators: Sequence[Operator], row_sums: Array, lengths: Array, tangents: int, columns: int
    ) -> None:
        self._generators = generators
        self._row_sums = row_sums
        self._lengths = lengths
        self._squares: Squares | None = None
        self._methods: list[Method] = [self._by_squares]
        if generators[0].size > ALWAYS_DENSE:
            self._costs = Costs(generators, tangents, columns)
            self._methods = self._cheapest_first(lengths)

    def step(self, block: Array, length: float) -> Array:
        """`block` has the axes (layer, size, column). A way that fails is not tried again."""
        while True:
            try:
                return self._methods[0](block, length)
            except Breakdown:
                if len(self._methods) == 1:
                    raise
                del self._methods[0]

    def _cheapest_first(self, lengths: Array) -> list[Method]:
        costs = self._costs
        terms = sum(series_length(costs.radius * length) for length in lengths.tolist())
        methods: list[tuple[float, Method]] = [(SERIES_MARGIN * terms * costs.term, self._by_series)]
        dense = costs.squaring(float(lengths.max()))
        if dense <= MAX_COST:
            steps = len(lengths) * _PRODUCTS_IN_A_STEP * _ENTRY_COST * self._generators[0].size ** 2
            methods.append((dense + steps, self._by_squares))
        if costs.resolvent <= MAX_COST:
            methods.append((len(lengths) * costs.resolvent, self._by_resolvent))
        return [method for _, method in sorted(methods, key=lambda pair: pair[0])]

    def _by_squares(self, block: Array, length: float) -> Array:
        if self._squares is None:
            self._squares = Squares(with_tangents(self._generators), self._row_sums, self._lengths)
        if len(self._generators) == 1:
            return in_tangents(self._squares.apply(side_by_side(block), length), len(block))
        return self._squares.apply(block, length)

    def _by_series(self, block: Array, length: float) -> Array:
        radius, term = self._costs.radius, self._costs.term
        most_terms = self._costs.most_terms(float(self._lengths.max()))
        return by_series(self._generators, block, np.array([length]), radius, most_terms, term)[:, :, 0]

    def _by_resolvent(self, block: Array, length: float) -> Array:
        return by_resolvent(self._generators, block, np.array([length]))[:, :, 0]
