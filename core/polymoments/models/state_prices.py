"""Carry a lognormal model's state prices forward, and choose the scale of its rate so that bonds keep to a curve.

This is forward induction with Strang's splitting. The factor moves for half a step, the rate `exp(x)` discounts by one
weight, and the factor moves again. The error is in even powers of the step.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..engine import IMAGINARY_STEP, Basis, Function, Grid, Period, Term, exponentials, work
from ..errors import Breakdown

_ONE = Function.constant(1.0)
_POSITION = Term(Function(lambda x: x[0]), ())
# Halley's method stops after a step of this share of the weight, which leaves under its cube, or at rounding.
_SMALL_STEP = 2e-4
_ROUNDING = 1e-15
_MOST_STEPS = 40
# The work of one step in time.
_STEP_COST = 5 * work.CALL
# Matrices are exponentiated together, up to this many entries at a time.
_STACKED_ENTRIES = 2**18


class Steps(NamedTuple):
    """The pieces between `bounds`, each cut into its entry of `counts` even steps."""

    bounds: Array
    counts: Array

    @property
    def lengths(self) -> Array:
        """The length of each piece's steps."""
        return np.diff(self.bounds) / self.counts

    @property
    def times(self) -> Array:
        """The ends of all the steps, from the first bound on."""
        return np.interp(np.arange(self.counts.sum() + 1), np.append(0, self.counts.cumsum()), self.bounds)


class StatePrices:
    """The factor's generators on one basis, in a frame in which the rate is diagonal.

    periods: those of the factor alone, and then of each bumped copy.
    today: the state, as one point.
    """

    def __init__(self, periods: Sequence[Sequence[Period]], basis: Basis, today: Array) -> None:
        if isinstance(basis, Grid):
            points, frame = basis.grid[0], np.eye(basis.size)
        else:  # Gauss's nodes, for orthonormal polynomials
            points, frame = np.linalg.eigh(np.asarray(basis.matrix([_POSITION])))
        self._ends = np.array([period.end for period in periods[0]])
        self._generators = [frame.T @ np.array([basis.matrix(own.terms) for own in same]) @ frame for same in periods]
        self._is_bumped = np.array([[own.is_bumped for own in same] for same in periods])
        self._today = basis.rows(today)[0] @ frame
        self._rates = np.exp(points)
        self._moments = self._rates ** np.arange(3)[:, None] * (basis.project(_ONE) @ frame)

    def weights_for(self, steps: Steps, falls: Array) -> tuple[Array, Array]:
        """Return the weight of each step, and its mean rate. In each piece, a step lowers a bond's log by `falls`."""
        work.spend(_STEP_COST * steps.counts.sum())
        halves = self._half_steps(steps, 0)
        prices, minus_rates = self._today, -self._rates
        found = []
        mean, trend = math.inf, 1.0
        for half, count, fall in zip(halves, steps.counts.tolist(), falls.tolist(), strict=True):
            half = half * math.exp(fall / 2)  # which keeps the state prices' sum at 1
            whole = half.dot(half)
            moments = self._moments * math.exp(fall / 2)
            for step in range(count):
                prices = prices.dot(whole if step else half)
                guess = mean
                weight, mean = self._weight(prices * moments, fall / (mean * trend))
                trend = mean / guess or 1.0
                found.append((weight, mean))
                prices *= np.exp(minus_rates * weight)
            prices = prices.dot(half)
        weights, means = np.array(found).T
        return weights, means

    def _weight(self, moments: Array, weight: float) -> tuple[float, float]:
        """Return the weight that discounts the first row of `moments` to a sum of 1, and the mean rate."""
        for _ in range(_MOST_STEPS):
            mass, first, second = moments.dot(np.exp(self._rates * -weight)).tolist()
            if not (mass > 0 and first > 0):
                raise Breakdown("the state prices do not stay positive")
            miss, mean = math.log(mass), first / mass
            change = miss / mean / max(1 - miss * (second / mass / mean**2 - 1) / 2, 0.5)
            weight += change
            if abs(change) <= _SMALL_STEP * weight or abs(miss) < _ROUNDING:
                return weight, mean
        raise Breakdown("no scale of the rate meets the curve")

    def moves_of(self, steps: Steps, weights: Array, log_moves: Array) -> tuple[Array, Array]:
        """Return the derivatives of `weights` that keep bonds on a moving curve, and the mean rates.

        log_moves: the derivatives of the log of the bond's price at each step's end, with a row for each move.
        The result has a row for the second derivative in the first move, one for each move, and one for each bumped
        copy, which holds the curve.
        """
        work.spend(_STEP_COST * len(weights) * (3 + len(log_moves) / 10))
        halves, *bumped = (self._half_steps(steps, variant) for variant in range(len(self._generators)))
        derivatives = np.array([own.imag / IMAGINARY_STEP for own in bumped]).reshape(-1, *halves.shape)
        wanted = np.vstack([log_moves[0] ** 2, log_moves, np.zeros((len(bumped), len(weights)))])
        rows = np.zeros((1 + len(wanted), len(self._rates)))
        rows[0] = self._today
        rates, (ones, rate_moments, _) = self._rates, self._moments

        def half_step(rows: Array, piece: int) -> Array:
            moved = rows.dot(halves[piece])
            moved[len(rows) - len(bumped) :] += rows[0] @ derivatives[:, piece]
            return moved

        found, means = np.empty(wanted.shape), np.empty(len(weights))
        discounts = np.exp(-np.outer(weights, rates))
        for step, piece in enumerate(np.arange(len(halves)).repeat(steps.counts).tolist()):
            rows = half_step(rows, piece) * discounts[step]
            rows /= rows[0].dot(ones)
            means[step] = mean = rows[0].dot(rate_moments)
            first = (rows[2].dot(ones) - wanted[1, step]) / mean * rates
            rows[1] += first * (first * rows[0] - 2 * rows[2])
            found[:, step] = moves = (rows[1:].dot(ones) - wanted[:, step]) / mean
            rows[1:] -= moves[:, None] * (rates * rows[0])
            rows = half_step(rows, piece)
        return found, means

    def _half_steps(self, steps: Steps, variant: int) -> Array:
        """Return the exponential for half a step of each piece. A bumped copy has 0 where its bump is not in force."""
        generators = self._generators[variant]
        distinct, places = np.unique(
            self._ends.searchsorted(steps.bounds[1:]) + 0.5j * steps.lengths, return_inverse=True
        )
        periods, lengths = distinct.real.astype(int), distinct.imag
        needed = np.flatnonzero(self._is_bumped[variant, periods] | (variant == 0))
        halves = np.zeros((len(distinct), *generators.shape[1:]), generators.dtype)
        count = max(_STACKED_ENTRIES // len(self._rates) ** 2, 1)
        for first in range(0, len(needed), count):
            own = needed[first : first + count]
            halves[own] = exponentials(generators[periods[own]], lengths[own])
        return halves[places]
