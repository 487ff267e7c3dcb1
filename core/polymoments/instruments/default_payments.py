"""Payments at the moment of default, as cash on the nodes of a Gauss-Legendre rule.

Let default at `t` pay `D(t)`, and let `G(t)` be the value of 1 that is paid at a default before `t`. With a known
discount factor `P`, integration by parts gives

    ∫ P D dG  =  (the steps of D, each times P G on its date)  +  ∫ P (r D - D') G dt,

where `r` is the rate of `P`. The last integral becomes cash on the nodes, which is paid if default has come. So only
the law of default is needed, and not its density. Where the rate is known, `G` is 1 less the chance of survival.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..arrays import EPS, Array
from ..engine import Claim, Payments
from ..market import NO_INTEREST, Curve, forward_rates

# The law of default changes fastest at the start, so the first year is cut finer there.
_EARLY_KNOTS = (1 / 1024, 1 / 128, 1 / 16, 1 / 4)
# A panel is at most this many years long, unless that would add over the second number of panels.
_LONGEST_PANEL, _MOST_ADDED_PANELS = 0.5, 200
# A panel of about a whole number of those, such as half a year in days, is not cut once more for this share of one.
_PANEL_SLACK = 0.05
# Times that differ by under this share, as one date reached from two maturities does, are one knot.
_SAME_KNOT = 4 * EPS
# A claim leaves its value in this column.
_VALUE = 0


def knots_of(dates: Array, breaks: Sequence[float] | Array, early: Sequence[float] = _EARLY_KNOTS) -> Array:
    """Return the ends of the panels from today to the last of `dates`. The integrands are smooth between `breaks`."""
    horizon = dates.max(initial=0)
    knots = np.concatenate([[0.0], dates, breaks, early])
    knots = np.sort(knots[knots <= horizon])
    knots = knots[np.diff(knots, append=math.inf) > _SAME_KNOT * knots]
    longest = max(_LONGEST_PANEL, horizon / _MOST_ADDED_PANELS)
    counts = np.ceil(np.diff(knots) / longest - _PANEL_SLACK).clip(1)
    return np.interp(np.arange(counts.sum() + 1), np.append(0.0, counts.cumsum()), knots)


def gauss_rule(knots: Array, count: int) -> tuple[Array, Array]:
    """Return the times of a rule on each panel, and the length that each stands for, with the axes (panel, node)."""
    points, shares = _legendre(count)
    halves = np.diff(knots)[:, None] / 2
    return knots[:-1, None] + halves * (points + 1), halves * shares


@functools.cache
def _legendre(count: int) -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(count)


def on_nodes(claim: Claim, knots: Array, count: int, curve: Curve = NO_INTEREST, spread: float = 0.0) -> Claim:
    """Return the claim with no streams, and with what default pays as cash on dates, at `count` nodes a panel.

    The cash is then to be discounted from its dates on `curve` and at `spread`, whether or not default has come.
    """
    knots = knots[: knots.searchsorted(claim.horizon) + 1]
    times, lengths = gauss_rule(knots, count)
    rates = forward_rates(curve, times) + spread
    added = []
    for column in claim.columns_paid_when_stopped():
        owed, stream = _default_payment(claim, column, knots)
        amounts = lengths * (rates * (owed[:, None] + stream[:, None] * (knots[1:, None] - times)) + stream[:, None])
        is_paid = amounts != 0
        added.append(Payments(times[is_paid], column, 0.0, amounts[is_paid]))
    return claim.without_streams(added)


def on_survival(claim: Claim, knots: Array, count: int, curve: Curve, spread: float = 0.0) -> Claim:
    """Return a claim of the same value, whose cash is paid only while there has been no default.

    Default must pay the same on both sides of each choice, as it does for a call, a put and an option that lapses.
    """
    with_nodes = on_nodes(claim, knots, count, curve, spread)
    _, amounts, _ = claim.stopped_cash(_VALUE)
    streamed = sum(own.rate * (own.end - own.start) for own in claim.streams if own.column == _VALUE)
    for_default_today = amounts.sum() + streamed
    if not for_default_today:
        return with_nodes.less_stopped([])
    return with_nodes.less_stopped([Payments(np.zeros(1), _VALUE, for_default_today, 0.0)])


def _default_payment(claim: Claim, column: int, knots: Array) -> tuple[Array, Array]:
    """Return for each panel what a column is paid for a default at its end, and the stream that adds to that before."""
    middles = (knots[:-1] + knots[1:]) / 2
    stream = np.zeros(len(middles))
    for start, end, own, rate in claim.streams:
        if own == column:
            stream[slice(*middles.searchsorted([start, end]))] += rate

    # Each step counts for the panels before it, back to where its column was last emptied.
    times, amounts, emptied = claim.stopped_cash(column)
    steps = np.append(stream * np.diff(knots), 0.0)
    np.add.at(steps, middles.searchsorted(times), amounts)
    emptied_knots = middles.searchsorted(emptied)
    steps[emptied_knots] = 0
    owed = np.zeros(len(middles))
    for first, last in itertools.pairwise(sorted({0, *emptied_knots.tolist(), len(middles)})):
        owed[first:last] = steps[last:first:-1].cumsum()[::-1]
    return owed, stream
