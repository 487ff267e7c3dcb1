"""Commands that judge the library: the report and the gate."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from concurrent.futures import Executor
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from .. import gate, harness, studies
from ..harness import Progress
from ..report import publish, require_writable
from .options import Scheduler, Workers
from .output import require_outputs, say

_MAX_LINES = 40


@contextlib.contextmanager
def _progress() -> Iterator[Progress]:
    """Bars on a terminal and lines elsewhere. Nothing is drawn in the background, where it would disturb timings."""
    from rich import console, progress

    terminal = console.Console(stderr=True)
    tasks = {}
    with progress.Progress(console=terminal, auto_refresh=False, disable=not terminal.is_terminal) as bars:

        def update(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage, total=total)
            bars.update(tasks[stage], completed=done, refresh=_enters_a_part(done, total, parts=100))
            if not terminal.is_terminal and _enters_a_part(done, total, parts=4):
                say(f"{stage}: {done} of {total}", error=True)

        yield update


def _enters_a_part(done: int, total: int, parts: int) -> bool:
    return parts * done // total > parts * (done - 1) // total


def report(
    experiments: Annotated[list[str] | None, Argument(help=f"Any of {', '.join(studies.NAMES)}. Default: all.")] = None,
    out: Annotated[Path, Option(help="The folder to write.")] = Path("reports"),
    full: Annotated[bool, Option(help="More Monte Carlo paths and random cases.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Compare the library with independent references, and write the report. Exits 1 if the library is wrong."""
    for name in experiments or ():
        studies.study(name)
    require_writable(out)
    with harness.workers(workers, scheduler) as executor, _progress() as progress:
        findings = list(_findings(None, executor))
        found = studies.compare(experiments or studies.NAMES, full, executor, progress, gate=findings)
    for failure in found.failures[:_MAX_LINES]:
        say(f"failed: {failure}")
    say(f"{found.sections[0].verdict}\nwrote {publish(found, out)}")
    if found.failures:
        raise Exit(1)


def _findings(baseline: gate.Baseline | None, executor: Executor | None) -> Iterator[gate.Finding]:
    """The gate's cases are built with the library, so a wrong one can fail before any is run."""
    try:
        groups = gate.groups()
    except Exception as failure:
        yield gate.Finding("FAIL Building the cases", [f"Building the cases: {failure!r}"], {})
    else:
        yield from gate.check(groups, baseline, executor)


def check(
    save: Annotated[Path | None, Option(help="Store this run's values, if it passes.")] = None,
    against: Annotated[Path | None, Option(help="Also compare with a stored run.")] = None,
    workers: Workers = None,
) -> None:
    """The accuracy gate: a line for each group, and a line for each breach."""
    require_outputs([save], [])
    baseline = gate.load_baseline(against) if against else None
    values: gate.Baseline = {}
    breaches: list[str] = []
    with harness.workers(workers, copies=True) as executor:
        for finding in _findings(baseline, executor):
            say(finding.summary)
            values |= finding.values
            breaches += finding.breaches
    if baseline and not baseline.keys() & values.keys():
        breaches.append(f"{against} has no value in common with this run")
    for breach in breaches:
        say(f"breach: {breach}")
    if breaches:
        raise Exit(1)
    if save:
        gate.save_baseline(save, values)
