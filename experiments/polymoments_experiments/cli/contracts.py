"""The command that prices a file of contracts, or finds their spreads, and draws where they are exercised."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, TypedDict

import numpy as np
import pandas as pd
from typer import Option

import polymoments as pm
from polymoments.support import Contract, exercise_boundary, read_contracts

from ..report import panels
from ..rows import Rows
from . import options as o
from .file_options import Reader, discounting, reads, reads_forecast
from .output import emit, naming_contracts, require_outputs, say_notes

# A plot shows this many contracts, and this many decimals, so that a level boundary looks level.
_MOST_PANELS = 9
_DECIMALS = 7
# A fitted model's state is not its short rate, so its boundary is shown as the rate for this many years.
_SHORT_TERM = 0.25
_SHORT_TERM_TOL = 1e-7


class _Terms(TypedDict):
    forecast: pm.Curve | None
    recovery: float
    rate: pm.Curve | pm.Model | str | None
    default: str | None
    correlation: float


@reads("read_curve", pm.read_curve)
@reads_forecast
def contracts(
    model: o.ModelFile,
    file: o.ContractFile,
    state: o.States = None,
    price: Annotated[
        list[float] | None, Option(help="Find the spread that gives this price. Repeat it for each bond in the file.")
    ] = None,
    spread: o.Spread = 0.0,
    recovery: o.Recovery = 0.4,
    rate: o.Rate = None,
    curve: o.CurveFile = None,
    default: o.Default = None,
    tol: o.Tol = 1e-9,
    csv: o.Csv = None,
    json: o.Json = None,
    plot: Annotated[
        Path | None, Option(help="Draw the exercise boundary to this PNG, or with none to plot.png.")
    ] = None,
    forecast: o.ForecastFile = None,
    rate_model: o.RateModel = None,
    correlation: o.Correlation = 0.0,
    *,
    read_curve: Reader[pm.Curve],
    read_forecast: Reader[pm.Curve],
) -> None:
    """Prices of swaps, swaptions, caps, bonds, CDS and their options, or the bonds' option-adjusted spreads."""
    require_outputs([csv, json, plot], [model, file, curve, forecast, rate_model])
    loaded, states = o.load(model, state)
    named = read_contracts(file)
    projected = read_forecast(forecast) if forecast else None
    riskless = discounting(rate, curve, read_curve, rate_model)
    terms = _Terms(forecast=projected, recovery=recovery, rate=riskless, default=default, correlation=correlation)
    if plot and rate_model:
        raise ValueError("--plot draws no exercise boundary beside --rate-model")
    if price and spread:
        raise ValueError("give --price or --spread, not both")
    if price:
        found = _spreads(loaded, states, named, price, tol, terms)
        frame = found.to_frame()
        frame = frame.iloc[np.argsort(frame.iloc[:, len(loaded.states)].to_numpy(), kind="stable")]
        frame = frame.reset_index(drop=True)
        spreads = found.value.reshape(len(states), len(named), -1)[0, :, 0].tolist()
    else:
        with naming_contracts(named):
            frame = pm.price(loaded, states, list(named.values()), tol=tol, spread=spread, **terms).to_frame()
        spreads = [spread] * len(named)
    column = len(loaded.states)
    frame.isetitem(column, np.array(list(named), object)[frame.iloc[:, column]])

    def draw() -> bytes:
        return _draw(loaded, states[0], named, spreads, terms)

    emit(Rows.of_frame(frame), csv, json, plot, draw, quantity="spread" if price else "price")


def _spreads(
    model: pm.Model,
    states: np.ndarray,
    named: Mapping[str, Contract],
    prices: Sequence[float],
    tol: float,
    terms: _Terms,
) -> pm.Result:
    bonds = {}
    for name, contract in named.items():
        if not isinstance(contract, pm.Bond):
            raise ValueError(
                f"--price finds the spreads of bonds, and contract {name!r} is a {type(contract).__name__}"
            )
        bonds[name] = contract
    if len(prices) != len(bonds):
        raise ValueError(f"give one --price for each of the {len(bonds)} bonds, got {len(prices)}")
    with naming_contracts(named):
        return pm.option_adjusted_spread(model, states, list(bonds.values()), prices, tol=tol, **terms)


def _draw(
    model: pm.Model, state: np.ndarray, named: Mapping[str, Contract], spreads: Sequence[float], terms: _Terms
) -> bytes:
    """From the first state. A boundary that the process is most unlikely to reach is left out."""
    if len(named) > _MOST_PANELS:
        say_notes([f"the plot shows the first {_MOST_PANELS} contracts"])
    frames = []
    for (name, contract), spread in zip(list(named.items())[:_MOST_PANELS], spreads, strict=False):
        rows = exercise_boundary(model, state, contract, spread=spread, **terms)
        if rows.empty:
            say_notes([f"contract {name!r} has no exercise boundary within reach"])
        choices = [f"{right} {rating}".strip() for right, rating in zip(rows.right, rows.rating, strict=True)]
        frames.append(rows.assign(contract=name, choice=choices))
    frame = pd.concat(frames, ignore_index=True).rename(columns={0: "first", 1: "second"})
    return _over_time(frame, model) if len(model.states) == 1 else _in_the_plane(frame, model)


def _over_time(frame: pd.DataFrame, model: pm.Model) -> bytes:
    label, heights = model.states[0], frame["first"].tolist()
    if model.dynamics.shift:
        label = "three-month hazard rate" if isinstance(model, pm.Intensity) else "three-month rate"
        rates = model.factor if isinstance(model, pm.Intensity) else model
        heights = [_short_term_rate(rates, time, state) for time, state in zip(frame.time, heights, strict=True)]
    series = [f"{choice}: used {side}" for choice, side in zip(frame.choice, frame.side, strict=True)]
    frame = frame.assign(height=np.round(heights, _DECIMALS), series=series)
    joined = not frame.duplicated(["contract", "series", "time"]).any()
    labels = ("time of the choice (years)", label)
    return panels(frame, "time", "height", series="series", panel="contract", log="", labels=labels, lines=joined)


def _short_term_rate(model: pm.Model, time: float, state: float) -> float:
    bond = pm.bond_price(model, state, time + _SHORT_TERM, start=time, tol=_SHORT_TERM_TOL)
    return float(-np.log(bond.value) / _SHORT_TERM)


def _in_the_plane(frame: pd.DataFrame, model: pm.Model) -> bytes:
    """A curve for each of the first, the middle and the last date."""
    parts = [frame[:0].assign(date="", panel="")]
    for (contract, choice), rows in frame.groupby(["contract", "choice"], sort=False):
        times = np.unique(rows.time)
        dates = {times[len(times) // 2]: "middle date", times[-1]: "last date", times[0]: "first date"}
        title = f"{contract}: {choice} at " + ", ".join(f"{time:.4g}" for time in sorted(dates))
        parts += [rows[rows.time == time].assign(date=dates[time], panel=title) for time in sorted(dates)]
    frame = pd.concat(parts)
    labels = (model.states[0], model.states[1])
    return panels(frame, "first", "second", series="date", panel="panel", log="", labels=labels, lines=False)
