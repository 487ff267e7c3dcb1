"""Hull and White's trinomial tree (1994), as a rival: it has no error estimate, and its errors swing."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

# Hull and White's 1 - sqrt(2/3): from this pull towards the mean, in levels a step, a branch may turn inward.
_TURNING_PULL = 0.184


def bermudan_payer(speed: float, vol: float, rate: float, strike: float, years: Sequence[int], steps: int) -> float:
    """On a flat continuous `rate`. The swap starts and pays on `years`, and can be entered on each but the last.

    steps: those in a year.
    """
    dt = 1 / steps
    count = years[-1] * steps
    decay = math.exp(-speed * dt)
    spacing = vol * math.sqrt(3 * (1 - decay**2) / (2 * speed))
    # The tree stops widening where the middle branch must turn inward for its chances to stay positive.
    reach = min(math.ceil(_TURNING_PULL / (1 - decay)), count)
    levels = np.arange(-reach, reach + 1)
    middle = levels.clip(1 - reach, reach - 1)
    drift = levels * decay - middle
    targets = middle + reach + np.array([[-1], [0], [1]])
    chances = np.array([1 / 6 + (drift**2 - drift) / 2, 2 / 3 - drift**2, 1 / 6 + (drift**2 + drift) / 2])
    weights = chances * np.exp(-levels * spacing * dt)

    # Forward, for the factor that makes each step reprice the curve.
    state_prices = (levels == 0).astype(float)
    shifts = []
    for step in range(count):
        state_prices = np.bincount(targets.ravel(), (weights * state_prices).ravel(), len(levels))
        shifts.append(math.exp(-rate * (step + 1) * dt) / state_prices.sum())
        state_prices *= shifts[-1]

    accruals = dict(zip(years[1:], np.diff(years), strict=True))
    fixed_leg, option = np.ones(len(levels)), np.zeros(len(levels))
    for step in range(count, 0, -1):
        year, part = divmod(step, steps)
        if not part and year in years[:-1]:
            option = np.maximum(option, 1 - fixed_leg)
        if not part and year in accruals:
            fixed_leg = fixed_leg + strike * accruals[year]
        fixed_leg = shifts[step - 1] * (weights * fixed_leg[targets]).sum(axis=0)
        option = shifts[step - 1] * (weights * option[targets]).sum(axis=0)
    return float(option[reach])
