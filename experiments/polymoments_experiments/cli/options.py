"""Options that several commands share, and their conversion from text."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, cast

import numpy as np
from typer import Argument, Option

import polymoments as pm
from polymoments.support import STATIONARY, read_model_file, state_shape

ModelFile = Annotated[Path, Argument(help="A model file (TOML).", metavar="MODEL")]
DataFile = Annotated[Path, Argument(help="CSV, TSV, JSON or xlsx.")]
States = Annotated[
    list[str] | None,
    Option("--state", help="A state, with commas between factors. Repeat it for several. Default: the file's."),
]
CreditStates = Annotated[
    list[str] | None,
    Option("--state", help="A state, with commas between factors, or stationary. Default: the file's."),
]
ScenarioFile = Annotated[Path | None, Option(help="A file of weighted paths for the state, in place of --state.")]
Lgd = Annotated[
    str | None, Option(help="The share lost in default: a number, or an expression in the factors. Default: 0.45.")
]
Repair = Annotated[str, Option(help="How a table's generator is found: diagonal, weighted or jlt.")]
TableYears = Annotated[float | None, Option(help="The period that the table covers. Default: its title's, or 1.")]
Times = Annotated[str, Option(help="Years, with commas between.")]
Tol = Annotated[float, Option(help="The error allowed.")]
Csv = Annotated[Path | None, Option(help="Write CSV to this file, or with none to standard output.")]
Json = Annotated[Path | None, Option(help="Write JSON to this file, or with none to standard output.")]
Plot = Annotated[Path | None, Option(help="Draw a PNG to this file, or with none to plot.png.")]
Fixed = Annotated[list[str] | None, Option(help="Parameters to leave as they are.")]
Bounds = Annotated[list[str] | None, Option("--bound", help="NAME=LOW:HIGH, where either limit may be blank.")]
Recovery = Annotated[float, Option(help="The share of face recovered in default.")]
Rate = Annotated[str | None, Option(help="The short rate beside default: a number, or an expression in the factors.")]
RateModel = Annotated[Path | None, Option(help="A fitted one-factor model of the short rate, in place of --rate.")]
Correlation = Annotated[float, Option(help="The correlation between the credit factor and --rate-model.")]
Default = Annotated[str | None, Option(help="The rating that is default, if its label does not say so.")]
CurveFile = Annotated[Path | None, Option(help="A file with the riskless curve, in place of --rate.")]
ContractFile = Annotated[Path, Argument(help="A contract file (TOML).", metavar="CONTRACTS")]
Spread = Annotated[float, Option(help="Added to the short rate, in decimals.")]
FittedOut = Annotated[Path, Option(help="Write the fitted model to this file.")]
FitPlot = Annotated[Path | None, Option(help="Draw the fit here. Default: beside the model, as PNG.")]
SheetName = Annotated[str | None, Option(help="The worksheet.")]
Decimal = Annotated[str | None, Option(help="The decimal mark, '.' or ','.")]
Cells = Annotated[str | None, Option(help="The range to read, such as B3:K20.")]
DayFirst = Annotated[bool | None, Option("--dayfirst/--monthfirst", help="The order of dates such as 01/02/2024.")]
MissingCodes = Annotated[list[str] | None, Option(help="A code that stands for a gap, such as -99. Repeat it.")]
ForecastFile = Annotated[Path | None, Option(help="A file with the curve of the floating rates, if that is another.")]
Columns = Annotated[
    list[str] | None, Option(help="HEADING=TERM for a heading that is not understood, or HEADING= to leave it out.")
]
Workers = Annotated[int | None, Option(help="Processes to use. Default: one for each core.")]
Scheduler = Annotated[str | None, Option(help="The address of a Dask scheduler to run on.")]


def numbers(option: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise ValueError(f"{option} must be numbers with commas between, such as 1,5,10; got {text!r}") from None


def load(path: Path, texts: list[str] | None) -> tuple[pm.Model, np.ndarray]:
    """The model, and its states with shape (n,) or (n, factors)."""
    model, states = load_any(path, texts)
    if states is None:
        raise no_state(path)
    return model, states


def load_ratings(path: Path, texts: list[str] | None) -> tuple[pm.RatingModel, np.ndarray | str]:
    """Like `load`, for a command that needs ratings and takes "stationary". The library refuses any other model."""
    if texts == [STATIONARY]:
        return cast(pm.RatingModel, pm.load_model(path)), STATIONARY
    model, states = load(path, texts)
    return cast(pm.RatingModel, model), states


def load_any(path: Path, texts: list[str] | None) -> tuple[pm.Model, np.ndarray | None]:
    """Like `load`, for a command that may do without a state."""
    model, states = read_model_file(path)
    if texts:
        states = typed_states(model, texts)
    if states is None:
        return model, None
    state_shape(model, states)
    factors = len(model.states)
    return model, np.reshape(states, (-1, factors) if factors > 1 else -1)


def typed_states(model: pm.Model, texts: list[str]) -> np.ndarray:
    rows = [numbers("--state", text) for text in texts]
    factors = len(model.states)
    if factors == 1:
        return np.concatenate(rows)
    if any(len(row) != factors for row in rows):
        raise ValueError(f"each --state must hold {factors} numbers, for {', '.join(model.states)}; got {texts}")
    return np.array(rows)


def no_state(path: Path) -> ValueError:
    return ValueError(f"--state is needed, as {path} has no state of its own")


def short_rate(model: pm.Model, market: pm.Curve, path: Path) -> float:
    """A model whose state is the short rate can start from the curve's first yield."""
    if model.states != ("r",):
        raise no_state(path)
    return float(-np.log(market.discounts[0]) / market.times[0])


def one_state(states: np.ndarray) -> float | list[float]:
    if len(states) != 1:
        raise ValueError(f"--state must be one state here, got {len(states)}")
    return states[0].tolist()


def terms_by_heading(texts: list[str] | None) -> dict[str, str | None]:
    columns = {}
    for text in texts or ():
        heading, equals, term = text.rpartition("=")
        if not equals:
            raise ValueError(f"--columns must look like 'Final Date=maturity' or 'Remarks=', got {text!r}")
        columns[heading.strip()] = term.strip() or None
    return columns


def fixed_names(texts: list[str] | None) -> list[str]:
    return [name.strip() for text in texts or () for name in text.split(",")]


def bounds_by_name(texts: list[str] | None) -> dict[str, tuple[float | None, float | None]]:
    bounds = {}
    for text in texts or ():
        try:
            name, span = text.split("=")
            low, high = (float(end) if end.strip() else None for end in span.split(":"))
        except ValueError:
            raise ValueError(f"--bound must look like vol=0.01:0.5, got {text!r}") from None
        bounds[name.strip()] = (low, high)
    return bounds
