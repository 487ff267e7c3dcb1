"""The one translation of legs and rights into a `Claim`'s cash and choices. No contract has a solver of its own."""

from __future__ import annotations

import bisect
import math
import operator
from collections import defaultdict
from collections.abc import Sequence

from ..engine import NO_COLUMN, Claim, Stream
from ..market import SAME_DATE, snapped
from .legs import CashFlow, FloatingCoupon
from .rights import DefaultLegs, Option, Redemption, Structure

# Each call or put that has been chosen and not yet paid needs a column. This many may wait at once.
MAX_WAITING = 1000
# The column of the contract's own value.
_VALUE = 0


def claim_of(structure: Structure, recovery: float = 0.0) -> Claim:
    """Return the events of a contract that has no windows. Default pays `recovery` of any face that is left."""
    claim = Claim(structure.settlement)
    if structure.maturity is not None:
        claim.offer(structure.maturity, _VALUE, structure.face, recovery * structure.face)
    flows = sorted(structure.flows)
    _add_flows(claim, flows, _VALUE, recovery)
    waiting = _add_redemptions(claim, structure.redemptions, flows, recovery)
    _add_floating(claim, structure, waiting)
    if structure.options:
        underlying = claim.column()
        for option in structure.options:
            _add_option(claim, option, underlying)
    if structure.default_legs is not None:
        _add_default_legs(claim, structure.default_legs, recovery)
    return claim.close(structure.growth)


def _add_default_legs(claim: Claim, legs: DefaultLegs, recovery: float) -> None:
    """Add a credit default swap. A default gets the stopped state's cash of all the dates that come after it."""
    column = claim.column() if legs.is_optional else _VALUE
    paid_at_default = legs.notional * (1 - recovery) - legs.further_premium
    claim.pay(legs.end, column, 0.0, paid_at_default)
    for start, end, paid, amount in legs.premiums:
        claim.pay(paid, column, -amount, -amount if legs.accrues else 0.0)
        if legs.accrues and amount:  # the stream gives back the part of the premium that has yet to accrue
            claim.streams.append(Stream(max(start, 0.0), end, column, amount / (end - start)))
    if legs.start or legs.is_optional:  # an earlier default pays nothing
        claim.offer(legs.start, column, 0.0, -paid_at_default)
    if legs.is_optional:
        claim.choose(legs.start, _VALUE, 1, column)
        claim.discard(legs.start, column)


def _add_flows(claim: Claim, flows: Sequence[CashFlow], column: int, recovery: float) -> None:
    for flow in flows:
        claim.pay(flow.time, column, flow.amount, recovery * flow.amount if flow.is_principal else 0.0)


def _add_option(claim: Claim, option: Option, underlying: int) -> None:
    """Add an option to the claim. The column `underlying` holds the periods that have yet to start."""
    periods: dict[float, dict[float, float]] = defaultdict(lambda: defaultdict(float))
    for flow in option.flows:
        periods[flow.start][flow.time] += flow.amount
    times = _useful_exercise_times(option.exercise, sorted(periods))

    # A period that has started by an exercise time is not entered then, so until its start it needs another column.
    running = _Columns(claim)
    for start, amounts in sorted(periods.items(), reverse=True):
        column = underlying
        has_exercise_inside = bisect.bisect_right(times, start) < bisect.bisect_left(times, max(amounts))
        if has_exercise_inside:
            column = running.take(start, max(amounts))
            claim.merge(start, column, underlying)
        for time, amount in amounts.items():
            if time == start:
                claim.offer(time, underlying, amount)
            else:
                claim.pay(time, column, amount)

    continuation = _VALUE if len(times) > 1 else NO_COLUMN
    for time in times:
        claim.choose(time, _VALUE, 1, underlying, continuation)
    claim.discard(times[0], underlying)


