"""What a comparison of orders cannot see of a kinked payoff: the part beyond the cut, and the projection's rounding.

Far from the money every order gives 0, and they agree.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import EPS, Array
from ..engine import Basis, Grid, crossings
from .depth import FURTHER_DEPTH
from .survey import Survey

# The payoffs are read at this many even points along each factor, by the number of factors, and around every kink.
_POINTS = (513, 65, 17, 9, 5)
# Around a kink means this share of the interval to each side, and halfway to the next.
_BESIDE = 1e-10
# The depth is an estimate, and is known only at those points.
_MARGIN = 4
# Rounding, relative to the payoff's largest value: in the sums, and in the place of a kink, for each width of
# the interval that it is away from 0.
_SUM_ROUNDING = 16 * EPS
_PLACE_ROUNDING = 30 * EPS


class Tails:
    """The payoffs' sizes at points out to the survey's farthest depth, each with the chance of getting there."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        u = _positions(survey)
        self._states = [reach.factor.state(own) for reach, own in zip(survey.reaches, u, strict=True)]
        sizes = np.abs([payoff.on(self._states) for payoff in survey.problem.payoffs])
        self._sizes = np.where(np.isfinite(sizes), sizes, 0.0)
        self._u = u
        self._depths = np.array([reach.rarity(own) for reach, own in zip(survey.reaches, u, strict=True)])
        self._shares = self._sizes * np.exp(-self._depths.max(axis=0))

    def unsearched(self, grid: Basis) -> Array:
        """For each payoff, the part from beyond even these points."""
        usual = self._sizes.max(axis=1, where=self._depths.max(axis=0) < FURTHER_DEPTH, initial=0)
        size = np.where(usual > 0, usual, self._sizes.max(axis=1))
        size = np.where(size > 0, np.minimum(size, 1.0), 1.0)
        return _MARGIN * np.maximum(self._shares.max(axis=1), size) * math.exp(-self._survey.farthest)

    def unseen(self, grid: Basis) -> Array:
        """For each payoff, the error of this grid that its change from other orders may not show."""
        assert isinstance(grid, Grid)
        outside = np.zeros(self._shares.shape[1], bool)
        place_rounding = 0.0
        for line, x in zip(grid.lines, self._states, strict=True):
            outside |= (x < line.states[0]) | (x > line.states[-1])
            low, high = line.cuts[0], line.cuts[-1]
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
        for axis, (line, reach) in enumerate(zip(grid.lines, self._survey.reaches, strict=True)):
            for end, same_side in ((0, self._u[axis] < reach.start[0]), (-1, self._u[axis] > reach.start[1])):
                if not line.on_edge[end]:
                    depths = self._depths.copy()
                    depths[axis, same_side] = 0
                    paid = (self._sizes * np.exp(-depths.max(axis=0))).max(axis=1, where=inside, initial=0)
                    total += paid * np.exp(-reach.rarity(reach.coordinate.of(line.states[[end]])))
        return total


def _positions(survey: Survey) -> list[Array]:
    """Points in u, as a flat array for each factor."""
    count = _POINTS[survey.factors - 1]
    lines = []
    for reach, span, kinks in zip(survey.reaches, survey.farthest_spans, survey.features.payoffs.straight, strict=True):
        around = _around(reach.coordinate.of(np.array([kinks])), *span)
        lines.append(np.append(np.linspace(*span, count), around))
    u = [own.ravel() for own in np.meshgrid(*lines)]
    if not survey.features.payoffs.oblique:
        return u

    first, second = (reach.factor for reach in survey.reaches)
    held = second.state(lines[1])
    marks = [mark for payoff in survey.problem.payoffs for mark in payoff.landmarks]
    along = [lambda numbers, at, mark=mark: mark.on([first.state(at), held[numbers]]) for mark in marks]
    around = _around(crossings(along, len(held), *survey.farthest_spans[0]), *survey.farthest_spans[0])
    return [np.append(u[0], around), np.append(u[1], lines[1].repeat(around.shape[1]))]


def _around(kinks: Array, low: float, high: float) -> Array:
    step = _BESIDE * (high - low)
    return np.hstack([kinks - step, kinks + step, (kinks[:, :-1] + kinks[:, 1:]) / 2]).clip(low, high)
