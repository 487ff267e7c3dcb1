"""The scale with which a Black-Karasinski rate meets a curve at every date, by the method of lines.

The log of the state is a known path plus an Ornstein-Uhlenbeck process from 0. That process's state prices follow the
forward equation, in central differences of high order, and at each instant the scale makes their mean rate the curve's
forward rate. An explicit Runge-Kutta method integrates this to about 1e-12.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.integrate import solve_ivp

from .closed_forms import Array
from .models import Steps

# A stencil reaches this many nodes to each side, or as many as there are.
_REACH = 8
# The grid spans this many deviations to each side, and at least the second number. Its nodes are the third apart.
_DEVIATIONS, _LEAST_WIDTH, _SPACING = 8.5, 4.0, 0.1
# Next to nothing survives a rate this high, and a higher one would only shorten the steps.
_HIGHEST_RATE = 400.0
# With little noise, central differences would carry the shortest waves in from the ends. They are damped at this many
# times the drift over the spacing, by a difference of the stencil's highest order.
_DAMPING = 5.0
_TOLERANCE = 1e-13
# The grid is placed for this many years, and again for twice as many if a later time is asked for.
_FIRST_HORIZON = 16.0


@dataclass
class FittedScale:
    """Call it on a time for `a(t)`, where `a(t) (x + shift) - shift` is the rate that has these `forwards`."""

    speed: Steps
    log_mean: Steps
    vol: Steps
    state: float
    shift: float
    forwards: Steps
    _solutions: dict[float, _Solution] = field(default_factory=dict, repr=False, compare=False)

    @property
    def times(self) -> list[float]:
        """Where the scale may jump or bend."""
        return sorted({time for steps in (self.speed, self.log_mean, self.vol, self.forwards) for time in steps.times})

    def __call__(self, time: float) -> float:
        horizon = _FIRST_HORIZON * 2 ** max(math.ceil(math.log2(max(time, 1.0) / _FIRST_HORIZON)), 0)
        if horizon not in self._solutions:
            self._solutions[horizon] = _Solution(self, horizon)
        return (self.forwards.at(time) + self.shift) / self._solutions[horizon].mean_level(time)


class _Solution:
    """The state prices, which sum to 1, and then the path. They are integrated only as far as they are asked for."""

    def __init__(self, fit: FittedScale, horizon: float) -> None:
        self._fit = fit
        self._stops = sorted({*(time for time in fit.times if time < horizon), *range(int(horizon) + 1)})
        variance = widest = 0.0
        for begin, end in zip(self._stops, self._stops[1:], strict=False):
            decay = 2 * fit.speed.at(begin) * (end - begin)
            added = fit.vol.at(begin) ** 2 * (end - begin) * (-math.expm1(-decay) / decay if decay else 1.0)
            variance = variance * math.exp(-decay) + added
            widest = max(widest, variance)
        half = math.ceil(max(_DEVIATIONS * math.sqrt(widest), _LEAST_WIDTH) / _SPACING)
        self._z = _SPACING * np.arange(-half, half + 1)
        self._levels = np.exp(self._z)
        self._first, self._second, self._damping = _differences(len(self._z))
        self._latest = np.append(self._z == 0, math.log(fit.state + fit.shift))
        self._pieces: list[Callable[[float], Array]] = []

    def mean_level(self, time: float) -> float:
        """The mean of the state plus the shift, under the forward measure."""
        piece = bisect.bisect_right(self._stops, time, hi=len(self._stops) - 1) - 1
        while len(self._pieces) <= piece:
            self._advance(*self._stops[len(self._pieces) :][:2])
        found = self._pieces[piece](time)
        return math.exp(found[-1]) * float(found[:-1] @ self._levels / found[:-1].sum())

    def _advance(self, begin: float, end: float) -> None:
        fit = self._fit
        speed, log_mean, forward = fit.speed.at(begin), fit.log_mean.at(begin), fit.forwards.at(begin) + fit.shift
        generator = fit.vol.at(begin) ** 2 / 2 * self._second - speed * self._z[:, None] * self._first
        generator += _DAMPING * np.abs(speed * self._z[:, None]) * self._damping

        def slope(time: float, found: Array) -> Array:
            prices = found[:-1]
            rates = np.minimum(self._levels * (forward * prices.sum() / (prices @ self._levels)), _HIGHEST_RATE)
            return np.append(prices @ generator + (forward - rates) * prices, speed * (log_mean - found[-1]))

        tols = {"rtol": _TOLERANCE, "atol": _TOLERANCE * np.append(1 / np.maximum(self._levels, 1), 1) / 10}
        solution = solve_ivp(slope, (begin, end), self._latest, "DOP853", dense_output=True, **tols)
        self._latest = solution.y[:, -1]
        self._pieces.append(solution.sol)


def _differences(nodes: int) -> tuple[Array, Array, Array]:
    """The first and second derivatives, and the damping. At each end only the first is kept, and it looks inwards."""
    first, second, damping = np.zeros((3, nodes, nodes))
    first[0, :2] = first[-1, -2:] = -1, 1
    for node in range(1, nodes - 1):
        reach = min(_REACH, node, nodes - 1 - node)
        for offset in range(1, reach + 1):
            weight = (-1) ** (offset + 1) * math.comb(2 * reach, reach + offset) / math.comb(2 * reach, reach)
            first[node, [node - offset, node + offset]] = -weight / offset, weight / offset
            second[node, [node - offset, node + offset]] = 2 * weight / offset**2
            damping[node, [node - offset, node + offset]] = weight * math.comb(2 * reach, reach) / 4**reach
        second[node, node], damping[node, node] = -second[node].sum(), -damping[node].sum()
    return first / _SPACING, second / _SPACING**2, damping / _SPACING
