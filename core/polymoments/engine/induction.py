"""The one backward induction.

Between dates it applies `exp(t A_k)`, which gives the continuation value. At a date it adds cash, or takes a maximum
and makes the Galerkin projection of the result.
"""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Array
from ..errors import Breakdown
from . import work
from .bases import Gains, Kinks, Legendre
from .events import Date, Timeline, apply_events
from .exponential import Propagator
from .matrices import along
from .method import Approximation, PeriodGenerators
from .moving_mesh import MovingMesh
from .problem import Problem

# The work of a date, and that for each of its events.
_DATE_COST = 10 * work.CALL
_EVENT_COST = 2 * work.CALL
# The most values that are carried. A choice makes several copies of its own, on a finer grid.
_MOST_VALUES = 5_000_000


class Remeshing(NamedTuple):
    """The basis for one date's choices, the one to go on with, and any motion of that until the next choice."""

    for_choices: Legendre
    onwards: Legendre
    motion: MovingMesh | None = None


class Meshes(Protocol):
    """The source of an induction's bases. `across` is the factor that crosses the kinks."""

    across: int

    def start(self) -> Remeshing:
        """Return the basis of the last date, with any motion."""

    def at(self, time: float) -> Legendre:
        """Return the basis on which to look for the kinks of this time."""

    def around(self, date: Date, kinks: Kinks) -> Remeshing:
        """Return bases that resolve the kinks of this date's choices."""


def induct(variants: Sequence[Problem], timeline: Timeline, scales: Array, meshes: Meshes) -> Approximation:
    """Carry the columns from the last date back to time 0, for a problem and its bumped copies.

    scales: what multiplies the cash of each date, the latest first, with axes (tangent, date).

    A choice at time 0 has no noise to smooth it, so it is left to the caller, who knows the states.
    The columns that come back are the results without those choices, and then the gain of each.
    """
    dates = timeline.dates()
    carried = _Carried(variants, timeline, meshes.start(), [date.time for date in dates])
    kinks = []
    for date, scale in zip(dates, scales.T, strict=True):
        work.spend(_DATE_COST + _EVENT_COST * (len(date.before) + len(date.choices) + len(date.after)))
        carried.go_back_to(date.time)
        unit = scale[:, None, None]
        apply_events(date.before, carried.values, unit, timeline.live)
        if not date.time:
            gains_today = date.gains(carried.values)
        elif date.choices:
            kinks.append((date, _choose(carried, date, meshes, timeline.live)))
        apply_events(date.after, carried.values, unit, timeline.live)
    columns = np.concatenate([carried.values[..., timeline.results], gains_today], axis=-1)
    return Approximation(carried.basis, columns[:, :, None], kinks=kinks)


def _choose(carried: _Carried, date: Date, meshes: Meshes, live: Array) -> Kinks:
    """Make one date's choices, and return the kinks that they leave."""
    carried.project_on(meshes.at(date.time))
    gains = Gains(carried.basis, meshes.across, date.gains(carried.values) * live[:, None])
    kinks = gains.kinks()
    remeshing = meshes.around(date, kinks)
    if remeshing.for_choices is not carried.basis:
        carried.project_on(remeshing.for_choices)
        gains = Gains(carried.basis, meshes.across, date.gains(carried.values) * live[:, None])
    date.choose(carried.values, gains.positive_parts())
    carried.project_on(remeshing.onwards)
    carried.motion = remeshing.motion
    return kinks


class _Carried:
    """`values` (tangent, basis function, chain state, column) on a `basis`, on their way back through `times`."""

    def __init__(self, variants: Sequence[Problem], timeline: Timeline, start: Remeshing, times: list[float]) -> None:
        _, self.basis, self.motion = start
        shape = len(variants), self.basis.size, len(timeline.live), len(timeline.owners)
        _require_room(math.prod(shape))
        self.values = np.zeros(shape)
        self._variants = variants
        self._ends = [period.end for period in variants[0].periods]
        self._stops = sorted({*times, *(end for end in self._ends if end < times[0])})
        self._period = -1  # the period that the propagator serves, if there is one
        self._generators: PeriodGenerators
        self._propagator: Propagator

    def go_back_to(self, time: float) -> None:
        while self._stops[-1] > time:
            self._step(*self._stops[-2:])
            self._stops.pop()
        if self.motion is not None and time == self.motion.begin:
            self.basis = self.motion.basis_at(time)
            self._period = -1

    def project_on(self, basis: Legendre) -> None:
        if basis is self.basis:
            return
        tangents, _, *rest = self.values.shape
        _require_room(tangents * basis.size * math.prod(rest))
        values = self.values.reshape(tangents, *self.basis.shape, *rest)
        for axis, (old, new) in enumerate(zip(self.basis.lines, basis.lines, strict=True), start=1):
            if old.boundaries != new.boundaries or old.order != new.order:
                values = along(axis, new.projection_from(old), values)
        self.values = values.reshape(tangents, basis.size, *rest)
        self.basis = basis
        self._period = -1

    def _step(self, begin: float, end: float) -> None:
        in_use = np.flatnonzero(self.values.any(axis=(0, 1, 2)))
        if not len(in_use):
            return
        period = bisect.bisect_left(self._ends, end)
        block = self.values.take(in_use, axis=-1).reshape(len(self.values), -1, len(in_use))
        if self.motion is None:
            self._use_period(period, block.shape)
            tangents = self._generators.tangents_to_move(block) if len(block) > 1 else slice(None)
            block[tangents] = self._propagator.apply(block[tangents], np.array([end - begin]))[:, :, 0]
        else:
            periods = [variant.periods[period] for variant in self._variants]
            block = self.motion.step(periods, self._variants[0].chain_size, block, begin, end)
        self.values[..., in_use] = block.reshape(*self.values.shape[:-1], -1)

    def _use_period(self, period: int, shape: tuple[int, ...]) -> None:
        if period == self._period:
            return
        first = bisect.bisect_left(self._stops, self._ends[period - 1]) if period else 0
        self._generators = PeriodGenerators.of(self._variants, self.basis, period)
        self._propagator = Propagator(self._generators.generators, np.diff(self._stops[first:])[:, None], shape)
        self._period = period


def _require_room(values: int) -> None:
    if values > _MOST_VALUES:
        raise Breakdown(f"over {_MOST_VALUES:,} values would be carried; ask for fewer contracts at once")
