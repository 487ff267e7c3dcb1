"""Find where a function of one variable has a kink, a jump or a narrow bump."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..engine import Function
from ..errors import Breakdown

Sampler = Callable[[Array], Array]

MAX_KINKS = 12
_SHARES = np.linspace(0, 1, 65)
# A landmark's zeros are sought on this many stretches, each narrowed enough times to reach rounding.
_STRETCHES = 32
_LANDMARK_ROUNDS = 5
# A function with no landmarks is known only at this many points, so a narrower spike can be missed.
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


def sign_changes(function: Sampler, low: float, high: float, rounds: int = 3) -> list[float]:
    """Each round narrows every change of sign 64-fold, and the last one interpolates."""
    brackets = [(low, high)]
    roots: list[float] = []
    for _ in range(rounds):
        grids = [left + (right - left) * _SHARES for left, right in brackets[: MAX_KINKS + 1]]
        brackets, roots = [], []
        for u in grids:
            values = function(u)
            changes = ((values[:-1] > 0) != (values[1:] > 0)) & np.isfinite(np.diff(values))
            for index in np.flatnonzero(changes):
                brackets.append((u[index], u[index + 1]))
                roots.append(u[index] + (u[1] - u[0]) * values[index] / (values[index] - values[index + 1]))
    return roots


def find_kinks(function: Function, state: Sampler, low: float, high: float) -> list[float]:
    """Where to split the interval, in u, so that the function is smooth on each piece."""

    def in_u(of: Function) -> Sampler:
        return lambda u: of.on([state(u)])

    marks: list[float] = []
    for landmark in function.landmarks:
        for left, right in itertools.pairwise(np.linspace(low, high, _STRETCHES + 1)):
            marks += sign_changes(in_u(landmark), left, right, _LANDMARK_ROUNDS)
    if function.landmarks and not function.smooth:
        _require_few(marks)
        return marks
    for mark in marks:
        _require_resolved(in_u(function), mark, low, high)
    return _spikes(in_u(function), low, high)


def _require_few(kinks: list[float]) -> None:
    if len(kinks) > MAX_KINKS:
        raise Breakdown(f"the payoff or a coefficient has more than {MAX_KINKS} kinks or jumps")


def _require_resolved(function: Sampler, mark: float, low: float, high: float) -> None:
    before, at, after = function(mark + (high - low) / _SAMPLES * np.array([-1, 0, 1]))
    largest = np.abs(function(np.linspace(low, high, len(_SHARES)))).max()
    if not abs(before + after - 2 * at) <= abs(at) / 2 + _SMALL_BUMP * largest:
        raise Breakdown("the payoff has a pole, or a bump too narrow to resolve")


def _spikes(function: Sampler, low: float, high: float) -> list[float]:
    """Points of (low, high) where the fourth difference stands far above its surroundings."""
    grid = np.linspace(low, high, _SAMPLES)
    values = np.asarray(function(grid), float)
    found: list[float] = []
    for stride in _STRIDES:
        points = grid[::stride]
        # One kink shows in four neighbouring differences, and a bump in more.
        apart = (4 if stride == 1 else _BUMP_FLANK) * (points[1] - points[0])
        for index in _peaks(values[::stride], finest=stride == 1):
            if all(abs(points[index + 2] - kink) > apart for kink in found):
                found.append(_zoom(function, points[index], points[index + 4]))
            _require_few(found)
    return found


def _peaks(values: Array, finest: bool) -> Array:
    """Where the runs of five values start whose fourth difference is a peak, the highest first."""
    spikes = np.abs(np.diff(values, 4))
    noise = _VALUE_NOISE * np.abs(values[2:-2])
    noise += _POINT_NOISE * np.abs(values[4:] - values[:-4])
    noise += _CANCELLATION_NOISE * np.median(np.abs(values))
    spikes[spikes < noise] = 0
    padded = np.pad(spikes, _BUMP_FLANK, mode="edge")

    def shifted(by: int) -> Array:
        return padded[_BUMP_FLANK + by :][: len(spikes)]

    if finest:
        around = np.minimum(shifted(-_KINK_FLANK), shifted(_KINK_FLANK))
    else:
        around = np.maximum(shifted(-_BUMP_FLANK), shifted(_BUMP_FLANK))
    peaks = (spikes > _PROMINENCE * around) & (spikes >= shifted(-1)) & (spikes >= shifted(1))
    peaks &= spikes > _DIFFERENCE_GAIN * _ROUNDING * np.abs(values).min() + _ROUNDING * spikes.max()
    indices = np.flatnonzero(peaks)
    return indices[np.argsort(-spikes[indices])]


def _zoom(function: Sampler, low: float, high: float) -> float:
    for _ in range(_MAX_ZOOMS):
        points = np.linspace(low, high, _ZOOM_POINTS)
        values = np.asarray(function(points), float)
        spikes = np.abs(np.diff(values, 4))
        index = int(np.argmax(spikes))
        if not spikes[index] > _ROUNDING * np.abs(values).max() or high - low < _ROUNDING * abs(high):
            break
        low, high = points[index], points[index + 4]
    return float(low + high) / 2
