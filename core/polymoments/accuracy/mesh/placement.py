"""Place the Legendre basis on a problem: where its pieces meet, and how many points each factor needs."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from ...arrays import TINY, Interval
from ...engine import Coordinate, Elements, Envelope, Legendre
from ...errors import Breakdown
from ..domain.analysis import ONE_DEVIATION
from ..domain.truncation import Truncation
from .analysis import Analysis

MAX_COEFFICIENT_KINKS = 12
# The most points along one factor, for one and for two.
_MOST_POINTS = (1000, 240)
# Points crowd at a joint, so a few kinks of a payoff get one each. Many cost less with none.
_FEW_KINKS = 3
# Such a joint must leave this share of the interval to each side, or its piece would be needlessly stiff: for one
# factor, and for two. One that a coefficient needs, or that shields an edge, may leave far less.
_SHORTEST_ELEMENT = (0.02, 0.1)
_SHORTEST_NEEDED_ELEMENT = 1e-7
# Beside an edge, each joint is at most this many times as far from it as the last.
_GRADING = 25
# A Gaussian's waves fall to exp(-depth) at sqrt(2 depth) radians to a deviation, and a grid resolves two radians with
# each point. A kink's own waves fall too, so this share of those points does for a first rung.
_FIRST_SHARE = 0.8
# A kink in a coefficient has done little by this share of the horizon, so earlier times set no need.
_EARLY_SHARE = 0.05
# A factor with no kink sees only what the others pass on to it, already smoothed.
_PLAIN_SHARE = 0.7
# Where points crowd at each kink, they number this many times the root of what they otherwise would.
_CROWDING = 3.5
_NOISE_POINTS = 5
# Stands in for no pull to the mean, which the variance is divided by.
_LEAST_PULL = 1e-12


class Placement:
    """The Legendre basis in one choice of coordinates. Its intervals are cut at `exponent`, or deeper.

    alike: whether every factor gets the same number of points, whatever it needs.
    """

    def __init__(
        self, analysis: Analysis, coordinates: Sequence[Coordinate], exponent: float, alike: bool = False
    ) -> None:
        self._analysis = analysis
        self._alike = alike
        self._features = analysis.features
        self.truncations = analysis.truncations_in(coordinates)
        self._exponent = exponent

    @functools.cached_property
    def needs(self) -> list[float]:
        """For each factor, about how many points on each piece first come near the tolerance."""
        return [
            self._need(axis, truncation.interval(self._exponent)) for axis, truncation in enumerate(self.truncations)
        ]

    def basis(self, order: int, spans: Sequence[Interval], envelope: Envelope | None = None) -> Legendre:
        """`order` is that of the factor which needs the most."""
        lines = []
        for axis, span in enumerate(spans):
            own_order = max(round(order * self._ratio(axis)), min(order, 4))
            lines.append(self.line(axis, own_order, self.boundaries(axis, span, self._payoff_kinks(axis)), envelope))
        kinks = self._payoff_kinks(0) if len(lines) == 1 else None
        return Legendre(lines, kinks, is_aligned=not self._features.coefficients.oblique)

    def line(self, axis: int, order: int, boundaries: Sequence[float], envelope: Envelope | None = None) -> Elements:
        truncation = self.truncations[axis]
        self.require_room(axis, order, len(boundaries) - 1)
        return Elements(order, truncation.coordinate, boundaries, truncation.factor.domain, envelope)

    def require_room(self, axis: int, order: int, elements: int) -> None:
        most = _MOST_POINTS[len(self.truncations) - 1]
        if order * elements > most:
            raise Breakdown(f"more than {most} points would be needed along {self.truncations[axis].factor.name}")

    def is_aligned(self, axis: int, span: Interval) -> bool:
        """Whether every kink that crosses this factor within the span lies on a joint."""
        if self._features.payoffs.oblique or self._features.coefficients.oblique:
            return False
        kinks = self._payoff_kinks(axis)
        return {kink for kink in kinks if span[0] < kink < span[1]} <= set(self.boundaries(axis, span, kinks))

    def _even_points(self, axis: int, length: float) -> float:
        """Those that resolve a kink anywhere on a piece of this length."""
        problem = self._analysis.problem
        time = float(problem.times.min())
        if self._features.coefficients and not self._features.payoffs:
            time = max(time, _EARLY_SHARE * problem.horizon)
        spread = deviation(self.truncations[axis], time)
        return _FIRST_SHARE * length / spread * math.sqrt(self._analysis.exponent / 2)

    def _ratio(self, axis: int) -> float:
        return 1.0 if self._alike else self.needs[axis] / max(self.needs)

    def _payoff_kinks(self, axis: int) -> list[float]:
        return self.truncations[axis].coordinate.of(np.array(self._features.payoffs.straight[axis])).tolist()

    def boundaries(self, axis: int, span: Interval, kinks: Sequence[float]) -> list[float]:
        """The ends of one factor's pieces, for a payoff with these kinks in u."""
        truncation = self.truncations[axis]
        low, high = span
        boundaries = [low, high]

        def join(kink: float, share: float) -> None:
            if low < kink < high and all(abs(kink - cut) > share * (high - low) for cut in boundaries):
                boundaries.append(kink)

        for kink in truncation.coordinate.of(np.array(self._features.coefficients.straight[axis])).tolist():
            join(kink, _SHORTEST_NEEDED_ELEMENT)
        if len(boundaries) - 2 > MAX_COEFFICIENT_KINKS:
            raise Breakdown(f"the coefficients have more than {MAX_COEFFICIENT_KINKS} kinks or jumps")
        # The law of the process is no polynomial at an edge, so the piece there must hold no kink.
        inside = sorted(kink for kink in kinks if low < kink < high)
        edges = [end for end, edge in zip(span, truncation.edges, strict=True) if end == edge]
        for edge in edges if inside else []:
            join(inside[0 if edge == low else -1], _SHORTEST_NEEDED_ELEMENT)
        if len(kinks) <= _FEW_KINKS:
            for kink in inside:
                join(kink, _SHORTEST_ELEMENT[len(self.truncations) - 1])
        for edge in edges:
            boundaries += _graded(edge, boundaries)
        return sorted(boundaries)

    def _need(self, axis: int, span: Interval) -> float:
        analysis = self._analysis
        boundaries = self.boundaries(axis, span, self._payoff_kinks(axis))
        longest = max(right - left for left, right in itertools.pairwise(boundaries))
        points = self._even_points(axis, longest)
        if not self.is_aligned(axis, span):
            return points
        if len(boundaries) > 2:
            return _CROWDING * math.sqrt(points)
        spread = deviation(self.truncations[axis], analysis.problem.horizon)
        return _PLAIN_SHARE * _FIRST_SHARE * math.sqrt(analysis.exponent / 2) * min(longest / spread, analysis.exponent)


