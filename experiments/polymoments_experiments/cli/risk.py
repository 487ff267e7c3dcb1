"""The command that gives the price and the risk of each contract in a file."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
from typer import Option

import polymoments as pm
from polymoments.support import read_contracts

from ..report import panels
from ..rows import Rows
from . import options as o
from .file_options import Reader, reads_forecast
from .output import emit, naming_contracts, require_outputs, say, show

_FIGURES = ("duration", "convexity", "vega")
_KEY_RATE = "key rate "
# A key rate below this many years is rounding, and its row is not printed.
_LEAST_SHOWN = 5e-7


@reads_forecast
def risk(
    model: o.ModelFile,
    file: o.ContractFile,
    state: o.States = None,
    spread: o.Spread = 0.0,
    tol: Annotated[float | None, Option(help="The error allowed. Default: 1e-9, or 1e-6 for two factors.")] = None,
    csv: o.Csv = None,
    json: o.Json = None,
    plot: Annotated[Path | None, Option(help="Draw the key rates to this PNG, or with none to plot.png.")] = None,
    forecast: o.ForecastFile = None,
    *,
    read_forecast: Reader[pm.Curve],
) -> None:
    """Price, error, duration, convexity, vega and key-rate durations, in a model that is fitted to a curve."""
    require_outputs([csv, json, plot], [model, file, forecast])
    loaded, states = o.load(model, state)
    at = o.one_state(states)
    named = read_contracts(file)
    names = np.array(list(named), object)
    projected = read_forecast(forecast) if forecast else None
    with naming_contracts(named):
        found = pm.sensitivities(loaded, at, list(named.values()), spread, tol=tol, forecast=projected)
    columns = {"contract": names, "value": found.price.value, "error": found.price.error}
    columns |= {figure: getattr(found, figure) for figure in _FIGURES}
    columns |= {f"{_KEY_RATE}{pillar:.8g}": own for pillar, own in zip(found.pillars, found.key_rates.T, strict=True)}
    columns |= {f"{figure} error": getattr(found.errors, figure) for figure in _FIGURES}
    frame = pd.DataFrame(columns | {"key-rate error": found.errors.key_rates.max(axis=1)})

    places, pillars = np.nonzero(np.abs(found.key_rates) >= _LEAST_SHOWN)
    durations = found.key_rates[places, pillars]
    by_key = pd.DataFrame({"contract": names[places], "pillar": found.pillars[pillars], "duration": durations})

    def display() -> None:
        totals = [column for column in frame if not column.startswith(_KEY_RATE)]
        errors = {column: ".1e" for column in totals if column.endswith(" error")}
        show(frame[totals], duration=".6f", convexity=".3f", vega=".6f", **errors)
        say("\nKey-rate durations, where they are not 0")
        show(by_key, pillar=".4f", duration=".6f")

    def draw() -> bytes:
        labels = ("pillar (years)", "key-rate duration (years)")
        return panels(by_key, "pillar", "duration", series="contract", log="", labels=labels)

    emit(Rows.of_frame(frame), csv, json, plot, draw, display, quantity="risk")
