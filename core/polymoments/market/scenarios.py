"""Paths that the economy is supposed to take, with their weights."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array, frozen

MAX_SCENARIOS = 100
MAX_PATH_LENGTH = 400
# Typed weights, such as three of 1/3, miss 1 by less than this.
_WEIGHT_ROUNDING = 1e-9


class Scenarios:
    """Paths of a rating model's state, which a credit call takes in place of a state, for their weighted mean.

    The state is held at each value of a path in turn, for a year. After the last it moves on from there as the model
    says, and so reverts.
    paths: a list of states for each scenario's name, or one such list. They may differ in length.
    weights: one for each scenario, in a list or by name, which sum to 1. One scenario needs none.
    times: the years from today at which each value ends, in place of 1, 2, 3 and so on.
    """

    def __init__(
        self,
        paths: Mapping[str, ArrayLike] | ArrayLike,
        weights: Mapping[str, float] | ArrayLike | None = None,
        times: ArrayLike | None = None,
    ) -> None:
        named = dict(paths) if isinstance(paths, Mapping) else {"path": paths}
        checks.integer("the number of paths", len(named), 1, MAX_SCENARIOS)
        self.paths: dict[str, Array] = {str(name): _checked_path(str(name), path) for name, path in named.items()}
        if len(self.paths) < len(named):
            raise ValueError(f"the paths must have distinct names, got {checks.shown(list(named))}")
        self.weights: dict[str, float] = dict(zip(self.paths, _checked_weights(weights, list(named)), strict=True))
        self.times: Array = _checked_times(times, max(map(len, self.paths.values())))
        # What a reader did, if these came from a file.
        self.notes: list[str] = []

    def __getitem__(self, name: str) -> Scenarios:
        """Return one of the scenarios, with all the weight."""
        path = self.paths[checks.choice("a scenario's name", name, self.paths)]
        return Scenarios({name: path}, times=self.times[: len(path)])

    def __repr__(self) -> str:
        paths = {name: path.tolist() for name, path in self.paths.items()}
        return f"Scenarios({paths}, weights={list(self.weights.values())}, times={self.times.tolist()})"


def _checked_path(name: str, path: object) -> Array:
    role = f"the path {checks.shown(name)}"
    states = checks.array(role, path)
    if states.ndim not in (1, 2) or not 1 <= len(states) <= MAX_PATH_LENGTH:
        raise ValueError(f"{role} must be a list of 1 to {MAX_PATH_LENGTH} states, got {checks.shown(path)}")
    return frozen(states)


def _checked_weights(weights: Mapping[str, float] | ArrayLike | None, names: Sequence[str]) -> list[float]:
    if weights is None:
        if len(names) > 1:
            raise ValueError(f"weights is needed, with one for each of the {len(names)} paths")
        return [1.0]
    if isinstance(weights, Mapping):
        checks.keys("weights", weights, names)
        weights = [weights[name] for name in names]
    shares = checks.array("weights", weights, 0.0, 1.0)
    if shares.shape != (len(names),):
        raise ValueError(f"weights must have one number for each of the {len(names)} paths, got {checks.shown(shares)}")
    if abs(shares.sum() - 1) > _WEIGHT_ROUNDING:
        raise ValueError(f"weights must sum to 1, but they sum to {shares.sum():.12g}")
    return (shares / shares.sum()).tolist()


def _checked_times(times: ArrayLike | None, length: int) -> Array:
    if times is None:
        return frozen(np.arange(1.0, length + 1))
    ends = checks.times(times)
    if ends.shape != (length,) or (np.diff(ends, prepend=0.0) <= 0).any():
        raise ValueError(
            f"times must be above 0 and increasing, with one for each of the {length} states of the longest path; "
            f"got {checks.shown(ends)}"
        )
    return frozen(ends)
