"""The right to take some cash flows at a date. Each order solves twice: for what they are worth then, and for the
positive part of that, which is projected on the Legendre basis."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..accuracy import (
    Assessment,
    Estimate,
    Goal,
    Ladder,
    Placement,
    Probes,
    Solve,
    Survey,
    chebyshev_grid,
    cut_depth,
    envelope_on,
    family,
    is_gaussian,
    kink_ladder,
    legendre_depth,
    placements,
    refine,
    trusts,
)
from ..arrays import EPS, Array
from ..engine import (
    IMAGINARY_STEP,
    Approximation,
    Basis,
    Coordinate,
    Function,
    Grid,
    Legendre,
    Period,
    Problem,
    Value,
    approximate,
    approximate_variants,
    sign_changes,
)
from ..models import Dynamics, States
from .checking import Settings
from .posing import ONE, Expectation
from .refining import directions, estimate_at, shift_factors
from .surface import Surface

# Points for the bonds, and for each piece of the payoff. A tolerance that reaches this depth skips the first.
_ORDERS = (22, 30, 40, 52, 64, 82, 106, 140, 184, 248)
_TIGHT_DEPTH = 18
# The climb starts at whichever of the first so many orders is nearest to what the kink needs.
_STARTS = 6
# Refinement gets this share of the tolerance. The rest is left for the bond prices' rounding, and in a shifted
# model for the error in the shift's discount factors as well.
_REFINEMENT_SHARE = 0.95
_REFINEMENT_SHARE_WITH_SHIFT = 0.75
# Rounding in a bond price, in eps: that of any exponential, and a part that grows as the entries of a Chebyshev
# derivative matrix do, with the square of the order.
_BASE_ROUNDING = 32
_ROUNDING_PER_SQUARED_ORDER = 1 / 4
# Today's bond prices only weigh the errors of the flows, so this tolerance does for them.
_WEIGHING_TOL = 1e-3
# The chance of reaching a cut is an estimate, and the bond prices are poor there.
_TAIL_MARGIN = 4


def exercise_value(dynamics: Dynamics, states: States, dates: Array, amounts: Array, settings: Settings) -> Estimate:
    """`amounts` are paid at `dates` if the holder chooses so at the first of them. The model has one factor."""
    flows = _shifted_flows(dynamics, dates, amounts, settings)
    stages = _Stages(dynamics, states, dates, flows, settings)
    survey = stages.until_expiry
    expectation = Expectation(dynamics, ONE, dates[:1])
    if settings.order:
        assessment = Assessment.unmeasured(stages.at_order(settings.order, directions(survey.problem, settings)))
        return Surface(expectation, survey, assessment).estimate(states.points, settings.gradient)

    # An error in one flow moves the option by at most that error times the flow's bond price.
    prices = np.ones((len(states.points), len(dates)))
    if dynamics.shift or stages.has_negative_rates:
        bonds = estimate_at(Expectation(dynamics.unshifted(), ONE, dates), states, Settings(_WEIGHING_TOL))
        prices = (bonds.value + bonds.error)[..., 0, 0]

    probes = Probes(survey)
    goal = Goal(settings.tol * (_REFINEMENT_SHARE_WITH_SHIFT if dynamics.shift else _REFINEMENT_SHARE))
    parameters = len(survey.problem.bumped) if settings.gradient else None
    assessment = refine(stages.ladders(), probes, goal, parameters)
    estimate = Surface(expectation, survey, assessment, probes).estimate(states.points, settings.gradient)

    errors = flows.error + _price_rounding(estimate.order, dates) * np.abs(flows.value)
    estimate.error += (prices @ errors).reshape(estimate.error.shape)
    return estimate


class _Stages:
    """The surveys of both stages, and their grids at any order and depth."""

    def __init__(self, dynamics: Dynamics, states: States, dates: Array, flows: Estimate, settings: Settings) -> None:
        region = dynamics.region(states.box)
        # The payoff can be as large as all the flows together.
        tol = settings.planning_tol / max(float(np.abs(flows.value).sum()), 1.0)
        self._flows = flows
        self._whole_life = Survey(Expectation(dynamics, ONE, dates).problem(settings.gradient), region, tol)
        self._after_expiry = _seen_from(self._whole_life.problem, dates[0])
        self.has_negative_rates = bool(self._whole_life.reaches[0].growth.any())
        problem = Expectation(dynamics, ONE, dates[:1]).problem(settings.gradient)
        if self.has_negative_rates:  # the bonds then grow without bound, which moves the cut out
            (reach,) = Survey(self._after_expiry, region, tol).reaches
            problem.payoffs = [Function(lambda x: np.exp(reach.growth_at(np.asarray(x[0]))), tame=True)]
        self.until_expiry = Survey(problem, region, tol)

    def ladders(self) -> Iterator[Ladder]:
        whole_life = self._whole_life
        whole_life.require_existence()
        orders = self._orders()
        depth = functools.partial(legendre_depth, whole_life, orders[0])
        # Long Gaussian bonds are steep exponentials, which drown a grid in rounding, and which powers always reach.
        if is_gaussian(whole_life.problem, whole_life.region) and trusts(whole_life, "taylor"):
            powers = family(whole_life, "taylor", whole_life.region.box.middle)
            for placement, enveloped in placements(self.until_expiry):
                stage = functools.partial(self._solve, powers, placement.reaches[0].coordinate, enveloped, depth)
                yield kink_ladder(stage, orders, whole_life)
        for placement, enveloped in placements(whole_life):
            yield kink_ladder(self._on_grids(placement, enveloped, depth), orders, whole_life)

    def at_order(self, order: int, along: Array | None) -> Approximation:
        placement, enveloped = next(placements(self._whole_life))
        return self._on_grids(placement, enveloped, functools.partial(cut_depth, self._whole_life))(order, along)

    def _orders(self) -> Sequence[int]:
        survey = self.until_expiry
        placement = Placement(survey, survey.coordinates[0], survey.depth)
        need = placement.need_at_a_joint(placement.reaches[0].interval(survey.depth))
        first = int(np.abs(np.subtract(_ORDERS[:_STARTS], need)).argmin())
        return _ORDERS[max(first, int(self._whole_life.depth > _TIGHT_DEPTH)) :]

    def _on_grids(self, whole: Placement, enveloped: bool, depth_at: Callable[[int], float]) -> Solve:
        def grid(order: int) -> Basis:
            if not self._whole_life.features.projected:
                return chebyshev_grid(whole.reaches, order, depth_at(order), enveloped)
            span = whole.reaches[0].interval(depth_at(order))
            return whole.basis(order, [span], envelope_on(whole.reaches[0], span) if enveloped else None)

        return functools.partial(self._solve, grid, whole.reaches[0].coordinate, enveloped, depth_at)

    def _solve(
        self,
        bond_family: Callable[[int], Basis],
        coordinate: Coordinate,
        enveloped: bool,
        depth_at: Callable[[int], float],
        order: int,
        along: Array | None,
    ) -> Approximation:
        grid = bond_family(order)
        bonds = approximate(self._after_expiry, grid, along).coefficients[..., 0, 0]
        gains = self._gains(bonds, along)

        depth = depth_at(order)
        placement = Placement(self.until_expiry, [coordinate], depth)
        (reach,) = placement.reaches
        span = reach.interval(depth)
        if isinstance(grid, Grid):
            span = max(span[0], grid.lines[0].cuts[0]), min(span[1], grid.lines[0].cuts[-1])
        kinks = sign_changes(lambda u: _read(grid, gains[0], reach.coordinate.state(u)), *span)
        envelope = envelope_on(reach, span) if enveloped else None
        basis = Legendre([placement.line(0, order, span, kinks, envelope)], kinks)

        variants = self.until_expiry.problem.variants(along)
        steps = [1.0] + [1j * IMAGINARY_STEP] * (len(gains) - 1)
        payoffs = [_positive_part(grid, gains[0], gain, step) for gain, step in zip(gains, steps, strict=True)]
        variants = [dataclasses.replace(own, payoffs=[payoff]) for own, payoff in zip(variants, payoffs, strict=True)]
        approximation = approximate_variants(variants, basis)

        # Beyond a cut the option may pay anything up to the worth of all the flows.
        cuts = np.array([end for end, edge in zip(span, reach.edges, strict=True) if end != edge])
        worth = np.abs(_read(grid, bonds[0], reach.coordinate.state(cuts))) @ np.abs(self._flows.value)
        approximation.unseen = _TAIL_MARGIN * float(worth @ np.exp(-reach.rarity(cuts)))
        return approximation

    def _gains(self, bonds: Array, along: Array | None) -> Array:
        """The coefficients of what exercise is worth at expiry, with axes (layer, basis function)."""
        gains = bonds @ self._flows.value
        if along is not None and self._flows.slopes is not None:
            in_parameters = self._flows.slopes[:-1]
            gains[1:] += along @ in_parameters @ bonds[0].T
        return gains


def _read(grid: Basis, coefficients: Array, x: Array) -> Array:
    return grid.rows(x.reshape(-1, 1)) @ coefficients


def _positive_part(grid: Basis, gain: Array, layer: Array, step: complex) -> Function:
    """`layer` times `step` wherever `gain` is positive: the payoff, or an imaginary step along its derivative."""

    def call(x: Sequence[Value]) -> Value:
        states = np.asarray(x[0])
        gains, values = _read(grid, np.column_stack([gain, layer]), states).T
        return (np.where(gains > 0, values, 0.0) * step).reshape(states.shape)

    return Function(call, smooth=False)


def _shifted_flows(dynamics: Dynamics, dates: Array, amounts: Array, settings: Settings) -> Estimate:
    """The amounts, discounted to today by the model's shift alone."""
    if dynamics.shift is None:
        return Estimate(amounts, np.zeros(len(dates)))
    tighter = settings._replace(tol=settings.tol / np.abs(amounts).sum())
    return shift_factors(dynamics, dates, tighter) * amounts


def _price_rounding(order: int, dates: Array) -> float:
    """The payoff is a small difference of bond prices, and carries their rounding, which wanders with time."""
    return EPS * (_BASE_ROUNDING + _ROUNDING_PER_SQUARED_ORDER * order**2) * math.sqrt(1 + dates.max() - dates[0])


def _seen_from(problem: Problem, time: float) -> Problem:
    periods = [Period(period.end - time, period.terms) for period in problem.periods if period.end > time]
    bumped = [_seen_from(variant, time) for variant in problem.bumped]
    return dataclasses.replace(problem, periods=periods, times=problem.times - time, bumped=bumped)
