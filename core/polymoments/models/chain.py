"""A Markov chain whose rates move with the factors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..engine import Term
from ..expressions import Expression, Scalars
from ..market import off_diagonal
from .coefficients import Formula
from .states import StateSpace

# Of the points at which some weight is negative, about this many are looked into, which keeps the check quick.
_SUSPECTS_CHECKED = 2000
# A rate this far below 0, relative to the largest, is no longer rounding.
_RATE_ROUNDING = 1e-12


class Chain(NamedTuple):
    """The generator `Q(y)` is the sum of each weight, an expression in the factors, times its matrix (from, to).

    `keys` are the weights as the user wrote them.
    """

    ratings: tuple[str, ...]
    keys: tuple[Formula, ...]
    weights: tuple[Expression, ...]
    matrices: tuple[Array, ...]

    def terms(self, scalars: Scalars) -> list[Term]:
        pairs = zip(self.weights, self.matrices, strict=True)
        return [Term(weight.bind(scalars), (), matrix) for weight, matrix in pairs]

    @np.errstate(all="ignore")
    def weights_at(self, points: Array, scalars: Scalars) -> Array:
        """Return the weights at these states, with shape (weights, points)."""
        return np.array([weight.bind(scalars).on(list(points.T)) for weight in self.weights])

    def require_rates(self, points: Array, scalars: Scalars, space: StateSpace) -> None:
        """Refuse a `Q(y)` with a negative rate at any of these points, which the factors can reach."""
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
