"""A rating chain whose rates move with the factors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .. import checks
from ..engine import Array, Term
from ..expressions import Expression, Tree, check_name
from .coefficients import scalars_at
from .diffusion import mapping
from .model import Interval, Model
from .parameters import frozen, parameter
from .shifted import Shifted

MAX_RATINGS, MAX_GENERATORS = 200, 20
_ROW_ROUNDING = 1e-7


class RatingModel(Model):
    """Ratings that migrate at the rates `Q(y)`, per year, where `y` is the state of `factors`.

    generators: `{expression: matrix}`. `Q(y)` is the sum of each expression times its matrix, of shape
        (from, to), which has no negative rates and rows that sum to 0.
    ratings: labels, best first and default last. They are "1", "2", ... unless given.
    params: further parameters for the expressions, beside those of `factors`.
    """

    def __init__(
        self,
        factors: Model,
        generators: Mapping[Any, Any],
        ratings: Sequence[str] | None = None,
        params: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(factors, Model) or isinstance(factors, RatingModel | Shifted):
            raise ValueError(f"factors must be a model with no ratings or fitted shift, got {checks.shown(factors)}")
        self._own = {check_name("a parameter", k): parameter(k, v) for k, v in mapping("params", params).items()}
        if shared := self._own.keys() & {*factors.params, *factors.states, *factors._dynamics.names}:
            raise ValueError(f"params has {shared.pop()!r}, which the factors already use")
        generators = mapping("generators", generators)
        checks.integer("the number of generators", len(generators), 1, MAX_GENERATORS)
        self.factors, self.states, self._params = factors, factors.states, factors._params | self._own
        self._dynamics, self._domain, self._bounds = factors._dynamics, factors._domain, factors._bounds
        self._matrices = {key: generator_of(f"generators[{key!r}]", matrix) for key, matrix in generators.items()}
        self._weights = [self._formula("a key of generators", key) for key in generators]
        sizes = [len(matrix) for matrix in self._matrices.values()]
        if isinstance(ratings, str) or ratings is not None and not np.iterable(ratings):
            raise ValueError(f"ratings must be a list of labels, got {ratings!r}")
        self.ratings = tuple(map(str, range(1, sizes[0] + 1) if ratings is None else ratings))
        if {len(self.ratings), len(set(self.ratings)), *sizes} != {sizes[0]}:
            raise ValueError(
                f"generators must have one size, and ratings as many distinct labels; got sizes {sizes} "
                f"and ratings {checks.shown(self.ratings)}"
            )

    @property
    def generators(self) -> dict[Any, Array]:
        """The matrices (from, to), by the expression that multiplies each."""
        return dict(self._matrices)

    @property
    def domain(self) -> dict[str, Interval]:
        """The lowest and highest value of each state."""
        return self.factors.domain

    def weights(self, state: Any, time: float = 0.0) -> Array:
        """What multiplies each of `generators` at these states and this time in years: shape (..., generators)."""
        points, shape, _, _ = self._points(state)
        return self._weights_at(points, scalars_at(self, time)).T.reshape(*shape, len(self._weights))

    @np.errstate(all="ignore")
    def _weights_at(self, points: Array, scalars: Mapping[str, Any]) -> Array:
        return np.array([weight.bind(scalars).on(list(points.T)) for weight in self._weights])

    def _require_rates(self, points: Array, scalars: Mapping[str, Any], where: str) -> None:
        """Refuse a `Q(y)` with a negative rate at any of these points."""
        weights = self._weights_at(points, scalars)
        matrices = np.array(list(self._matrices.values())) * (1 - np.eye(len(self.ratings)))
        suspects = np.flatnonzero((weights < 0).any(axis=0))
        for point in suspects[:: len(suspects) // 2000 + 1]:
            rates = np.tensordot(weights[:, point], matrices, 1)
            if rates.min() < -1e-12 * rates.max():
                source, target = (self.ratings[i] for i in np.unravel_index(rates.argmin(), rates.shape))
                raise ValueError(
                    f"Q(y) has a negative rate from {source} to {target} at {self._outward(points[point]).round(6)}, "
                    f"{where}; use keys of generators that stay at or above 0, such as exp(y)"
                )

    def _arguments(self) -> dict[str, Any]:
        return {"factors": self.factors, "generators": self.generators, "ratings": self.ratings, "params": self._own}

    def _with(self, params: Mapping[str, Any]) -> dict[str, Any]:
        factors = self.factors.replace(**{name: value for name, value in params.items() if name not in self._own})
        own = {name: params.get(name, value) for name, value in self._own.items()}
        return self._arguments() | {"factors": factors, "params": own}

    def _terms(self, scalars: Mapping[str, Any]) -> list[Term]:
        pairs = zip(self._weights, self._matrices.values(), strict=True)
        return super()._terms(scalars) + [Term(weight.bind(scalars), (), matrix) for weight, matrix in pairs]

    def _expressions(self) -> list[Expression]:
        return super()._expressions() + self._weights

    def _inward_tree(self, tree: Tree) -> Tree:
        return self.factors._inward_tree(tree)

    def _inward(self, states: Array) -> Array:
        return self.factors._inward(states)

    def _outward(self, x: Any) -> Any:
        return self.factors._outward(x)

    def _outward_slopes(self, x: Array) -> tuple[Any, Any]:
        return self.factors._outward_slopes(x)


def generator_of(name: str, value: Any) -> Array:
    """A checked copy of a generator, whose diagonal takes up the rounding in each row."""
    matrix = checks.array(name, value)
    if matrix.ndim != 2 or not 1 <= len(matrix) == matrix.shape[1] <= MAX_RATINGS:
        raise ValueError(f"{name} must be a square matrix of at most {MAX_RATINGS} rows, got shape {matrix.shape}")
    rates, sums = matrix - np.diag(matrix.diagonal()), matrix.sum(axis=1)
    if rates.min() < -1e-14 * rates.max():
        row, column = np.unravel_index(rates.argmin(), rates.shape)
        raise ValueError(f"{name} has the negative rate {rates.min():g} in row {row + 1}, column {column + 1}")
    if np.abs(sums).max() > _ROW_ROUNDING * np.abs(matrix).max():
        row = np.abs(sums).argmax()
        hint = " (a matrix of probabilities needs read_ratings(...).generator())" * bool(abs(sums[row] - 1) < 0.01)
        raise ValueError(f"the rows of {name} must sum to 0, but row {row + 1} sums to {sums[row]:g}{hint}")
    rates = np.maximum(rates, 0)
    return frozen(rates - np.diag(rates.sum(axis=1)))
