"""Contracts by exact transition densities: from one right to the next, the value is integrated against the law.

Gauss panels are split wherever a choice changes, so each integrand is smooth. Payments are exact bond prices.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .affine_laws import Law, Lines
from .closed_forms import Array
from .exact import mp
from .richardson import Answer
from .terms import Coupon, Flows, Right, Terms

# A panel spans this many deviations of a transition, with this many points. The second run is finer by the factor.
_PANEL = 3.0
_POINTS = 12
_FINER = 1.3
# Beside an edge, each panel ends at most this many times as far from it as it begins.
_GRADING = 3.0
# The secant method stops at a step of this many deviations, as an error in a root moves a price by its square.
_ROOT_RESOLUTION = 1e-8
_ROOT_STEPS = 50
# Rounding, relative to the largest payment's worth, for each date. It adds up as a random walk.
_ROUNDING = 4e-15
# Densities are taken for this many pairs of states at a time.
_BLOCK = 1_000_000
# In one factor, this many states at a time reach about the second number of nodes, down to this share of their peaks.
_ROWS, _NEARBY, _NEGLIGIBLE = 100, 300, 1e-20

Values = Callable[[Array], Array]


def price(law: Law, state: ArrayLike, terms: Terms) -> Answer:
    """Return a price whose error is the change from a coarser run, and rounding."""
    start = np.ravel(state).astype(float)
    bonds = _Bonds(law, terms, len(start))
    coarse, fine = (_induct(law, start, terms, bonds, fineness) for fineness in (1.0, _FINER))
    size = max(abs(bonds.worth(0.0, [flow], start[None])[0]) for flow in set(terms.payments))
    rounding = _ROUNDING * max(size, abs(fine), 1) * math.sqrt(len(bonds.stops))
    return Answer(np.array(fine), np.array(abs(fine - coarse) + rounding))


def pairs(law: Law, state: ArrayLike, terms: Terms) -> float:
    """About how many densities the finer run of `price` takes, which sets its time."""
    times = _stops(terms)
    nodes = [1.0]
    for place, time in enumerate(times[1:], start=1):
        gaps = list(itertools.pairwise(times[place - 1 : place + 2]))
        lines = law.lines(np.ravel(state).astype(float), time, gaps, terms.end, _FINER)
        nodes.append(lines.number * (lines.high - lines.low) * _FINER / _PANEL * _POINTS)
    if np.size(state) == 1:
        return sum(max(earlier, later) * min(earlier, later, _NEARBY) for earlier, later in itertools.pairwise(nodes))
    return sum(earlier * later for earlier, later in itertools.pairwise(nodes))


def _stops(terms: Terms) -> list[float]:
    """Return today, and each time at which a right is chosen or a coupon is set."""
    return sorted({0.0, *(right.time for right in terms.rights), *(coupon.start for coupon in terms.coupons)})


class _Bonds:
    """The price at each date of 1 at each later one, as `exp(level - slopes @ x)`."""

    def __init__(self, law: Law, terms: Terms, factors: int) -> None:
        times = {*_stops(terms), *(time for time, _ in terms.payments)}
        self.stops = sorted(times, reverse=True)
        self._rows = {time: row for row, time in enumerate(self.stops)}
        levels, slopes = np.zeros(1), np.zeros((1, factors))
        self._at = {self.stops[0]: (levels, slopes)}
        for end, begin in itertools.pairwise(self.stops):
            levels, slopes = law.carry(begin, end, levels, slopes)
            levels, slopes = np.append(levels, 0.0), np.vstack([slopes, np.zeros(factors)])
            self._at[begin] = levels, slopes

    def worth(self, time: float, flows: Flows, x: Array) -> Array:
        levels, slopes = self._at[time]
        rows = [self._rows[due] for due, _ in flows]
        return np.exp(levels[rows] - x @ slopes[rows].T) @ np.array([amount for _, amount in flows])

    def over(self, coupon: Coupon, x: Array) -> Array:
        """Return the price at a coupon's start of 1 at its end."""
        return self.worth(coupon.start, [(coupon.end, 1.0)], x)


