"""Run trials and score them, into one tidy frame with a row for each trial and point."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, as_completed
from typing import Any

import numpy as np
import pandas as pd

import polymoments as pm

from .executors import blas
from .timing import best_seconds, fresh_call
from .trial import Case, Outcome, Skipped, Trial

COLUMNS = [
    "experiment", "case", "method", "effort", "point", "entry", "value", "estimate", "truth", "truth_error",
    "error", "worst", "seconds", "status", "note",
]  # fmt: skip
# Rivals take turns, so that a busy spell of the machine falls on all of them.
_ROUNDS, _BUDGET, _SLOW = 6, 0.03, 0.7
Progress = Callable[[str, int, int], None]
Attempt = tuple[Outcome | None, str, str]  # the outcome, a status and a note


def run(trials: Sequence[Trial], executor: Executor | None = None, progress: Progress | None = None) -> pd.DataFrame:
    """Cases run side by side; then methods that use the executor themselves; then, alone, the timings.

    `error` is the distance from the truth, `estimate` the method's own claim, and `status` one of
    ok, refused, skipped and failed.
    """
    report = progress or (lambda stage, done, total: None)
    by_case: dict[Case, list[int]] = {trial.case: [] for trial in trials}
    for index, trial in enumerate(trials):
        by_case[trial.case] += [index] * (not trial.timed and not trial.method.parallel)
    truths, attempts = _run_cases(trials, by_case, executor, report)

    spread = [index for index, trial in enumerate(trials) if trial.method.parallel and not trial.timed]
    for done, index in enumerate(spread, start=1):
        case, method, effort, *_ = trials[index]
        attempts[index] = _attempt(functools.partial(method.call, case, effort, executor=executor))
        report("Simulating", done, len(spread))

    timed = [index for index, trial in enumerate(trials) if trial.timed]
    seconds, calls = dict[int, float](), dict[int, Any]()
    for done, index in enumerate(timed * _ROUNDS, start=1):
        if index not in attempts:  # this first call is never timed, as it may import or compile
            attempts[index] = _attempt(functools.partial(_call, trials[index]))
            calls[index] = fresh_call(trials[index]) if attempts[index][1] == "ok" else None
        if (call := calls[index]) and seconds.get(index, 0) < _SLOW:
            with blas().limit(limits=1), warnings.catch_warnings(action="ignore"):
                seconds[index] = min(seconds.get(index, np.inf), best_seconds(call, _BUDGET))
        report("Timing", done, _ROUNDS * len(timed))
    rows = [
        row
        for index, trial in enumerate(trials)
        for row in _rows(trial, attempts[index], truths[trial.case], seconds.get(index, np.nan))
    ]
    frame = pd.DataFrame(rows)
    return frame.reindex(columns=[*COLUMNS, *(name for name in frame if name not in COLUMNS)])


def _run_cases(
    trials: Sequence[Trial], by_case: dict[Case, list[int]], executor: Executor | None, report: Progress
) -> tuple[dict[Case, Attempt], dict[int, Attempt]]:
    truths, attempts = dict[Case, Attempt](), dict[int, Attempt]()
    jobs = {case: (case, [trials[index] for index in indices]) for case, indices in by_case.items()}
    futures = {executor.submit(_run_case, *job): case for case, job in jobs.items()} if executor else {}
    finished: Any = ((futures[f], f.result) for f in as_completed(futures))
    serial = ((case, functools.partial(_run_case, *job)) for case, job in jobs.items())
    for done, (case, result) in enumerate(finished if executor else serial, start=1):
        try:
            truths[case], *found = result()
        except Exception as failure:  # the worker itself was lost
            truths[case], *found = [(None, "failed", repr(failure))] * (1 + len(by_case[case]))
        attempts.update(zip(by_case[case], found, strict=True))
        report("Cases", done, len(jobs))
    return truths, attempts


def _run_case(case: Case, trials: Sequence[Trial]) -> list[Attempt]:
    truth = _attempt(functools.partial(case.truth, case)) if case.truth else (None, "ok", "")
    return [truth, *(_attempt(functools.partial(_call, trial)) for trial in trials)]


def _call(trial: Trial) -> Outcome:
    case, method, effort, *_ = trial
    return method.call(case, method.prepare(case, effort) if method.prepare else effort)


def _attempt(call: Callable[[], Outcome]) -> Attempt:
    # One BLAS thread everywhere, so that the digits do not depend on where a trial ran.
    with blas().limit(limits=1), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            outcome = call()
        except Skipped as reason:
            return None, "skipped", str(reason)
        except pm.ConvergenceError as refusal:
            return None, "refused", str(refusal)
        except Exception as failure:
            return None, "failed", f"{type(failure).__name__}: {failure}"
    return outcome, "ok", "warned" * any(issubclass(warning.category, pm.AccuracyWarning) for warning in caught)


def _rows(trial: Trial, attempt: Attempt, truth: Attempt, seconds: float) -> list[dict[str, Any]]:
    case, (outcome, status, note) = trial.case, attempt
    if truth[1] != "ok" and status == "ok":
        status, note = "failed", f"no truth: {truth[2]}"
    effort = trial.effort if isinstance(trial.effort, int | float | None) else str(trial.effort)
    common = {"experiment": trial.experiment, "case": case.name, "method": trial.method.name, "effort": effort}
    common |= {"seconds": seconds, "status": status, "note": note, **case.tags}
    entries = case.entries or [""]
    scores = _scores(outcome, truth[0], len(case.points) * len(entries)) if outcome else {}
    places = [(point, entry) for point in case.points for entry in entries]
    return [
        common | {"point": point, "entry": entry} | {name: column[index] for name, column in scores.items()}
        for index, (point, entry) in enumerate(places)
    ]


@np.errstate(all="ignore")
def _scores(outcome: Outcome, truth: Outcome | None, count: int) -> dict[str, Any]:
    def by_row(values: Any) -> Any:
        return np.broadcast_to(values, np.shape(outcome.value)).reshape(count, -1)

    value = by_row(outcome.value)
    scores = {"value": value[:, 0], "estimate": by_row(outcome.error).max(axis=1)}
    if truth:
        gaps = np.nan_to_num(np.abs(value - by_row(truth.value)).astype(float), nan=np.inf, posinf=np.inf)
        scores |= {"truth": by_row(truth.value)[:, 0].astype(float), "truth_error": by_row(truth.error).max(axis=1)}
        scores |= {"error": gaps.mean(axis=1), "worst": gaps.max(axis=1)}
    return scores | {
        name: by_row(extra).max(axis=1) if np.ndim(extra) else [extra] * count for name, extra in outcome.extras.items()
    }
