"""Textbook formulas in enough digits that 50 survive their cancellation. Results are mpmath numbers."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import TypeAlias

import mpmath

from .closed_forms import Array

mp = mpmath.mp.clone()
mp.dps = 120

Real: TypeAlias = mpmath.mpf

# Where a formula divides by a parameter that is 0, these stand in. They move a price by less than 1e-30.
_TINY_VOL = mp.mpf(10) ** -30
_TINY_SPEED = mp.mpf(10) ** -35
# A central difference at this step is right to 60 digits.
_STEP = mp.mpf(10) ** -30
# A part of an eigenvalue below this is rounding.
_ROUNDING = 1e-60
# The series is long at short times and low rates.
_MAX_TERMS = 10**6


def _precise(formula: Callable[..., Real]) -> Callable[..., Real]:
    @functools.wraps(formula)
    def converted(*numbers: Real) -> Real:
        return formula(*map(mp.convert, numbers))

    return converted


@_precise
def cir_bond(speed: Real, mean: Real, vol: Real, state: Real, time: Real, scale: Real = 1) -> Real:
    """`E[exp(-scale ∫r ds)]` (Cox, Ingersoll and Ross, 1985)."""
    vol = vol or _TINY_VOL
    root = mp.sqrt(speed**2 + 2 * vol**2 * scale)
    if root == 0:
        return mp.one
    decay = mp.exp(-root * time)
    below = root + speed + (root - speed) * decay
    level = 2 * speed * mean / vol**2 * ((speed - root) * time / 2 + mp.log(2 * root / below))
    return mp.exp(level - 2 * scale * (1 - decay) / below * state)


def cir_gradient(speed: float, mean: float, vol: float, state: float, time: float) -> list[float]:
    """Derivatives of `cir_bond` in speed, mean, vol and state, by central differences in 120 digits."""

    def moved(axis: int, by: Real) -> Real:
        point = [mp.mpf(x) for x in (speed, mean, vol, state)]
        point[axis] += by
        return cir_bond(*point, time)

    return [float((moved(axis, _STEP) - moved(axis, -_STEP)) / (2 * _STEP)) for axis in range(4)]


def integral_covariance(first: Real, second: Real, time: Real) -> Real:
    """Of the time integrals of two Ornstein-Uhlenbeck processes with unit vols and one Brownian motion."""
    decays = [-mp.expm1(-speed * time) / speed for speed in (first, second, first + second)]
    return (time - decays[0] - decays[1] + decays[2]) / (first * second)


@_precise
def vasicek_bond(speed: Real, mean: Real, vol: Real, state: Real, time: Real) -> Real:
    """Vasicek (1977)."""
    speed = speed or _TINY_SPEED
    expected = mean * time - (state - mean) * mp.expm1(-speed * time) / speed
    return mp.exp(vol**2 * integral_covariance(speed, speed, time) / 2 - expected)


@_precise
def two_factor_gaussian_bond(
    a: Real,
    s: Real,
    b: Real,
    e: Real,
    rho: Real,
    level: Real,
    x: Real,
    y: Real,
    time: Real,
) -> Real:
    """The rate is `level + x + y`, with speeds a and b, vols s and e, and correlation rho."""
    joint = mp.exp(rho * s * e * integral_covariance(a, b, time) - level * time)
    return vasicek_bond(a, 0, s, x, time) * vasicek_bond(b, 0, e, y, time) * joint


@_precise
def quadratic_gaussian_bond(speed: Real, vol: Real, state: Real, time: Real) -> Real:
    """The rate is `x**2`, with `dx = -speed x dt + vol dW`. That square is a CIR process."""
    return cir_bond(2 * speed, vol**2 / (2 * speed), 2 * vol, state**2, time)


@_precise
def three_halves_bond(speed: Real, mean: Real, vol: Real, state: Real, time: Real) -> Real:
    """`dr = speed r (mean - r) dt + vol r**1.5 dW` (Ahn and Gao, 1999)."""
    half = mp.mpf(0.5) + speed / vol**2
    power = mp.sqrt(half**2 + 2 / vol**2) - half
    order = 2 * (power + 1 + speed / vol**2)
    z = 2 * speed * mean / (vol**2 * state * mp.expm1(speed * mean * time))
    return mp.gamma(order - power) / mp.gamma(order) * z**power * mp.hyp1f1(power, order, -z, maxterms=_MAX_TERMS)


def lando(generators: Sequence[Array] | Array, factors: Sequence[Sequence[float]], time: float) -> list[list[Real]]:
    """Commuting generators, each times an independent CIR factor (speed, mean, vol, state), as nested lists."""
    matrices = [mp.matrix([list(row) for row in generator]) for generator in generators]
    for matrix in matrices:  # rows that sum to 0 in decimals do so only to rounding in binary
        for row in range(matrix.rows):
            matrix[row, row] -= sum(matrix[row, :])
    # An irrational mix separates every eigenvalue that any one of them separates.
    ratings = matrices[0].rows
    mix = mp.zeros(ratings)
    for k, matrix in enumerate(matrices):
        mix += matrix * mp.sqrt(k + 2)
    _, vectors = mp.eig(mix)
    inverse = vectors**-1
    growth = [mp.one] * ratings
    for matrix, factor in zip(matrices, factors, strict=True):
        diagonal = inverse * matrix * vectors
        for j in range(ratings):
            growth[j] *= cir_bond(*factor, time, mp.chop(-diagonal[j, j], _ROUNDING))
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
