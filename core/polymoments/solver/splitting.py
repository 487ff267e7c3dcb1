"""How to split a job that one basis cannot serve, such as a day beside a century: by states or by times."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..accuracy import Analysis, Estimate, LocalCoefficients
from ..arrays import TINY, Array
from ..engine import work
from ..errors import Breakdown
from ..models import Dynamics, States
from .checking import Settings

# The axes of an estimate.
STATES, TIMES = 0, 1
# How often what one basis has failed to serve is halved, for one factor and for several, where each try is expensive.
_SPLITS_FOR_ONE, _SPLITS_FOR_SEVERAL = 3, 1
# Times within this ratio of each other need much the same basis, so they are split only after the states.
_SIMILAR_TIMES = 8
# A kink must be resolved at the shortest time, over all that the longest reaches from any state. One grid serves
# states this many of those deviations apart, and deviations in this ratio: for one factor, and for two.
_WIDEST_STATES = (40, 10)
_WIDEST_RATIO = (4, 2)
# A strong drift widens the interval without more noise. Past this many deviations, times in this ratio are split.
_WIDEST_INTERVAL = 60
_WIDE_TIMES = 2
# A coefficient's kink is not resolved at early times, so two factors split times that are in this ratio.
_WIDEST_TIME_RATIO = 50
# At a short time a lognormal rate's bond falls steeply, far out where only a long time's domain reaches. With a scale,
# a fine grid for that is slow, so times in this ratio are split.
_WIDEST_SCALED_RATIO = 1000
# More parts than this mean that there is next to no noise, which splitting does not cure.
_MOST_PARTS = 256


def in_parts(
    solve: Callable[[Array], Estimate], places: Sequence[Array], axis: int, tol: float | None = None
) -> Estimate:
    """Solve for each array of `places` along an axis. A part that cannot meet any `tol` raises `Breakdown` at once."""
    parts = []
    for own in places:
        parts.append(solve(own))
        if tol is not None and has_failed(parts[-1], tol):
            raise Breakdown(parts[-1].obstacle)
        if not any(part.obstacle for part in parts):
            work.renew()
    return Estimate.joined(parts, places, axis)


def has_failed(estimate: Estimate, tol: float) -> bool:
    return bool(estimate.obstacle) and estimate.excess(tol) > 1


def most_splits(dynamics: Dynamics, settings: Settings) -> int:
    if settings.basis != "auto" or not settings.controller.is_exhaustive:
        return 0
    return _SPLITS_FOR_ONE if dynamics.factors == 1 else _SPLITS_FOR_SEVERAL


def crowded_axis(analysis: Analysis) -> int | None:
    """Return the axis to split before trying, if a kink or a steep front would need too fine a grid."""
    first, last = analysis.problem.times.min(), analysis.problem.horizon
    if first == last and analysis.region.box.is_point:
        return None
    if analysis.factors > 1 and last > _WIDEST_TIME_RATIO * first and analysis.features.coefficients:
        return TIMES
    if analysis.problem.scaled_rate is not None and last > _WIDEST_SCALED_RATIO * first:
        return TIMES
    if analysis.problem.payoff_sum.entire or not analysis.features.payoffs:
        return None
    for truncation in analysis.truncations:
        local = LocalCoefficients(truncation, analysis.tail_exponent)
        shortest, longest = local.deviations(np.zeros(2), np.array([first, last])) + TINY
        is_wide = np.ptp(local.u) > _WIDEST_INTERVAL * shortest and last > _WIDE_TIMES * first
        if is_wide or longest > _WIDEST_RATIO[analysis.factors - 1] * shortest:
            return TIMES
        parts = np.ptp(truncation.start) / (_WIDEST_STATES[analysis.factors - 1] * shortest)
        if 1 < parts < _MOST_PARTS:
            return STATES
    return None


def axis_to_split(times: Array, states: States, splits: int) -> int | None:
    """Return the axis to split after a failure, the times and the states by turns, or None if neither can be."""
    ratio = times.max() / times[times > 0].min()
    if states.box.is_point:
        return TIMES if ratio > 1 else None
    return TIMES if ratio > _SIMILAR_TIMES and splits % 2 == 0 else STATES


def halves(times: Array, states: States, axis: int) -> list[Array]:
    """Return the places in each half of an axis."""
    if axis == TIMES:
        values = times
        middle = math.sqrt(times[times > 0].min()) * math.sqrt(times.max())
    else:
        values = states.points[:, np.ptp(states.points, axis=0).argmax()]
        middle = np.median(values)
    in_first = values < np.clip(middle, np.nextafter(values.min(), np.inf), values.max())  # so neither half is empty
    return [np.flatnonzero(in_first), np.flatnonzero(~in_first)]
