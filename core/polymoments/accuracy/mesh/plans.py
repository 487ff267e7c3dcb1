"""What the bases of a backward induction share at every order: the dates, the terrain, and the first pieces."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ...arrays import TINY, Array, Interval
from ...engine import Coordinate, Date, Legendre, QuietLegendre
from ..domain.gaussian import GaussianRange
from ..domain.local_coefficients import LocalCoefficients
from ..domain.truncation import Truncation
from .analysis import Analysis
from .placement import Placement

# A piece may span this many deviations of the layer that noise makes of a kink.
DEVIATIONS_IN_A_ELEMENT = 12.0
# A factor starts with from this many pieces to this many. The outer two keep what the cuts disturb from the middle.
# More would be wasted far from the kinks, so they come by halving.
_FEWEST_ELEMENTS, _MOST_ELEMENTS = 3, 5
# A factor that runs along the kinks gets this share of the points on each piece.
_SIDEWAYS_SHARE = 0.5
# The log of a bond's price may rise this far across a piece, beyond which its small end would drown in rounding.
_GROWTH_IN_A_ELEMENT = 8.0
# A state is nearer to a cut than this share of a piece only where drift swamps the noise, and nothing is disturbed.
_LEAST_CLEARANCE = 0.02
# A length that is a whole number of pieces to within this share gets no more.
_LENGTH_ROUNDING = 1e-9


class Readings:
    """When the result of each choice is next read at single states: by an earlier choice of that claim, or today.

    times: by the time of a date after today, an entry for each of its choices.
    next_choice: by the same, the time of the nearest earlier date with any choice.
    """

    def __init__(self, dates: Sequence[Date]) -> None:
        self.times: dict[float, Array] = {}
        self.next_choice: dict[float, float] = {}
        by_column: dict[int, float] = {}
        latest = 0.0
        for date in reversed(dates):
            if not date.choices or not date.time:
                continue
            self.times[date.time] = np.array([by_column.get(choice.target, 0.0) for choice in date.choices])
            self.next_choice[date.time] = latest
            latest = date.time
            for choice in date.choices:
                if choice.is_exchange:
                    by_column[choice.target] = date.time


class MeshPlan:
    """No interval will be cut deeper than `largest_exponent`, and most at `usual_exponent`.

    across: the factor that crosses the kinks.
    least_deviations: by the time of a date, the least that any of its kinks is smoothed to along that factor.
    crowding: how much of the usual kink or of the growth a piece spans, as a share of what it may.
    is_rough: whether a kink may meet a jump in the noise, or with two factors, an edge or any other kink.
    """

    def __init__(
        self,
        analysis: Analysis,
        coordinates: Sequence[Coordinate],
        ranges: Sequence[GaussianRange | None],
        readings: Readings,
        across: int,
        usual_exponent: float,
        largest_exponent: float,
    ) -> None:
        self.exponent = analysis.exponent
        self.readings = readings
        self.across = across
        self.placement = Placement(analysis, coordinates, analysis.exponent)
        pairs = zip(self.placement.truncations, ranges, strict=True)
        self.local_coefficients = [
            LocalCoefficients(truncation, gaussian, largest_exponent) for truncation, gaussian in pairs
        ]
        self._is_aligned = not analysis.features.coefficients.oblique
        self.is_rough = _is_rough(analysis, self.local_coefficients)

        local = self.local_coefficients[across]
        born = np.array(list(readings.times))[:, None]
        read = np.array([times.max() for times in readings.times.values()])[:, None]
        anywhere, _ = local.smoothing(local.u[None], read, born)
        self.least_deviations = dict(zip(readings.times, np.sqrt(anywhere.min(axis=1)).tolist(), strict=True))

        low, high = local.span(usual_exponent)
        at_the_states = np.sort(anywhere[:, local.u[:-1].searchsorted(np.mean(local.truncation.start))])
        usual = math.sqrt(at_the_states[len(born) // 2]) if len(born) else math.inf
        needed = min((high - low) / max(DEVIATIONS_IN_A_ELEMENT * usual, TINY), len(local.u))
        self.crowding = min(max(needed / _FEWEST_ELEMENTS, local.growth.max() / _GROWTH_IN_A_ELEMENT), 1.0)
        while needed > _MOST_ELEMENTS:  # so that halving ends on just the length that is needed
            needed /= 2
        self._elements = max(math.ceil(needed), _FEWEST_ELEMENTS)

    def first_boundaries(self, axis: int, span: Interval) -> list[float]:
        """Joints at the coefficients' own kinks, and as many more as the usual kink and the growth call for."""
        local = self.local_coefficients[axis]
        longest = (span[1] - span[0]) / (self._elements if axis == self.across else _FEWEST_ELEMENTS)
        rise = np.append(0.0, np.abs(np.diff(local.growth)).cumsum())
        boundaries = [span[0]]
        for ends in itertools.pairwise(self.placement.boundaries(axis, span, [])):
            for left, right in itertools.pairwise(_divided(*ends, (ends[1] - ends[0]) / longest)):
                before, after = np.interp([left, right], local.u, rise).tolist()
                boundaries += _divided(left, right, min((after - before) / _GROWTH_IN_A_ELEMENT, len(local.u)))[1:]
        return _clear_of_the_boundaries(boundaries, local.truncation)

    def basis(self, order: int, boundaries: Sequence[Sequence[float]]) -> Legendre:
        lines = [
            self.placement.line(axis, math.ceil(order * self.share(axis)), own) for axis, own in enumerate(boundaries)
        ]
        return QuietLegendre(lines, self._is_aligned)

    def share(self, axis: int) -> float:
        """That of the order which this factor gets."""
        return 1.0 if axis == self.across else _SIDEWAYS_SHARE


def _is_rough(analysis: Analysis, local_coefficients: Sequence[LocalCoefficients]) -> bool:
    if analysis.factors == 1:
        return not all(period.coefficient(0, 0).smooth for period in analysis.problem.periods)
    has_edges = any(local.u[end] == local.truncation.edges[end] for local in local_coefficients for end in (0, -1))
    return has_edges or bool(analysis.features.coefficients)


def _clear_of_the_boundaries(boundaries: list[float], truncation: Truncation) -> list[float]:
    """With a joint between the states and each cut, whose disturbance fills the piece there."""
    added = []
    for state, edge, end, boundary in zip(
        truncation.start,
        truncation.edges,
        (boundaries[0], boundaries[-1]),
        (boundaries[1], boundaries[-2]),
        strict=True,
    ):
        if end != edge and _LEAST_CLEARANCE < (state - end) / (boundary - end) < 1:
            added.append((state + end) / 2)
    return sorted(boundaries + added)


def _divided(low: float, high: float, parts: float) -> list[float]:
    count = max(math.ceil(parts - _LENGTH_ROUNDING), 1)
    return [low + (high - low) * index / count for index in range(count)] + [high]
