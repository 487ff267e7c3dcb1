"""The commands for migration probabilities and credit spreads."""

from __future__ import annotations

from typing import Annotated

from typer import Option

import polymoments as pm

from .file_options import Reader, discounting, load_credit, reads, reads_scenarios
from .options import (
    Correlation,
    CreditStates,
    Csv,
    CurveFile,
    Default,
    Json,
    ModelFile,
    Plot,
    Rate,
    RateModel,
    Recovery,
    ScenarioFile,
    Times,
    Tol,
    numbers,
)
from .output import by_time, emit, require_outputs, rows_of


@reads_scenarios
def migrate(
    model: ModelFile,
    times: Times,
    state: CreditStates = None,
    tol: Tol = 1e-9,
    csv: Csv = None,
    json: Json = None,
    plot: Plot = None,
    scenarios: ScenarioFile = None,
    start: Annotated[float, Option(help="The time at which migration begins, in years from today.")] = 0.0,
    *,
    read_scenarios: Reader[pm.Scenarios],
) -> None:
    """Migration probabilities of a rating model, with their errors."""
    require_outputs([csv, json, plot], [model, scenarios])
    loaded, states = load_credit(model, state, scenarios, read_scenarios)
    result = pm.migration_matrix(loaded, states, numbers("--times", times), tol=tol, start=start)

    def draw() -> bytes:
        frame = result.to_frame()
        last = frame["to"].iloc[-1]
        defaults = frame[(frame["to"] == last) & (frame["from"] != last)]
        return by_time(defaults, loaded, "probability of the last rating", "from")

    emit(rows_of(result), csv, json, plot, draw, basis=result.basis, order=result.order)


@reads("read_curve", pm.read_curve)
@reads_scenarios
def spreads(
    model: ModelFile,
    times: Times,
    state: CreditStates = None,
    recovery: Recovery = 0.4,
    cds: Annotated[bool, Option(help="Par premiums of credit default swaps, not bond spreads.")] = False,
    rate: Rate = None,
    curve: CurveFile = None,
    default: Default = None,
    tol: Tol = 1e-9,
    csv: Csv = None,
    json: Json = None,
    plot: Plot = None,
    scenarios: ScenarioFile = None,
    rate_model: RateModel = None,
    correlation: Correlation = 0.0,
    *,
    read_scenarios: Reader[pm.Scenarios],
    read_curve: Reader[pm.Curve],
) -> None:
    """Credit spreads, by rating or under an intensity, in decimals a year."""
    require_outputs([csv, json, plot], [model, curve, scenarios, rate_model])
    riskless = discounting(rate, curve, read_curve, rate_model)
    loaded, states = load_credit(model, state, scenarios, read_scenarios)
    quantity = pm.cds_spread if cds else pm.credit_spread
    maturities = numbers("--times", times)
    result = quantity(
        loaded, states, maturities, recovery=recovery, rate=riskless, default=default, tol=tol, correlation=correlation
    )
    series = "rating" if loaded.dynamics.chain else None
    emit(rows_of(result), csv, json, plot, lambda: by_time(result.to_frame(), loaded, "spread (bp)", series, 1e4))
