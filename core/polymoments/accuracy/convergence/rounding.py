"""Measure the rounding in a grid's values, where only its bound stands between an approximation and the tolerance.

The bound grows with the square of the order, and is mostly a hundred times the real rounding. Grids with a few more
points have all their entries rounded differently, so the spread of their values shows its real size.
"""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...engine import Approximation
from ...errors import Breakdown
from ..selection.plan import RefinementSequence
from .assessment import Assessment, Goal
from .derivatives import with_derivatives
from .probes import Probes

# The spread is taken over this many further orders, and counts this many times.
_FURTHER_ORDERS = 4
_SPREAD_MARGIN = 5
# However small the spread, this share of the bound stays, for rounding that neighbouring orders have in common.
_KEPT_SHARE = 1 / 8


class NearMiss(NamedTuple):
    """An `approximation` from `sequence`, with the part of its `error` that is not rounding."""

    sequence: RefinementSequence
    approximation: Approximation
    error: Array


def with_measured_rounding(
    near_misses: Sequence[NearMiss], probes: Probes, goal: Goal, parameters: int | None
) -> Assessment | None:
    """Return the most promising of `near_misses` if its measured rounding lets it meet the goal."""
    assessed = [(_assessment(miss, probes, goal, 0.0), miss) for miss in near_misses]
    hopeful = [pair for pair in assessed if pair[0].met]
    if not hopeful:
        return None
    _, miss = min(hopeful, key=lambda pair: pair[0].excess)
    with contextlib.suppress(Breakdown):
        found = _assessment(miss, probes, goal, _spread(miss, probes))
        if found.met and parameters is not None:
            found = with_derivatives(miss.sequence, probes, goal, found, parameters)
        if found.met:
            return found
    return None


def _assessment(miss: NearMiss, probes: Probes, goal: Goal, spread: Array | float) -> Assessment:
    error = miss.error + probes.rounding(miss.approximation, _KEPT_SHARE) + _SPREAD_MARGIN * spread
    allowed = goal.allowed(np.abs(probes.values(miss.approximation)).min(axis=1))
    return Assessment(miss.approximation, error, float((error / allowed).max()))


def _spread(miss: NearMiss, probes: Probes) -> Array:
    """Return the largest distance from the values of the next few orders, over the probes and the chain's states."""
    values = probes.values(miss.approximation)
    order = miss.approximation.basis.order
    others = [probes.values(miss.sequence.solve(order + 1 + step, None)) for step in range(_FURTHER_ORDERS)]
    return np.asarray(np.abs(np.array(others) - values).max(axis=(0, 2, 4))[:, :, None])
