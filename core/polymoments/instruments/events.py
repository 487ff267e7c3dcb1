"""The one translation of legs and rights into cash and choices on a `Timeline`. No contract has a solver of its own."""

from __future__ import annotations

import bisect
from collections import defaultdict
from collections.abc import Sequence

from ..engine import Cash, Choice, Move, Timeline
from ..market import SAME_DATE, snapped
from .legs import CashFlow
from .rights import Option, Redemption, Structure

# Each call or put that has been chosen and not yet paid needs a column. This many may wait at once.
MAX_WAITING = 100


def add_events(timeline: Timeline, structure: Structure, recovery: float = 0.0) -> None:
    """Add one contract to the timeline as a new claim. Default pays `recovery` of any face."""
    value = timeline.claim()
    if structure.maturity is not None:
        timeline.at(structure.maturity).before.append(Cash(value, 1.0, recovery))
    flows = sorted(structure.flows)
    _add_flows(timeline, flows, value)
    _add_redemptions(timeline, structure.redemptions, flows, value, recovery)
    if structure.options:
        underlying = timeline.column()
        # The last comes first, so that the column is emptied on each date before the option that ends there fills it.
        for option in reversed(structure.options):
            _add_option(timeline, option, value, underlying)


def _add_flows(timeline: Timeline, flows: Sequence[CashFlow], column: int) -> None:
    """Add cash that is paid whatever is chosen on its date."""
    for flow in flows:
        timeline.at(flow.time).after.append(Cash(column, flow.amount))


def _add_option(timeline: Timeline, option: Option, value: int, underlying: int) -> None:
    """Add an option to the column `value`. The column `underlying` holds the periods that have yet to start."""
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
                running = timeline.column()
            column = running
            timeline.at(start).before.append(Move(running, underlying))
        for time, amount in amounts.items():
            if time == start:
                timeline.at(time).before.append(Cash(underlying, amount))
            else:
                timeline.at(time).after.append(Cash(column, amount))

    continuation = value if len(times) > 1 else None
    for time in times:
        timeline.at(time).choices.append(Choice(value, 1, underlying, continuation))
    timeline.at(times[0]).after.append(Move(underlying))


def _useful_exercise_times(exercise: Sequence[float], starts: Sequence[float]) -> list[float]:
    """Return the last of the exercise times that enter the same periods, since waiting for it costs nothing."""
    by_period = {bisect.bisect_left(starts, time - SAME_DATE): snapped(time, starts) for time in exercise}
    return sorted(by_period.values())


def _add_redemptions(
    timeline: Timeline, rights: Sequence[Redemption], flows: Sequence[CashFlow], value: int, recovery: float
) -> None:
    """Add calls and puts. From its date back to its notice, each has a column for the bond that is `redeemed` then."""
    due = [flow.time for flow in flows]
    free_from: dict[int, float] = {}
    for right in sorted(rights, key=lambda right: right.time, reverse=True):
        redeemed = next((column for column, since in free_from.items() if since > right.time), None)
        if redeemed is None:
            if len(free_from) == MAX_WAITING:
                raise ValueError(
                    f"more than {MAX_WAITING} calls and puts fall within the notice of that at {right.time:g}"
                )
            redeemed = timeline.column()
        free_from[redeemed] = right.notice

        timeline.at(right.time).before.append(Cash(redeemed, right.price, recovery))
        during_notice = slice(bisect.bisect(due, right.notice), bisect.bisect(due, right.time))
        _add_flows(timeline, flows[during_notice], redeemed)
        notice = timeline.at(right.notice)
        taken, given_up = (redeemed, value) if right.sign > 0 else (value, redeemed)
        notice.choices.append(Choice(value, right.sign, taken, given_up))
        notice.after.append(Move(redeemed))
