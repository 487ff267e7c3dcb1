"""The one translation of legs and rights into a `Claim`'s cash and choices. No contract has a solver of its own."""

from __future__ import annotations

import bisect
import operator
from collections import defaultdict
from collections.abc import Sequence

from ..engine import NO_COLUMN, Claim
from ..market import SAME_DATE, snapped
from .legs import CashFlow
from .rights import Option, Redemption, Structure

# Each call or put that has been chosen and not yet paid needs a column. This many may wait at once.
MAX_WAITING = 100
# The column of the contract's own value.
_VALUE = 0


def claim_of(structure: Structure, recovery: float = 0.0) -> Claim:
    """Return one contract's events. Default pays `recovery` of any face."""
    claim = Claim()
    if structure.maturity is not None:
        claim.offer(structure.maturity, _VALUE, 1.0, recovery)
    flows = sorted(structure.flows)
    _add_flows(claim, flows, _VALUE)
    _add_redemptions(claim, structure.redemptions, flows, recovery)
    if structure.options:
        underlying = claim.column()
        for option in structure.options:
            _add_option(claim, option, underlying)
    return claim.close()


def _add_flows(claim: Claim, flows: Sequence[CashFlow], column: int) -> None:
    for flow in flows:
        claim.pay(flow.time, column, flow.amount)


def _add_option(claim: Claim, option: Option, underlying: int) -> None:
    """Add an option to the claim. The column `underlying` holds the periods that have yet to start."""
    periods: dict[float, dict[float, float]] = defaultdict(lambda: defaultdict(float))
    for flow in option.flows:
        periods[flow.start][flow.time] += flow.amount
    times = _useful_exercise_times(option.exercise, sorted(periods))

    running = None  # the column of a period that has started by an exercise time, and so is not entered then
    for start, amounts in periods.items():
        column = underlying
        has_exercise_inside = bisect.bisect_right(times, start) < bisect.bisect_left(times, max(amounts))
        if has_exercise_inside:
            if running is None:
                running = claim.column()
            column = running
            claim.merge(start, running, underlying)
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


def _add_redemptions(claim: Claim, rights: Sequence[Redemption], flows: Sequence[CashFlow], recovery: float) -> None:
    """Add calls and puts. From its date back to its notice, each has a column for the bond that is `redeemed` then."""
    due = [flow.time for flow in flows]
    free_from: dict[int, float] = {}
    for right in sorted(rights, key=operator.attrgetter("time"), reverse=True):
        redeemed = next((column for column, since in free_from.items() if since > right.time), None)
        if redeemed is None:
            if len(free_from) == MAX_WAITING:
                raise ValueError(
                    f"more than {MAX_WAITING} calls and puts fall within the notice of that at {right.time:g}"
                )
            redeemed = claim.column()
        free_from[redeemed] = right.notice

        claim.offer(right.time, redeemed, right.price, recovery)
        if right.notice < right.time:
            during_notice = slice(bisect.bisect(due, right.notice), bisect.bisect(due, right.time))
            _add_flows(claim, flows[during_notice], redeemed)
        taken, given_up = (redeemed, _VALUE) if right.sign > 0 else (_VALUE, redeemed)
        claim.choose(right.notice, _VALUE, right.sign, taken, given_up)
        claim.discard(right.notice, redeemed)
