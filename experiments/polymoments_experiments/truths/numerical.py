"""Truths from other numerical methods, with their own errors."""

from __future__ import annotations

import math

import numpy as np

from polymoments_references import finite_differences, splitting

from ..harness import Case, Outcome
from . import adapters

# Each level doubles the cells and the steps, so this many is all that a sweep of many cases can afford.
_MOST_LEVELS = 6
# The coarsest grid in two factors, which is then refined.
_ADI_CELLS = 16
_ADI_STEPS_A_YEAR = 3


def lognormal(case: Case, levels: int = 7) -> Outcome:
    """Black-Karasinski, or Dothan if the model has one parameter."""
    if len(case.numbers) == 1:
        model = splitting.dothan(case.numbers["s"], case.start)
    else:
        model = splitting.black_karasinski(**case.numbers, state=case.start)
    values, errors = np.transpose([splitting.bond(model, time, levels) for time in case.points])
    return Outcome(values, errors)


def grid(case: Case, tol: float = 2e-11) -> Outcome:
    """Finite differences, refined for each time on its own."""
    equation = adapters.equation(case.model)
    answers = [finite_differences.refined(equation, case.state, time, tol, most=_MOST_LEVELS) for time in case.points]
    values = np.array([answer.value[0, 0] for answer in answers])
    errors = np.array([answer.error[0, 0] for answer in answers])
    return Outcome(values, errors)


def alternating(case: Case) -> Outcome:
    """Finite differences in two factors, by alternating directions."""
    steps = _ADI_STEPS_A_YEAR * math.ceil(max(case.points))
    equation = adapters.equation(case.model)
    answer = finite_differences.solve(equation, case.state, case.points, cells=_ADI_CELLS, steps=steps)
    return Outcome(answer.value[0], answer.error[0])
