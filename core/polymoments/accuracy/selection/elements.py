"""The plans on the Legendre basis: for an expectation with kinks, and for an induction."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...engine import Coordinate, Timeline, work
from ...errors import Unbounded
from ..mesh.analysis import Analysis
from ..mesh.plan import MeshPlan, plan_fewest_elements, plan_for_payoffs, plan_for_timeline
from ..mesh.policy import MESH
from .families import MeshFamily, allowed_orders
from .plan import Plan

# Each has about a fifth more points than the last, since a sequence starts near the order that is needed.
_ORDERS = (8, 10, 12, 14, 17, 20, 24, 28, 33, 39, 46, 54, 64, 76, 90, 108, 130, 156, 188, 226, 270, 324, 390, 470)
# Past this order an induction gains nothing.
_HIGHEST_IN_AN_INDUCTION = 90
# A Gaussian's waves fall to exp(-E) at sqrt(2 E) radians to a deviation, and a grid resolves two radians with each
# point. A kink's own waves fall too, so this share of those points does for a first level: for one factor, and for
# two, where a level too many is expensive.
_FIRST_SHARE = (0.6, 0.48)
# However smooth the kinks, the values between them need as many points as an element of this many deviations. One
# factor at a tight tolerance mostly needs those of the second, and starting there saves a level.
_LEAST_DEVIATIONS, _LEAST_WHEN_TIGHT = 7.0, 8.4
# Choices that are close together leave weak kinks, on elements that are short for their gaps. They count as this many.
_WEAK_DEVIATIONS = 6.5
# In an induction on one factor, each point to a deviation lowers the error by the first power of e. The second is what
# the small size of a usual kink gives for nothing. Past the third, the error falls faster than that.
_EXPONENT_A_POINT, _FREE_EXPONENT, _ROUNDING_EXPONENT = 7.6, 2.6, 26.0
# A batch starts this much lower, as the few of its claims that need more are solved again apart.
_BATCH_EXPONENT = 2.5
# Its first levels are a digit apart, and at least this share of their points.
_LEAST_GROWTH = 0.13
# Derivatives are checked between the second and third, and have about this many digits fewer than values.
_DIGITS_FOR_DERIVATIVES = 2.3
# A mesh that does not resolve its kinks starts from this order, for one factor and for two. Three levels must fit.
_UNRESOLVED_START = (156, 64)
# A kink's error swings with the order, and is much the same at every probe: for one factor, and for two. It falls
# only as a power of the order where a kink may meet another singularity, and more slowly still if it is unresolved.
_MEMORY = (0.25, 0.15)
_ROUGH_MEMORY, _UNRESOLVED_MEMORY = 0.5, 1.0
# A kink's rate of convergence is a poor guide, so the extra budget is limited. Each period or round adds the second.
_EXTRA_BUDGET, _STEP_EXTRA_BUDGET = 6 * work.SECOND, 0.02 * work.SECOND
# In a batch, each date of each claim adds this.
_DATE_EXTRA_BUDGET = 2e-4 * work.SECOND


def kinked_plans(analysis: Analysis) -> Iterator[Plan]:
    """Yield the plans for an expectation whose payoffs or coefficients have kinks, in the order to try them."""
    tails = analysis.payoff_tails
    extra_budget = _EXTRA_BUDGET + _STEP_EXTRA_BUDGET * len(analysis.problem.periods)
    margins = [0.0]
    largest = tails.magnitudes.max()
    if analysis.factors == 1 and largest > 1:  # a small value beside large ones may need a wider domain
        margins.append(math.log(largest))
    for margin in margins:
        if margin:  # the first tries may have used up the budget
            work.renew()
        for mesh in _in_each_coordinates(analysis, functools.partial(plan_for_payoffs, analysis, extra_margin=margin)):
            memory = _UNRESOLVED_MEMORY if _is_unresolved(mesh) else _MEMORY[analysis.factors - 1]
            for is_enveloped in _envelope_choices(mesh):
                yield _plan(mesh, _first_order(mesh), memory, extra_budget, is_enveloped)._replace(tails=tails)
    if analysis.factors == 1:
        work.renew_for_last_resort()
    fewest = plan_fewest_elements(analysis, analysis.coordinates[0], MESH.payoff_margin)
    yield _plan(fewest, _UNRESOLVED_START[analysis.factors - 1], _UNRESOLVED_MEMORY, extra_budget)._replace(tails=tails)


def induction_plans(analysis: Analysis, timeline: Timeline, slopes: Array, breaks: Sequence[float]) -> Iterator[Plan]:
    """Yield a plan in each choice of coordinates, and then one on a fixed mesh if any of them may move.

    `analysis` is of a bond that ends on the timeline's last date.
    """
    analysis.require_existence()
    moving = None
    for mesh in _in_each_coordinates(analysis, lambda own: plan_for_timeline(analysis, own, timeline, slopes, breaks)):
        assert mesh.schedule is not None
        if moving is None and mesh.schedule.is_in_lockstep:
            moving = mesh
        yield _induction_plan(mesh, timeline, breaks)
    if moving is not None:
        # A moving mesh takes many exponentials. With a little noise, a fixed one may do where that runs out of work.
        assert moving.schedule is not None
        work.renew_for_last_resort()
        fixed = replace(moving, schedule=moving.schedule.on_a_fixed_mesh())
        yield _induction_plan(fixed, timeline, breaks)._replace(memory=_UNRESOLVED_MEMORY)


def orders_down_from(order: int) -> list[int]:
    """Return the orders to try for an induction at a given order, in case there is no room for that."""
    highest = min(order, _HIGHEST_IN_AN_INDUCTION)
    return [highest, *(lower for lower in reversed(_ORDERS) if lower < highest)]


def _induction_plan(mesh: MeshPlan, timeline: Timeline, breaks: Sequence[float]) -> Plan:
    assert mesh.schedule is not None
    factors = mesh.analysis.factors
    extra_budget = _EXTRA_BUDGET + _STEP_EXTRA_BUDGET * (len(mesh.schedule.rounds) + len(breaks))
    extra_budget += _DATE_EXTRA_BUDGET * len(timeline.date_times)
    memory = _ROUGH_MEMORY if _is_rough(mesh) else _MEMORY[factors - 1]
    plan = _plan(mesh, _first_order(mesh), memory, extra_budget)
    if factors == 1 and not _is_rough(mesh):
        orders = _orders_on_a_line(mesh)
        # A mesh that will be refined has room for only so many points on each element, so it starts no higher.
        if orders[0] <= plan.orders[0] or _deviations(mesh, 0.0) < MESH.deviations_per_element:
            plan = plan._replace(family=MeshFamily(mesh, orders[0]), orders=orders, starts_at_its_goal=True)
    return plan._replace(orders=[order for order in plan.orders if order <= _HIGHEST_IN_AN_INDUCTION])


def _plan(mesh: MeshPlan, first_order: int, memory: float, extra_budget: float, is_enveloped: bool = False) -> Plan:
    orders = allowed_orders(mesh.analysis, "legendre", _ORDERS[_ORDERS.index(first_order) :])
    family = MeshFamily(mesh, first_order, is_enveloped)
    return Plan(family, orders, memory=memory, is_expensive=mesh.analysis.factors > 1, extra_budget=extra_budget)


def _in_each_coordinates(analysis: Analysis, planned: Callable[[Sequence[Coordinate]], MeshPlan]) -> Iterator[MeshPlan]:
    for coordinates in analysis.coordinates:
        try:
            yield planned(coordinates)
        except Unbounded:  # these coordinates cannot reach far enough, though the first did
            if coordinates is analysis.coordinates[0]:
                raise


def _orders_on_a_line(mesh: MeshPlan) -> list[int]:
    """Return an induction's orders in one factor. The first has about the error asked for, and two more confirm it."""
    deviations = _deviations(mesh, _LEAST_DEVIATIONS)
    exponent = min(mesh.analysis.tail_exponent, _ROUNDING_EXPONENT) - _FREE_EXPONENT
    if mesh.schedule is not None and mesh.schedule.claims >= MESH.many_claims:
        exponent -= _BATCH_EXPONENT
    first = max(math.ceil(deviations * exponent / _EXPONENT_A_POINT), _ORDERS[0])
    points_a_digit = deviations * math.log(10) / _EXPONENT_A_POINT
    step = max(round(points_a_digit), round(_LEAST_GROWTH * first), 2)
    second = first + step
    if mesh.analysis.problem.bumped:
        second = max(second, first + round(_DIGITS_FOR_DERIVATIVES * points_a_digit))
    third = second + step
    return [first, second, third, *(order for order in _ORDERS if order >= third + step)]


