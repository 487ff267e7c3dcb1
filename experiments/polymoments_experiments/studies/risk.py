"""The Bermudan's duration, convexity and vega as the curve moves, beside those that rivals give by bumping."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .. import cases
from ..harness import Trial
from ..methods import risk
from ..report import Block, Figure, Section, Table, panels, skipped

# The levels of the curve, by default and with `--full`, and their range.
_LEVELS = (7, 30)
_LOWEST, _HIGHEST = 0.03, 0.05
# A small bump sees a lattice's kinks, and a large one is biased, so each rival is tried with several, in basis points.
_BUMPS = (1, 5, 25, 50)
# At these sizes, each rival takes several times as long as we do.
_OWN_STEPS, _QUANTLIB_STEPS = 2500, 500
_QUANTLIB_GRID = (400, 800, 1e-5)
_LIMITS = (1e-11, 10.0)


def trials(full: bool) -> list[Trial]:
    case = cases.bermudan_risk(np.linspace(_LOWEST, _HIGHEST, _LEVELS[full]).tolist())
    rivals = ((risk.OWN_TREE, _OWN_STEPS), (risk.QUANTLIB_TREE, _QUANTLIB_STEPS), (risk.QUANTLIB_GRID, _QUANTLIB_GRID))
    bumped = [Trial(case, rival, (size, bump), timed=True) for rival, size in rivals for bump in _BUMPS]
    return [Trial(case, risk.LIBRARY, 1e-9, timed=True), *bumped]


def present(frame: pd.DataFrame) -> Section:
    done = frame[frame.status == "ok"]
    efforts = done.effort.astype(str).str.replace(r"\((\d+), (\d+)\)", r"\1 steps, \2 bp", regex=True)
    efforts = efforts.str.replace(r"\(\((\d+), (\d+), .*\), (\d+)\)", r"\1 by \2, \3 bp", regex=True)
    runs = done.method.where(done.method == risk.LIBRARY.name, done.method + ", " + efforts)
    done = done.assign(run=runs, rate=100 * done.point, share=done.error / done.truth.abs())
    table = done.pivot_table("share", "run", "entry", aggfunc="max", sort=False)[list(cases.MEASURES)]
    table["ms"] = 1e3 * done.groupby("run").seconds.min() / done.point.nunique()

    worst = done.groupby(["method", "entry", "run"], sort=False).share.transform("max")
    best = done[worst == worst.groupby([done.method, done.entry]).transform("min")]
    ours, rivals = table.loc[risk.LIBRARY.name], table.drop(risk.LIBRARY.name).min()
    verdict = ", ".join(f"{name} {ours[name]:.0e} against {rivals[name]:.0e}" for name in cases.MEASURES)
    convexity = done[(done.entry == "convexity") & ~done.run.str.endswith((" 1 bp", " 50 bp"))]
    truth_share = (done.truth_error / done.truth.abs()).max()
    labels = ("flat zero rate (%)", "relative error")
    blocks: list[Block] = [
        Figure(
            "risk-convexity",
            panels(convexity, "rate", "value", series="run", log="", labels=(labels[0], "convexity (years²)")),
            "The convexity of the Hull-White Bermudan above, as the flat curve moves. A rival's comes from three "
            "prices, that many basis points apart.",
        ),
        Figure(
            "risk-errors",
            panels(best, "rate", "share", panel="entry", labels=labels, limits=_LIMITS),
            "Each rival is shown with whichever bump suits that measure best, which only the truth can tell. The truth "
            f"is from five prices by exact densities, and is itself known to {truth_share:.0e} or better. Errors below "
            f"{_LIMITS[0]:g} are drawn there.",
        ),
        Table(
            table.reset_index(),
            "The largest relative error at any level, and the time for the three measures at one. A rival's vol is "
            "bumped by a fifth as much as its rate.",
        ),
        *skipped(frame),
    ]
    return Section("Risk", f"Our largest relative errors, against the best rival's: {verdict}.", blocks)
