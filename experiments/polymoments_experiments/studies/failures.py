"""The report's first section: whether anything in this run shows the library to be wrong."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import pandas as pd

from ..report import Block, Section, Table

_FAILURES_SHOWN = 50
# Only the library's own estimates are promises. A simulation's standard error is not.
_LIBRARY = "polymoments"
# This one draws calls that are too hard on purpose, and counts the refusals.
_SWEEP = "error-estimates"


class Finding(Protocol):
    """What the gate found in one of its groups."""

    @property
    def summary(self) -> str: ...

    @property
    def breaches(self) -> list[str]: ...


def failed_rows(frame: pd.DataFrame) -> list[str]:
    """A line for each trial that crashed, or where the library refused or is further from the truth than it says."""
    is_ours = frame.method.astype(str).str.startswith(_LIBRARY)
    is_wrong = is_ours & (frame.worst - frame.truth_error > frame.estimate)
    is_refused = is_ours & (frame.status == "refused") & (frame.experiment != _SWEEP)
    failed = is_wrong | is_refused | (frame.status == "failed")
    rows = frame[failed].drop_duplicates(["experiment", "case", "method", "effort"])
    lines = []
    for row in rows.itertuples():
        reason = row.note
        if row.status == "ok":
            reason = f"off by {row.worst:.2g}, where its estimate is {row.estimate:.2g}"
        lines.append(f"{row.experiment} | {row.case} | {row.method} | effort {row.effort}: {reason}")
    return lines


def soundness(gate: Sequence[Finding], failures: Sequence[str]) -> Section:
    verdict = "PASS: no trial crashed, and no answer is further from its truth than its estimate."
    blocks: list[Block] = []
    if failures:
        verdict = f"FAIL: {len(failures):,} checks failed, so no figure below can be relied on."
        caption = f"The first {_FAILURES_SHOWN} failures." if len(failures) > _FAILURES_SHOWN else "The failures."
        blocks.append(Table(pd.DataFrame({"what failed": failures[:_FAILURES_SHOWN]}), caption))
    if gate:
        groups = [finding.summary.split(maxsplit=1)[1] for finding in gate]
        verdicts = ["fail" if finding.breaches else "pass" for finding in gate]
        table = pd.DataFrame({"group": groups, "verdict": verdicts})
        blocks.append(Table(table, "The accuracy gate, as polymoments check runs it."))
    return Section("Is the library right?", verdict, blocks)
