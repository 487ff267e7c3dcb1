"""The times at which a pass on Hermite polynomials changes its frame, and the laws of the factors then."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...arrays import TINY, Array
from ...engine import Frame, Problem
from .frames import discounted_frames
from .gaussian import transitions

# A pass stops before the variance has grown by more than this factor, unless the step is so short that the spread and
# the bend stay below the next two numbers. With a bend, each of so many levels takes one more stop there.
_GROWTH, _SMALL_SPREAD, _SMALL_BEND, _LEVELS_WITH_A_STOP = 1.7, 0.03, 0.15, 4
# With a bend, a step in which the variance still grows by more than this factor is divided.
# It is a little above `_GROWTH`, so that the usual steps are left whole.
_LARGEST_GROWTH = 1.8
# A rate that bends flattens where the discount is least, which lowers the spread by this share of their product.
_BENT_SPREAD = 0.3
# Beyond this spread, the terms of a price cancel too much. Beyond this bend at a stop, the degrees hardly converge.
_LARGEST_SPREAD, LARGEST_BEND = 4.0, 3.2
# A drift that carries the process more than this many deviations makes the polynomials at its start too large.
FARTHEST_MOVE = 4.0


class Laws(NamedTuple):
    """The discounted laws at some `times`, of which the last is the horizon.

    spreads: the deviation of the log of the discount until each. The last is at least that of the longest bond's
        price in any frame.
    bends: how much the log of the rate's slope changes over one deviation, of each law or of any before it.
    moves: how many of its deviations each law is from the one before, or from today's state.
    """

    times: Array
    frames: Frame
    spreads: Array
    bends: Array
    moves: Array

    @property
    def growths(self) -> Array:
        """The most that the variance grows in any direction from each stop to the next, as a factor."""
        return np.square(self.frames.only(slice(1, -1)).within(self.frames.only(slice(-2))).widest)


def laws_at(problem: Problem, state: Array, stops: Array, directions: Array | None) -> Laws | None:
    """Return the laws at the stops and at the horizon, or None if Hermite's polynomials would not serve them.

    directions: rows that mix the factors. Each frame's first coordinate then depends on the first mix alone.
    """
    times = np.append(stops, problem.horizon)
    found = transitions(problem, state.tolist(), np.zeros(len(times)), times)
    placed = discounted_frames(problem, found, directions)
    if placed is None:
        return None
    frames, bends = placed
    spreads = np.sqrt(np.abs(found.covariances[:, -1, -1]))
    spreads[-1] = max(spreads[-1], np.linalg.norm(found.slopes[-1, -1, :-1] @ frames.axes, axis=1).max())
    spreads /= 1 + _BENT_SPREAD * bends * spreads
    if not (spreads.max() < _LARGEST_SPREAD and bends[:-1].max() < LARGEST_BEND):
        return None
    steps = np.diff(frames.center, axis=0, prepend=state[None])
    moves = np.linalg.norm(np.linalg.solve(frames.axes, steps[..., None]), axis=(1, 2))
    return Laws(times, frames, np.maximum.accumulate(spreads), np.maximum.accumulate(bends), moves)


def with_more_stops(laws: Laws) -> tuple[Array, Array]:
    """Return the stops, with more of them early in each step that is too long, and the level at which each joins.

    A projection is accurate only under a law near its weight, and early in a step the law is far narrower.
    """
    stops = laws.times[:-1].tolist()
    growths = [math.inf, *laws.growths.tolist()]
    joins = dict.fromkeys(stops, 0)
    for place in [place for place, growth in enumerate(growths) if growth > _GROWTH]:
        begin, end = stops[place - 1] if place else 0.0, stops[place]
        # Early in a step, its spread goes as the time to the power 1.5, and its bend as the root.
        for_spread = math.log(laws.spreads[place] / _SMALL_SPREAD + TINY) / 1.5
        for_bend = math.log(laws.bends[place] / _SMALL_BEND + TINY) * 2
        needed = max(math.ceil(max(for_spread, for_bend) / math.log(_GROWTH)), 0)
        for count in range(1, needed + 1 + (_LEVELS_WITH_A_STOP if laws.bends[place] else 0)):
            if 1 + (growths[place] - 1) / _GROWTH ** (count - 1) > _GROWTH:
                joins[begin + (end - begin) / _GROWTH**count] = max(count - needed, 0)
    times = sorted(joins)
    return np.array(times), np.array([joins[time] for time in times])


def with_steps_divided(laws: Laws, joins: Array) -> tuple[Array, Array]:
    """Return the stops and their levels, with more stops wherever the variance grows far faster than the time.

    Near a correlation of 1 or -1, the variance in one direction grows as the cube of the time.
    """
    stops = laws.times[:-1]
    parts = np.ceil(np.log(laws.growths.clip(_LARGEST_GROWTH)) / math.log(_LARGEST_GROWTH)).astype(int)
    times, levels = [stops.item(0)], [joins.item(0)]
    for place, count in enumerate(parts.tolist()):
        times += np.geomspace(stops[place], stops[place + 1], count + 1)[1:].tolist()
        levels += [joins[place : place + 2].max()] * (count - 1) + [joins[place + 1]]
    return np.array(times), np.array(levels)
