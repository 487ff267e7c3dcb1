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

# A normal law has less than 1e-16 beyond this many deviations.
_WIDTH = 8.5
# The trapezoidal rule integrates a normal density to 1e-16 at this spacing.
_NODES_PER_DEVIATION = 1.4
# exp(-100) is as good as 0, and keeps clear of underflow.
_LARGEST_EXPONENT = 100
# The coarsest level takes at least this many steps a year, however slow the model.
_FEWEST_YEARLY_STEPS = 0.3
# For the smooth integral over the states in which a put is exercised, and for where they begin.
_GAUSS_NODES = 120
_ROOT_TOLERANCE = 1e-14
# What thousands of steps leave, relative to the price.
_ROUNDING = 2e-13


@dataclass(frozen=True)
class Lognormal:
    """`r = exp(path(t) + z)`, with `dz = -speed z dt + vol dW`."""

    speed: float
    vol: float
    path: Callable[[float], float]

    def deviation(self, time: float) -> float:
        if not self.speed:
            return self.vol * math.sqrt(time)
        return self.vol * math.sqrt(-math.expm1(-2 * self.speed * time) / (2 * self.speed))

    def grid(self, step: float, horizon: float) -> Array:
        spacing = self.deviation(step) / _NODES_PER_DEVIATION
        half = math.ceil(_WIDTH * self.deviation(horizon) / spacing)
        return spacing * np.arange(-half, half + 1)

    def transition(self, sources: Array, targets: Array, step: float) -> Array:
        gaps = (targets - math.exp(-self.speed * step) * sources[:, None]) / self.deviation(step)
        return np.exp(-np.minimum(gaps**2 / 2, _LARGEST_EXPONENT)) / (self.deviation(step) * math.sqrt(2 * math.pi))

    def kill(self, z: Array, time: float, step: float) -> Array:
        log_rate = np.minimum(self.path(time) + z, math.log(_LARGEST_EXPONENT / step))
        return np.exp(-step * np.exp(log_rate))


def black_karasinski(speed: float, log_mean: float, vol: float, state: float) -> Lognormal:
    return Lognormal(speed, vol, lambda time: log_mean + (math.log(state) - log_mean) * math.exp(-speed * time))


def dothan(vol: float, state: float) -> Lognormal:
    return Lognormal(0.0, vol, lambda time: math.log(state) - vol**2 * time / 2)


def bond(model: Lognormal, maturity: float, levels: int = 6) -> Answer:
    """The price of a zero-coupon bond, with its error."""
    coarsest = 2 + math.ceil(maturity * max(model.speed, model.vol**2, _FEWEST_YEARLY_STEPS))
    return _with_rounding([_bond(model, maturity, coarsest << level) for level in range(levels)])


def _bond(model: Lognormal, maturity: float, steps: int) -> Array:
    step = maturity / steps
    z = model.grid(step, maturity)
    middle = len(z) // 2
    spacing = z[middle + 1]
    matrix = model.transition(z, z, step) * spacing
    # Rounding in a row's sum would otherwise compound over thousands of steps.
    lost = (1 - matrix.sum(axis=1, dtype=np.longdouble)).astype(float)
    values = model.kill(z, maturity, step / 2)
    for index in reversed(range(steps)):
        values = (matrix @ values + lost * values) * model.kill(z, index * step, step if index else step / 2)
    return values[middle]


def bond_put(model: Lognormal, expiry: int, payments: Sequence[float], strike: float, levels: int = 5) -> Answer:
    """A put that expires after whole years, on `payments` at the end of each following year."""
    return _with_rounding([_bond_put(model, expiry, payments, strike, 2 << level) for level in range(levels)])


def _bond_put(model: Lognormal, expiry: int, payments: Sequence[float], strike: float, yearly: int) -> Array:
    step = 1 / yearly
    first = expiry * yearly
    z = model.grid(step, expiry + len(payments))
    spacing = z[len(z) // 2 + 1]
    matrix = model.transition(z, z, step) * spacing

    # The payments' value a step after expiry, backwards, and the discounted density a step before it, forwards.
    later = np.zeros(len(z))
    for index in range(first + len(payments) * yearly, first, -1):
        half = model.kill(z, index * step, step / 2)
        paid = 0.0 if index % yearly else payments[index // yearly - expiry - 1]
        later = (matrix @ later * half + paid) * half
    earlier = np.where(z == 0, model.kill(z, 0.0, step / 2), 0.0)
    for index in range(1, first):
        earlier = earlier @ matrix * model.kill(z, index * step, step)

    def gain(at: Array) -> Array:
        return strike - model.transition(at, z, step) @ later * spacing * model.kill(at, expiry, step / 2)

    reach = _WIDTH * model.deviation(expiry)
    # The grid's lower end spoils the gain near it, so the root is the last one.
    samples = np.linspace(-reach, reach, _GAUSS_NODES)
    losing = np.flatnonzero(gain(samples[:-1]) < 0)
    root = -reach
    if len(losing):
        low, high = samples[losing[-1] :][:2]
        root = (
            high
            if gain(samples[-1:]) < 0
            else brentq(lambda at: gain(np.array([at]))[0], low, high, xtol=_ROOT_TOLERANCE)
        )
    nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_NODES)
    at = root + (reach - root) * (nodes + 1) / 2
    density = earlier @ model.transition(z, at, step) * model.kill(at, expiry, step / 2)
    return (reach - root) / 2 * weights @ (density * gain(at))


def _with_rounding(values: Sequence[Array]) -> Answer:
    value, error = extrapolate(values)
    return Answer(value, error + _ROUNDING * np.abs(value))
