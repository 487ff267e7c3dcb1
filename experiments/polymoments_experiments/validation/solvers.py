"""The references for bond prices and migration matrices. Each gives values, and a band in which it places the truth.

With its effort filled in, each is a `Solve`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

import polymoments_montecarlo as mc
from polymoments_references import affine, riccati
from polymoments_references.models import Model
from polymoments_references.richardson import Answer

from .. import truths
from ..harness import Case, Skipped
from ..truths import adapters

# The chance that simulation noise alone puts any point of a run outside its band.
FALSE_ALARM = 1e-4

# Finite differences would take minutes with more ratings than this, by the number of factors, or more periods.
_MOST_RATINGS = {1: 31, 2: 9}
_MOST_PERIODS = 2000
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


def by_formula(effort: None, case: Case, model: Model) -> Answer:
    """Only for the case's own model, which it knows by name."""
    _require_a_state(case)
    value, error, _ = truths.closed_form(case)
    return Answer(np.array(value), np.broadcast_to(error, np.shape(value)))


def by_riccati(effort: None, case: Case, model: Model) -> Answer:
    _require_a_state(case)
    try:
        periods = affine.periods(model.started_at(np.ravel(case.state).tolist()))
        if model.weights:
            return riccati.migration(periods, model.generators, case.state, case.points)
        return riccati.bonds(periods, case.state, case.points)
    except ValueError as reason:
        raise Skipped(str(reason)) from None


def require_small(model: Model) -> None:
    """Enough so for finite differences."""
    factors = len(model.states)
    if factors not in _MOST_RATINGS:
        raise Skipped("finite differences take at most two factors")
    if model.ratings > _MOST_RATINGS[factors]:
        raise Skipped(f"there are too many ratings for finite differences in {factors} factors")
    if len(model.breaks) > _MOST_PERIODS:
        raise Skipped("the rate changes too often for finite differences")


def by_grid(effort: GridEffort, case: Case, model: Model) -> Answer:
    """Short and long times get grids of their own."""
    require_small(model)
    if len(model.states) == 1:
        cells, levels = _CELLS_FOR_ONE, effort.levels + _EXTRA_LEVELS_FOR_ONE
    else:
        cells, levels = _CELLS_FOR_TWO_WITH_RATINGS if model.weights else _CELLS_FOR_TWO, effort.levels

    times = np.array(case.points, float)
    lengths = np.maximum(times, _INSTANT)
    groups = np.floor(np.log(lengths / lengths.max()) / -np.log(_SHARED_GRID_RATIO))
    entries = (model.ratings, model.ratings) if model.weights else ()
    value, error = np.zeros((2, len(times), *entries))
    for group in np.unique(groups):
        own = groups == group
        value[own], error[own] = truths.on_grid(case, model, times[own], effort.tol, levels, cells, _STEPS)
    return Answer(value, error)


def by_simulation(effort: PathEffort, case: Case, model: Model) -> Answer:
    _require_a_state(case)
    state = np.ravel(case.state).tolist()
    process = adapters.simulated(model, state) if model.weights else adapters.process(case.model, state)
    steps_per_year = min(_STEPS_A_YEAR, _MAX_STEPS / max(*case.points, 1))
    found = mc.simulate(process, case.points, paths=effort.paths, steps_per_year=steps_per_year, seed=effort.seed)
    # The bias can cancel by chance at one entry of a matrix, but not along its whole row.
    bias = np.abs(found.bias).max(axis=-1, keepdims=True) if model.weights else np.abs(found.bias)
    band = effort.width * (found.std_error + found.bias_error) + _BIAS_MARGIN * bias
    return Answer(found.value, band + _SIMULATION_ROUNDING)


def _require_a_state(case: Case) -> None:
    if case.origin is not None:
        raise Skipped("only finite differences start from the stationary law")