def _useful_exercise_times(exercise: Sequence[float], starts: Sequence[float]) -> list[float]:
    """Return the last of the exercise times that enter the same periods, since waiting for it costs nothing."""
    by_period = {bisect.bisect_left(starts, time - SAME_DATE): snapped(time, starts) for time in exercise}
    return sorted(by_period.values())


def _add_redemptions(
    claim: Claim, rights: Sequence[Redemption], flows: Sequence[CashFlow], recovery: float
) -> list[tuple[Redemption, int]]:
    """Add calls and puts, and return each with its column. That holds the redeemed bond back to its notice."""
    due = [flow.time for flow in flows]
    columns = _Columns(claim)
    waiting = []
    for right in sorted(rights, key=operator.attrgetter("time"), reverse=True):
        redeemed = columns.take(right.notice, math.nextafter(right.time, math.inf))
        if len(columns) > MAX_WAITING:
            raise ValueError(f"more than {MAX_WAITING} calls and puts fall within the notice of that at {right.time:g}")
        waiting.append((right, redeemed))

        claim.offer(right.time, redeemed, right.amount, recovery * right.face)
        if right.notice < right.time:
            during_notice = slice(bisect.bisect(due, right.notice), bisect.bisect(due, right.time))
            _add_flows(claim, flows[during_notice], redeemed, recovery)
        taken, given_up = (redeemed, _VALUE) if right.sign > 0 else (_VALUE, redeemed)
        claim.choose(right.notice, _VALUE, right.sign, taken, given_up)
        claim.discard(right.notice, redeemed)
    return waiting


def _add_floating(claim: Claim, structure: Structure, waiting: Sequence[tuple[Redemption, int]]) -> None:
    """Add floating coupons to the contract, and to each redeemed bond that is still paid them.

    Each is two cash flows, with a floorlet and less a caplet. A bond's spread discounts all of it from its payment.
    """
    limits = _Columns(claim)
    for coupon in reversed(structure.floating):
        start, end = coupon.start, coupon.end
        delay = 0.0 if structure.maturity is None else end - start
        at_start, at_end = coupon.flows
        paid_too = [(right.notice, column) for right, column in waiting if right.notice < end <= right.time]
        for notice, column in [(0.0, _VALUE), *paid_too]:
            claim.pay(end, column, at_end.amount)
            if notice <= start:
                claim.offer(start, column, at_start.amount, delay=delay)

        if coupon.floor is None and coupon.cap is None:
            continue
        is_at_stake = any(right.notice == start and right.time < end for right, _ in waiting)
        for sign, (first, last) in _floorlet_and_caplet(coupon):
            gain = limits.take(start, end)
            claim.pay(end, gain, last)
            claim.offer(start, gain, first, delay=delay)
            claim.choose(start, _VALUE, sign, gain, is_inner=is_at_stake)
            for column in (column for notice, column in paid_too if notice < start):
                claim.choose(start, column, sign, gain)
            claim.discard(start, gain)


def _floorlet_and_caplet(coupon: FloatingCoupon) -> list[tuple[float, list[float]]]:
    """Return the sign with which each option is held, and its amounts at the period's start and end."""
    side = -1.0 if coupon.notional < 0 else 1.0
    options = []
    if coupon.floor is not None:
        options.append((side, [-side * flow.amount for flow in coupon.flows_above(coupon.floor)]))
    if coupon.cap is not None:
        options.append((-side, [side * flow.amount for flow in coupon.flows_above(coupon.cap)]))
    return options


class _Columns:
    """Columns of a claim that are each needed for a while, and are then used again at earlier times."""

    def __init__(self, claim: Claim) -> None:
        self._claim = claim
        self._used_from: dict[int, float] = {}

    def __len__(self) -> int:
        return len(self._used_from)

    def take(self, start: float, end: float) -> int:
        """Return a column that is not in use before `end`, and keep it from `start` on."""
        column = next((column for column, since in self._used_from.items() if since >= end), None)
        if column is None:
            column = self._claim.column()
        self._used_from[column] = start
        return column
