"""The command that gives the price and the risk of each contract in a file."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import pandas as pd
from typer import Option

import polymoments as pm
from polymoments.support import read_contracts

from ..report import panels
from ..rows import Rows
from . import options as o
from .output import emit, require_outputs, say, show

_KEY_RATE = "key rate "
# A key rate below this many years is rounding, and its row is not printed.
_LEAST_SHOWN = 5e-7


def risk(
    model: o.ModelFile,
    file: o.ContractFile,
    state: o.States = None,
    spread: o.Spread = 0.0,
    tol: Annotated[float | None, Option(help="The error allowed. Default: 1e-9, or 1e-6 for two factors.")] = None,
    csv: o.Csv = None,
    json: o.Json = None,
    plot: Annotated[Path | None, Option(help="Draw the key rates to this PNG, or with none to plot.png.")] = None,
) -> None:
    """Price, error, duration, convexity, vega and key-rate durations, in a model that is fitted to a curve."""
    require_outputs([csv, json, plot], [model, file])
    loaded, states = o.load(model, state)
    at = o.one_state(states)
    rows, key_rates = [], []
    for name, contract in read_contracts(file).items():
        try:
            found = pm.sensitivities(loaded, at, contract, spread, tol=tol)
        except pm.ConvergenceError as refusal:
            raise pm.ConvergenceError(f"contract {name!r}: {refusal}") from None
        row: dict[str, object] = {"contract": name, "value": found.price.value, "error": found.price.error}
        row |= {"duration": found.duration, "convexity": found.convexity, "vega": found.vega}
        by_pillar = zip(found.pillars, found.key_rates, strict=True)
        rows.append(row | {f"{_KEY_RATE}{pillar:.8g}": duration for pillar, duration in by_pillar})
        key_rates.append(pd.DataFrame({"contract": name, "pillar": found.pillars, "duration": found.key_rates}))
    by_key = pd.concat(key_rates, ignore_index=True)
    by_key = by_key[by_key.duration.abs() >= _LEAST_SHOWN]

    frame = pd.DataFrame(rows)

    def display() -> None:
        totals = [column for column in frame if not column.startswith(_KEY_RATE)]
        show(frame[totals], duration=".6f", convexity=".3f", vega=".6f")
        say("\nKey-rate durations, where they are not 0")
        show(by_key, pillar=".4f", duration=".6f")

    def draw() -> bytes:
        labels = ("pillar (years)", "key-rate duration (years)")
        return panels(by_key, "pillar", "duration", series="contract", log="", labels=labels)

    emit(Rows.of_frame(frame), csv, json, plot, draw, display, quantity="risk")
