"""Commands that price from a model file."""

from __future__ import annotations

from typing import Annotated

import pandas as pd
from typer import Option

import polymoments as pm

from ..report import panels
from .file_options import Reader, discounting, reads
from .options import (
    Csv,
    CurveFile,
    Json,
    ModelFile,
    Plot,
    Rate,
    Recovery,
    States,
    Times,
    Tol,
    load,
    load_ratings,
    numbers,
)
from .output import emit, require_outputs


def _draw(frame: pd.DataFrame, model: pm.Model, label: str, series: str | None = None, scale: float = 1.0) -> bytes:
    """The frame is a result's: the states first, and the value and its error last."""
    factors = len(model.states)
    states = frame.iloc[:, :factors].apply(lambda row: ", ".join(f"{name} = {x:g}" for name, x in row.items()), axis=1)
    frame = frame.iloc[:, factors:].assign(state=states, value=scale * frame.iloc[:, -2])
    panel = "state" if series else None
    return panels(frame, "time", "value", series=series or "state", panel=panel, log="", labels=("time (years)", label))


def price(
    model: ModelFile,
    times: Times,
    state: States = None,
    tol: Tol = 1e-9,
    csv: Csv = None,
    json: Json = None,
    plot: Plot = None,
) -> None:
    """Zero-coupon bond prices, with their errors."""
    require_outputs([csv, json, plot], [model])
    loaded, states = load(model, state)
    if loaded.dynamics.chain:
        raise ValueError(f"{model} is a rating model: use `polymoments migrate` or `polymoments spreads`")
    result = pm.bond_price(loaded, states, numbers("--times", times), tol=tol)
    frame = result.to_frame()
    emit(frame, csv, json, plot, lambda: _draw(frame, loaded, "bond price"), basis=result.basis, order=result.order)


def migrate(
    model: ModelFile,
    times: Times,
    state: States = None,
    tol: Tol = 1e-9,
    csv: Csv = None,
    json: Json = None,
    plot: Plot = None,
) -> None:
    """Migration probabilities of a rating model, with their errors."""
    require_outputs([csv, json, plot], [model])
    loaded, states = load_ratings(model, state)
    result = pm.migration_matrix(loaded, states, numbers("--times", times), tol=tol)
    frame = result.to_frame()
    last = loaded.ratings[-1]
    defaults = frame[(frame["to"] == last) & (frame["from"] != last)]

    def draw() -> bytes:
        return _draw(defaults, loaded, "probability of the last rating", "from")

    emit(frame, csv, json, plot, draw, basis=result.basis, order=result.order)


@reads("read_curve", pm.read_curve)
def spreads(
    model: ModelFile,
    times: Times,
    state: States = None,
    recovery: Recovery = 0.4,
    cds: Annotated[bool, Option(help="Par premiums of credit default swaps, not bond spreads.")] = False,
    rate: Rate = None,
    curve: CurveFile = None,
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
    frame = quantity(loaded, states, numbers("--times", times), recovery=recovery, rate=riskless, tol=tol).to_frame()
    emit(frame, csv, json, plot, lambda: _draw(frame, loaded, "spread (bp)", "rating", 1e4))


def option(
    model: ModelFile,
    expiry: Annotated[float, Option(help="Years to expiry.")],
    maturity: Annotated[float, Option(help="Years to the bond's maturity.")],
    strike: Annotated[float, Option(help="For a face of 1.")],
    kind: Annotated[str, Option(help="call or put.")] = "call",
    coupon: Annotated[float, Option(help="The amount of each coupon.")] = 0.0,
    coupon_times: Annotated[str | None, Option(help="When coupons are paid: years, with commas between.")] = None,
    state: States = None,
    tol: Tol = 1e-9,
    csv: Csv = None,
    json: Json = None,
) -> None:
    """A European option on a bond."""
    require_outputs([csv, json], [model])
    if bool(coupon) != bool(coupon_times):
        raise ValueError("give both --coupon and --coupon-times, or neither")
    loaded, states = load(model, state)
    coupons = dict.fromkeys(numbers("--coupon-times", coupon_times), coupon) if coupon_times else None
    result = pm.bond_option(
        loaded, states, expiry=expiry, maturity=maturity, strike=strike, kind=kind, coupons=coupons, tol=tol
    )
    emit(result.to_frame(), csv, json, None, None, basis=result.basis, order=result.order)
