"""The cash flows of credit default swaps, as weights on the law of default."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import checks
from ..arrays import EPS, Array
from ..market import MAX_FREQUENCY, Curve, forward_rates, payment_count, payment_dates

MAX_PREMIUMS = 1200
# The law of default changes fastest at the start, so the first year is cut finer there.
_EARLY_KNOTS = (1 / 64, 1 / 16, 1 / 4)
# Times that differ by under this share, as one date reached from two maturities does, are one knot.
_SAME_KNOT = 4 * EPS
# The weights and their products are held about this many times over, which counts against the size limit.
_COPIES = 30


class Weights(NamedTuple):
    """Each has shape (times, swaps). `premiums` weighs the value of being alive, and the others that of default."""

    times: Array
    protection: Array
    premiums: Array
    accrued: Array


class DefaultSwaps:
    """Swaps that end at `maturities`, discounted on `curve`. `breaks` are the times at which the model changes."""

    def __init__(self, maturities: Array, frequency: int, accrual: bool, curve: Curve, breaks: Sequence[float]) -> None:
        frequency = checks.integer("frequency", frequency, 1, MAX_FREQUENCY)
        longest = maturities.max(initial=0)
        checks.integer("the number of premiums", payment_count(longest, frequency), 0, MAX_PREMIUMS)
        self._accrual = accrual
        self._curve = curve
        self._schedules = [np.append(0.0, payment_dates(maturity, frequency)) for maturity in maturities]
        # The integrands are smooth between these.
        knots = np.concatenate([[0.0], *self._schedules, curve.times, breaks, _EARLY_KNOTS])
        knots = np.sort(knots[knots <= longest])
        self._knots = knots[np.diff(knots, prepend=-1.0) > _SAME_KNOT * knots]

    def weights(self, nodes: int) -> Weights:
        """Return the weights at the knots, and then at this many Gauss nodes between each two.

        Integrals against the law of default are taken by parts, so that the law is needed and not its density.
        """
        knots, curve = self._knots, self._curve
        inside, lengths = _gauss_rule(knots, nodes)
        checks.output_size(_COPIES * len(inside) * len(self._schedules))
        discounted = lengths * curve.discount(inside)
        forwards = forward_rates(curve, inside)

        times = np.append(knots, inside)
        protection, premiums, accrued = np.zeros((3, len(times), len(self._schedules)))
        between = slice(len(knots), None)
        for swap, dates in enumerate(self._schedules):
            paid = np.searchsorted(knots, dates[1:], side="right") - 1
            running = np.where(inside < dates[-1], discounted, 0.0)
            protection[paid[-1], swap] = curve.discount(dates[-1])
            protection[between, swap] = running * forwards
            premiums[paid, swap] = np.diff(dates) * curve.discount(dates[1:])
            if self._accrual:
                since_payment = inside - dates[np.searchsorted(dates, inside) - 1]
                accrued[paid, swap] = premiums[paid, swap]
                accrued[between, swap] = running * (forwards * since_payment - 1)
        return Weights(times, protection, premiums, accrued)


def _gauss_rule(knots: Array, nodes: int) -> tuple[Array, Array]:
    """Return the times of a rule on each interval, and the length that each stands for."""
    points, shares = np.polynomial.legendre.leggauss(nodes)
    halves = np.diff(knots)[:, None] / 2
    times = knots[:-1, None] + halves * (points + 1)
    return times.ravel(), (halves * shares).ravel()
