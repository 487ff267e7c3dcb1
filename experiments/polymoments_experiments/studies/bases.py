"""The bases side by side: where Taylor wins, and where it diverges."""

from __future__ import annotations

import pandas as pd

import polymoments as pm

from .. import cases, methods, truths
from ..harness import Case, Trial
from ..report import Claim, Figure, Section, Table, panels

_ORDERS = (4, 8, 12, 16, 20, 25, 30, 40, 50, 60)
_ACCURACY = 1e-9


def trials(full: bool) -> list[Trial]:
    garch = pm.Diffusion({"r": "0.2*(0.04 - r)"}, {"r": "0.5*r"}, "r", cases.POSITIVE)
    chosen = [
        Case("CIR, vol 0.05", pm.CIR(0.1, 0.03, 0.05), 0.06, (20,), truths.cir),
        Case("Vasicek", pm.Vasicek(0.1, 0.03, 0.01), 0.06, (20,), truths.vasicek),
        Case("CIR, vol 0.5", pm.CIR(0.05, 0.05, 0.5), 0.05, (30,), truths.cir),
        Case("Black-Karasinski, 2 years", cases.last_row().model, 0.06, (2,), truths.lognormal),
        Case("Black-Karasinski, 20 years", cases.last_row().model, 0.06, (20,), truths.lognormal),
        Case("Garch", garch, 0.03, (20,), truths.grid),
    ]
    bases = (methods.TAYLOR, methods.SECTION, methods.HERMITE, methods.CHEBYSHEV)
    return [Trial(case, basis, order) for case in chosen for basis in bases for order in _ORDERS]


def present(frame: pd.DataFrame) -> Section:
    frame = frame.assign(effort=frame.effort.astype(int))
    first = frame[frame.error < _ACCURACY].groupby(["case", "method"]).effort.min().unstack()
    first = first.reindex(index=frame.case.unique(), columns=frame.method.unique())
    wins, never = first.index[first["Taylor"] <= first.min(axis=1)], first.index[first["Taylor"].isna()]
    verdict = (
        f"Taylor is first or level on {'; '.join(wins)}. It never reaches {_ACCURACY:g} on {'; '.join(never)}. "
        f"Chebyshev reaches it on {first['Chebyshev'].notna().sum()} of {len(first)}."
    )
    figure = panels(frame, "effort", "error", panel="case", limits=(1e-17, 1e3), labels=("order k", "error in price"))
    table = Table(first.reset_index(), f"The lowest order tried that reaches {_ACCURACY:g}; blank if none up to 60.")
    at_20 = frame[(frame.method == "Taylor") & (frame.effort == 20)]
    enough = 1e4 * at_20.error / at_20.truth / at_20.point <= 1
    claim = Claim.judged(
        "k = 20 is usually enough", f"within 1 bp of yield on {enough.sum()} of {len(enough)} varied models", *enough
    )
    return Section(
        "The bases side by side",
        verdict,
        [Figure("bases", figure, "Errors above 1,000 are drawn there."), table],
        [claim],
    )
