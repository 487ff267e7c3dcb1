"""Commands that fit a model to a market file."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, cast

import numpy as np
import pandas as pd
from typer import Exit, Option

import polymoments as pm
from polymoments.support import Calibration, SpreadCalibration, UnknownColumn, default_rating, write_whole

from ..report import panels
from . import options as o
from .file_options import Reader, reads
from .output import require_outputs, say, say_notes, say_parameters, show

ModelOut = Annotated[Path | None, Option(help="Write the model to this file.")]
# Reads the curve that stands under `column=`.
ReadCurve = Callable[..., pm.Curve]


@reads("read_curve", pm.read_curve)
def calibrate(
    model: o.ModelFile,
    file: o.DataFile,
    out: o.FittedOut = Path("fitted.toml"),
    plot: o.FitPlot = None,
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
    rate: o.Rate = None,
    default: o.Default = None,
    premia: Annotated[bool, Option(help="For a rating model: fit a risk premium for each rating too.")] = False,
    liquidity: Annotated[bool, Option(help="For a rating model: fit one spread that is added to all.")] = False,
    *,
    read_curve: Reader[pm.Curve],
) -> None:
    """Fit a short-rate model to a curve, or a rating model to curves by rating."""
    plot = plot or out.with_suffix(".png")
    require_outputs([out, plot], [model, file])
    if shift is not None and not exact:
        raise ValueError("--shift needs --exact")
    start, states = o.load_any(model, state)
    names = o.fixed_names(fixed)
    bounds = o.bounds_by_name(bound)

    fit: Calibration
    if start.dynamics.chain and not exact:
        if states is None:
            raise o.no_state(model)
        at = o.one_state(states)
        default = default_rating(start, default)
        ratings = [rating for rating in start.dynamics.chain.ratings if rating != default]
        times, spreads = _read_spreads(partial(read_curve, file), ratings, riskless)
        fit = pm.calibrate_spreads(
            cast(pm.RatingModel, start),
            at,
            times,
            spreads,
            recovery=recovery,
            rate=rate,
            default=default,
            fixed=names,
            bounds=bounds,
            fit_state=fit_state,
            premia=premia,
            liquidity=liquidity,
        )
    elif rate is not None or default is not None or premia or liquidity:
        raise ValueError("--rate, --default, --premia and --liquidity are for a rating model")
    else:
        market = read_curve(file)
        at = o.short_rate(start, market, model) if states is None else o.one_state(states)
        if exact:
            fit = _exactly(start, at, market, shift)
        else:
            fit = pm.calibrate(start, at, market, fixed=names, bounds=bounds, fit_state=fit_state)

    frame = _residuals(fit)
    _show_fit(fit, frame)
    if not fit.success:
        raise Exit(3)
    lines = frame.melt(["time", "curve"], ["market (%)", "model (%)"], var_name="source")
    labels = ("maturity (years)", "spread (%)" if fit.ratings else "zero yield (%)")
    drawn = panels(lines, "time", "value", series="source", panel="curve", log="", shared=False, labels=labels)
    pm.save_model(fit.model, out, state=fit.state)
    write_whole(plot, drawn)
    say(f"wrote {out} and {plot}")


def _exactly(start: pm.Model, state: float | list[float], market: pm.Curve, shift: float | None) -> Calibration:
    fitted = pm.fit_curve(start, state, market, shift=shift)
    prices = pm.bond_price(fitted, state, market.times).value
    return Calibration(
        model=fitted,
        state=state,
        times=market.times,
        market=-np.log(market.discounts) / market.times,
        fitted=-np.log(prices) / market.times,
        ratings=(),
        success=True,
        message="fitted exactly",
        undetermined=(),
        at_bounds=(),
    )


def _read_spreads(
    read: ReadCurve,
    ratings: Sequence[str],
    riskless: str | None,
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Every time that any rating has a quote at, and each rating's spreads there, with NaN where it has none."""
    if riskless is None:
        raise ValueError(
            "a rating model needs --riskless: the column that spreads are over, or 'none' if the file holds spreads"
        )
    curves = _read_curves(read, ratings)
    say_notes([f"the file has no curve for {rating}" for rating in ratings if rating not in curves])
    times = np.unique(np.concatenate([curve.times for curve in curves.values()]))
    base = 1.0 if riskless.lower() == "none" else read(column=riskless).discount(times)
    spreads = {}
    for rating, curve in curves.items():
        spreads[rating] = np.where(np.isin(times, curve.times), np.log(base / curve.discount(times)) / times, np.nan)
    return times, spreads


