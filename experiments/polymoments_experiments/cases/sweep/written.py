"""Random terms of the kinds that real trades have. Each contract is struck near `rate`, and lasts at most `years`."""

from __future__ import annotations

import datetime
import itertools

import numpy as np

import polymoments as pm

from .draws import DAY, Draws

_DAY_COUNTS = ("30/360", "30/360 US", "30E/360", "Act/Act ICMA", "Act/Act ISDA", "Act/360", "Act/365")
_CALENDARS = (None, None, "US", "TARGET", "UK+Japan")


def swaption(draws: Draws, rate: float, years: float, yearly: bool = False) -> pm.Swaption:
    times = _periods(draws, draws.evenly(0.3, years / 3), years, 1 if yearly else draws.one_of(1, 2))
    floating = _finer(times, draws.one_of(1, 2, 4))
    lead = draws.one_of(0.0, 2 * DAY, draws.evenly(0, 0.3))
    exercise = [start - lead for start in draws.one_of(times[:-1], times[:-1], times[:1])]
    if draws.one_in(5) and not yearly:  # which enters more floating periods than fixed ones
        exercise = [start - lead for start in floating if start <= times[-2]]
    count, kind = len(times) - 1, draws.one_of("payer", "receiver")
    notionals, margin = _notionals(draws, count), draws.one_of(0.0, draws.evenly(-0.005, 0.01))
    strikes = _rates(draws, rate, count)
    return pm.Swaption(times, strikes, kind, exercise, notionals=notionals, floating=floating, margin=margin)


def swap(draws: Draws, rate: float, years: float) -> pm.Swap:
    """Draw a swap that may be running, and whose floating rate may have a floor."""
    times = _periods(draws, draws.one_of(0.0, draws.evenly(-1.5, 2)), years, draws.one_of(1, 2))
    leg = _floating(draws, rate, _finer(times, draws.one_of(1, 2)), has_limits=draws.one_in(3))
    count, kind = len(times) - 1, draws.one_of("payer", "receiver")
    return pm.Swap(times, _rates(draws, rate, count), kind, notionals=_notionals(draws, count), floating=leg)


def cap(draws: Draws, rate: float, years: float) -> pm.Cap:
    times = _periods(draws, draws.evenly(-0.6, 1), years / 2, draws.one_of(1, 2, 4))
    count, fixings = len(times) - 1, [rate + draws.evenly(-0.01, 0.01)] * (times[0] < 0)
    kind = draws.one_of("cap", "floor")
    return pm.Cap(times, _rates(draws, rate, count), kind, notionals=_notionals(draws, count), fixings=fixings)


def sinking_bond(draws: Draws, rate: float, years: float) -> pm.Bond:
    times = _periods(draws, 0.0, years, draws.one_of(1, 2))
    repayments = _repayments(draws, times)
    coupon, notice = _near(draws, rate), draws.one_of(0.0, 30 * DAY, draws.evenly(0, 0.9))
    faces = 1 - np.cumsum([repayments.get(time, 0.0) for time in times[:-1]])
    coupons = dict(zip(times[1:], (coupon * faces * np.diff(times)).tolist(), strict=True))
    dates = [time for time in times[1:-1] if time > notice + 0.2]
    calls, puts = dict.fromkeys(dates, draws.one_of(1.0, 1.02)), dict.fromkeys(dates[1::2], draws.evenly(0.95, 1))
    return pm.Bond(times[-1], coupons, calls, draws.one_of({}, puts), notice, repayments=repayments)


def settled_later(draws: Draws, rate: float, years: float) -> pm.Bond:
    times = _periods(draws, 0.0, years, 2)[1:]
    coupons, calls = dict.fromkeys(times, _near(draws, rate) / 2), dict.fromkeys(times[:-1], 1.0)
    return pm.Bond(times[-1], coupons, calls, settlement=draws.evenly(DAY, 0.4))


