"""Step 3 for claims with dated cash and choices: run the backward induction until it meets the tolerance."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import checks
from ..accuracy import (
    FULL_PRECISION,
    Assessment,
    Estimate,
    Goal,
    Induction,
    Inductions,
    Probes,
    Survey,
    bond_slopes,
    likely_cause,
    refine,
    rotation_for,
)
from ..arrays import EPS, Array
from ..engine import Cash, Date, Function, Period, Problem, Term, Timeline, apply_events
from ..errors import Breakdown
from ..market import Curve, forward_rates
from ..models import Dynamics, States
from .checking import Settings
from .posing import ONE, Expectation
from .refining import derivative_count, directions, estimate_at, require_rates, shift_factors
from .surface import Surface

# Refinement gets this share of the tolerance. In a shifted model, the rest is for the shift's discount factors.
_REFINEMENT_SHARE_WITH_SHIFT = 0.8
# Today's bond prices only weigh the errors of the cash, so this tolerance does for them.
_WEIGHING_TOL = 1e-3
# Noise is looked for at this many states, out to a chance of about 1e-13.
_NOISE_POINTS = 33
_NOISE_DEPTH = 30.0


class Claims(NamedTuple):
    """A `timeline` under `dynamics`, discounted further on a `curve` and at a `spread`.

    Its values have the axes (point, chain state, claim).
    """

    dynamics: Dynamics
    timeline: Timeline
    curve: Curve
    spread: float = 0.0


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
        slopes = np.zeros((derivatives, *shape)) if settings.gradient else None
        return Estimate(np.zeros(shape), np.zeros(shape), slopes, settings.order or 0, settings.basis)
    if _is_certain(claims, states):
        return _from_bond_prices(claims, states, settings)
    return _Induction(claims, states, settings).estimate()


def boundary_of(claims: Claims, states: States, settings: Settings) -> Boundary:
    """That of the choices after today, wherever the process goes from these states."""
    if not _last_choice(claims.timeline) or _is_certain(claims, states):
        none = np.zeros(0, int)
        return Boundary(none, none, none, none, np.zeros((0, claims.dynamics.factors)))
    return _Induction(claims, states, settings).boundary()


class _Induction:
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

        self._discounts = _discounts(claims, self._dates, settings)
        self._survey = Survey(problem, region, settings.planning_tol)
        prices = np.ones(len(times))
        if any(reach.growth.any() for reach in self._survey.reaches):  # rates can be negative
            prices = np.maximum(_highest_prices(dynamics, states, times), 1)
        sizes = _sizes(claims.timeline, self._dates, self._discounts.value * prices)
        self._cash_error = _sums(claims.timeline, self._dates, self._discounts.error * prices)
        self._survey.aim_at(max(settings.planning_tol / max(sizes.max(), 1.0), FULL_PRECISION))
        require_rates(dynamics, self._survey, self._rotation)

        if dynamics.chain is not None:
            problem = _discounted_while_live(problem, claims)
        owners = [*range(len(sizes)), *self._owners_today()]
        induction = Induction(problem, claims.timeline, self._scales, sizes[owners], slopes)
        self._inductions = Inductions(self._survey, induction)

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
        settings, survey = self._settings, self._survey
        if settings.order:
            approximation = self._inductions.at_order(settings.order, directions(survey.problem, settings))
            return Surface(self._expectation, survey, Assessment.unmeasured(approximation), rotation=self._rotation)
        probes = Probes(survey)
        goal = Goal(settings.tol * (_REFINEMENT_SHARE_WITH_SHIFT if self._claims.dynamics.shift else 1.0))
        parameters = len(survey.problem.bumped) if settings.gradient else None
        assessment = refine(self._inductions.ladders(), probes, goal, parameters)
        if not assessment.met and (cause := likely_cause(survey, assessment.obstacle)):
            assessment.obstacle += f". The likely cause is that {cause}"
        return Surface(self._expectation, survey, assessment, probes, rotation=self._rotation)

    def _owners_today(self) -> list[int]:
        return [self._claims.timeline.owners[choice.target] for choice in self._dates[-1].choices]

    def _scales(self, along: Array | None) -> Array:
        discounts = self._discounts
        if along is None:
            return discounts.value[None]
        if discounts.slopes is None:
            return np.vstack([discounts.value, np.zeros((len(along), len(discounts.value)))])
        return np.vstack([discounts.value, along @ discounts.slopes[: along.shape[1]]])


def _discounts(claims: Claims, dates: Sequence[Date], settings: Settings) -> Estimate:
    """What does not depend on the state discounts each date's cash to today. No choice is changed by that."""
    times = np.array([date.time for date in dates])
    if claims.dynamics.chain is not None:
        return Estimate(np.ones(len(times)), np.zeros(len(times)))
    known = claims.curve.discount(times) * np.exp(-claims.spread * times)
    if claims.dynamics.shift is None:
        return Estimate(known, np.zeros(len(times)))
    tighter = settings._replace(tol=settings.tol / max(_sums(claims.timeline, dates, known).max(), 1.0))
    return shift_factors(claims.dynamics, times, tighter) * known


