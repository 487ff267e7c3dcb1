"""Bachelier's and Black's formulas, which only translate quoted vols. They keep their digits far from the money."""

from __future__ import annotations

import functools
import math

import numpy as np

from ..arrays import Array

# Below this deviation the two terms of Black's formula cancel, so their difference is integrated, at this many points.
_SMALL_DEVIATION = 1.0
_POINTS = 12
# Further from the money than this many deviations, a time value is below the smallest float.
_FARTHEST = 40.0


def _scaled_loss(d: Array) -> Array:
    """Return `E[max(Z - d, 0)] / density(d)` for a standard normal Z."""
    from scipy.special import erfcx

    return 1 - d * math.sqrt(math.pi / 2) * erfcx(d / math.sqrt(2))


def _density(d: Array) -> Array:
    return np.exp(-(d**2) / 2) / math.sqrt(2 * math.pi)


def bachelier(gaps: Array, deviations: Array) -> Array:
    """Return the time value of options whose forward rates are `gaps` from their strikes."""
    d = np.minimum(np.abs(gaps), _FARTHEST * deviations) / deviations
    return deviations * _density(d) * _scaled_loss(d)


def black(forwards: Array, strike: Array | float, deviations: Array) -> Array:
    """Return the time value of options on lognormal forward rates."""
    from scipy.special import ndtr

    half = deviations / 2
    d = np.minimum(np.abs(np.log(forwards / strike)), (_FARTHEST + half) * deviations) / deviations
    plain = np.minimum(forwards, strike) * ndtr(half - d) - np.maximum(forwards, strike) * ndtr(-half - d)

    # The same, as the change of Mills's ratio from `d - half` to `d + half`.
    nodes, weights = _gauss_rule()
    small = np.minimum(half, _SMALL_DEVIATION / 2)
    change = small * (_scaled_loss(d[:, None] + small[:, None] * nodes) @ weights)
    careful = np.sqrt(forwards * strike) * _density(np.hypot(d, small)) * change
    return np.where(deviations < _SMALL_DEVIATION, careful, plain)


@functools.cache
def _gauss_rule() -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(_POINTS)
