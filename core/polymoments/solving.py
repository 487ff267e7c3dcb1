"""Run the engine on a question over a box of states, at a given order or to a tolerance."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence

import numpy as np

from . import checks
from .engine import Array, Breakdown, Goal, Outcome, Planner, Probes, Problem, approximate, refine
from .estimates import Estimate
from .models import Model, RatingModel, Shifted
from .models.parameters import schedule, slots
from .question import ONE, Question, grid
from .settings import Settings
from .solved import Solved

_MAX_SPLITS = 3
# Stands for the error at a fixed order, which is measured only on demand.
UNMEASURED = np.zeros(1)


def solve_box(question: Question, low: Sequence[float], high: Sequence[float], settings: Settings) -> Solved:
    """Raises `Breakdown` only if there is no approximation at all."""
    model, times, asked = question.model, question.times, question
    if question.has_time_zero:
        asked = dataclasses.replace(question, times=np.where(times, times, times.max() or 1e-9))
    problem = asked.problem(low, high, settings.gradient)
    planner = Planner(problem, settings.planning_tol)
    if isinstance(model, RatingModel):
        _require_rates(model, planner, reachable=not settings.order)
    if settings.order or question.has_time_zero and not times.any():
        basis = planner.family(settings.basis if settings.order else "chebyshev", settings.center)(settings.order or 2)
        solved = Solved(
            question, problem, Outcome(approximate(problem, basis, directions(problem, settings)), UNMEASURED, 0)
        )
        if not settings.order:
            solved.probes = Probes(planner)
            solved.outcome.error = np.zeros(solved.probes.unknown().error.shape)
    else:
        probes, goal = Probes(planner), _goal(question, planner, settings.tol)
        solved = Solved(question, problem, _refined(planner, probes, goal, settings), probes, goal.floor)
    if isinstance(model, Shifted) and question.discount:
        solved.shift = shift_factors(model, times, settings)[:, None, None]
    return solved


def directions(problem: Problem, settings: Settings) -> Array | None:
    return np.eye(len(problem.bumped)) if settings.gradient else None


def shift_factors(model: Shifted, times: Array, settings: Settings) -> Estimate:
    """Discounting by the shift alone: the curve over the base model's own price."""
    points, _, low, high = model.base._points(model.state)
    question = Question(model.base, ONE, times)
    own = answer(question, points, low, high, settings._replace(tol=settings.tol / 8))[0, :, 0, 0]
    if own.slopes is not None:
        own.slopes[-len(low) :] = 0  # the state of the fit stays where it is
    return own.power(-1) * model.curve.discount(times)


def _require_rates(model: RatingModel, planner: Planner, reachable: bool) -> None:
    problem = planner.problem
    corners = planner.box(20.0).T if reachable else (problem.low, problem.high)
    for _, scalars in schedule(model._params, problem.horizon, None):
        model._require_rates(grid(*corners), scalars, "which the factors can reach")


def _goal(question: Question, planner: Planner, tol: float) -> Goal:
    """Prices and probabilities are judged absolutely, and other payoffs by their usual size."""
    if question.payoffs is ONE:
        return Goal(tol)
    sizes = np.zeros(len(question.payoffs))
    for depth in (0.5, 12.0):
        if not sizes.all():
            low, high = planner.usual_box(depth).T
            x = list(grid(low, high, 27).T)
            found = np.abs([payoff.on(x) for payoff in planner.problem.payoffs])
            sizes = np.where(sizes, sizes, found.max(axis=1, where=np.isfinite(found), initial=0))
    floor = np.where(sizes, np.minimum(sizes, 1.0), 1.0).repeat(planner.problem.chain_payoffs.shape[1])
    return Goal(tol, floor, relative=question.chain is None)


def _refined(planner: Planner, probes: Probes, goal: Goal, settings: Settings) -> Outcome:
    def run(name: str, goal: Goal, parameters: int | None) -> Outcome:
        ladders = planner.ladders(name, settings.center)
        if highest := settings.highest_order:
            ladders = (ladder._replace(orders=[k for k in ladder.orders if k <= highest]) for ladder in ladders)
        return refine(functools.partial(approximate, planner.problem), ladders, probes, goal, parameters)

    outcome = run(settings.basis, goal, len(planner.problem.bumped) if settings.gradient else None)
    if outcome.approximation is None:
        raise Breakdown(outcome.obstacle)
    if outcome.excess <= 1 and settings.basis != "auto" and not planner.trusts(settings.basis):
        witness = run("auto", dataclasses.replace(goal, tol=goal.tol / 2), None)
        if witness.approximation is None:
            raise Breakdown(witness.obstacle)
        gap = np.abs(probes.read(outcome.approximation) - probes.read(witness.approximation))[0].max(axis=1)
        outcome.error = np.maximum(outcome.error, 1.5 * gap + witness.error)
        outcome.obstacle = f"the {settings.basis} basis settles on a value that a safer basis does not confirm"
    return outcome


def answer(
    question: Question, points: Array, low: Sequence[float], high: Sequence[float], settings: Settings, splits: int = 0
) -> Estimate:
    """Values at `points`, with axes (point, time, chain state, column).

    What one basis cannot serve, such as a day beside a century, is solved in parts.
    """
    times = question.times
    shape = (len(points), len(times), *_chain_shape(question))
    checks.output_size(math.prod(shape) * layers(question.model, settings))
    if not math.prod(shape):
        slopes = np.zeros((layers(question.model, settings) - 1, *shape)) if settings.gradient else None
        return Estimate(np.zeros(shape), np.zeros(shape), slopes, settings.order or 0, settings.basis)
    solved = solve_box(question, low, high, settings)
    estimate = solved.estimate(points, settings.gradient)
    deepest = 0 if settings.highest_order else _MAX_SPLITS if len(low) == 1 else 1
    if solved.outcome.excess <= 1 or splits == deepest or settings.basis != "auto":
        return estimate

    spans, axis = np.log(times[times > 0]), int(np.argmax(np.subtract(high, low)))
    if np.ptp(spans) > math.log(8) and (splits % 2 == 0 or low == high):
        along, first = 1, times < np.exp((spans.min() + spans.max()) / 2)
        jobs = [(dataclasses.replace(question, times=times[part]), points) for part in (first, ~first)]
    elif low != high:
        along, first = 0, points[:, axis] < max(np.median(points[:, axis]), np.nextafter(low[axis], np.inf))
        jobs = [(question, points[part]) for part in (first, ~first)]
    else:
        return estimate
    parts = []
    for asked, rows in jobs:
        parts.append(answer(asked, rows, rows.min(axis=0).tolist(), rows.max(axis=0).tolist(), settings, splits + 1))
        if parts[-1].excess(settings.tol) > 1:
            return estimate
    return Estimate.interleave(parts, first, along)


def _chain_shape(question: Question) -> tuple[int, int]:
    rows, columns = (1, 1) if question.chain is None else question.chain.shape
    return rows, columns * len(question.payoffs)


def layers(model: Model, settings: Settings) -> int:
    """How many numbers stand behind each value."""
    if not settings.gradient:
        return 1
    return 1 + len(model.states) + len(slots(model._params))
