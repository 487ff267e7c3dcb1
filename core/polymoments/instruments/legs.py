"""Legs are lists of cash flows, for a notional of 1. A negative amount is paid, and a positive one received."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from typing import NamedTuple


class CashFlow(NamedTuple):
    """An `amount` that is due at `time`.

    start: when its period begins. An option that is exercised later does not enter it.
    accrual: the year fraction, if the amount is interest at a fixed rate.
    """

    time: float
    amount: float
    start: float
    accrual: float = 0.0


Leg = Sequence[CashFlow]


def fixed_leg(times: Sequence[float], accruals: Sequence[float], rate: float, notional: float) -> Leg:
    """Return the interest at a fixed rate for each period between `times`, paid at the period's end."""
    periods = zip(itertools.pairwise(times), accruals, strict=True)
    return [CashFlow(end, notional * rate * accrual, start, accrual) for (start, end), accrual in periods]


def floating_leg(times: Sequence[float], notional: float) -> Leg:
    """Return cash flows that are worth as much as floating interest: the notional in at each start, and out again."""
    flows = []
    for start, end in itertools.pairwise(times):
        flows.append(CashFlow(start, notional, start))
        flows.append(CashFlow(end, -notional, start))
    return flows


def payments(times: Iterable[float], amounts: Iterable[float], start: float = 0.0) -> Leg:
    """Return given amounts, such as a bond's coupons, which all go to whoever holds the leg at `start`."""
    return [CashFlow(time, amount, start) for time, amount in zip(times, amounts, strict=True)]
