"""How far the process gets: where to cut the state space, and whether the expectation exists.

With outward drift b, variance v and killing rate r, the chance of arriving alive at a point by
time T is about exp(-depth), where depth is the largest over λ ≥ 0 of
∫ (-b + sqrt(b² + 2v(r + λ))) / v dx - λT. The payoff's growth is then subtracted.
"""

from __future__ import annotations

import bisect
import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from .coordinates import Coordinate
from .problem import Array, Breakdown, Problem, coefficient

# Distances from the states, in units of the process's spread: close together, then a far tail.
_OFFSETS = np.concatenate([[0.0], 1e-3 * 1.5 ** np.arange(10), 0.05 * 1.2 ** np.arange(36), 36 * 2.0 ** np.arange(15)])
_OUTWARD = np.array([[-1.0], [1.0]])
_FEW_RATES = np.array([0.0, 0.25, 1.0, 3.0, 9.0, 27.0, 81.0])[:, None, None, None]
_MANY_RATES = np.append(0.0, 0.1 * 2.0 ** np.arange(52))[:, None, None, None]
# While one factor is surveyed the others are held at each of these depths, for the price of the one before.
_NEIGHBOUR_DEPTHS = (0.0, 4.5, 12.0, 24.0, 40.0)
_NEGLIGIBLE_DEPTH = 25.0
_LARGEST_LOG, _MAX_ZOOMS = 700.0, 3
Corners = Sequence[Sequence[float]]


class Unbounded(Breakdown):
    """The tail of the expectation never becomes negligible."""


