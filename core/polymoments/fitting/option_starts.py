"""Move the start of a calibration to options off any spot that has no slope to leave by."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..models import Unknowns
from .descent import Descent, Precision
from .option_trials import Trials
from .verdicts import BP, Point

# A quote is missed if it is off by this many bp of its price. It is insensitive if doubling the vols would, to first
# order, close less than the second share of that gap.
MISSED_BP = 0.5
_INSENSITIVE_SHARE = 0.01
# While a quote is insensitive and underpriced, the vols are multiplied by this, at most so many times.
_VOL_GROWTH, _MOST_RAISES = 3.0, 8
# Of two unknowns whose effects agree to this share, one is multiplied by the second number.
_ALIKE, _PARTING = 0.05, 0.6
# Where a price is off by more than this factor, logarithms are fitted first, and roughly. A relative error levels off
# at -100%, so a search on those can give up a quote that is far from the money.
_FAR_OFF = 3.0
_ROUGHLY = Precision(step=0.05, noise=50.0, patience=1)
# A rough price below this share of its quote is only noise.
_LEAST_RATIO = 1e-6


def first_point(trials: Trials, unknowns: Unknowns, is_vol: Array, scales: Callable[[Array], Array]) -> Point:
    """Return the point to search from. If the user's own start cannot be priced, that error is raised."""
    point = trials.at(unknowns.start)
    point = _with_higher_vols(trials, point, is_vol) or point
    if (duplicates := _duplicates(point)).any():
        parted = np.where(duplicates, _PARTING * point.x, point.x).clip(unknowns.low, unknowns.high)
        point = trials.tried(parted) or point

    def tried_in_logs(x: Array) -> Point | None:
        found = trials.tried(x)
        return None if found is None else _in_logs(found)

    in_logs = _in_logs(point)
    if np.abs(in_logs.residuals).max() > BP * np.log(_FAR_OFF):
        nearer, _ = Descent(scales, in_logs).run(tried_in_logs, in_logs, _ROUGHLY)
        point = trials.tried(nearer.x) or point
    return point


def insensitive(point: Point, is_vol: Array) -> Array:
    """Return whether each quote is missed, and hardly responds to the unknowns that are vols."""
    doubling = np.abs(point.jacobian * point.x) @ is_vol
    gaps = np.abs(point.residuals)
    return (gaps > MISSED_BP) & (doubling < _INSENSITIVE_SHARE * gaps) & is_vol.any()


def _with_higher_vols(trials: Trials, point: Point, is_vol: Array) -> Point | None:
    """Return the point with vols raised from 0 until every underpriced quote responds to them, or else None."""
    unknowns = point.unknowns
    for _ in range(_MOST_RAISES):
        is_stuck = insensitive(point, is_vol) & (point.residuals < 0)
        is_too_low = is_vol if is_stuck.any() else is_vol & (point.x == 0)
        if not is_too_low.any():
            return point
        higher = np.where(is_too_low, _VOL_GROWTH * unknowns.sizes(point.x), point.x).clip(unknowns.low, unknowns.high)
        found = trials.tried(higher)
        # Past some vol, a rate that cannot fall below 0 gives lower prices.
        if found is None or (found.residuals < point.residuals - MISSED_BP)[is_stuck].any():
            return None
        point = found
    return None


def _duplicates(point: Point) -> Array:
    """Flag unknowns with the value and the effect of an earlier parameter. No slope leads two equal factors apart."""
    names = point.unknowns.owners
    flags = np.zeros(len(names), bool)
    for first, second in itertools.combinations(range(len(names)), 2):
        own, other = point.jacobian[:, first], point.jacobian[:, second]
        is_alike = np.abs(own - other).max() < _ALIKE * np.abs(own).max()
        if is_alike and point.x[first] == point.x[second] and names[first] != names[second]:
            flags[second] = True
    return flags


def _in_logs(point: Point) -> Point:
    ratios = np.maximum(1 + point.residuals / BP, _LEAST_RATIO)
    return point._replace(residuals=BP * np.log(ratios), jacobian=point.jacobian / ratios[:, None])
