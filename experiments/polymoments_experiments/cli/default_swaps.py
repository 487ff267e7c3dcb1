"""The command that goes from a file of CDS quotes to survival curves and upfronts."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
from typer import Argument, Option

import polymoments as pm
from polymoments.support import CDSQuotes, SurvivalCurve

from ..report import panels
from ..rows import Rows
from . import options as o
from .file_options import Reader, reads, reads_with_prefix
from .output import emit, require_outputs, say, show

# The coupon of a standard swap on an investment-grade name.
_USUAL_COUPON = 0.01
# So many names are shown, and --csv has them all. A plot has the second number, at the third number of times.
_MOST_SHOWN, _MOST_DRAWN, _DRAWN_TIMES = 10, 6, 120
_MONTHS = 12


@reads("read_quotes", pm.read_cds_quotes)
@reads_with_prefix("curve", pm.read_curve)
def cds(
    file: Annotated[Path, Argument(help="Spreads or upfronts, by name and tenor.", metavar="QUOTES")],
    curve: o.CurveFile = None,
    rate: Annotated[float | None, Option(help="A flat riskless rate, continuously compounded.")] = None,
    recovery: Annotated[float | None, Option(help="The share recovered. Default: the file's, or 0.4.")] = None,
    coupon: Annotated[
        float | None, Option(help="The coupon that goes with the upfronts, in decimals. Default: the file's, or 0.01.")
    ] = None,
    date: Annotated[str | None, Option(help="The trade date, for standard swaps on Act/360.")] = None,
    csv: o.Csv = None,
    json: o.Json = None,
    plot: Annotated[Path, Option(help="Draw the survival curves here.")] = Path("survival.png"),
    *,
    read_quotes: Reader[CDSQuotes],
    read_curve: Reader[pm.Curve],
) -> None:
    """Bootstrap a survival curve for each name, and give its hazard rates, par spreads and upfronts."""
    require_outputs([csv, json, plot], [file, curve])
    if (curve is None) == (rate is None):
        raise ValueError("give the riskless rates as either --curve or --rate")
    quotes = read_quotes(file)
    riskless = read_curve(curve) if curve else float(rate or 0.0)
    quoted_coupon = coupon if quotes.are_upfronts else None
    curves = pm.bootstrap_hazard(quotes, rate=riskless, recovery=recovery, coupon=quoted_coupon, date=date)

    coupons = quotes.coupons
    if coupons is None:
        coupons = np.full(len(curves), _USUAL_COUPON if coupon is None else coupon)
    tables = []
    for (name, survival), values, own in zip(curves.items(), quotes.values, coupons.tolist(), strict=True):
        tables.append(_table(name, survival, quotes.maturities[~np.isnan(values)], own, riskless, date))
    frame = pd.concat(tables, ignore_index=True)

    def display() -> None:
        if len(curves) > _MOST_SHOWN:
            say(f"The first {_MOST_SHOWN} of {len(curves):,} names; --csv has them all")
        digits = dict.fromkeys(["par_spread", "hazard", "survival", "upfront"], ".8f")
        show(frame[frame["name"].isin(quotes.names[:_MOST_SHOWN])], **digits)
        say(f"wrote {plot}")

    emit(Rows.of_frame(frame), csv, json, plot, lambda: _drawn(curves), display, quantity="survival curves")


def _table(
    name: str, survival: SurvivalCurve, tenors: np.ndarray, coupon: float, rate: pm.Curve | float, date: str | None
) -> pd.DataFrame:
    """Return a row for each of one name's quotes. The error is the greater of the par spread's and the upfront's."""
    swaps = [
        pm.CDS(tenor, coupon) if date is None else pm.dated_cds(f"{round(_MONTHS * tenor)}M", coupon, date=date)
        for tenor in tenors.tolist()
    ]
    legs = pm.cds_legs(pm.Intensity(survival), 0.0, swaps, rate=rate, recovery=survival.recovery)
    maturities = [swap.maturity for swap in swaps]
    columns = {"name": name, "tenor": tenors, "maturity": maturities, "recovery": survival.recovery}
    columns |= {"par_spread": legs.par_spread.value, "hazard": survival.hazards}
    columns |= {"survival": survival.discount(maturities), "coupon": coupon, "upfront": legs.upfront.value}
    return pd.DataFrame(columns | {"error": np.maximum(legs.par_spread.error, legs.upfront.error)})


def _drawn(curves: Mapping[str, SurvivalCurve]) -> bytes:
    """Return a plot of some names' curves, which are spread evenly by rank from the safest to the riskiest."""
    ranked = sorted(curves, key=lambda name: curves[name].rates[-1])
    lines = []
    for place in np.unique(np.linspace(0, len(ranked) - 1, _MOST_DRAWN).round().astype(int)).tolist():
        name, survival = ranked[place], curves[ranked[place]]
        times = np.linspace(0, survival.times[-1], _DRAWN_TIMES)
        steps = np.append(0.0, survival.times).repeat(2)[1:-1]
        label = name if len(ranked) <= _MOST_DRAWN else f"{name} ({place + 1} of {len(ranked)})"
        for panel, x, y in [
            ("survival", times, survival.discount(times)),
            ("hazard rate", steps, survival.hazards.repeat(2)),
        ]:
            lines.append(pd.DataFrame({"name": label, "panel": panel, "time": x, "value": 100 * y}))
    labels = ("time (years)", "percent")
    return panels(pd.concat(lines), "time", "value", series="name", panel="panel", log="", shared=False, labels=labels)
