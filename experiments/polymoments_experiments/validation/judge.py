"""Verdicts. A reference passes a point only if its whole band lies within the tolerance of it."""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import polymoments as pm
from polymoments import checks
from polymoments.api import require_rate
from polymoments.models.model import require_model

from ..harness import Case, Trial, run
from ..report import publish
from . import subjects, witnesses
from .witnesses import ENGINE

DEFAULT_TOL = 1e-6
_KEYS = ["state", "time", "entry"]


@dataclass
class Validation:
    """What `validate` found. It is true only if every point passed.

    points: a row for each state, time and pair of ratings, with the value judged, the tolerance in
        price, the sharpest reference and the verdict.
    evidence: a row for each point and method, with that method's value, band and verdict.
    """

    model: pm.Model
    subject: str
    points: pd.DataFrame
    evidence: pd.DataFrame
    seed: int

    @property
    def verdict(self) -> str:
        """The word "fail" if any point failed, else "inconclusive" if any could not be decided, else "pass"."""
        return next(verdict for verdict in ("fail", "inconclusive", "pass") if (self.points.verdict == verdict).any())

    def __bool__(self) -> bool:
        return self.verdict == "pass"

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {verdict}" for verdict, count in self.points.verdict.value_counts().items())
        return f"{self.verdict.upper()}: {self.subject} at {len(self.points)} points ({counts})"

    def assert_passed(self) -> None:
        """Raise `AssertionError`, listing the first points that did not pass."""
        if not self:
            raise AssertionError(
                f"{self}\n{self.points[self.points.verdict != 'pass'].head(20).to_string(index=False)}"
            )

    def write(self, out: str | os.PathLike[str]) -> Path:
        """Add convergence and timings, write the report to the folder `out`, and return its page."""
        from .page import describe

        return publish(describe(self), out)


def validate(
    model: pm.Model,
    state: Any = None,
    times: Any = None,
    *,
    pricer: Callable[[Any, float], Any] | None = None,
    prices: Any = None,
    tol: float | None = None,
    tol_bp: float | None = None,
    paths: int = 10_000,
    seed: int = 0,
    executor: Executor | None = None,
) -> Validation:
    """Judge bond prices, or a rating model's migration matrices, at each state and time in years.

    pricer: `function(state, time)`, giving one price for a face of 1, or one matrix (from, to).
    prices: an array of shape `states + times`, or a file or DataFrame with columns for the state,
        `time` and `price`, of which every row is judged. With neither, the library itself is judged.
    tol, tol_bp: the tolerance in price, 1e-6 by default, or in basis points of yield.
    paths, seed: for Monte Carlo, at each state.
    """
    require_model(model)
    if not (names := subjects.entries(model)):
        require_rate(model, "validate")
    if pricer is not None and (prices is not None or not callable(pricer)):
        raise ValueError("pricer must be a function, and cannot be given together with prices")
    if tol_bp is not None and (tol is not None or names):
        raise ValueError("tol_bp cannot be given together with tol, nor for migration probabilities")
    size = (
        checks.positive("tol", DEFAULT_TOL if tol is None else tol)
        if tol_bp is None
        else checks.positive("tol_bp", tol_bp)
    )
    paths, seed = checks.integer("paths", paths, 1000, 10**9), checks.integer("seed", seed, 0, 2**63)
    table = (
        subjects.points(model, state, times) if prices is None else subjects.from_prices(model, state, times, prices)
    )
    checks.integer("the number of states", table.state.nunique(), 1, subjects.MAX_STATES)
    table = subjects.from_pricer(table, pricer) if pricer else table

    shortest = table.time[table.time > 0].min() if table.time.any() else 1.0
    finest = size if tol_bp is None else size * 1e-4 * min(shortest, 1.0) / 2
    engine_tol = float(np.clip(finest / 10, 1e-11, 1e-9))
    found = _testimony(model, table, finest, engine_tol, paths, seed, executor)
    own = "subject" not in table
    if own:
        ours = found[found.method == ENGINE].rename(columns={"value": "subject"})
        table = table.merge(ours[[*_KEYS, "subject", "note"]], on=_KEYS)
    evidence = table.reset_index(drop=True).reset_index(names="row").merge(found, on=_KEYS, suffixes=("_subject", ""))
    in_yield = -evidence.value.abs() * np.expm1(-size * 1e-4 * evidence.time) + 1e-14
    evidence["tolerance"] = size if tol_bp is None else in_yield
    evidence["gap"] = (evidence.subject - evidence.value).abs()
    evidence["verdict"] = _reference_verdicts(evidence, engine_tol if own else None)
    label = (
        "polymoments"
        if own
        else "the prices"
        if pricer is None
        else f"the pricer {getattr(pricer, '__name__', '')}".strip()
    )
    return Validation(model, label, _point_verdicts(evidence), evidence, seed)


