"""The one backward induction. Between dates it applies `exp(t A_k)`. At a date it adds cash, or takes a maximum
and projects the result on the basis."""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..errors import Breakdown
from . import work
from .bases import Gains, Kinks, Legendre
from .events import Date, Timeline, apply_events
from .exponential import Propagator
from .matrices import along
from .method import Approximation, PeriodGenerators
from .problem import Problem

# The work of a date, and that for each of its events.
_DATE_COST = 10 * work.CALL
_EVENT_COST = 2 * work.CALL
# The most values that are carried. A choice makes several copies of its own, on a finer grid.
_MOST_VALUES = 5_000_000


class Grids(Protocol):
    """Whoever places the basis, and refines it as kinks appear. `across` is the factor that crosses them."""

    across: int

    def first(self) -> Legendre: ...

    def revised(self, date: Date, kinks: Kinks) -> tuple[Legendre, Legendre]:
        """The basis for this date's choices, and one as fine or coarser to go on with. Both may be the last one."""


def induct(variants: Sequence[Problem], timeline: Timeline, scales: Array, grids: Grids) -> Approximation:
    """Carry the columns from the last date back to time 0, for a problem and its bumped copies.

    scales: what multiplies the cash of each date, the latest first, with axes (layer, date).

    A choice at time 0 has no noise to smooth it, so it is left to the caller, who knows the states.
    The columns that come back are the results without those choices, and then the gain of each.
    """
    dates = timeline.dates()
    carried = _Carried(variants, timeline, grids.first(), [date.time for date in dates])
    for date, scale in zip(dates, scales.T, strict=True):
        work.spend(_DATE_COST + _EVENT_COST * (len(date.before) + len(date.choices) + len(date.after)))
        carried.go_back_to(date.time)
        unit = scale[:, None, None]
        apply_events(date.before, carried.values, unit, timeline.live)
        if not date.time:
            gains_today = date.gains(carried.values)
        elif date.choices:
            _choose(carried, date, grids, timeline.live)
        apply_events(date.after, carried.values, unit, timeline.live)
    columns = np.concatenate([carried.values[..., timeline.results], gains_today], axis=-1)
    return Approximation(carried.basis, columns[:, :, None])


class _Carried:
    """`values` (layer, basis function, chain state, column) on a `basis`, on their way back through `times`."""

    def __init__(self, variants: Sequence[Problem], timeline: Timeline, basis: Legendre, times: list[float]) -> None:
        self.basis = basis
        shape = len(variants), basis.size, len(timeline.live), len(timeline.owners)
        _require_room(math.prod(shape))
        self.values = np.zeros(shape)
        self._variants = variants
        self._ends = [period.end for period in variants[0].periods]
        self._stops = sorted({*times, *(end for end in self._ends if end < times[0])})
        self._period = -1  # that of the stepper, if there is one
        self._generators: PeriodGenerators
        self._propagator: Propagator

    def go_back_to(self, time: float) -> None:
        while self._stops[-1] > time:
            self._step()
            self._stops.pop()

    def move_to(self, basis: Legendre) -> None:
        tangents, _, *rest = self.values.shape
        _require_room(tangents * basis.size * math.prod(rest))
        values = self.values.reshape(tangents, *self.basis.shape, *rest)
        for axis, (old, new) in enumerate(zip(self.basis.lines, basis.lines, strict=True), start=1):
            if old.boundaries != new.boundaries or old.order != new.order:
                values = along(axis, new.projection_from(old), values)
        self.values = values.reshape(tangents, basis.size, *rest)
        self.basis = basis
        self._period = -1

    def _step(self) -> None:
        """From the last of the stops to the one before."""
        in_use = np.flatnonzero(self.values.any(axis=(0, 1, 2)))
        if not len(in_use):
            return
        begin, end = self._stops[-2:]
        period = bisect.bisect_left(self._ends, end)
        block = self.values[..., in_use]
        flat = block.reshape(len(block), -1, len(in_use))
        if period != self._period:
            first = bisect.bisect_left(self._stops, self._ends[period - 1]) if period else 0
            self._generators = PeriodGenerators.of(self._variants, self.basis, period)
            self._propagator = Propagator(
                self._generators.generators, np.diff(self._stops[first:])[:, None], flat.shape
            )
            self._period = period
        tangents = self._generators.tangents_to_move(flat)
        flat[tangents] = self._propagator.apply(flat[tangents], np.array([end - begin]))[:, :, 0]
        self.values[..., in_use] = flat.reshape(block.shape)


def _require_room(values: int) -> None:
    if values > _MOST_VALUES:
        raise Breakdown(f"over {_MOST_VALUES:,} values would be carried; ask for fewer contracts at once")


def _choose(carried: _Carried, date: Date, grids: Grids, live: Array) -> None:
    gains = Gains(carried.basis, grids.across, date.gains(carried.values) * live[:, None])
    for_choices, onwards = grids.revised(date, gains.kinks())
    if for_choices is not carried.basis:
        carried.move_to(for_choices)
        gains = Gains(for_choices, grids.across, date.gains(carried.values) * live[:, None])
    date.choose(carried.values, gains.positive_parts())
    if onwards is not for_choices:
        carried.move_to(onwards)
