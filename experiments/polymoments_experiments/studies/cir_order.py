"""CIR yield error against order, Taylor beside the finite section."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .. import cases, methods
from ..harness import Trial
from ..report import Claim, Figure, Section, panels
from ..report.figures import GUIDE, in_years

if TYPE_CHECKING:
    from matplotlib.axes import Axes

EPS = float(np.finfo(float).eps)
_ORDERS = (2, 4, 6, 8, 10, 13, 16, 20, 25, 30, 40)


def precision_line(axes: Axes, rows: pd.DataFrame) -> None:
    axes.axhline(EPS, label="machine precision", **GUIDE)


def trials(full: bool) -> list[Trial]:
    bases = (methods.TAYLOR, methods.SECTION)
    return [Trial(case, basis, order) for case in cases.cir_sets() for basis in bases for order in _ORDERS]


def present(frame: pd.DataFrame) -> Section:
    frame = frame.assign(gap=frame.error / frame.truth / frame.point, maturity=in_years(frame.point))
    taylor = frame[frame.method == "Taylor"]
    worst = taylor.groupby("effort").gap.max() / EPS
    accurate = frame[frame.gap < 1e-12].astype({"effort": int})
    needed = accurate.groupby(["method", "case", "point"]).effort.min().unstack("method")
    lead = needed["finite section"].fillna(np.inf) - needed["Taylor"]
    figures = [
        Figure(
            f"cir-order-{index}",
            panels(
                rows,
                "effort",
                "gap",
                series="maturity",
                panel="case",
                columns=4,
                limits=(1e-18, 1),
                labels=("order k", "error in yield"),
                guide=precision_line,
            ),
            f"{method[0].upper()}{method[1:]}, against the 50-digit formula. Errors below 1e-18 are drawn there.",
        )
        for index, (method, rows) in enumerate(frame.groupby("method", sort=False), start=1)
    ]
    claims = [
        Claim.judged(
            "CIR errors fall to 10 to 100 eps", f"worst yield error at order 30: {worst[30]:.1f} eps", worst[30] <= 100
        ),
        Claim.judged("They stay there as the order grows", f"worst at order 40: {worst[40]:.1f} eps", worst[40] <= 100),
        Claim.judged(
            "Taylor converges faster than the finite section",
            f"it reaches 1e-12 at a lower order in {(lead > 0).sum()} of {len(lead)} cases, "
            f"and a higher in {(lead < 0).sum()}",
            (lead > 0).sum() > (lead < 0).sum(),
        ),
    ]
    verdict = f"At order 30 the worst Taylor yield error over the eight sets is {worst[30]:.1f} eps."
    return Section("CIR: error against order", verdict, figures, claims)
