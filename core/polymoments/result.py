"""What a pricing call returns."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .engine import Array
from .estimates import Estimate
from .models.parameters import entries

if TYPE_CHECKING:
    import pandas as pd

# Columns that label the positions along one flattened axis.
Labels = Mapping[str, Any]


def axis_sizes(axes: Sequence[Labels]) -> tuple[int, ...]:
    return tuple(len(next(iter(labels.values()))) for labels in axes)


class Result:
    """Values with their errors. Rates and probabilities are decimals, and prices are per unit of face.

    value: shape `states + times`, then the list of payoffs or the rating axes.
    error: the same shape; an estimate from above of the distance to the true value.
    order, basis: the approximation that was used.
    gradient: with `gradient=True`, derivatives by parameter name, each with the shape of `value`
        followed by that of the parameter. Otherwise None.
    state_gradient: likewise, the derivative in the state, with a last axis if there are several factors.
    """

    def __init__(
        self,
        estimate: Estimate,
        shape: tuple[int, ...],
        labels: Sequence[Labels],
        params: Mapping[str, Any],
        find_error: Callable[[], Array] | None = None,
    ) -> None:
        self.value: Array = estimate.value.reshape(shape)[()]
        self.order, self.basis = estimate.order, estimate.basis
        self._labels, self._find_error = labels, find_error or (lambda: estimate.error)
        self.gradient: dict[str, Array] | None = None
        self.state_gradient: Array | None = None
        if estimate.slopes is not None:
            slopes, self.gradient = np.moveaxis(estimate.slopes.reshape(len(estimate.slopes), *shape), 0, -1), {}
            for name, value in params.items():
                own = entries(value).shape
                self.gradient[name] = slopes[..., : math.prod(own)].reshape(shape + own)[()]
                slopes = slopes[..., math.prod(own) :]
            self.state_gradient = slopes[..., 0][()] if slopes.shape[-1] == 1 else slopes

    @functools.cached_property
    def error(self) -> Array:
        """An estimate from above of `abs(value - truth)`, in the shape and units of `value`."""
        return np.reshape(self._find_error(), np.shape(self.value))[()]

    def to_frame(self) -> pd.DataFrame:
        """One row for each value: its state, time and other labels, then `value`, `error` and any gradient."""
        import pandas as pd

        sizes = axis_sizes(self._labels)
        positions = np.indices(sizes).reshape(len(sizes), -1)
        columns = [
            (name, np.asarray(column)[position])
            for labels, position in zip(self._labels, positions, strict=True)
            for name, column in labels.items()
        ]
        columns += [("value", np.ravel(self.value)), ("error", np.ravel(self.error))]
        for name, slopes in (self.gradient or {}).items():
            for index in np.ndindex(np.shape(slopes)[np.ndim(self.value) :]):
                columns.append((f"d/d{name}{list(index) if index else ''}", np.asarray(slopes)[..., *index].ravel()))
        return pd.concat([pd.Series(column, name=name) for name, column in columns], axis=1)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"error": self.error, "_find_error": None}

    def __repr__(self) -> str:
        with np.printoptions(precision=12, threshold=30):
            return f"Result(value={self.value}, basis={self.basis!r}, order={self.order})"
