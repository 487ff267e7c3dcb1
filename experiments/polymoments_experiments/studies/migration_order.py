"""Migration error against order: against Lando's formula, and against ADI and Monte Carlo where it fails."""

from __future__ import annotations

import dataclasses
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from polymoments_references.lando import non_commutativity

from .. import cases, methods
from ..harness import Case, Outcome, Trial
from ..methods import Paths
from ..report import Claim, Figure, Section, panels
from ..report.figures import GUIDE, in_years
from .cir_order import EPS, precision_line

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CONVERGED_ORDER = 24
_ORDERS = (1, 2, 4, 6, 8, 10, 13, 16, 20, CONVERGED_ORDER)


def _simulated(case: Case, effort: Paths) -> Outcome:
    """Return a simulation whose error is one standard error plus the measured step bias."""
    found = methods.simulate(case, effort)
    return Outcome(found.value, np.add(found.error, found.extras["bias"]))


def trials(full: bool) -> list[Trial]:
    simulate = partial(_simulated, effort=Paths(200_000, 50) if full else Paths(6000, 24))
    chosen = [*cases.commuting_cases(1), *cases.commuting_cases(2)]
    for case in cases.non_commuting_cases():
        chosen += [case, dataclasses.replace(case, name=f"{case.name}, by Monte Carlo", truth=simulate)]
    return [Trial(case, methods.TAYLOR, order) for case in chosen for order in _ORDERS]


def _noise_line(axes: Axes, rows: pd.DataFrame) -> None:
    axes.axhline(rows.truth_error.max(), label="the reference's largest error estimate", **GUIDE)


def present(frame: pd.DataFrame) -> Section:
    frame = frame.assign(horizon=in_years(frame.point), title=frame.case.str.replace(r"\d commuting: ", "", regex=True))
    exact, rest = frame[frame.factors.notna()], frame[frame.factors.isna()]
    draw = partial(
        panels, x="effort", y="error", series="horizon", panel="title", labels=("order k", "mean absolute error")
    )
    figures = [
        Figure(
            f"migration-{n}",
            draw(exact[exact.factors == n], columns=4, limits=(1e-18, 1), guide=precision_line),
            caption,
        )
        for n, caption in (
            (1, "One factor, against Lando's formula in 50 digits."),
            (2, "Two commuting factors, likewise."),
        )
    ]
    measure = non_commutativity(cases.DOWNGRADES, cases.UPGRADES)
    caption = (
        f"Two factors with a non-commutativity of {measure:.4f}, against ADI (left) and Monte Carlo (right). "
        "Each curve levels off at the reference's error. In the big set the process can leave the positive quadrant: "
        "the references stop it at the edge, and the polynomial answer does not."
    )
    figures.append(Figure("migration-3", draw(rest, columns=2, guide=_noise_line), caption))
    worst = exact[exact.effort == CONVERGED_ORDER].error.max() / EPS
    early = exact[exact.effort == 4].pivot(index="case", columns="point", values="error")
    final = rest[rest.effort == CONVERGED_ORDER]
    simulated = final.case.str.contains("Monte Carlo")
    grid, noise = final[~simulated].error.max(), (final.error / final.truth_error)[simulated].max()
    claims = [
        Claim.judged(
            "Commuting migration converges to 10 to 100 eps",
            f"worst mean error at order {CONVERGED_ORDER}: {worst:.1f} eps",
            worst <= 100,
        ),
        Claim.judged(
            "Short horizons converge faster",
            f"at order 4, 1 year beats 10 in {(early[1] < early[10]).sum()} of {len(early)} cases",
            *(early[1] < early[10]),
        ),
        Claim.judged("The generators' non-commutativity is 0.48", f"{measure:.4f}", round(measure, 2) == 0.48),
        Claim.judged(
            "Non-commuting migration agrees with simulation",
            f"mean gap at most {noise:.1f} times its standard error plus step bias; {grid:.0e} from ADI",
            noise < 3,
        ),
    ]
    verdict = (
        f"Commuting cases are within {worst:.1f} eps of the truth, and non-commuting ones within {grid:.0e} of ADI."
    )
    return Section("Credit migration: error against order", verdict, figures, claims)
