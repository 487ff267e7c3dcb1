"""The one object that applies `exp(t A)`, by whichever method costs least for the steps that lie ahead."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import Breakdown
from .. import work
from ..generator import Generator, require_finite, tangent_of
from ..kronecker import KroneckerSum
from ..matrices import GridMatrix, in_tangents, side_by_side
from .krylov import LEFT_OVER, by_krylov, krylov_cost
from .series import POWER_ITERATIONS, by_series, series_length, spectral_radius
from .squaring import Squares
from .steps import StepSquares, usual_step

# Up to the first size, or as much work with derivatives, squaring always wins.
# Past the second, dense matrices take too much memory.
ALWAYS_DENSE = 128
_NEVER_DENSE = 3000
# Where squaring is preferred, it is used up to this size, at which it takes about a fifth of a second.
_DENSE_IF_PREFERRED = 600
# Costs are in the units of `work`.
_CALL_COST = 6e5  # Python's overhead for one term of the series
_SPARSE_COST = 6  # one multiplication in a sparse or thin product
_MAX_COST = 2e11  # several seconds, past which no exponential is worth the wait
_PRODUCTS_BEFORE_SQUARING = 10
_REUSE_COST = 120  # a further step with squares that were kept, for each entry of the matrix
# The series may have to shorten its steps, so it must promise to be this many times cheaper.
_SERIES_MARGIN = 2
# A chain's one-way moves are far from normal, so against Krylov's method the series must promise this much.
_CHAIN_MARGIN = 3


class _Method(NamedTuple):
    """One way to take a step. `run` raises `Breakdown` if it fails.

    run: None for squaring. The propagator's own method would make a reference cycle, and keep its squares in memory.
    rank: the expected work of all the steps, with a margin for doubt.
    cost: the expected work of the first step.
    """

    run: Callable[[Array, Array], Array] | None
    rank: float = 0.0
    cost: float = 0.0
    krylov_error: float = 0.0


class Propagator:
    """`exp(t A)` for one generator.

    generators: A, and then its bumped copies, one for each further tangent. Any tangents beyond those have no bump.
    steps: a row of the times that `apply` will ask for, some above 0. For `step`, a row for each length of each call.
    shape: that of the blocks, which is (tangents, size, columns).
    prefers_squaring: whether to square even where that is slower. Krylov's method leaves the rounding of the largest
        value in every entry, where squaring keeps more digits of the small ones.
    squaring_margin: how many times cheaper than squaring any other method must promise to be.
    radius: the spectral radius, if it is about known. It is found on first need, and kept.
    """

    def __init__(
        self,
        generators: Sequence[Generator],
        steps: Array,
        shape: tuple[int, ...],
        prefers_squaring: bool = False,
        squaring_margin: float = 1.0,
        radius: float | None = None,
    ) -> None:
        self.radius = radius
        self._squaring_margin = squaring_margin
        self._generators = generators
        self._steps = steps
        self._columns = shape[2]
        self._kept: StepSquares | None = None
        self._methods = [_Method(None)]
        largest_squared = _DENSE_IF_PREFERRED if prefers_squaring else ALWAYS_DENSE
        matrix = generators[0].terms[0].on_basis
        if isinstance(matrix, KroneckerSum):  # which is not stiff, and serves too few steps to be worth forming
            series = self._series(require_finite(matrix.norm), self._term_cost(shape), _MAX_COST)
            self._methods = [_Method(functools.partial(series, negligible=matrix.negligible))]
        elif len(generators) * generators[0].size ** 3 > largest_squared**3:
            affordable = [method for method in self._costed_methods(shape) if method.cost <= _MAX_COST]
            self._methods = sorted(affordable, key=lambda method: method.rank)

    @property
    def krylov_error(self) -> float:
        """The error that the last step may have left in every entry, relative to its column's size at the start."""
        return self._methods[0].krylov_error

    def apply(self, start: Array, times: Array) -> Array:
        """Map (tangents, size, columns) to (tangents, size, times, columns). A method that fails is not tried again."""

        def run(method: _Method) -> Array:
            if method.run is None:
                return self._by_squaring(start, times)
            return method.run(start, times)

        return self._first_that_works(run)

    def step(self, block: Array, lengths: Array) -> Array:
        """Return `block` (tangents, columns, size), with each column moved by its own entry of `lengths`."""

        def run(method: _Method) -> Array:
            if method.run is None:
                if self._kept is None:
                    squares = self._squares(1, usual_step(self._steps), float(self._steps.min()))
                    self._kept = StepSquares(squares, self._steps, self._columns)
                return self._kept.apply(block, lengths)
            moved = np.empty(block.shape)
            for length in np.unique(lengths):
                own = lengths == length
                start = np.ascontiguousarray(block[:, own].swapaxes(1, 2))
                moved[:, own] = method.run(start, length[None])[:, :, 0].swapaxes(1, 2)
            return moved

        return self._first_that_works(run)

    def _first_that_works(self, run: Callable[[_Method], Array]) -> Array:
        failure = None
        while self._methods:
            method = self._methods[0]
            try:
                if method.cost and self._kept is None:  # with squares at hand, most of the work is done
                    work.require(method.cost)
                return run(method)
            except Breakdown as breakdown:
                failure = breakdown
                del self._methods[0]
        size = self._generators[0].size
        raise failure or Breakdown(f"the next matrix, of size {size}, is too large for how stiff it is")

    def _costed_methods(self, shape: tuple[int, ...]) -> list[_Method]:
        tangents, size, columns = shape
        generator, count = self._generators[0], len(self._steps)
        if self.radius is None:
            work.spend(POWER_ITERATIONS * (_CALL_COST + _SPARSE_COST * generator.work))
            self.radius = spectral_radius(generator)
        radius = self.radius
        horizons, times = self._steps.max(axis=1), self._steps.shape[1]

        term = self._term_cost(shape)
        mean_length = series_length(radius * float(np.sqrt(horizons).mean()) ** 2)
        series = (term + math.prod(shape) * times) * mean_length
        krylov = squaring = squares_alone = math.inf
        if size <= _NEVER_DENSE:
            krylov = krylov_cost(size, tangents, columns) + _SPARSE_COST * generator.forming_work
            products = 2 * len(self._generators) - 1  # one for the value, and two for each derivative
            rounds = _PRODUCTS_BEFORE_SQUARING + math.log2(1 + radius * horizons.max())
            squares_alone = products * rounds * size**3
            squaring = squares_alone + products * rounds * size**2 * columns * times / 2

        all_by_squaring = squaring + (count - 1) * _REUSE_COST * size**2
        matrix = generator.terms[0].on_basis
        negligible = matrix.negligible if isinstance(matrix, GridMatrix) else 0.0
        in_a_space = functools.partial(by_krylov, self._generators, negligible=negligible)
        methods = [
            _Method(None, all_by_squaring / self._squaring_margin, squaring),
            _Method(in_a_space, count * krylov, krylov, max(LEFT_OVER, negligible)),
        ]
        # Far from normal, a series takes many times its promise. It gives way to Krylov's method, unless that fails.
        longest_series = min(_MAX_COST, _SERIES_MARGIN * squares_alone)
        margin = _CHAIN_MARGIN if generator.chain_size > 1 else 1
        if margin * series < krylov < longest_series:
            methods.append(_Method(self._series(radius, term, krylov), count * margin * series, series))
            series = krylov
        return [*methods, _Method(self._series(radius, term, longest_series), count * _SERIES_MARGIN * series, series)]

    def _term_cost(self, shape: tuple[int, ...]) -> float:
        tangents, _, columns = shape
        return (tangents + len(self._generators) - 1) * (_CALL_COST + _SPARSE_COST * self._generators[0].work * columns)

    def _series(self, radius: float, term_cost: float, limit: float) -> Callable[..., Array]:
        most_terms = limit / term_cost
        return functools.partial(by_series, self._generators, radius=radius, most_terms=most_terms, term_cost=term_cost)

    def _squares(self, columns: int, usual: float, shortest: float = 0.0) -> Squares:
        generator, *bumped = self._generators
        matrix = generator.dense()
        if bumped:
            matrix = np.array([matrix, *(tangent_of(own.dense()) for own in bumped)])
        return Squares(matrix, usual, float(self._steps.max()), columns, generator.row_sums, shortest)

    def _by_squaring(self, start: Array, times: Array) -> Array:
        squares = self._squares(start.size // start.shape[1] * len(times), min(filter(None, times.tolist())))
        if len(self._generators) > 1:
            return squares.apply(start, times)
        if len(start) == 1:
            return squares.apply(start[0], times)[None]
        return in_tangents(squares.apply(side_by_side(start), times), len(start))
