"""New starts for a search that is where no slope can lead it on. Each is None if there is no call for it."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from ..arrays import Array
from .verdicts import Point

# Gives the point at some values of the unknowns, or None if the model cannot be priced there.
Tried = Callable[[Array], Point | None]

# A vol that has sunk is raised to this share of its usual size, and then by this factor at most so many times, until it
# moves some quote by the last number of basis points.
_FIRST_SHARE, _GROWTH, _MOST_RAISES, _VISIBLE_BP = 0.5, 4.0, 5, 1.0
# At the last of those sizes, this many will do.
_FAINT_BP = 0.02
# Two speeds are one if they are this close and their effects have this cosine. The weaker is then raised by the third.
_SAME_SPEED, _SAME_EFFECT, _PARTING = 0.02, 0.999, 0.5
# Factors mostly merge where the quotes have a hump, which only a negative correlation gives. It restarts from this.
_HUMPED_CORRELATION = -0.7
# Parameters that have fallen and risen by this factor are mirrored, and brought back by as much.
_MIRROR_STEP = 5


def raised(point: Point, tried: Tried) -> Point | None:
    """Return a start with higher values for any vols that have sunk to 0, where their slope always vanishes.

    A model may square any of its parameters, so all count as vols that are near 0 with next to no effect there.
    """
    unknowns = point.unknowns
    sizes = unknowns.usual_sizes(point.x)
    has_no_slope = np.abs(point.jacobian).max(axis=0) * sizes < _VISIBLE_BP
    is_sunk = unknowns.has_sunk(point.x) | (unknowns.near_zero(point.x) & has_no_slope)
    is_sunk &= ~(unknowns.is_piece & point.pressed_to_zero())  # the pieces around it have had their say
    best = None
    for name in unknowns.named(is_sunk):
        before = best or point
        is_own = is_sunk & (unknowns.owners == name)
        for count in range(_MOST_RAISES):
            higher = np.where(is_own, _FIRST_SHARE * _GROWTH**count * sizes, before.x).clip(unknowns.low, unknowns.high)
            found = tried(higher)
            visible = _VISIBLE_BP if count < _MOST_RAISES - 1 else _FAINT_BP
            if found is not None and np.abs(found.residuals - before.residuals).max() > visible:
                best = found
                break
    return best


def parted(point: Point, tried: Tried) -> Point | None:
    """Return a start with a far higher speed for one of two factors that have become one. No slope parts them."""
    unknowns, x = point.unknowns, point.x
    effects = np.linalg.norm(point.jacobian, axis=0)
    for first, second in itertools.combinations(np.flatnonzero(~unknowns.is_vol & (effects > 0)).tolist(), 2):
        cosine = point.jacobian[:, first] @ point.jacobian[:, second] / (effects[first] * effects[second])
        is_alike = abs(x[first] - x[second]) < _SAME_SPEED and abs(cosine) > _SAME_EFFECT
        if is_alike and not unknowns.is_piece[[first, second]].any():
            is_correlation = (unknowns.low >= -1) & (unknowns.low < 0) & (unknowns.high <= 1)
            apart = np.where(is_correlation, _HUMPED_CORRELATION, x)
            apart[first if effects[first] < effects[second] else second] += _PARTING
            return tried(apart.clip(unknowns.low, unknowns.high))
    return None


def mirrored(point: Point, tried: Tried) -> Point | None:
    """Return a start across 0 for a speed that shrinks as its mean grows, which only their product could cross."""
    unknowns, x = point.unknowns, point.x
    has_shrunk = (np.abs(unknowns.start) > _MIRROR_STEP * np.abs(x)) & (unknowns.low < 0)
    has_grown = (np.abs(x) > _MIRROR_STEP * unknowns.sizes(unknowns.start)) & ~unknowns.is_vol
    if not (has_shrunk.any() and has_grown.any()):
        return None
    across = x * np.select([has_shrunk, has_grown], [-_MIRROR_STEP, -1 / _MIRROR_STEP], 1.0)
    return tried(across.clip(unknowns.low, unknowns.high))
