"""The equation that finite differences solve, and the grid along each of its factors."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .closed_forms import Array

_INTERPOLATION = 10
# Extrapolates five values one node outwards, so that a closed edge keeps its central difference.
GHOST = np.array([5.0, -10.0, 10.0, -5.0, 1.0])


@dataclass(frozen=True)
class Equation:
    """Both callables take states (n, factors) and a time, and change with time only at `breaks`.

    coefficients: gives drift (n, factors), covariance (n, factors, factors) and rate (n,).
    chain: gives the generator (n, from, to) of a rating chain.
    """

    coefficients: Callable[[Array, float], tuple[Array, Array, Array]]
    domain: Sequence[tuple[float, float]]
    chain: Callable[[Array, float], Array] | None = None
    breaks: Sequence[float] = ()


@dataclass(frozen=True)
class Axis:
    """Equal cells in u from `low` to `high`, where the state is u, or `origin + scale * exp(u)` or `sinh(u)`."""

    low: float
    high: float
    shape: Literal["linear", "log", "sinh"] = "linear"
    origin: float = 0.0
    scale: float = 1.0
    closed: tuple[bool, bool] = (False, False)  # whether each end is an edge of the domain, not a cut

    def state(self, u: Any) -> tuple[Any, Any, Any]:
        """x(u), x'(u) and x''(u) / x'(u)."""
        if self.shape == "linear":
            return u, 1.0, 0.0
        if self.shape == "log":
            return self.origin + self.scale * np.exp(u), self.scale * np.exp(u), 1.0
        return self.origin + self.scale * np.sinh(u), self.scale * np.cosh(u), np.tanh(u)

    def position(self, x: Any) -> Any:
        if self.shape == "linear":
            return x
        return (np.log if self.shape == "log" else np.arcsinh)((x - self.origin) / self.scale)

    def nodes(self, cells: int) -> Array:
        return self.low + (self.high - self.low) / cells * np.arange(cells + 1)

    def widened(self, cells: int) -> tuple[Axis, int]:
        """A longer axis with the same cells, which shows what the cuts cost."""
        extra = [0 if closed else cells // 8 for closed in self.closed]
        step = (self.high - self.low) / cells
        longer = dataclasses.replace(self, low=self.low - extra[0] * step, high=self.high + extra[1] * step)
        return longer, cells + sum(extra)

    def weights(self, x: Array, cells: int) -> Array:
        """Lagrange interpolation from the nodes to the states x: shape (nodes, len(x))."""
        place = (self.position(x) - self.low) / (self.high - self.low) * cells
        count = min(_INTERPOLATION, cells + 1)
        first = np.minimum(np.maximum(place.astype(int) - count // 2 + 1, 0), cells + 1 - count)
        local, unit = np.arange(count), np.eye(count)
        ratios = ((place - first)[:, None, None] - local) / (local[:, None] - local + unit) * (1 - unit) + unit
        weights = np.zeros((cells + 1, len(x)))
        weights[first[:, None] + local, np.arange(len(x))[:, None]] = ratios.prod(axis=2)
        return weights

    def stencil(self, u: Array, drift: Array, variance: Array) -> tuple[Array, Array, Array, Array]:
        """Weights on the node below, at and above each node of the last axis.

        The fourth array, shape (2, ..., 5), holds the whole row at each end, reading inwards.
        """
        _, slope, bend = self.state(u)
        step = (u[-1] - u[0]) / (len(u) - 1)
        variance = variance / slope**2
        variance[..., 0] = variance[..., -1] = 0
        diffusion, advection = variance / (2 * step**2), (drift / slope - bend * variance / 2) / (2 * step)
        ends = np.zeros((2, *drift.shape[:-1], 5))
        for side, (index, inwards) in enumerate(((0, 1), (-1, -1))):
            row = np.eye(5)[1] - GHOST if self.closed[side] else np.array([-2.0, 2.0, 0.0, 0.0, 0.0])
            ends[side] = np.maximum(inwards * advection[..., index], 0)[..., None] * row
        return diffusion - advection, -2 * diffusion, diffusion + advection, ends


def choose_axes(equation: Equation, states: Array, horizon: float, depth: float = 28.0) -> list[Axis]:
    """Axes that the process leaves with chance about exp(-depth), from states (n, factors)."""
    with np.errstate(all="ignore"):
        return [_choose(equation, states, factor, horizon, depth) for factor in range(states.shape[1])]


def _choose(equation: Equation, states: Array, factor: int, horizon: float, depth: float) -> Axis:
    (low, high), middle = equation.domain[factor], states.mean(axis=0)

    def along(x: Array, time: float = 0.0) -> tuple[Array, Array, Array]:
        points = np.tile(middle, (len(x), 1))
        points[:, factor] = x
        drift, covariance, rate = equation.coefficients(points, time)
        return drift[:, factor], covariance[:, factor, factor], rate

    axis, limits = Axis(low, high), (max(low, -1e6), min(high, 1e6))
    if math.isfinite(low) != math.isfinite(high):
        edge, sign = (low, 1.0) if math.isfinite(low) else (high, -1.0)
        distance = abs(middle[factor] - edge)
        drift, variance, _ = along(edge + sign * np.array([1e-7, 1e-6]))
        if variance[1] > 95 * variance[0] and (states[:, factor] != edge).all():
            axis, limits = Axis(0, 0, "log", edge, sign), (-30.0, 30.0)
        else:
            axis, limits = Axis(0, 0, "sinh", edge, sign * max(distance, abs(drift[0]) / 4, 1e-3)), (0.0, 30.0)
    starts, ends = axis.position(states[:, factor]), []
    for start, outwards, limit in ((starts.min(), -1, limits[0]), (starts.max(), 1, limits[1])):
        u = start + outwards * np.geomspace(1e-4, 1e4, 900)
        u = u[outwards * (limit - u) > 0]
        times = [0.0, *(time for time in equation.breaks if time < horizon)]
        costs = [_cost(axis, u, outwards, *along(axis.state(u)[0], time), horizon) for time in times]
        beyond = u[np.min(costs, axis=0) > depth]
        ends.append(start + 1.05 * (beyond[0] - start) if len(beyond) else limit)
    # An end that `widened` would push past the domain's edge goes to the edge at once.
    margin = (ends[1] - ends[0]) / 7
    edges = {"linear": (low, high), "sinh": (0.0, math.inf), "log": (-math.inf, math.inf)}[axis.shape]
    closed = (bool(ends[0] - margin < edges[0]), bool(ends[1] + margin > edges[1]))
    first, last = (edge if shut else end for edge, end, shut in zip(edges, ends, closed, strict=True))
    return dataclasses.replace(axis, low=float(first), high=float(last), closed=closed)


def _cost(axis: Axis, u: Array, outwards: int, drift: Array, variance: Array, rate: Array, horizon: float) -> Array:
    """Minus the log of the chance of arriving alive at each u within the horizon, by large deviations."""
    _, slope, bend = axis.state(u)
    variance = np.maximum(variance / slope**2, 1e-18)
    drift = outwards * (drift / slope - bend * variance / 2)
    haste = np.append(0.0, np.geomspace(0.1, 1000, 13))[:, None] / horizon
    price = (np.sqrt(drift**2 + 2 * variance * (np.maximum(rate, 0) + haste)) - drift) / variance
    cost = (price * np.abs(np.diff(u, prepend=u[:1]))).cumsum(axis=1) - haste * horizon
    return cost.max(axis=0, initial=0) - horizon * np.maximum(-rate, 0)
