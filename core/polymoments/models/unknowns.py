"""The free parameters of a model as one bounded vector, for optimisers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import WHOLE_LINE, Array, Interval
from .model import Model
from .parameters import Piecewise, Slot, entries, with_entries
from .states import is_stationary

# The name under which a state is fitted, fixed or bounded.
STATE = "state"
Bounds = Mapping[str, tuple[float | None, float | None]]

# A parameter at 0 still needs a scale to be moved by: ten basis points.
_SMALLEST_SIZE = 1e-3
# Optimisers stop just short of a bound: within this share of the parameter's size.
_PINNED_GAP = 1e-4
# A vol under this share of its usual size adds next to no variance.
_SUNK_SHARE = 0.02


class Unknowns:
    """`start`, `low` and `high` are vectors with an entry for each of the free `slots`.

    names: the free parameters.
    owners: the one that each entry belongs to.
    is_vol, is_piece: whether each entry scales a factor's noise, and whether it is a piece of a `Piecewise`.
    """

    def __init__(
        self,
        model: Model,
        fixed: Iterable[str],
        bounds: Bounds | None,
        state: ArrayLike | None = None,
        fit_state: bool = False,
        held: Iterable[str] = (),
    ) -> None:
        """Collect the free parameters. Those in `held` are fixed as well, by the library and not the user."""
        is_averaged = is_stationary(state) and model.dynamics.has_default and not fit_state
        if state is not None and not is_averaged:
            model.dynamics.space.read_one(state)
        self._model = model
        self._state = state
        self._values = dict(model.params)
        limits: dict[str, Interval | Array] = dict(model._bounds)
        if fit_state:
            self._values[STATE] = np.asarray(state, float)
            limits[STATE] = np.transpose(list(model.domain.values()))

        fixed = [*_read_fixed(fixed), *held]
        bounds = checks.mapping("bounds", bounds)
        for name in [*fixed, *bounds]:
            checks.choice("a name in fixed or bounds", name, self._values)
        self.names = [name for name in self._values if name not in fixed]
        if not self.names:
            raise ValueError("there is no parameter left to fit: all are fixed, or the model has none")

        columns = []
        self.slots: list[Slot] = []
        for name in self.names:
            start = entries(self._values[name]).ravel()
            low, high = _narrowed(name, limits.get(name, WHOLE_LINE), bounds.get(name))
            columns.append(np.broadcast_arrays(np.clip(start, low, high), low, high))
            self.slots += [(name, index) for index in np.ndindex(entries(self._values[name]).shape)]
        self.start, self.low, self.high = np.concatenate(columns, axis=1)
        self.owners = np.array([name for name, _ in self.slots])
        self.is_vol = np.isin(self.owners, model.dynamics.vols)
        self.is_piece = np.array([isinstance(self._values[name], Piecewise) for name in self.owners])

    def model_at(self, x: Array) -> Model:
        values = {}
        for name in self.names:
            if name in self._model.params:
                values[name] = with_entries(self._values[name], self._part(x, name))
        return self._model._replaced(values)

    def state_at(self, x: Array) -> ArrayLike:
        if self._state is None:
            raise ValueError("state must be one state, got None")
        if STATE not in self.names or STATE in self._model.params:
            return self._state
        return self._part(x, STATE).reshape(entries(self._values[STATE]).shape).tolist()

    def sizes(self, x: Array) -> Array:
        """Return the scale on which each entry moves."""
        return np.maximum(np.maximum(np.abs(x), np.abs(self.start)), _SMALLEST_SIZE)

    def usual_sizes(self, x: Array) -> Array:
        """Return the `sizes`, where the entries of a vol share that of the largest."""
        sizes = self.sizes(x)
        return np.where(self.is_vol, [sizes[self.owners == name].max() for name in self.owners], sizes)

    def has_sunk(self, x: Array) -> Array:
        """Return whether each entry is a vol that is all but 0 beside its usual size."""
        return self.is_vol & (np.abs(x) < _SUNK_SHARE * self.usual_sizes(x))

    def near_zero(self, x: Array) -> Array:
        return np.abs(x) < _SMALLEST_SIZE

    def pinned(self, x: Array) -> Array:
        """Return whether each entry is on a bound."""
        return np.minimum(x - self.low, self.high - x) < _PINNED_GAP * self.sizes(x)

    def named(self, flags: Array) -> tuple[str, ...]:
        """Return the parameters with any entry flagged."""
        return tuple(name for name in self.names if self._part(flags, name).any())

    def described(self, flags: Array) -> str:
        """Return the flagged parameters as text, which says the pieces where a `Piecewise` is flagged only in part."""
        texts = []
        for name in self.named(flags):
            own = self._part(flags, name)
            if isinstance(self._values[name], Piecewise) and not own.all():
                name += f" (piece {' and '.join(str(piece + 1) for piece in np.flatnonzero(own))})"
            texts.append(name)
        return ", ".join(texts)

    def _part(self, x: Array, name: str) -> Array:
        return x[self.owners == name]


def _read_fixed(fixed: Iterable[str]) -> list[str]:
    if isinstance(fixed, Mapping):
        raise ValueError("fixed must list names; set their values in the model, as with model.replace")
    return [fixed] if isinstance(fixed, str) else list(fixed)


def _narrowed(name: str, own: Interval | Array, bounds: object) -> tuple[Array, Array]:
    """Return the model's own limits, within the user's."""
    asked = checks.interval(f"bounds of {name}", bounds)
    low = np.maximum(own[0], asked[0])
    high = np.minimum(own[1], asked[1])
    if np.any(low >= high):
        raise ValueError(f"bounds of {name}, {asked}, leave nothing of the model's own limits, {own}")
    return low, high
