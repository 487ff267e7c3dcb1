"""The methods that give evidence on each quantity, and what they say."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np
import pandas as pd

import polymoments as pm
from polymoments_references.richardson import Answer

from .. import truths
from ..harness import Case, Method, Outcome, Trial, run
from . import solvers
from .contracts import Contracts
from .quantities import ExpectedLosses, Quantity, SwapSpreads
from .subjects import KEYS

ENGINE = "polymoments"
CLOSED_FORM, RICCATI, DENSITIES = "closed form", "Riccati", "exact densities"
FINITE_DIFFERENCES, MONTE_CARLO = "finite differences", "Monte Carlo"
_SOLVERS: dict[str, Callable[..., Answer]] = {
    CLOSED_FORM: solvers.by_formula,
    RICCATI: solvers.by_riccati,
    FINITE_DIFFERENCES: solvers.by_grid,
    MONTE_CARLO: solvers.by_simulation,
}


def library(quantity: Quantity) -> Method:
    """Return the library as a method whose effort is a list of tolerances, of which it takes the first it can meet."""
    return Method(ENGINE, partial(_by_library, quantity))


def references(quantity: Quantity, model: pm.Model) -> list[Method]:
    if quantity.is_on_one_name(model):
        return [Method(FINITE_DIFFERENCES, quantity.by_name)]
    if isinstance(quantity, Contracts):
        return [Method(DENSITIES, quantity.by_densities), Method(FINITE_DIFFERENCES, quantity.by_grid)]
    names = [FINITE_DIFFERENCES, MONTE_CARLO] if isinstance(quantity, SwapSpreads | ExpectedLosses) else list(_SOLVERS)
    return [Method(name, partial(_by_solver, quantity, _SOLVERS[name])) for name in names]


def testimony(
    quantity: Quantity,
    cases: Sequence[Case],
    tolerances: Sequence[float],
    efforts: Mapping[str, object],
    executor: Executor | None,
) -> pd.DataFrame:
    """Each method's value and band at each point. The library goes first, as it is quick to name bad input."""
    ours = run([Trial(case, library(quantity), tolerances) for case in cases], executor)
    bad_input = ours.note[ours.note.str.startswith("ValueError: ")]
    if len(bad_input):
        raise ValueError(bad_input.iloc[0].removeprefix("ValueError: "))
    methods = references(quantity, cases[0].model)
    theirs = run([Trial(case, method, efforts.get(method.name)) for case in cases for method in methods], executor)
    # Where the library finds that no answer exists, the others would only report their own truncation.
    void = theirs.case.isin(ours.case[ours.note.str.contains("may not exist")])
    theirs.loc[void, ["value", "estimate"]] = np.nan

    frame = pd.concat([ours, theirs], ignore_index=True).rename(columns={"estimate": "band"})
    frame["state"] = frame.case.map({case.name: tuple(np.ravel(case.state).tolist()) for case in cases})
    return frame[[*KEYS, "method", "value", "band", "status", "note"]]


def _by_library(quantity: Quantity, case: Case, tolerances: Sequence[float]) -> Outcome:
    ask = partial(quantity.library, case.model, case.given, np.array(case.points))
    for tol in () if quantity.is_dear(case.points) else tolerances[:-1]:
        with contextlib.suppress(pm.ConvergenceError):
            return Outcome(*ask(tol))
    return Outcome(*ask(tolerances[-1]))


def _by_solver(quantity: Quantity, solver: Callable[..., Answer], case: Case, effort: object) -> Outcome:
    return quantity.by(partial(truths.over_scenarios, partial(solver, effort)), case)
