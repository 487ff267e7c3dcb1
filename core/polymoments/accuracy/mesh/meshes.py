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

from ...arrays import TINY, Array, Interval
from ...engine import Date, Kinks, Legendre
from .plans import DEVIATIONS_IN_A_ELEMENT, MeshPlan

# The ends of each factor's pieces, in u.
Boundaries = list[list[float]]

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
_SHORTEST_ELEMENT = 1e-6
_SHORTEST_SHIELD = 1e-9
# Pieces are kept from date to date, as new ones need a new exponential. They are placed afresh if that leaves under
# this share of them, which is tried when they change, or when the time to the next choice has grown by this factor.
_WORTH_REPLACING = 0.7
_LONGER_GAP = 4.0
# A kink is worth showing if the process comes there with a chance above about 1e-5.
_LIKELY_EXPONENT = 10.0


class _DatedKinks(NamedTuple):
    """Kinks of any dates. `u` and `slopes` have a row for each factor."""

    u: Array
    slopes: Array
    born: Array
    read: Array

    def joined(self, other: _DatedKinks) -> _DatedKinks:
        return _DatedKinks(*(np.concatenate(pair, axis=-1) for pair in zip(self, other, strict=True)))

    def only(self, chosen: Array) -> _DatedKinks:
        return _DatedKinks(*(field[..., chosen] for field in self))


