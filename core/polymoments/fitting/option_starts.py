"""Move the start of a calibration to options off any spot that has no slope to leave by."""

from __future__ import annotations

import functools

import numpy as np

from ..arrays import Array
from .option_trials import OptionTrials
from .restarts import Tried, raised
from .search import Search
from .trust_region import Rule
from .verdicts import BP, Point

# A quote is missed if it is off by this many bp of its price. It is insensitive if doubling the vols would, to first
# order, close less than the second share of that gap.
MISSED_BP = 0.5
_INSENSITIVE_SHARE = 0.01
# While a quote is insensitive and underpriced, the vols are multiplied by this, at most so many times.
_VOL_GROWTH, _MOST_RAISES = 3.0, 8
# Where a price is off by more than this factor, logarithms are fitted first, and roughly. A relative error levels off
# at -100%, so a search on those can give up a quote that is far from the money.
_FAR_OFF = 3.0
_ROUGHLY = Rule(cost_tol=0.1, idle_share=0.1, enough_bp=1000.0)
# A rough price below this share of its quote is only noise.
_LEAST_RATIO = 1e-6


def first_point(search: Search, trials: OptionTrials) -> Point:
    """Return the point to search from."""
    point = raised(search.start, search.tried) or search.start
    point = _with_higher_vols(point, search.tried) or point
    if np.abs(np.log(trials.ratios(point).clip(_LEAST_RATIO))).max() > np.log(_FAR_OFF):
        point = search.descend(point, functools.partial(_in_logs, trials), _ROUGHLY).point
    return point


def insensitive(point: Point) -> Array:
    """Return whether each quote is missed, and hardly responds to the unknowns that are vols."""
    is_vol = point.unknowns.is_vol
    doubling = np.abs(point.jacobian * point.x) @ is_vol
    gaps = np.abs(point.residuals)
    return (gaps > MISSED_BP) & (doubling < _INSENSITIVE_SHARE * gaps) & is_vol.any()


def _with_higher_vols(point: Point, tried: Tried) -> Point | None:
    """Return the point with all vols raised until every underpriced quote responds to them, or else None."""
    unknowns = point.unknowns
    for _ in range(_MOST_RAISES):
        is_stuck = insensitive(point) & (point.residuals < 0)
        if not is_stuck.any():
            return point
        higher = np.where(unknowns.is_vol, _VOL_GROWTH * unknowns.sizes(point.x), point.x)
        found = tried(higher.clip(unknowns.low, unknowns.high))
        # Past some vol, a rate that cannot fall below 0 gives lower prices.
        if found is None or (found.residuals < point.residuals - MISSED_BP)[is_stuck].any():
            return None
        point = found
    return None


def _in_logs(trials: OptionTrials, point: Point) -> Point:
    ratios = trials.ratios(point).clip(_LEAST_RATIO)
    return point._replace(residuals=BP * trials.roots * np.log(ratios), jacobian=point.jacobian / ratios[:, None])
