"""The experiments. Each is one module with `trials(full)`, and `present(frame)`, which reads only its rows."""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from concurrent.futures import Executor
from types import ModuleType

import pandas as pd

from .. import cases, methods
from ..harness import Progress, run
from ..report import Block, Report, Section, Table, provenance

NAMES = (
    "cir-time", "resolvent", "cir-order", "table-1", "migration-order", "bases", "error-estimates", "speed",
    "error-time", "bermudan", "risk", "scaling", "densities", "gram-charlier-options", "estimation",
    "control-variates",
)  # fmt: skip
_ROUNDED = ("estimate", "truth_error", "error", "worst", "seconds")
_FAILURES_SHOWN = 50
PAPER = "Zhao, van Beek, Spreij and Ba, Polynomial Approximation of Discounted Moments (2021)"


def study(name: str) -> ModuleType:
    if name not in NAMES:
        raise ValueError(f"there is no experiment {name!r}; choose from {', '.join(NAMES)}")
    return importlib.import_module(f"{__name__}.{name.replace('-', '_')}")


def compare(
    names: Sequence[str] = NAMES,
    full: bool = False,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Report:
    """Run the named experiments. Failed trials stay as rows, and are listed under the verdict."""
    names = list(dict.fromkeys(names))
    trials = [trial._replace(experiment=name) for name in names for trial in study(name).trials(full)]
    frame = run(trials, executor, progress)
    rows = {name: frame[frame.experiment == name] for name in names}
    sections = [_present(name, rows[name]) for name in names]
    command = ["polymoments report"]
    if tuple(names) != NAMES:
        command += names
    if full:
        command.append("--full")
    about = provenance(
        command=" ".join(command),
        seed=f"{methods.SEED}, for every simulation and random case outside the sweep of error estimates",
        timings="the quickest of repeated calls, on one BLAS thread, with nothing else running",
    )
    tidy = {name: _compact(part) for name, part in rows.items()}
    return Report("polymoments against independent references", [_opening(sections, frame), *sections, about], tidy)


def _compact(rows: pd.DataFrame) -> pd.DataFrame:
    """Without empty columns, and with four digits of errors and times. Values keep all of theirs."""
    short = {name: rows[name].map(lambda x: float(f"{x:.4g}")) for name in _ROUNDED}
    return rows.assign(**short).loc[:, (rows.notna() & (rows != "")).any()]


def _present(name: str, rows: pd.DataFrame) -> Section:
    try:
        return study(name).present(rows)
    except Exception as failure:
        if (rows.status != "failed").all():
            raise
        return Section(name, f"No verdict: trials that it needs have failed ({failure!r}).")


def _opening(sections: Sequence[Section], frame: pd.DataFrame) -> Section:
    claims = pd.DataFrame([claim for section in sections for claim in section.claims])
    failed = frame[frame.status == "failed"].drop_duplicates(["experiment", "case", "method", "effort"])
    verdict = "These experiments try none of the paper's claims."
    blocks: list[Block] = []
    if len(claims):
        whole, part, none = ((claims.verdict == word).sum() for word in ("holds", "holds in part", "fails"))
        verdict = f"Claims tried: {len(claims)}. Holding: {whole}. Holding in part: {part}. Failing: {none}."
        blocks += [Table(claims, f"Claims of {PAPER}."), cases.ASSUMPTIONS]
    if len(failed):
        verdict += f" Trials that did not run: {len(failed)}."
        shown = failed[["experiment", "case", "method", "effort", "note"]].head(_FAILURES_SHOWN)
        blocks.append(Table(shown, "Trials that failed."))
    return Section("The paper's claims", verdict, blocks)
