"""`validate`: gather what is judged, hear the witnesses, and give the verdicts."""

from __future__ import annotations

import os
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

import polymoments as pm
from polymoments.support import checks, require_model, require_rate

from ..harness import Method, Trial, run
from ..report import publish
from . import subjects, verdicts, witnesses
from .page import describe
from .subjects import KEYS, Pricer
from .witnesses import ENGINE, GridEffort, PathEffort

DEFAULT_TOL = 1e-6
_BP = 1e-4
# Fewer paths would leave the standard error itself too uncertain.
_FEWEST_PATHS, _MOST_PATHS = 1000, 10**9
# A witness aims this many times inside the tolerance, so that its band leaves room for a verdict.
_SHARPER = 10
# The library is asked for no less than its default, and no more than it can always give.
_LOOSEST_ENGINE_TOL, _TIGHTEST_ENGINE_TOL = 1e-9, 1e-11
_GRID_LEVELS = 4
# A tolerance in yield allows nothing at time 0, so this much rounding is added.
_ROUNDING = 1e-14
_POINTS_IN_MESSAGE = 20


@dataclass
class Validation:
    """What `validate` found. It is true only if every point passed.

    points: a row for each state, time and pair of ratings, with the value judged, the tolerance in
        price, the sharpest reference and the verdict.
    evidence: a row for each point and method, with that method's value, band and verdict.
    """

    model: pm.Model
    subject: str
    points: pd.DataFrame
    evidence: pd.DataFrame
    seed: int

    @property
    def verdict(self) -> str:
        """The word "fail" if any point failed, else "inconclusive" if any could not be decided, else "pass"."""
        return next(verdict for verdict in verdicts.VERDICTS if (self.points.verdict == verdict).any())

    def __bool__(self) -> bool:
        return self.verdict == "pass"

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {verdict}" for verdict, count in self.points.verdict.value_counts().items())
        return f"{self.verdict.upper()}: {self.subject} at {len(self.points)} points ({counts})"

    def assert_passed(self) -> None:
        """Raise `AssertionError`, listing the first points that did not pass."""
        if not self:
            others = self.points[self.points.verdict != "pass"].head(_POINTS_IN_MESSAGE)
            raise AssertionError(f"{self}\n{others.to_string(index=False)}")

    def write(self, out: str | os.PathLike[str]) -> Path:
        """Add convergence and timings, write the report to the folder `out`, and return its page."""
        return publish(describe(self.model, self.subject, f"{self}.", self.points, self.evidence, self.seed), out)


