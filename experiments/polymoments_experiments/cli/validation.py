"""The command that judges a user's model, prices or pricer."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Exit, Option

import polymoments as pm
from polymoments.support import STATIONARY

from .. import harness, validation
from ..report import require_writable
from ..validation.contracts import is_a_book
from ..validation.page import readable, worst_first
from ..validation.pricers import Named
from ..validation.subjects import StateNeeded
from . import options as o
from .file_options import Reader, discounting, load_credit, reads, reads_forecast, reads_scenarios
from .output import say, say_notes, show

_EXIT_CODES = {"pass": 0, "fail": 1, "inconclusive": 3}
_MAX_LINES = 40


@reads("read_curve", pm.read_curve, "curve", ["unit", "frequency", "sheet", "decimal", "cells"])
@reads_forecast
@reads_scenarios
def validate(
    model: o.ModelFile,
    state: o.CreditStates = None,
    times: Annotated[str | None, Option(help="Years, with commas between.")] = None,
    contracts: Annotated[
        Path | None, Option(help="A contract file, or a book with its --date, in place of --times.")
    ] = None,
    prices: Annotated[
        Path | None, Option(help="Judge this table, with columns for the state, the time or contract, and the price.")
    ] = None,
    pricer: Annotated[
        str | None,
        Option(help="Judge MODULE:FUNCTION or FILE.py:FUNCTION, called as function(state, time or contract)."),
    ] = None,
    quantity: Annotated[
        str | None,
        Option(help="price or yield; for credit, migration, default_probability, cds_spread or expected_loss."),
    ] = None,
    tol: Annotated[float | None, Option(help="The tolerance, in decimals. Default: 1e-6.")] = None,
    tol_bp: Annotated[float | None, Option(help="The tolerance in basis points of yield or spread.")] = None,
    unit: Annotated[
        str | None, Option(help="Of the values: decimal, bp, or percent, which for a price is per 100.")
    ] = None,
    vectorized: Annotated[bool, Option(help="Call the pricer once, with arrays of states and times.")] = False,
    time_limit: Annotated[float, Option(help="The seconds that each call of the pricer may take.")] = 600,
    sheet: Annotated[str | None, Option(help="Judge only this worksheet.")] = None,
    decimal: o.Decimal = None,
    cells: Annotated[str | None, Option(help="Judge only this range, such as B3:D20.")] = None,
    frequency: Annotated[int | None, Option(help="Compounding of yields, or CDS premiums, a year.")] = None,
    accrual: Annotated[bool, Option(help="A CDS pays the premium that has accrued at default.")] = True,
    recovery: o.Recovery = 0.4,
    spread: o.Spread = 0.0,
    rate: o.Rate = None,
    curve: o.CurveFile = None,
    default: o.Default = None,
    out: Annotated[Path, Option(help="The folder for the report.")] = Path("validation"),
    paths: Annotated[int, Option(help="Monte Carlo paths at each state.")] = 10_000,
    seed: Annotated[int, Option(help="For Monte Carlo.")] = 0,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    forecast: o.ForecastFile = None,
    scenarios: o.ScenarioFile = None,
    exposures: Annotated[
        str | None, Option(help="For an expected loss: what is at risk until each of --times.")
    ] = None,
    lgd: o.Lgd = None,
    rate_model: o.RateModel = None,
    correlation: o.Correlation = 0.0,
    *,
    read_scenarios: Reader[pm.Scenarios],
    read_curve: Reader[pm.Curve],
    read_forecast: Reader[pm.Curve],
) -> None:
    """Judge a model, another system's prices or a pricer. Exits 0 for pass, 1 for fail and 3 for inconclusive."""
    require_writable(out)
    loaded: pm.Model
    states: np.ndarray | str | pm.Scenarios | None
    if scenarios or state == [STATIONARY]:
        loaded, states = load_credit(model, state, scenarios, read_scenarios)
    else:
        loaded, states = o.load_any(model, state)
    if not prices and states is None:
        raise o.no_state(model)
    if not (prices or times or contracts):
        raise ValueError("--times or --contracts is needed, unless --prices is given")
    date = read_curve.options["date"]  # which is the valuation date of a book too
    judge = functools.partial(
        validation.validate,
        times=o.numbers("--times", times) if times else None,
        pricer=Named(pricer) if pricer else None,
        prices=prices,
        contracts=contracts,
        quantity=quantity,
        tol=tol,
        tol_bp=tol_bp,
        unit=unit,
        vectorized=vectorized,
        time_limit=time_limit,
        sheet=sheet,
        decimal=decimal,
        cells=cells,
        frequency=frequency,
        recovery=recovery,
        rate=discounting(rate, curve, read_curve, rate_model),
        correlation=correlation,
        default=default,
        accrual=accrual,
        spread=spread,
        forecast=read_forecast(forecast) if forecast else None,
        date=str(date) if contracts and is_a_book(contracts) and date else None,
        sources=[path for path in (model, curve, forecast, scenarios, pricer and pricer.rpartition(":")[0]) if path],
        exposures=o.numbers("--exposures", exposures) if exposures else None,
        lgd=lgd,
        paths=paths,
        seed=seed,
    )
    is_one_state = len(states) == 1 if isinstance(states, np.ndarray) else states is not None
    if is_one_state and not workers and not contracts:
        workers = 1  # one state is one job
    with harness.workers(workers or None, scheduler) as executor:
        try:  # the model file's state is only for a table that has none
            found = judge(loaded, None if prices and not (state or scenarios) else states, executor=executor)
        except StateNeeded:
            found = judge(loaded, states, executor=executor)
    _report(found, out)


def revalidate(
    folder: Annotated[Path, Argument(help="The folder of an earlier validation's report.")],
    out: Annotated[Path, Option(help="The folder for the new report.")] = Path("revalidation"),
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Repeat a validation from the inputs that its report saved. The exit codes are those of validate."""
    require_writable(out)
    with harness.workers(workers or None, scheduler) as executor:
        found = validation.revalidate(folder, executor=executor)
    _report(found, out)


def _report(found: validation.Validation, out: Path) -> None:
    say_notes(found.notes[:_MAX_LINES])
    digits = dict.fromkeys(("band", "gap", "tolerance"), ".1e")
    show(readable(worst_first(found.points).head(_MAX_LINES)), reference=".12f", **digits)
    say(f"{found}\nwrote {found.write(out)}")
    raise Exit(_EXIT_CODES[found.verdict])