def _read_curves(read: ReadCurve, ratings: Sequence[str]) -> dict[str, pm.Curve]:
    """Return the curves of those ratings that the file has, which must be at least one."""
    curves = {}
    absent = ValueError("the model has no rating but default")
    for rating in ratings:
        for heading in dict.fromkeys([rating, rating.split("/")[0]]):  # CCC/C is often headed CCC
            try:
                curves[rating] = read(column=heading)
                break
            except UnknownColumn as failure:
                absent = failure
    if not curves:
        raise absent
    return curves


def _show_fit(fit: Calibration, residuals: pd.DataFrame) -> None:
    show(residuals, **{"market (%)": ".4f", "model (%)": ".4f", "residual (bp)": ".2f"})
    say_parameters(fit.model, fit.state)
    if isinstance(fit, SpreadCalibration) and fit.premia:
        say("premia: " + ", ".join(f"{rating} {premium:.3g}" for rating, premium in fit.premia.items()))
    if isinstance(fit, SpreadCalibration) and fit.liquidity:
        say(f"liquidity = {fit.liquidity:.6f}, which the model's file leaves out; pass it as --spread")
    say(f"root mean square {fit.rms_bp:.2f} bp; {fit.message}", flags=True)


def _residuals(fit: Calibration) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([fit.ratings or ["curve"], fit.times], names=["curve", "time"])
    columns = {"market (%)": 100 * fit.market, "model (%)": 100 * fit.fitted, "residual (bp)": fit.residuals_bp}
    return pd.DataFrame({name: values.T.ravel() for name, values in columns.items()}, index).reset_index()


@reads("read_series", pm.read_series)
def estimate(
    model: o.ModelFile,
    file: o.DataFile,
    method: Annotated[str, Option(help="mle or gmm.")] = "mle",
    dt: Annotated[
        str | None, Option(help="Years between observations, such as 1/252. Default: from the dates.")
    ] = None,
    outside: Annotated[str, Option(help="error, or drop to leave out observations outside the domain.")] = "error",
    out: ModelOut = None,
    fixed: o.Fixed = None,
    bound: o.Bounds = None,
    *,
    read_series: Reader[pd.Series],
) -> None:
    """Estimate a one-factor model from a series, with standard errors."""
    require_outputs([out], [model, file])
    start = pm.load_model(model)
    series = read_series(file)
    if dt is None and "dt" not in series.attrs:
        raise ValueError("the file has no dates, so --dt is needed")
    step = series.attrs["dt"] if dt is None else _fraction(dt)
    found = pm.estimate(
        start, series, step, method, fixed=o.fixed_names(fixed), bounds=o.bounds_by_name(bound), outside=outside
    )
    say_notes(found.notes)
    table = pd.DataFrame({"estimate": pd.Series(found.params), "standard error": pd.Series(found.std_errors)})
    show(table.reset_index(names="parameter"))
    say(
        f"{method}: {found.steps:,} steps at {1 / step:g} a year, {found.left_out} observations left out, "
        f"log-likelihood {found.log_likelihood:.2f}"
    )
    if out:
        low, high = start.domain[start.states[0]]
        pm.save_model(found.model, out, state=series[(series > low) & (series < high)].iloc[-1])


def _fraction(text: str) -> float:
    top, _, bottom = text.partition("/")
    try:
        return float(top) / float(bottom or 1)
    except (ValueError, ZeroDivisionError):
        raise ValueError(f"--dt must be a number or a fraction, such as 1/252; got {text!r}") from None
