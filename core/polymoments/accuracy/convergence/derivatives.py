"""Add derivatives to an approximation that has met its goal, and check that they have settled too."""

from __future__ import annotations

import itertools

import numpy as np

from ...arrays import Array
from ...engine import Approximation
from ...errors import Breakdown
from ..selection.plan import Plan
from .assessment import Assessment, Goal, Job
from .probes import Probes

# Derivatives settle a little later than values. They get this many levels more.
_EXTRA_LEVELS = 3
# A gap between two orders measures the coarser one's error, which is many times the finer one's.
_GAP_ALLOWANCE = 8
# Rounding in derivatives does not let a gap fall below this.
_SMALLEST_GAP = 1e-10
# A slope is too small to judge relatively if it adds under this share of the goal's floor across the probes.
_FLAT = 0.05
# Stands for "not met", while still ranking ahead of a plan whose values missed by more.
_UNSETTLED_EXCESS = 1.1


def with_derivatives(plan: Plan, job: Job, settled: Assessment) -> Assessment:
    """Return `settled` with any derivatives that are wanted. Each costs several values, so they join at the last order.

    They are checked against the order before along one mix of all parameters, which costs as one does.
    """
    run, probes, goal, directions = job
    if directions is None or not settled.met:
        return settled
    parameters = len(directions)
    level = plan.orders.index(settled.approximation.basis.order) - settled.spare_levels
    for coarse_order, order in itertools.pairwise(plan.orders[level - 1 : level + 1 + _EXTRA_LEVELS]):
        try:
            fine = settled.approximation
            has_derivatives = len(fine.coefficients) > parameters
            if fine.basis.order != order or not has_derivatives:
                fine = run(plan, order, directions)
            tangents = np.array([probes.values(fine, tangent) for tangent in range(1 + parameters)])
            mix = _mix(tangents[1:], goal)
            coarse = run(plan, coarse_order, (mix / mix.sum())[None] if parameters else None)
        except Breakdown:
            break
        gaps = _state_gaps(fine, coarse, probes, goal)
        if parameters:
            mixed = (tangents[1:].T @ mix).T
            gaps.append(np.abs(mixed - probes.values(coarse, tangent=1) * mix.sum()).max() / parameters**0.5)
        found = job.in_place_of(settled, fine)
        if found.met and np.max(gaps) <= max(_GAP_ALLOWANCE * goal.tol, _SMALLEST_GAP):
            return found
    return Assessment(settled.approximation, settled.error, _UNSETTLED_EXCESS, "the derivatives do not settle")


def _mix(derivatives: Array, goal: Goal) -> Array:
    """Return weights that give each derivative a like size. Their irrational ratios keep errors from cancelling."""
    sizes = np.abs(derivatives).max(axis=tuple(range(1, derivatives.ndim)), initial=np.min(goal.floor))
    return np.sqrt(np.arange(len(derivatives)) + 1.0) / sizes


def _state_gaps(fine: Approximation, coarse: Approximation, probes: Probes, goal: Goal) -> list[float]:
    """Return the relative gap in the slope along each factor."""
    gaps = []
    for axis, width in enumerate(probes.widths):
        slopes = probes.values(fine, slope=axis)
        size = max(np.abs(slopes).max(), _FLAT * np.min(goal.floor) / width)
        gaps.append(np.abs(slopes - probes.values(coarse, slope=axis)).max() / size)
    return gaps