def _graded(edge: float, boundaries: Sequence[float]) -> list[float]:
    """Further joints, so that no piece is much longer than its distance from the edge, which it would feel."""
    offsets = sorted((cut - edge for cut in boundaries if cut != edge), key=abs)
    added = []
    for near, far in itertools.pairwise(offsets):
        elements = math.ceil(math.log(far / near, _GRADING))
        added += [edge + near * (far / near) ** (step / elements) for step in range(1, elements)]
    return added


def deviation(truncation: Truncation, time: float) -> float:
    """Roughly how far noise has spread one factor by `time`, in u."""
    factor = truncation.factor
    low, high = truncation.neighbourhood(ONE_DEVIATION)
    drifts, variances, _ = factor.coefficients(np.linspace(low, high, _NOISE_POINTS), [factor.region.box.middle])
    pulls = np.fmax((drifts[:, 0] - drifts[:, -1]) / (high - low), _LEAST_PULL)
    lengths = np.diff(np.minimum([period.end for period in factor.problem.periods], time), prepend=0.0)
    variance = 0.0
    for pull, noise, length in zip(pulls, np.sort(variances)[:, _NOISE_POINTS // 2], lengths, strict=True):
        forgotten = -math.expm1(-2 * pull * length)
        variance += forgotten * (noise / (2 * pull) - variance)
    free = math.sqrt(abs(variance))
    # An edge, or the other factors, can hold it to less than that.
    held = max(truncation.start[0] - low, high - truncation.start[1])
    if truncation.gaussian is not None:
        stretch, _ = truncation.coordinate.slopes((low + high) / 2)
        held = math.sqrt(abs(truncation.gaussian.variance)) / stretch
    return max(min(free, held), _SHORTEST_NEEDED_ELEMENT * (high - low), TINY)
