"""What the bases of a backward induction share at every order: the dates, the terrain, and the first pieces."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..arrays import TINY, Array, Interval
from ..engine import Coordinate, Date, Legendre, QuietLegendre
from .gaussian import Spread
from .pieces import Placement
from .reach import Reach
from .survey import Survey
from .terrain import Terrain

# A piece may span this many deviations of the layer that noise makes of a kink.
DEVIATIONS_IN_A_PIECE = 12.0
# A factor starts with from this many pieces to this many. The outer two keep what the cuts disturb from the middle.
# More would be wasted far from the kinks, so they come by halving.
_FEWEST_PIECES, _MOST_PIECES = 3, 5
# A factor that runs along the kinks gets this share of the points on each piece.
_SIDEWAYS_SHARE = 0.5
# The log of a bond's price may rise this far across a piece, beyond which its small end would drown in rounding.
_GROWTH_IN_A_PIECE = 8.0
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
    """In one choice of coordinates. No interval will be cut deeper than `deepest`, and most at about `usual_depth`.

    across: the factor that crosses the kinks.
    least_deviations: by the time of a date, the least that any of its kinks is smoothed to along that factor.
    crowding: how much of the usual kink or of the growth a piece spans, as a share of what it may.
    is_rough: whether a kink may meet a jump in the noise, or with two factors, an edge or any other kink.
    """

    def __init__(
        self,
        survey: Survey,
        coordinates: Sequence[Coordinate],
        spreads: Sequence[Spread | None],
        readings: Readings,
        across: int,
        usual_depth: float,
        deepest: float,
    ) -> None:
        self.depth = survey.depth
        self.readings = readings
        self.across = across
        self.placement = Placement(survey, coordinates, survey.depth)
        pairs = zip(self.placement.reaches, spreads, strict=True)
        self.terrains = [Terrain(reach, spread, deepest) for reach, spread in pairs]
        self._jointed = not survey.features.coefficients.oblique
        self.is_rough = _is_rough(survey, self.terrains)

        terrain = self.terrains[across]
        born = np.array(list(readings.times))[:, None]
        read = np.array([times.max() for times in readings.times.values()])[:, None]
        anywhere, _ = terrain.smoothing(terrain.u[None], read, born)
        self.least_deviations = dict(zip(readings.times, np.sqrt(anywhere.min(axis=1)).tolist(), strict=True))

        low, high = terrain.span(usual_depth)
        at_the_states = np.sort(anywhere[:, terrain.u[:-1].searchsorted(np.mean(terrain.reach.start))])
        usual = math.sqrt(at_the_states[len(born) // 2]) if len(born) else math.inf
        needed = min((high - low) / max(DEVIATIONS_IN_A_PIECE * usual, TINY), len(terrain.u))
        self.crowding = min(max(needed / _FEWEST_PIECES, terrain.growth.max() / _GROWTH_IN_A_PIECE), 1.0)
        while needed > _MOST_PIECES:  # so that halving ends on just the length that is needed
            needed /= 2
        self._pieces = max(math.ceil(needed), _FEWEST_PIECES)

    def first_cuts(self, axis: int, span: Interval) -> list[float]:
        """Joints at the coefficients' own kinks, and as many more as the usual kink and the growth call for."""
        terrain = self.terrains[axis]
        longest = (span[1] - span[0]) / (self._pieces if axis == self.across else _FEWEST_PIECES)
        rise = np.append(0.0, np.abs(np.diff(terrain.growth)).cumsum())
        cuts = [span[0]]
        for ends in itertools.pairwise(self.placement.cuts(axis, span, [])):
            for left, right in itertools.pairwise(_divided(*ends, (ends[1] - ends[0]) / longest)):
                before, after = np.interp([left, right], terrain.u, rise).tolist()
                cuts += _divided(left, right, min((after - before) / _GROWTH_IN_A_PIECE, len(terrain.u)))[1:]
        return _clear_of_the_cuts(cuts, terrain.reach)

    def basis(self, order: int, cuts: Sequence[Sequence[float]]) -> Legendre:
        lines = [self.placement.line(axis, math.ceil(order * self.share(axis)), own) for axis, own in enumerate(cuts)]
        return QuietLegendre(lines, self._jointed)

    def share(self, axis: int) -> float:
        """That of the order which this factor gets."""
        return 1.0 if axis == self.across else _SIDEWAYS_SHARE


def _is_rough(survey: Survey, terrains: Sequence[Terrain]) -> bool:
    if survey.factors == 1:
        return not all(period.coefficient(0, 0).smooth for period in survey.problem.periods)
    has_edges = any(terrain.u[end] == terrain.reach.edges[end] for terrain in terrains for end in (0, -1))
    return has_edges or bool(survey.features.coefficients)


def _clear_of_the_cuts(cuts: list[float], reach: Reach) -> list[float]:
    """With a joint between the states and each cut, whose disturbance fills the piece there."""
    added = []
    for state, edge, end, joint in zip(reach.start, reach.edges, (cuts[0], cuts[-1]), (cuts[1], cuts[-2]), strict=True):
        if end != edge and _LEAST_CLEARANCE < (state - end) / (joint - end) < 1:
            added.append((state + end) / 2)
    return sorted(cuts + added)


def _divided(low: float, high: float, parts: float) -> list[float]:
    count = max(math.ceil(parts - _LENGTH_ROUNDING), 1)
    return [low + (high - low) * index / count for index in range(count)] + [high]
