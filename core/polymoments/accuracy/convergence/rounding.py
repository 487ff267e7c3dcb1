"""Measure the rounding in a grid's values, where only its bound stands between an approximation and the tolerance.

The bound grows with the square of the order, and is mostly a hundred times the real rounding. Grids with a few more
points have all their entries rounded differently, so the spread of their values shows its real size.
"""

from __future__ import annotations

import contextlib
from collections.abc import Sequence

import numpy as np

from ...engine import work
from ...errors import Breakdown
from ..selection.plan import Plan
from .assessment import Assessment, Job
from .derivatives import with_derivatives
from .policy import ROUNDING

# An approximation from a plan, assessed as if measuring would find no rounding.
NearMiss = tuple[Plan, Assessment]


def with_measured_rounding(near_misses: Sequence[NearMiss], job: Job) -> Assessment | None:
    """Return the first of `near_misses`, from the most promising on, whose measured rounding lets it meet the goal."""
    for plan, miss in sorted(near_misses, key=lambda pair: pair[1].excess):
        orders = (miss.approximation.basis.order + 1 + step for step in range(ROUNDING.further_orders))
        with contextlib.suppress(Breakdown), work.extra_budget(ROUNDING.extra_budget):
            gaps = [job.probes.distance(job.run(plan, order, None), miss.approximation) for order in orders]
            spread = np.max(gaps, axis=(0, 3))[:, :, None]  # which a chain's states share
            measured = job.assessed(miss.approximation, miss.error + ROUNDING.spread_margin * spread)
            found = with_derivatives(plan, job, measured)
            if found.met:
                return found
    return None
