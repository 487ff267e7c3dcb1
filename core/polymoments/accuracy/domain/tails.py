"""The truncation error of a kinked payoff, which a comparison of orders cannot see.

Far from the money every order gives 0, and they agree.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array
from ...engine import Basis, Legendre
from .analysis import DomainAnalysis
from .exponents import FURTHER_EXPONENT

# A hitting exponent is an estimate, and is known only at the points that are sampled.
_MARGIN = 4
# A payoff that only begins past this exponent is too near the end of the samples for them to show its size.
_LATE_EXPONENT = 24.0


class PayoffTails:
    """The payoffs' sizes at the points `u`, out to the farthest tail exponent, each with the chance of getting there.

    distant_bumps: for each payoff, whether it has a bump of unknown height that the points may miss.
    magnitudes: for each payoff, its largest size when weighted by that chance.
    """

    def __init__(self, analysis: DomainAnalysis, u: list[Array], distant_bumps: Array | bool) -> None:
        self._analysis = analysis
        self._distant_bumps = distant_bumps
        self._u = u
        pairs = list(zip(analysis.truncations, u, strict=True))
        self._states = [truncation.factor.state(own) for truncation, own in pairs]
        self._exponents = np.array([truncation.hitting_exponent(own) for truncation, own in pairs])
        sizes = np.abs([payoff.on(self._states) for payoff in analysis.problem.payoffs])
        self._sizes = np.where(np.isfinite(sizes), sizes, 0.0)
        self._shares = self._sizes * np.exp(-self._exponents.max(axis=0))
        self.magnitudes = self._shares.max(axis=1)
        self.peaks = self._sizes.max(axis=1)

    def error(self, basis: Basis) -> Array:
        """Return each payoff's error on a grid. Only the Legendre basis is used where a kink has been found."""
        if not isinstance(basis, Legendre):
            return self._beyond_the_samples()
        outside = np.zeros(self._shares.shape[1], bool)
        for line, x in zip(basis.lines, self._states, strict=True):
            outside |= (x < line.states[0]) | (x > line.states[-1])
        beyond = _MARGIN * self._shares.max(axis=1, where=outside, initial=0)
        return beyond + self._beyond_the_samples() + self._turned_back(basis, ~outside)

    def _beyond_the_samples(self) -> Array:
        exponents = self._exponents.max(axis=0)
        usual = self._sizes.max(axis=1, where=exponents < FURTHER_EXPONENT, initial=0)
        size = np.where(usual > 0, usual, self.peaks)
        is_size_known = self._sizes.any(axis=1, where=exponents < _LATE_EXPONENT)
        size = np.where(is_size_known & np.logical_not(self._distant_bumps), np.minimum(size, 1.0), 1.0)
        return _MARGIN * np.maximum(self.magnitudes, size) * math.exp(-self._analysis.farthest)

    def _turned_back(self, basis: Legendre, inside: Array) -> Array:
        """Return what paths are paid that meet an end of the grid, and so stay inside when they would have left."""
        total = np.zeros(len(self._sizes))
        for axis, (line, truncation) in enumerate(zip(basis.lines, self._analysis.truncations, strict=True)):
            u = self._u[axis]
            for end, same_side in ((0, u < truncation.start[0]), (-1, u > truncation.start[1])):
                if not line.on_edge[end]:
                    exponents = self._exponents.copy()
                    exponents[axis, same_side] = 0
                    paid = (self._sizes * np.exp(-exponents.max(axis=0))).max(axis=1, where=inside, initial=0)
                    total += paid * np.exp(-truncation.hitting_exponent(truncation.coordinate.of(line.states[[end]])))
        return total
