"""When two times, in years, stand for the same date."""

from __future__ import annotations

import bisect
import itertools
from collections.abc import Iterable, Sequence

# Within one contract, times closer than this are one date. It is 0.03 seconds, and covers ten printed decimals.
SAME_DATE = 1e-9


def snapped(time: float, dates: Sequence[float], within: float = SAME_DATE) -> float:
    """Return the entry of the sorted `dates` that is the same date as `time`, or else `time`."""
    place = bisect.bisect_left(dates, time - within)
    if place < len(dates) and dates[place] <= time + within:
        return dates[place]
    return time


def same_dates(times: Iterable[float]) -> dict[float, float]:
    """Map each time to the date that it stands for, which is itself unless it is the same date as one before it."""
    found = {time: time for time in times}
    if all(later - earlier > SAME_DATE for earlier, later in itertools.pairwise(sorted(found))):
        return found
    dates: list[float] = []
    for time in found:
        found[time] = date = snapped(time, dates)
        if date == time:
            bisect.insort(dates, date)
    return found
