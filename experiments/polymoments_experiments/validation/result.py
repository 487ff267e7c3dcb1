"""What `validate` returns."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

import polymoments as pm

from ..report import Report, provenance, publish
from . import convergence, page
from .input_sections import inputs_section
from .inputs import Inputs, files_of
from .quantities import BondPrices, Quantity

_POINTS_IN_MESSAGE = 20


@dataclass
class Validation:
    """What `validate` found. It is true only if every point passed.

    points: a row for each state, time or contract, and any ratings, with the value judged, the tolerance, the
        reference that decided and the verdict. A row of a table that could not be read has the verdict "unjudged".
    evidence: a row for each judged point and method, with that method's value, band and verdict.
    unseen: the parameters that can be halved without moving any point by its tolerance. A pass says nothing of them.
    notes: what was assumed or left unread.
    """

    model: pm.Model
    subject: str
    points: pd.DataFrame
    evidence: pd.DataFrame
    seed: int
    _quantity: Quantity = field(default_factory=BondPrices)
    unseen: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    _inputs: Inputs | None = None

    @property
    def verdict(self) -> str:
        """The word "fail" if any point failed, "pass" if every one passed, and otherwise "inconclusive"."""
        if (self.points.verdict == "fail").any():
            return "fail"
        return "pass" if (self.points.verdict == "pass").all() else "inconclusive"

    def __bool__(self) -> bool:
        return self.verdict == "pass"

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {verdict}" for verdict, count in self.points.verdict.value_counts().items())
        blind = f"; these points cannot see {', '.join(self.unseen)}" if self.unseen else ""
        return f"{self.verdict.upper()}: {self.subject} at {len(self.points)} points ({counts}){blind}"

    def assert_passed(self) -> None:
        """Raise `AssertionError`, listing the first points that did not pass."""
        if not self:
            others = page.readable(page.worst_first(self.points[self.points.verdict != "pass"]))
            listed = others.head(_POINTS_IN_MESSAGE).to_string(index=False)
            raise AssertionError("\n".join([str(self), *self.notes, listed]))

    def write(self, out: str | os.PathLike[str]) -> Path:
        """Add convergence and timings, write the report and all its inputs to the folder `out`, and return its page."""
        sections = [
            page.opening(self.model, self._quantity, f"{self}.", self.points, self.notes),
            page.blind_spots(self.unseen),
            page.agreement(self.evidence, self._quantity),
        ]
        evidence = self.evidence.drop(columns=["row", "note_subject"])
        rows = {"points": page.readable(self.points), "evidence": page.readable(evidence)}
        has_states = self._inputs is None or self._inputs.origin is None
        trials = convergence.measure(self.model, self._quantity, self.evidence, self.seed) if has_states else None
        if trials is not None:
            rows["convergence"] = trials
            sections.append(convergence.present(trials))
        files = {}
        if self._inputs is not None:
            files = files_of(self._inputs)
            sections.append(inputs_section(self._inputs, files, out))
        sections.append(provenance(seed=self.seed))
        return publish(Report(f"Validation of {self.subject}", sections, rows, files=files), out)
