"""The methods that are compared. Each turns a case and an effort into values."""

from __future__ import annotations

from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import polymoments as pm
import polymoments_montecarlo as mc
from polymoments_references import finite_differences, grids

from . import adapters, truths
from .harness import Case, Method, Outcome

SEED = 2021


class Grid(NamedTuple):
    cells: int
    steps: int
    levels: int
    depth: float = 22.0


class Paths(NamedTuple):
    paths: int
    steps_per_year: float
    seed: int = SEED


def price(case: Case, **options: Any) -> pm.Result:
    call = pm.migration_matrix if isinstance(case.model, pm.RatingModel) else pm.bond_price
    return call(case.model, case.state, case.points, **options)


def _to_tolerance(case: Case, tol: float) -> Outcome:
    result = price(case, tol=tol)
    return Outcome(result.value, result.error, {"basis": result.basis, "order": result.order})


def _at_order(basis: str, case: Case, order: int) -> Outcome:
    return Outcome(price(case, order=order, basis=basis).value)


def _axes(case: Case, grid: Grid) -> tuple[Grid, list[grids.Axis]]:
    states = np.reshape(case.state, (1, -1)).astype(float)
    return grid, grids.choose_axes(adapters.equation(case.model), states, max(case.points), grid.depth)


def _finite_differences(case: Case, effort: tuple[Grid, list[grids.Axis]]) -> Outcome:
    (cells, steps, levels, _), axes = effort
    equation = adapters.equation(case.model)
    answer = finite_differences.solve(
        equation, case.state, case.points, cells=cells, steps=steps, levels=levels, axes=axes
    )
    return Outcome(answer.value[0], answer.error[0])


def simulate(case: Case, effort: Paths, executor: Executor | None = None, bias: bool = True) -> Outcome:
    process = adapters.process(case.model, case.state)
    found = mc.simulate(process, case.points, **effort._asdict(), bias=bias, executor=executor)
    extras = {"bias": np.abs(found.bias), "bias_error": found.bias_error, "path_steps": found.paths * found.steps}
    return Outcome(found.value, found.std_error, extras)


def _taylor_matrix(case: Case, order: int) -> tuple[Any, Any]:
    """The recipe's matrix, dense or sparse as is quicker, and the basis at the state."""
    from scipy import sparse

    from polymoments.engine.bases.basis import total_degree

    params, matrix = case.model.params, pm.generator_matrix(case.model, order)
    offset = np.log(case.state) - params["log_mean"] if "log_mean" in params else case.state - params["mean"]
    powers = (offset ** total_degree(np.size(offset), order)).prod(axis=1)
    return sparse.csr_array(matrix) if len(matrix) > 200 else matrix, powers


def _recipe(case: Case, ready: tuple[Any, Any]) -> Outcome:
    from scipy.sparse.linalg import expm_multiply

    (matrix, powers), count = ready, len(case.points)
    ratings = matrix.shape[0] // len(powers)
    start = np.eye(matrix.shape[0], ratings)
    grid = expm_multiply(matrix, start if ratings > 1 else start[:, 0], start=0, stop=case.points[-1], num=count + 1)
    values = powers @ grid[1:].reshape(count, len(powers), -1)
    return Outcome(values.reshape(count, ratings, ratings) if ratings > 1 else values[:, 0])


AUTO = Method("polymoments, to a tolerance", _to_tolerance)
TAYLOR = Method("Taylor", partial(_at_order, "taylor"))
SECTION = Method("finite section", partial(_at_order, "section"))
HERMITE = Method("Hermite", partial(_at_order, "hermite"))
CHEBYSHEV = Method("Chebyshev", partial(_at_order, "chebyshev"))
# The paper's recipe is given its matrix, and finite differences their interval, outside the timing.
RECIPE = Method("paper's recipe", _recipe, prepare=_taylor_matrix)
FINITE_DIFFERENCES = Method("finite differences", _finite_differences, prepare=_axes)
MONTE_CARLO = Method("Monte Carlo", simulate, parallel=True)
# When timed it does not pay for measuring its bias.
TIMED_MONTE_CARLO = Method("Monte Carlo", partial(simulate, bias=False))
CLOSED_FORM = Method("closed form", truths.closed_form)
