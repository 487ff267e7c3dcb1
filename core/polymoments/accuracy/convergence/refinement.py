"""The one refinement loop. It raises the order until successive approximations agree, and estimates the error."""

from __future__ import annotations

import math

import numpy as np

from ...engine import work
from ...errors import Breakdown
from ..selection.plan import Plan
from .assessment import Assessment, Job
from .history import History
from .policy import REFINEMENT
from .rounding import NearMiss

ROUNDING_OBSTACLE = "rounding stops the error from falling"


def refine(plan: Plan, job: Job, near_misses: list[NearMiss], is_first: bool) -> Assessment:
    """Return the best approximation of one plan, or raise `Breakdown` if it gives none.

    Those that only rounding keeps from the goal are added to `near_misses`.
    """
    run, probes, goal, directions = job
    history = History(plan, goal)
    best: Assessment | None = None
    levels_since_met = 0
    extra_budget = 0.0
    obstacle, is_rounding = "the largest order was reached", False
    # However large the job, its first plan gets as far as an error, unless that could take minutes.
    gets_an_error = is_first and (not plan.is_expensive or plan.extra_budget < math.inf)
    for level, order in enumerate(plan.orders):
        budget = plan.extra_budget if gets_an_error and level < plan.opening_levels else extra_budget
        # The last level carries any derivatives if it can be foreseen, which saves running it twice.
        has_derivatives = directions is not None and _is_about_to_end(plan, history)
        try:
            with work.extra_budget(math.inf if has_derivatives else budget):
                approximation = run(plan, order, directions if has_derivatives else None)
                work.spend(REFINEMENT.level_cost + REFINEMENT.function_cost * approximation.basis.size)
        except Breakdown as breakdown:
            obstacle = str(breakdown)
            break
        values = probes.values(approximation)
        if best is None and math.isfinite(values.sum()):
            best = Assessment(approximation, probes.uniform(np.inf), math.inf)
        history.add(values)
        if level + 1 < plan.opening_levels or best is None:
            continue

        rounding = probes.rounding(approximation)
        discretisation_error = history.discretisation_error()
        error = discretisation_error + rounding + approximation.truncation_error
        excess = goal.excess(error, history.allowed)
        if excess < best.excess:
            has_spare = not plan.starts_at_its_goal and history.sizes[-2] < 1 and excess < REFINEMENT.room_to_spare
            best = Assessment(approximation, error, excess, spare_levels=int(has_spare))
        if best.met:
            is_relatively_met = not goal.relative or (error <= goal.tol * history.magnitude).all()
            if is_relatively_met or levels_since_met == REFINEMENT.relative_levels:
                break
            levels_since_met += 1

        levels_left = len(plan.orders) - 1 - level
        extra_budget = history.extra_budget(excess, levels_left) if (rounding < history.allowed).all() else 0.0
        if excess < REFINEMENT.promising and plan.extra_budget == math.inf:
            work.set_promising(True)
        if excess > 1 and approximation.basis.rounding_growth and (discretisation_error < history.allowed).all():
            least = discretisation_error + approximation.truncation_error + probes.rounding(approximation, True)
            if (least <= history.allowed).all():
                near_misses.append((plan, job.assessed(approximation, least)))
        hopeless = np.maximum(REFINEMENT.hopeless_rounding * history.allowed, discretisation_error)
        is_rounding = bool((rounding > hopeless).any())
        if is_rounding and (probes.rounding(approximation, is_measured=True) > history.allowed).any():
            break
        if plan.is_expensive and history.is_too_slow(best.excess, levels_left):
            obstacle = "the orders settle too slowly"
            break
        if history.stalled >= plan.patience:
            obstacle = "the orders do not settle"
            is_rounding = min(history.sizes) * goal.tol < REFINEMENT.rounding_level
            break
    if best is None:
        raise Breakdown(obstacle)
    if not best.met:
        best.obstacle = ROUNDING_OBSTACLE if is_rounding else obstacle
        best.is_limited_by_rounding = is_rounding
    return best


def _is_about_to_end(plan: Plan, history: History) -> bool:
    """Return whether the next level is the first with an error, and is all but sure to meet the goal."""
    return plan.starts_at_its_goal and len(history.sizes) == 1 and history.sizes[0] < REFINEMENT.last_change
