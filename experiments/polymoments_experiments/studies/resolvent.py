"""The norm of the resolvent against the order: the paper's stability conjecture."""

from __future__ import annotations

import numpy as np
import pandas as pd

import polymoments as pm
from polymoments_references import exact

from ..harness import Case, Method, Outcome, Trial
from ..report import Claim, Figure, Section, panels

_ORDERS = (2, 4, 6, 10, 20, 40, 60, 80, 100, 110, 120, 130, 140, 160)


def _norms(case: Case, effort: None) -> Outcome:
    matrices = (pm.generator_matrix(case.model, int(order), basis="section") for order in case.points)
    return Outcome([np.linalg.norm(np.linalg.inv(case.number("shift") * np.eye(len(a)) - a), 2) for a in matrices])


def _precise_norms(case: Case) -> Outcome:
    inverses = (exact.cir_resolvent(**case.numbers, order=int(k), shift=case.number("shift")) for k in case.points)
    return Outcome([np.linalg.norm(inverse, 2) for inverse in inverses], 0.0)


def trials(full: bool) -> list[Trial]:
    model, method = pm.CIR(0.1, 0.03, 0.05), Method("finite section", _norms)
    return [Trial(Case(f"λ = {s:g}", model, (), _ORDERS, _precise_norms, {"shift": s}), method) for s in (0.5, 1, 2, 5)]


def present(frame: pd.DataFrame) -> Section:
    norm = frame[frame["shift"] == 1].set_index("point").value
    measured = (
        f"at λ = 1 it is {norm[10]:.3g} at k = 10 and {norm[80]:.3g} at 80, "
        f"then {norm[120]:.2g} at 120 and {norm[160]:.0e} at 160"
    )
    figure = panels(frame, "point", "value", series="case", labels=("order k", "spectral norm of (λI − A_k)⁻¹"))
    caption = (
        "CIR (0.1, 0.03, 0.05), finite section in plain powers. The same norms from a 120-digit inverse differ "
        f"by at most {(frame.error / frame.truth).max():.0e} in relative terms, so the rise is not rounding."
    )
    claim = Claim.judged("The resolvent stays bounded in k (a conjecture)", measured, norm[160] < 2 * norm[80])
    return Section(
        "The resolvent norm", f"The bound {claim.verdict}: {measured}.", [Figure("resolvent", figure, caption)], [claim]
    )
