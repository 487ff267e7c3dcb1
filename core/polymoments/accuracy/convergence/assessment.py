"""The accuracy that is asked for, and the accuracy that was reached."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...engine import Approximation
from ..selection.plan import Plan
from .probes import Probes


class Goal(NamedTuple):
    """An error of `tol * max(|value|, floor)`, for each column.

    With `relative`, a little more is spent on reaching `tol * |value|`.
    spared: how many columns may miss it, since they can be solved again apart.
    """

    tol: float
    floor: Array | float = 1.0
    relative: bool = False
    spared: int = 0

    def allowed(self, magnitude: Array) -> Array:
        return self.tol * np.maximum(magnitude, self.floor)

    def excess(self, error: Array, allowed: Array) -> float:
        """Return the worst error over what is allowed, leaving out the columns that are spared."""
        ratios = error / allowed
        if not self.spared:
            return float(ratios.max())
        return float(np.sort(ratios.reshape(-1, ratios.shape[-1]).max(axis=0))[-1 - self.spared])


# Runs a plan at one order, with a derivative along each row of the directions, if there are any.
Run = Callable[[Plan, int, Array | None], Approximation]


class Job(NamedTuple):
    """One problem to refine: how to `run` a plan on it, where to compare the orders, and how closely.

    directions: one for each parameter, if derivatives in them and in the state are wanted.
    """

    run: Run
    probes: Probes
    goal: Goal
    directions: Array | None = None

    def assessed(self, approximation: Approximation, error: Array) -> Assessment:
        allowed = self.goal.allowed(np.abs(self.probes.values(approximation)).min(axis=1))
        return Assessment(approximation, error, self.goal.excess(error, allowed))

    def in_place_of(self, settled: Assessment, other: Approximation) -> Assessment:
        """Return the assessment of another approximation, by its distance from one that has been assessed."""
        return self.assessed(other, settled.error + self.probes.distance(other, settled.approximation))


@dataclass
class Assessment:
    """An approximation with its error, which has axes (cell of the probes, time, chain state, column)."""

    approximation: Approximation
    error: Array = field(default_factory=lambda: np.zeros(1))  # 0 if it has not been measured
    excess: float = 0.0  # the error over what is allowed
    obstacle: str = ""  # why the goal was not met, in words for a refusal
    is_limited_by_rounding: bool = False
    spare_levels: int = 0  # 1 if the order before was already as good as the goal

    @property
    def met(self) -> bool:
        return self.excess <= 1
