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
from ..selection.plan import Plan
from .assessment import Assessment, Job
from .derivatives import with_derivatives
from .policy import ROUNDING


class NearMiss(NamedTuple):
    """An `approximation` from `plan`, with the part of its `error` that is not rounding."""

    plan: Plan
    approximation: Approximation
    error: Array


def with_measured_rounding(near_misses: Sequence[NearMiss], job: Job) -> Assessment | None:
    """Return the most promising of `near_misses` if its measured rounding lets it meet the goal."""
    miss = min(near_misses, key=lambda miss: _assessment(miss, job, 0.0).excess, default=None)
    if miss is None or not _assessment(miss, job, 0.0).met:
        return None
    with contextlib.suppress(Breakdown):
        found = _assessment(miss, job, _spread(miss, job))
        if found.met:
            found = with_derivatives(miss.plan, job, found)
        if found.met:
            return found
    return None


def _assessment(miss: NearMiss, job: Job, spread: Array | float) -> Assessment:
    error = miss.error + job.probes.rounding(miss.approximation, is_measured=True) + ROUNDING.spread_margin * spread
    return job.assessed(miss.approximation, error)


def _spread(miss: NearMiss, job: Job) -> Array:
    """Return the largest distance from the values of the next few orders, over the probes and the chain's states."""
    values = job.probes.values(miss.approximation)
    orders = miss.approximation.basis.order + 1 + np.arange(ROUNDING.further_orders)
    others = [job.probes.values(job.run(miss.plan, order, None)) for order in orders.tolist()]
    return np.asarray(np.abs(np.array(others) - values).max(axis=(0, 2, 4))[:, :, None])
