"""What a comparison of orders cannot see of a kinked payoff: the part beyond the cut, and the projection's rounding.

Far from the money every order gives 0, and they agree.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import EPS, Array
from ...engine import Basis, Grid
from .analysis import DomainAnalysis
from .exponents import FURTHER_EXPONENT

# The depth is an estimate, and is known only at those points.
_MARGIN = 4
# Rounding, relative to the payoff's largest value: in the sums, and in the place of a kink, for each width of
# the interval that it is away from 0.
_SUM_ROUNDING = 16 * EPS
_PLACE_ROUNDING = 30 * EPS


class Tails:
    """The payoffs' sizes at points out to the survey's farthest depth, each with the chance of getting there."""

    def __init__(self, analysis: DomainAnalysis, u: list[Array]) -> None:
        self._analysis = analysis
        self._states = [truncation.factor.state(own) for truncation, own in zip(analysis.truncations, u, strict=True)]
        sizes = np.abs([payoff.on(self._states) for payoff in analysis.problem.payoffs])
        self._sizes = np.where(np.isfinite(sizes), sizes, 0.0)
        self._u = u
        self._exponents = np.array(
            [truncation.hitting_exponent(own) for truncation, own in zip(analysis.truncations, u, strict=True)]
        )
        self._shares = self._sizes * np.exp(-self._exponents.max(axis=0))

    def unsearched(self, grid: Basis) -> Array:
        """For each payoff, the part from beyond even these points."""
        usual = self._sizes.max(axis=1, where=self._exponents.max(axis=0) < FURTHER_EXPONENT, initial=0)
        size = np.where(usual > 0, usual, self._sizes.max(axis=1))
        size = np.where(size > 0, np.minimum(size, 1.0), 1.0)
        return _MARGIN * np.maximum(self._shares.max(axis=1), size) * math.exp(-self._analysis.farthest)

    def truncation_error(self, grid: Basis) -> Array:
        """For each payoff, the error of this grid that its change from other orders may not show."""
        assert isinstance(grid, Grid)
        outside = np.zeros(self._shares.shape[1], bool)
        place_rounding = 0.0
        for line, x in zip(grid.lines, self._states, strict=True):
            outside |= (x < line.states[0]) | (x > line.states[-1])
            low, high = line.boundaries[0], line.boundaries[-1]
            place_rounding += _PLACE_ROUNDING * max(abs(low), abs(high)) / (high - low)
        beyond = _MARGIN * self._shares.max(axis=1, where=outside, initial=0)

        inside = self._sizes[:, ~outside]
        line = grid.lines[0]
        if line.envelope:
            log, _, _ = line.envelope.log(line.coordinate.of(self._states[0][~outside]))
            inside = inside * np.exp(-log)
        summed = _SUM_ROUNDING * inside.max(axis=1, initial=0)
        rounding = summed + place_rounding * self._shares.max(axis=1)
        return beyond + self.unsearched(grid) + self._turned_back(grid, ~outside) + rounding

    def _turned_back(self, grid: Grid, inside: Array) -> Array:
        """A path that meets a cut stays within it, and may then be paid what it would have passed by."""
        total = np.zeros(len(self._sizes))
        for axis, (line, truncation) in enumerate(zip(grid.lines, self._analysis.truncations, strict=True)):
            for end, same_side in ((0, self._u[axis] < truncation.start[0]), (-1, self._u[axis] > truncation.start[1])):
                if not line.on_edge[end]:
                    exponents = self._exponents.copy()
                    exponents[axis, same_side] = 0
                    paid = (self._sizes * np.exp(-exponents.max(axis=0))).max(axis=1, where=inside, initial=0)
                    total += paid * np.exp(-truncation.hitting_exponent(truncation.coordinate.of(line.states[[end]])))
        return total