class Reach:
    """The depth along one factor, on both sides of the states asked for."""

    def __init__(self, problem: Problem, axis: int, coordinate: Coordinate, rings: Sequence[Corners]) -> None:
        """`rings` are positions of the other factors, at each of `_NEIGHBOUR_DEPTHS` in turn."""
        self.coordinate, self.name, self.domain = coordinate, problem.names[axis], problem.domain[axis]
        self._problem, self._axis, self._others = problem, axis, rings[0]
        self._horizon = horizon = max(problem.horizon, 1e-12)
        self.start = [float(coordinate.of(x)) for x in (problem.low[axis], problem.high[axis])]
        self.edges = [float(coordinate.of(x)) for x in self.domain]

        starts = np.array(self.start)[:, None]
        drift, variance, _ = self._coefficients(starts)
        spread = math.sqrt(abs(variance.max()) * min(horizon, 30.0)) + abs(drift).max() * min(horizon, 1.0)
        if not math.isfinite(spread):
            raise ValueError(f"the drift or diffusion of {self.name} is not finite at the state")
        middle = problem.middle[axis]
        self._padding = 1e-3 * max(abs(middle), 1e-2) / float(coordinate.slopes(coordinate.of(middle))[0])
        self._padding = min(self._padding, 1e-2)
        low, high = max(self.edges[0], coordinate.limits[0]), min(self.edges[1], coordinate.limits[1])
        self.grid = np.minimum(np.maximum(starts + _OUTWARD * _OFFSETS * max(spread, self._padding), low), high)
        self._closed: set[int] = set()
        self._measure(rings)
        for _ in range(_MAX_ZOOMS):
            if not any(cliffs := [self._cliff(side) for side in (0, 1)]):
                break
            spans = np.array([cliff or ends[-2:] for cliff, ends in zip(cliffs, self.grid, strict=True)])
            added = np.linspace(spans[:, 0], spans[:, 1], 34)[1:-1].T
            self.grid = _OUTWARD * np.sort(_OUTWARD * np.hstack([self.grid, added]))
            self._measure(rings)

    def _measure(self, rings: Sequence[Corners]) -> None:
        depths = []
        for price, others in reversed(list(zip(_NEIGHBOUR_DEPTHS, rings, strict=False))):
            self._others = others
            self._drift, self._variance, self._rate = self._coefficients(self.grid)
            self._drift *= _OUTWARD
            depths.append(self._depth() + price)
        depth = functools.reduce(np.fmin, depths)
        # Plain lists, as each order asks for a new cut. A floor is the least depth from a point outwards.
        floors = np.fmin.accumulate(np.where(np.isnan(depth), np.inf, depth)[:, ::-1], axis=1)[:, ::-1]
        self._sides = list(zip(depth.tolist(), floors.tolist(), self.grid.tolist(), strict=True))

    def _cliff(self, side: int) -> tuple[float, float] | None:
        """The stretch where the depth shoots up within a cell or so, as it does past a mean that pulls hard."""
        _, floors, grid = self._sides[side]
        first, last = max(bisect.bisect_left(floors, 3) - 1, 0), min(bisect.bisect_left(floors, 25), len(grid) - 1)
        steep = any(_steep(*pair) for pair in itertools.pairwise(floors[first : last + 1]))
        return (
            (grid[max(first - 1, 0)], grid[last]) if steep and abs(grid[last] - grid[first]) > self._padding else None
        )

    def state(self, u: Array) -> Array:
        """The state at u, kept inside the domain, which rounding could otherwise take it out of."""
        x = self.coordinate.state(u)
        if self.domain == (-math.inf, math.inf):
            return x
        return np.minimum(np.maximum(x, self.domain[0]), self.domain[1])

    def _states(self, u: Array, other: Sequence[float]) -> list[Array]:
        x = self.state(u)
        return [x if axis == self._axis else np.full(u.shape, held) for axis, held in enumerate(other)]

    def _coefficients(self, u: Array) -> tuple[Array, Array, Array]:
        """Drift, variance and rate in u, for every period and every position of the other factors."""
        axis, periods = self._axis, self._problem.periods
        drift, variance, rate = np.empty((3, len(periods) * len(self._others), *u.shape))
        for index, (other, period) in enumerate(itertools.product(self._others, periods)):
            state = self._states(u, other)
            drift[index] = coefficient(period.terms, (axis,), state)
            variance[index] = 2 * coefficient(period.terms, (axis, axis), state)
            rate[index] = -coefficient(period.terms, (), state)
        if type(self.coordinate) is not Coordinate:
            slope, bend = self.coordinate.slopes(u)
            variance = variance / slope / slope
            drift = drift / slope - 0.5 * bend * variance
        return drift, variance, rate

    def _depth(self) -> Array:
        drift, rate, horizon = self._drift, self._rate, self._horizon
        variance = np.where(self._variance > 1e-200, self._variance, 1e-12 * self._padding**2 / horizon)
        falling = bool((rate < 0).any())
        growing = any(payoff.degree > 0 for payoff in self._problem.payoffs)
        rates = (_MANY_RATES if falling or growing else _FEW_RATES) / horizon
        killing = 2 * (rate + rates)
        total = np.sqrt(drift * drift + variance * killing) + np.abs(drift)
        slope = np.where(drift > 0, killing / total, total / variance)
        # The easiest scenario at each point, and a low mean over each cell: the error is towards width.
        slope = slope.min(axis=1) if len(drift) > 1 else slope[:, 0]
        widths = np.abs(self.grid[:, 1:] - self.grid[:, :-1])
        near, far = slope[..., :-1], slope[..., 1:]
        mean = _logarithmic_mean(near, far) if growing or falling else np.minimum(near, far)
        costs = (mean * widths).cumsum(axis=-1) - rates[:, 0] * horizon
        depth, self.growth = np.zeros((2, *self.grid.shape))  # growth: how far the log of the solution rises
        depth[:, 1:] = np.fmax.reduce(costs, axis=0)
        self._chance = depth.copy()
        if falling:
            # Negative rates pay on the way back too. A rate that no λ can offset has no bound at all.
            gain = np.maximum(-rate, 0).max(axis=0)
            pace = gain / np.maximum(-drift.max(axis=0), 1e-300)
            lowest = np.maximum(np.minimum(pace[:, :-1], pace[:, 1:]), 1e-3 * pace[:, 1:])
            returning = (_logarithmic_mean(lowest, np.maximum(pace[:, :-1], pace[:, 1:])) * widths).cumsum(axis=-1)
            self.growth[:, 1:] = np.fmin(returning, horizon * gain[:, 1:])
            depth -= self.growth
            depth[np.isnan(depth) & np.isfinite(killing[0] * variance + drift * drift).all(axis=0)] = -np.inf
        if growing:
            rise = self._payoff_growth(depth)
            self.growth, depth = self.growth + rise, depth - rise
        if (self._variance < 0).any():
            depth[(self._variance < 0).all(axis=0)] = np.nan
        return depth

    def _payoff_growth(self, depth: Array) -> Array:
        """ln of each payoff's size over its size where the process usually is; the largest of these."""
        growth = np.zeros(depth.shape)
        for payoff, other in itertools.product(self._problem.payoffs, self._others):
            size = np.abs(payoff.on(self._states(self.grid, other))).astype(float)
            usual = np.fmax.reduce(size * np.exp(-4 * np.maximum(depth, 0)), axis=None, where=size < np.inf, initial=0)
            usual = usual if payoff.smooth else np.median(size[size > 0]) if (size > 0).any() else 0
            logs = np.log(np.maximum(size / (usual or 1.0), 1.0))
            for side in (0, 1):
                if np.isinf(logs[side]).any():
                    last = int(np.argmax(np.isinf(logs[side])))
                    sudden = depth[side, last] < _LARGEST_LOG
                    logs[side, last:] = np.inf if sudden or _outruns(logs[side, :last], depth[side, :last]) else np.nan
            growth = np.maximum(growth, logs)
        return growth

    def interval(self, depth: float) -> tuple[float, float]:
        """The interval, in u, outside which the expectation has less than about exp(-depth)."""
        return self._cut(0, depth), self._cut(1, depth)

    def neighbourhood(self, depth: float) -> tuple[float, float]:
        """Where the process usually is, in u, whatever the payoff does further out."""
        if not self.growth.any():
            return self.interval(depth)
        plain = np.fmax.accumulate(np.nan_to_num(self._chance, nan=np.inf, posinf=1e300), axis=1)
        low, high = (float(np.interp(depth, *pair)) for pair in zip(plain, self.grid, strict=True))
        inner, outer = self.interval(depth)
        return max(low - self._padding, inner), min(high + self._padding, outer)

    def states(self, depth: float) -> Array:
        """`interval`, in the state."""
        return self.state(np.array(self.interval(depth)))

    def _cut(self, side: int, wanted: float) -> float:
        (depth, floors, grid), edge, outward = self._sides[side], self.edges[side], 2 * side - 1
        last = max(bisect.bisect_left(floors, wanted) - 1, 0)
        if last + 1 == len(grid) or grid[last + 1] == edge:
            if grid[-1] == edge:
                return self._closed_edge(side)
            if depth[-1] >= min(wanted, _NEGLIGIBLE_DEPTH) or side == 0 and depth[-1] >= 0 and grid[-1] < -130:
                return float(grid[-1])
            raise self._unbounded(side)
        near, far = float(depth[last]), float(depth[last + 1])
        if math.isnan(far):
            if near >= _NEGLIGIBLE_DEPTH:
                return float(grid[last])
            state = self._states(np.array([grid[last + 1]]), self._others[0])
            if any(abs(function.on(state)[0]) > 1e150 for function in self._problem.functions):
                raise self._unbounded(side)
            raise ValueError(
                f"the model or payoff is not defined at {self.name} = {self.coordinate.state(grid[last + 1]):.3g}, "
                "which the process can come near; give the state a domain"
            )
        share = (wanted - near) / (far - near) if far > near and not _steep(near, far) else 1.0
        cut = float(grid[last] + share * (grid[last + 1] - grid[last])) + outward * self._padding
        # Stopping a strong outward drift leaves a front that little noise cannot smooth.
        push = self._drift.item(0, side, last)
        if push > 0 and push * push * self._horizon > 25 * self._variance[0, side, last]:
            turn = int(np.argmax(self._drift[0, side, last:] < 0))
            cut = outward * max(outward * cut, outward * grid[last + turn])
        if outward * (cut - edge) > 0:
            return edge
        return cut

    def _unbounded(self, side: int) -> Unbounded:
        return Unbounded(
            f"the expectation may not exist: the part from {('low', 'high')[side]} values of {self.name} "
            "never becomes negligible (an exploding moment or process, or a rate that falls without bound)"
        )

    def _closed_edge(self, side: int) -> float:
        """An edge can end the interval only if the model itself keeps the process inside."""
        if side in self._closed:
            return self.edges[side]
        # Other factors may push this one out from some positions, as in MultiCIR, but not from here and from 0.
        arrays = [np.clip([x, 0.0], *ends) for x, ends in zip(self._problem.middle, self._problem.domain, strict=True)]
        arrays[self._axis] = np.full(2, self.domain[side])
        for period in self._problem.periods:
            variance = np.max(coefficient(period.terms, (self._axis,) * 2, arrays))
            drift = np.min(coefficient(period.terms, (self._axis,), arrays) * (2 * side - 1))
            if not abs(variance) <= 1e-15 or not drift <= 1e-15:
                raise ValueError(
                    f"{self.name} can cross the edge of its domain at {self.domain[side]:g}, where the diffusion "
                    "must vanish and the drift must not point outward; widen the domain or change the model"
                )
        self._closed.add(side)
        return self.edges[side]


