"""Run the gate's groups, and say what is over its limit or has moved."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..harness import run
from .baseline import Baseline, Record
from .suite import Group


class Finding(NamedTuple):
    summary: str
    breaches: list[str]
    values: Baseline


def check(chosen: Sequence[Group], baseline: Baseline | None = None) -> Iterator[Finding]:
    """A finding for each group, as it finishes."""
    for group in chosen:
        yield _finding(group, baseline or {})


def _finding(group: Group, baseline: Baseline) -> Finding:
    rows = run(group.trials)
    rows = rows.assign(order=rows.get("order", 0), figure=group.measure(rows))
    breaches = []
    values: Baseline = {}
    for row in rows.itertuples():
        key = f"{group.name} | {row.case} | effort {row.effort} | {row.point:g} years"
        if row.entry:
            key += f" | {row.entry}"
        values[key] = Record(*np.nan_to_num([row.value, row.worst, row.estimate, row.order]).tolist())
        if row.status != "ok":
            breaches.append(f"{key}: {row.note}")
        elif not row.figure <= group.limit:  # NaN is a breach too
            breaches.append(f"{key}: {row.figure:.3g} is over {group.limit:g}")
        elif key in baseline and (moved := values[key].moved_from(baseline[key])):
            breaches.append(f"{key}: moved by {moved:.2g} since the saved run")

    mark = "FAIL" if breaches else "ok  "
    worst = f"{rows.figure.max():.2g} {group.unit}".rstrip()
    summary = f"{mark} {group.name}: worst {worst}, limit {group.limit:g}, {len(rows)} values"
    if baseline:
        summary += f", {len(values.keys() & baseline.keys())} compared"
    return Finding(summary, breaches, values)
