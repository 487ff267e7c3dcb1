"""Time and memory at ten times the states, times, ratings and paths."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .. import cases, jobs, methods
from ..harness import Case, Method, Trial
from ..report import Section, Table


def _job(axis: str, size: int) -> tuple[Case, Method, Any]:
    model, state, times, method = cases.last_row().model, 0.06, cases.annual(20), methods.AUTO
    effort: Any = 1e-9
    if axis == "states":
        method, effort = jobs.EVALUATE, size
    elif axis == "irregular times":
        times = np.sort(np.random.default_rng(methods.SEED).uniform(0.25, 20, size))
    elif axis == "ratings":
        model, state, times = cases.notched_model(size, 1), 1.2, cases.annual(10)
    else:
        method, effort, times = methods.TIMED_MONTE_CARLO, methods.Paths(size, 12), cases.annual(5)
    return Case(f"{size} {axis}", model, state, times, tags={"axis": axis, "size": size}), method, effort


def trials(full: bool) -> list[Trial]:
    sizes = {"states": 100_000, "irregular times": 20, "ratings": 4, "paths": 20_000}
    chosen = [_job(axis, size * factor) for axis, size in sizes.items() for factor in (1, 10)]
    return [
        t for c, m, effort in chosen for t in (Trial(c, m, effort, timed=True), Trial(c, jobs.memory_of(m), effort))
    ]


def present(frame: pd.DataFrame) -> Section:
    measured = frame.groupby(["axis", "size"], sort=False)[["seconds", "megabytes"]].max().reset_index("size")
    small, large = measured.iloc[::2], measured.iloc[1::2]
    table = pd.DataFrame({"size": small["size"].astype(int), "ms": 1e3 * small.seconds, "MB": small.megabytes})
    table["ms at 10×"], table["MB at 10×"] = 1e3 * large.seconds, large.megabytes
    table["job grows"] = np.where(table.index == "ratings", 100, 10)
    table["time grows"], table["memory grows"] = large.seconds / small.seconds, large.megabytes / small.megabytes
    worst = (table[["time grows", "memory grows"]].max(axis=1) / table["job grows"]).sort_values()
    verdict = f"The steepest growth is in {worst.index[-1]}, at {worst.iloc[-1]:.2f} times that of the job."
    caption = "Ten times the ratings is a hundred times the probabilities. Memory is the peak held by Python and numpy."
    return Section("Scaling", verdict, [Table(table.reset_index(), caption)])
