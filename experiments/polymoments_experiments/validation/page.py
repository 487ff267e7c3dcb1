"""The report of a validation: the verdict, each point, and then the evidence."""

from __future__ import annotations

import dataclasses
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

import polymoments as pm

from .. import methods
from ..harness import Case, Method, Trial, run
from ..report import Block, Figure, Report, Section, Table, panels, provenance
from ..report.figures import GUIDE, work_precision
from . import witnesses
from .subjects import cases_of
from .witnesses import GridEffort, PathEffort

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_ROWS = 120
_MAX_MODEL_TEXT = 1500
# A gap counts as within a band if it is outside by less than the library's default tolerance.
_SLACK = 1e-9
# Errors outside these are drawn at the limit.
_DRAWN = (1e-17, 1e3)
# The fixed orders that are tried, by the number of factors. High ones are dear with several.
_ORDERS = {1: (4, 8, 12, 16, 24, 32, 48), 2: (4, 6, 8, 12, 16), 3: (4, 6, 8, 12), 4: (4, 6, 8), 5: (4, 6)}
# Efforts that span the picture of error against time, and still take only a moment.
_TOLERANCES = (1e-3, 1e-6, 1e-9)
_PATHS = (200, 2000)
# The truth in that picture gets more effort than any trial.
_TRUTH_GRID = GridEffort(1e-9, 4)
_TRUTH_PATHS = 20_000
_FORMATS = {"value": ".12g", "reference": ".12g", "band": ".1e", "gap": ".1e", "tolerance": ".1e", "time": "g"}
_RULE = (
    "Each method places the truth in a band: its own error estimate, or for Monte Carlo {width:.1f} standard errors "
    "(which allows for {count} points) plus three times its measured bias. A method passes a point if its whole band "
    "is within the tolerance of the value, fails it if none of it is, and is otherwise too coarse to decide. A point "
    "passes if some method passes it and none fails it. "
    "polymoments itself fails once outside its own, tighter tolerance."
)


def readable(frame: pd.DataFrame) -> pd.DataFrame:
    """States as text, and no empty columns."""
    frame = frame.assign(state=frame.state.map(lambda state: ", ".join(f"{x:.10g}" for x in state)))
    return frame.loc[:, (frame != "").any()].rename(columns={"entry": "ratings"})


def worst_first(points: pd.DataFrame) -> pd.DataFrame:
    return points.sort_values("verdict", kind="stable")  # fail, inconclusive, pass


def describe(
    model: pm.Model,
    subject: str,
    verdict: str,
    points: pd.DataFrame,
    evidence: pd.DataFrame,
    seed: int,
) -> Report:
    """The arguments are the parts of a `Validation`."""
    sections = [_opening(model, verdict, points), _agreement(evidence)]
    rows = {"points": readable(points), "evidence": readable(evidence.drop(columns=["row", "note_subject"]))}
    trials = _convergence_trials(model, evidence, seed)
    if trials:
        rows["convergence"] = run(trials)
        sections.append(_convergence(rows["convergence"]))
    return Report(f"Validation of {subject}", [*sections, provenance(seed=seed)], rows)


def _opening(model: pm.Model, verdict: str, points: pd.DataFrame) -> Section:
    caption = "Each point beside its sharpest reference."
    if len(points) > _MAX_ROWS:
        caption += f" The first {_MAX_ROWS} are shown; points.csv has all."
    table = Table(readable(worst_first(points).head(_MAX_ROWS)), caption, _FORMATS)
    rule = _RULE.format(width=witnesses.standard_errors(len(points)), count=len(points))
    return Section("Verdict", verdict, [f"Model: {model!r}"[:_MAX_MODEL_TEXT], rule, table])


def _agreement(evidence: pd.DataFrame) -> Section:
    has_say = evidence.verdict != ""
    flags = {verdict: evidence.verdict == verdict for verdict in ("pass", "inconclusive", "fail")}
    flags["gap within band"] = (evidence.gap <= evidence.band + _SLACK) & has_say
    by_method = evidence.assign(**flags).groupby("method", sort=False)
    largest = by_method[["gap", "band"]].max().add_prefix("largest ")
    table = by_method[list(flags)].sum().join(largest).join(by_method.note.max())
    blocks: list[Block] = [Table(table.reset_index())]
    judged = evidence[has_say & np.isfinite(evidence.gap)]
    if len(judged):
        blocks.append(_gaps_figure(judged))
    deciding = table.index[table["pass"] + table["fail"] > 0]
    return Section("Agreement", f"Sharp enough to decide: {', '.join(deciding) or 'no method'}.", blocks)


