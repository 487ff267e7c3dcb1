"""Solve for the `alpha` with which a lognormal model meets every pillar of a curve, on one basis at a time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..engine import IMAGINARY_STEP, Basis, Function, Term, propagators
from ..errors import Breakdown
from ..market import Curve
from ..models import Dynamics

# Once the log of every price is this close, one more of Newton's steps leaves only rounding.
_NEAR = 1e-7
_MAX_STEPS = 30
# Matrices are exponentiated together, up to this many entries at a time.
_STACKED_ENTRIES = 2**16
_ONE = Function(lambda x: 1.0)
_LOGNORMAL_RATE = Term(Function(lambda x: np.exp(np.asarray(x[0]))), ())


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
    def meet(self, basis: Basis) -> float:
        """Move `alpha` to the solution on this basis. Gives the most by which it missed a price before.

        Newton's method is on the log of each forward rate, which is nearly linear in alpha. Where the last basis
        has left little to do, its slopes serve again.
        """
        generators = np.array([basis.matrix(period.terms) for period in self._periods])
        on_basis = generators, np.asarray(basis.matrix([_LOGNORMAL_RATE])), basis.rows(self._today)[0]
        ones = basis.project(_ONE)
        alpha, slopes = self.alpha, self._slopes
        misses = []
        for _ in range(_MAX_STEPS):
            carried = self._carried(*on_basis, alpha, with_slopes=slopes is None) @ ones
            logs = np.log(carried[:, 0])
            forwards = _increments(logs)
            if slopes is None:
                slopes = _increments(carried[:, 1:] / carried[:, :1]) / forwards[:, None]
            gaps = np.log(forwards / _increments(self._wanted))
            if not np.isfinite(gaps.sum() + slopes.sum()) or not slopes.diagonal().all():
                break
            alpha = alpha - np.linalg.solve(slopes, gaps)
            misses.append(np.abs(logs - self._wanted))
            if misses[-1].max() <= _NEAR:
                self.alpha, self._slopes = alpha, slopes
                return float((misses[0] * self._discounts).max())
            slopes = None
        raise Breakdown("no alpha meets one of the pillars")

    def _carried(self, generators: Array, rates: Array, today: Array, alpha: Array, with_slopes: bool) -> Array:
        """State prices at each pillar, and any derivatives in each alpha: shape (pillars, layers, basis functions)."""
        levels = np.exp(alpha + 1j * IMAGINARY_STEP if with_slopes else alpha)
        prices = np.zeros((1 + len(alpha) * with_slopes, len(today)))
        prices[0] = today
        at_pillars = np.empty((len(alpha), *prices.shape))
        for pillar, propagator in zip(self._pillar_of, self._propagators(generators, rates, levels), strict=True):
            moved = prices @ propagator
            at_pillars[pillar] = moved.real
            prices = at_pillars[pillar]
            if with_slopes:
                prices[1 + pillar] += moved[0].imag / IMAGINARY_STEP
        return at_pillars

    def _propagators(self, generators: Array, rates: Array, levels: Array) -> Iterator[Array]:
        count = max(_STACKED_ENTRIES // rates.size, 1)
        for first in range(0, len(self._lengths), count):
            part = slice(first, first + count)
            matrices = generators[self._period_of[part]] - levels[self._pillar_of[part], None, None] * rates
            yield from propagators(matrices, self._lengths[part])


def _increments(values: Array) -> Array:
    """From each pillar to the next, starting from 0."""
    steps = values.copy()
    steps[1:] -= values[:-1]
    return steps
