"""The errors in the derivatives of a bond with windows that the changes between its levels need not show."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..instruments import WindowClaim, first_span

# Beside today's exercise boundary, a level's price ripples with the rate, and the levels' derivatives can agree by
# chance. The ripples are as wide as the rate's deviation over the first span. A first derivative may be off by the
# first share of that span, and by the second share of its own change across that width.
_SHARE_OF_THE_SPAN, _SHARE_OF_THE_CHANGE = 0.5, 0.05
# The second derivative jumps at the boundary, and the levels smooth that. It may be off by the first number of times
# itself, and by the second number of spans over that width.
_TIMES_ITSELF, _SPANS_A_WIDTH = 1.2, 2.5
# The distance from the boundary shows in how far the duration exceeds the soonest redemption. Across that width, the
# excess is taken to grow by at least this many times the root of the span. Further out, ripples fall as this power.
_LEAST_CHANGE, _FADING = 1.5, 3
# At a lower vol than this, the ripples are so close to the boundary that the levels show them.
_LEAST_VOL = 0.002


def unseen_errors(member: WindowClaim, figures: Array, pillars: Array, scales: Array, tol: float) -> Array:
    """Return the errors in the two derivatives in a parallel move, in each key rate, and in each parameter.

    figures: the price and those two derivatives.
    scales: what multiplies an error in the price, for each of the derivatives.
    """
    spans, vol = member.spans(tol), max(member.vol, _LEAST_VOL)
    in_first, in_second = _ripples(member, figures, first_span(tol), vol)
    in_parallel = [in_first, in_second]
    in_key_rates = in_first + _from_missing_pillars(spans.left_out, pillars)
    parameter_scales = scales[len(in_parallel) + len(pillars) :]
    in_parameters = vol * in_first * parameter_scales
    return spans.error * scales + np.concatenate([in_parallel, in_key_rates, in_parameters])


def _ripples(member: WindowClaim, figures: Array, span: float, vol: float) -> tuple[float, float]:
    """Return what the first dates of a window that is open today may cost a first and a second derivative."""
    if member.opening - member.notice >= span or not np.isfinite(figures).all():
        return 0.0, 0.0
    price, first, second = figures.tolist()
    width = vol * math.sqrt(span)
    change = abs(second) * width
    distance = abs(first + member.opening * price) / max(change, _LEAST_CHANGE * math.sqrt(span))
    share = max(distance, 1) ** -_FADING
    in_first = _SHARE_OF_THE_SPAN * span + _SHARE_OF_THE_CHANGE * change
    in_second = _TIMES_ITSELF * abs(second) + _SPANS_A_WIDTH * span / width
    return share * in_first, share * in_second


def _from_missing_pillars(left_out: Sequence[tuple[float, float]], pillars: Array) -> Array:
    """Return the errors where a window has no date at a pillar, since a move of a zero rate makes jumps at three."""
    by_time = dict(left_out)
    costs = np.array([by_time.get(pillar, 0.0) for pillar in pillars.tolist()])
    both_ends = (costs + np.append(0.0, costs[:-1])) / np.diff(pillars, prepend=0.0)
    return pillars * (both_ends + np.append(both_ends[1:], 0.0))
