"""Error against time for a Bermudan swaption, beside trees and finite differences."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from .. import cases
from ..harness import Method, Trial
from ..methods import contracts, risk
from ..races import at_their_tol, searches
from ..report import Block, Figure, Section, Table, skipped
from ..report.figures import work_precision

_TARGETS = (1e-4, 1e-6, 1e-8, 1e-9, 1e-11)
# Every date of the swap falls on a step of these trees.
# QuantLib's is slower for each, and by 400 takes as long as FinancePy's at 1,600.
_QUANTLIB_STEPS = (20, 50, 120, 200, 400)
_FINANCEPY_STEPS = (*_QUANTLIB_STEPS, 800, 1600)
_OTHER_RATES = (0.03, 0.035, 0.045, 0.05)
_OURS = contracts.library(cases.BERMUDAN)


def trials(full: bool) -> list[Trial]:
    grids = [grid for own in searches()["Hull-White grid"].cheapest.values() for grid in own]
    plan: dict[Method, Sequence[object]] = {
        _OURS: _TARGETS,
        contracts.OWN_GRID: [(32, 1), (32, 2), (48, 3), (64, 4), (128, 4)],
        contracts.QUANTLIB_GRID: grids,
        contracts.QUANTLIB_TREE: _QUANTLIB_STEPS,
        contracts.FINANCEPY_TREE: _FINANCEPY_STEPS,
    }
    case, moved = cases.bermudan(), cases.bermudan_on_curves(_OTHER_RATES)
    listed = [Trial(case, method, effort, timed=True) for method, efforts in plan.items() for effort in efforts]
    listed += [Trial(moved, risk.LIBRARY_PRICES, tol) for tol in _TARGETS]
    return listed + [Trial(moved, risk.GRID_PRICES, grid) for grid in grids]


def present(frame: pd.DataFrame) -> Section:
    is_timed = frame.case == cases.bermudan().name
    timed = at_their_tol(frame[is_timed], [_OURS])
    done = timed[timed.status == "ok"]
    table = pd.DataFrame(index=pd.Index(done.method.unique(), name="method"))
    for target in _TARGETS:
        # A tighter tol is sometimes quicker, but a user who wants this accuracy would not ask for it.
        is_eligible = (done.method != _OURS.name) | (done.effort == target)
        reached = done[is_eligible & (done.worst <= target)]
        table[f"ms to {target:.0e}"] = 1e3 * reached.groupby("method").seconds.min()
    quickest = [f"{table[f'ms to {target:.0e}'].idxmin()} to {target:.0e}" for target in _TARGETS]
    blocks: list[Block] = [
        Figure(
            "time-bermudan",
            work_precision(timed),
            "A payer at 4% on years 1 to 10, exercisable each year, in Hull-White (speed 0.05, vol 0.01) on a flat 4% "
            "curve. The truth is from exact transition densities. We are drawn at our tol, and a rival at its real "
            "error. QuantLib's grids are the cheapest to reach each error, of several hundred that were tried.",
        ),
        Table(
            table.reset_index(),
            "Our time is that of a call with that tol. A rival's is that of its quickest run within that error, and is "
            "blank if none was. Every time includes fitting the curve, and only ours includes an error estimate. "
            "Our finite differences are the project's reference, which is general and not tuned for speed.",
        ),
        Table(
            _errors(frame),
            f"The same settings on flat curves from {min(_OTHER_RATES):.0%} to {max(_OTHER_RATES):.0%}. A grid whose "
            "errors cancel on one curve need not keep its digits on another.",
            dict.fromkeys(["error at 4%", "largest error on the other curves"], ".0e"),
        ),
        *skipped(frame),
    ]
    return Section("A Bermudan swaption", f"The quickest method is {', '.join(quickest)}.", blocks)


def _errors(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the real error of each setting that was run both on the usual curve and on the others."""
    done = frame[frame.status == "ok"]
    is_usual = done.case == cases.bermudan().name
    usual, others = (
        rows.groupby(["method", "effort"], sort=False).worst.max() for rows in (done[is_usual], done[~is_usual])
    )
    columns = {"error at 4%": usual, "largest error on the other curves": others}
    table = pd.concat(columns, axis=1, join="inner").reset_index()
    return table.rename(columns={"effort": "tol, or steps, points and invEps"})