def _first_order(mesh: MeshPlan) -> int:
    analysis = mesh.analysis
    least = _LEAST_WHEN_TIGHT if analysis.factors == 1 and analysis.is_tight else _LEAST_DEVIATIONS
    points = _FIRST_SHARE[analysis.factors - 1] * _deviations(mesh, least) * math.sqrt(analysis.tail_exponent / 2)
    return _ORDERS[np.abs(np.subtract(_ORDERS, points)).argmin()]


def _deviations(mesh: MeshPlan, least: float) -> float:
    """Return how many deviations of a kink an element spans, or as many as would be equally hard to resolve."""
    deviations = max(least, *(stage.deviations_per_element for stage in mesh.stages))
    if mesh.schedule is not None:
        growth = min(mesh.stages[0].factors[mesh.order_shares.index(1.0)].growth.max() / MESH.growth_per_element, 1)
        deviations = max(deviations, growth * MESH.deviations_per_element)
        if mesh.schedule.has_weak_kinks:
            deviations = min(deviations, _WEAK_DEVIATIONS)
    return deviations


def _envelope_choices(mesh: MeshPlan) -> list[bool]:
    """Return whether to put the basis under an envelope, for each try in turn."""
    analysis, truncation = mesh.analysis, mesh.stages[0].factors[0].truncation
    if analysis.factors > 1 or not truncation.growth.any():
        return [False]
    return [True, False] if truncation.is_steep(analysis.tail_exponent) else [False, True]


def _is_unresolved(mesh: MeshPlan) -> bool:
    """Return whether a strong drift carries a kink, or with two factors, a coefficient has one."""
    if mesh.analysis.factors > 1:
        return bool(mesh.analysis.features.coefficients)
    return mesh.known_kinks is not None and bool(mesh.known_kinks.has_moved.any())


def _is_rough(mesh: MeshPlan) -> bool:
    """Return whether a kink may meet one in a coefficient, a jump in the noise, or with two factors, an edge."""
    analysis = mesh.analysis
    if analysis.features.coefficients:
        return True
    if analysis.factors == 1:
        return not all(period.coefficient(0, 0).smooth for period in analysis.problem.periods)
    return any(local.u[end] == local.truncation.edges[end] for local in mesh.stages[0].factors for end in (0, -1))
