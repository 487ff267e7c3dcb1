"""What users would do without the library: closed forms, grids, simulation, and the paper's recipe."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import polymoments as pm
import polymoments_montecarlo as mc
from polymoments.support import total_degree
from polymoments_references import finite_differences, grids
from polymoments_references.closed_forms import Array

from .. import truths
from ..cases import SEED
from ..harness import Case, Method, Outcome
from ..truths import adapters

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Above this size the recipe is quicker with a sparse matrix.
_LARGEST_DENSE = 200


class Grid(NamedTuple):
    """The coarsest grid, how many levels refine it, and how far into the tails it reaches."""

    cells: int
    steps: int
    levels: int
    depth: float = 22.0


class Paths(NamedTuple):
    paths: int
    steps_per_year: float
    seed: int = SEED


_Ready = tuple[Grid, grids.Equation, list[grids.Axis]]


def _quickest_equation(case: Case) -> grids.Equation:
    """Evaluating formulas would add a tenth to a small grid's time, so the raced models are written out in numpy."""
    equation = adapters.equation(case.model)
    for kind, coefficients in ((pm.CIR, _cir), (pm.BlackKarasinski, _black_karasinski)):
        if adapters.is_plain(case.model, kind):
            speed, level, vol = case.numbers.values()
            return replace(equation, coefficients=partial(coefficients, speed, level, vol))
    return equation


def _cir(speed: float, mean: float, vol: float, r: Array, time: float) -> tuple[Array, Array, Array]:
    return speed * (mean - r), vol**2 * r[..., None], r[:, 0]


def _black_karasinski(speed: float, log_mean: float, vol: float, r: Array, time: float) -> tuple[Array, Array, Array]:
    return r * (speed * (log_mean - np.log(r)) + vol**2 / 2), (vol * r[..., None]) ** 2, r[:, 0]


def _axes(case: Case, grid: Grid) -> _Ready:
    states = np.reshape(case.state, (1, -1)).astype(float)
    equation = _quickest_equation(case)
    return grid, equation, grids.choose_axes(equation, states, max(case.points), grid.depth)


def _finite_differences(case: Case, ready: _Ready) -> Outcome:
    grid, equation, axes = ready
    answer = finite_differences.solve(
        equation,
        case.state,
        case.points,
        cells=grid.cells,
        steps=grid.steps,
        levels=grid.levels,
        axes=axes,
    )
    return Outcome(answer.value[0], answer.error[0])


def simulate(case: Case, effort: Paths, executor: Executor | None = None, bias: bool = True) -> Outcome:
    process = adapters.process(case.model, case.state)
    found = mc.simulate(process, case.points, **effort._asdict(), bias=bias, executor=executor)
    extras: dict[str, ArrayLike] = {
        "bias": np.abs(found.bias),
        "bias_error": found.bias_error,
        "path_steps": found.paths * found.steps,
    }
    return Outcome(found.value, found.std_error, extras)


def _taylor_matrix(case: Case, order: int, largest_dense: float = _LARGEST_DENSE) -> tuple[Array | csr_array, Array]:
    """The recipe's matrix, and the basis at the state."""
    from scipy import sparse

    params = adapters.arrays(case.model)
    if "log_mean" in params:
        offset = np.log(case.state) - params["log_mean"]
    else:
        offset = np.subtract(case.state, params["mean"])
    powers = (offset ** total_degree(np.size(offset), order)).prod(axis=1)
    matrix = pm.generator_matrix(case.model, order)
    return sparse.csr_array(matrix) if len(matrix) > largest_dense else matrix, powers


def _recipe(case: Case, ready: tuple[Array | csr_array, Array]) -> Outcome:
    """The case's times must be evenly spaced from 0."""
    from scipy.sparse.linalg import expm_multiply

    matrix, powers = ready
    count = len(case.points)
    ratings = matrix.shape[0] // len(powers)
    payoffs = np.eye(matrix.shape[0], ratings)
    if ratings == 1:
        payoffs = payoffs[:, 0]
    evolved = expm_multiply(matrix, payoffs, start=0, stop=case.points[-1], num=count + 1)
    return _read(powers, evolved[1:])


def _dense_recipe(case: Case, ready: tuple[Array, Array]) -> Outcome:
    """One exponential carries the payoffs from each of those times to the next."""
    from scipy.linalg import expm

    matrix, powers = ready
    step = expm(case.points[0] * matrix)
    ratings = len(matrix) // len(powers)
    payoffs = np.eye(len(matrix), ratings)
    evolved = np.empty((len(case.points), *payoffs.shape))
    for out in evolved:
        payoffs = step.dot(payoffs, out)
    return _read(powers, evolved)


def _read(powers: Array, evolved: Array) -> Outcome:
    """Coefficients at each time, as prices or as migration matrices."""
    values = powers @ evolved.reshape(len(evolved), len(powers), -1)
    ratings = evolved.shape[1] // len(powers)
    return Outcome(values.reshape(-1, ratings, ratings) if ratings > 1 else values[:, 0])


# The paper's recipe is given its matrix, and finite differences their equation and interval, outside the timing.
RECIPE = Method("paper's recipe", _recipe, prepare=_taylor_matrix, effort_text="order {}")
DENSE_RECIPE = Method(
    "dense expm", _dense_recipe, prepare=partial(_taylor_matrix, largest_dense=np.inf), effort_text="order {}"
)
FINITE_DIFFERENCES = Method(
    "finite differences", _finite_differences, prepare=_axes, effort_text="{} cells, {} steps, {} levels"
)
MONTE_CARLO = Method("Monte Carlo", simulate, parallel=True)
# When timed it does not pay for measuring its bias.
TIMED_MONTE_CARLO = Method("Monte Carlo", partial(simulate, bias=False))
CLOSED_FORM = Method("closed form", truths.closed_form)
