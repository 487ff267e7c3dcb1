"""The experiments. Each is one module with `trials(full)`, and `present(frame)`, which reads only its rows."""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from concurrent.futures import Executor
from types import ModuleType

import pandas as pd

from .. import cases, methods
from ..harness import Progress, Trial, run
from ..report import Report, Section, Table, provenance
from .failures import Finding, failed_rows, soundness

NAMES = (
    "cir-time", "resolvent", "cir-order", "table-1", "migration-order", "bases", "error-estimates", "speed",
    "error-time", "bermudan", "risk", "scaling", "densities", "gram-charlier-options", "estimation",
    "control-variates", "cycle-estimates",
)  # fmt: skip
_ROUNDED = ("estimate", "truth_error", "error", "worst", "seconds")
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
    gate: Sequence[Finding] = (),
) -> Report:
    """Run the named experiments. The report opens with whatever failed in them, or in the `gate`."""
    names = list(dict.fromkeys(names))
    failures = [breach for finding in gate for breach in finding.breaches]
    trials = [trial for name in names for trial in _trials(name, full, failures)]
    frame = run(trials, executor, progress)
    failures += failed_rows(frame)
    rows = {name: frame[frame.experiment == name] for name in names}
    sections = [_present(name, rows[name], failures) for name in names]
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
    whole = [soundness(gate, failures), _claims(sections), *sections, about]
    return Report("polymoments against independent references", whole, tidy, failures)


def _compact(rows: pd.DataFrame) -> pd.DataFrame:
    """Without empty columns, and with four digits of errors and times. Values keep all of theirs."""
    short = {name: rows[name].map(lambda x: float(f"{x:.4g}")) for name in _ROUNDED}
    return rows.assign(**short).loc[:, (rows.notna() & (rows != "")).any()]


def _trials(name: str, full: bool, failures: list[str]) -> list[Trial]:
    module = study(name)
    try:
        return [trial._replace(experiment=name) for trial in module.trials(full)]
    except Exception as failure:  # its cases are built with the library
        failures.append(f"{name}: its cases could not be built: {failure!r}")
        return []


def _present(name: str, rows: pd.DataFrame, failures: list[str]) -> Section:
    try:
        return study(name).present(rows)
    except Exception as failure:  # a value that it needs is missing, or is absurd
        failures.append(f"{name}: its rows give no verdict: {failure!r}")
        return Section(name, f"No verdict: values that it needs are missing or wrong. They are in {name}.csv.")


def _claims(sections: Sequence[Section]) -> Section:
    claims = pd.DataFrame([claim for section in sections for claim in section.claims])
    if claims.empty:
        return Section("The paper's claims", "These experiments try none of the paper's claims.")
    whole, part, none = ((claims.verdict == word).sum() for word in ("holds", "holds in part", "fails"))
    verdict = f"Claims tried: {len(claims)}. Holding: {whole}. Holding in part: {part}. Failing: {none}."
    return Section("The paper's claims", verdict, [Table(claims, f"Claims of {PAPER}."), cases.ASSUMPTIONS])
