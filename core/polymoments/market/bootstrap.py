"""The one bootstrap: the pillars of a curve are found in turn, each so that one instrument is worth 0.

It serves discount factors and survival probabilities alike, and many curves at once. Each pillar is found by Newton's
method, within a bracket that is halved wherever a step would leave it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import EPS, Array
from .curve import payment_dates

# The logarithm of a bootstrapped factor is sought between these, which span all that a curve accepts.
_LOWEST_LOG, _HIGHEST_LOG = -200.0, 1.6
# Halving alone would reach rounding within this many steps.
_MOST_STEPS = 100
# A value is 0 once it is within this share of the sizes of its terms.
_ROUNDING = 2 * EPS


class CashFlows(NamedTuple):
    """An instrument's `amounts` (curve, time), each of which is multiplied by its curve's factor at one of `times`."""

    times: Array
    amounts: Array


class Bootstrapped(NamedTuple):
    """The `logs` (curve, pillar) of the factors, which are NaN from the first pillar that has no solution.

    at_lowest_rate: what each instrument is worth if the rate up to its pillar is the lowest that is allowed.
    """

    logs: Array
    at_lowest_rate: Array


def bootstrap(
    pillars: Array, instruments: Sequence[CashFlows], rates: tuple[float, float] = (-np.inf, np.inf)
) -> Bootstrapped:
    """Return the curves on which each instrument, which ends at its own pillar, is worth 0.

    The forward rate is constant between the pillars, and within the limits `rates`.
    """
    knots = np.append(0.0, pillars)
    logs, at_lowest_rate = np.zeros((2, len(instruments[0].amounts), len(knots)))
    for pillar, (times, amounts) in enumerate(instruments, start=1):
        after = knots.searchsorted(times).clip(1, pillar)
        shares = (times - knots[after - 1]) / (knots[after] - knots[after - 1])
        known = (1 - shares) * logs[:, after - 1] + shares * logs[:, after]
        limits = logs[:, pillar - 1] - np.array(rates)[:, None] * (knots[pillar] - knots[pillar - 1])
        high, low = limits.clip(_LOWEST_LOG, _HIGHEST_LOG)
        guess = logs[:, pillar - 1].clip(low, high)
        found = _root(amounts * np.exp(known), shares * (after == pillar), low, high, guess)
        logs[:, pillar], at_lowest_rate[:, pillar] = found
    return Bootstrapped(logs[:, 1:], at_lowest_rate[:, 1:])


@np.errstate(all="ignore")
def _root(weights: Array, powers: Array, low: Array, high: Array, guess: Array) -> tuple[Array, Array]:
    """Return for each row the x at which `weights @ exp(powers x)` is 0, or NaN, and that sum at `high`."""

    def evaluate(x: Array) -> tuple[Array, Array]:
        terms = weights * np.exp(x[:, None] * powers)
        values = terms.sum(axis=1)
        return np.where(np.abs(values) <= _ROUNDING * np.abs(terms).sum(axis=1), 0.0, values), terms @ powers

    (at_low, _), (at_high, _) = evaluate(low), evaluate(high)
    x = np.where(at_low * at_high <= 0, np.where(at_high == 0, high, guess), np.nan)
    for _ in range(_MOST_STEPS):
        values, slopes = evaluate(x)
        is_open = np.abs(values) > 0
        is_above = values * at_high > 0
        low, high = np.where(is_above, low, x), np.where(is_above, x, high)
        newton = x - values / slopes
        stepped = np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
        if not (is_open & (np.abs(stepped - x) > EPS * np.abs(x))).any():
            break
        x = np.where(is_open, stepped, x)
    return x, at_high


def par_discounts(times: Array, yields: Array, frequency: int) -> Array:
    """Return the discount factors that price each par bond at 1. A short first coupon is paid in proportion."""
    bonds = []
    for maturity, rate in zip(times.tolist(), yields.tolist(), strict=True):
        dates = payment_dates(maturity, frequency)
        amounts = np.append(rate * np.diff(dates, prepend=0.0), [1.0, -1.0])
        bonds.append(CashFlows(np.append(dates, [maturity, 0.0]), amounts[None]))
    (logs,) = bootstrap(times, bonds).logs
    if np.isnan(logs).any():
        first = np.isnan(logs).argmax()
        raise ValueError(
            f"no positive discount factor prices the {times[first]:g}-year par yield of {yields[first]:.4%}"
        )
    return np.exp(logs)
