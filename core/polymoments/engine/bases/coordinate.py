"""The variable u in which a basis is polynomial."""

from __future__ import annotations

from typing import TypeVar

from ...arrays import Array, Interval

Points = TypeVar("Points", float, Array)


class Coordinate:
    """A change of variable `x = x(u)`. This one is the identity, and subclasses bend it."""

    # How far u may go before x overflows or merges with the domain's edge.
    limits: Interval = (-1e100, 1e100)

    def state(self, u: Points) -> Points:
        """Return x(u)."""
        return u

    def of(self, x: Points) -> Points:
        """Return u(x)."""
        return x

    def slopes(self, u: Points) -> tuple[Points | float, Points | float]:
        """Return x'(u), and x''(u) / x'(u)."""
        return 1.0, 0.0


LINEAR = Coordinate()