def _gaps_figure(judged: pd.DataFrame) -> Figure:
    worst = judged.groupby(["method", "time"], sort=False)[["gap", "band", "tolerance"]].max().reset_index()
    lines = worst.rename(columns={"gap": "gap from the value"}).melt(["method", "time", "tolerance"], var_name="kind")

    def tolerance(axes: Axes, rows: pd.DataFrame) -> None:
        rows = rows.sort_values("time")
        axes.plot(rows.time, rows.tolerance, marker="_", label="tolerance", **GUIDE)

    labels = ("time (years)", "size, in price or probability")
    png = panels(
        lines, "time", "value", series="kind", panel="method", columns=4, limits=_DRAWN, guide=tolerance, labels=labels
    )
    return Figure("agreement", png, "The largest gap and band at each time. A gap under the band is agreement.")


def _convergence_trials(model: pm.Model, evidence: pd.DataFrame, seed: int) -> list[Trial]:
    """Rising effort at the first state, scored by the sharpest independent reference."""
    state, case = next(iter(cases_of(model, evidence).items()))
    at_state = evidence.state.map(lambda other: other == state)
    independent = evidence[at_state & (evidence.method != witnesses.ENGINE) & np.isfinite(evidence.band)]
    if independent.empty:
        return []
    case = _judged_by(case, independent.groupby("method").band.max().idxmin(), seed)

    factors = len(state)
    bases = [methods.TAYLOR, methods.HERMITE]
    grid_levels = [3]
    if factors == 1:
        bases.append(methods.CHEBYSHEV)
        grid_levels = [1, 2]
    trials = [Trial(case, basis, order) for basis in bases for order in _ORDERS[factors]]
    efforts: dict[Method, list[object]] = {
        witnesses.POLYMOMENTS: list(_TOLERANCES),
        witnesses.FINITE_DIFFERENCES: [GridEffort(0.0, levels) for levels in grid_levels],
        witnesses.MONTE_CARLO: [PathEffort(paths, seed, width=1.0) for paths in _PATHS],
        witnesses.CLOSED_FORM: [None],
    }
    for method, listed in efforts.items():
        trials += [Trial(case, method, effort, timed=True) for effort in listed]
    return trials


def _judged_by(case: Case, name: str, seed: int) -> Case:
    """The case with the named witness as its truth, at more effort than any trial and on other paths."""
    sharpest = {
        witnesses.CLOSED_FORM: None,
        witnesses.FINITE_DIFFERENCES: _TRUTH_GRID,
        witnesses.MONTE_CARLO: PathEffort(_TRUTH_PATHS, seed + 1, width=2.0),
    }
    method = next(method for method in sharpest if method.name == name)
    return dataclasses.replace(case, name=name, entries=(), truth=partial(method.call, effort=sharpest[method]))


def _convergence(frame: pd.DataFrame) -> Section:
    untimed = frame[frame.seconds.isna() & (frame.status == "ok")]
    by_order = untimed.groupby(["method", "effort"], sort=False)[["worst", "truth_error"]].max().reset_index()
    truth_error = frame.truth_error.max()

    def floor(axes: Axes, rows: pd.DataFrame) -> None:
        axes.axhline(truth_error, label="error of the truth", **GUIDE)

    orders = Figure(
        "convergence",
        panels(by_order, "effort", "worst", limits=_DRAWN, labels=("order", "largest error"), guide=floor),
        "Each basis at a fixed order. One that diverges is not used when a tolerance is asked for.",
    )
    times = Figure(
        "error-time",
        work_precision(frame[frame.seconds.notna()]),
        "Error against time, with each method's error estimate included in its time.",
    )
    verdict = f"At the first state, measured against {frame.case.iloc[0]}, whose own error is {truth_error:.0e}."
    return Section("Convergence and cost", verdict, [orders, times])
