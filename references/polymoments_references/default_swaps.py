"""The terms of credit default swaps, and their spreads from the "migration" matrices of a slightly larger chain."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .closed_forms import Array
from .models import Model
from .richardson import Answer

# The last two states of that chain.
_DEFAULT, _CLOCK = -2, -1
# Keeps a whole number of premiums from being rounded up by one.
_COUNT_SLACK = 1e-9
# Dates that agree to this many decimals are solved for once.
_DECIMALS = 13


class Premium(NamedTuple):
    """An `amount` that accrues evenly from `start` to `end`, and is `paid` then or later."""

    start: float
    end: float
    paid: float
    amount: float


class DefaultSwap(NamedTuple):
    """Protection on a `notional` from `start` to `end`, for `premiums`. If it `is_optional`, it is chosen at the start.

    further: what the buyer owes at a default beyond what has accrued, which is owed only if the swap `accrues`.
    """

    start: float
    end: float
    notional: float
    premiums: Sequence[Premium]
    further: float = 0.0
    accrues: bool = True
    is_optional: bool = False

    @property
    def dates(self) -> list[float]:
        return [self.start, self.end, *(time for own in self.premiums for time in (own.end, own.paid))]

    def paid_at(self, time: float, recovery: float) -> float:
        """Return what the buyer gets for a default at a time that is none of the dates."""
        owed = [own for own in self.premiums if own.start < time < own.paid and self.accrues]
        accrued = sum(own.amount * min((time - own.start) / (own.end - own.start), 1) for own in owed)
        return (self.notional * (1 - recovery) - self.further) * (self.start < time < self.end) - accrued


def regular_swap(start: float, maturity: float, frequency: int, notional: float, coupon: float) -> DefaultSwap:
    """Return the swap whose premiums are counted back from its maturity."""
    dates = [start, *(start + premium_dates(maturity - start, frequency)[1:-1]).tolist(), maturity]
    premiums = [Premium(begin, end, end, coupon * (end - begin)) for begin, end in itertools.pairwise(dates)]
    return DefaultSwap(start, maturity, notional, premiums)


def premium_dates(maturity: float, frequency: int) -> Array:
    """Today, and then each payment, counted back from the maturity."""
    count = max(math.ceil(maturity * frequency - _COUNT_SLACK), 1)
    return np.append(0.0, maturity - np.arange(count)[::-1] / frequency)


def spreads(
    solve: Callable[[Model, Array], Answer],
    model: Model,
    maturities: Sequence[float] | Array,
    recovery: float,
    frequency: int,
    accrual: bool,
) -> Answer:
    """Shape (maturities, ratings but default). `solve(model, times)` gives matrices (times, from, to)."""
    schedules = [premium_dates(maturity, frequency).round(_DECIMALS) for maturity in maturities]
    times = np.unique(np.concatenate([dates[1:] for dates in schedules]))
    matrices, errors = solve(_with_legs(model), times)

    found = []
    for dates in schedules:
        # The legs are sums of entries of the matrices, with these weights (times, to).
        protection, annuity = np.zeros((2, len(times), matrices.shape[-1]))
        paid = np.searchsorted(times, dates[1:])
        protection[paid[-1], _DEFAULT] = 1 - recovery
        annuity[paid, :_DEFAULT] = np.diff(dates)[:, None]
        if accrual:  # the time since the last payment, integrated against default by parts
            annuity[paid, _DEFAULT] = np.diff(dates)
            annuity[paid[-1], _CLOCK] = -1
        found.append(_ratio(_leg(protection, matrices, errors), _leg(annuity, matrices, errors)))
    values, bands = zip(*found, strict=True)
    return Answer(np.array(values), np.array(bands))


def _with_legs(model: Model) -> Model:
    """Discounting stops at default, whose column is then the price of 1 paid at that moment.

    One more column, the clock, gathers the integral of that price over time.
    """
    size = model.ratings + 1
    discounting = np.diag([-1.0] * (size - 2) + [0.0, 0.0])
    ticking = np.zeros((size, size))
    ticking[_DEFAULT, _CLOCK] = 1
    generators = [*(np.pad(generator, (0, 1)) for generator in model.generators), discounting, ticking]
    return replace(model, rate="0", weights=[*model.weights, model.rate, "1"], generators=generators)


def _leg(weights: Array, matrices: Array, errors: Array) -> Answer:
    value = np.einsum("tj,tij->i", weights, matrices[:, :_DEFAULT])
    return Answer(value, np.einsum("tj,tij->i", np.abs(weights), errors[:, :_DEFAULT]))


def _ratio(above: Answer, below: Answer) -> Answer:
    value = above.value / below.value
    room = np.where(below.value > below.error, below.value - below.error, np.nan)
    return Answer(value, (above.error + np.abs(value) * below.error) / room)
