"""What a pricing call returns."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..accuracy import Estimate
from ..arrays import Array
from ..models import Parameter, entries

if TYPE_CHECKING:
    import pandas as pd

# Columns that label the positions along one flattened axis. The states have a column for each factor.
Labels = Mapping[str, Sequence[str] | Sequence[int] | Array]


def axis_sizes(axes: Sequence[Labels]) -> tuple[int, ...]:
    return tuple(len(next(iter(labels.values()))) for labels in axes)


class Layout(NamedTuple):
    """A result's shape, the labels of its axes, and the parameters that its gradient is in."""

    shape: tuple[int, ...]
    labels: Sequence[Labels]
    params: Mapping[str, Parameter]


class Result:
    """Values with their errors. Rates and probabilities are decimals, and prices are per unit of face.

    value: shape `states + times`, then the list of payoffs or the rating axes.
    error: the same shape; an estimate from above of the distance to the true value.
    order, basis: the approximation that was used.
    gradient: with `gradient=True`, derivatives by parameter name, each with the shape of `value`
        followed by that of the parameter. Otherwise None.
    state_gradient: likewise, the derivative in the state, with a last axis if there are several factors.
    """

    def __init__(self, estimate: Estimate, layout: Layout, find_error: Callable[[], Array] | None = None) -> None:
        # Indexing with () turns an array of no axes into a number, and leaves any other as it is.
        self.value: Array = estimate.value.reshape(layout.shape)[()]
        self.order = estimate.order
        self.basis = estimate.basis
        self.gradient: dict[str, Array] | None = None
        self.state_gradient: Array | None = None
        if estimate.slopes is not None:
            self.gradient, self.state_gradient = _gradients(estimate.slopes, layout)
        self._labels = layout.labels
        self._find_error = find_error or (lambda: estimate.error)

    @functools.cached_property
    def error(self) -> Array:
        """An estimate from above of `abs(value - truth)`, in the shape and units of `value`."""
        return np.reshape(self._find_error(), np.shape(self.value))[()]

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each value: its state, time and other labels, then `value`, `error` and any gradient."""
        import pandas as pd

        return pd.concat([pd.Series(column, name=name) for name, column in columns_of(self)], axis=1)

    def __getstate__(self) -> dict[str, object]:
        """Return the state for pickling. A function cannot be pickled, so the error is worked out now."""
        return self.__dict__ | {"error": self.error, "_find_error": None}

    def __repr__(self) -> str:
        with np.printoptions(precision=12, threshold=30):
            return f"Result(value={self.value}, basis={self.basis!r}, order={self.order})"


def columns_of(result: Result) -> list[tuple[str, Array]]:
    """Return the columns of `to_frame`, with their names."""
    sizes = axis_sizes(result._labels)
    positions = np.indices(sizes).reshape(len(sizes), -1)
    columns = []
    for labels, position in zip(result._labels, positions, strict=True):
        columns += [(name, np.asarray(column)[position]) for name, column in labels.items()]
    columns += [("value", np.ravel(result.value)), ("error", np.ravel(result.error))]
    for name, slopes in (result.gradient or {}).items():
        own_shape = np.shape(slopes)[np.ndim(result.value) :]
        for index in np.ndindex(own_shape):
            heading = f"d/d{name}{list(index)}" if index else f"d/d{name}"
            columns.append((heading, np.asarray(slopes)[..., *index].ravel()))
    return columns


def _gradients(slopes: Array, layout: Layout) -> tuple[dict[str, Array], Array]:
    """Return the slopes by parameter, and then those that are left, which are the states'."""
    left = np.moveaxis(slopes.reshape(len(slopes), *layout.shape), 0, -1)
    by_name = {}
    for name, value in layout.params.items():
        own_shape = entries(value).shape
        count = math.prod(own_shape)
        by_name[name] = left[..., :count].reshape(layout.shape + own_shape)[()]
        left = left[..., count:]
    if left.shape[-1] == 1:
        return by_name, left[..., 0][()]
    return by_name, left
