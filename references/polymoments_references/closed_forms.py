"""CIR and Vasicek in double precision, arranged so that nothing cancels or overflows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

# Scales may be complex, so the type of the entries is left open.
Array = NDArray[Any]
# Where x = speed * time is within 1 of 0, Vasicek's variance cancels. This many terms of its series reach rounding.
_SERIES_TERMS = 30
_VARIANCE_SERIES = [(-1) ** (n + 1) * (2 ** (n - 1) - 2) / math.factorial(n) for n in range(_SERIES_TERMS, 2, -1)]


def _decay(speed: float | Array, times: float | Array) -> Array:
    """`(1 - exp(-speed t)) / speed`."""
    exponent = np.asarray(speed * np.asarray(times, float))
    safe = np.where(exponent == 0, 1, exponent)
    return times * np.where(exponent == 0, 1, -special.expm1(-safe) / safe)


def _cir_exponents(
    speed: float,
    mean: float,
    vol: float,
    times: float | Array,
    scale: complex | Array,
) -> tuple[Array, Array]:
    """The bond is `exp(level - slope * state)`."""
    root = np.sqrt(speed**2 + 2 * vol**2 * scale)
    share = 2 * scale / np.where(root + speed == 0, 1, root + speed)
    decay = _decay(root, times)
    small = vol**2 * share * decay / 2
    safe = np.where(small == 0, 0.5, small)
    stretch = np.where(small == 0, 1, -special.log1p(-safe) / safe)
    level = -speed * mean * share * (times - decay * stretch)
    slope = scale * decay / (1 - small)
    return level, slope


def cir_bond(
    speed: float,
    mean: float,
    vol: float,
    state: ArrayLike,
    times: ArrayLike,
    scale: complex | Array = 1.0,
) -> Array:
    """`E[exp(-scale ∫r ds)]`, broadcast over state, times in years and scale, which may be complex."""
    level, slope = _cir_exponents(speed, mean, vol, np.asarray(times, float), scale)
    return np.exp(level - slope * state)


def cir_forward_rate(speed: float, mean: float, vol: float, state: float, times: Array, scale: Array) -> Array:
    """How fast the log of `cir_bond` falls with time, by its Riccati equations."""
    _, slope = _cir_exponents(speed, mean, vol, times, scale)
    return speed * mean * slope + state * (scale - speed * slope - (vol * slope) ** 2 / 2)


def vasicek_bond(
    speed: float,
    mean: float,
    vol: float,
    state: ArrayLike,
    times: ArrayLike,
    scale: complex | Array = 1.0,
) -> Array:
    """As `cir_bond`, for the Vasicek model."""
    years = np.asarray(times, float)
    decay = _decay(speed, years)
    expected = mean * (years - decay) + state * decay
    shape = _variance_shape(speed * years)
    return np.exp(-scale * expected + (scale * vol) ** 2 * years**3 * shape / 2)


def _variance_shape(x: Array) -> Array:
    """The variance of the integrated rate, over `vol**2 t**3`, at x = speed * t."""
    series = np.polyval(_VARIANCE_SERIES, np.clip(x, -1.0, 1.0))
    large = np.where(np.abs(x) < 1, 1.0, x)
    formula = (large + 2 * np.expm1(-large) - np.expm1(-2 * large) / 2) / large**3
    return np.where(np.abs(x) < 1, series, formula)


def gaussian_call(
    speed: float,
    vol: float,
    expiry: float,
    maturity: float,
    strike: float,
    discounts: Sequence[float] | Array,
) -> float:
    """A call on a zero in Vasicek or Hull-White (Jamshidian, 1989), given discounts to expiry and maturity."""
    near, far = discounts
    spread = vol * _decay(speed, maturity - expiry) * np.sqrt(_decay(2 * speed, expiry))
    moneyness = math.log(far / (strike * near)) / spread + spread / 2
    return float(far * special.ndtr(moneyness) - strike * near * special.ndtr(moneyness - spread))


def cir_call(
    speed: float,
    mean: float,
    vol: float,
    state: float,
    expiry: float,
    maturity: float,
    strike: float,
) -> float:
    """A call on a zero (Cox, Ingersoll and Ross, 1985)."""
    root = math.sqrt(speed**2 + 2 * vol**2)
    level, slope = _cir_exponents(speed, mean, vol, maturity - expiry, 1.0)
    critical = max(float((level - math.log(strike)) / slope), 0.0)
    phi = 2 * root / (vol**2 * math.expm1(root * expiry))
    psi = (speed + root) / vol**2

    def exercised(weight: float | Array) -> Array:
        centre = 2 * phi**2 * state * math.exp(root * expiry) / weight
        return special.chndtr(2 * critical * weight, 4 * speed * mean / vol**2, centre)

    near, far = cir_bond(speed, mean, vol, state, [expiry, maturity])
    return float(far * exercised(phi + psi + slope) - strike * near * exercised(phi + psi))


def cir_log_density(
    speed: float,
    mean: float,
    vol: float,
    state: float | Array,
    time: float | Array,
    points: float | Array,
) -> Array:
    """The log of the transition density, by scipy's noncentral chi-square."""
    from scipy.stats import ncx2

    scale = 4 / (vol**2 * _decay(speed, time))
    freedom = 4 * speed * mean / vol**2
    centre = scale * state * np.exp(-speed * time)
    return np.log(scale) + ncx2.logpdf(scale * points, freedom, centre)


def vasicek_log_density(
    speed: float,
    mean: float,
    vol: float,
    state: float | Array,
    time: float | Array,
    points: float | Array,
) -> Array:
    variance = vol**2 * _decay(2 * speed, time)
    gap = points - mean - (state - mean) * np.exp(-speed * time)
    return -(gap**2 / variance + np.log(2 * np.pi * variance)) / 2
