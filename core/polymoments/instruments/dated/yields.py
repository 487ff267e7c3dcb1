"""Yields of known cash flows, and spreads that are compounded as those yields are."""

from __future__ import annotations

import numpy as np

from ...arrays import Array

# Newton's method on the log of a price, which is convex, ends after a step this small. It takes under ten.
_SMALL_STEP, _MOST_STEPS = 1e-14, 100


@np.errstate(all="ignore")
def yields_of(amounts: Array, years: Array, price: float, frequency: int) -> Array:
    """Return for each row of `amounts`, paid after `years`, the yield at which it is worth `price`."""
    rates = np.zeros(len(amounts))  # continuously compounded
    for _ in range(_MOST_STEPS):
        worth = np.where(amounts != 0, amounts * np.exp(-rates[:, None] * years), 0.0)
        values = worth.sum(axis=1)
        steps = np.log(values / price) * values / (worth * years).sum(axis=1)
        rates += steps
        if not (np.abs(steps) > _SMALL_STEP * (1 + np.abs(rates))).any():
            break
    return compounded(rates, frequency)


def compounded(rate: Array, frequency: int) -> Array:
    """Return a continuously compounded rate as one that is compounded so many times a year."""
    return frequency * np.expm1(rate / frequency)


def continuous(rate: Array, frequency: int) -> Array:
    """Return a rate that is compounded so many times a year as a continuously compounded one."""
    return frequency * np.log1p(rate / frequency)
