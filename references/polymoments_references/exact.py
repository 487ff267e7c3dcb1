"""Textbook formulas in enough digits that 50 survive their cancellation. Results are mpmath numbers."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import mpmath

mp = mpmath.mp.clone()
mp.dps = 120


def _precise(formula: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(formula)
    def converted(*numbers: Any) -> Any:
        return formula(*map(mp.convert, numbers))

    return converted


@_precise
def cir_bond(speed: Any, mean: Any, vol: Any, state: Any, time: Any, scale: Any = 1) -> Any:
    """`E[exp(-scale ∫r ds)]` (Cox, Ingersoll and Ross, 1985)."""
    vol = vol or mp.mpf(10) ** -30
    root = mp.sqrt(speed**2 + 2 * vol**2 * scale)
    if root == 0:
        return mp.one
    decay = mp.exp(-root * time)
    below = root + speed + (root - speed) * decay
    level = 2 * speed * mean / vol**2 * ((speed - root) * time / 2 + mp.log(2 * root / below))
    return mp.exp(level - 2 * scale * (1 - decay) / below * state)


def cir_gradient(speed: float, mean: float, vol: float, state: float, time: float) -> list[float]:
    """Derivatives of `cir_bond` in speed, mean, vol and state, by central differences in 120 digits."""
    point, step = [mp.mpf(x) for x in (speed, mean, vol, state)], mp.mpf(10) ** -30

    def moved(axis: int, by: Any) -> Any:
        return cir_bond(*(x + by * (index == axis) for index, x in enumerate(point)), time)

    return [float((moved(axis, step) - moved(axis, -step)) / (2 * step)) for axis in range(4)]


def _covariance(first: Any, second: Any, time: Any) -> Any:
    """Of the time integrals of two Ornstein-Uhlenbeck processes with unit vols and one Brownian motion."""
    decays = [-mp.expm1(-speed * time) / speed for speed in (first, second, first + second)]
    return (time - decays[0] - decays[1] + decays[2]) / (first * second)


@_precise
def vasicek_bond(speed: Any, mean: Any, vol: Any, state: Any, time: Any) -> Any:
    """Vasicek (1977)."""
    speed = speed or mp.mpf(10) ** -35
    expected = mean * time - (state - mean) * mp.expm1(-speed * time) / speed
    return mp.exp(vol**2 * _covariance(speed, speed, time) / 2 - expected)


@_precise
def two_factor_gaussian_bond(a: Any, s: Any, b: Any, e: Any, rho: Any, level: Any, x: Any, y: Any, time: Any) -> Any:
    """The rate is `level + x + y`, with speeds a and b, vols s and e, and correlation rho."""
    joint = mp.exp(rho * s * e * _covariance(a, b, time) - level * time)
    return vasicek_bond(a, 0, s, x, time) * vasicek_bond(b, 0, e, y, time) * joint


@_precise
def quadratic_gaussian_bond(speed: Any, vol: Any, state: Any, time: Any) -> Any:
    """The rate is `x**2`, with `dx = -speed x dt + vol dW`. That square is a CIR process."""
    return cir_bond(2 * speed, vol**2 / (2 * speed), 2 * vol, state**2, time)


@_precise
def three_halves_bond(speed: Any, mean: Any, vol: Any, state: Any, time: Any) -> Any:
    """`dr = speed r (mean - r) dt + vol r**1.5 dW` (Ahn and Gao, 1999)."""
    half = mp.mpf(0.5) + speed / vol**2
    power = mp.sqrt(half**2 + 2 / vol**2) - half
    order = 2 * (power + 1 + speed / vol**2)
    z = 2 * speed * mean / (vol**2 * state * mp.expm1(speed * mean * time))
    return mp.gamma(order - power) / mp.gamma(order) * z**power * mp.hyp1f1(power, order, -z, maxterms=10**6)


def lando(generators: Sequence[Any], factors: Sequence[Sequence[float]], time: float) -> Any:
    """Commuting generators, each times an independent CIR factor (speed, mean, vol, state), as nested lists."""
    matrices = [mp.matrix([list(row) for row in generator]) for generator in generators]
    for matrix in matrices:  # rows that sum to 0 in decimals do so only to rounding in binary
        for row in range(matrix.rows):
            matrix[row, row] -= sum(matrix[row, :])
    _, vectors = mp.eig(sum((matrix * mp.sqrt(k + 2) for k, matrix in enumerate(matrices)), mp.zeros(matrices[0].rows)))
    inverse, growth = vectors**-1, [mp.one] * matrices[0].rows
    for matrix, factor in zip(matrices, factors, strict=True):
        diagonal = inverse * matrix * vectors
        growth = [g * cir_bond(*factor, time, mp.chop(-diagonal[j, j], 1e-60)) for j, g in enumerate(growth)]
    return (vectors * mp.diag(growth) * inverse).apply(mp.re).tolist()


def cir_resolvent(speed: float, mean: float, vol: float, order: int, shift: float) -> list[list[float]]:
    """`(shift I - A_k)^-1` for the CIR bond in plain powers, by elimination down its three diagonals."""
    speed, mean, vol = map(mp.mpf, (speed, mean, vol))
    above = [-(i + 1) * (speed * mean + vol**2 * i / 2) for i in range(order)]
    pivots = [mp.mpf(shift)]
    for i in range(1, order):
        pivots.append(shift + speed * i - above[i - 1] / pivots[-1])
    columns = []
    for column in range(order):
        x = [mp.zero] * (order + 1)
        x[column] = mp.one
        for i in range(column + 1, order):
            x[i] = -x[i - 1] / pivots[i - 1]
        for i in reversed(range(order)):
            x[i] = (x[i] - above[i] * x[i + 1]) / pivots[i]
        columns.append([float(entry) for entry in x[:order]])
    return [list(row) for row in zip(*columns, strict=True)]
