"""Estimated against true error on random cases, with the share refused."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from .. import cases, methods
from ..harness import Trial
from ..report import Block, Figure, Section, Table, panels
from ..report.figures import GUIDE

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def trials(full: bool) -> list[Trial]:
    drawn = [cases.random_case(methods.SEED, index) for index in range(3000 if full else 1005)]
    return [Trial(case, methods.AUTO, tol) for case in drawn for tol in (1e-6, 1e-9)]


def _diagonal(axes: Axes, rows: pd.DataFrame) -> None:
    axes.plot([1e-16, 1e-6], [1e-16, 1e-6], label="error equals its estimate", **GUIDE)


def present(frame: pd.DataFrame) -> Section:
    proven = frame.worst - frame.truth_error
    allowed = frame.effort.astype(float) * frame.truth.abs().clip(lower=1)
    flags = {
        "not answered": frame.status != "ok",
        "outside tol": proven > allowed,
        "above estimate": proven > frame.estimate,
        "truth too coarse": frame.worst + frame.truth_error > allowed,
    }
    calls = frame.assign(**flags).groupby(["family", "case", "effort"], sort=False)[list(flags)].any()
    table = calls.groupby("family", sort=False).sum().assign(calls=calls.groupby("family").size())
    total = calls.sum()
    verdict = (
        f"Of {len(calls):,} calls on {frame.case.nunique():,} cases, {total['outside tol']} were outside tol, "
        f"{total['above estimate']} had a true error above their estimate, "
        f"and {calls['not answered'].mean():.2%} were refused."
    )
    sharp = frame[frame.truth_error < frame.estimate].assign(tol=lambda rows: rows.effort.map("tol = {:g}".format))
    figure = panels(
        sharp,
        "estimate",
        "worst",
        series="basis",
        panel="tol",
        log="xy",
        lines=False,
        limits=(1e-17, 1),
        labels=("estimated error", "true error"),
        guide=_diagonal,
    )
    blocks: list[Block] = [
        f"The cases have {cases.RANGES}, and each is asked for at 1e-6 and 1e-9. Truths are 50-digit formulas, "
        "exact Gaussian transitions for lognormal rates, and finite differences for Garch, "
        "CKLS and the business cycle. "
        "A breach counts once it exceeds the truth's own error. The last column counts calls where that error is too "
        "large to confirm the tolerance.",
        Figure(
            "error-estimates",
            figure,
            f"The {len(sharp):,} of {len(frame):,} values whose truth is sharper than the estimate.",
        ),
        Table(table[["calls", *flags]].reset_index()),
    ]
    return Section("Are the error estimates honest?", verdict, blocks)
