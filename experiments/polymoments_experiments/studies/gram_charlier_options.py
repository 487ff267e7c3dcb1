"""Bond options from the Gram-Charlier series, beside `bond_option` and the closed form."""

from __future__ import annotations

from typing import TypedDict

import pandas as pd

import polymoments as pm
from polymoments_references import closed_forms

from ..harness import Case, Method, Outcome, Trial
from ..report import Figure, Section, panels

_EXPIRIES = (1 / 52, 1 / 12, 0.25, 0.5, 1.0, 2.0, 5.0)
_ENOUGH = 1e-6


class _Call(TypedDict):
    expiry: float
    maturity: float
    strike: float


def _calls(case: Case) -> list[_Call]:
    """At the forward price, on a zero with five years left at expiry."""
    calls = []
    for expiry in case.points:
        near, far = closed_forms.cir_bond(**case.numbers, state=case.start, times=[expiry, expiry + 5])
        calls.append(_Call(expiry=expiry, maturity=expiry + 5, strike=far / near))
    return calls


def _closed_form(case: Case) -> Outcome:
    speed, mean, vol = case.numbers.values()
    return Outcome([closed_forms.cir_call(speed, mean, vol, case.start, **call) for call in _calls(case)], 1e-14)


def _direct(case: Case, effort: None) -> Outcome:
    return Outcome([pm.bond_option(case.model, case.start, **call).value for call in _calls(case)])


def _series(case: Case, terms: int) -> Outcome:
    return Outcome([pm.gram_charlier_option(case.model, case.start, **call, terms=terms) for call in _calls(case)])


def trials(full: bool) -> list[Trial]:
    listed = []
    for vol in (0.03, 0.15):
        case = Case(f"CIR, vol {vol}", pm.CIR(0.5, 0.04, vol), 0.03, _EXPIRIES, _closed_form)
        listed.append(Trial(case, Method("bond_option", _direct)))
        listed += [Trial(case, Method(f"{terms} terms", _series), terms) for terms in (4, 8, 12)]
    return listed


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