class _TransitionLayers(NamedTuple):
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
        self._coarsest = [plan.first_boundaries(axis, span) for axis, span in enumerate(spans)]
        self._longest = [
            float(np.diff(boundaries).max()) / plan.share(axis) for axis, boundaries in enumerate(self._coarsest)
        ]
        self._edges = _shields(plan, spans[self.across])
        self._found: list[tuple[Date, Kinks]] = []
        self._marks: _DatedKinks | None = None
        self._gap = math.inf  # the time to the next choice when the pieces were last placed
        self._boundaries: Boundaries = []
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
        marks = _DatedKinks(kinks.u, kinks.slopes, born, readings.times[date.time][kinks.choices])
        if self._marks is not None:
            marks = marks.joined(self._marks)
        until = readings.next_choice[date.time]
        layers = self._transition_layers(marks, until)
        self._keep_the_sharp(marks, layers)
        within_reach = marks.u[self.across, layers[self.across].deviations < math.inf]

        gap = date.time - until
        boundaries = onwards = self._refined(self._boundaries, layers, within_reach)
        if boundaries != self._boundaries or gap > _LONGER_GAP * self._gap:
            afresh = self._refined(self._coarsest, layers, _ripples(boundaries[self.across], within_reach))
            if _count(afresh) < _WORTH_REPLACING * _count(boundaries):
                onwards = afresh
            self._gap = gap
        return self._place(boundaries), self._place(onwards)

    def likely_kinks(self) -> Iterator[tuple[Date, Kinks, Array]]:
        """Those of each date that the process may well come to, and their states (kinks, factors)."""
        local_coefficients = self._plan.local_coefficients
        for date, kinks in self._found:
            hitting_exponents = [
                local.hitting_exponent(u) for local, u in zip(local_coefficients, kinks.u, strict=True)
            ]
            likely = Kinks(*(field[..., np.sum(hitting_exponents, axis=0) < _LIKELY_EXPONENT] for field in kinks))
            states = [local.truncation.factor.state(u) for local, u in zip(local_coefficients, likely.u, strict=True)]
            yield date, likely, np.transpose(states)

    def _needs_nothing(self, date: Date) -> bool:
        """A quick test that the first pieces serve one factor, wherever this date's kinks are."""
        if len(self._boundaries) > 1 or self._edges or self._marks is not None or self._boundaries != self._coarsest:
            return False
        return DEVIATIONS_IN_A_ELEMENT * self._plan.least_deviations[date.time] >= self._longest[0]

    def _place(self, boundaries: Boundaries) -> Legendre:
        if boundaries != self._boundaries:
            self._boundaries = boundaries
            self._basis = self._plan.basis(self._order, boundaries)
        return self._basis

    def _keep_the_sharp(self, marks: _DatedKinks, layers: Sequence[_TransitionLayers]) -> None:
        pairs = zip(layers, self._longest, strict=True)
        is_sharp = np.any([DEVIATIONS_IN_A_ELEMENT * own.deviations < longest for own, longest in pairs], axis=0)
        self._marks = marks.only(is_sharp) if is_sharp.any() else None

    def _transition_layers(self, marks: _DatedKinks, until: float) -> list[_TransitionLayers]:
        """Those of each factor, at the time `until` or when they are read, whichever is earlier."""
        plan = self._plan
        begins = np.minimum(marks.read, until)
        noise = np.zeros(len(begins))
        hitting_exponent = np.zeros(len(begins))
        swept = []
        for local, u, slopes in zip(plan.local_coefficients, marks.u, marks.slopes, strict=True):
            variance, drift = local.smoothing(u, begins, marks.born)
            noise += slopes**2 * variance
            hitting_exponent = np.maximum(hitting_exponent, local.hitting_exponent_near(u))
            swept.append((np.minimum(u, u - drift), np.maximum(u, u - drift)))
        # Where the process rarely goes a kink needs fewer digits, and so counts as smoother.
        digits = plan.exponent - np.maximum(hitting_exponent, 0)
        height = np.where(digits > 0, np.sqrt(noise * plan.exponent / np.maximum(digits, TINY)), np.inf)
        layers = []
        for (low, high), slopes in zip(swept, marks.slopes, strict=True):
            deviations = height / np.abs(slopes)
            deviations[np.isnan(deviations)] = np.inf  # a level gain makes no kink
            layers.append(_TransitionLayers(low, high, deviations))
        return layers

    def _refined(self, start: Boundaries, layers: Sequence[_TransitionLayers], kinks: Array) -> Boundaries:
        boundaries = [self._halved(axis, own, layers[axis]) for axis, own in enumerate(start)]
        boundaries[self.across] = self._shielded(boundaries[self.across], kinks)
        return boundaries

    def _halved(self, axis: int, boundaries: list[float], layers: _TransitionLayers) -> list[float]:
        shortest = _SHORTEST_ELEMENT * (boundaries[-1] - boundaries[0])
        share = self._plan.share(axis)
        widths = _LAYER_SHARE * math.sqrt(2 * self._plan.exponent) * layers.deviations
        while True:
            ends = np.array(boundaries)[:, None]
            distances = np.maximum(layers.low - ends[1:], ends[:-1] - layers.high)
            allowed = np.where(distances < widths, DEVIATIONS_IN_A_ELEMENT * layers.deviations, _GRADING * distances)
            too_long = np.diff(boundaries) > np.maximum(share * allowed.min(axis=1, initial=np.inf), shortest)
            if not too_long.any():
                return boundaries
            middles = (ends[:-1, 0] + ends[1:, 0]) / 2
            boundaries = sorted(boundaries + middles[too_long].tolist())
            self._plan.placement.require_room(axis, math.ceil(share * self._order), len(boundaries) - 1)

    def _shielded(self, boundaries: list[float], kinks: Array) -> list[float]:
        """With further joints towards an edge, until the piece there holds no kink, or is too short to matter."""
        for edge, shortest in self._edges.items():
            nearest = max(np.abs(kinks - edge).min(initial=np.inf), shortest)
            length = (boundaries[1] if edge == boundaries[0] else boundaries[-2]) - edge
            while abs(length) > nearest:
                length /= _EDGE_RATIO
                boundaries = sorted([*boundaries, edge + length])
        return boundaries


def _shields(plan: MeshPlan, span: Interval) -> dict[float, float]:
    """For each end that is an edge, the length below which a kink in the piece there does no harm."""
    local = plan.local_coefficients[plan.across]
    shields = {}
    for side, (end, edge) in enumerate(zip(span, local.truncation.edges, strict=True)):
        if end == edge:
            power = local.edge_power(side)
            log_of_cost = math.log(_EDGE_ERROR) + power * math.log(_FIRST_CELL)
            # That cost times the share to the power `1 + power` must be within exp(-depth).
            share = math.exp(-(plan.exponent + log_of_cost) / (1 + power))
            shields[edge] = max(share, _SHORTEST_SHIELD) * (span[1] - span[0])
    return shields


def _ripples(boundaries: Sequence[float], kinks: Array) -> Array:
    """Projecting a kink leaves ripples on its piece and both neighbours. These ends too must keep off an edge."""
    elements = np.searchsorted(boundaries[1:-1], kinks)
    return np.take(boundaries, np.append(elements - 1, elements + 2), mode="clip")


def _count(boundaries: Boundaries) -> int:
    return math.prod(len(own) - 1 for own in boundaries)
