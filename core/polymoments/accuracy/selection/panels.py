"""How finely time is cut for a rate whose scale changes. Each level cuts it finer, and so shows its error."""

from __future__ import annotations

import bisect
from collections.abc import Sequence
from dataclasses import replace

from ...arrays import TINY
from ...engine import Period, Problem

# The error that a fitted scale leaves in a bond counts this many times, as other states have higher rates.
SCALE_MARGIN = 2
# Each level has this many times the panels of the first. Past the last, only the order rises.
_FINENESS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
# Panels of one year leave about this error, times the square of the variance or of half the mean reversion. It falls as
# their length to the fourth power, and none is longer than the second number.
_ERROR_AT_ONE_YEAR = 1e-7
_LONGEST_PANEL = 2.0
# A tighter tolerance than this is at the level of rounding.
_TIGHTEST = 1e-12


def with_panels(problem: Problem, orders: Sequence[int], order: int, tol: float) -> Problem:
    """Return the problem with the panels of the level that has this `order`, if it has a scaled rate."""
    if problem.scaled_rate is None:
        return problem
    fineness = _FINENESS[min(bisect.bisect_left(orders, order), len(_FINENESS) - 1)]
    error = _ERROR_AT_ONE_YEAR * max(map(_pace, problem.periods)) ** 2
    panel = min((max(tol, _TIGHTEST) / (error + TINY)) ** 0.25, _LONGEST_PANEL)
    return replace(problem, scaled_rate=problem.scaled_rate._replace(panel=panel, fineness=fineness))


def _pace(period: Period) -> float:
    drift = period.coefficient(0)
    return max(2 * period.coefficient(0, 0).at([0.0]), abs(drift.at([1.0]) - drift.at([0.0])) / 2)
