"""Which quotes are to blame where a calibration to options cannot meet them all."""

from __future__ import annotations

import numpy as np

from ..arrays import TINY, Array
from ..models import time_in_force
from .option_starts import MISSED_BP, insensitive
from .option_trials import OptionTrials
from .restarts import Tried
from .verdicts import Point

# A suspect is compared with this many quotes on either side, and stands out if the log of its price is the second
# number from theirs. Those are named that stand out by the third share of the worst.
_NEIGHBOURS, _STANDING_OUT, _WORST_SHARE = 2, 0.05, 0.6
# A quote is out of line if the log of its miss is this many times the usual distance from the median, and the second
# number more.
_OUT_OF_LINE, _FAR_OFF = 5.0, 0.25


def unreachable(point: Point, times: Array, trials: OptionTrials, tried: Tried) -> Array:
    """Return whether each quote ignores the vols, or keeps a vol that has a piece for it from meeting the quotes.

    times: the last choice of each.
    """
    unknowns = point.unknowns
    is_zero = (unknowns.low == 0) & unknowns.has_sunk(point.x)
    has_its_own, is_squeezed = np.zeros((2, len(times)), bool)
    params = unknowns.model_at(point.x).params
    for index in np.flatnonzero(unknowns.is_vol):
        begin, end = time_in_force(params, unknowns.slots[index])
        is_inside = (begin < times) & (times <= end)
        if is_inside.sum() == 1:
            has_its_own |= is_inside
            is_squeezed |= is_inside & is_zero[index]

    is_missed = np.abs(point.residuals) > MISSED_BP
    should_be_exact = has_its_own.all() and not (unknowns.pinned(point.x) & ~is_zero).any()
    if not is_missed.any() or not (should_be_exact or (is_squeezed & is_missed).any()):
        return insensitive(point)
    # One bad quote pulls its neighbours off too, so only the likeliest cause is named.
    flags = _outliers(point, times, is_missed if should_be_exact else is_squeezed & is_missed, trials, tried)
    if not flags.any():
        flags = insensitive(point) | (is_squeezed & is_missed)
    if not flags.any() and not point.is_on_a_slope():
        flags = np.abs(point.residuals) >= _WORST_SHARE * np.abs(point.residuals).max()
    return flags


def out_of_line(ratios: Array) -> Array:
    """Return whether each quote is missed quite unlike the others, given the fitted prices over the market's."""
    logs = np.log(ratios.clip(TINY))
    distances = np.abs(logs - np.median(logs))
    return distances > _OUT_OF_LINE * np.median(distances) + _FAR_OFF


def _outliers(point: Point, times: Array, is_suspect: Array, trials: OptionTrials, tried: Tried) -> Array:
    """Return, of each run of suspects and the quote before it, those that stand out from the prices of a level vol.

    A quote that is too low presses its own piece to 0, and one that is too high does that to the pieces after it.
    """
    unknowns = point.unknowns
    level = point.x.copy()
    for name in unknowns.named(unknowns.is_vol & unknowns.is_piece):
        is_own = unknowns.owners == name
        pieces = point.x[is_own & ~unknowns.has_sunk(point.x)]
        level[is_own] = np.median(pieces) if len(pieces) else unknowns.start[is_own]
    flags = np.zeros(len(times), bool)
    smooth = tried(level)
    if smooth is None:
        return flags

    order = np.argsort(times, kind="stable")
    logs = np.log(trials.ratios(smooth).clip(TINY))[order]
    usual = [np.median(logs[max(place - _NEIGHBOURS, 0) : place + _NEIGHBOURS + 1]) for place in range(len(logs))]
    distances = np.abs(logs - usual)
    (bounds,) = np.diff(is_suspect[order], prepend=False, append=False).nonzero()
    for first, stop in bounds.reshape(-1, 2).tolist():
        run = slice(max(first - 1, 0), stop)
        flags[order[run]] |= distances[run] >= max(_WORST_SHARE * distances[run].max(), _STANDING_OUT)
    return flags
