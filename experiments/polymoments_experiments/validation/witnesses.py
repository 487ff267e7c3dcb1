"""The methods that give evidence. Each returns values and a band in which it places the truth."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from polymoments_references import finite_differences

from .. import methods, truths
from ..harness import Case, Method, Outcome, Skipped
from ..truths import adapters

ENGINE = "polymoments"
# The chance that simulation noise alone puts any point of a run outside its band.
FALSE_ALARM = 1e-4

# Finite differences would take minutes with more ratings than this, by the number of factors.
_MOST_RATINGS = {1: 30, 2: 8}
# The coarsest grid. One factor is cheap, so it gets more cells and more levels.
_STEPS = 32
_CELLS_FOR_ONE, _CELLS_FOR_TWO, _CELLS_FOR_TWO_WITH_RATINGS = 48, 22, 12
_EXTRA_LEVELS_FOR_ONE = 2
# Times within this ratio share a grid. Time 0 is counted as the second figure.
_SHARED_GRID_RATIO = 40
_INSTANT = 1e-9

# Simulation takes this many steps a year, and at most this many in all.
_STEPS_A_YEAR = 24.0
_MAX_STEPS = 2000
# Its band allows this many times the measured bias, as Euler's order falls near a square-root edge.
_BIAS_MARGIN = 3
_SIMULATION_ROUNDING = 1e-12


class GridEffort(NamedTuple):
    """Refine until the tolerance is met or the levels run out."""

    tol: float
    levels: int


class PathEffort(NamedTuple):
    """`width` is that of the band, in standard errors."""

    paths: int
    seed: int
    width: float


def standard_errors(points: int) -> float:
    """Bonferroni's allowance for comparing this many points."""
    return float(-ndtri(FALSE_ALARM / (2 * points)))


def engine(case: Case, tol: float) -> Outcome:
    result = methods.price(case, tol=tol)
    return Outcome(result.value, result.error)


def grid(case: Case, effort: GridEffort) -> Outcome:
    """Short and long times get grids of their own."""
    factors = len(case.model.states)
    ratings = case.model.dynamics.chain_size
    if factors not in _MOST_RATINGS:
        raise Skipped("finite differences take at most two factors")
    if ratings > _MOST_RATINGS[factors]:
        raise Skipped(f"{ratings} ratings are too many for finite differences in {factors} factors")
    if factors == 1:
        cells, levels = _CELLS_FOR_ONE, effort.levels + _EXTRA_LEVELS_FOR_ONE
    else:
        cells, levels = _CELLS_FOR_TWO_WITH_RATINGS if ratings > 1 else _CELLS_FOR_TWO, effort.levels

    equation = adapters.equation(case.model)
    times = np.array(case.points, float)
    lengths = np.maximum(times, _INSTANT)
    groups = np.floor(np.log(lengths / lengths.max()) / -np.log(_SHARED_GRID_RATIO))
    value, error = np.zeros((2, len(times), ratings, ratings))
    for group in np.unique(groups):
        own = groups == group
        answer = finite_differences.refined(
            equation, case.state, times[own], effort.tol, most=levels, cells=cells, steps=_STEPS
        )
        value[own] = answer.value.reshape(-1, ratings, ratings)
        error[own] = answer.error.reshape(-1, ratings, ratings)
    if equation.chain:
        return Outcome(value, error)
    return Outcome(value[:, 0, 0], error[:, 0, 0])


def simulation(case: Case, effort: PathEffort) -> Outcome:
    steps_per_year = min(_STEPS_A_YEAR, _MAX_STEPS / max(*case.points, 1))
    found = methods.simulate(case, methods.Paths(effort.paths, steps_per_year, effort.seed))
    noise = np.add(found.error, found.extras["bias_error"])
    band = effort.width * noise + _BIAS_MARGIN * np.asarray(found.extras["bias"])
    return Outcome(found.value, band + _SIMULATION_ROUNDING)


def _through_shift(call: Callable[..., Outcome], case: Case, effort: object) -> Outcome:
    """A shifted model's price is its base's, times the curve over the base's price at the state of the fit."""
    shift = case.model.dynamics.shift
    if shift is None:
        return call(case, effort)
    unshifted = dataclasses.replace(case, model=case.model.underlying)
    here = call(unshifted, effort)
    there = call(dataclasses.replace(unshifted, state=shift.state), effort)
    value = np.divide(here.value, there.value) * shift.curve.discount(case.points)
    relative_error = np.divide(here.error, here.value) + np.divide(there.error, there.value)
    return Outcome(value, value * relative_error)


POLYMOMENTS = Method(ENGINE, engine)
CLOSED_FORM = Method("closed form", partial(_through_shift, truths.closed_form))
FINITE_DIFFERENCES = Method("finite differences", partial(_through_shift, grid))
MONTE_CARLO = Method("Monte Carlo", partial(_through_shift, simulation))
