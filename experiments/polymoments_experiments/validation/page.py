"""The report of a validation: the verdict, each point, and then the evidence."""

from __future__ import annotations

import dataclasses
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import methods
from ..harness import Trial, run
from ..report import Figure, Report, Section, Table, panels, provenance
from ..report.figures import GUIDE, work_precision
from . import witnesses
from .judge import Validation, cases_of

_MAX_ROWS = 120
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


def describe(validation: Validation) -> Report:
    points, evidence = validation.points, validation.evidence
    more = f" The first {_MAX_ROWS} are shown; points.csv has all." * (len(points) > _MAX_ROWS)
    table = Table(
        readable(worst_first(points).head(_MAX_ROWS)), f"Each point beside its sharpest reference.{more}", _FORMATS
    )
    rule = _RULE.format(width=witnesses.standard_errors(len(points)), count=len(points))
    opening = Section("Verdict", f"{validation}.", [f"Model: {validation.model!r}"[:1500], rule, table])
    rows = {"points": readable(points), "evidence": readable(evidence.drop(columns=["row", "note_subject"]))}
    sections = [opening, _agreement(evidence)]
    if len(trials := _convergence_trials(validation)):
        rows["convergence"] = run(trials)
        sections.append(_convergence(rows["convergence"]))
    return Report(f"Validation of {validation.subject}", [*sections, provenance(seed=validation.seed)], rows)


def _agreement(evidence: pd.DataFrame) -> Section:
    flags = {verdict: evidence.verdict == verdict for verdict in ("pass", "inconclusive", "fail")}
    flags["gap within band"] = (evidence.gap <= evidence.band + 1e-9) & (evidence.verdict != "")
    by_method = evidence.assign(**flags).groupby("method", sort=False)
    table = (
        by_method[list(flags)]
        .sum()
        .join(by_method[["gap", "band"]].max().add_prefix("largest "))
        .join(by_method.note.max())
    )
    judged = evidence[(evidence.verdict != "") & np.isfinite(evidence.gap)]
    blocks: list[Any] = [Table(table.reset_index())]
    if len(judged):
        worst = judged.groupby(["method", "time"], sort=False)[["gap", "band", "tolerance"]].max().reset_index()
        lines = worst.rename(columns={"gap": "gap from the value"}).melt(
            ["method", "time", "tolerance"], var_name="kind"
        )

        def tolerance(axes: Any, rows: pd.DataFrame) -> None:
            rows = rows.sort_values("time")
            axes.plot(rows.time, rows.tolerance, marker="_", label="tolerance", **GUIDE)

        figure = panels(
            lines,
            "time",
            "value",
            series="kind",
            panel="method",
            columns=4,
            limits=(1e-17, 1e3),
            guide=tolerance,
            labels=("time (years)", "size, in price or probability"),
        )
        blocks.append(
            Figure("agreement", figure, "The largest gap and band at each time. A gap under the band is agreement.")
        )
    deciding = table.index[table["pass"] + table["fail"] > 0]
    return Section("Agreement", f"Sharp enough to decide: {', '.join(deciding) or 'no method'}.", blocks)


def _convergence_trials(validation: Validation) -> list[Trial]:
    """Rising effort at the first state, scored by the sharpest independent reference."""
    evidence = validation.evidence
    state, case = next(iter(cases_of(validation.model, evidence).items()))
    rows = evidence[
        evidence.state.map(state.__eq__) & (evidence.method != witnesses.ENGINE) & np.isfinite(evidence.band)
    ]
    if rows.empty:
        return []
    name = rows.groupby("method").band.max().idxmin()
    efforts: dict[Any, Any] = {
        witnesses.POLYMOMENTS: (1e-3, 1e-6, 1e-9),
        witnesses.FINITE_DIFFERENCES: [(0.0, 3)] if len(state) > 1 else [(0.0, 1), (0.0, 2)],
        witnesses.MONTE_CARLO: [(paths, validation.seed, 1.0) for paths in (200, 2000)],
        witnesses.CLOSED_FORM: [None],
    }
    sharpest = {witnesses.FINITE_DIFFERENCES: (1e-9, 4), witnesses.MONTE_CARLO: (20_000, validation.seed + 1, 2.0)}
    method = next(method for method in efforts if method.name == name)
    case = dataclasses.replace(case, name=name, entries=(), truth=partial(method.call, effort=sharpest.get(method)))
    orders = (4, 8, 12, 16, 24, 32, 48) if len(state) == 1 else (4, 6, 8, 12, 16)[: 7 - len(state)]
    bases = (methods.TAYLOR, methods.HERMITE, methods.CHEBYSHEV)[: 3 if len(state) == 1 else 2]
    fixed = [Trial(case, basis, order) for basis in bases for order in orders]
    return fixed + [Trial(case, method, effort, timed=True) for method in efforts for effort in efforts[method]]


def _convergence(frame: pd.DataFrame) -> Section:
    untimed = frame[frame.seconds.isna() & (frame.status == "ok")]
    by_order = untimed.groupby(["method", "effort"], sort=False)[["worst", "truth_error"]].max().reset_index()

    def floor(axes: Any, rows: pd.DataFrame) -> None:
        axes.axhline(frame.truth_error.max(), label="error of the truth", **GUIDE)

    figure = panels(by_order, "effort", "worst", limits=(1e-17, 1e3), labels=("order", "largest error"), guide=floor)
    blocks = [
        Figure(
            "convergence",
            figure,
            "Each basis at a fixed order. One that diverges is not used when a tolerance is asked for.",
        ),
        Figure(
            "error-time",
            work_precision(frame[frame.seconds.notna()]),
            "Error against time, with each method's error estimate included in its time.",
        ),
    ]
    verdict = (
        f"At the first state, measured against {frame.case.iloc[0]}, whose own error is {frame.truth_error.max():.0e}."
    )
    return Section("Convergence and cost", verdict, blocks)