def _discounted_while_live(problem: Problem, claims: Claims) -> Problem:
    """Cash for a chain's stopping is due at no set date, so the curve and the spread must be in the generator."""
    pillars = claims.curve.times[:-1]
    ends = np.union1d(pillars[pillars < problem.horizon], [period.end for period in problem.periods])
    rates = forward_rates(claims.curve, np.minimum(ends, problem.horizon)) + claims.spread
    if not rates.any():
        return problem
    while_live = np.diag(claims.timeline.live.astype(float))
    periods = []
    for end, rate in zip(ends.tolist(), rates.tolist(), strict=True):
        terms = next(period.terms for period in problem.periods if period.end >= end)
        periods.append(Period(end, [*terms, Term(_constant(-rate), (), while_live)]))
    return replace(problem, periods=periods, bumped=[_discounted_while_live(own, claims) for own in problem.bumped])


def _constant(value: float) -> Function:
    return Function(lambda x: value, degree=0, tame=True)


def _highest_prices(dynamics: Dynamics, states: States, times: Array) -> Array:
    riskless = dynamics._replace(shift=None, chain=None, stopped=None)
    bonds = estimate_at(Expectation(riskless, ONE, times), states, Settings(_WEIGHING_TOL))
    return np.asarray((bonds.value + bonds.error).max(axis=(0, 2, 3)))


def _sums(timeline: Timeline, dates: Sequence[Date], weights: Array) -> Array:
    """For each claim, all its cash without the signs, times the weight of each date."""
    sums = [0.0] * len(timeline.results)
    for date, weight in zip(dates, weights.tolist(), strict=True):
        for event in date.before + date.after:
            if isinstance(event, Cash):
                sums[timeline.owners[event.column]] += abs(event.amount) * weight
    return np.array(sums)


def _sizes(timeline: Timeline, dates: Sequence[Date], weights: Array) -> Array:
    """For each claim, about the most that any of its columns is worth today, which cash of both signs may hide."""
    gross = [0.0] * len(timeline.owners)
    sizes = [0.0] * len(timeline.results)
    for date, weight in zip(dates, weights.tolist(), strict=True):
        net: dict[int, float] = {}
        for event in date.before + date.after:
            if isinstance(event, Cash):
                column, owner = event.column, timeline.owners[event.column]
                net[column] = net.get(column, 0.0) + event.amount * weight
                sizes[owner] = max(sizes[owner], gross[column] + max(abs(event.amount), event.if_stopped) * weight)
            else:
                gross[event.source] = net[event.source] = 0.0
        for column, amount in net.items():
            gross[column] += abs(amount)
    return np.array(sizes)


def _usual_life(dates: Sequence[Date]) -> float:
    """How long the cash that a choice is about usually has to run."""
    lives = [dates[0].time - date.time for date in dates if date.choices]
    return float(np.mean(lives)) if lives else dates[0].time


def _last_choice(timeline: Timeline) -> float:
    return next((date.time for date in timeline.dates() if date.choices), 0.0)


def _is_certain(claims: Claims, states: States) -> bool:
    """With no noise before the last choice there is nothing to smooth a kink, and nothing to be unsure of."""
    dynamics = claims.dynamics
    if dynamics.chain is not None:
        return False
    last_choice = _last_choice(claims.timeline)
    if not last_choice:
        return True
    problem = Expectation(dynamics, ONE, np.array([last_choice])).problem()
    variances = [term.coefficient for term in problem.terms if len(term.axes) == 2]
    if any(variance.on(list(states.points.T)).any() for variance in variances):
        return False
    reachable = Survey(problem, dynamics.region(states.box)).box(_NOISE_DEPTH).grid(_NOISE_POINTS)
    return not any(variance.on(list(reachable.T)).any() for variance in variances)


def _from_bond_prices(claims: Claims, states: States, settings: Settings) -> Estimate:
    """The same events on today's values, where each choice is known."""
    timeline = claims.timeline
    dates = timeline.dates()
    times = np.array([date.time for date in dates])
    known = claims.curve.discount(times) * np.exp(-claims.spread * times)
    tighter = settings._replace(tol=settings.tol / max(_sums(timeline, dates, known).max(), 1.0))
    bonds = estimate_at(Expectation(claims.dynamics, ONE, times), states, tighter)[..., 0] * known[:, None]
    units = bonds.value[None] if bonds.slopes is None else np.concatenate([bonds.value[None], bonds.slopes])

    values = np.zeros((len(units), len(states.points), 1, len(timeline.owners)))
    for index, date in enumerate(dates):
        apply_events(date.before, values, units[:, :, index], timeline.live)
        gains = date.gains(values)
        date.choose(values, np.where(gains[:1] > 0, gains, 0.0))
        apply_events(date.after, values, units[:, :, index], timeline.live)
    value, *slopes = values[..., timeline.results]
    errors = (bonds.error + EPS * np.abs(bonds.value)).max(axis=(0, 2))
    error = np.zeros(value.shape) + _sums(timeline, dates, errors)
    return replace(bonds, value=value, error=error, slopes=np.array(slopes) if settings.gradient else None)
