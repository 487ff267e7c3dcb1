"""A model of ratings whose rates of migration move with the factors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array
from ..errors import warn
from ..expressions import check_name
from ..market import RatingTable, Scenarios, generator_of
from .chain import Chain
from .coefficients import Formula
from .diffusion import Diffusion
from .dynamics import ALPHA
from .model import Arguments, Model
from .parameters import Piecewise, parameter, scalars_at
from .states import is_stationary

MAX_GENERATORS = 20
# A mapping's keys must have exactly the declared type, so `Formula` itself would turn away a dict of strings.
Key = TypeVar("Key", bound=Formula)
State = TypeVar("State")


class RatingModel(Model):
    """Ratings that migrate at the rates `Q(y)`, per year, where `y` is the state of `factors`.

    generators: `{expression: matrix}`. `Q(y)` is the sum of each expression times its matrix, of shape
        (from, to), which has no negative rates and rows that sum to 0.
    ratings: labels, best first and default last. They are "1", "2", ... unless given.
    params: further parameters for the expressions, beside those of `factors`.
    """

    # From `cycle_model`: its migration matrix (from, to), averaged over the cycle, less that of its table.
    table_gaps: Array | None = None

    def __init__(
        self,
        factors: Model,
        generators: Mapping[Key, ArrayLike],
        ratings: Sequence[str] | None = None,
        params: Mapping[str, float | Piecewise] | None = None,
    ) -> None:
        if not isinstance(factors, Model) or factors.dynamics.has_default or factors.dynamics.shift:
            raise ValueError(
                f"factors must be a model with no ratings, intensity or fitted shift, got {checks.shown(factors)}"
            )
        self.factors = factors
        self.states = factors.states
        self._bounds = factors._bounds
        self._own_params = _read_params(params, factors)
        dynamics = factors.dynamics._replace(params={**factors.params, **self._own_params})

        generators = checks.mapping("generators", generators)
        checks.integer("the number of generators", len(generators), 1, MAX_GENERATORS)
        matrices = tuple(generator_of(f"generators[{key!r}]", matrix) for key, matrix in generators.items())
        weights = tuple(dynamics.formula("a key of generators", key) for key in generators)
        self.ratings = _read_labels(ratings, [len(matrix) for matrix in matrices])
        self._chain = Chain(self.ratings, tuple(generators), weights, matrices)
        self.dynamics = dynamics._replace(chain=self._chain)
        _check_fit_is_used(factors, self._chain)

    @property
    def generators(self) -> dict[Formula, Array]:
        """The matrices (from, to), by the expression that multiplies each."""
        return dict(zip(self._chain.keys, self._chain.matrices, strict=True))

    @property
    def underlying(self) -> Model:
        """The model without its ratings: `factors`."""
        return self.factors

    def weights(self, state: ArrayLike, time: float = 0.0) -> Array:
        """Return the multiplier of each of `generators` at these states and time in years: shape (..., generators)."""
        points, shape, _ = self.dynamics.space.read(state)
        scalars = scalars_at(self.params, checks.number("time", time, 0.0))
        return self._chain.weights_at(points, scalars).T.reshape(*shape, len(self._chain.keys))

    def _with_generators(self, generators: Mapping[Formula, Array]) -> RatingModel:
        return RatingModel(self.factors, generators, self.ratings, self._own_params)

    def _lost_by_replacing(self, params: Mapping[str, ArrayLike | Piecewise]) -> str:
        if self.table_gaps is None or all(value == self.params[name] for name, value in params.items()):
            return ""
        return "with another speed or vol the cycle no longer keeps its table on average; call cycle_model again"

    def _arguments(self) -> Arguments:
        return {
            "factors": self.factors,
            "generators": self.generators,
            "ratings": self.ratings,
            "params": self._own_params,
        }

    def _arguments_with(self, params: Mapping[str, ArrayLike | Piecewise]) -> Arguments:
        of_factors = {name: value for name, value in params.items() if name not in self._own_params}
        own = {name: params.get(name, value) for name, value in self._own_params.items()}
        return {**self._arguments(), "factors": self.factors._replaced(of_factors), "params": own}


def rating_model_of(model: Model | RatingTable, state: State) -> tuple[Model, State | float]:
    """Return the model and its state. A table becomes a model whose factor never moves, and moves no rate."""
    if not isinstance(model, RatingTable):
        return model, state
    if isinstance(state, Scenarios):
        raise ValueError("a table has no cycle for scenarios to move; pass cycle_model(table, speed, vol)")
    constant = RatingModel(Diffusion({"y": 0.0}, {"y": 0.0}), {1.0: model.generator()}, model.ratings)
    if state is None or is_stationary(state):
        return constant, 0.0
    return constant, state


def _check_fit_is_used(factors: Model, chain: Chain) -> None:
    """Warn if migration follows the state of a fitted Black-Karasinski model, and not the rate that was fitted."""
    if factors.rate_scaling is None or ALPHA not in factors.params:
        return
    if any(weight.degree for weight in chain.weights) and all(ALPHA not in own.parameters for own in chain.weights):
        warn(
            "the keys of generators use the state x, which leaves out the fit to the curve; "
            f"the fitted rate is {factors.dynamics.named_rate!r}"
        )


def _read_params(params: Mapping[str, float | Piecewise] | None, factors: Model) -> dict[str, float | Piecewise]:
    checked = {}
    for name, value in checks.mapping("params", params).items():
        check_name("a parameter", name)
        checked[name] = parameter(name, value)
    shared = checked.keys() & {*factors.params, *factors.states, *factors.dynamics.space.variables}
    if shared:
        raise ValueError(f"params has {shared.pop()!r}, which the factors already use")
    return checked


def _read_labels(ratings: Sequence[str] | None, sizes: list[int]) -> tuple[str, ...]:
    if ratings is None:
        ratings = [str(number + 1) for number in range(sizes[0])]
    if isinstance(ratings, str) or not np.iterable(ratings):
        raise ValueError(f"ratings must be a list of labels, got {ratings!r}")
    labels = tuple(str(label) for label in ratings)
    distinct = len(set(labels)) == len(labels)
    if not distinct or any(size != len(labels) for size in sizes):
        raise ValueError(
            f"generators must have one size, and ratings as many distinct labels; got sizes {sizes} "
            f"and ratings {checks.shown(labels)}"
        )
    return labels
