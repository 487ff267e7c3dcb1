"""Where functions of one variable change sign, on many parallel lines at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import EPS, Array
from ..errors import Breakdown
from . import work

# A function's values at the positions u on the numbered lines. The two arrays have one shape.
OnLines = Callable[[Array, Array], Array]

MAX_ROOTS = 400
# Positions that are closer than this, relative to their size, cannot be told apart.
RESOLUTION = 64 * EPS
_SAMPLES = np.linspace(0, 1, 257)
# Each round narrows a bracket 64-fold. After these, interpolation across it is exact to rounding.
_SECTIONS = np.linspace(0, 1, 65)
_ROUNDS = 3
# A dip towards 0 is followed for this many rounds, each of which narrows it 32-fold.
_DIP_ROUNDS = 6
# The work of one switching function, and that for each of its samples.
_SWITCH_COST = 60 * work.CALL
_SAMPLE_COST = 400


def sign_changes(function: Callable[[Array], Array], low: float, high: float) -> list[float]:
    """Return the roots of one function, in order."""
    return crossings([lambda lines, u: function(u.ravel()).reshape(u.shape)], 1, low, high)[0].tolist()


def crossings(switches: Sequence[OnLines], lines: int, low: float, high: float) -> Array:
    """Return the roots of all the switching functions: a sorted row for each line, padded with `high`.

    Each is also sampled at the roots of those before it. That is what finds both roots of `a - abs(x - b)`.
    """
    even = np.tile(low + (high - low) * _SAMPLES, (lines, 1))
    roots = np.empty((lines, 0))
    for switch in switches:
        work.spend(_SWITCH_COST + _SAMPLE_COST * even.size)
        beside = RESOLUTION * max(abs(low), abs(high))
        u = np.sort(np.hstack([even, roots - beside, roots + beside]).clip(low, high)) if roots.size else even
        values = _on_rows(switch, np.arange(lines), u)
        found = [_roots_between(switch, np.arange(lines), u, values), *_roots_in_dips(switch, u, values)]
        numbers, places = (np.concatenate(part) for part in zip(*found, strict=True))
        roots = _merged(roots, numbers, places, low, high)
    return roots


def _on_rows(switch: OnLines, lines: Array, u: Array) -> Array:
    return switch(np.broadcast_to(lines[:, None], u.shape), u).real


def _changes(values: Array) -> Array:
    above = values > 0
    return (above[:, :-1] != above[:, 1:]) & np.isfinite(values[:, 1:] - values[:, :-1])


def _roots_between(switch: OnLines, lines: Array, u: Array, values: Array) -> tuple[Array, Array]:
    """Return the line and position of a root for each change of sign along the rows."""
    row, place = np.nonzero(_changes(values))
    lines = lines[row]
    if not len(lines):
        return lines, np.empty(0)
    for _ in range(_ROUNDS):
        left, right = u[row, place, None], u[row, place + 1, None]
        u = left + (right - left) * _SECTIONS
        u[:, -1:] = right
        values = _on_rows(switch, lines, u)
        row, place = np.arange(len(lines)), _changes(values).argmax(axis=1)
    left, right = u[row, place], u[row, place + 1]
    share = values[row, place] / (values[row, place] - values[row, place + 1])
    return lines, left + (right - left) * np.where(np.isfinite(share), share, 0.5).clip(0, 1)


def _roots_in_dips(switch: OnLines, u: Array, values: Array) -> list[tuple[Array, Array]]:
    """Return pairs of roots between two samples, where the values dip so steeply that they may reach 0 unseen."""
    size = np.abs(values)
    before, at, after = size[:, :-2], size[:, 1:-1], size[:, 2:]
    one_sign = (values[:, :-2] * values[:, 1:-1] > 0) & (values[:, 1:-1] * values[:, 2:] > 0)
    lines, place = np.nonzero(one_sign & (at < before) & (at <= after) & (3 * at < before + after))
    if not len(lines):
        return []
    sign = np.sign(values[lines, place])[:, None]
    ends = u[lines, place], u[lines, place + 2]
    left, right = ends
    rows = np.arange(len(lines))
    for _ in range(_DIP_ROUNDS):
        inside = left[:, None] + (right - left)[:, None] * _SECTIONS
        lowest = (sign * _on_rows(switch, lines, inside)).argmin(axis=1).clip(1, len(_SECTIONS) - 2)
        left, right = inside[rows, lowest - 1], inside[rows, lowest + 1]
    around = np.stack([ends[0], inside[rows, lowest], ends[1]], axis=1)
    return [_roots_between(switch, lines, around, _on_rows(switch, lines, around))]


def _merged(known: Array, lines: Array, found: Array, low: float, high: float) -> Array:
    """Return `known` with the new roots, each in the row of its line, and none twice."""
    if not len(found):
        return known
    order = np.argsort(lines, kind="stable")
    lines, found = lines[order], found[order]
    ranks = np.arange(len(lines)) - np.searchsorted(lines, lines)
    added = np.full((len(known), ranks.max() + 1), high)
    added[lines, ranks] = found
    roots = np.sort(np.hstack([known, added]))
    repeated = np.diff(roots, prepend=low) <= 4 * RESOLUTION * max(abs(low), abs(high))
    roots = np.sort(np.where(repeated, high, roots))
    count = int((roots < high).sum(axis=1).max())
    if count > MAX_ROOTS:
        raise Breakdown(f"the payoff or a coefficient has more than {MAX_ROOTS} kinks or jumps")
    return roots[:, :count]
