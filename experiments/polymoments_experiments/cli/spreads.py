"""The command for credit spreads."""

from __future__ import annotations

from typing import Annotated

from typer import Option

import polymoments as pm

from .file_options import Reader, discounting, reads
from .options import (
    Csv,
    CurveFile,
    Default,
    Json,
    ModelFile,
    Plot,
    Rate,
    Recovery,
    States,
    Times,
    Tol,
    load_ratings,
    numbers,
)
from .output import by_time, emit, require_outputs, rows_of


@reads("read_curve", pm.read_curve)
def spreads(
    model: ModelFile,
    times: Times,
    state: States = None,
    recovery: Recovery = 0.4,
    cds: Annotated[bool, Option(help="Par premiums of credit default swaps, not bond spreads.")] = False,
    rate: Rate = None,
    curve: CurveFile = None,
    default: Default = None,
    tol: Tol = 1e-9,
    csv: Csv = None,
    json: Json = None,
    plot: Plot = None,
    *,
    read_curve: Reader[pm.Curve],
) -> None:
    """Credit spreads by rating, in decimals a year."""
    require_outputs([csv, json, plot], [model, curve])
    riskless = discounting(rate, curve, read_curve)
    loaded, states = load_ratings(model, state)
    quantity = pm.cds_spread if cds else pm.credit_spread
    maturities = numbers("--times", times)
    result = quantity(loaded, states, maturities, recovery=recovery, rate=riskless, default=default, tol=tol)
    emit(rows_of(result), csv, json, plot, lambda: by_time(result.to_frame(), loaded, "spread (bp)", "rating", 1e4))
