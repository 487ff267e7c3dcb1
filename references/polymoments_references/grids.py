"""The equation that finite differences solve, and the grid along each of its factors."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .closed_forms import Array

# Nodes that each state is interpolated from: enough to leave the scheme's own error the larger.
_INTERPOLATION = 10
# Extrapolates five values one node outwards, so that a closed edge keeps its central difference.
GHOST = np.array([5.0, -10.0, 10.0, -5.0, 1.0])
END_NODES = len(GHOST)
# The slope at an end, over two cells: central at an edge of the domain, and one-sided at a cut.
_EDGE_SLOPE = np.eye(END_NODES)[1] - GHOST
_CUT_SLOPE = np.array([-2.0, 2.0, 0.0, 0.0, 0.0])
# A widened axis gains this share of its length at each cut.
_WIDENING = 1 / 8
# An end this near to the domain's edge, as a share of the axis, goes to the edge: widening could push it past.
_EDGE_MARGIN = 1 / 7

# Where a cut may go, as distances in u from the states, about 2% apart. It goes a little beyond the first safe one.
_DISTANCES = np.geomspace(1e-4, 1e4, 900)
_REACH_MARGIN = 1.05
# Where no cut is safe, the axis stops here, well before its coefficients overflow.
_FARTHEST_STATE = 1e6
_FARTHEST_EXPONENT = 30.0
# Each of these rates of extra discounting, per horizon, bounds the chance of arriving in time. The best is taken.
_HASTES = np.append(0.0, np.geomspace(0.1, 1000, 13))
# Stands in for a variance of 0, which the cost divides by.
_LEAST_VARIANCE = 1e-18

# A variance that grows nearly 100 times between these distances from the edge is lognormal there.
_NEAR_EDGE = np.array([1e-7, 1e-6])
_LOGNORMAL_GROWTH = 95
# A sinh axis is even as far as the states, or as far as the drift carries one from the edge in this time.
_DRIFT_YEARS = 0.25
_SMALLEST_SCALE = 1e-3

# Drift, variance and rate along one factor, at its states and a time.
_Coefficients = Callable[[Array, float], tuple[Array, Array, Array]]


@dataclass(frozen=True)
class Equation:
    """Both callables take states (n, factors) and a time, and change with time only at `breaks`.

    coefficients: gives drift (n, factors), covariance (n, factors, factors) and rate (n,).
    chain: gives the generator (n, from, to) of a rating chain.
    further_rate: likewise gives a rate (n,) that is added, and may change at any time. It is applied by splitting.
    """

    coefficients: Callable[[Array, float], tuple[Array, Array, Array]]
    domain: Sequence[tuple[float, float]]
    chain: Callable[[Array, float], Array] | None = None
    breaks: Sequence[float] = ()
    further_rate: Callable[[Array, float], Array] | None = None

    def half_discounts(self, points: Array, begin: float, step: float) -> Array:
        """What the further rate discounts by in each half of a step, which keeps the error in even powers."""
        assert self.further_rate is not None
        return np.exp(-step / 2 * self.further_rate(points, begin + step / 2))


@dataclass(frozen=True)
class Axis:
    """Equal cells in u from `low` to `high`, where the state is u, or `origin + scale * exp(u)` or `sinh(u)`."""

    low: float
    high: float
    shape: Literal["linear", "log", "sinh"] = "linear"
    origin: float = 0.0
    scale: float = 1.0
    closed: tuple[bool, bool] = (False, False)  # whether each end is an edge of the domain, not a cut

    def state(self, u: Array) -> tuple[Array, Array | float, Array | float]:
        """x(u), x'(u) and x''(u) / x'(u)."""
        if self.shape == "linear":
            return u, 1.0, 0.0
        if self.shape == "log":
            return self.origin + self.scale * np.exp(u), self.scale * np.exp(u), 1.0
        return self.origin + self.scale * np.sinh(u), self.scale * np.cosh(u), np.tanh(u)

    def position(self, x: Array) -> Array:
        """u(x)."""
        if self.shape == "linear":
            return x
        scaled = (x - self.origin) / self.scale
        return np.log(scaled) if self.shape == "log" else np.arcsinh(scaled)

    def nodes(self, cells: int) -> Array:
        return self.low + (self.high - self.low) / cells * np.arange(cells + 1)

    def widened(self, cells: int) -> tuple[Axis, int]:
        """A longer axis with the same cells, which shows what the cuts cost."""
        below, above = (0 if closed else int(cells * _WIDENING) for closed in self.closed)
        step = (self.high - self.low) / cells
        longer = dataclasses.replace(self, low=self.low - below * step, high=self.high + above * step)
        return longer, cells + below + above

    def weights(self, x: Array, cells: int) -> Array:
        """Lagrange interpolation from the nodes to the states x: shape (nodes, len(x))."""
        place = (self.position(x) - self.low) / (self.high - self.low) * cells
        count = min(_INTERPOLATION, cells + 1)
        first = np.minimum(np.maximum(place.astype(int) - count // 2 + 1, 0), cells + 1 - count)
        # Axes (state, node i, node j): the factors (x - j) / (i - j), and 1 where j = i.
        local = np.arange(count)
        unit = np.eye(count)
        distances = (place - first)[:, None, None] - local
        factors = distances / (local[:, None] - local + unit) * (1 - unit) + unit
        weights = np.zeros((cells + 1, len(x)))
        weights[first[:, None] + local, np.arange(len(x))[:, None]] = factors.prod(axis=2)
        return weights

    def stencil(self, u: Array, drift: Array, variance: Array) -> tuple[Array, Array, Array, Array]:
        """Weights on the node below, at and above each node of the last axis.

        The fourth array, shape (2, ..., END_NODES), holds the whole row at each end, reading inwards.
        """
        _, slope, bend = self.state(u)
        step = (u[-1] - u[0]) / (len(u) - 1)
        variance = variance / slope**2
        variance[..., 0] = variance[..., -1] = 0
        diffusion = variance / (2 * step**2)
        advection = (drift / slope - bend * variance / 2) / (2 * step)
        ends = np.zeros((2, *drift.shape[:-1], END_NODES))
        for side, inwards in enumerate((advection[..., 0], -advection[..., -1])):
            row = _EDGE_SLOPE if self.closed[side] else _CUT_SLOPE
            ends[side] = np.maximum(inwards, 0)[..., None] * row
        return diffusion - advection, -2 * diffusion, diffusion + advection, ends


def choose_axes(equation: Equation, states: Array, horizon: float, depth: float = 28.0) -> list[Axis]:
    """Axes that the process leaves with chance about exp(-depth), from states (n, factors)."""
    with np.errstate(all="ignore"):
        return [_choose(equation, states, factor, horizon, depth) for factor in range(states.shape[1])]


def _choose(equation: Equation, states: Array, factor: int, horizon: float, depth: float) -> Axis:
    middle = states.mean(axis=0)

    def along(x: Array, time: float) -> tuple[Array, Array, Array]:
        points = np.tile(middle, (len(x), 1))
        points[:, factor] = x
        drift, covariance, rate = equation.coefficients(points, time)
        return drift[:, factor], covariance[:, factor, factor], rate

    axis = _shaped(equation.domain[factor], states[:, factor], middle[factor], along)
    times = [0.0, *(time for time in equation.breaks if time < horizon)]

    def reach(start: float, outwards: int, limit: float) -> float:
        u = start + outwards * _DISTANCES
        u = u[outwards * (limit - u) > 0]
        costs = [_cost(axis, u, outwards, *along(axis.state(u)[0], time), horizon) for time in times]
        beyond = u[np.min(costs, axis=0) > depth]
        return start + _REACH_MARGIN * (beyond[0] - start) if len(beyond) else limit

    farthest = _FARTHEST_STATE if axis.shape == "linear" else _FARTHEST_EXPONENT
    starts = axis.position(states[:, factor])
    low = reach(starts.min(), -1, max(axis.low, -farthest))
    high = reach(starts.max(), 1, min(axis.high, farthest))
    margin = (high - low) * _EDGE_MARGIN
    closed_low = bool(low - margin < axis.low)
    closed_high = bool(high + margin > axis.high)
    return dataclasses.replace(
        axis,
        low=float(axis.low if closed_low else low),
        high=float(axis.high if closed_high else high),
        closed=(closed_low, closed_high),
    )


def _shaped(domain: tuple[float, float], states: Array, middle: float, along: _Coefficients) -> Axis:
    """An axis over the whole domain. On a half line, it is fine near the edge and coarse far away."""
    low, high = domain
    if math.isfinite(low) == math.isfinite(high):
        return Axis(low, high)
    edge, sign = (low, 1.0) if math.isfinite(low) else (high, -1.0)
    drift, variance, _ = along(edge + sign * _NEAR_EDGE, 0.0)
    if variance[1] > _LOGNORMAL_GROWTH * variance[0] and (states != edge).all():
        return Axis(-math.inf, math.inf, "log", edge, sign)
    scale = max(abs(middle - edge), abs(drift[0]) * _DRIFT_YEARS, _SMALLEST_SCALE)
    return Axis(0.0, math.inf, "sinh", edge, sign * scale)


def _cost(axis: Axis, u: Array, outwards: int, drift: Array, variance: Array, rate: Array, horizon: float) -> Array:
    """Minus the log of the chance of arriving alive at each u within the horizon, by large deviations."""
    _, slope, bend = axis.state(u)
    variance = np.maximum(variance / slope**2, _LEAST_VARIANCE)
    drift = outwards * (drift / slope - bend * variance / 2)
    haste = _HASTES[:, None] / horizon
    price = (np.sqrt(drift**2 + 2 * variance * (np.maximum(rate, 0) + haste)) - drift) / variance
    cost = (price * np.abs(np.diff(u, prepend=u[:1]))).cumsum(axis=1) - haste * horizon
    return cost.max(axis=0, initial=0) - horizon * np.maximum(-rate, 0)
