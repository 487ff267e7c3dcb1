"""Verdicts. A reference passes a point only if its whole band lies within the tolerance of it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .subjects import KEYS
from .witnesses import ENGINE

# The worst first.
VERDICTS = ("fail", "inconclusive", "pass")


def of_references(evidence: pd.DataFrame, engine_tol: float | None) -> np.ndarray:
    """Each method's verdict on each point, which is blank if it has no say.

    `engine_tol` is given when the library is itself the subject. It then has no say, and fails as soon
    as it is outside that tighter tolerance.
    """
    silent = evidence.status != "ok"
    if engine_tol is None:
        no_number = ~np.isfinite(evidence.subject) & np.isfinite(evidence.value)
        fails = no_number | (evidence.gap - evidence.band > evidence.tolerance)
    else:
        silent = silent | (evidence.method == ENGINE)
        fails = evidence.gap - evidence.band > engine_tol * evidence.value.abs().clip(lower=1)
    passes = evidence.gap + evidence.band <= evidence.tolerance
    return np.select([silent, fails, passes], ["", "fail", "pass"], "inconclusive")


def of_points(evidence: pd.DataFrame) -> pd.DataFrame:
    """A row for each point, with its verdict and the sharpest method that had a say."""
    passed = (evidence.verdict == "pass").groupby(evidence.row).any()
    failed = (evidence.verdict == "fail").groupby(evidence.row).any()
    judging = evidence.assign(band=evidence.band.where(evidence.verdict != ""))
    points = judging.sort_values("band").drop_duplicates("row").set_index("row").sort_index()
    points["verdict"] = np.select([passed & ~failed, failed & ~passed], ["pass", "fail"], "inconclusive")
    points["note"] = points.note_subject.mask(passed & failed, "the references contradict each other")
    points["method"] = points.method.where(points.band.notna(), "none")
    shown = points[[*KEYS, "subject", "method", "value", "band", "gap", "tolerance", "verdict", "note"]]
    headings = {"subject": "value", "value": "reference", "method": "judged by"}
    return shown.rename(columns=headings).reset_index(drop=True)
