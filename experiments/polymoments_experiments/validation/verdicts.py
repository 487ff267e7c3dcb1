"""Verdicts. A reference passes a point only if its whole band lies within the tolerance of it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .subjects import KEYS
from .witnesses import ENGINE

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
    """A row for each of the table's, with its verdict and the sharpest method that reached it.

    Methods that contradict each other decide nothing, but the library cannot save what the references fail.
    """

    def any_of(verdict: str, methods: pd.Series | bool = True) -> pd.Series:
        return ((evidence.verdict == verdict) & methods).groupby(evidence.row).any()

    passed, failed = any_of("pass"), any_of("fail")
    independent = evidence.method != ENGINE
    condemned = failed & ~any_of("pass", independent) & (~passed | any_of("fail", independent))
    verdict = pd.Series(np.select([condemned, passed & ~failed], ["fail", "pass"], "inconclusive"), passed.index)

    # An independent method that reached the verdict is named before the library, and then the sharpest.
    ranked = evidence.assign(
        band=evidence.band.where(evidence.verdict != ""),
        dissents=evidence.verdict != evidence.row.map(verdict),
        is_ours=~independent,
    )
    points = ranked.sort_values(["dissents", "is_ours", "band"]).drop_duplicates("row").set_index("row")
    points = points.reindex(verdict.index)
    points["method"] = points.method.where(points.band.notna(), "none")
    judged = points[["method", "value", "band", "gap", "tolerance"]].assign(verdict=verdict)
    judged = judged.rename(columns={"value": "reference", "method": "judged by"})

    whole = table[[*KEYS, "subject"]].rename(columns={"subject": "value"}).join(judged)
    contradicted = (passed & failed).reindex(table.index, fill_value=False)
    return whole.fillna({"verdict": UNJUDGED, "judged by": "none"}).assign(
        note=table.note.mask(contradicted, "the methods contradict each other"), where=table["where"]
    )
