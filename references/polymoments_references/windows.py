"""Calls and puts at any time, as the limit of those on ever closer dates.

Every coupon date and every time at which the model changes is one of those dates, so the error is a series in powers
of the root of their spacing. Each price on dates comes from another reference.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .richardson import Answer, extrapolate
from .terms import SAME_DATE, Coupon, Flows, face_left

# The coarsest dates are at most this many years apart. Near today they halve towards it, down to the second number.
_LONGEST, _SHORTEST = 0.4, 2e-5
# Each level halves the spacing. The fewest give an error, and the most take about ten times as long.
_FEWEST_LEVELS, _MOST_LEVELS = 4, 6
# A limit can agree with the one before by chance, so this share of the change before that counts too.
_MEMORY = 0.05
# The extrapolation multiplies each price's own error by up to this.
_AMPLIFICATION = 20


class Window(NamedTuple):
    """A right at any time from `first` to `last`, for `price` and the accrued interest."""

    first: float
    last: float
    price: float


class Accruing(NamedTuple):
    """A coupon of `amount`, which is earned evenly from `start` to `end`, and is handed over when it is `paid`."""

    start: float
    end: float
    paid: float
    amount: float


Rights = Mapping[float, float] | Sequence[Window]


class Timed(NamedTuple):
    """A bond in years from today, for a face of 1 that is left at `settlement`, when it has `accrued` interest."""

    maturity: float
    coupons: Sequence[Accruing]
    calls: Rights
    puts: Rights
    notice: float
    repayments: Mapping[float, float]
    floating: Sequence[Coupon]
    fixings: Sequence[float]
    settlement: float = 0.0
    accrued: float = 0.0


def limit(price: Callable[[Sequence[float]], Answer], coarsest: Sequence[float], tol: float) -> Answer:
    """Return the limit of `price(dates)`, from levels that are added until its error is within `tol`."""
    answers: list[Answer] = []
    for level in range(_MOST_LEVELS):
        spans = itertools.pairwise(coarsest)
        dates = [begin + (end - begin) * step / 2**level for begin, end in spans for step in range(2**level)]
        answers.append(price([*dates, coarsest[-1]]))
        if len(answers) < _FEWEST_LEVELS:
            continue
        values = [answer.value for answer in answers]
        powers = (1 + np.arange(len(values)) / 2).tolist()
        (value, change), (_, change_before) = extrapolate(values, powers), extrapolate(values[:-1], powers)
        own_errors = _AMPLIFICATION * np.max([answer.error for answer in answers], axis=0)
        change = np.maximum(change, _MEMORY * change_before)
        if change.max() <= max(tol, own_errors.max()):
            break
    return Answer(value, change + own_errors)


def coarsest_dates(windows: Sequence[Window], notice: float, special: Iterable[float]) -> list[float]:
    """Return dates over all the windows, with their ends and the `special` times among them."""
    first, last = min(own.first for own in windows), max(own.last for own in windows)
    near_today = notice + _LONGEST * 2.0 ** -np.arange(-1, math.log2(_LONGEST / _SHORTEST))
    times = [*(end for own in windows for end in own[:2]), *(time for time in special if first < time < last)]
    # These are there only to shorten the spans, so none is put close to another date.
    times += [
        time
        for time in near_today.tolist()
        if first < time < last and min(abs(time - own) for own in times) > (time - notice) / 4
    ]
    ends = [first]
    for time in sorted(times):
        if time > ends[-1] + SAME_DATE:
            ends += np.linspace(ends[-1], time, math.ceil((time - ends[-1]) / _LONGEST) + 1)[1:].tolist()
    return ends


def prices_on(
    dates: Sequence[float], windows: Sequence[Window], sign: int, coupons: Sequence[Accruing], repayments: Flows
) -> Mapping[float, float]:
    """Return what the windows' owner can redeem a unit of the face for on each date. `sign` is 1 for the holder."""
    prices = {}
    for date in dates:
        offers = [own.price for own in windows if own.first - SAME_DATE <= date <= own.last + SAME_DATE]
        face = face_left(repayments, date)
        if offers and face > SAME_DATE:
            owed = [own for own in coupons if own.start < date < own.paid - SAME_DATE]
            accrued = sum(own.amount * min((date - own.start) / (own.end - own.start), 1) for own in owed)
            prices[date] = sign * max(sign * offer for offer in offers) + accrued / face
    return prices
