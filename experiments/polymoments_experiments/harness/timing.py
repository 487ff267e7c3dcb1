"""Timings as a user would pay them: each call has parameter values that no call had before."""

from __future__ import annotations

import dataclasses
import itertools
import time
from collections.abc import Callable

import polymoments as pm

from .trial import Outcome, Trial

# A parameter is moved by up to this many units in its last place: more than any cache holds, and under 1e-12.
_MOST_NUDGES = 4096
_LAST_PLACE = 2.0**-52
_nudges = itertools.count(1)


def fresh_call(trial: Trial) -> Callable[[], Outcome]:
    """The trial's call, on a model rebuilt each time with one parameter moved in its last digits."""
    case, method = trial.case, trial.method
    effort = trial.prepared()
    params = getattr(case.model, "params", {})
    name = next((name for name, value in params.items() if not isinstance(value, pm.Piecewise)), None)
    moved = dataclasses.replace(case)

    def call() -> Outcome:
        if name:
            nudged = params[name] * (1 + next(_nudges) % _MOST_NUDGES * _LAST_PLACE)
            # Copying the frozen case on each call would add to the time.
            object.__setattr__(moved, "model", case.model.replace(**{name: nudged}))
        return method.call(moved, effort)

    return call


def best_seconds(call: Callable[[], object], budget: float) -> float:
    """The quickest of as many calls as fit in `budget` seconds. Noise only ever adds time."""
    best = float("inf")
    deadline = time.perf_counter() + budget
    while True:
        start = time.perf_counter()
        call()
        end = time.perf_counter()
        best = min(best, end - start)
        if end > deadline:
            return best
