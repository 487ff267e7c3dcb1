"""The array and interval types that every folder shares."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

# One routine often serves real values and complex steps alike, so the type of the entries is left open.
Array = NDArray[Any]
Interval = tuple[float, float]

WHOLE_LINE: Interval = (-math.inf, math.inf)
HALF_LINE: Interval = (0.0, math.inf)
EPS = float(np.finfo(float).eps)
# Stands in for 0 in a denominator.
TINY = 1e-300
# A relative tolerance that finds a root to its last digit. scipy's `brentq` accepts none below 4 EPS.
ROOT_TOLERANCE = 1e-15


def split_by_weight(places: Array, weights: Sequence[float], usual_weight: float) -> list[Array]:
    """Cut `places` into consecutive parts of like weight, which is about `usual_weight` or less."""
    if not len(places):
        return []
    totals = np.cumsum(weights)
    count = math.ceil(totals[-1] / usual_weight)
    cuts = totals.searchsorted(totals[-1] * np.arange(1, count) / count)
    return [part for part in np.split(places, cuts) if len(part)]


def frozen(values: Array) -> Array:
    """Return a copy that cannot be written to."""
    copy = np.array(values)
    copy.flags.writeable = False
    return copy
