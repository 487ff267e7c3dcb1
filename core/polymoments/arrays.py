"""The array and interval types that every folder shares."""

from __future__ import annotations

import math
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


def frozen(values: Array) -> Array:
    """Return a copy that cannot be written to."""
    copy = np.array(values)
    copy.flags.writeable = False
    return copy
