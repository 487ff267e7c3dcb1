"""How far the process gets along one factor: where to cut the state space, and whether the expectation exists."""

from __future__ import annotations

import bisect
import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Interval
from ...errors import Unbounded
from .exponents import OUTWARD, Factor, Positions, Profile, profile
from .gaussian import STRONG_DRIFT, GaussianRange

# While one factor is analysed the others are held at each of these tail exponents, at the cost of the one before.
NEIGHBOUR_EXPONENTS = (0.0, 4.5, 12.0, 24.0, 40.0)

# Distances from the states, in units of the process's spread: close together, then a far tail.
_OFFSETS = np.concatenate([[0.0], 1e-3 * 1.5 ** np.arange(10), 0.05 * 1.2 ** np.arange(36), 36 * 2.0 ** np.arange(15)])
# That spread counts this many years of noise and of drift at most, as mean reversion soon ends both.
_YEARS_OF_NOISE = 30.0
_YEARS_OF_DRIFT = 1.0
# Cuts fall between these exponents. Past the second, a point's share is at the level of rounding.
LEAST_CUT_EXPONENT = 3
_NEGLIGIBLE_EXPONENT = 25.0
# Where the exponent leaps between those, this many points are added, this many times at most.
_ZOOM_POINTS = 32
_MAX_ZOOMS = 3
# An exponent leaps if it grows by this factor, plus as much again, within one cell.
_LEAP = 4
# A point that is this many times nearer to an edge than the one before is moved onto it.
_CLOSING_IN = 3
# In a logarithmic coordinate, a state this far down is the edge for all purposes.
_AT_THE_EDGE = -130
# The square of a coefficient this large is about to overflow.
_OVERFLOWING = 1e150
# What rounding may leave of a coefficient that vanishes on an edge.
_VANISHING = 1e-15
# A solution is steep if it grows by more than this power of e.
_STEEP_GROWTH = 5
# Stands in for an infinite exponent, which cannot be interpolated.
_HUGE_EXPONENT = 1e300


class _Side(NamedTuple):
    """The tail exponents from the states outwards. Plain lists are quicker here, as each order asks for a new cut."""

    grid: list[float]
    exponents: list[float]
    floors: list[float]  # the least exponent from each point outwards

    def last_below(self, exponent: float) -> int:
        """Return the index of the outermost point whose tail exponent is below `exponent`, or 0 if there is none."""
        return max(bisect.bisect_left(self.floors, exponent) - 1, 0)