def validate(
    model: pm.Model,
    state: ArrayLike | None = None,
    times: ArrayLike | None = None,
    *,
    pricer: Pricer | None = None,
    prices: ArrayLike | str | os.PathLike[str] | pd.DataFrame | None = None,
    tol: float | None = None,
    tol_bp: float | None = None,
    paths: int = 10_000,
    seed: int = 0,
    executor: Executor | None = None,
) -> Validation:
    """Judge bond prices, or a rating model's migration matrices, at each state and time in years.

    pricer: `function(state, time)`, giving one price for a face of 1, or one matrix (from, to).
    prices: an array of shape `states + times`, or a file or DataFrame with columns for the state,
        `time` and `price`, of which every row is judged. With neither, the library itself is judged.
    tol, tol_bp: the tolerance in price, 1e-6 by default, or in basis points of yield.
    paths, seed: for Monte Carlo, at each state.
    """
    require_model(model)
    if model.dynamics.chain is None:
        require_rate(model, "validate")
    if pricer is not None and (prices is not None or not callable(pricer)):
        raise ValueError("pricer must be a function, and cannot be given together with prices")
    tolerance = _read_tolerance(model, tol, tol_bp)
    paths = checks.integer("paths", paths, _FEWEST_PATHS, _MOST_PATHS)
    seed = checks.integer("seed", seed, 0, 2**63)

    if prices is None:
        table = subjects.points(model, state, times)
    else:
        table = subjects.from_prices(model, state, times, prices)
    checks.integer("the number of states", table.state.nunique(), 1, subjects.MAX_STATES)
    if pricer:
        table = subjects.from_pricer(table, pricer)

    finest = tolerance.finest(table.time)
    engine_tol = float(np.clip(finest / _SHARPER, _TIGHTEST_ENGINE_TOL, _LOOSEST_ENGINE_TOL))
    efforts: dict[Method, object] = {
        witnesses.POLYMOMENTS: engine_tol,
        witnesses.CLOSED_FORM: None,
        witnesses.FINITE_DIFFERENCES: GridEffort(min(finest, DEFAULT_TOL) / _SHARPER, _GRID_LEVELS),
        witnesses.MONTE_CARLO: PathEffort(paths, seed, witnesses.standard_errors(len(table))),
    }
    testimony = _testimony(model, table, efforts, executor)

    judging_library = "subject" not in table
    if judging_library:
        ours = testimony[testimony.method == ENGINE].rename(columns={"value": "subject"})
        table = table.merge(ours[[*KEYS, "subject", "note"]], on=KEYS)
    numbered = table.reset_index(drop=True).reset_index(names="row")
    evidence = numbered.merge(testimony, on=KEYS, suffixes=("_subject", ""))
    evidence["tolerance"] = tolerance.in_price(evidence.value, evidence.time)
    evidence["gap"] = (evidence.subject - evidence.value).abs()
    evidence["verdict"] = verdicts.of_references(evidence, engine_tol if judging_library else None)
    subject = ENGINE if judging_library else _subject_name(pricer)
    return Validation(model, subject, verdicts.of_points(evidence), evidence, seed)


class _Tolerance(NamedTuple):
    """In price, or else in basis points of yield."""

    size: float
    in_yield: bool

    def in_price(self, prices: pd.Series, times: pd.Series) -> pd.Series | float:
        if not self.in_yield:
            return self.size
        return -prices.abs() * np.expm1(-self.size * _BP * times) + _ROUNDING

    def finest(self, times: pd.Series) -> float:
        """About the least that it comes to in price, before any price is known."""
        if not self.in_yield:
            return self.size
        shortest = times[times > 0].min() if times.any() else 1.0
        return self.size * _BP * min(shortest, 1.0) / 2


def _read_tolerance(model: pm.Model, tol: float | None, tol_bp: float | None) -> _Tolerance:
    if tol_bp is None:
        return _Tolerance(checks.positive("tol", DEFAULT_TOL if tol is None else tol), in_yield=False)
    if tol is not None or model.dynamics.chain:
        raise ValueError("tol_bp cannot be given together with tol, nor for migration probabilities")
    return _Tolerance(checks.positive("tol_bp", tol_bp), in_yield=True)


def _subject_name(pricer: Pricer | None) -> str:
    if pricer is None:
        return "the prices"
    return f"the pricer {getattr(pricer, '__name__', '')}".strip()


def _testimony(
    model: pm.Model,
    table: pd.DataFrame,
    efforts: dict[Method, object],
    executor: Executor | None,
) -> pd.DataFrame:
    """Each witness's value and band at each point."""
    cases = subjects.cases_of(model, table)
    frame = run([Trial(case, *pair) for case in cases.values() for pair in efforts.items()], executor)
    bad_input = frame.note[(frame.method == ENGINE) & frame.note.str.startswith("ValueError: ")]
    if len(bad_input):
        raise ValueError(bad_input.iloc[0].removeprefix("ValueError: "))
    states = frame.case.map({case.name: state for state, case in cases.items()})
    frame = frame.assign(state=states).rename(columns={"point": "time", "estimate": "band"})
    # Where the engine finds that no answer exists, the others would only report their own truncation.
    void = frame.case.isin(frame.case[frame.note.str.contains("may not exist")])
    frame.loc[void, ["value", "band"]] = np.nan
    return frame[[*KEYS, "method", "value", "band", "status", "note"]]
