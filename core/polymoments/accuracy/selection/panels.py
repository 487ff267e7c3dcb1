"""How finely time is cut for a rate whose scale changes. Each level cuts it finer, and so shows its error."""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import TINY
from ...engine import Period, Problem

# Each level has this many times the panels of the first. Past the last, only the order rises.
_FINENESS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
# Panels of one year leave about this error, times the square of the variance or of half the mean reversion. It falls as
# their length to the fourth power, and none is longer than the second number.
_ERROR_AT_ONE_YEAR = 1e-7
_LONGEST_PANEL = 2.0
# A jump in a panel leaves about this error, times the square of its share of the scale, and it falls unevenly with
# the level. Steps end at any jump for which that matters, or whose share is above the second number.
_ERROR_OF_A_JUMP, _LARGEST_JUMP = 1e-8, 0.3
# A tighter tolerance than this is at the level of rounding.
_TIGHTEST = 1e-12


def with_panels(problem: Problem, tol: float) -> Problem:
    """Return the problem with the first level's panels for this tolerance, if it has a scaled rate."""
    rate = problem.scaled_rate
    if rate is None:
        return problem
    tol = max(tol, _TIGHTEST)
    error = _ERROR_AT_ONE_YEAR * max(map(_pace, problem.periods)) ** 2
    panel = min((tol / (error + TINY)) ** 0.25, _LONGEST_PANEL)
    before, after = rate.scale.beside_the_bounds()
    shares = np.abs(after - before) / (np.maximum(before, after) + rate.in_periods)
    jumps = rate.scale.bounds[1:-1][shares > min(math.sqrt(tol / _ERROR_OF_A_JUMP), _LARGEST_JUMP)].tolist()
    return replace(problem, scaled_rate=rate._replace(panel=panel, jumps=jumps))


def at_level_of(problem: Problem, orders: Sequence[int], order: int) -> Problem:
    """Return the problem with the panels of the level that has this `order`, if it has a scaled rate."""
    if problem.scaled_rate is None:
        return problem
    fineness = _FINENESS[min(bisect.bisect_left(orders, order), len(_FINENESS) - 1)]
    return replace(problem, scaled_rate=problem.scaled_rate._replace(fineness=fineness))


def _pace(period: Period) -> float:
    drift = period.coefficient(0)
    return max(2 * period.coefficient(0, 0).at([0.0]), abs(drift.at([1.0]) - drift.at([0.0])) / 2)
