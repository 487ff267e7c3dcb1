"""Lognormal short rates to about 1e-13, by exact Gaussian transitions and trapezoidal discounting.

The log of the rate is a known path plus an Ornstein-Uhlenbeck process from 0. On an even grid the
transition integral is exact to rounding, and the error in time has even powers to extrapolate.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from .closed_forms import Array
from .richardson import Answer, extrapolate

_WIDTH, _NODES_PER_DEVIATION = 8.5, 1.4


@dataclass(frozen=True)
class Lognormal:
    """`r = exp(path(t) + z)`, with `dz = -speed z dt + vol dW`."""

    speed: float
    vol: float
    path: Callable[[float], float]

    def deviation(self, time: float) -> float:
        return self.vol * math.sqrt(-math.expm1(-2 * self.speed * time) / (2 * self.speed) if self.speed else time)

    def grid(self, step: float, horizon: float) -> Array:
        spacing = self.deviation(step) / _NODES_PER_DEVIATION
        half = math.ceil(_WIDTH * self.deviation(horizon) / spacing)
        return spacing * np.arange(-half, half + 1)

    def transition(self, sources: Array, targets: Array, step: float) -> Array:
        gaps = (targets - math.exp(-self.speed * step) * sources[:, None]) / self.deviation(step)
        return np.exp(-np.minimum(gaps**2 / 2, 100)) / (self.deviation(step) * math.sqrt(2 * math.pi))

    def kill(self, z: Array, time: float, step: float) -> Array:
        return np.exp(-step * np.exp(np.minimum(self.path(time) + z, math.log(100 / step))))


def black_karasinski(speed: float, log_mean: float, vol: float, state: float) -> Lognormal:
    return Lognormal(speed, vol, lambda time: log_mean + (math.log(state) - log_mean) * math.exp(-speed * time))


def dothan(vol: float, state: float) -> Lognormal:
    return Lognormal(0.0, vol, lambda time: math.log(state) - vol**2 * time / 2)


def bond(model: Lognormal, maturity: float, levels: int = 6) -> Answer:
    """The price of a zero-coupon bond, with its error."""
    coarsest = 2 + math.ceil(maturity * max(model.speed, model.vol**2, 0.3))
    return _with_rounding([_bond(model, maturity, coarsest << level) for level in range(levels)])


def _bond(model: Lognormal, maturity: float, steps: int) -> Array:
    step = maturity / steps
    z = model.grid(step, maturity)
    matrix, values = model.transition(z, z, step) * z[len(z) // 2 + 1], model.kill(z, maturity, step / 2)
    # Rounding in a row's sum would otherwise compound over thousands of steps.
    lost = (1 - matrix.sum(axis=1, dtype=np.longdouble)).astype(float)
    for index in reversed(range(steps)):
        values = (matrix @ values + lost * values) * model.kill(z, index * step, step if index else step / 2)
    return values[len(z) // 2]


def bond_put(model: Lognormal, expiry: int, payments: Sequence[float], strike: float, levels: int = 5) -> Answer:
    """A put that expires after whole years, on `payments` at the end of each following year."""
    return _with_rounding([_bond_put(model, expiry, payments, strike, 2 << level) for level in range(levels)])


def _bond_put(model: Lognormal, expiry: int, payments: Sequence[float], strike: float, yearly: int) -> Array:
    step, first = 1 / yearly, expiry * yearly
    z = model.grid(step, expiry + len(payments))
    spacing = z[len(z) // 2 + 1]
    matrix, later = model.transition(z, z, step) * spacing, np.zeros(len(z))
    for index in range(first + len(payments) * yearly, first, -1):
        half = model.kill(z, index * step, step / 2)
        paid = 0.0 if index % yearly else payments[index // yearly - expiry - 1]
        later = (matrix @ later * half + paid) * half
    earlier = (z == 0) * model.kill(z, 0.0, step / 2)
    for index in range(1, first):
        earlier = earlier @ matrix * model.kill(z, index * step, step)

    def gain(at: Array) -> Array:
        return strike - model.transition(at, z, step) @ later * spacing * model.kill(at, expiry, step / 2)

    reach = _WIDTH * model.deviation(expiry)
    root = brentq(lambda at: gain(np.array([at]))[0], -reach, reach, xtol=1e-14)
    nodes, weights = np.polynomial.legendre.leggauss(120)
    at = root + (reach - root) * (nodes + 1) / 2
    density = earlier @ model.transition(z, at, step) * model.kill(at, expiry, step / 2)
    return (reach - root) / 2 * weights @ (density * gain(at))


def _with_rounding(values: Sequence[Array]) -> Answer:
    value, error = extrapolate(values)
    return Answer(value, error + 2e-13 * np.abs(value))
