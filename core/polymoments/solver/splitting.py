"""How to halve a job that one basis cannot serve, such as a day beside a century: by its states or by its times."""

from __future__ import annotations

import math

import numpy as np

from ..accuracy import Analysis, deviation
from ..arrays import Array
from ..models import States
from .posing import Expectation

# The axes of a result.
_STATES, _TIMES = 0, 1
# Times within this ratio of each other need much the same basis, so splitting them gains nothing.
_SIMILAR_TIMES = 8
# A kink must be resolved at the shortest time, over all that the longest reaches from any state. One grid serves
# states this many of those deviations apart, and deviations in this ratio: for one factor, and for two.
_WIDEST_STATES = (40, 10)
_WIDEST_RATIO = (4, 2)
# A strong drift widens the interval without more noise. Past this many deviations, times in this ratio are split.
_WIDEST_INTERVAL = 60
_WIDE_TIMES = 2
# More parts than this mean that there is next to no noise, which splitting does not cure.
_MOST_PARTS = 256


def crowded_axis(analysis: Analysis) -> int | None:
    """The axis to split before trying, if a kinked payoff would need too fine a grid."""
    times = analysis.problem.times
    if times.min() == times.max() and analysis.region.box.is_point:
        return None
    if all(payoff.entire for payoff in analysis.problem.payoffs) or not analysis.features.payoffs:
        return None
    for truncation in analysis.truncations:
        shortest, longest = deviation(truncation, times.min()), deviation(truncation, times.max())
        low, high = truncation.interval(analysis.exponent)
        is_wide = high - low > _WIDEST_INTERVAL * shortest and times.max() > _WIDE_TIMES * times.min()
        if is_wide or longest > _WIDEST_RATIO[analysis.factors - 1] * shortest:
            return _TIMES
        parts = (truncation.start[1] - truncation.start[0]) / (_WIDEST_STATES[analysis.factors - 1] * shortest)
        if 1 < parts < _MOST_PARTS:
            return _STATES
    return None


def axis_to_split(times: Array, states: States, splits: int) -> int | None:
    """After a failure, the times and the states by turns. None if neither can be split."""
    times_differ = np.ptp(np.log(times[times > 0])) > math.log(_SIMILAR_TIMES)
    if times_differ and (splits % 2 == 0 or states.box.is_point):
        return _TIMES
    return None if states.box.is_point else _STATES


def halves(expectation: Expectation, states: States, axis: int) -> tuple[Array, list[tuple[Expectation, States]]]:
    """Which entries along the axis go to the first half, and both jobs."""
    if axis == _STATES:
        in_first = _lower_half(states)
        return in_first, [(expectation, states.part(half)) for half in (in_first, ~in_first)]
    times = expectation.times
    in_first = times < math.sqrt(times[times > 0].min()) * math.sqrt(times.max())
    return in_first, [(expectation._replace(times=times[half]), states) for half in (in_first, ~in_first)]


def _lower_half(states: States) -> Array:
    """The states below the median along the widest factor. It always holds the lowest."""
    low, high = states.box
    widest = int(np.argmax(np.subtract(high, low)))
    x = states.points[:, widest]
    return x < max(np.median(x), np.nextafter(low[widest], np.inf))
