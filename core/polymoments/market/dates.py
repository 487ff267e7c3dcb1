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


def distinct_dates(dates: Sequence[float], *further: Iterable[float]) -> list[float]:
    """Return the sorted `dates`, with each further time that is not the same date as one before it."""
    found = list(dates)
    for time in itertools.chain(*further):
        place = bisect.bisect_left(found, time - SAME_DATE)
        if place == len(found) or found[place] > time + SAME_DATE:
            found.insert(place, time)
    return found
