"""Error against time for a CIR bond, by every method."""

from __future__ import annotations

import pandas as pd

import polymoments as pm

from .. import methods, truths
from ..harness import Case, Trial
from ..methods import Grid, Paths, peers
from ..report import Claim, Figure, Section
from ..report.figures import work_precision

_ACCURACY = 1e-9
_GRIDS = ((12, 4, 1), (12, 4, 2), (16, 4, 3), (16, 6, 3), (24, 6, 3), (24, 6, 4))


def trials(full: bool) -> list[Trial]:
    case = Case("CIR, 10 years", pm.CIR(0.1, 0.03, 0.05), 0.04, (10,), truths.cir)
    efforts = {
        methods.TAYLOR: (2, 4, 6, 8, 10, 14, 20),
        methods.AUTO: (1e-9,),
        methods.FINITE_DIFFERENCES: [Grid(*g) for g in _GRIDS],
        methods.TIMED_MONTE_CARLO: [Paths(100, 4), Paths(2000, 12), Paths(40_000, 50)],
        methods.CLOSED_FORM: (None,),
        peers.QUANTLIB_CIR: (None,),
        peers.FINANCEPY_EULER: [Paths(100, 4), Paths(2000, 12), Paths(20_000, 50)],
    }
    return [Trial(case, method, effort, timed=True) for method, listed in efforts.items() for effort in listed]


def present(frame: pd.DataFrame) -> Section:
    quickest = frame[frame.worst < _ACCURACY].groupby("method").seconds.min()
    ours, simulation = quickest["Taylor"], frame[frame.method == "Monte Carlo"].iloc[-1]
    grid = quickest["finite differences"] / ours
    simulated = simulation.seconds * (simulation.estimate / _ACCURACY) ** 2 / ours
    verdict = (
        f"At an error of {_ACCURACY:g} the Taylor projection is {grid:.1f} times as fast as finite differences. "
        f"We lose to the closed form, which is {ours / quickest['closed form']:.1f} times as fast again."
    )
    skipped = [
        f"{row.method} was skipped: {row.note}."
        for row in frame[frame.status == "skipped"].drop_duplicates("method").itertuples()
    ]
    caption = (
        "Speed 0.1, mean 0.03, vol 0.05, r 0.04, against the 50-digit formula. Errors below 1e-17 are drawn there."
    )
    claim = Claim.judged(
        "Orders of magnitude faster than finite differences and Monte Carlo (taken as 100 times)",
        f"CIR bond at {_ACCURACY:g}: {grid:.1f} times finite differences with Richardson extrapolation, "
        f"{simulated:.0e} times Monte Carlo (extrapolated)",
        grid >= 100,
        simulated >= 100,
    )
    return Section(
        "A CIR bond: error against time",
        verdict,
        [Figure("cir-time", work_precision(frame), caption), *skipped],
        [claim],
    )
