"""Each option's value: the integral of the density times the positive gain, on lines across its exercise boundary."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..bases import Degrees, Frame, FramedBox, WhitenedTotalDegree
from ..bases.hermite_polynomials import gauss_rule
from ..bases.whitened import HermiteCrossings, tensor_rule
from ..problem import Period
from .bonds import bonds_between
from .densities import Stops, densities_at
from .europeans import Europeans
from .points import Points

# Options are taken this many at a time, which bounds the memory.
_MOST_OPTIONS = 256


class ForwardBases(NamedTuple):
    """The basis on which `bonds` are valued, and the `stops` of the pass, with every expiry.

    reach: how many deviations from the center of a law matter.
    lines, points: how many lines an option's integral takes in two factors, and the least points on each.
    """

    bonds: WhitenedTotalDegree | FramedBox
    stops: Stops
    reach: float
    lines: int
    points: int

    @property
    def of_bonds(self) -> Degrees | FramedBox:
        """The polynomials of the bonds, in the coordinates of their frame."""
        return self.bonds if isinstance(self.bonds, FramedBox) else self.bonds.degrees


def by_forward_pass(
    periods: Sequence[Sequence[Period]], state: Array, options: Europeans, bases: ForwardBases, is_scaled: bool
) -> tuple[Array, Array]:
    """Return the options' values with the axes (tangent, option), and the size of each one's cash today.

    periods: those of the generator, and then of each bumped copy.
    is_scaled: whether each payment is scaled so that its amount is what it is worth today, at this state.
    """
    bonds, columns = bonds_between(periods, options.expiries[options.options], options.times, bases.bonds)
    densities = densities_at(periods, state, bases.stops, bases.reach)
    stop_of = bases.stops.times.searchsorted(options.expiries)
    values, sizes = [], []
    for run in _runs(bases.stops.kept[stop_of]):
        own, paid = options.only(run)
        stops, expiry_of = np.unique(stop_of[run], return_inverse=True)
        used, own_columns = np.unique(columns[paid], return_inverse=True)
        frames = bases.stops.frames.only(stops).within(bases.bonds.frame)
        stacked = np.array([densities[stop] for stop in stops.tolist()])
        degrees = Degrees(len(state), bases.stops.kept.item(stops[0]))
        expiries = _Expiries(stacked, degrees, frames, expiry_of, bases)
        value, size = expiries.values(own, bonds[:, used], own_columns, is_scaled)
        values.append(value)
        sizes.append(size)
    return np.hstack(values) * options.signs, np.concatenate(sizes)


def _runs(degrees: Array) -> Iterator[slice]:
    """Yield runs of options whose densities have one degree, and which are few enough to be taken together."""
    (changes,) = np.diff(degrees, prepend=0, append=0).nonzero()
    for first, stop in itertools.pairwise(changes.tolist()):
        for start in range(first, stop, _MOST_OPTIONS):
            yield slice(start, min(start + _MOST_OPTIONS, stop))


class _Expiries(NamedTuple):
    """The `densities` (expiry, tangent, basis function) that `degrees` allows, for a run of options.

    frames: those of the densities, within the frame of the bonds.
    expiry_of: the place among them of each option's expiry.
    """

    densities: Array
    degrees: Degrees
    frames: Frame
    expiry_of: Array
    bases: ForwardBases

    def values(self, options: Europeans, bonds: Array, columns: Array, is_scaled: bool) -> tuple[Array, Array]:
        """Return what `by_forward_pass` does, given the `bonds` and the column of each payment among them."""
        expiry_of, paying, variants = self.expiry_of, options.options, len(bonds)
        to_today, to_slopes = self._functionals(variants)
        prices = to_today @ bonds[0].T
        prices[:, 1:] += (bonds[1:] @ to_today[:, 0].T).transpose(2, 0, 1)
        prices = prices[expiry_of[paying], :, columns].T  # today's, with the axes (variant, payment)
        amounts = options.amounts / prices[0] if is_scaled else options.amounts
        cash = np.zeros((len(expiry_of), bonds.shape[1]))
        np.add.at(cash, (paying, columns), amounts)
        gains = cash @ bonds

        slopes = np.vecdot(to_slopes[expiry_of], gains[0, :, None])
        payoffs, state_prices = self._exercised(gains[0], slopes, with_state_prices=variants > 1)
        values = np.vecdot(self.densities[expiry_of], payoffs[:, None]).T
        if state_prices is not None:  # the boundary is held, as its movement changes nothing to first order
            values[1:variants] += np.vecdot(gains[1:], state_prices)
            if is_scaled:
                worth = amounts * (state_prices @ bonds[0].T)[paying, columns]
                values[1:variants] -= np.add.reduceat(worth * prices[1:] / prices[0], options.firsts[:-1], axis=1)
        return values, np.bincount(paying, np.abs(amounts * prices[0]))

    def _functionals(self, variants: int) -> tuple[Array, Array]:
        """Return the rows that take a function on the bonds' basis to its value today, and to its mean slopes.

        Their axes are (expiry, variant or factor, basis function).
        """
        of_bonds = self.bases.of_bonds
        nodes, weights = tensor_rule(*((count + self.degrees.total) // 2 for count in of_bonds.shape))
        densities = Points(nodes[None], self.degrees).values(self.densities[:, :variants])
        both = np.concatenate([densities, np.broadcast_to(nodes, (len(densities), *nodes.shape))], axis=1)
        rows = Points(self.frames.states(nodes), of_bonds).moments(both * weights)
        return rows[:, :variants], rows[:, variants:]

    def _exercised(self, gains: Array, slopes: Array, with_state_prices: bool) -> tuple[Array, Array | None]:
        """Return each gain's positive part on its density's basis, and that density where it is exercised, as a row."""
        count, factors = slopes.shape
        along = gauss_rule(max(self.bases.points, self.degrees.total))
        sideways = gauss_rule(self.bases.lines if factors > 1 else 1)
        z = np.array([np.tile(along.nodes, len(sideways.nodes)), sideways.nodes.repeat(len(along.nodes))])[
            None, :factors
        ]
        if factors > 1:
            angles = np.arctan2(slopes[:, 1], slopes[:, 0])
            cosines, sines = np.cos(angles), np.sin(angles)
            z = np.array([[cosines, -sines], [sines, cosines]]).transpose(2, 0, 1) @ z
        for_gains = Points(self.frames.only(self.expiry_of).states(z), self.bases.of_bonds)
        for_densities = Points(z, self.degrees)

        values = [for_gains.values(gains[:, None])]
        if with_state_prices:
            values.append(for_densities.values(self.densities[self.expiry_of, :1]))
        to_series = along.table * along.root_weights
        lines = np.reshape(values, (len(values), -1, len(along.nodes))) @ to_series.T
        reaches = np.sqrt(np.maximum(self.bases.reach**2 - sideways.nodes**2, 0))
        positive = HermiteCrossings(lines[0], np.tile(reaches, count)).where_positive(lines) @ to_series
        weighted = positive.reshape(len(values), count, 1, -1) * (sideways.root_weights**2).repeat(len(along.nodes))
        payoffs = for_densities.moments(weighted[0])[:, 0]
        return payoffs, for_gains.moments(weighted[1])[:, 0] if with_state_prices else None
