"""The table of speed ratios."""

from __future__ import annotations

import pandas as pd

from .. import methods
from ..harness import Trial
from ..methods import jobs
from ..races import notched_case, races
from ..report import Block, Section, Table

_COLUMNS = ["job", "against", "ours (ms)", "rival (ms)", "ours error", "rival error", "ratio"]
_FORMATS = {"ours (ms)": ",.10g", "rival (ms)": ",.10g", "ours error": ".0e", "rival error": ".0e"}


def trials(full: bool) -> list[Trial]:
    large = [
        Trial(notched_case(22, 3), methods.AUTO, 1e-9, timed=True),
        Trial(notched_case(22, 3), jobs.memory_of(methods.AUTO), 1e-9),
    ]
    return [trial for own in races().values() for race in own for trial in race.trials()] + large


def present(frame: pd.DataFrame) -> Section:
    method = (
        'Where a job says "to" an error, that is our tol, and the rival has its quickest effort that reaches it, which '
        "only the truth can tell. For QuantLib and FinancePy that is the best of a search over their settings, and its "
        "errors may cancel by luck. Otherwise both sides have the effort that the job names. Every call of ours "
        "builds a model with new parameter values, fits any curve, and but for a fixed order estimates its error. The "
        "recipe (scipy's expm_multiply) and dense expm are given the Taylor matrix, and finite differences their "
        "interval. Errors are the largest over the job, against an independent truth; for 18 ratings, against our own "
        "answer at 1e-11. Monte Carlo takes 50 steps a year and is not charged for its bias."
    )
    blocks: list[Block] = [method]
    ratios = []
    for caption, own in races().items():
        table = pd.DataFrame([race.score(frame) for race in own]).reindex(columns=_COLUMNS)
        blocks.append(Table(table, f"{caption}.", _FORMATS))
        ratios.append(table.ratio)

    large = frame[frame.case == notched_case(22, 3).name]
    seconds, megabytes = large.seconds.max(), large.megabytes.max()
    blocks.append(f"22 ratings on 3 factors, at 10 horizons and tol 1e-9, take {seconds:.2g} s and {megabytes:.0f} MB.")

    rivals = pd.concat(ratios[:-1])  # the last table has none
    won, lost = (rivals.str.endswith(word).sum() for word in ("faster", "slower"))
    verdict = f"Against a rival we are faster in {won} races and slower in {lost}."
    if skipped := (rivals == "skipped").sum():
        verdict += f" Another {skipped} were skipped for want of QuantLib or FinancePy."
    return Section("Speed", verdict, blocks)
