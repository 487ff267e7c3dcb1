"""Bond options from the Gram-Charlier series, beside `bond_option` and the closed form."""

from __future__ import annotations

import pandas as pd

import polymoments as pm
from polymoments_references import closed_forms

from ..harness import Case, Method, Outcome, Trial
from ..report import Figure, Section, panels

_EXPIRIES, _ENOUGH = (1 / 52, 1 / 12, 0.25, 0.5, 1.0, 2.0, 5.0), 1e-6


def _contracts(case: Case) -> list[dict[str, float]]:
    """Calls at the forward price, on a zero with five years left at expiry."""
    prices = [closed_forms.cir_bond(**case.model.params, state=case.state, times=[t, t + 5]) for t in case.points]
    return [
        {"expiry": t, "maturity": t + 5, "strike": far / near}
        for t, (near, far) in zip(case.points, prices, strict=True)
    ]


def _closed_form(case: Case) -> Outcome:
    return Outcome(
        [closed_forms.cir_call(**case.model.params, state=case.state, **terms) for terms in _contracts(case)], 1e-14
    )


def _price(case: Case, terms: int | None) -> Outcome:
    if terms is None:
        return Outcome([pm.bond_option(case.model, case.state, **c).value for c in _contracts(case)])  # type: ignore[arg-type]
    return Outcome([pm.gram_charlier_option(case.model, case.state, **c, terms=terms) for c in _contracts(case)])  # type: ignore[arg-type]


def trials(full: bool) -> list[Trial]:
    chosen = [Case(f"CIR, vol {vol}", pm.CIR(0.5, 0.04, vol), 0.03, _EXPIRIES, _closed_form) for vol in (0.03, 0.15)]
    return [Trial(c, Method(f"{n} terms" if n else "bond_option", _price), n) for c in chosen for n in (None, 4, 8, 12)]


def present(frame: pd.DataFrame) -> Section:
    series = frame[frame.method == "8 terms"]
    reach = [
        f"on {(rows.error < _ENOUGH).sum()} of {len(rows)} expiries for {case}"
        for case, rows in series.groupby("case", sort=False)
    ]
    worst = frame[frame.method == "bond_option"].error.max()
    verdict = f"Eight terms are within {_ENOUGH:g} {' and '.join(reach)}. bond_option is within {worst:.0e} throughout."
    figure = panels(
        frame, "point", "error", panel="case", log="xy", limits=(1e-17, 1), labels=("expiry (years)", "error in price")
    )
    caption = "Calls at the forward price on a five-year zero, against the closed form; speed 0.5, mean 0.04, r 0.03."
    return Section("Options from Gram-Charlier", verdict, [Figure("gram-charlier-options", figure, caption)])
