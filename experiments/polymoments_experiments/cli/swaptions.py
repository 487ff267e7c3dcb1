"""The command that calibrates a model to a curve file and a file of swaption vols."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
from typer import Argument, Exit, Option

import polymoments as pm
from polymoments.support import OptionCalibration, VolMatrix, whole_tenor, write_whole

from ..report import panels
from . import options as o
from .file_options import Reader, reads, reads_forecast
from .output import require_outputs, say, say_parameters, show

State = float | list[float]

# The models that need no file, each with a usual start.
_NAMED: dict[str, Callable[[], pm.Model]] = {
    "hull-white": lambda: pm.Vasicek(speed=0.05, mean=0.03, vol=0.01),
    "black-karasinski": lambda: pm.BlackKarasinski(speed=0.05, log_mean=math.log(0.03), vol=0.25),
    "g2": lambda: pm.Diffusion(
        drift={"x": "-a*x", "y": "-b*y"},
        diffusion={"x": "sigma", "y": "eta"},
        rate="x + y",
        params={"a": 0.5, "sigma": 0.01, "b": 0.05, "eta": 0.008, "rho": -0.7},
        correlation=[[1, "rho"], ["rho", 1]],
    ),
}
# The curve has most of these too, so those of the vols have a prefix.
_VOL_OPTIONS = ("kind", "unit", "shift", "column", "tenor_unit", "sheet", "decimal", "cells", "tenors", "missing")
# A swap ends in the year that was asked for if it is this close, in years.
_SAME_END = 1e-6
# A calibration takes a piece of the vol for each year, up to this many.
_LONGEST_CO_TERMINAL = 100
# An expiry or tenor may be typed to four digits, as the message lists them.
_SAME_TERM = 5e-4
# How vols of each kind are shown: the multiple of a decimal, and its name.
_SHOWN_IN = {"normal": (1e4, "bp"), "lognormal": (100.0, "%")}
_PANELS_ACROSS = 4


@reads("read_curve", pm.read_curve, "curve", ["tenors"])
@reads("read_vols", pm.read_vols, "vol", _VOL_OPTIONS)
@reads_forecast
def calibrate_options(
    curve: Annotated[Path, Argument(help="The curve: CSV, TSV, JSON or xlsx.")],
    vols: Annotated[Path, Argument(help="At-the-money swaption vols, likewise.")],
    model: Annotated[str, Option(help="hull-white, black-karasinski, g2, or a model file.")] = "hull-white",
    co_terminal: Annotated[
        float | None,
        Option(help="Reprice the swaptions that end in this year, by a piecewise vol. The other parameters are held."),
    ] = None,
    interpolate: Annotated[
        bool, Option("--interpolate", help="With --co-terminal, interpolate the yearly expiries that have no quote.")
    ] = False,
    expiries: Annotated[str | None, Option(help="Fit only these, such as 6M,1,5. Default: all.")] = None,
    tenors: Annotated[str | None, Option(help="Likewise.")] = None,
    start: Annotated[list[str] | None, Option("--set", help="NAME=VALUE, to start from or to hold.")] = None,
    fixed: o.Fixed = None,
    bound: o.Bounds = None,
    state: o.States = None,
    shift: Annotated[float | None, Option(help="How far below 0 Black-Karasinski may go.")] = None,
    payments: Annotated[int, Option(help="The swaps' fixed payments a year.")] = 1,
    out: o.FittedOut = Path("fitted.toml"),
    plot: o.FitPlot = None,
    forecast: o.ForecastFile = None,
    floating_payments: Annotated[
        int | None, Option(help="With --forecast, the floating payments a year. Default: as many as fixed ones.")
    ] = None,
    *,
    read_curve: Reader[pm.Curve],
    read_forecast: Reader[pm.Curve],
    read_vols: Reader[VolMatrix],
) -> None:
    """Fit a short-rate model to a curve and to swaption vols. Options that begin with vol are for the second file."""
    plot = plot or out.with_suffix(".png")
    require_outputs([out, plot], [curve, vols, forecast, None if model in _NAMED else Path(model)])
    market, matrix = read_curve(curve), read_vols(vols)
    takes_every_year = co_terminal is not None and expiries is None and tenors is None
    if interpolate and not takes_every_year:
        raise ValueError("--interpolate needs --co-terminal, and neither --expiries nor --tenors")
    pairs = _pairs(matrix, co_terminal, expiries, tenors)
    missing = _missing_pairs(pairs, co_terminal) if co_terminal is not None and takes_every_year else []
    if interpolate:
        pairs = sorted(pairs + missing)
    if not pairs:
        raise ValueError("the file has no quote for those --expiries and --tenors, or that ends at --co-terminal")
    if missing:
        _say_what_is_missing(missing, interpolate)
    projected = read_forecast(forecast) if forecast else None
    contracts, prices = matrix.swaptions(
        market, pairs, payments, interpolate=interpolate, forecast=projected, floating_frequency=floating_payments
    )

    guess, at = _start(model, state, start, market)
    held = o.fixed_names(fixed)
    if co_terminal is not None:
        guess, held = _piecewise(guess, [expiry for expiry, _ in pairs], held)
    bounds = o.bounds_by_name(bound)
    fit = pm.calibrate_options(
        guess, at, market, contracts, prices, fixed=held, bounds=bounds, shift=shift, forecast=projected
    )

    frame = _show_fit(fit, matrix)
    if not fit.success:
        raise Exit(3)
    drawn = _draw(frame, matrix.kind)
    pm.save_model(fit.model, out, state=fit.state)
    write_whole(plot, drawn)
    say(f"wrote {out} and {plot}")


def _pairs(matrix: VolMatrix, end: float | None, expiries: str | None, tenors: str | None) -> list[tuple[float, float]]:
    """The quotes that the options choose. A gap in the matrix is passed over."""
    is_chosen = ~np.isnan(matrix.values)
    is_chosen &= _among("--expiries", expiries, matrix.expiries)[:, None]
    is_chosen &= _among("--tenors", tenors, matrix.tenors)
    if end is not None:
        is_chosen &= np.abs(matrix.expiries[:, None] + matrix.tenors - end) < _SAME_END
    return [(matrix.expiries.item(row), matrix.tenors.item(column)) for row, column in np.argwhere(is_chosen)]


def _missing_pairs(pairs: list[tuple[float, float]], end: float) -> list[tuple[float, float]]:
    """Return the co-terminal swaptions with a whole number of years to run that are not among the pairs."""
    if not 0 < end <= _LONGEST_CO_TERMINAL:
        raise ValueError(f"--co-terminal must be above 0 and at most {_LONGEST_CO_TERMINAL} years, got {end:g}")
    yearly = [(end - tenor, float(tenor)) for tenor in range(math.ceil(end - _SAME_END) - 1, 0, -1)]
    return [pair for pair in yearly if all(abs(pair[0] - own) > _SAME_TERM for own, _ in pairs)]


def _say_what_is_missing(missing: list[tuple[float, float]], interpolate: bool) -> None:
    named = ", ".join(f"{expiry:g}" for expiry, _ in missing)
    fact = f"the file has no quote that ends at {sum(missing[0]):g} for the expiries {named}"
    if interpolate:
        say(f"note: {fact}. Their vols are interpolated linearly, in the tenor and then in the expiry", error=True)
    else:
        say(f"warning: {fact}. The model is not fitted to those swaptions, unless you add --interpolate", error=True)


def _among(option: str, text: str | None, years: np.ndarray) -> np.ndarray:
    if text is None:
        return np.ones(len(years), bool)
    flags = np.zeros(len(years), bool)
    for label in text.split(","):
        term = whole_tenor(label.strip())
        is_it = np.abs(years - (term.length if term else math.nan)) < _SAME_TERM
        if not is_it.any():
            raise ValueError(f"{option} has {label!r}; in years, the file has {', '.join(f'{y:.4g}' for y in years)}")
        flags |= is_it
    return flags


def _start(name: str, state: list[str] | None, settings: list[str] | None, market: pm.Curve) -> tuple[pm.Model, State]:
    if name in _NAMED:
        model = _NAMED[name]()
        states = o.typed_states(model, state) if state else None
        if states is None and len(model.states) > 1:
            states = np.zeros((1, len(model.states)))
    elif Path(name).exists():
        model, states = o.load_any(Path(name), state)
    else:
        raise ValueError(f"--model must be {', '.join(_NAMED)} or a model file; got {name!r}")
    at = o.short_rate(model, market, Path(name)) if states is None else o.one_state(states)
    values = {}
    for text in settings or ():
        key, _, number = text.partition("=")
        try:
            values[key.strip()] = float(number)
        except ValueError:
            raise ValueError(f"--set must look like speed=0.03, got {text!r}") from None
    with warnings.catch_warnings(action="ignore"):  # that it has left its curve, which is fitted again
        return model.replace(**values), at


def _piecewise(model: pm.Model, expiries: list[float], fixed: list[str]) -> tuple[pm.Model, list[str]]:
    """The model with a piece of its first free vol up to each expiry, and the names of all its other parameters."""
    free = [name for name in model.dynamics.vols if name not in fixed]
    if not free:
        raise ValueError("--co-terminal needs a parameter that multiplies the noise, and is not --fixed")
    value = model.params[free[0]]
    level = np.mean(value.values if isinstance(value, pm.Piecewise) else value)
    pieces = pm.Piecewise(expiries[:-1], [level] * len(expiries))
    with warnings.catch_warnings(action="ignore"):
        return model.replace(**{free[0]: pieces}), [*fixed, *(name for name in model.params if name != free[0])]


def _show_fit(fit: OptionCalibration, matrix: VolMatrix) -> pd.DataFrame:
    """In the kind of vol that the file has."""
    multiple, unit = _SHOWN_IN[matrix.kind]
    rows = fit.to_frame(matrix.kind, matrix.shift)
    frame = rows[["expiry", "tenor"]].assign(market=multiple * rows["market vol"], model=multiple * rows["model vol"])
    frame["residual"] = (frame.model - frame.market).round(4) + 0.0  # so that none prints as -0.0000
    named = {column: f"{column} ({unit})" for column in ("market", "model", "residual")}
    show(frame.rename(columns=named), expiry=".4g", tenor=".4g", **dict.fromkeys(named.values(), ".4f"))
    say_parameters(fit.model, fit.state, left_out=["alpha"] if fit.model.rate_scaling else [])
    say(f"root mean square {fit.rms_bp:.2f} bp of normal vol; {fit.message}")
    return frame


def _draw(frame: pd.DataFrame, kind: str) -> bytes:
    """A panel for each tenor, unless each expiry has just one."""
    titles = [f"tenor {tenor:.4g}" for tenor in frame.tenor] if frame.expiry.duplicated().any() else ""
    lines = frame.assign(panel=titles).melt(["expiry", "panel"], ["market", "model"], var_name="source")
    labels = ("expiry (years)", f"{kind} vol ({_SHOWN_IN[kind][1]})")
    return panels(
        lines, "expiry", "value", series="source", panel="panel", log="", columns=_PANELS_ACROSS, labels=labels
    )
