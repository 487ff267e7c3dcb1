"""The paper's Table 1, and Black-Karasinski error against order."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .. import cases, methods
from ..harness import Method, Trial
from ..methods import Grid, Paths
from ..report import Claim, Figure, Section, Table, panels
from ..report.figures import in_years

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PRINTED_ORDERS = (5, 12, 20)
# The paper rounds its errors to whole basis points, and measures them against a simulation.
PRINTED_TOLERANCE_BP = 1.5
_ORDERS = (2, 5, 8, 12, 16, 20, 24, 27, 30, 35, 40)
_KEYS = ["speed", "rate_std", "r0", "point"]


def trials(full: bool) -> list[Trial]:
    efforts: list[tuple[Method, object]] = [(methods.TAYLOR, order) for order in _ORDERS]
    efforts += [(methods.AUTO, 1e-11), (methods.FINITE_DIFFERENCES, Grid(48, 40, 4))]
    efforts += [(methods.MONTE_CARLO, Paths(1_000_000, 64) if full else Paths(24_000, 24))]
    return [Trial(case, *pair) for case in cases.table_cases() for pair in efforts]


@np.errstate(all="ignore")
def in_basis_points(frame: pd.DataFrame) -> pd.DataFrame:
    """Yield errors beside the paper's. A price that is not positive has no yield, and counts as far off."""
    printed = cases.paper_table().rename(columns={"maturity": "point"})
    joined = frame.astype(dict.fromkeys(_KEYS, float)).merge(printed.astype(float), on=_KEYS)
    per_price = 1e4 / (joined.truth * joined.point)
    gap = (1e4 * np.log(joined.value / joined.truth) / joined.point).abs().fillna(np.inf)
    return joined.assign(bp=gap, per_price=per_price)


def present(frame: pd.DataFrame) -> Section:
    frame = in_basis_points(frame)
    by = {name: rows.set_index(_KEYS) for name, rows in frame[frame.method != "Taylor"].groupby("method")}
    taylor = {order: rows.set_index(_KEYS) for order, rows in frame[frame.method == "Taylor"].groupby("effort")}
    simulated, grid, auto = by["Monte Carlo"], by["finite differences"], by[methods.AUTO.name]
    noise, bias = simulated.estimate * simulated.per_price, simulated.bias * simulated.per_price

    def percent(prices: pd.Series) -> pd.Series:
        return -100 * np.log(prices) / prices.index.get_level_values("point")

    table = pd.DataFrame({"paper's yield": grid.yield_pct, "our Monte Carlo": percent(simulated.value), "± bp": noise})
    table["finite differences"] = percent(grid.value)
    for order in PRINTED_ORDERS:
        table[f"k={order}"], table[f"paper k={order}"] = taylor[order].bp, grid[f"bp_{order}"]
    gap = max((table[f"k={k}"] - table[f"paper k={k}"]).abs().max() for k in PRINTED_ORDERS)
    formats = dict.fromkeys(table, ".1f") | {f"paper k={k}": ".0f" for k in PRINTED_ORDERS}
    formats |= {"paper's yield": ".2f", "our Monte Carlo": ".3f", "± bp": ".2f", "finite differences": ".6f"}

    def band(axes: Axes, rows: pd.DataFrame) -> None:
        width = 1.96 * noise[simulated.case == rows.case.iloc[0]].max()
        axes.axhspan(1e-10, width, color="0.88", label="Monte Carlo 95% band", zorder=0)

    lines = frame[frame.method == "Taylor"].assign(maturity=lambda rows: in_years(rows.point))
    figure = panels(
        lines,
        "effort",
        "bp",
        series="maturity",
        panel="case",
        limits=(1e-10, 1e5),
        guide=band,
        labels=("order k", "error in yield (bp)"),
    )
    at_20, last = taylor[20].bp, (0.1, 0.12, 0.06, 20)
    calm, wild = (taylor[12].bp.xs(std, level="rate_std") for std in (0.06, 0.12))
    claims = [
        Claim.judged(
            "Table 1's errors at k = 5, 12 and 20", f"reproduced within {gap:.2f} bp", gap <= PRINTED_TOLERANCE_BP
        ),
        Claim.judged(
            "At k = 20 Black-Karasinski is within 1 bp", f"worst of 60 rows: {at_20.max():.2f} bp", *(at_20 <= 1)
        ),
        Claim.judged(
            "Higher volatility converges more slowly",
            f"worst at k = 12: {wild.max():.2g} bp against {calm.max():.2g}",
            wild.max() > calm.max(),
        ),
        Claim.judged(
            "The error keeps falling as k grows",
            f"the last row, worth {taylor[20].truth[last]:.5f}, is priced at {taylor[30].value[last]:.3f} "
            "by k = 30 and "
            f"{taylor[40].value[last]:.0e} by 40; {(taylor[40].bp > 1).sum()} of 60 rows are over 1 bp off at 40",
            (taylor[40].bp <= at_20 + 1e-6).all(),
        ),
    ]
    verdict = (
        f"The printed errors reproduce within {gap:.2f} bp, but on {(taylor[40].bp > 1).sum()} rows Taylor "
        "goes on to diverge. Left to choose its own "
        f"basis at tol=1e-11, the library is within {auto.error.max():.0e} of the truth on every row."
    )
    caption = (
        "Yields in percent; errors in bp of yield, against exact Gaussian transitions extrapolated in the time step. "
        f"Finite differences are within {grid.error.max():.0e} of those prices. Our Monte Carlo has a standard error "
        f"of at most {noise.max():.2f} bp and a measured step bias of at most {bias.max():.2f} bp."
    )
    shown = table.reset_index().rename(columns={"point": "years", "rate_std": "std", "r0": "r"})
    drawn = Figure(
        "table-1", figure, "Taylor's error against order. The band is the widest of each panel's five maturities."
    )
    return Section("Black-Karasinski: Table 1", verdict, [drawn, Table(shown, caption, formats)], claims)
