"""Error against time where there is no closed form: Black-Karasinski, migration and a swaption."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from .. import cases, methods
from ..harness import Case, Method, Trial
from ..methods import Grid, Paths, jobs, peers
from ..races import at_their_tol, searches
from ..report import Block, Figure, Section, skipped
from ..report.figures import work_precision


def _steps(search: str) -> list[object]:
    """Return a coarse tree, the cheapest that reach each accuracy, and a fine one."""
    return [50, *(steps for own in searches()[search].cheapest.values() for steps in own), 800]


def trials(full: bool) -> list[Trial]:
    tolerances = (1e-3, 1e-6, 1e-9)
    plan: dict[Case, dict[Method, Sequence[object]]] = {
        cases.last_row(): {
            methods.TAYLOR: (5, 12, 20),
            methods.AUTO: (*tolerances, 1e-11),
            methods.FINITE_DIFFERENCES: [
                Grid(32, 20, 1),
                Grid(32, 20, 2),
                Grid(32, 20, 3),
                Grid(32, 40, 4),
                Grid(32, 40, 5),
            ],
            methods.TIMED_MONTE_CARLO: [Paths(200, 4), Paths(2000, 12), Paths(16_000, 50)],
            methods.DENSE_RECIPE: (5, 12, 20),
            methods.CHEBYSHEV: (12, 22, 30, 40, 54, 64),
        },
        cases.non_commuting_cases()[1]: {
            methods.TAYLOR: (2, 4, 6, 8),
            methods.AUTO: tolerances,
            methods.FINITE_DIFFERENCES: [Grid(12, 30, 1), Grid(12, 30, 2), Grid(12, 60, 3)],
            methods.TIMED_MONTE_CARLO: [Paths(100, 4), Paths(2000, 12)],
        },
        cases.swaption(): {
            jobs.OPTION: tolerances,
            peers.QUANTLIB_TREE: _steps("QuantLib's lognormal tree"),
            peers.FINANCEPY_TREE: _steps("FinancePy's lognormal tree"),
        },
        cases.fitted_swaption(): {jobs.FIT_AND_OPTION: tolerances},
    }
    listed = []
    for case, by_method in plan.items():
        for method, efforts in by_method.items():
            listed += [Trial(case, method, effort, timed=True) for effort in efforts]
    return listed


def present(frame: pd.DataFrame) -> Section:
    frame = at_their_tol(frame, [methods.AUTO, jobs.OPTION, jobs.FIT_AND_OPTION])
    captions = {
        "black-karasinski": "Table 1's last row at 20 maturities. Dense expm is given Taylor's matrix. "
        "The peers' trees are fitted to a curve, so they cannot price a bond from parameters.",
        "migration": "Two non-commuting factors, the small set. Finite differences are ADI here, "
        "and a finer ADI is the truth, so gaps below its own error say little.",
        "swaption": "A 5-into-5 payer swaption at 3.5% in Black-Karasinski "
        "(speed 0.1, log mean ln 0.04, vol 0.3, r 0.03). The trees are fitted to the model's own curve. "
        "With the fit, we get QuantLib's five pillars a year, and are judged by a reference that is fitted to those.",
    }
    parts = zip(captions.items(), frame.groupby("case", sort=False), strict=True)
    blocks: list[Block] = ["A call with a tolerance is drawn at its tol, though its real error is mostly far smaller."]
    blocks += [Figure(f"time-{name}", work_precision(rows), caption) for (name, caption), (_, rows) in parts]
    blocks += skipped(frame)
    trials = frame[frame.status == "ok"].groupby(["case", "method", "effort"], sort=False)[["seconds", "worst"]].max()
    winners = trials[trials.worst <= 1e-6].seconds.groupby("case", sort=False).idxmin()
    verdict = "The quickest method to 1e-6 is " + "; ".join(f"{method} for {case}" for case, method, _ in winners) + "."
    return Section("Error against time, with no closed form", verdict, blocks)
