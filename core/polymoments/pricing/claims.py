"""Each kind of contract as cash and choices on a `Timeline`. None has a solver of its own."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Iterable, Sequence

from ..arrays import Array
from ..engine import Cash, Choice, Move, Timeline
from ..market import SAME_DATE, Bond, Cap, Contract, Swaption, snapped

# Each call or put that has been chosen and not yet paid needs a column. This many may wait at once.
MAX_WAITING = 100


def add_contract(timeline: Timeline, contract: Contract, recovery: float) -> None:
    if isinstance(contract, Swaption):
        _add_swaption(timeline, contract)
    elif isinstance(contract, Cap):
        _add_cap(timeline, contract)
    else:
        _add_bond(timeline, contract, recovery)


def add_european(timeline: Timeline, dates: Array, amounts: Array) -> None:
    """The right to take all of `amounts`, at the first of their dates."""
    option, flows = timeline.claim(), timeline.column()
    for time, amount in zip(dates.tolist(), amounts.tolist(), strict=True):
        timeline.at(time).before.append(Cash(flows, amount))
    expiry = timeline.at(dates.item(0))
    expiry.choices.append(Choice(option, 1, flows))
    expiry.after.append(Move(flows))


def _add_swaption(timeline: Timeline, swaption: Swaption) -> None:
    """`swap` holds the periods that have yet to start. The one that is `running` joins it at its start."""
    option, swap, running = timeline.claim(), timeline.column(), timeline.column()
    sign = 1 if swaption.kind == "payer" else -1
    starts = swaption.times[:-1]
    # Of several dates that enter the same periods, the last is always the best.
    by_period = {bisect.bisect_left(starts, time - SAME_DATE): snapped(time, starts) for time in swaption.exercise}
    periods = list(zip(starts, swaption.times[1:], swaption.accruals, strict=True))
    for index in range(min(by_period), len(periods)):
        start, end, accrual = periods[index]
        has_exercise_inside = by_period.get(index + 1, end) < end
        column = running if has_exercise_inside else swap
        timeline.at(end).after.append(Cash(column, -sign * (1 + swaption.strike * accrual)))
        timeline.at(start).before.append(Cash(swap, sign))
        if has_exercise_inside:
            timeline.at(start).before.append(Move(running, swap))
    for time in by_period.values():
        timeline.at(time).choices.append(Choice(option, 1, swap, option))
    timeline.at(min(by_period.values())).after.append(Move(swap))


def _add_cap(timeline: Timeline, cap: Cap) -> None:
    """At its start, a period's payment is worth the positive part of a swap of that one period."""
    total, swap = timeline.claim(), timeline.column()
    sign = 1 if cap.kind == "cap" else -1
    periods = list(zip(cap.times[:-1], cap.times[1:], cap.accruals, strict=True))
    # The last first, so that on each date the column is emptied before the period that ends there fills it.
    for start, end, accrual in reversed(periods):
        timeline.at(end).after.append(Cash(swap, -sign * (1 + cap.strike * accrual)))
        fixing = timeline.at(start)
        fixing.before.append(Cash(swap, sign))
        fixing.choices.append(Choice(total, 1, swap))
        fixing.after.append(Move(swap))


def _add_bond(timeline: Timeline, bond: Bond, recovery: float) -> None:
    """From its date back to its notice, a call or put has a column for the bond `redeemed` at that price."""
    dates = _distinct([0.0, bond.maturity], bond.coupons, bond.calls, bond.puts)
    dates = _distinct(dates, [time - bond.notice for time in [*bond.calls, *bond.puts]])
    coupon_times = [snapped(time, dates) for time in bond.coupons]
    coupons = list(zip(coupon_times, bond.coupons.values(), strict=True))

    held = timeline.claim()
    timeline.at(bond.maturity).before.append(Cash(held, 1.0, recovery))
    for time, amount in coupons:
        timeline.at(time).after.append(Cash(held, amount))

    rights = [(time, price, -1) for time, price in bond.calls.items()]
    rights += [(time, price, 1) for time, price in bond.puts.items()]
    free_from: dict[int, float] = {}
    for given_time, price, sign in sorted(rights, reverse=True):
        time = snapped(given_time, dates)
        notice = timeline.at(snapped(time - bond.notice, dates))
        redeemed = next((column for column, since in free_from.items() if since > time), None)
        if redeemed is None:
            if len(free_from) == MAX_WAITING:
                raise ValueError(f"more than {MAX_WAITING} calls and puts fall within the notice of that at {time:g}")
            redeemed = timeline.column()
        free_from[redeemed] = notice.time

        timeline.at(time).before.append(Cash(redeemed, price, recovery))
        for due, amount in coupons[bisect.bisect(coupon_times, notice.time) : bisect.bisect(coupon_times, time)]:
            timeline.at(due).after.append(Cash(redeemed, amount))
        notice.choices.append(Choice(held, 1, redeemed, held) if sign > 0 else Choice(held, -1, held, redeemed))
        notice.after.append(Move(redeemed))


def _distinct(dates: Sequence[float], *further: Iterable[float]) -> list[float]:
    """The sorted `dates`, and each further time that is not the same date as one before it."""
    found = list(dates)
    for time in itertools.chain(*further):
        if snapped(time, found) == time and time not in found:
            bisect.insort(found, time)
    return found
