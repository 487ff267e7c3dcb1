"""The references' migration matrices for a case whose origin may be "stationary" or `Scenarios`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

import polymoments as pm
from polymoments_references import finite_differences, origins
from polymoments_references.closed_forms import Array
from polymoments_references.models import Model
from polymoments_references.richardson import Answer

from ..harness import Case, Skipped

# A reference: bond prices or migration matrices at the case's state and times, in its own reading of a model.
Solve = Callable[[Case, Model], Answer]


def over_scenarios(solve: Solve, case: Case, model: Model) -> Answer:
    """Return the answer of `solve`, or its weighted mean over the paths if the case starts from `Scenarios`."""
    scenarios = case.origin
    if not isinstance(scenarios, pm.Scenarios):
        return solve(case, model)
    if model.scaled_rate is not None:
        raise Skipped("the references follow no scenario in a model that is fitted to a curve")

    def afterwards(own: Model, state: Array, times: Array) -> Answer:
        start = state.tolist() if len(state) > 1 else state.item()
        return solve(replace(case, state=start, points=times, origin=None), own)

    each = [
        origins.along_path(
            afterwards, model, scenarios.times[: len(path)], path.reshape(len(path), -1), np.array(case.points, float)
        )
        for path in scenarios.paths.values()
    ]
    return Answer(*np.tensordot(list(scenarios.weights.values()), np.array(each), 1))


def on_grid(case: Case, model: Model, times: ArrayLike, tol: float, most: int, cells: int, steps: int) -> Answer:
    """Return finite differences (time, ...) from the case's state, or from the stationary law if that is its origin."""
    if case.origin is None:
        start = np.ravel(case.state)
        equation = model.started_at(start.tolist()).equation
        value, error = finite_differences.refined(equation, start, times, tol, most=most, cells=cells, steps=steps)
        return Answer(value[0], error[0])
    model = model.started_at([0.0] * len(model.states))
    try:
        states, shares = origins.stationary_rule(model)
    except ValueError as reason:
        raise Skipped(str(reason)) from None
    (value, coarse), (error, _) = finite_differences.refined(
        model.equation, states, times, tol, most=most, cells=cells, steps=steps, shares=shares
    )
    return Answer(value, error + np.abs(value - coarse))
