"""Changes of variable `x = x(u)` that make a solution easy for polynomials in u."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .problem import Problem, coefficient


class Coordinate:
    """The identity. Subclasses bend it."""

    # How far the survey may look, in u, before x overflows or merges with the domain's edge.
    limits = (-1e100, 1e100)

    def state(self, u: Any) -> Any:
        return u

    def of(self, x: Any) -> Any:
        return x

    def slopes(self, u: Any) -> tuple[Any, Any]:
        """x'(u), and x''(u) / x'(u)."""
        return 1.0, 0.0


@dataclass
class Log(Coordinate):
    """`u = ±ln(distance from the edge + offset)`. A positive offset keeps the edge in view."""

    edge: float
    offset: float
    sign: float = 1.0

    def __post_init__(self) -> None:
        nearest = math.log(self.offset + 1e-13 * abs(self.edge) + 1e-60) - (self.offset > 0)
        self.limits = (nearest, 140.0) if self.sign > 0 else (-140.0, -nearest)

    def state(self, u: Any) -> Any:
        return self.edge + self.sign * (np.exp(self.sign * u) - self.offset)

    def of(self, x: Any) -> Any:
        return self.sign * np.log(self.sign * (x - self.edge) + self.offset)

    def slopes(self, u: Any) -> tuple[Any, Any]:
        return np.exp(self.sign * u), self.sign


@dataclass
class Logit(Coordinate):
    """Logarithmic towards both `low` and `high`."""

    low: float
    high: float
    limits = (-30.0, 30.0)

    def state(self, u: Any) -> Any:
        return self.low + (self.high - self.low) / (1 + np.exp(-u))

    def of(self, x: Any) -> Any:
        return np.log(np.divide(x - self.low, self.high - x))

    def slopes(self, u: Any) -> tuple[Any, Any]:
        return (self.high - self.low) / (2 * np.cosh(u / 2)) ** 2, -np.tanh(u / 2)


@dataclass
class Sinh(Coordinate):
    """Linear near the center and logarithmic in both tails."""

    center: float
    width: float
    limits = (-140.0, 140.0)

    def state(self, u: Any) -> Any:
        return self.center + self.width * np.sinh(u)

    def of(self, x: Any) -> Any:
        return np.arcsinh((x - self.center) / self.width)

    def slopes(self, u: Any) -> tuple[Any, Any]:
        return self.width * np.cosh(u), np.tanh(u)


LINEAR = Coordinate()


def candidates(problem: Problem, axis: int) -> list[Coordinate]:
    """Coordinates worth trying for one factor, the most promising first."""
    low, high = problem.domain[axis]
    state, terms = problem.middle, problem.periods[0].terms
    if math.isinf(low) and math.isinf(high):
        width = math.sqrt(abs(2 * coefficient(terms, (axis, axis), state))) or 1.0
        return [LINEAR, Sinh(state[axis], 2 * width)]
    if math.isfinite(low) and math.isfinite(high):
        margin = 1e-3 * (high - low)
        return [LINEAR, Logit(low - margin, high + margin), Logit(low, high)]

    edge, sign = (low, 1.0) if math.isfinite(low) else (high, -1.0)
    distance = abs(state[axis] - edge)
    near = [np.full(3, x) for x in state]
    near[axis] = edge + sign * np.array([0.0, 1e-6, 1e-5]) * (distance or 1.0)
    variance = 2 * coefficient(terms, (axis, axis), near) + np.zeros(3)
    drift = sign * (coefficient(terms, (axis,), near) + np.zeros(3))
    singular = not all(np.isfinite(function.on(near)[0]) for function in problem.functions)
    on_edge = edge in (problem.low[axis], problem.high[axis])
    # How far a year's drift and noise carry the process from the edge.
    typical = max(distance, abs(drift[0]), 1e-6) if math.isfinite(drift[0]) else distance
    with_edge: list[Coordinate] = [Log(edge, typical * share, sign) for share in (1.0, 1e-2, 1e-4)]
    without_edge: list[Coordinate] = [] if on_edge else [Log(edge, 0.0, sign)]
    if singular and without_edge:
        return without_edge
    # Variance that vanishes faster than the distance, against a drift that does not, keeps the edge out of
    # reach. Leaving it out then also leaves out any fractional power there.
    repelled = variance[2] > 90 * variance[1] or variance[2] > 13 * variance[1] and drift[0] > 0
    if any(function.degree == math.inf and function.smooth and not function.tame for function in problem.functions):
        repelled |= drift[0] * 1e-5 * (distance or 1.0) > 2 * variance[2]  # well inside Feller's condition
    return without_edge + with_edge if repelled else with_edge[:1] + without_edge + with_edge[1:]
