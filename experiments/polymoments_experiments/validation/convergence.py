"""For a validation's report: each method at rising effort, on bond prices or migration at the first state."""

from __future__ import annotations

import dataclasses
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

import polymoments as pm

from .. import methods
from ..harness import Trial, run
from ..report import Figure, Section, panels
from ..report.figures import GUIDE, work_precision
from . import witnesses
from .page import DRAWN
from .quantities import BondPrices, Migration, Quantity
from .solvers import GridEffort, PathEffort
from .subjects import cases_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The fixed orders that are tried, by the number of factors. High ones are dear with several.
_ORDERS = {1: (4, 8, 12, 16, 24, 32, 48), 2: (4, 6, 8, 12, 16), 3: (4, 6, 8, 12), 4: (4, 6, 8), 5: (4, 6)}
# Efforts that span the picture of error against time, and still take only a moment.
_TOLERANCES = (1e-3, 1e-6, 1e-9)
_PATHS = (200, 2000)
# The truth in that picture gets more effort than any trial.
_TRUTH_GRID = GridEffort(1e-9, 4)
_TRUTH_PATHS = 20_000


def measure(model: pm.Model, quantity: Quantity, evidence: pd.DataFrame, seed: int) -> pd.DataFrame | None:
    """Trials that are scored by the sharpest independent reference, if there is one."""
    if not isinstance(quantity, BondPrices | Migration):
        return None
    case, *_ = cases_of(model, quantity, evidence.rename(columns={"time": "point"}))
    at_state = evidence.state.map(lambda state: state == evidence.state.iloc[0])
    independent = evidence[at_state & (evidence.method != witnesses.ENGINE) & np.isfinite(evidence.band)]
    if independent.empty:
        return None

    # The truth gets more effort than any trial, and other paths.
    references = {method.name: method for method in witnesses.references(quantity, model)}
    sharpest = independent.groupby("method").band.max().idxmin()
    most = {
        witnesses.FINITE_DIFFERENCES: _TRUTH_GRID,
        witnesses.MONTE_CARLO: PathEffort(_TRUTH_PATHS, seed + 1, width=2.0),
    }
    truth = partial(references[sharpest].call, effort=most.get(sharpest))
    case = dataclasses.replace(case, name=sharpest, entries=(), truth=truth)

    factors = len(model.states)
    bases = [methods.TAYLOR, methods.HERMITE]
    grid_levels = [3]
    if factors == 1:
        bases.append(methods.CHEBYSHEV)
        grid_levels = [1, 2]
    trials = [Trial(case, basis, order) for basis in bases for order in _ORDERS[factors]]
    trials += [Trial(case, witnesses.library(quantity), [tol], timed=True) for tol in _TOLERANCES]
    efforts: dict[str, list[object]] = {
        witnesses.FINITE_DIFFERENCES: [GridEffort(0.0, levels) for levels in grid_levels],
        witnesses.MONTE_CARLO: [PathEffort(paths, seed, width=1.0) for paths in _PATHS],
    }
    for name, method in references.items():
        trials += [Trial(case, method, effort, timed=True) for effort in efforts.get(name, [None])]
    return run(trials)


def present(frame: pd.DataFrame) -> Section:
    untimed = frame[frame.seconds.isna() & (frame.status == "ok")]
    by_order = untimed.groupby(["method", "effort"], sort=False)[["worst", "truth_error"]].max().reset_index()
    truth_error = frame.truth_error.max()

    def floor(axes: Axes, rows: pd.DataFrame) -> None:
        axes.axhline(truth_error, label="error of the truth", **GUIDE)

    orders = Figure(
        "convergence",
        panels(by_order, "effort", "worst", limits=DRAWN, labels=("order", "largest error"), guide=floor),
        "Each basis at a fixed order. One that diverges is not used when a tolerance is asked for.",
    )
    times = Figure(
        "error-time",
        work_precision(frame[frame.seconds.notna()]),
        "Error against time, with each method's error estimate included in its time.",
    )
    verdict = f"At the first state, measured against {frame.case.iloc[0]}, whose own error is {truth_error:.0e}."
    return Section("Convergence and cost", verdict, [orders, times])
