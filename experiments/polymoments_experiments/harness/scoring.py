"""Score what a method gave against the case's truth, as rows of one tidy frame."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .trial import Outcome, Trial

COLUMNS = [
    "experiment", "case", "method", "effort", "point", "entry", "value", "estimate", "truth", "truth_error",
    "error", "worst", "seconds", "status", "note",
]  # fmt: skip
Row = dict[str, object]


class Attempt(NamedTuple):
    """`status` is ok, refused, skipped or failed."""

    outcome: Outcome | None
    status: str
    note: str = ""


def frame_of(rows: list[Row]) -> pd.DataFrame:
    """The usual columns first, and then those from tags and extras."""
    frame = pd.DataFrame(rows)
    return frame.reindex(columns=[*COLUMNS, *(name for name in frame if name not in COLUMNS)])


def rows_of(trial: Trial, attempt: Attempt, truth: Attempt, seconds: float) -> list[Row]:
    """A row for each point and entry."""
    case = trial.case
    outcome, status, note = attempt
    if truth.status != "ok" and status == "ok":
        status, note = "failed", f"no truth: {truth.note}"
    common = {
        "experiment": trial.experiment,
        "case": case.name,
        "method": trial.method.name,
        "effort": trial.effort if isinstance(trial.effort, int | float | None) else str(trial.effort),
        "seconds": seconds,
        "status": status,
        "note": note,
        **case.tags,
    }
    places = list(itertools.product(case.points, case.entries or [""]))
    scores = _scores(outcome, truth.outcome, len(places)) if outcome else {}
    rows = []
    for index, (point, entry) in enumerate(places):
        own = {name: column[index] for name, column in scores.items()}
        rows.append({**common, "point": point, "entry": entry, **own})
    return rows


@np.errstate(all="ignore")
def _scores(outcome: Outcome, truth: Outcome | None, count: int) -> dict[str, np.ndarray | list[ArrayLike]]:
    """Columns of this many rows."""

    def by_row(values: ArrayLike) -> np.ndarray:
        return np.broadcast_to(values, np.shape(outcome.value)).reshape(count, -1)

    value = by_row(outcome.value)
    scores: dict[str, np.ndarray | list[ArrayLike]] = {}
    scores["value"] = value[:, 0]
    scores["estimate"] = by_row(outcome.error).max(axis=1)
    if truth:
        true_value = by_row(truth.value)
        gaps = np.nan_to_num(np.abs(value - true_value).astype(float), nan=np.inf, posinf=np.inf)
        scores["truth"] = true_value[:, 0].astype(float)
        scores["truth_error"] = by_row(truth.error).max(axis=1)
        scores["error"] = gaps.mean(axis=1)
        scores["worst"] = gaps.max(axis=1)
    for name, extra in outcome.extras.items():
        scores[name] = by_row(extra).max(axis=1) if np.ndim(extra) else [extra] * count
    return scores
