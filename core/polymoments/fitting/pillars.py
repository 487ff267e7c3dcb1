"""Solve for the `alpha` with which a lognormal model meets every pillar of a curve, on one basis at a time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..engine import IMAGINARY_STEP, Basis, Function, Term, exponentials
from ..errors import Breakdown
from ..market import Curve
from ..models import Dynamics

# Once the log of every price is this close, one more of Newton's steps leaves only rounding.
_NEAR = 1e-7
_MAX_STEPS = 30
# Matrices are exponentiated together, up to this many entries at a time.
_STACKED_ENTRIES = 2**16
_ONE = Function.constant(1.0)
_LOGNORMAL_RATE = Term(Function(lambda x: np.exp(np.asarray(x[0]))), ())


class _Parts(NamedTuple):
    """On one basis: each period's generator, the rate at an alpha of 0, the state today, and a payoff of 1."""

    generators: Array
    rates: Array
    today: Array
    ones: Array


class Pillars:
    """`dynamics` are those of the log of the rate, which is at the point `today`. `alpha` is the latest solution."""

    def __init__(self, dynamics: Dynamics, today: Array, curve: Curve, shift: float, alpha: Array) -> None:
        self.alpha = alpha
        self._today = today
        self._discounts = curve.discounts
        # The shift discounts by a known factor, so the search is on the lognormal part alone.
        self._wanted = np.log(curve.discounts) - shift * curve.times
        self._slopes: Array | None = None

        # Each stretch of time has one generator and one alpha.
        self._periods = dynamics.undiscounted().periods(curve.times[-1])
        period_ends = np.array([period.end for period in self._periods[:-1]])
        ends = np.union1d(curve.times, period_ends)
        self._lengths = np.diff(ends, prepend=0.0)
        self._period_of = period_ends.searchsorted(ends)
        self._pillar_of = curve.times.searchsorted(ends)

    @np.errstate(all="ignore")
    def meet(self, basis: Basis) -> Array:
        """Move `alpha` to the solution on this basis, and return by how much it missed each price before.

        Newton's method is on the log of each forward rate, which is nearly linear in alpha. Where the last basis
        has left little to do, its slopes serve again.
        """
        generators = np.array([basis.matrix(period.terms) for period in self._periods])
        rates = np.asarray(basis.matrix([_LOGNORMAL_RATE]))
        parts = _Parts(generators, rates, basis.rows(self._today)[0], basis.project(_ONE))
        alpha, slopes = self.alpha, self._slopes
        misses = []
        for _ in range(_MAX_STEPS):
            prices = self._prices(parts, alpha, with_slopes=slopes is None)
            logs = np.log(prices[:, 0])
            forwards = _increments(logs)
            if slopes is None:
                slopes = _increments(prices[:, 1:] / prices[:, :1]) / forwards[:, None]
            gaps = np.log(forwards / _increments(self._wanted))
            if not np.isfinite(gaps.sum() + slopes.sum()) or not slopes.diagonal().all():
                break
            alpha = alpha - np.linalg.solve(slopes, gaps)
            misses.append(logs - self._wanted)
            if np.abs(misses[-1]).max() <= _NEAR:
                self.alpha, self._slopes = alpha, slopes
                return misses[0] * self._discounts
            slopes = None
        raise Breakdown("no alpha meets one of the pillars")

    def _prices(self, parts: _Parts, alpha: Array, with_slopes: bool) -> Array:
        """Carry state prices forward. Each pillar has a row: its price, and then any derivatives in each alpha."""
        levels = np.exp(alpha + 1j * IMAGINARY_STEP if with_slopes else alpha)
        tangents = 1 + len(alpha) if with_slopes else 1
        carried = np.zeros((tangents, len(parts.today)))
        carried[0] = parts.today
        prices = np.empty((len(alpha), tangents))
        for pillar, propagator in zip(self._pillar_of, self._propagators(parts, levels), strict=True):
            moved = carried @ propagator
            carried = moved.real
            if with_slopes:
                carried[1 + pillar] += moved[0].imag / IMAGINARY_STEP
            prices[pillar] = carried @ parts.ones
        return prices

    def _propagators(self, parts: _Parts, levels: Array) -> Iterator[Array]:
        generators, rates, _, _ = parts
        count = max(_STACKED_ENTRIES // rates.size, 1)
        for first in range(0, len(self._lengths), count):
            own = slice(first, first + count)
            matrices = generators[self._period_of[own]] - levels[self._pillar_of[own], None, None] * rates
            yield from exponentials(matrices, self._lengths[own])


def _increments(values: Array) -> Array:
    """Return the change from each pillar to the next, starting from 0."""
    return np.diff(values, axis=0, prepend=0.0)