def _induct(law: Law, state: Array, terms: Terms, bonds: _Bonds, fineness: float) -> float:
    times, end = _stops(terms), terms.end
    by_time = defaultdict(list)
    for right in terms.rights:
        by_time[right.time].append(right)

    def integrand(time: float, gaps: Sequence[tuple[float, float]], values: Values, kinks: Sequence[Values]) -> _Later:
        lines = law.lines(state, time, gaps, end, fineness)
        numbers, places = np.zeros(0, int), np.zeros(0)
        for kink in kinks:
            own_numbers, own_places = _roots(kink, lines, fineness, numbers, places)
            numbers, places = np.append(numbers, own_numbers), np.append(places, own_places)
        nodes, weights = _nodes(lines, numbers, places, fineness)
        return _Later(time, nodes, weights * values(nodes))

    def exchanged(right: Right) -> Values:
        """Return what a right brings, as a function of the state when it is chosen."""
        parts: list[Values] = [partial(bonds.worth, right.time, right.flows)]
        for coupon in right.coupons:
            parts.append(worth := partial(_coupon_worth, coupon, bonds))
            if coupon.start > right.time:
                set_later = integrand(coupon.start, [(right.time, coupon.start)], worth, _at_limits(coupon, bonds))
                parts[-1] = partial(set_later.expected, law, right.time)
        return lambda x: np.sum([part(x) for part in parts], axis=0)

    later: _Later | None = None
    for place, time in reversed(list(enumerate(times))):
        held = partial(_held, law, terms, bonds, time, later)
        offers = [(right.sign, exchanged(right)) for right in by_time[time]]
        chosen = partial(_chosen, held, offers)
        if not time:
            break
        kinks = [kink for coupon in terms.coupons if coupon.start == time for kink in _at_limits(coupon, bonds)]
        kinks += [partial(_gain, held, offer) for _, offer in offers]
        later = integrand(time, list(itertools.pairwise(times[place - 1 : place + 2])), chosen, kinks)
    return float(chosen(state[None])[0] + sum(amount for due, amount in terms.flows if not due))


