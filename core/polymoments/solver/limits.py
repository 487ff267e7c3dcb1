"""The values that a quantity can take at all: no price is negative, and no probability is above 1."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import warn
from .posing import ONE, Expectation

# A value that is past a limit by less than this is not worth a warning.
_ROUNDING = 1e-12


class Limits(NamedTuple):
    """`greatest` is at least 1. It can take some work, so it is called only if a value is above that."""

    least: float
    greatest: Callable[[], float]

    def clip(self, values: Array) -> Array:
        """Return the values moved back within their limits, which can only bring them nearer the truth."""
        if not values.size or (values.min() >= self.least and values.max() <= 1):
            return values
        return np.clip(values, self.least, self.greatest())

    def warn_if_outside(self, values: Array, source: str) -> None:
        """Warn of a value from a fixed order that is clearly outside, or not finite."""
        low, high = values.min(initial=1.0), values.max(initial=0.0)
        is_too_low = not math.isfinite(low) or low < self.least - _ROUNDING
        if is_too_low or high == math.inf or (high > 1 + _ROUNDING and high > self.greatest()):
            value = low if is_too_low else high
            warn(f"{source} gives the impossible value {value:.12g}; leave out order to have it chosen and checked")


ANY_VALUE = Limits(-math.inf, lambda: math.inf)
NOT_NEGATIVE = Limits(0.0, lambda: math.inf)
PROBABILITY = Limits(0.0, lambda: 1.0)


def limits_of(expectation: Expectation) -> Limits:
    if expectation.payoffs is not ONE:
        return ANY_VALUE
    return Limits(0.0, lambda: math.inf if expectation.dynamics.rate_can_be_negative() else 1.0)
