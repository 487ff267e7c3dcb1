"""The point that Taylor expands about."""

from __future__ import annotations

import numpy as np

from .problem import Problem, coefficient
from .series import coefficients, monomial, variables


def resting_point(problem: Problem) -> list[float]:
    """Where the drift vanishes and pulls inward: the mean of a linear model. Failing that, the state."""
    terms, point = problem.periods[0].terms, problem.middle
    factors = range(len(point))
    if problem.degree(1) <= 1:
        # Expanding about 0 gives the mean to rounding, whatever the state.
        origin = variables([0.0] * len(point), [1.0] * len(point), 2)
        drifts = [coefficients(coefficient(terms, (axis,), origin)) for axis in factors]
        slopes = [[drift.get(monomial(axis), 0.0) for axis in factors] for drift in drifts]
        if len(point) == 1:
            found = [-drifts[0].get(0, 0.0) / slopes[0][0]] if slopes[0][0] < 0 else point
        else:
            pull = [-drift.get(0, 0.0) - np.dot(row, point) for drift, row in zip(drifts, slopes, strict=True)]
            found = (point + np.linalg.lstsq(np.array(slopes), np.array(pull))[0]).tolist()
    else:
        found = list(point)
        for _ in range(1 if len(point) == 1 else 50):
            for axis in factors:
                found[axis] = _downstream_zero(problem, axis, found)
    inside = all(low <= x <= high for x, (low, high) in zip(found, problem.domain, strict=True))
    return found if inside else point


def _downstream_zero(problem: Problem, axis: int, point: list[float]) -> float:
    """The first zero of one factor's drift, going the way it pushes."""
    from scipy.optimize import brentq

    def drift(x: float) -> float:
        state = [np.float64(x if other == axis else held) for other, held in enumerate(point)]
        return float(coefficient(problem.periods[0].terms, (axis,), state))

    here, (low, high) = point[axis], problem.domain[axis]
    push, step = np.sign(drift(here)), 1e-3 * (abs(here) or 1.0)
    for _ in range(80 if push else 0):
        there = min(max(here + push * step, (here + low) / 2), (here + high) / 2)
        if drift(there) * push < 0:
            return float(brentq(drift, here, there, xtol=1e-300, rtol=1e-15))
        here, step = there, 1.5 * step
    return point[axis]
