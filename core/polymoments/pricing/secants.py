"""The secant method for many falling functions at once, kept inside any bracket that it has found."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import TINY, Array

# The first step is at most this long. Each further one may end the second number of times as far from 0.
_FIRST_STEP, _STEP_GROWTH = 0.02, 4
# A slope is taken between values that differ by this many times their noise, or far less than the last slope promised.
_CLEAR_CHANGE = 30
# A slope is expected to change by at most this many times itself across a distance of 1.
_CURVATURE = 100


class Secants:
    """Searches that start at 0 with guessed `slopes`, and stay within `limit` of it. `points` are those to try next."""

    def __init__(self, slopes: Array, limit: float) -> None:
        count = len(slopes)
        self.slopes = slopes
        self.points = np.zeros(count)
        self._limit = limit
        self._last_points, self._last_values, self._last_noise = np.full((3, count), math.nan)
        self._low, self._high = np.full(count, -math.inf), np.full(count, math.inf)

    def advance(self, own: Array, values: Array, noise: Array) -> Array:
        """Take some searches' `values` at their points, each good to its `noise`, and return the errors to expect."""
        points = self.points[own]
        self._low[own] = np.where(values > _CLEAR_CHANGE * noise, points, self._low[own])
        self._high[own] = np.where(values < -_CLEAR_CHANGE * noise, points, self._high[own])
        moved, change = points - self._last_points[own], values - self._last_values[own]
        both_noises = noise + self._last_noise[own]
        is_clear = np.abs(change) > _CLEAR_CHANGE * both_noises
        is_flat = (np.abs(change) + both_noises) * _STEP_GROWTH < np.abs(self.slopes[own] * moved)
        self.slopes[own] = np.where(is_clear | is_flat, np.minimum(change / moved, -TINY), self.slopes[own])
        self._last_points[own], self._last_values[own], self._last_noise[own] = points, values, noise

        reach = np.clip(_STEP_GROWTH * np.abs(points), _FIRST_STEP, self._limit)
        wanted = np.clip(points - values / self.slopes[own], -reach, reach)
        bracketed = np.clip(wanted, self._low[own], self._high[own])
        is_inside = bracketed == wanted
        bisected = np.where(np.isnan(values), points, (points + bracketed) / 2)
        self.points[own] = np.where(is_inside, wanted, bisected)

        # A secant step is off by the relative error of its slope. Any other may be off by its whole length.
        slope_errors = np.minimum(_CURVATURE * np.abs(moved) + both_noises / np.abs(change), 1)
        shares = np.where(is_inside & is_clear, slope_errors, 1)
        return shares * np.abs(self.points[own] - points)
