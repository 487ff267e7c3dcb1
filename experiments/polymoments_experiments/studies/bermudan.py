"""Error against time for a Bermudan swaption, beside trees and finite differences."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from .. import cases
from ..harness import Method, Trial
from ..methods import contracts
from ..report import Block, Figure, Section, Table, skipped
from ..report.figures import work_precision

_TARGETS = (1e-4, 1e-6, 1e-8, 1e-10)
# Every date of the swap falls on a step of these trees.
# QuantLib's is slower for each, and by 400 takes as long as FinancePy's at 1,600.
_QUANTLIB_STEPS = (20, 50, 100, 200, 400)
_FINANCEPY_STEPS = (*_QUANTLIB_STEPS, 800, 1600)
# Time steps and points. Half as many steps as points is mostly best. The others were the quickest of 70 grids to
# reach each error, as their errors in time and in space cancel.
_POINTS = (50, 100, 150, 200, 280, 400, 600, 800)
_GRIDS = ((20, 20), (40, 50), *((points // 2, points) for points in _POINTS), (500, 1000), (1600, 1600))


def trials(full: bool) -> list[Trial]:
    plan: dict[Method, Sequence[object]] = {
        contracts.library(cases.BERMUDAN): (1e-3, 1e-6, 1e-9, 1e-11),
        contracts.OWN_GRID: [(32, 1), (32, 2), (48, 3), (64, 4), (128, 4)],
        contracts.QUANTLIB_GRID: _GRIDS,
        contracts.QUANTLIB_TREE: _QUANTLIB_STEPS,
        contracts.FINANCEPY_TREE: _FINANCEPY_STEPS,
    }
    case = cases.bermudan()
    return [Trial(case, method, effort, timed=True) for method, efforts in plan.items() for effort in efforts]


def present(frame: pd.DataFrame) -> Section:
    done = frame[frame.status == "ok"]
    table = pd.DataFrame({"least error": done.groupby("method", sort=False).worst.min()})
    for target in _TARGETS:
        table[f"ms to {target:.0e}"] = 1e3 * done[done.worst <= target].groupby("method").seconds.min()
    quickest = [f"{table[f'ms to {target:.0e}'].idxmin()} to {target:.0e}" for target in _TARGETS]
    blocks: list[Block] = [
        Figure(
            "time-bermudan",
            work_precision(frame),
            "A payer at 4% on years 1 to 10, exercisable each year, in Hull-White (speed 0.05, vol 0.01) on a flat 4% "
            "curve. The truth is from exact transition densities.",
        ),
        Table(
            table.reset_index(),
            "The quickest run of each method that was within each error, and blank if none was. Every time includes "
            "fitting the curve. Only ours includes an error estimate: a rival's error is known here from the truth. "
            "Our finite differences are the project's reference, which is general and not tuned for speed.",
        ),
        *skipped(frame),
    ]
    return Section("A Bermudan swaption", f"The quickest method is {', '.join(quickest)}.", blocks)