def cases_of(model: pm.Model, table: pd.DataFrame) -> dict[tuple[float, ...], Case]:
    return {
        state: Case(
            f"state {index}",
            model,
            state[0] if len(state) == 1 else list(state),
            sorted(set(rows.time)),
            entries=subjects.entries(model),
        )
        for index, (state, rows) in enumerate(table.groupby("state", sort=False))
    }


def _testimony(
    model: pm.Model,
    table: pd.DataFrame,
    tol: float,
    engine_tol: float,
    paths: int,
    seed: int,
    executor: Executor | None,
) -> pd.DataFrame:
    cases = cases_of(model, table)
    efforts = {
        witnesses.POLYMOMENTS: engine_tol,
        witnesses.CLOSED_FORM: None,
        witnesses.FINITE_DIFFERENCES: (min(tol, DEFAULT_TOL) / 10, 4),
        witnesses.MONTE_CARLO: (paths, seed, witnesses.standard_errors(len(table))),
    }
    frame = run([Trial(case, *pair) for case in cases.values() for pair in efforts.items()], executor)
    for note in frame.note[(frame.method == ENGINE) & frame.note.str.startswith("ValueError: ")]:
        raise ValueError(note.removeprefix("ValueError: "))
    states = frame.case.map({case.name: state for state, case in cases.items()})
    frame = frame.assign(state=states).rename(columns={"point": "time", "estimate": "band"})
    # Where the engine finds that no answer exists, the others would only report their own truncation.
    void = frame.case.isin(frame.case[frame.note.str.contains("may not exist")])
    frame.loc[void, ["value", "band"]] = np.nan
    return frame[[*_KEYS, "method", "value", "band", "status", "note"]]


def _reference_verdicts(evidence: pd.DataFrame, engine_tol: float | None) -> Any:
    """The library fails as soon as it is outside its own, tighter tolerance."""
    limit = evidence.tolerance if engine_tol is None else engine_tol * evidence.value.abs().clip(lower=1)
    broken = ~np.isfinite(evidence.subject) & np.isfinite(evidence.value) & (engine_tol is None)
    conditions = [
        (evidence.status != "ok") | (evidence.method == ENGINE) & (engine_tol is not None),
        broken | (evidence.gap - evidence.band > limit),
        evidence.gap + evidence.band <= evidence.tolerance,
    ]
    return np.select(conditions, ["", "fail", "pass"], "inconclusive")


def _point_verdicts(evidence: pd.DataFrame) -> pd.DataFrame:
    passed, failed = ((evidence.verdict == verdict).groupby(evidence.row).any() for verdict in ("pass", "fail"))
    judging = evidence.assign(band=evidence.band.where(evidence.verdict != ""))
    points = judging.sort_values("band").drop_duplicates("row").set_index("row").sort_index()
    points["verdict"] = np.select([passed & ~failed, failed & ~passed], ["pass", "fail"], "inconclusive")
    points["note"] = points.note_subject.mask(passed & failed, "the references contradict each other")
    points["method"] = points.method.where(points.band.notna(), "none")
    shown = points[[*_KEYS, "subject", "method", "value", "band", "gap", "tolerance", "verdict", "note"]]
    return shown.rename(columns={"subject": "value", "value": "reference", "method": "judged by"}).reset_index(
        drop=True
    )
