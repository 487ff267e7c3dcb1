"""Random terms: regular and irregular dates, notice, and rights between payments, today or a day apart."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

import polymoments as pm
from polymoments.support import Contract

from .draws import DAY, Draws

_FREQUENCIES = (1, 1, 2, 4, 12)
# Calendars move a date by up to this many days.
_MOST_DAYS_MOVED = 4


def contract(draws: Draws, rate: float, most: int, sharp: bool = True) -> Contract:
    """One that is struck near `rate`, with at most so many periods. Only a `sharp` one has rights a day apart."""
    kinds: list[Callable[[Draws, float, int, bool], Contract]] = [swaption, swaption, bond, bond, cap]
    return draws.one_of(*kinds)(draws, rate, most, sharp)


def swaption(draws: Draws, rate: float, most: int, sharp: bool) -> pm.Swaption:
    times = _dates(draws, most, sharp)
    lead = draws.one_of(0.0, 0.0, 2 * DAY, draws.between(0.01, 0.08))
    exercise = [max(start - lead, 0.0) for start in _some(draws, times[:-1])]
    if sharp and draws.one_in(6):  # on both sides of a period's start
        exercise += [time + DAY for time in exercise[:1] if time + DAY < times[-2]]
    kind = draws.one_of("payer", "receiver")
    return pm.Swaption(times, _strike(draws, rate), kind, sorted(set(exercise)), _accruals(draws, times))


def cap(draws: Draws, rate: float, most: int, sharp: bool) -> pm.Cap:
    times = _dates(draws, most // 2 + 1, sharp)
    return pm.Cap(times, _strike(draws, rate), draws.one_of("cap", "floor"), _accruals(draws, times))


def bond(draws: Draws, rate: float, most: int, sharp: bool) -> pm.Bond:
    times = _dates(draws, most, sharp)
    coupon = max(_strike(draws, rate), 0.0)
    coupons = {end: coupon * (end - start) for start, end in itertools.pairwise(times)}
    notice = draws.one_of(0.0, 0.0, 30 * DAY, draws.between(0.01, 0.6))
    dates = times[:-1]
    if draws.one_in(4):
        dates = [(start + end) / 2 for start, end in itertools.pairwise(times)]
    dates = [date for date in dates if date == notice or date >= notice + (0 if sharp else 0.2)]
    premium = draws.one_of(0.0, draws.evenly(0, 0.03))
    calls = {date: 1 + premium * (1 - date / times[-1]) for date in _some(draws, dates)}
    apart = draws.one_of(0.0, 0.0, 0.0, DAY if sharp else 0.0)
    puts = dict.fromkeys((date + apart for date in _some(draws, dates)), draws.one_of(1.0, draws.evenly(0.9, 1)))
    calls, puts = draws.one_of((calls, {}), (calls, {}), ({}, puts), (calls, puts))
    return pm.Bond(times[-1], coupons, calls, puts, notice)


def _dates(draws: Draws, most: int, sharp: bool) -> list[float]:
    start = draws.between(0.3, 10)
    if sharp:
        start = draws.one_of(start, start, draws.between(DAY, 1), draws.one_of(0.0, DAY))
    frequency = draws.one_of(*_FREQUENCIES) if sharp else draws.one_of(1, 2)
    count = min(int(draws.between(2, most)), 30 * frequency)
    moves = draws.generator.integers(0, _MOST_DAYS_MOVED + 1, count) * DAY * draws.one_of(0, 1)
    return [start, *(start + np.arange(1, count + 1) / frequency + moves).tolist()]


def _some(draws: Draws, dates: list[float]) -> list[float]:
    """All of them, one, those after a while, or about half."""
    if not dates:
        return []
    half = [date for date in dates if draws.one_of(True, False)] or dates
    return draws.one_of(dates, dates, [draws.one_of(*dates)], dates[len(dates) // 3 :], half)


def _strike(draws: Draws, rate: float) -> float:
    return round(rate + draws.one_of(0.01, 0.01, 0.06) * draws.evenly(-1, 1), 6)


def _accruals(draws: Draws, times: list[float]) -> list[float] | None:
    return draws.one_of(None, (np.diff(times) * 365 / 360).tolist())
