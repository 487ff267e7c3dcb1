"""Time and memory at ten times the states, times, ratings, exercise dates, bonds and paths."""

from __future__ import annotations

import dataclasses

import numpy as np
import pandas as pd

from .. import cases, methods
from ..harness import Case, Trial
from ..methods import contracts, jobs
from ..report import Section, Table

# Each is run at this size, and at ten times it.
_SIZES = {
    "states": 100_000,
    "irregular times": 20,
    "ratings": 4,
    "exercise dates": 36,
    "bonds in a book": 50,
    "paths": 20_000,
}


def _job(axis: str, size: int) -> Trial:
    name = f"{size} {axis}"
    tags: dict[str, float | str] = {"axis": axis, "size": size}
    model = cases.last_row().model
    if axis == "states":
        return Trial(Case(name, model, 0.06, cases.annual(20), tags=tags), jobs.EVALUATE, size)
    if axis == "irregular times":
        times = np.sort(np.random.default_rng(methods.SEED).uniform(0.25, 20, size))
        return Trial(Case(name, model, 0.06, times, tags=tags), methods.AUTO, 1e-9)
    if axis == "ratings":
        return Trial(Case(name, cases.notched_model(size, 1), 1.2, cases.annual(10), tags=tags), methods.AUTO, 1e-9)
    if axis == "exercise dates":
        bond = cases.callable_bond(size)
        return Trial(dataclasses.replace(cases.hull_white(name, bond), tags=tags), contracts.library(bond), 1e-9)
    if axis == "bonds in a book":
        return Trial(Case(name, cases.bermudan().model, 0.03, (0,), tags=tags), contracts.BOOK, size)
    case = Case(name, model, 0.06, cases.annual(5), tags=tags)
    return Trial(case, methods.TIMED_MONTE_CARLO, methods.Paths(size, 12))


def trials(full: bool) -> list[Trial]:
    listed = []
    for axis, size in _SIZES.items():
        for job in (_job(axis, size), _job(axis, 10 * size)):
            listed.append(job._replace(timed=True))
            listed.append(job._replace(method=jobs.memory_of(job.method)))
    return listed


def present(frame: pd.DataFrame) -> Section:
    measured = frame.groupby(["axis", "size"], sort=False)[["seconds", "megabytes"]].max().reset_index("size")
    small, large = measured.iloc[::2], measured.iloc[1::2]
    table = pd.DataFrame({"size": small["size"].astype(int), "ms": 1e3 * small.seconds, "MB": small.megabytes})
    table["ms at 10×"], table["MB at 10×"] = 1e3 * large.seconds, large.megabytes
    table["job grows"] = np.where(table.index == "ratings", 100, 10)
    table["time grows"], table["memory grows"] = large.seconds / small.seconds, large.megabytes / small.megabytes
    worst = (table[["time grows", "memory grows"]].max(axis=1) / table["job grows"]).sort_values()
    verdict = f"The steepest growth is in {worst.index[-1]}, at {worst.iloc[-1]:.2f} times that of the job."
    caption = (
        "Ten times the ratings is a hundred times the probabilities. The exercise dates are those of a 30-year "
        "callable bond in Hull-White at 1e-9, so 360 is monthly. The book is of callable bonds on their own dates, "
        "with all their risk at 1e-6. Memory is the peak held by Python and numpy."
    )
    return Section("Scaling", verdict, [Table(table.reset_index(), caption)])
