"""Find the kinks, jumps and narrow bumps of a function of one variable from its values alone."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...arrays import Array
from ...errors import Breakdown

Sampler = Callable[[Array], Array]

MAX_KINKS = 64
# A function's largest value is looked for at this many points.
_SIZE_POINTS = 65
# A function is known only at this many points, so a narrower spike can be missed.
_SAMPLES = 8193
# Coarser strides see bumps that are smooth on the finest grid.
_STRIDES = (1, 4, 16, 64)
# A bump is resolved if its second difference is below half its height plus this share of the function's largest.
_SMALL_BUMP = 1e-2
# A spike stands this many times above the fourth differences some points away: close by for a kink, further for a bump.
_PROMINENCE = 100
_KINK_FLANK = 5
_BUMP_FLANK = 9
_ZOOM_POINTS = 33
_MAX_ZOOMS = 20
# Relative differences below this are rounding.
_ROUNDING = 1e-14
# What rounding can put in a fourth difference: these shares of the value, of its change across the five points
# (they are rounded too), and of the function's usual size (for terms that cancel).
_VALUE_NOISE = 1e-12
_POINT_NOISE = 1e-9
_CANCELLATION_NOISE = 1e-15
# A fourth difference weighs five rounded values, so its own rounding is about this many times theirs.
_DIFFERENCE_GAIN = 10
# Where terms cancel, as in 1 + tanh(x) far to the left, rounding leaves a staircase of tiny jumps. A smooth formula has
# no others, so its limit on their size is generous. A Python function may have real ones, so its limit is close to
# rounding, and stops growing with the function at a size that terms seldom exceed.
_SMOOTH_STEP = 1e-9
_OPAQUE_STEP = 1e-13
_LARGEST_TERM = 100
# A spike is a jump if magnifying it leaves more than this share of its height. A kink or a bump leaves almost none.
_JUMP_SHARE = 0.1


def require_resolved(function: Sampler, marks: Sequence[float], low: float, high: float) -> None:
    """Refuse a bump at any of `marks` that could fall between the samples of `spikes`."""
    for mark in marks:
        before, at, after = function(mark + (high - low) / _SAMPLES * np.array([-1, 0, 1]))
        largest = np.abs(function(np.linspace(low, high, _SIZE_POINTS))).max()
        if not abs(before + after - 2 * at) <= abs(at) / 2 + _SMALL_BUMP * largest:
            raise Breakdown("the payoff or a coefficient has a pole, or a bump too narrow to resolve")


def spikes(function: Sampler, low: float, high: float, smooth: bool) -> tuple[list[float], list[float]]:
    """Return the points at which the fourth difference is a spike, and the least and greatest value seen.

    `smooth` says that the function is a formula with no kink or jump.
    """
    grid = np.linspace(low, high, _SAMPLES)
    values = np.asarray(function(grid), float)
    step_limit = _rounding_step_limit(np.abs(values).max(), smooth)
    rounding = 0.0
    found: list[float] = []
    for stride in _STRIDES:
        points = grid[::stride]
        # One kink shows in four neighbouring differences, and a bump in more.
        apart = (4 if stride == 1 else _BUMP_FLANK) * (points[1] - points[0])
        for index, height in _peaks(values[::stride], finest=stride == 1):
            if height <= rounding or any(abs(points[index + 2] - kink) <= apart for kink in found):
                continue
            place, magnified = _zoom(function, points[index], points[index + 4])
            if height < step_limit and magnified > _JUMP_SHARE * height:
                rounding = _DIFFERENCE_GAIN * height
            else:
                found.append(place)
            if len(found) > MAX_KINKS:
                raise Breakdown(f"the values of the payoff show more than {MAX_KINKS} kinks or jumps")
    return found, [values.min(), values.max()]


def _rounding_step_limit(largest: float, smooth: bool) -> float:
    """Return the size below which a jump in a function is taken for rounding."""
    if smooth:
        return _SMOOTH_STEP * max(largest, 1)
    return _OPAQUE_STEP * min(largest, _LARGEST_TERM)


def _peaks(values: Array, finest: bool) -> list[tuple[int, float]]:
    """Return the first index and the height of each peak in the fourth differences, the highest first."""
    spikes = np.abs(np.diff(values, 4))
    noise = _VALUE_NOISE * np.abs(values[2:-2])
    noise += _POINT_NOISE * np.abs(values[4:] - values[:-4])
    noise += _CANCELLATION_NOISE * np.median(np.abs(values))
    padded = np.pad(spikes, _BUMP_FLANK, mode="edge")

    def shifted(by: int) -> Array:
        return padded[_BUMP_FLANK + by :][: len(spikes)]

    if finest:
        around = np.minimum(shifted(-_KINK_FLANK), shifted(_KINK_FLANK))
    else:
        around = np.maximum(shifted(-_BUMP_FLANK), shifted(_BUMP_FLANK))
    peaks = (spikes > _PROMINENCE * around) & (spikes >= shifted(-1)) & (spikes >= shifted(1))
    peaks &= spikes >= noise
    peaks &= spikes > _DIFFERENCE_GAIN * _ROUNDING * np.abs(values).min() + _ROUNDING * spikes.max()
    indices = np.flatnonzero(peaks)
    return [(index, spikes[index]) for index in indices[np.argsort(-spikes[indices])]]


def _zoom(function: Sampler, low: float, high: float) -> tuple[float, float]:
    """Return the place of the spike in an interval, and its fourth difference on the finest grid that shows it."""
    for _ in range(_MAX_ZOOMS):
        points = np.linspace(low, high, _ZOOM_POINTS)
        values = np.asarray(function(points), float)
        spikes = np.abs(np.diff(values, 4))
        index = int(np.argmax(spikes))
        if not spikes[index] > _ROUNDING * np.abs(values).max() or high - low < _ROUNDING * abs(high):
            break
        low, high = points[index], points[index + 4]
    return float(low + high) / 2, spikes[index]
