"""The point that Taylor expands about."""

from __future__ import annotations

import numpy as np

from ...arrays import ROOT_TOLERANCE, TINY, Interval
from ...engine import IMAGINARY_STEP, Function, Problem
from .region import Region

# Nonlinear factors move each other's zeros, so they take turns this many times.
_SWEEPS = 50
# The search for a zero starts with this share of the state, and lengthens its steps until they span any scale.
_FIRST_STEP = 1e-3
_STEP_GROWTH = 1.5
_MAX_STEPS = 80


def equilibrium(problem: Problem, region: Region) -> list[float]:
    """Return where the drift vanishes and points inward, such as a linear model's mean, or else the state."""
    state = region.box.middle
    drifts = [problem.periods[0].coefficient(axis) for axis in range(len(state))]
    if problem.degree(1) <= 1:
        found = _linear_zero(drifts, state)
    else:
        found = list(state)
        for _ in range(1 if len(state) == 1 else _SWEEPS):
            for axis, drift in enumerate(drifts):
                found[axis] = _downstream_zero(drift, axis, found, region.domain[axis])
    inside = all(low <= x <= high for x, (low, high) in zip(found, region.domain, strict=True))
    return found if inside else state


def _linear_zero(drifts: list[Function], state: list[float]) -> list[float]:
    """Return the zero of linear drifts. An imaginary step from 0 gives it to rounding, whatever the state."""
    steps = 1j * IMAGINARY_STEP * np.eye(len(state))
    values = np.array([[drift.at(step) for step in steps.tolist()] for drift in drifts])
    levels = values[:, 0].real
    slopes = values.imag / IMAGINARY_STEP
    if len(state) == 1:
        return [-levels.item() / slopes.item()] if slopes.item() < 0 else state
    # Least squares from the state leaves it alone along any direction with no mean reversion.
    move = np.linalg.lstsq(slopes, -levels - slopes @ state)[0]
    return (state + move).tolist()


def _downstream_zero(drift: Function, axis: int, state: list[float], domain: Interval) -> float:
    """Return the first zero of one factor's drift, going the way it pushes."""
    from scipy.optimize import brentq

    def drift_at(x: float) -> float:
        return float(drift.at([np.float64(x if other == axis else held) for other, held in enumerate(state)]))

    low, high = domain
    here = state[axis]
    push = np.sign(drift_at(here))
    if not push:
        return here
    step = _FIRST_STEP * (abs(here) or 1.0)
    for _ in range(_MAX_STEPS):
        there = min(max(here + push * step, (here + low) / 2), (here + high) / 2)  # at most halfway to an edge
        if drift_at(there) * push < 0:
            return float(brentq(drift_at, here, there, xtol=TINY, rtol=ROOT_TOLERANCE))
        here = there
        step *= _STEP_GROWTH
    return state[axis]