def floater(draws: Draws, rate: float, years: float, is_open: bool = True, yearly: bool = False) -> pm.Bond:
    """Draw a callable floater, which may pay a fixed coupon first. Only one that `is_open` has a right today."""
    start = draws.one_of(0.0, draws.evenly(-0.2, 0))
    times = _periods(draws, start, years, 1 if yearly else draws.one_of(1, 2, 4))
    switch = draws.one_of(0, 0, (len(times) - 1) // 2)
    coupons = {end: _near(draws, rate) * (end - begin) for begin, end in itertools.pairwise(times[: switch + 1])}
    leg = _floating(draws, rate, times[switch:], has_limits=not draws.one_in(5))
    notice = 0.0 if yearly else draws.one_of(0.0, 0.0, 30 * DAY, times[-1] - times[-2], draws.evenly(0.1, 0.7))
    dates = [time for time in times[:-1] if time >= notice + (0 if is_open else 0.2)]
    calls, puts = dict.fromkeys(dates, draws.one_of(1.0, 1.0, 1.003)), dict.fromkeys(dates, draws.evenly(0.985, 1))
    calls, puts = draws.one_of((calls, {}), (calls, {}), (calls, {}), ({}, puts), (calls, puts), ({}, {}))
    repayments = _repayments(draws, times) if draws.one_in(4) else None
    return pm.Bond(times[-1], coupons, calls, puts, notice, repayments=repayments, floating=leg)


def american(draws: Draws, rate: float, years: float, is_open: bool = True) -> pm.Bond:
    """Draw a bond with one or two windows. Only one that `is_open` can be redeemed within its first months."""
    frequency = draws.one_of(1, 2, 2, 4)
    times = _periods(draws, draws.one_of(0.0, draws.evenly(-0.9, 0) / frequency), years, frequency)
    notice = draws.one_of(0.0, 0.0, 7 * DAY, 30 * DAY, draws.evenly(0, 0.25))
    first = draws.one_of(0.0, draws.evenly(0, 0.3), times[1], draws.evenly(0, times[-1] / 2))
    first = first if is_open else max(first, notice + 0.4)
    last = draws.one_of(times[-1], times[-1], draws.evenly(max(first, notice) + 0.1, times[-1] - 0.01))
    price, step_down = draws.one_of(1.0, 1.0, draws.evenly(0.99, 1.02)), (max(first, notice) + last) / 2
    calls = draws.one_of(
        *[[pm.Window(first, last, price)]] * 3,
        [pm.Window(first, step_down, price + 0.01), pm.Window(step_down, last, price)],
    )
    puts = [pm.Window(first, last, price - draws.evenly(0, 0.03))]
    calls, puts = draws.one_of((calls, []), (calls, []), (calls, []), ([], puts), (calls, puts))
    coupons = dict.fromkeys(times[1:], _near(draws, rate) / frequency)
    repayments = _repayments(draws, times) if draws.one_in(5) else None
    return pm.Bond(times[-1], coupons, calls, puts, notice, repayments=repayments)


def dated_bond(draws: Draws, rate: float, today: datetime.date) -> pm.Bond:
    """Draw a seasoned or a new bond, whose maturity may be at a month's end, with any odd first period."""
    maturity = today + datetime.timedelta(int(draws.evenly(500, 3000)))
    if draws.one_in(4):
        maturity = maturity.replace(day=1) - datetime.timedelta(1)
    start = today - datetime.timedelta(int(draws.one_of(draws.evenly(0, 100), draws.evenly(0, 2000))))
    first_call = maturity.replace(year=maturity.year - draws.one_of(1, 2, 4, 8), day=min(maturity.day, 28))
    calls = {first_call: 1.02, first_call.replace(year=first_call.year + 1): 1.0}
    is_floating = draws.one_in(5)
    return pm.dated_bond(
        start,
        maturity,
        None if is_floating else _near(draws, rate),
        draws.one_of(1, 2, 2, 4),
        draws.one_of(*_DAY_COUNTS),
        date=today,
        calendar=draws.one_of(*_CALENDARS),
        convention=draws.one_of("following", "modified following"),
        settlement=draws.one_of(0, 1, 3),
        end_of_month=draws.one_of(True, False),
        calls=None if is_floating else calls,
        call_type=draws.one_of("european", "bermudan", "bermudan"),
        notice_days=draws.one_of(0, 7, 30),
        margin=0.004 * is_floating,
        cap=_near(draws, rate) if is_floating else None,
        fixings=[rate] * is_floating,
    )


def _periods(draws: Draws, start: float, years: float, frequency: int) -> list[float]:
    count = max(int(draws.evenly(0.4, 1) * (years - start) * frequency), int(np.ceil((1 - start) * frequency)), 2)
    return (start + np.arange(count + 1) / frequency).tolist()


def _finer(times: list[float], parts: int) -> list[float]:
    return np.interp(np.arange((len(times) - 1) * parts + 1) / parts, range(len(times)), times).tolist()


def _near(draws: Draws, rate: float) -> float:
    return round(max(rate + draws.evenly(-0.012, 0.015), 0.001), 6)


def _rates(draws: Draws, rate: float, count: int) -> list[float]:
    return (_near(draws, rate) + draws.one_of(0.0, draws.evenly(-0.01, 0.01)) * np.arange(count) / count).tolist()


def _notionals(draws: Draws, count: int) -> list[float]:
    """Draw notionals that stay level, amortise or accrete."""
    return (1 + draws.one_of(0.0, -1.0, draws.evenly(-1, 1)) * np.arange(count) / count).tolist()


def _repayments(draws: Draws, times: list[float]) -> dict[float, float]:
    dates = [time for time in times[len(times) // 2 : -1] if time > 0]
    return dict.fromkeys(dates, draws.evenly(0.3, 0.95) / max(len(dates), 1))


def _floating(draws: Draws, rate: float, times: list[float], has_limits: bool) -> pm.Floating:
    margin = draws.one_of(0.0, draws.evenly(-0.002, 0.012))
    floor, cap = rate + margin - draws.evenly(0, 0.015), rate + margin + draws.evenly(0, 0.015)
    limits = draws.one_of((floor, None), (None, cap), (floor, cap)) if has_limits else (None, None)
    accruals = draws.one_of(None, np.diff(times) * 365 / 360)
    fixings = [rate + draws.evenly(-0.02, 0.02)] * (times[0] < 0 or draws.one_in(4))
    return pm.Floating(times, margin, *limits, accruals, fixings=fixings)
