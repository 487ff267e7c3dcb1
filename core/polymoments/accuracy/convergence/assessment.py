"""The accuracy that is asked for, and the accuracy that was reached."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...engine import Approximation


class Goal(NamedTuple):
    """An error of `tol * max(|value|, floor)`, for each column.

    With `relative`, a little more is spent on reaching `tol * |value|`.
    """

    tol: float
    floor: Array | float = 1.0
    relative: bool = False

    def allowed(self, magnitude: Array) -> Array:
        return self.tol * np.maximum(magnitude, self.floor)


@dataclass
class Assessment:
    """An approximation with its error, which has axes (cell of the probes, time, chain state, column)."""

    approximation: Approximation
    error: Array
    excess: float  # the error over what is allowed
    obstacle: str = ""  # why the goal was not met
    spare_levels: int = 0  # 1 if the order before was already as good as the goal

    @property
    def met(self) -> bool:
        return self.excess <= 1

    @classmethod
    def unmeasured(cls, approximation: Approximation) -> Assessment:
        """For an order that the user chose, whose error is measured only on demand."""
        return cls(approximation, np.zeros(1), 0.0)
