"""Commands that price from a model file alone. They import little, and so start quickly."""

from __future__ import annotations

from typing import Annotated

from typer import Option

import polymoments as pm

from .options import Csv, Json, ModelFile, Plot, States, Times, Tol, load, numbers
from .output import by_time, emit, require_outputs, rows_of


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

    def draw() -> bytes:
        return by_time(result.to_frame(), loaded, "bond price")

    emit(rows_of(result), csv, json, plot, draw, basis=result.basis, order=result.order)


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
    emit(rows_of(result), csv, json, None, None, basis=result.basis, order=result.order)
