"""The free parameters of a model as one bounded vector, for optimisers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .. import checks
from ..engine import Array
from .diffusion import interval, mapping
from .model import WHOLE_LINE, Model
from .parameters import entries, with_entries

STATE = "state"


class Unknowns:
    def __init__(
        self,
        model: Model,
        fixed: Iterable[str],
        bounds: Mapping[str, Any] | None,
        state: Any = None,
        fit_state: bool = False,
    ) -> None:
        self._model, self._values = model, dict(model.params)
        limits: dict[str, Any] = dict(model._bounds)
        if state is not None and model._points(state)[1]:
            raise ValueError(f"state must be one state, got shape {np.shape(state)}")
        self._state = state
        if fit_state:
            self._values[STATE], limits[STATE] = np.asarray(state, float), np.transpose(list(model.domain.values()))
        if isinstance(fixed, Mapping):
            raise ValueError("fixed must list names; set their values in the model, as with model.replace")
        fixed, bounds = [fixed] if isinstance(fixed, str) else list(fixed), mapping("bounds", bounds)
        for name in [*fixed, *bounds]:
            checks.choice("a name in fixed or bounds", name, self._values)
        self.names = [name for name in self._values if name not in fixed]
        if not self.names:
            raise ValueError("there is no parameter left to fit: all are fixed, or the model has none")
        columns, self._owners = [], []
        for name in self.names:
            start, own = entries(self._values[name]).ravel(), limits.get(name, WHOLE_LINE)
            asked = interval(f"bounds of {name}", bounds.get(name))
            low, high = np.maximum(own[0], asked[0]), np.minimum(own[1], asked[1])
            if np.any(low >= high):
                raise ValueError(f"bounds of {name}, {asked}, leave nothing of the model's own limits, {own}")
            columns.append(np.broadcast_arrays(np.clip(start, low, high), low, high))
            self._owners += [name] * len(start)
        self.start, self.low, self.high = np.concatenate(columns, axis=1)

    def split(self, x: Array) -> dict[str, Any]:
        """A vector as values by name, each of its parameter's kind."""
        owners = np.array(self._owners)
        return {name: with_entries(self._values[name], x[owners == name]) for name in self.names}

    def at(self, x: Array) -> tuple[Model, Any]:
        values = self.split(x)
        state = values.pop(STATE).tolist() if STATE in values and STATE not in self._model.params else self._state
        return self._model.replace(**values), state

    def sizes(self, x: Array) -> Array:
        return np.maximum(np.maximum(np.abs(x), np.abs(self.start)), 1e-3)

    def pinned(self, x: Array) -> Array:
        return np.minimum(x - self.low, self.high - x) < 1e-4 * self.sizes(x)

    def named(self, flags: Array) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for name, flag in zip(self._owners, flags, strict=True) if flag))
