"""Commands that read market files and fit models to them."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
from typer import Argument, Exit, Option

import polymoments as pm
from polymoments.data.curve_files import UnknownColumn
from polymoments.pricing.calibration import Calibration
from polymoments.storage import write_whole

from ..report import panels
from . import options as o
from .output import require_outputs, say, show

DataFile = Annotated[Path, Argument(help="CSV, TSV, JSON or xlsx.")]
ModelOut = Annotated[Path | None, Option(help="Write the model to this file.")]


def _noted(found: Any, notes: list[str] | None = None) -> Any:
    for note in found.notes if notes is None else notes:
        say(f"note: {note}", error=True, flags=True)
    return found


def ratings(
    file: DataFile,
    method: Annotated[str, Option(help="diagonal, weighted or jlt.")] = "diagonal",
    years: Annotated[float, Option(help="The period that the table covers.")] = 1.0,
    out: Annotated[Path | None, Option(help="Write a business-cycle model on this table, to calibrate.")] = None,
    table: Annotated[int, Option(help="Which table, counting from 1.")] = 1,
    withdrawn: Annotated[str | None, Option(help="The withdrawn column's heading or number.")] = None,
    shortfall: Annotated[str | None, Option(help="default or withdrawn, for rows that fall short.")] = None,
    transpose: Annotated[bool, Option(help="Starting ratings run across.")] = False,
    sheet: o.SheetName = None,
    decimal: o.Decimal = None,
) -> None:
    """Read a rating table, and show its probabilities and its generator."""
    require_outputs([out], [file])
    column = int(withdrawn) if withdrawn and withdrawn.isdigit() else withdrawn
    layout: dict[str, Any] = {"table": table, "withdrawn": column, "shortfall": shortfall, "transpose": transpose}
    found = _noted(pm.read_ratings(file, **layout, sheet=sheet, decimal=decimal))
    generator = found.generator(method, years=years)
    for title, matrix in (("Probabilities", found.matrix), (f"Generator (repair {generator.repair:.4g})", generator)):
        say(title)
        frame = pd.DataFrame(np.asarray(matrix), found.ratings, found.ratings).reset_index(
            names="", allow_duplicates=True
        )
        show(frame, **dict.fromkeys(found.ratings, ".6f"))
    if out:
        economy = pm.Diffusion({"y": "speed*(mean - y)"}, {"y": "vol"}, params={"speed": 0.5, "mean": 0.0, "vol": 0.3})
        generators = dict(zip(("exp(y)", "exp(-y)"), pm.split_generator(generator), strict=True))
        pm.save_model(pm.RatingModel(economy, generators, found.ratings), out, state=0.0)


def curve(
    file: DataFile,
    quote: o.Quote = None,
    date: o.Date = None,
    column: o.Column = None,
    unit: o.Unit = None,
    frequency: o.Frequency = None,
    tenor_unit: o.TenorUnit = None,
    dayfirst: o.DayFirst = None,
    sheet: o.SheetName = None,
    decimal: o.Decimal = None,
) -> None:
    """Read a yield curve, and show its quotes and discount factors."""
    layout: dict[str, Any] = {"unit": unit, "frequency": frequency, "tenor_unit": tenor_unit, "dayfirst": dayfirst}
    found = _noted(pm.read_curve(file, date, quote, column=column, **layout, sheet=sheet, decimal=decimal))
    show(pd.DataFrame({"time": found.times, "quote": found.rates, "discount": found.discounts}), discount=".12f")


def calibrate(
    model: o.ModelFile,
    file: DataFile,
    out: Annotated[Path, Option(help="Write the fitted model to this file.")] = Path("fitted.toml"),
    plot: Annotated[Path | None, Option(help="Draw the fit here. Default: beside the model, as PNG.")] = None,
    state: o.States = None,
    fit_state: Annotated[bool, Option(help="Fit the state too.")] = False,
    fixed: o.Fixed = None,
    bound: o.Bounds = None,
    exact: Annotated[
        bool, Option(help="Keep the parameters, and reprice the curve exactly by a shift in time.")
    ] = False,
    shift: Annotated[float | None, Option(help="With --exact, how far below 0 Black-Karasinski may go.")] = None,
    riskless: Annotated[str | None, Option(help="For a rating model: the column that spreads are over.")] = None,
    recovery: o.Recovery = 0.4,
    quote: o.Quote = None,
    date: o.Date = None,
    column: o.Column = None,
    unit: o.Unit = None,
    frequency: o.Frequency = None,
    tenor_unit: o.TenorUnit = None,
    dayfirst: o.DayFirst = None,
    sheet: o.SheetName = None,
    decimal: o.Decimal = None,
) -> None:
    """Fit a short-rate model to a curve, or a rating model to curves by rating."""
    plot = plot or out.with_suffix(".png")
    require_outputs([out, plot], [model, file])
    if shift is not None and not exact:
        raise ValueError("--shift needs --exact")
    start, states = o.load(model, state, required=False)
    layout: dict[str, Any] = {"unit": unit, "frequency": frequency, "tenor_unit": tenor_unit, "dayfirst": dayfirst}
    read = partial(pm.read_curve, file, date, quote, **layout, sheet=sheet, decimal=decimal)
    search: dict[str, Any] = o.limits(fixed, bound) | {"fit_state": fit_state}
    market = None if isinstance(start, pm.RatingModel) and not exact else _noted(read(column=column))
    if states is None and (market is None or start.states != ("r",)):
        raise ValueError(f"--state is needed, as {model} has no state of its own")
    at = o.one_state(states) if states is not None else float(-np.log(market.discounts[0]) / market.times[0])  # type: ignore[union-attr]
    if market is None:
        fit = _to_spreads(start, at, read, riskless, recovery, search)
    else:
        fit = _exactly(start, at, market, shift) if exact else pm.calibrate(start, at, market, **search)

    frame = _residuals(fit)
    show(frame, **dict.fromkeys(["market (%)", "model (%)"], ".4f"), **{"residual (bp)": ".2f"})
    say(
        ", ".join(
            f"{name} = {np.round(getattr(v, 'values', v), 6)}"
            for name, v in [*fit.params.items(), ("state", fit.state)]
        )
    )
    say(f"root mean square {fit.rms_bp:.2f} bp; {fit.message}")
    if not fit.success:
        raise Exit(3)
    lines = frame.melt(["time", "curve"], ["market (%)", "model (%)"], var_name="source")
    labels = ("maturity (years)", "spread (%)" if fit.ratings else "zero yield (%)")
    drawn = panels(lines, "time", "value", series="source", panel="curve", log="", shared=False, labels=labels)
    pm.save_model(fit.model, out, state=fit.state)
    write_whole(plot, drawn)
    say(f"wrote {out} and {plot}")


def _exactly(start: pm.Model, state: Any, market: pm.Curve, shift: float | None) -> Calibration:
    fitted = pm.fit_curve(start, state, market, shift=shift)
    yields = -np.log([market.discounts, pm.bond_price(fitted, state, market.times).value]) / market.times
    return Calibration(fitted, state, market.times, yields[0], yields[1], (), True, "fitted exactly", (), ())


def _to_spreads(
    start: Any, state: Any, read: Any, riskless: str | None, recovery: float, search: dict[str, Any]
) -> Calibration:
    if riskless is None:
        raise ValueError(
            "a rating model needs --riskless: the column that spreads are over, or 'none' if the file holds spreads"
        )
    curves, absent = {}, ValueError()
    for rating in start.ratings[:-1]:
        for heading in dict.fromkeys([rating, rating.split("/")[0]]):  # CCC/C is often headed CCC
            try:
                curves[rating] = read(column=heading)
                break
            except UnknownColumn as failure:
                absent = failure
    if not curves:
        raise absent
    missing = [f"the file has no curve for {rating}" for rating in start.ratings[:-1] if rating not in curves]
    _noted(None, next(iter(curves.values())).notes + missing)
    times = np.unique(np.concatenate([found.times for found in curves.values()]))
    base = 1.0 if riskless.lower() == "none" else read(column=riskless).discount(times)
    quotes = {
        r: np.where(np.isin(times, c.times), np.log(base / c.discount(times)) / times, np.nan)
        for r, c in curves.items()
    }
    return pm.calibrate_spreads(start, state, times, quotes, recovery=recovery, **search)


def _residuals(fit: Calibration) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([fit.ratings or ["curve"], fit.times], names=["curve", "time"])
    columns = {"market (%)": 100 * fit.market, "model (%)": 100 * fit.fitted, "residual (bp)": fit.residuals_bp}
    return pd.DataFrame({name: values.T.ravel() for name, values in columns.items()}, index).reset_index()


def estimate(
    model: o.ModelFile,
    file: DataFile,
    method: Annotated[str, Option(help="mle or gmm.")] = "mle",
    dt: Annotated[
        str | None, Option(help="Years between observations, such as 1/252. Default: from the dates.")
    ] = None,
    outside: Annotated[str, Option(help="error, or drop to leave out observations outside the domain.")] = "error",
    out: ModelOut = None,
    fixed: o.Fixed = None,
    bound: o.Bounds = None,
    column: o.Column = None,
    unit: o.Unit = None,
    dayfirst: o.DayFirst = None,
    sheet: o.SheetName = None,
    decimal: o.Decimal = None,
) -> None:
    """Estimate a one-factor model from a series, with standard errors."""
    require_outputs([out], [model, file])
    start = pm.load_model(model)
    series = pm.read_series(file, column=column, unit=unit, dayfirst=dayfirst, sheet=sheet, decimal=decimal)
    _noted(None, series.attrs["notes"])
    if dt is None and "dt" not in series.attrs:
        raise ValueError("the file has no dates, so --dt is needed")
    try:
        step = series.attrs["dt"] if dt is None else float(dt.partition("/")[0]) / float(dt.partition("/")[2] or 1)
    except (ValueError, ZeroDivisionError):
        raise ValueError(f"--dt must be a number or a fraction, such as 1/252; got {dt!r}") from None
    found = _noted(pm.estimate(start, series, step, method, outside=outside, **o.limits(fixed, bound)))
    table = pd.DataFrame({"estimate": pd.Series(found.params), "standard error": pd.Series(found.std_errors)})
    show(table.reset_index(names="parameter"))
    say(
        f"{method}: {found.steps:,} steps at {1 / step:g} a year, {found.left_out} observations left out, "
        f"log-likelihood {found.log_likelihood:.2f}"
    )
    if out:
        low, high = start.domain[start.states[0]]
        pm.save_model(found.model, out, state=series[(series > low) & (series < high)].iloc[-1])
