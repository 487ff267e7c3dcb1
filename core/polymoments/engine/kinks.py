"""Find where a function of one variable has a kink, a jump or a narrow bump."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from .problem import Array, Breakdown, Function

MAX_KINKS = 12
_SAMPLES = 8193
_ZOOM = 33
_SHARES = np.linspace(0, 1, 65)


def sign_changes(function: Callable[[Array], Array], low: float, high: float, rounds: int = 3) -> list[float]:
    """Each round narrows every change of sign 64-fold, and the last one interpolates."""
    brackets, roots = [(low, high)], list[float]()
    for _ in range(rounds):
        grids, brackets, roots = [a + (b - a) * _SHARES for a, b in brackets[: MAX_KINKS + 1]], [], []
        for u in grids:
            values = function(u)
            for index in np.flatnonzero(((values[:-1] > 0) != (values[1:] > 0)) & np.isfinite(np.diff(values))):
                brackets.append((u[index], u[index + 1]))
                roots.append(u[index] + (u[1] - u[0]) * values[index] / (values[index] - values[index + 1]))
    return roots


def find_kinks(function: Function, state: Callable[[Array], Array], low: float, high: float) -> list[float]:
    """Where to split the interval, in u, so that the function is smooth on each piece."""

    def values(u: Array) -> Array:
        return function.on([state(u)])

    marks: list[float] = []
    for landmark in function.landmarks:
        for ends in itertools.pairwise(np.linspace(low, high, 33)):
            marks += sign_changes(lambda u: landmark([state(u)]), *ends, rounds=5)  # noqa: B023
    if len(marks) > MAX_KINKS and not function.smooth:
        raise Breakdown(f"the payoff or a coefficient has more than {MAX_KINKS} kinks or jumps")
    if function.landmarks and not function.smooth:
        return marks
    for mark in marks:
        before, at, after = values(mark + (high - low) / _SAMPLES * np.array([-1, 0, 1]))
        if not abs(before + after - 2 * at) <= abs(at) / 2 + 1e-2 * np.abs(values(np.linspace(low, high, 65))).max():
            raise Breakdown("the payoff has a pole, or a bump too narrow to resolve")
    return _spikes(values, low, high)


def _spikes(function: Callable[[Array], Array], low: float, high: float) -> list[float]:
    """Points of (low, high) where the fourth difference stands far above its surroundings."""
    grid = np.linspace(low, high, _SAMPLES)
    values = np.asarray(function(grid), float)
    found: list[float] = []
    # Coarser strides see bumps that are smooth on the finest grid.
    for stride in (1, 4, 16, 64):
        points, sampled = grid[::stride], values[::stride]
        spikes = np.abs(np.diff(sampled, 4))
        noise = 1e-12 * np.abs(sampled[2:-2]) + 1e-9 * np.abs(sampled[4:] - sampled[:-4])
        spikes[spikes < noise + 1e-15 * np.median(np.abs(sampled))] = 0
        padded = np.pad(spikes, 9, mode="edge")
        around = np.maximum(padded[:-18], padded[18:]) if stride > 1 else np.minimum(padded[4:-14], padded[14:-4])
        peaks = (spikes > 100 * around) & (spikes >= padded[8:-10]) & (spikes >= padded[10:-8])
        peaks &= spikes > 1e-13 * np.abs(sampled).min() + 1e-14 * spikes.max()
        step, indices = points[1] - points[0], peaks.nonzero()[0]
        for index in indices[np.argsort(-spikes[indices])]:
            if all(abs(points[index + 2] - kink) > (4 if stride == 1 else 9) * step for kink in found):
                found.append(_zoom(function, points[index], points[index + 4]))
            if len(found) > MAX_KINKS:
                raise Breakdown(f"the payoff or a coefficient has more than {MAX_KINKS} kinks or jumps")
    return found


def _zoom(function: Callable[[Array], Array], low: float, high: float) -> float:
    for _ in range(20):
        points = np.linspace(low, high, _ZOOM)
        values = np.asarray(function(points), float)
        spikes = np.abs(np.diff(values, 4))
        index = int(np.argmax(spikes))
        if not spikes[index] > 1e-14 * np.abs(values).max() or high - low < 1e-14 * abs(high):
            break
        low, high = points[index], points[index + 4]
    return float(low + high) / 2
