"""A Markov chain whose rates move with the factors."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..engine import Term
from ..expressions import Expression, Scalars, compiled
from ..market import off_diagonal
from .coefficients import Formula
from .states import StateSpace

# Of the points at which some weight is negative, about this many are looked into, which keeps the check quick.
_SUSPECTS_CHECKED = 2000
# A rate this far below 0, relative to the largest, is no longer rounding.
_RATE_ROUNDING = 1e-12


class Chain(NamedTuple):
    """The generator `Q(y)` is the sum of each weight, an expression in the factors, times its matrix (from, to).

    `keys` are the weights as the user wrote them. `sources` are further weights and matrices, which scale what
    enters a state and not what leaves the others. A chain that stands for an intensity `may_be_negative`, as a Gaussian
    or a shifted one can.
    """

    ratings: tuple[str, ...]
    keys: tuple[Formula, ...]
    weights: tuple[Expression, ...]
    matrices: tuple[Array, ...]
    sources: tuple[tuple[Expression, Array], ...] = ()
    may_be_negative: bool = False

    def terms(self, scalars: Scalars) -> list[Term]:
        pairs = [*zip(self.weights, self.matrices, strict=True), *self.sources]
        return [Term(weight.bind(scalars), (), matrix) for weight, matrix in pairs]

    def rewritten(self, change: Callable[[Expression], Expression]) -> Chain:
        sources = tuple((change(weight), matrix) for weight, matrix in self.sources)
        return self._replace(weights=tuple(map(change, self.weights)), sources=sources)

    def paying_on_entry(self, states: Array, payment: Expression, variables: tuple[str, ...]) -> Chain:
        """Return the chain in which each absorbing state that is marked true holds the expected `payment` on entry."""
        sources = []
        for weight, matrix in zip(self.weights, self.matrices, strict=True):
            if matrix[:, states].any():
                excess = compiled(("*", weight.tree, ("-", payment.tree, 1.0)), variables)
                sources.append((excess, matrix * states))
        return self._replace(sources=tuple(sources))

    def with_a_clock(self, states: Array, variables: tuple[str, ...]) -> Chain:
        """Return the chain with one more state, whose value is the rate at which those that are marked true grow."""
        ticking = np.zeros((len(states) + 1,) * 2)
        ticking[:-1, -1] = states
        sources = [(weight, np.pad(matrix, (0, 1))) for weight, matrix in self.sources]
        return self._replace(
            ratings=(*self.ratings, "clock"),
            matrices=tuple(np.pad(matrix, (0, 1)) for matrix in self.matrices),
            sources=(*sources, (compiled(1.0, variables), ticking)),
        )

    @np.errstate(all="ignore")
    def weights_at(self, points: Array, scalars: Scalars) -> Array:
        """Return the weights at these states, with shape (weights, points)."""
        return np.array([weight.bind(scalars).on(list(points.T)) for weight in self.weights])

    def require_rates(self, points: Array, scalars: Scalars, space: StateSpace) -> None:
        """Refuse a `Q(y)` with a negative rate at any of these points, which the factors can reach."""
        if self.may_be_negative:
            return
        weights = self.weights_at(points, scalars)
        moves = off_diagonal(np.array(self.matrices))
        suspects = np.flatnonzero((weights < 0).any(axis=0))
        stride = len(suspects) // _SUSPECTS_CHECKED + 1
        for point in suspects[::stride]:
            rates = np.tensordot(weights[:, point], moves, 1)
            if rates.min() < -_RATE_ROUNDING * rates.max():
                source, target = np.unravel_index(rates.argmin(), rates.shape)
                state = space.change.state(points[point]).round(6)
                raise ValueError(
                    f"Q(y) has a negative rate from {self.ratings[source]} to {self.ratings[target]} at {state}, "
                    "which the factors can reach; use keys of generators that stay at or above 0, such as exp(y)"
                )
