"""Run trials, each where it belongs: side by side, on all workers at once, or alone against the clock."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, as_completed

import numpy as np
import pandas as pd

import polymoments as pm

from .executors import blas
from .scoring import Attempt, frame_of, rows_of
from .timing import best_seconds, fresh_call
from .trial import Case, Outcome, Skipped, Trial

# Told the stage, and how many of how many steps are done.
Progress = Callable[[str, int, int], None]

# Rivals take turns for this many rounds of this many seconds, so that a busy spell of the machine falls on all.
_ROUNDS = 6
_SECONDS_A_ROUND = 0.03
# A call that takes this many seconds is timed once, as noise is small beside it.
_SLOW_CALL = 0.7


def run(trials: Sequence[Trial], executor: Executor | None = None, progress: Progress | None = None) -> pd.DataFrame:
    """Cases run side by side; then methods that use the executor themselves; then, alone, the timings.

    The frame has a row for each trial and point. `error` is the distance from the truth, `estimate` the
    method's own claim, and `status` one of ok, refused, skipped and failed.
    """
    report = progress or (lambda stage, done, total: None)
    truths, attempts = _run_by_case(trials, executor, report)
    attempts |= _run_parallel(trials, executor, report)
    timed, seconds = _run_timed(trials, report)
    attempts |= timed
    rows = []
    for index, trial in enumerate(trials):
        rows += rows_of(trial, attempts[index], truths[trial.case], seconds.get(index, np.nan))
    return frame_of(rows)


def _run_by_case(
    trials: Sequence[Trial],
    executor: Executor | None,
    report: Progress,
) -> tuple[dict[Case, Attempt], dict[int, Attempt]]:
    """Every case's truth, and by their index, the trials that are neither timed nor parallel."""
    indices: dict[Case, list[int]] = {trial.case: [] for trial in trials}
    for index, trial in enumerate(trials):
        if not trial.timed and not trial.method.parallel:
            indices[trial.case].append(index)
    jobs = {case: functools.partial(_run_case, case, [trials[i] for i in own]) for case, own in indices.items()}

    truths: dict[Case, Attempt] = {}
    attempts: dict[int, Attempt] = {}
    for done, (case, result) in enumerate(_as_they_finish(jobs, executor), start=1):
        try:
            truths[case], *found = result()
        except Exception as failure:  # the worker itself was lost
            truths[case] = Attempt(None, "failed", repr(failure))
            found = [truths[case] for _ in indices[case]]
        attempts.update(zip(indices[case], found, strict=True))
        report("Cases", done, len(jobs))
    return truths, attempts


def _as_they_finish(
    jobs: dict[Case, functools.partial[list[Attempt]]],
    executor: Executor | None,
) -> Iterator[tuple[Case, Callable[[], list[Attempt]]]]:
    """Each case, with a function that gives its job's result or raises its failure."""
    if executor is None:
        yield from jobs.items()
        return
    futures = {executor.submit(job.func, *job.args): case for case, job in jobs.items()}
    for future in as_completed(futures):
        yield futures[future], future.result


def _run_parallel(trials: Sequence[Trial], executor: Executor | None, report: Progress) -> dict[int, Attempt]:
    chosen = {index: trial for index, trial in enumerate(trials) if trial.method.parallel and not trial.timed}
    attempts = {}
    for done, (index, trial) in enumerate(chosen.items(), start=1):
        attempts[index] = _attempt(functools.partial(trial.method.call, trial.case, trial.effort, executor=executor))
        report("Simulating", done, len(chosen))
    return attempts


def _run_timed(trials: Sequence[Trial], report: Progress) -> tuple[dict[int, Attempt], dict[int, float]]:
    chosen = [index for index, trial in enumerate(trials) if trial.timed]
    attempts: dict[int, Attempt] = {}
    calls: dict[int, Callable[[], Outcome]] = {}
    seconds: dict[int, float] = {}
    for done, index in enumerate(chosen * _ROUNDS, start=1):
        if index not in attempts:  # this first call is never timed, as it may import or compile
            attempts[index] = _attempt(functools.partial(_call, trials[index]))
            if attempts[index].status == "ok":
                calls[index] = fresh_call(trials[index])
        if index in calls and seconds.get(index, 0) < _SLOW_CALL:
            with blas().limit(limits=1), warnings.catch_warnings(action="ignore"):
                seconds[index] = min(seconds.get(index, np.inf), best_seconds(calls[index], _SECONDS_A_ROUND))
        report("Timing", done, _ROUNDS * len(chosen))
    return attempts, seconds


def _run_case(case: Case, trials: Sequence[Trial]) -> list[Attempt]:
    """The truth, and then each trial."""
    truth = _attempt(functools.partial(case.truth, case)) if case.truth else Attempt(None, "ok")
    return [truth, *(_attempt(functools.partial(_call, trial)) for trial in trials)]


def _call(trial: Trial) -> Outcome:
    return trial.method.call(trial.case, trial.prepared())


def _attempt(call: Callable[[], Outcome]) -> Attempt:
    # One BLAS thread everywhere, so that the digits do not depend on where a trial ran.
    with blas().limit(limits=1), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            outcome = call()
        except Skipped as reason:
            return Attempt(None, "skipped", str(reason))
        except pm.ConvergenceError as refusal:
            return Attempt(None, "refused", str(refusal))
        except Exception as failure:
            return Attempt(None, "failed", f"{type(failure).__name__}: {failure}")
    warned = any(issubclass(warning.category, pm.AccuracyWarning) for warning in caught)
    return Attempt(outcome, "ok", "warned" if warned else "")