class _Later(NamedTuple):
    """A value at `time`, as `weighted` values at the `nodes` of a quadrature."""

    time: float
    nodes: Array
    weighted: Array

    def expected(self, law: Law, earlier: float, x: Array) -> Array:
        """Return the discounted expectation from each state at an earlier time."""
        if x.shape[1] > 1 or len(self.nodes) < 2 * _NEARBY or len(x) < _ROWS:
            blocks = np.array_split(x, len(x) * len(self.nodes) // _BLOCK + 1)
            return np.concatenate([law.density(earlier, self.time, own, self.nodes) @ self.weighted for own in blocks])
        # In one factor, neighbouring states reach only the nodes from where the first does to where the last does.
        parts = []
        for block in np.array_split(x, math.ceil(len(x) / _ROWS)):
            at_ends = law.density(earlier, self.time, block[[0, -1]], self.nodes[::_POINTS])
            reached = np.flatnonzero((at_ends >= _NEGLIGIBLE * at_ends.max(axis=1, keepdims=True)).any(axis=0))
            near = slice(_POINTS * max(reached[0] - 1, 0), _POINTS * (reached[-1] + 2))
            parts.append(law.density(earlier, self.time, block, self.nodes[near]) @ self.weighted[near])
        return np.concatenate(parts)


def _held(law: Law, terms: Terms, bonds: _Bonds, time: float, later: _Later | None, x: Array) -> Array:
    """What the contract is worth at `time` if no right is used then."""
    coupons = sum(_coupon_worth(coupon, bonds, x) for coupon in terms.coupons if coupon.start == time)
    if later is None:
        return coupons + bonds.worth(time, [*(flow for flow in terms.flows if flow[0] > time), *terms.final], x)
    meanwhile = bonds.worth(time, [flow for flow in terms.flows if time < flow[0] <= later.time], x)
    return coupons + meanwhile + later.expected(law, time, x)


def _coupon_worth(coupon: Coupon, bonds: _Bonds, x: Array) -> Array:
    return coupon.worth(bonds.over(coupon, x))


def _at_limits(coupon: Coupon, bonds: _Bonds) -> list[Values]:
    """Return functions that are 0 where a coupon's rate meets its floor or its cap."""
    return [partial(_above_limit, coupon, limit, bonds) for limit in coupon.limits]


def _above_limit(coupon: Coupon, limit: float, bonds: _Bonds, x: Array) -> Array:
    return coupon.rate(bonds.over(coupon, x)) - limit


def _chosen(held: Values, offers: Sequence[tuple[int, Values]], x: Array) -> Array:
    values = held(x)
    for sign, offer in offers:
        values = sign * np.maximum(sign * values, sign * offer(x))
    return values


def _gain(held: Values, offer: Values, x: Array) -> Array:
    return offer(x) - held(x)


def _roots(gain: Values, lines: Lines, fineness: float, kinked: Array, kinks: Array) -> tuple[Array, Array]:
    """The number of the line that each is on, and its place. A gain can turn at the `kinks` of the `kinked` lines."""
    even = np.linspace(lines.low, lines.high, math.ceil((lines.high - lines.low) * fineness) + 1)
    on_line = np.append(np.arange(lines.number).repeat(len(even)), kinked)
    z = np.append(np.tile(even, lines.number), kinks)
    order = np.lexsort((z, on_line))
    on_line, z = on_line[order], z[order]
    values = gain(lines.states(on_line, z))
    (cells,) = np.nonzero(((values[:-1] > 0) != (values[1:] > 0)) & (on_line[:-1] == on_line[1:]))
    numbers, left, right = on_line[cells], z[cells], z[cells + 1]
    before, at_before, now, at_now = left, values[cells], right, values[cells + 1]
    for _ in range(_ROOT_STEPS):
        if not (np.abs(now - before) > _ROOT_RESOLUTION).any():
            break
        rise = at_now - at_before
        step = np.divide(at_now * (now - before), rise, out=np.zeros(len(rise)), where=rise != 0)
        before, at_before, now = now, at_now, np.clip(now - step, left, right)
        at_now = gain(lines.states(numbers, now))
    return numbers, now


def _nodes(lines: Lines, numbers: Array, roots: Array, fineness: float) -> tuple[Array, Array]:
    """States on all the lines, and the volume that each stands for."""
    even = np.linspace(lines.low, lines.high, math.ceil((lines.high - lines.low) * fineness / _PANEL) + 1)
    points, shares = special.roots_legendre(_POINTS)
    states, weights = [], []
    for number in range(lines.number):
        ends = np.union1d(even, roots[numbers == number])
        if lines.power is not None:
            count = math.ceil(math.log(even[2] / ends[1], _GRADING))
            ends = np.union1d(ends, np.geomspace(ends[1], even[2], count + 1)[1:-1])
        halves = np.diff(ends)[:, None] / 2
        z, lengths = ends[:-1, None] + halves * (points + 1), halves * shares
        if lines.power is not None:
            z[0], lengths[0] = ends[1] * _edge_rule(lines.power)
        states.append(lines.states(np.full(z.size, number), z.ravel()))
        weights.append(lengths.ravel() * lines.volume(z.ravel()))
    return np.concatenate(states), np.concatenate(weights)


@cache
def _edge_rule(power: float) -> Array:
    """Points and weights from 0 to 1, for a polynomial times that power. scipy's lose digits as it nears -1."""
    points, shares = mp.gauss_quadrature(_POINTS, "jacobi", 0, mp.mpf(power))
    rule = [[(1 + x) / 2, share / (1 + x) ** power / 2] for x, share in zip(points, shares, strict=True)]
    return np.array(rule, float).T
