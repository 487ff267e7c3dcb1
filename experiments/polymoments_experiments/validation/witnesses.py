"""The methods that give evidence. Each returns values and a band in which it places the truth."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from polymoments.models import Shifted
from polymoments_references import finite_differences

from .. import adapters, methods, truths
from ..harness import Case, Method, Outcome, Skipped

ENGINE = "polymoments"
# The chance that simulation noise alone puts any point of a run outside its band.
FALSE_ALARM = 1e-4
_MAX_STEPS = 2000


def standard_errors(points: int) -> float:
    """Bonferroni's allowance for comparing this many points."""
    return float(-ndtri(FALSE_ALARM / (2 * points)))


def engine(case: Case, tol: float) -> Outcome:
    result = methods.price(case, tol=tol)
    return Outcome(result.value, result.error)


def grid(case: Case, effort: tuple[float, int]) -> Outcome:
    """Refined until a tolerance is met or the levels run out. Short and long times get grids of their own."""
    (tol, levels), factors, equation = effort, len(case.model.states), adapters.equation(case.model)
    if factors > 2:
        raise Skipped("finite differences take at most two factors")
    ratings = len(getattr(case.model, "ratings", "1"))
    if ratings > (30 if factors == 1 else 8):
        raise Skipped(f"{ratings} ratings are too many for finite differences in {factors} factors")
    times = np.array(case.points, float)
    value, error = np.zeros((2, len(times), ratings, ratings))
    bands = np.floor(np.log(np.maximum(times, 1e-9) / max(times.max(), 1e-9)) / -np.log(40))
    options: dict[str, Any] = (
        {"cells": 48, "most": levels + 2} if factors == 1 else {"cells": 12 if ratings > 1 else 22, "most": levels}
    )
    for band in np.unique(bands):
        part = bands == band
        answer = finite_differences.refined(equation, case.state, times[part], tol, steps=32, **options)
        value[part], error[part] = (found.reshape(-1, ratings, ratings) for found in answer)
    return Outcome(value, error) if equation.chain else Outcome(value[:, 0, 0], error[:, 0, 0])


def simulation(case: Case, effort: tuple[int, int, float]) -> Outcome:
    """The band allows three times the measured bias, as Euler's order falls near a square-root edge."""
    paths, seed, width = effort
    steps = min(24.0, _MAX_STEPS / max(*case.points, 1))
    found = methods.simulate(case, methods.Paths(paths, steps, seed))
    band = width * (found.error + found.extras["bias_error"]) + 3 * found.extras["bias"]
    return Outcome(found.value, band + 1e-12)


def _through_shift(call: Callable[[Case, Any], Outcome], case: Case, effort: Any) -> Outcome:
    """A shifted model's price is its base's, times the curve over the base's price at the state of the fit."""
    if not isinstance(model := case.model, Shifted):
        return call(case, effort)
    here, there = (
        call(dataclasses.replace(case, model=model.base, state=s), effort) for s in (case.state, model.state)
    )
    value = here.value / there.value * model.curve.discount(case.points)
    return Outcome(value, value * (here.error / here.value + there.error / there.value))


POLYMOMENTS = Method(ENGINE, engine)
CLOSED_FORM = Method("closed form", partial(_through_shift, truths.closed_form))
FINITE_DIFFERENCES = Method("finite differences", partial(_through_shift, grid))
MONTE_CARLO = Method("Monte Carlo", partial(_through_shift, simulation))
