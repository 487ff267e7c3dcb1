"""A race between the library and a rival, and how it is scored."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..harness import Case, Method, Trial


class Side(NamedTuple):
    """Of several efforts, the quickest that reaches the race's accuracy counts."""

    case: Case
    method: Method
    efforts: Sequence[object]


class Race(NamedTuple):
    """With no `accuracy`, each side has one effort, and the errors show what it buys."""

    job: str
    against: str
    ours: Side
    rival: Side
    accuracy: float = np.inf
    extrapolated: bool = False  # the rival's time is scaled to a standard error of `accuracy`

    def trials(self) -> list[Trial]:
        trials = []
        for role, side in (("ours", self.ours), ("rival", self.rival)):
            method = side.method._replace(name=self._name(role))
            trials += [Trial(side.case, method, effort, timed=True) for effort in side.efforts]
        return trials

    def score(self, frame: pd.DataFrame) -> dict[str, object]:
        """One row of the speed table."""
        row: dict[str, object] = {"job": self.job, "against": self.against}
        milliseconds = {}
        for role in ("ours", "rival"):
            rows = frame[frame.method == self._name(role)]
            if (rows.status != "ok").all():
                return row | {"ratio": rows.status.iloc[0]}
            qualified = self._qualified(rows, role)
            if qualified.empty:
                return row | {"ratio": f"{role} never reached the accuracy"}
            milliseconds[role] = 1e3 * qualified.seconds.iloc[0]
            row[f"{role} (ms)"] = float(f"{milliseconds[role]:.3g}")
            row[f"{role} error"] = qualified.worst.iloc[0]
            if role == "rival" and self.rival.method.effort_text:
                row["against"] = f"{self.against}, {_effort_in_words(self.rival, qualified.index[0])}"
        return row | {"ratio": _in_words(milliseconds["rival"] / milliseconds["ours"])}

    def _name(self, role: str) -> str:
        return f"{self.job} | {self.against} | {role}"

    def _qualified(self, rows: pd.DataFrame, role: str) -> pd.DataFrame:
        """One side's efforts that reach the accuracy, the quickest first."""
        efforts = rows.groupby("effort", dropna=False)[["seconds", "worst", "estimate"]].max().sort_values("seconds")
        if role == "rival" and self.extrapolated:
            more_paths = (efforts.estimate / self.accuracy) ** 2
            efforts = efforts.assign(seconds=efforts.seconds * more_paths, worst=self.accuracy)
        too_coarse = efforts.worst > self.accuracy  # false where there is no truth
        return efforts[~too_coarse]


def _effort_in_words(side: Side, recorded: object) -> str:
    """A row holds its effort as a number or as text."""
    effort = next(effort for effort in side.efforts if recorded in (effort, str(effort)))
    return side.method.effort_text.format(*effort if isinstance(effort, tuple) else [effort])


def _in_words(ratio: float) -> str:
    """To three digits, or from 100 on to two."""
    size = ratio if ratio >= 1 else 1 / ratio
    rounded = float(f"{size:.3g}" if size < 100 else f"{size:.2g}")
    return f"{rounded:,.10g}× {'faster' if ratio >= 1 else 'slower'}"


def at_their_tol(frame: pd.DataFrame, methods: Sequence[Method]) -> pd.DataFrame:
    """Return the frame with the error of these methods raised to their `tol`, since a user can count on no less."""
    is_ours = frame.method.isin([method.name for method in methods])
    tols = pd.to_numeric(frame.effort.where(is_ours, 0.0))
    return frame.assign(worst=np.maximum(frame.worst, tols))
