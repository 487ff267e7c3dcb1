"""Run the gate's groups, and say what is over its limit or has moved."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..harness import blas, run
from .baseline import Baseline, Record
from .known import Check
from .suite import Group, Topic


class Finding(NamedTuple):
    summary: str
    breaches: list[str]
    values: Baseline


def check(
    chosen: Sequence[Group | Topic], baseline: Baseline | None = None, executor: Executor | None = None
) -> Iterator[Finding]:
    """A finding for each group, as it finishes."""
    for group in chosen:
        if isinstance(group, Topic):
            yield _known_answers(group, baseline or {}, executor)
        else:
            yield _finding(group, baseline or {}, executor)


def _known_answers(topic: Topic, baseline: Baseline, executor: Executor | None) -> Finding:
    found = executor.map(_shares, topic.checks) if executor else map(_shares, topic.checks)
    shares = [pair for own in found for pair in own]
    breaches = [f"{topic.name} | {text}" for share, text in shares if not share <= 1]
    worst, _ = max(shares)
    summary = f"{topic.name}: worst {worst:.2g} of what is allowed, limit 1, {len(shares)} values"
    return _concluded(summary, breaches, {}, baseline)


def _shares(known: Check) -> list[tuple[float, str]]:
    """Each answer's distance over its limit, with what to say if that is over 1. A crash is a breach too."""
    shares = []
    try:
        with blas().limit(limits=1), warnings.catch_warnings(action="ignore"):
            for compared in known():
                share = compared.share()
                shares.append((share, f"{known.__name__} | {compared.name}: off by {share:.3g} times its limit"))
    except Exception as failure:
        shares.append((np.inf, f"{known.__name__}: {type(failure).__name__}: {failure}"))
    return shares


def _finding(group: Group, baseline: Baseline, executor: Executor | None) -> Finding:
    rows = run(group.trials, executor)
    rows = rows.assign(order=rows.get("order", 0), figure=group.measure(rows))
    breaches = []
    values: Baseline = {}
    for key, row in zip(_keys(group.name, rows), rows.itertuples(), strict=True):
        values[key] = Record(*np.nan_to_num([row.value, row.worst, row.estimate, row.order]).tolist())
        if row.status != "ok":
            breaches.append(f"{key}: {row.note}")
        elif not row.figure <= group.limit:  # NaN is a breach too
            breaches.append(f"{key}: {row.figure:.3g} is over {group.limit:g}")
        elif key in baseline and (moved := values[key].moved_from(baseline[key])):
            breaches.append(f"{key}: moved by {moved:.2g} since the saved run")

    worst = f"{rows.figure.max():.2g} {group.unit}".rstrip()
    summary = f"{group.name}: worst {worst}, limit {group.limit:g}, {len(rows)} values"
    return _concluded(summary, breaches, values, baseline)


def _keys(group: str, rows: pd.DataFrame) -> list[str]:
    """Return a distinct key for each row, under which a baseline stores it.

    Rows can share a description, as two caps in one list do. The last of them has the plain description as its key,
    because older baselines hold only that row. The others are numbered.
    """
    descriptions = []
    for row in rows.itertuples():
        description = f"{group} | {row.case} | effort {row.effort} | {row.point:g} years"
        if row.entry:
            description += f" | {row.entry}"
        descriptions.append(description)

    totals = Counter(descriptions)
    seen: Counter[str] = Counter()
    keys = []
    for description in descriptions:
        seen[description] += 1
        if seen[description] == totals[description]:
            keys.append(description)
        else:
            keys.append(f"{description} | {seen[description]} of {totals[description]}")
    return keys


def _concluded(summary: str, breaches: list[str], values: Baseline, baseline: Baseline) -> Finding:
    mark = "FAIL" if breaches else "ok  "
    if baseline:
        summary += f", {len(values.keys() & baseline.keys())} compared"
    return Finding(f"{mark} {summary}", breaches, values)
