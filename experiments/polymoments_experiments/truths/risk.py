"""A contract's true risk, from a reference's prices after the model has been moved and fitted again."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

import polymoments as pm
from polymoments.support import Contract
from polymoments_references.affine_laws import Gaussian
from polymoments_references.closed_forms import Array, gaussian_call
from polymoments_references.richardson import Answer
from polymoments_references.transitions import Period

from . import adapters
from .contracts import by_densities, shift_to

# Five prices give each derivative to fourth order. They are this many steps from the middle.
_STEPS = np.arange(-2, 3)
_MIDDLE = 2
_SLOPE = np.array([1, -8, 0, 8, -1]) / 12
_BEND = np.array([-1, 16, -30, 16, -1]) / 12
# The step in the zero rates, and in the vols. The fourth order's error is taken as this share of the second's.
_RATE_STEP, _VOL_STEP = 1e-4, 2e-5
_HIGHER_ORDER = 1e-3

# A calibration starts from this speed. Its slopes are differences across these steps in the speed and the vol, and it
# ends at a step of the last share of those.
_FIRST_SPEED, _PARAMETER_STEPS, _LAST_STEP = 0.05, np.array([2e-5, 1e-6]), 1e-5
_MOST_STEPS = 30

# Seven prices give them to sixth order.
_FINER_SLOPE = np.array([-1, 9, -45, 0, 45, -9, 1]) / 60
_FINER_BEND = np.array([2, -27, 270, -490, 270, -27, 2]) / 180


def by_bumps(price: Callable[[float], Answer], unmoved: Answer, step: float) -> tuple[Answer, Answer]:
    """The first and second derivatives of a price in its move. The errors are those of the fourth order."""
    prices = [price(place * step) if place else unmoved for place in range(-3, 4)]
    values, errors = np.ravel([own.value for own in prices]), np.ravel([own.error for own in prices])
    found = []
    for power, finer, coarser in ((1, _FINER_SLOPE, _SLOPE), (2, _FINER_BEND, _BEND)):
        error = abs(finer @ values - coarser @ values[1:-1]) + np.abs(finer) @ errors
        found.append(Answer(finer @ values / step**power, error / step**power))
    return found[0], found[1]


def after_calibrating(
    curve: pm.Curve, quoted: Sequence[pm.Swaption], vols: Array, weights: Array, contract: Contract
) -> Answer:
    """Return a price in Hull-White, once its speed and vol have the least weighted, squared relative errors in price.

    The `quoted` swaptions are payers of one period, which are puts on a zero-coupon bond.
    """

    def price(swaption: pm.Swaption, speed: float, vol: float) -> float:
        near, far = (adapters.forwards(curve).discount(time) for time in swaption.times)
        growth = 1 + np.ravel(swaption.strike).item() * swaption.accruals[0]
        expiry, end = swaption.times
        return growth * (gaussian_call(speed, vol, expiry, end, 1 / growth, [near, far]) - far) + near

    def residuals(x: Array) -> Array:
        return np.sqrt(weights) * (np.array([price(own, *x) for own in quoted]) / market - 1)

    market = np.array([_at_a_normal_vol(own, vol, curve) for own, vol in zip(quoted, vols.tolist(), strict=True)])
    x = np.array([_FIRST_SPEED, vols.mean()])
    for _ in range(_MOST_STEPS):  # of Gauss and Newton
        slopes = np.transpose([residuals(x + move) - residuals(x - move) for move in np.diag(_PARAMETER_STEPS)]) / 2
        step = np.linalg.lstsq(slopes, -residuals(x))[0]
        x += step * _PARAMETER_STEPS
        if np.abs(step).max() < _LAST_STEP:
            law = Gaussian([Period([x[0]], [0.0], [x[1]])])
            return by_densities(law, 0.0, contract, shift_to(curve, law, 0.0))
    raise RuntimeError("the references' calibration did not converge")


def _at_a_normal_vol(swaption: pm.Swaption, vol: float, curve: pm.Curve) -> float:
    """Return a payer's price by Bachelier's formula."""
    discounts = np.array([adapters.forwards(curve).discount(time) for time in swaption.times])
    annuity = discounts[1:] @ swaption.accruals
    deviation = vol * math.sqrt(swaption.exercise[0])
    z = ((discounts[0] - discounts[-1]) / annuity - swaption.strike) / deviation
    return annuity * deviation * (z * math.erfc(-z / math.sqrt(2)) / 2 + math.exp(-z * z / 2) / math.sqrt(2 * math.pi))


def risk_by_bumps(
    periods: Sequence[Period], state: float | Sequence[float], curve: pm.Curve, contract: Contract
) -> Answer:
    """Duration, convexity and vega in Hull-White or G2++, by exact densities."""

    def price(law: Gaussian, rate_move: float) -> Answer:
        moved = pm.Curve(curve.times, curve.discounts * np.exp(-rate_move * curve.times))
        return by_densities(law, state, contract, shift_to(moved, law, state))

    def louder(move: float) -> Gaussian:
        return Gaussian([period._replace(vols=[vol + move for vol in period.vols]) for period in periods])

    law = Gaussian(periods)
    by_rate, rounding = np.transpose([price(law, step * _RATE_STEP) for step in _STEPS])
    level = by_rate[_MIDDLE]
    by_vol = np.array([price(louder(step * _VOL_STEP), 0.0).value if step else level for step in _STEPS])
    scales = np.array([-1 / _RATE_STEP / level, 1 / _RATE_STEP**2 / level, 1 / _VOL_STEP])
    fourth = np.array([_SLOPE @ by_rate, _BEND @ by_rate, _SLOPE @ by_vol])
    second = np.array([np.gradient(by_rate)[_MIDDLE], np.diff(by_rate, 2)[_MIDDLE - 1], np.gradient(by_vol)[_MIDDLE]])
    errors = _HIGHER_ORDER * np.abs(fourth - second) + np.abs(_BEND).sum() * rounding.max()
    return Answer(scales * fourth, np.abs(scales) * errors)
