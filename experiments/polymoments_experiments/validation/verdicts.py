"""Verdicts. A reference passes a point only if its whole band lies within the tolerance of it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .subjects import KEYS
from .witnesses import ENGINE, MONTE_CARLO

UNJUDGED = "unjudged"
# The worst first.
VERDICTS = ("fail", UNJUDGED, "inconclusive", "pass")


def of_references(evidence: pd.DataFrame) -> np.ndarray:
    """Each method's verdict on each point, which is blank if it has no say.

    There is a column `promised` when the library is itself the subject. It then has no say, and fails as soon
    as it is further off than that, or if it crashed.
    """
    silent = evidence.status != "ok"
    no_number = ~np.isfinite(evidence.subject) & np.isfinite(evidence.value)
    if "promised" in evidence:
        silent = silent | (evidence.method == ENGINE)
        fails = (no_number & ~evidence.refused) | (evidence.gap - evidence.band > evidence.promised)
    else:
        fails = no_number | (evidence.gap - evidence.band > evidence.tolerance)
    passes = evidence.gap + evidence.band <= evidence.tolerance
    return np.select([silent, fails, passes], ["", "fail", "pass"], "inconclusive")


def of_points(table: pd.DataFrame, evidence: pd.DataFrame) -> pd.DataFrame:
    """A row for each of the table's, with its verdict and the method that reached it."""
    verdicts = _joint_verdicts(evidence)
    # Of those that reached it, an independent method is named before the library, and then the sharpest.
    ranked = evidence.assign(
        band=evidence.band.where(evidence.verdict != ""),
        dissents=evidence.verdict != evidence.row.map(verdicts),
        is_ours=evidence.method == ENGINE,
    )
    named = ranked.sort_values(["dissents", "is_ours", "band"]).drop_duplicates("row").set_index("row")
    named["method"] = named.method.where(named.band.notna(), "none")
    judged = named[["method", "value", "band", "gap", "tolerance"]].assign(verdict=verdicts)
    judged = judged.rename(columns={"value": "reference", "method": "judged by"})

    points = table[[*KEYS, "subject"]].rename(columns={"subject": "value"}).join(judged)
    points = points.fillna({"verdict": UNJUDGED, "judged by": "none"})
    is_disputed = (_any(evidence, "pass") & _any(evidence, "fail")).reindex(table.index, fill_value=False)
    note = table.note.mask(is_disputed, "one method passes it and another fails it")
    return points.assign(note=note, where=table["where"])


def _joint_verdicts(evidence: pd.DataFrame) -> pd.Series:
    """By row. Methods that contradict each other decide nothing, but the library cannot save what a reference fails."""
    passed, failed = _any(evidence, "pass"), _any(evidence, "fail")
    independent = evidence.method != ENGINE
    defending = independent
    if "promised" in evidence:  # a coarse pass is no answer to a sharper method that holds the library to its word
        sharpest_failure = evidence.band.where(evidence.verdict == "fail").groupby(evidence.row).transform("min")
        defending = evidence.band < sharpest_failure
    # Monte Carlo can raise a false alarm, so it overrules nothing.
    overruled = _any(evidence, "fail", independent & (evidence.method != MONTE_CARLO))
    overruled &= ~_any(evidence, "pass", defending)
    outcomes = {"fail": (failed & ~passed) | overruled, "pass": passed & ~failed}
    return pd.Series(np.select(list(outcomes.values()), list(outcomes), "inconclusive"), passed.index)


def _any(evidence: pd.DataFrame, verdict: str, among: pd.Series | bool = True) -> pd.Series:
    """By row, whether some method gives this verdict."""
    return ((evidence.verdict == verdict) & among).groupby(evidence.row).any()