def _steep(near: float, far: float) -> bool:
    """Whether a straight line between two depths could badly overstate those between."""
    return near == -math.inf or far > 4 * max(near, 0) + 4


def _logarithmic_mean(near: Array, far: Array) -> Array:
    """Exact for what grows exponentially across a cell, as the payoff's growth may."""
    least = np.minimum(near, far)
    return np.where((least > 0) & (np.abs(far - near) > 0.01 * least), (far - near) / np.log(far / near), least)


def _outruns(growth: Array, depth: Array) -> bool:
    """Whether a payoff that is about to overflow was gaining on the depth."""
    if len(growth) < 3 or growth[-1] > depth[-1]:
        return True
    (before, after), (depth_before, depth_after) = np.diff(growth[-3:]), np.diff(depth[-3:])
    return bool(before > 0 and after / before > 1.15 * depth_after / depth_before)


def survey(problem: Problem, coordinates: Sequence[Coordinate]) -> list[Reach]:
    """The reach of every factor, allowing for the pull of the others."""
    reaches = [Reach(problem, axis, coordinate, [[problem.middle]]) for axis, coordinate in enumerate(coordinates)]
    for _ in range(len(coordinates) - 1):
        boxes = [[reach.states(depth).tolist() for reach in reaches] for depth in _NEIGHBOUR_DEPTHS[1:]]
        for axis, coordinate in enumerate(coordinates):
            rings = [list(itertools.product(*box[:axis], [0.0], *box[axis + 1 :])) for box in boxes]
            reaches[axis] = Reach(problem, axis, coordinate, rings)
    return reaches
