"""CIR and Vasicek in double precision, arranged so that nothing cancels or overflows."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array = NDArray[Any]
_VARIANCE_SERIES = [(-1) ** (n + 1) * (2 ** (n - 1) - 2) / math.factorial(n) for n in range(30, 2, -1)]


def _decay(speed: Any, times: Any) -> Array:
    """`(1 - exp(-speed t)) / speed`."""
    exponent = np.asarray(speed * np.asarray(times, float))
    safe = np.where(exponent == 0, 1, exponent)
    return times * np.where(exponent == 0, 1, -special.expm1(-safe) / safe)


def _cir_exponents(speed: float, mean: float, vol: float, times: Any, scale: Any) -> tuple[Array, Array]:
    root = np.sqrt(speed**2 + 2 * vol**2 * scale)
    share = 2 * scale / np.where(root + speed == 0, 1, root + speed)
    decay = _decay(root, times)
    small = vol**2 * share * decay / 2
    safe = np.where(small == 0, 0.5, small)
    stretch = np.where(small == 0, 1, -special.log1p(-safe) / safe)
    return -speed * mean * share * (times - decay * stretch), scale * decay / (1 - small)


def cir_bond(speed: float, mean: float, vol: float, state: Any, times: Any, scale: Any = 1.0) -> Array:
    """`E[exp(-scale ∫r ds)]`, broadcast over state, times in years and scale, which may be complex."""
    level, slope = _cir_exponents(speed, mean, vol, np.asarray(times, float), scale)
    return np.exp(level - slope * state)


def vasicek_bond(speed: float, mean: float, vol: float, state: Any, times: Any, scale: Any = 1.0) -> Array:
    """As `cir_bond`, for the Vasicek model."""
    times = np.asarray(times, float)
    decay, x = _decay(speed, times), np.maximum(speed * times, 1.0)
    large = (x + 2 * np.expm1(-x) - np.expm1(-2 * x) / 2) / x**3
    shape = np.where(speed * times < 1, np.polyval(_VARIANCE_SERIES, np.minimum(speed * times, 1.0)), large)
    return np.exp(-scale * (mean * (times - decay) + state * decay) + (scale * vol) ** 2 * times**3 * shape / 2)


def gaussian_call(speed: float, vol: float, expiry: float, maturity: float, strike: float, discounts: Any) -> float:
    """A call on a zero in Vasicek or Hull-White (Jamshidian, 1989), given discounts to expiry and maturity."""
    near, far = discounts
    spread = vol * _decay(speed, maturity - expiry) * np.sqrt(_decay(2 * speed, expiry))
    moneyness = math.log(far / (strike * near)) / spread + spread / 2
    return float(far * special.ndtr(moneyness) - strike * near * special.ndtr(moneyness - spread))


def cir_call(
    speed: float, mean: float, vol: float, state: float, expiry: float, maturity: float, strike: float
) -> float:
    """A call on a zero (Cox, Ingersoll and Ross, 1985)."""
    root = math.sqrt(speed**2 + 2 * vol**2)
    level, slope = _cir_exponents(speed, mean, vol, maturity - expiry, 1.0)
    critical = max(float((level - math.log(strike)) / slope), 0.0)
    phi, psi = 2 * root / (vol**2 * math.expm1(root * expiry)), (speed + root) / vol**2

    def exercised(weight: Any) -> Any:
        centre = 2 * phi**2 * state * math.exp(root * expiry) / weight
        return special.chndtr(2 * critical * weight, 4 * speed * mean / vol**2, centre)

    near, far = cir_bond(speed, mean, vol, state, [expiry, maturity])
    return float(far * exercised(phi + psi + slope) - strike * near * exercised(phi + psi))


def cir_log_density(speed: float, mean: float, vol: float, state: Any, time: Any, points: Any) -> Array:
    """The log of the transition density, by scipy's noncentral chi-square."""
    from scipy.stats import ncx2

    scale = 4 / (vol**2 * _decay(speed, time))
    return np.log(scale) + ncx2.logpdf(scale * points, 4 * speed * mean / vol**2, scale * state * np.exp(-speed * time))


def vasicek_log_density(speed: float, mean: float, vol: float, state: Any, time: Any, points: Any) -> Array:
    variance = vol**2 * _decay(2 * speed, time)
    return (
        -((points - mean - (state - mean) * np.exp(-speed * time)) ** 2 / variance + np.log(2 * np.pi * variance)) / 2
    )
