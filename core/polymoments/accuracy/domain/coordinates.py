"""Changes of variable `x = x(u)` that make a solution easy for polynomials in u, and which of them to try."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...engine import LINEAR, Coordinate, Problem
from ...engine.bases.coordinate import Points
from .region import Region

# exp of this is about 1e60, whose fifth power still does not overflow.
_LARGEST_LOG = 140.0
# The nearest that a state can be told from an edge: relative to the edge, and absolutely.
_RELATIVE_GAP = 1e-13
_ABSOLUTE_GAP = 1e-60
# A Logit that keeps the edges in view puts its poles this share of the domain beyond them.
_LOGIT_MARGIN = 1e-3
# A Log that keeps the edge in view is linear within its offset. These shares of a typical distance are tried.
_OFFSET_SHARES = (1.0, 1e-2, 1e-4)
_LEAST_DISTANCE = 1e-6
# The coefficients are sampled on an edge, and at these shares of the state's distance from it.
_NEAR = 1e-6
_LESS_NEAR = 1e-5
# Between those two, a variance of power p in the distance grows 10^p times. These stand for p ≥ 2 and p > 1.
_QUADRATIC_GROWTH = 90
_SUPERLINEAR_GROWTH = 13


@dataclass
class Log(Coordinate):
    """`u = ±ln(distance from the edge + offset)`. A positive offset keeps the edge in view."""

    edge: float
    offset: float
    sign: float = 1.0  # 1 if the domain lies above the edge, and -1 if below

    def __post_init__(self) -> None:
        nearest = math.log(self.offset + _RELATIVE_GAP * abs(self.edge) + _ABSOLUTE_GAP)
        if self.offset > 0:
            nearest -= 1  # past the edge, so that the domain is what stops the analysis
        self.limits = (nearest, _LARGEST_LOG) if self.sign > 0 else (-_LARGEST_LOG, -nearest)

    def state(self, u: Points) -> Points:
        return self.edge + self.sign * (np.exp(self.sign * u) - self.offset)

    def of(self, x: Points) -> Points:
        return self.sign * np.log(self.sign * (x - self.edge) + self.offset)

    def slopes(self, u: Points) -> tuple[Points, float]:
        return np.exp(self.sign * u), self.sign


@dataclass
class Logit(Coordinate):
    """Logarithmic towards both `low` and `high`."""

    low: float
    high: float
    limits = (-30.0, 30.0)  # within 1e-13 of either

    def state(self, u: Points) -> Points:
        return self.low + (self.high - self.low) / (1 + np.exp(-u))

    def of(self, x: Points) -> Points:
        return np.log(np.divide(x - self.low, self.high - x))

    def slopes(self, u: Points) -> tuple[Points, Points]:
        return (self.high - self.low) / (2 * np.cosh(u / 2)) ** 2, -np.tanh(u / 2)


@dataclass
class Sinh(Coordinate):
    """Linear near the center and logarithmic in both tails."""

    center: float
    width: float
    limits = (-_LARGEST_LOG, _LARGEST_LOG)

    def state(self, u: Points) -> Points:
        return self.center + self.width * np.sinh(u)

    def of(self, x: Points) -> Points:
        return np.arcsinh((x - self.center) / self.width)

    def slopes(self, u: Points) -> tuple[Points, Points]:
        return self.width * np.cosh(u), np.tanh(u)


def candidates(problem: Problem, region: Region, axis: int) -> list[Coordinate]:
    """Return the coordinates worth trying for one factor, the most promising first."""
    low, high = region.domain[axis]
    if math.isinf(low) and math.isinf(high):
        state = region.box.middle
        variance = 2 * problem.periods[0].coefficient(axis, axis).at(state)
        deviation = math.sqrt(abs(variance)) or 1.0
        return [LINEAR, Sinh(state[axis], 2 * deviation)]
    if math.isfinite(low) and math.isfinite(high):
        margin = _LOGIT_MARGIN * (high - low)
        return [LINEAR, Logit(low - margin, high + margin), Logit(low, high)]
    if math.isfinite(low):
        return _on_a_half_line(problem, region, axis, edge=low, sign=1.0)
    return _on_a_half_line(problem, region, axis, edge=high, sign=-1.0)


def _on_a_half_line(problem: Problem, region: Region, axis: int, edge: float, sign: float) -> list[Coordinate]:
    """Return the coordinates to try, which either keep the edge in view or send it to infinity."""
    state = region.box.middle
    distance = abs(state[axis] - edge)
    unit = distance or 1.0
    near = [np.full(3, x) for x in state]
    near[axis] = edge + sign * np.array([0.0, _NEAR, _LESS_NEAR]) * unit
    variance = 2 * problem.periods[0].coefficient(axis, axis).on(near)
    inward_drift = sign * problem.periods[0].coefficient(axis).on(near)[0]

    # How far a year's drift and noise carry the process from the edge.
    typical = max(distance, abs(inward_drift), _LEAST_DISTANCE) if math.isfinite(inward_drift) else distance
    with_edge: list[Coordinate] = [Log(edge, typical * share, sign) for share in _OFFSET_SHARES]
    if edge in (region.box.low[axis], region.box.high[axis]):
        return with_edge
    without_edge = Log(edge, 0.0, sign)
    if not all(np.isfinite(function.on(near)[0]) for function in problem.functions):
        return [without_edge]
    if _is_repelled(problem, variance, inward_drift, unit):
        return [without_edge, *with_edge]
    return [with_edge[0], without_edge, *with_edge[1:]]


def _is_repelled(problem: Problem, variance: Array, inward_drift: float, unit: float) -> bool:
    """Return whether the process keeps away from the edge, so that any fractional power there can be left out."""
    _, near, less_near = variance
    if less_near > _QUADRATIC_GROWTH * near:
        return True
    if less_near > _SUPERLINEAR_GROWTH * near and inward_drift > 0:
        return True
    may_be_fractional = any(f.degree == math.inf and f.smooth and not f.entire for f in problem.functions)
    well_inside_feller = inward_drift * _LESS_NEAR * unit > 2 * less_near
    return may_be_fractional and well_inside_feller
