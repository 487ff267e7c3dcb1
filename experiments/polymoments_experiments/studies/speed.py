"""The table of speed ratios."""

from __future__ import annotations

import pandas as pd

from .. import methods
from ..harness import Trial
from ..methods import jobs
from ..races import notched_case, races
from ..report import Section, Table

_COLUMNS = ["job", "against", "ours (ms)", "rival (ms)", "ours error", "rival error", "ratio", "target", "verdict"]


def trials(full: bool) -> list[Trial]:
    large = [
        Trial(notched_case(22, 3), methods.AUTO, 1e-9, timed=True),
        Trial(notched_case(22, 3), jobs.memory_of(methods.AUTO), 1e-9),
    ]
    return [trial for race in races() for trial in race.trials()] + large


def present(frame: pd.DataFrame) -> Section:
    large = frame[frame.case == notched_case(22, 3).name]
    megabytes = large.megabytes.max()
    last = {"job": "22 ratings, 3 factors, 10 horizons, tol 1e-9", "ours (ms)": 1e3 * large.seconds.max()}
    last |= {"ratio": f"{megabytes:.0f} MB", "target": "under 1 GB", "verdict": "met" if megabytes < 1000 else "missed"}
    table = pd.DataFrame([race.score(frame) for race in races()] + [last]).reindex(columns=_COLUMNS)
    counts = table.verdict.value_counts()
    verdict = (
        f"{counts.get('met', 0)} targets are met, {counts.get('missed', 0)} missed and {counts.get('skipped', 0)} "
        "skipped for want of QuantLib or FinancePy. Where a closed form exists, it beats us."
    )
    method = (
        "Every call of ours builds a model with new parameter values, chooses its interval and builds its matrix. The "
        "recipe is scipy's expm_multiply on a ready-made Taylor matrix, and finite differences "
        "are given their interval. "
        "Errors are the largest over the job, against an independent truth; for 18 ratings, against our own answer at "
        "1e-11. The trees' times include fitting the curve. Monte Carlo takes 50 steps a year "
        "and is not charged for its bias."
    )
    formats = {"ours error": ".0e", "rival error": ".0e"}
    return Section("Speed at equal accuracy", verdict, [method, Table(table, formats=formats)])
