"""Options that several commands share, and their conversion from text."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

import polymoments as pm
from polymoments.models.files import read_model_file

ModelFile = Annotated[Path, Argument(help="A model file (TOML).", metavar="MODEL")]
States = Annotated[
    list[str] | None,
    Option("--state", help="A state, with commas between factors. Repeat it for several. Default: the file's."),
]
Times = Annotated[str, Option(help="Years, with commas between.")]
Tol = Annotated[float, Option(help="The error allowed.")]
Csv = Annotated[Path | None, Option(help="Write CSV to this file, or with none to standard output.")]
Json = Annotated[Path | None, Option(help="Write JSON to this file, or with none to standard output.")]
Plot = Annotated[Path | None, Option(help="Draw a PNG to this file, or with none to plot.png.")]
Fixed = Annotated[list[str] | None, Option(help="Parameters to leave as they are.")]
Bounds = Annotated[list[str] | None, Option("--bound", help="NAME=LOW:HIGH, where either limit may be blank.")]
Recovery = Annotated[float, Option(help="The share of face recovered in default.")]
Quote = Annotated[str | None, Option(help="par, zero or discount.")]
Date = Annotated[str | None, Option(help="The date of the curve. Default: the latest complete one.")]
Column = Annotated[str | None, Option(help="Which column, where the file has several.")]
Unit = Annotated[str | None, Option(help="percent, decimal or bp.")]
Frequency = Annotated[int | None, Option(help="Coupons or compounding a year.")]
TenorUnit = Annotated[str | None, Option(help="years, months, weeks or days, for bare numbers.")]
DayFirst = Annotated[bool | None, Option("--dayfirst/--monthfirst", help="The order of dates such as 01/02/2024.")]
SheetName = Annotated[str | None, Option(help="The worksheet.")]
Decimal = Annotated[str | None, Option(help="The decimal mark, '.' or ','.")]
Workers = Annotated[int | None, Option(help="Processes to use. Default: one for each core.")]
Scheduler = Annotated[str | None, Option(help="The address of a Dask scheduler to run on.")]


def numbers(option: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise ValueError(f"{option} must be numbers with commas between, such as 1,5,10; got {text!r}") from None


def load(path: Path, texts: list[str] | None, required: bool = True) -> tuple[pm.Model, Any]:
    """The model, and its states with shape (n,) or (n, factors)."""
    model, saved = read_model_file(path)
    factors = len(model.states)
    if not texts and saved is None:
        if required:
            raise ValueError(f"--state is needed, as {path} has no state of its own")
        return model, None
    rows = [numbers("--state", text) for text in texts or ()]
    if factors > 1 and any(len(row) != factors for row in rows):
        raise ValueError(f"each --state must hold {factors} numbers, for {', '.join(model.states)}; got {texts}")
    states = (rows if factors > 1 else sum(rows, [])) if rows else saved
    model._points(states)
    return model, np.reshape(states, (-1, factors) if factors > 1 else -1)


def one_state(states: Any) -> Any:
    if len(states) != 1:
        raise ValueError(f"--state must be one state here, got {len(states)}")
    return states[0].tolist()


def limits(fixed: list[str] | None, bounds: list[str] | None) -> dict[str, Any]:
    """The arguments `fixed` and `bounds` of a fit."""
    parsed = {}
    for text in bounds or ():
        try:
            name, span = text.split("=")
            low, high = (float(end) if end.strip() else None for end in span.split(":"))
        except ValueError:
            raise ValueError(f"--bound must look like vol=0.01:0.5, got {text!r}") from None
        parsed[name.strip()] = (low, high)
    return {"fixed": [name.strip() for text in fixed or () for name in text.split(",")], "bounds": parsed}