class Truncation:
    """The tail exponent along one factor, on both sides of the states. Side 0 is below them, and side 1 above.

    start, edges: the ends of the box of states, and of the domain, in u.
    grid, growth: the points examined, and how far the log of the solution rises there.
    """

    def __init__(self, factor: Factor, rings: Sequence[Positions], gaussian: GaussianRange | None = None) -> None:
        """Bound one factor. `rings` are positions of the others, at each of `NEIGHBOUR_EXPONENTS` in turn.

        Holding them there, or taking the easiest period for all, widens the bounds. `gaussian` corrects that.
        """
        self.gaussian = gaussian
        self.factor = factor
        self.coordinate = coordinate = factor.coordinate
        self._rings = rings
        self._closed_sides: set[int] = set()
        box = factor.region.box
        self.start = [float(coordinate.of(x)) for x in (box.low[factor.axis], box.high[factor.axis])]
        self.edges = [float(coordinate.of(x)) for x in factor.domain]
        self._measure(self._first_grid())
        for _ in range(_MAX_ZOOMS):
            steep_parts = [self._steep_part(side) for side in self._sides]
            if not any(steep_parts):
                break
            self._measure(self._zoomed_grid(steep_parts))

    def interval(self, exponent: float) -> Interval:
        """Return the interval, in u, outside which the expectation has less than about exp(-exponent)."""
        return self._cut(0, exponent), self._cut(1, exponent)

    def states(self, exponent: float) -> Array:
        """Return the ends of `interval` as states."""
        return self.factor.state(np.array(self.interval(exponent)))

    def neighbourhood(self, exponent: float) -> Interval:
        """Return where the process usually is, in u, whatever the payoff does further out."""
        lowest, highest = self.interval(exponent)
        if not self.growth.any():
            return lowest, highest
        exponents = np.fmin(self._nearest.hitting_exponent + self._prices[0], _HUGE_EXPONENT)
        rising = np.fmax.accumulate(exponents, axis=1)
        low, high = (float(np.interp(exponent, own, u)) for own, u in zip(rising, self.grid, strict=True))
        return max(low - self.factor.padding, lowest), min(high + self.factor.padding, highest)

    def is_steep(self, exponent: float) -> bool:
        """Return whether the solution rises so far on `interval` that plain polynomials would follow it slowly."""
        low, high = self.interval(exponent)
        return bool((self.growth > _STEEP_GROWTH).any(where=(low <= self.grid) & (self.grid <= high)))

    def growth_at(self, x: Array) -> Array:
        """Return how far the log of the solution rises at any states."""
        return self._between(self.coordinate.of(x), np.nan_to_num(self.growth))

    def hitting_exponent(self, u: Array) -> Array:
        """Return the tail exponent at u if the payoff were 1. It is 0 among the states."""
        between = self._between(u, self._roots_of_exponents)
        return between * np.abs(between)

    @functools.cached_property
    def _roots_of_exponents(self) -> Array:
        """The exponents' signed square roots are nearly linear in the distance, and so interpolate well."""
        priced = (found.unpaid + price for found, price in zip(self._profiles, self._prices, strict=True))
        exponents = np.fmin(functools.reduce(np.fmin, priced), _HUGE_EXPONENT).clip(-_HUGE_EXPONENT)
        for side, own, edge in zip(self.grid, exponents, self.edges, strict=True):
            on_edge = side == edge
            if on_edge.any():  # the last cell's exponent is not known
                own[on_edge] = own[max(int(on_edge.argmax()) - 1, 0)]
        return np.sign(exponents) * np.sqrt(np.abs(exponents))

    def _between(self, u: Array, values: Array) -> Array:
        return np.interp(u, _in_order(self.grid), _in_order(values))

    def _first_grid(self) -> Array:
        factor = self.factor
        starts = np.array(self.start)[:, None]
        drift, variance, _ = factor.coefficients(starts, self._rings[0])
        years = factor.horizon
        if factor.problem.settling_periods:  # only the first of those runs at the factors' own pace
            first = slice(None, None, len(factor.problem.periods))
            drift, variance, years = drift[first], variance[first], math.inf
        spread = math.sqrt(abs(variance.max()) * min(years, _YEARS_OF_NOISE))
        spread += abs(drift).max() * min(years, _YEARS_OF_DRIFT)
        if not math.isfinite(spread):
            raise ValueError(f"the drift or diffusion of {factor.name} is not finite at the state")
        low = max(self.edges[0], self.coordinate.limits[0])
        high = min(self.edges[1], self.coordinate.limits[1])
        grid = starts + OUTWARD * _OFFSETS * max(spread, factor.padding)
        grid = np.minimum(np.maximum(grid, low), high)
        # The exponent's integrand has a pole at an edge, and a cell that closes in on it would be far overstated.
        for side, edge in zip(grid, self.edges, strict=True):
            if side[-1] == edge:
                gaps = np.abs(side - edge)
                closing_in = np.flatnonzero(_CLOSING_IN * gaps[1:] < gaps[:-1])
                if len(closing_in):
                    side[closing_in[0] + 1 :] = edge
        return grid

    def _zoomed_grid(self, steep_parts: Sequence[Interval | None]) -> Array:
        """Return a finer grid. Both sides must stay equally long, so one with no steep part refines its last cell."""
        spans = np.array([steep_part or side[-2:] for steep_part, side in zip(steep_parts, self.grid, strict=True)])
        added = np.linspace(spans[:, 0], spans[:, 1], _ZOOM_POINTS + 2)[1:-1].T
        return OUTWARD * np.sort(OUTWARD * np.hstack([self.grid, added]))

    def _measure(self, grid: Array) -> None:
        self._profiles = [profile(self.factor, grid, positions) for positions in self._rings]
        rings = zip(self._profiles, NEIGHBOUR_EXPONENTS, strict=False)
        self._prices = [self._price(found, grid, exponent) for found, exponent in rings]
        priced = [found.exponent + price for found, price in zip(self._profiles, self._prices, strict=True)]
        exponents = functools.reduce(np.fmin, priced)
        inwards = np.where(np.isnan(exponents), np.inf, exponents)[:, ::-1]
        floors = np.fmin.accumulate(inwards, axis=1)[:, ::-1]
        self.grid = grid
        self._nearest = self._profiles[0]
        self.growth = self._nearest.growth
        self._sides = list(map(_Side, grid.tolist(), exponents.tolist(), floors.tolist()))

    def _price(self, found: Profile, grid: Array, ring_exponent: float) -> Array | float:
        """Return what arriving at each point costs beyond `found.hitting_exponent`."""
        if self.gaussian is None:
            return ring_exponent
        interest = self.factor.horizon * np.maximum(-found.rate, 0)
        least = np.maximum(self.gaussian.hitting_exponent(self.factor.state(grid)), ring_exponent) - interest
        return np.fmax(ring_exponent, least - found.hitting_exponent)

    def _steep_part(self, side: _Side) -> Interval | None:
        """Return the stretch where the exponent shoots up within a cell or so, as under strong mean reversion."""
        grid, _, floors = side
        first = side.last_below(LEAST_CUT_EXPONENT)
        last = min(bisect.bisect_left(floors, _NEGLIGIBLE_EXPONENT), len(grid) - 1)
        leaps = any(_leaps(near, far) for near, far in itertools.pairwise(floors[first : last + 1]))
        if leaps and abs(grid[last] - grid[first]) > self.factor.padding:
            return grid[max(first - 1, 0)], grid[last]
        return None

    def _cut(self, side: int, wanted: float) -> float:
        grid, exponents, _ = self._sides[side]
        edge = self.edges[side]
        outward = 1 if side else -1
        last = self._sides[side].last_below(wanted)  # the last point that still matters
        if last + 1 == len(grid) or grid[last + 1] == edge:
            return self._far_end(side, wanted)
        near, far = exponents[last], exponents[last + 1]
        if math.isnan(far):
            if near >= _NEGLIGIBLE_EXPONENT:
                return grid[last]
            raise self._undefined(side, grid[last + 1])
        share = (wanted - near) / (far - near) if far > near and not _leaps(near, far) else 1.0
        cut = grid[last] + share * (grid[last + 1] - grid[last]) + outward * self.factor.padding
        # Stopping a strong outward drift leaves a front that little noise cannot smooth. Go on to where it turns.
        drift = self._nearest.outward_drift
        first = self._sides[side].last_below(LEAST_CUT_EXPONENT)
        push = max(drift.item(side, first), drift.item(side, last))  # so that a wider cut never ends sooner
        if push > 0 and push * push * self.factor.horizon > STRONG_DRIFT**2 * self._nearest.variance[side, last]:
            turn = last + int(np.argmax(drift[side, last:] < 0))
            cut = outward * max(outward * cut, outward * grid[turn])
        return edge if outward * (cut - edge) > 0 else cut

    def _far_end(self, side: int, wanted: float) -> float:
        """Return the end of the interval where the whole grid matters."""
        end, exponent = self._sides[side].grid[-1], self._sides[side].exponents[-1]
        if end == self.edges[side]:
            self._require_closed(side)
            return end
        if exponent >= min(wanted, _NEGLIGIBLE_EXPONENT):
            return end
        if side == 0 and end < _AT_THE_EDGE and exponent >= 0:
            return end
        raise self._unbounded(side)

    def _require_closed(self, side: int) -> None:
        """Refuse an edge as the end of the interval, unless the model itself keeps the process inside."""
        if side in self._closed_sides:
            return
        factor, region = self.factor, self.factor.region
        edge = factor.domain[side]
        outward = 1 if side else -1
        # Other factors may push this one out from some positions, as in MultiCIR, but not from here and from 0.
        state = [np.clip([x, 0.0], *ends) for x, ends in zip(region.box.middle, region.domain, strict=True)]
        state[factor.axis] = np.full(2, edge)
        for period in factor.problem.periods:
            variance = period.coefficient(factor.axis, factor.axis).on(state).max()
            drift = (outward * period.coefficient(factor.axis).on(state)).min()
            if not (abs(variance) <= _VANISHING and drift <= _VANISHING):
                raise ValueError(
                    f"{factor.name} can cross the edge of its domain at {edge:g}, where the diffusion "
                    "must vanish and the drift must not point outward; widen the domain or change the model"
                )
        self._closed_sides.add(side)

    def _undefined(self, side: int, u: float) -> Exception:
        """Return the error for a NaN exponent at u: something has overflowed, or has left its own domain."""
        state = self.factor.states(np.array([u]), self._rings[0][0])
        if any(abs(function.on(state)[0]) > _OVERFLOWING for function in self.factor.problem.functions):
            return self._unbounded(side)
        return ValueError(
            f"the model or payoff is not defined at {self.factor.name} = {self.coordinate.state(u):.3g}, "
            "which the process can come near; give the state a domain"
        )

    def _unbounded(self, side: int) -> Unbounded:
        return Unbounded(
            f"the expectation may not exist: the part from {'high' if side else 'low'} values of {self.factor.name} "
            "never becomes negligible (too heavy a tail, an exploding process, or a rate that falls without bound)"
        )


def _in_order(sides: Array) -> Array:
    return np.concatenate([sides[0, ::-1], sides[1]])


def _leaps(near: float, far: float) -> bool:
    """Return whether a straight line between two exponents could badly overstate those between."""
    return near == -math.inf or far > _LEAP * max(near, 0) + _LEAP
