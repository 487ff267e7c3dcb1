"""Cut the Legendre basis into pieces for a backward induction, and halve them wherever a kink is still sharp.

Each kink is a *mark*. By the time that its column is next read at single states, noise has smoothed it into a layer.
Every piece near that layer must be short enough to resolve it. All pieces have the same number of points, so the
order alone then sets the error.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Array, Interval
from ..engine import Date, Kinks, Legendre
from .mesh_plans import DEVIATIONS_IN_A_PIECE, MeshPlan

# The ends of each factor's pieces, in u.
Cuts = list[list[float]]

# A layer ends at this share of the distance at which a Gaussian falls to the tolerance. Beyond, a piece may be this
# many times as long as its distance from the kink.
_LAYER_SHARE = 0.7
_GRADING = 10.0
# The law is no polynomial at an edge. So a piece with a kink ends at most this many times as far from it as it begins.
_EDGE_RATIO = 8.0
# A kink in the piece at an edge costs at most about this much, times the piece's share of the interval, times the
# chance of being within its first cell. That cell is about the second share of the piece.
_EDGE_ERROR = 0.03
_FIRST_CELL = 1 / 150
# No piece is halved below this share of the interval, nor shortened towards an edge below the second.
_SHORTEST_PIECE = 1e-6
_SHORTEST_SHIELD = 1e-9
# Pieces are kept from date to date, as new ones need a new exponential. They are placed afresh if that leaves under
# this share of them, which is tried when they change, or when the time to the next choice has grown by this factor.
_WORTH_REPLACING = 0.7
_LONGER_GAP = 4.0
# A kink is worth showing if the process comes there with a chance above about 1e-5.
_LIKELY_DEPTH = 10.0


class _Marks(NamedTuple):
    """Kinks of any dates. `u` and `slopes` have a row for each factor."""

    u: Array
    slopes: Array
    born: Array
    read: Array

    def joined(self, other: _Marks) -> _Marks:
        return _Marks(*(np.concatenate(pair, axis=-1) for pair in zip(self, other, strict=True)))

    def only(self, chosen: Array) -> _Marks:
        return _Marks(*(field[..., chosen] for field in self))


class _Layers(NamedTuple):
    """Along one factor: from where to where the drift sweeps each kink, and the deviation that it is smoothed to."""

    low: Array
    high: Array
    deviations: Array


class Meshes:
    """The bases of one induction, with `order` points on each piece of the `spans`.

    smooth_order: that of the first basis, which serves until a choice is met.
    """

    def __init__(self, plan: MeshPlan, order: int, spans: Sequence[Interval], smooth_order: int) -> None:
        self.across = plan.across
        self._plan = plan
        self._order = order
        self._coarsest = [plan.first_cuts(axis, span) for axis, span in enumerate(spans)]
        self._longest = [float(np.diff(cuts).max()) / plan.share(axis) for axis, cuts in enumerate(self._coarsest)]
        self._edges = _shields(plan, spans[self.across])
        self._found: list[tuple[Date, Kinks]] = []
        self._marks: _Marks | None = None
        self._gap = math.inf  # the time to the next choice when the pieces were last placed
        self._cuts: Cuts = []
        self._basis: Legendre
        self._first = self._place(self._coarsest)
        if smooth_order != order:
            self._first = plan.basis(smooth_order, self._coarsest)

    def first(self) -> Legendre:
        return self._first

    def revised(self, date: Date, kinks: Kinks) -> tuple[Legendre, Legendre]:
        self._found.append((date, kinks))
        if self._needs_nothing(date):
            return self._basis, self._basis
        readings = self._plan.readings
        born = np.full(len(kinks.choices), date.time)
        marks = _Marks(kinks.u, kinks.slopes, born, readings.times[date.time][kinks.choices])
        if self._marks is not None:
            marks = marks.joined(self._marks)
        until = readings.next_choice[date.time]
        layers = self._layers(marks, until)
        self._keep_the_sharp(marks, layers)
        within_reach = marks.u[self.across, layers[self.across].deviations < math.inf]

        gap = date.time - until
        cuts = onwards = self._refined(self._cuts, layers, within_reach)
        if cuts != self._cuts or gap > _LONGER_GAP * self._gap:
            afresh = self._refined(self._coarsest, layers, _ripples(cuts[self.across], within_reach))
            if _count(afresh) < _WORTH_REPLACING * _count(cuts):
                onwards = afresh
            self._gap = gap
        return self._place(cuts), self._place(onwards)

    def likely_kinks(self) -> Iterator[tuple[Date, Kinks, Array]]:
        """Those of each date that the process may well come to, and their states (kinks, factors)."""
        terrains = self._plan.terrains
        for date, kinks in self._found:
            rarities = [terrain.rarity(u) for terrain, u in zip(terrains, kinks.u, strict=True)]
            likely = Kinks(*(field[..., np.sum(rarities, axis=0) < _LIKELY_DEPTH] for field in kinks))
            states = [terrain.reach.factor.state(u) for terrain, u in zip(terrains, likely.u, strict=True)]
            yield date, likely, np.transpose(states)

    def _needs_nothing(self, date: Date) -> bool:
        """A quick test that the first pieces serve one factor, wherever this date's kinks are."""
        if len(self._cuts) > 1 or self._edges or self._marks is not None or self._cuts != self._coarsest:
            return False
        return DEVIATIONS_IN_A_PIECE * self._plan.least_deviations[date.time] >= self._longest[0]

    def _place(self, cuts: Cuts) -> Legendre:
        if cuts != self._cuts:
            self._cuts = cuts
            self._basis = self._plan.basis(self._order, cuts)
        return self._basis

    def _keep_the_sharp(self, marks: _Marks, layers: Sequence[_Layers]) -> None:
        pairs = zip(layers, self._longest, strict=True)
        is_sharp = np.any([DEVIATIONS_IN_A_PIECE * own.deviations < longest for own, longest in pairs], axis=0)
        self._marks = marks.only(is_sharp) if is_sharp.any() else None

    def _layers(self, marks: _Marks, until: float) -> list[_Layers]:
        """Those of each factor, at the time `until` or when they are read, whichever is earlier."""
        plan = self._plan
        begins = np.minimum(marks.read, until)
        noise = np.zeros(len(begins))
        rarity = np.zeros(len(begins))
        swept = []
        for terrain, u, slopes in zip(plan.terrains, marks.u, marks.slopes, strict=True):
            variance, drift = terrain.smoothing(u, begins, marks.born)
            noise += slopes**2 * variance
            rarity = np.maximum(rarity, terrain.rarity_near(u))
            swept.append((np.minimum(u, u - drift), np.maximum(u, u - drift)))
        # Where the process rarely goes a kink needs fewer digits, and so counts as smoother.
        digits = plan.depth - np.maximum(rarity, 0)
        height = np.where(digits > 0, np.sqrt(noise * plan.depth / np.maximum(digits, TINY)), np.inf)
        layers = []
        for (low, high), slopes in zip(swept, marks.slopes, strict=True):
            deviations = height / np.abs(slopes)
            deviations[np.isnan(deviations)] = np.inf  # a level gain makes no kink
            layers.append(_Layers(low, high, deviations))
        return layers

    def _refined(self, start: Cuts, layers: Sequence[_Layers], kinks: Array) -> Cuts:
        cuts = [self._halved(axis, own, layers[axis]) for axis, own in enumerate(start)]
        cuts[self.across] = self._shielded(cuts[self.across], kinks)
        return cuts

    def _halved(self, axis: int, cuts: list[float], layers: _Layers) -> list[float]:
        shortest = _SHORTEST_PIECE * (cuts[-1] - cuts[0])
        share = self._plan.share(axis)
        widths = _LAYER_SHARE * math.sqrt(2 * self._plan.depth) * layers.deviations
        while True:
            ends = np.array(cuts)[:, None]
            distances = np.maximum(layers.low - ends[1:], ends[:-1] - layers.high)
            allowed = np.where(distances < widths, DEVIATIONS_IN_A_PIECE * layers.deviations, _GRADING * distances)
            too_long = np.diff(cuts) > np.maximum(share * allowed.min(axis=1, initial=np.inf), shortest)
            if not too_long.any():
                return cuts
            middles = (ends[:-1, 0] + ends[1:, 0]) / 2
            cuts = sorted(cuts + middles[too_long].tolist())
            self._plan.placement.require_room(axis, math.ceil(share * self._order), len(cuts) - 1)

    def _shielded(self, cuts: list[float], kinks: Array) -> list[float]:
        """With further joints towards an edge, until the piece there holds no kink, or is too short to matter."""
        for edge, shortest in self._edges.items():
            nearest = max(np.abs(kinks - edge).min(initial=np.inf), shortest)
            length = (cuts[1] if edge == cuts[0] else cuts[-2]) - edge
            while abs(length) > nearest:
                length /= _EDGE_RATIO
                cuts = sorted([*cuts, edge + length])
        return cuts


def _shields(plan: MeshPlan, span: Interval) -> dict[float, float]:
    """For each end that is an edge, the length below which a kink in the piece there does no harm."""
    terrain = plan.terrains[plan.across]
    shields = {}
    for side, (end, edge) in enumerate(zip(span, terrain.reach.edges, strict=True)):
        if end == edge:
            power = terrain.edge_power(side)
            log_of_cost = math.log(_EDGE_ERROR) + power * math.log(_FIRST_CELL)
            # That cost times the share to the power `1 + power` must be within exp(-depth).
            share = math.exp(-(plan.depth + log_of_cost) / (1 + power))
            shields[edge] = max(share, _SHORTEST_SHIELD) * (span[1] - span[0])
    return shields


def _ripples(cuts: Sequence[float], kinks: Array) -> Array:
    """Projecting a kink leaves ripples on its piece and both neighbours. These ends too must keep off an edge."""
    pieces = np.searchsorted(cuts[1:-1], kinks)
    return np.take(cuts, np.append(pieces - 1, pieces + 2), mode="clip")


def _count(cuts: Cuts) -> int:
    return math.prod(len(own) - 1 for own in cuts)
