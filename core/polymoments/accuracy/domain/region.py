"""Where the process can go, and where answers are wanted."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Interval


class Box(NamedTuple):
    """The lowest and highest value of each factor."""

    low: list[float]
    high: list[float]

    @classmethod
    def around(cls, points: Array) -> Box:
        """Return the smallest box that holds `points` (n, factors). With no points it has no corners."""
        if len(points) <= 1:
            corner = points.ravel().tolist()
            return cls(corner, corner)
        return cls([float(x.min()) for x in points.T], [float(x.max()) for x in points.T])

    @property
    def middle(self) -> list[float]:
        return [(low + high) / 2 for low, high in zip(self.low, self.high, strict=True)]

    @property
    def is_point(self) -> bool:
        return self.low == self.high

    def grid(self, points: int) -> Array:
        """Return about this many points over the box, its corners and middle included: shape (n, factors)."""
        count = max(round(points ** (1 / len(self.low))), 3)
        lines = [np.linspace(a, b, count if b > a else 1) for a, b in zip(self.low, self.high, strict=True)]
        return np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, len(lines))


class Region(NamedTuple):
    """The factors' names, for messages; the domain of each; and the box of states that answers are wanted at.

    rotation: if the factors are mixes of the model's own, the matrix that makes them from those.
    """

    names: Sequence[str]
    domain: Sequence[Interval]
    box: Box
    rotation: Array | None = None

    def from_model(self, points: Array) -> Array:
        """Map rows of the model's own factors to rows of these."""
        return points if self.rotation is None else points @ self.rotation.T

    def to_model(self, points: Array) -> Array:
        return points if self.rotation is None else points @ np.linalg.inv(self.rotation).T
