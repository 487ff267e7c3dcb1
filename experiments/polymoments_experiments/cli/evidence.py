"""Commands that judge: the report, the gate, and validation."""

from __future__ import annotations

import contextlib
import importlib
import runpy
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from .. import gate, harness, studies, validation
from ..harness.runner import Progress
from ..report import publish, require_writable
from ..validation.page import readable, worst_first
from .options import ModelFile, Scheduler, States, Workers, load, numbers
from .output import require_outputs, say, show

_EXIT_CODES = {"pass": 0, "fail": 1, "inconclusive": 3}
_MAX_LINES = 40


@contextlib.contextmanager
def _progress() -> Iterator[Progress]:
    """Bars on a terminal and lines elsewhere. Nothing is drawn in the background, where it would disturb timings."""
    from rich import console, progress

    terminal, tasks = console.Console(stderr=True), {}
    with progress.Progress(console=terminal, auto_refresh=False, disable=not terminal.is_terminal) as bars:

        def update(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage, total=total)
            bars.update(tasks[stage], completed=done, refresh=100 * done // total > 100 * (done - 1) // total)
            if not terminal.is_terminal and 4 * done // total > 4 * (done - 1) // total:
                say(f"{stage}: {done} of {total}", error=True)

        yield update


def report(
    experiments: Annotated[list[str] | None, Argument(help=f"Any of {', '.join(studies.NAMES)}. Default: all.")] = None,
    out: Annotated[Path, Option(help="The folder to write.")] = Path("reports"),
    full: Annotated[bool, Option(help="More Monte Carlo paths and random cases.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Compare the library with independent references, and write the report."""
    for name in experiments or ():
        studies.study(name)
    require_writable(out)
    with harness.workers(workers, scheduler) as executor, _progress() as progress:
        found = studies.compare(experiments or studies.NAMES, full, executor, progress)
    say(f"{found.sections[0].verdict}\nwrote {publish(found, out)}")
    if any((rows.status == "failed").any() for rows in found.rows.values()):
        raise Exit(1)


def check(
    save: Annotated[Path | None, Option(help="Store this run's values, if it passes.")] = None,
    against: Annotated[Path | None, Option(help="Also compare with a stored run.")] = None,
) -> None:
    """The accuracy gate: a line for each group, and a line for each breach."""
    require_outputs([save], [])
    baseline = gate.load_baseline(against) if against else None
    values, breaches = dict[str, list[float]](), list[str]()
    for finding in gate.check(gate.groups(), baseline):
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


def validate(
    model: ModelFile,
    state: States = None,
    times: Annotated[str | None, Option(help="Years, with commas between.")] = None,
    prices: Annotated[Path | None, Option(help="Judge this table, with columns for the state, time and price.")] = None,
    pricer: Annotated[
        str | None, Option(help="Judge MODULE:FUNCTION or FILE.py:FUNCTION, called as function(state, time).")
    ] = None,
    tol: Annotated[float | None, Option(help="The tolerance in price. Default: 1e-6.")] = None,
    tol_bp: Annotated[float | None, Option(help="The tolerance in basis points of yield.")] = None,
    out: Annotated[Path, Option(help="The folder for the report.")] = Path("validation"),
    paths: Annotated[int, Option(help="Monte Carlo paths at each state.")] = 10_000,
    seed: Annotated[int, Option(help="For Monte Carlo.")] = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Judge a model, another system's prices or a pricer. Exits 0 for pass, 1 for fail and 3 for inconclusive."""
    require_writable(out)
    loaded, states = load(model, state, required=not prices)
    if not prices and not times:
        raise ValueError("--times is needed, unless --prices is given")
    subject: dict[str, Any] = {"prices": prices, "pricer": _import(pricer) if pricer else None}
    with harness.workers(workers or (1 if states is not None and len(states) == 1 else None), scheduler) as executor:
        found = validation.validate(
            loaded, states, numbers("--times", times) if times else None, **subject, tol=tol, tol_bp=tol_bp,
            paths=paths, seed=seed, executor=executor,
        )  # fmt: skip
    digits = dict.fromkeys(("band", "gap", "tolerance"), ".1e")
    show(readable(worst_first(found.points).head(_MAX_LINES)), reference=".12f", **digits)
    say(f"{found}\nwrote {found.write(out)}")
    raise Exit(_EXIT_CODES[found.verdict])


def _import(name: str) -> Any:
    """This runs the user's own code, which is what they asked for."""
    source, _, function = name.rpartition(":")
    if not source:
        raise ValueError(f"--pricer must look like module:function, got {name!r}")
    sys.path.insert(0, str(Path(source).parent.absolute() if source.endswith(".py") else Path.cwd()))
    try:
        namespace = runpy.run_path(source) if source.endswith(".py") else vars(importlib.import_module(source))
    except Exception as failure:
        raise ValueError(f"--pricer: cannot load {source}: {type(failure).__name__}: {failure}") from None
    if not callable(namespace.get(function)):
        raise ValueError(f"--pricer: {source} has no function {function!r}")
    return namespace[function]
