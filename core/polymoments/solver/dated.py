"""Step 3 for claims with dated cash and choices: run the backward induction until it meets the tolerance."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .. import checks
from ..accuracy import (
    FULL_PRECISION,
    Analysis,
    Assessment,
    Estimate,
    Goal,
    InductionProblem,
    InductionSolver,
    Probes,
    bond_slopes,
    refine,
    rotation_for,
)
from ..arrays import Array
from ..engine import Approximation, Date
from ..errors import Breakdown
from ..models import Dynamics, States
from .cash_flow_bounds import cash_flow_bounds
from .certain import from_bond_prices, is_certain
from .checking import Settings
from .claims import Claims
from .posing import ONE, Expectation
from .refining import derivative_count, directions, empty_estimate, estimate_at, name_the_cause, require_rates
from .surface import Surface

# Refinement gets this share of the tolerance. In a shifted model, the rest is for the shift's discount factors.
_REFINEMENT_SHARE_WITH_SHIFT = 0.8
# Today's bond prices only weigh the errors of the cash, so this tolerance does for them.
_WEIGHING_TOL = 1e-3
# An error in the cash of a date that is chosen is weighed by that choice's chance, and those sum to about 1.
_CHOICE_MARGIN = 1.5


class Boundary(NamedTuple):
    """The `states` (n, factors) at which a choice changes, with its time, chain state and sign at each.

    rising: whether the choice is taken above the state, if there is one factor.
    """

    times: Array
    chain_states: Array
    signs: Array
    rising: Array
    states: Array


def claims_at(claims: Claims, states: States, settings: Settings) -> Estimate:
    timeline = claims.timeline
    shape = (len(states.points), len(timeline.live), len(timeline.results))
    derivatives = derivative_count(claims.dynamics, settings)
    checks.output_size(math.prod(shape[:2]) * len(timeline.owners) * (1 + derivatives))
    if not math.prod(shape):
        return empty_estimate(shape, claims.dynamics, settings)
    if is_certain(claims, states):
        return from_bond_prices(claims, states, settings)
    return _PosedClaims(claims, states, settings).estimate()


def boundary_of(claims: Claims, states: States, settings: Settings) -> Boundary:
    """That of the choices after today, wherever the process goes from these states."""
    if not claims.timeline.last_choice() or is_certain(claims, states):
        none = np.zeros(0, int)
        return Boundary(none, none, none, none, np.zeros((0, claims.dynamics.factors)))
    return _PosedClaims(claims, states, settings).boundary()


class _PosedClaims:
    def __init__(self, claims: Claims, states: States, settings: Settings) -> None:
        dynamics = claims.dynamics
        if dynamics.factors > 2:
            raise ValueError(f"options and rated bonds take one factor or two, and the model has {dynamics.factors}")
        self._claims = claims
        self._states = states
        self._settings = settings
        self._dates = claims.timeline.dates()
        times = np.array([date.time for date in self._dates])
        self._expectation = Expectation(dynamics.unshifted(), ONE, times[:1], np.ones((dynamics.chain_size, 1)))
        problem = self._expectation.problem(settings.gradient)
        region = dynamics.region(states.box)

        slopes = self._rotation = None
        if dynamics.factors > 1:
            slopes = bond_slopes(problem, states.box.middle, _usual_life(self._dates))
            self._rotation = rotation_for(problem, region, slopes)
        if self._rotation is not None:
            problem = self._rotation.problem(problem)
            region = self._rotation.region(region, states.points)
            slopes = np.array([1.0, 0.0])

        self._discounts = claims.discounts(times, settings)
        _require_finite(self._discounts.value, times)
        self._analysis = Analysis(problem, region, settings.planning_tol)
        prices = np.ones(len(times))
        if self._analysis.grows:  # a bond, so rates can be negative
            prices = np.maximum(_highest_prices(dynamics, states, times), 1)
        sizes = cash_flow_bounds(claims.timeline, self._discounts.value * prices)
        self._cash_error = _CHOICE_MARGIN * cash_flow_bounds(claims.timeline, self._discounts.error * prices)
        self._analysis.aim_at(max(settings.planning_tol / max(sizes.max(), 1.0), FULL_PRECISION))
        require_rates(dynamics, self._analysis, self._rotation)

        if dynamics.chain is not None:
            problem = claims.discounted_while_live(problem)
        owners = [*range(len(sizes)), *self._owners_today()]
        induction = InductionProblem(problem, claims.timeline, self._scales, sizes[owners], slopes)
        self._inductions = InductionSolver(self._analysis, induction)

    def estimate(self) -> Estimate:
        surface = self._surface()
        columns = surface.estimate(self._states.points, self._settings.gradient)[:, 0]
        count = len(self._claims.timeline.results)
        estimate = columns[..., :count]
        for place, (choice, owner) in enumerate(zip(self._dates[-1].choices, self._owners_today(), strict=True)):
            gain = columns[..., count + place, None] * self._claims.timeline.live[:, None]
            estimate = estimate + gain.positive_part() * (choice.sign * (np.arange(count) == owner))
        estimate.error = estimate.error + self._cash_error
        return estimate

    def boundary(self) -> Boundary:
        assessment = self._surface().assessment
        if not assessment.met:
            raise Breakdown(assessment.obstacle)
        rows = []
        for date, kinks, points in self._inductions.latest.likely_kinks():
            signs = np.array([choice.sign for choice in date.choices])[kinks.choices]
            states = points if self._rotation is None else self._rotation.back(points)
            rows.append((np.full(len(signs), date.time), kinks.chain_states, signs, kinks.slopes[0] > 0, states))
        return Boundary(*(np.concatenate(parts) for parts in zip(*rows, strict=True)))

    def _surface(self) -> Surface:
        settings, analysis = self._settings, self._analysis
        along = directions(analysis.problem, settings)
        if settings.order:
            return self._unmeasured(self._inductions.at_order(settings.order, along))
        if settings.level is not None:
            return self._unmeasured(self._inductions.at_level(settings.level, along))
        probes = Probes(analysis, self._inductions.ranges)
        goal = Goal(settings.tol * (_REFINEMENT_SHARE_WITH_SHIFT if self._claims.dynamics.shift else 1.0))
        parameters = len(analysis.problem.bumped) if settings.gradient else None
        assessment = refine(self._inductions.sequences(), probes, goal, parameters)
        name_the_cause(assessment, analysis)
        return Surface(self._expectation, analysis, assessment, probes, rotation=self._rotation)

    def _unmeasured(self, approximation: Approximation) -> Surface:
        return Surface(self._expectation, self._analysis, Assessment.unmeasured(approximation), rotation=self._rotation)

    def _owners_today(self) -> list[int]:
        return [self._claims.timeline.owners[choice.target] for choice in self._dates[-1].choices]

    def _scales(self, along: Array | None) -> Array:
        discounts = self._discounts
        if along is None:
            return discounts.value[None]
        if discounts.slopes is None:
            return np.vstack([discounts.value, np.zeros((len(along), len(discounts.value)))])
        return np.vstack([discounts.value, along @ discounts.slopes[: along.shape[1]]])


def _require_finite(discounts: Array, times: Array) -> None:
    if not np.isfinite(discounts).all():
        time = times[~np.isfinite(discounts)].min()
        raise Breakdown(f"the discount factor at {time:g} years is beyond the range of a float; times are in years")


def _highest_prices(dynamics: Dynamics, states: States, times: Array) -> Array:
    riskless = dynamics._replace(shift=None, chain=None, stopped=None)
    bonds = estimate_at(Expectation(riskless, ONE, times), states, Settings(_WEIGHING_TOL))
    return np.asarray((bonds.value + bonds.error).max(axis=(0, 2, 3)))


def _usual_life(dates: Sequence[Date]) -> float:
    """How long the cash that a choice is about usually has to run."""
    lives = [dates[0].time - date.time for date in dates if date.choices]
    return float(np.mean(lives)) if lives else dates[0].time
