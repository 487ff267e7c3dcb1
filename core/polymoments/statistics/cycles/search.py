"""The search for the most likely speed and vol, and the observed information at its end."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ... import checks
from ...arrays import Array
from ...errors import ConvergenceError
from ...fitting import MAX_DEVIATION

# Yearly counts cannot tell a slower cycle from a constant, or a quicker one from noise.
MIN_SPEED, MAX_SPEED = 0.02, 5.0
# A cycle that moves rates by under 1% is none.
MIN_DEVIATION = 0.01
# In the logs of the parameters: the step for the search's slopes, that for curvature, and what counts as on a bound.
_SLOPE_STEP, CURVATURE_STEP, ON_BOUND = 1e-4, 0.03, 1e-3
# The search starts from the best of these speeds and deviations.
_FIRST_SPEEDS, _FIRST_DEVIATIONS = (0.15, 0.6, 2.0), (0.15, 0.4, 0.8)
# It ends at this slope, and has failed if Newton's step would still gain more than the second figure.
_FLAT, _ACCEPTABLE_GAIN = 2e-3, 1e-2

LogLikelihood = Callable[[Array], float]


class Search(NamedTuple):
    """The search is in x, from `low` to `high`. The logs of the speed and the vol are `offset + slopes @ x`."""

    offset: Array
    slopes: Array
    low: Array
    high: Array
    starts: list[Array]

    @classmethod
    def holding(cls, speed: float | None, vol: float | None) -> Search:
        """Return the search in the logs of the speed and the stationary deviation, or in what is left of those."""
        slowest, quickest = MIN_SPEED, MAX_SPEED
        if speed is not None:
            slowest = quickest = speed = checks.number("speed", speed, MIN_SPEED, MAX_SPEED)
        if vol is not None:
            least, most = MIN_DEVIATION * math.sqrt(2 * slowest), MAX_DEVIATION * math.sqrt(2 * quickest)
            vol = checks.number("vol", vol, least, most)

        if speed is not None and vol is not None:
            return cls(np.log([speed, vol]), np.zeros((2, 0)), np.zeros(0), np.zeros(0), [np.zeros(0)])
        if speed is not None:
            offset, slopes = [speed, math.sqrt(2 * speed)], [[0.0], [1.0]]
            bounds, starts = [(MIN_DEVIATION, MAX_DEVIATION)], [_FIRST_DEVIATIONS]
        elif vol is not None:
            offset, slopes = [1.0, vol], [[1.0], [0.0]]
            slowest = max(slowest, (vol / MAX_DEVIATION) ** 2 / 2)
            quickest = min(quickest, (vol / MIN_DEVIATION) ** 2 / 2)
            bounds, starts = [(slowest, quickest)], [_FIRST_SPEEDS]
        else:
            offset, slopes = [1.0, math.sqrt(2)], [[1.0, 0.0], [0.5, 1.0]]
            bounds, starts = [(slowest, quickest), (MIN_DEVIATION, MAX_DEVIATION)], [_FIRST_SPEEDS, _FIRST_DEVIATIONS]
        low, high = np.log(bounds).T
        firsts = [np.log(x).clip(low, high) for x in itertools.product(*starts)]
        return cls(np.log(offset), np.array(slopes), low, high, firsts)

    def params(self, x: Array) -> tuple[float, float]:
        speed, vol = np.exp(self.offset + self.slopes @ x).tolist()
        return speed, vol

    def is_on_bound(self, x: Array) -> bool:
        return bool((np.minimum(x - self.low, self.high - x) < ON_BOUND).any())

    def maximum(self, log_likelihood: LogLikelihood) -> Array:
        from scipy.optimize import minimize

        if not len(self.low):
            return self.starts[0]
        found = minimize(
            lambda x: -log_likelihood(x),
            max(self.starts, key=log_likelihood),
            method="L-BFGS-B",
            bounds=list(zip(self.low, self.high, strict=True)),
            options={"eps": _SLOPE_STEP, "gtol": _FLAT},
        )
        return np.asarray(found.x)

    def covariance(self, log_likelihood: LogLikelihood, x: Array) -> Array | None:
        """Return the covariance of x, the inverse of the observed information, or None where there is none."""
        if not len(x) or self.is_on_bound(x):
            return None
        steps = CURVATURE_STEP * np.eye(len(x))
        middle = log_likelihood(x)
        ahead = np.array([log_likelihood(x + step) for step in steps])
        behind = np.array([log_likelihood(x - step) for step in steps])
        information = np.diag(2 * middle - ahead - behind)
        if len(x) == 2:
            diagonal = steps.sum(axis=0)
            along_diagonal = 2 * middle - log_likelihood(x + diagonal) - log_likelihood(x - diagonal)
            information[0, 1] = information[1, 0] = (along_diagonal - information.trace()) / 2
        if np.linalg.eigvalsh(information)[0] <= 0:
            return None
        slopes = (ahead - behind) / 2
        if slopes @ np.linalg.solve(information, slopes) / 2 > _ACCEPTABLE_GAIN:
            speed, vol = self.params(x)
            raise ConvergenceError(
                f"the search stopped short of a maximum, at a speed of {speed:.3g} and a vol of {vol:.3g}; pass speed="
            )
        return np.linalg.inv(information / CURVATURE_STEP**2)
