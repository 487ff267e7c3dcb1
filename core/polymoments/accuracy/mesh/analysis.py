"""A problem's domain analysis, together with its kinks."""

from __future__ import annotations

import functools

import numpy as np

from ...arrays import Array
from ..domain.analysis import DomainAnalysis
from ..domain.tails import PayoffTails
from .features import Features, KinkSearch, find_features

# The payoffs are read at this many even points along each factor, by the number of factors, and around every kink.
_POINTS = (513, 65, 17, 9, 5)
# Around a kink means this share of the interval to each side, and halfway to the next.
_BESIDE = 1e-10


class Analysis(DomainAnalysis):
    """All that the choice of basis needs to know about one problem, worked out on demand."""

    @functools.cached_property
    def features(self) -> Features:
        return find_features(self)

    @functools.cached_property
    def payoff_tails(self) -> PayoffTails:
        return PayoffTails(self, _positions(self), self.features.distant_bumps)


def _positions(analysis: Analysis) -> list[Array]:
    """Return the points in u at which the payoffs are sampled, as a flat array for each factor."""
    count = _POINTS[analysis.factors - 1]
    lines = []
    straight = analysis.features.payoffs.straight
    for truncation, span, kinks in zip(analysis.truncations, analysis.farthest_spans, straight, strict=True):
        around = _around(truncation.coordinate.of(np.array([kinks])), *span)
        lines.append(np.append(np.linspace(*span, count), around))
    u = [own.ravel() for own in np.meshgrid(*lines)]
    if not analysis.features.payoffs.oblique:
        return u

    rows = np.column_stack([np.zeros(len(lines[1])), analysis.truncations[1].factor.state(lines[1])])
    around = _around(KinkSearch(analysis).roots([analysis.problem.payoff_sum], 0, rows), *analysis.farthest_spans[0])
    return [np.append(u[0], around), np.append(u[1], lines[1].repeat(around.shape[1]))]


def _around(kinks: Array, low: float, high: float) -> Array:
    step = _BESIDE * (high - low)
    return np.hstack([kinks - step, kinks + step, (kinks[:, :-1] + kinks[:, 1:]) / 2]).clip(low, high)
