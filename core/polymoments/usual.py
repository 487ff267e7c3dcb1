"""Where a model's state usually is, for calls that are given no state."""

from __future__ import annotations

import math

import numpy as np

from .engine import Array, Planner, resting_point
from .models import Model
from .question import ONE, Question

_HORIZON = np.array([30.0])


def usual_state(model: Model) -> list[float]:
    """Where the drift vanishes, in the engine's variables, or else a point inside the domain."""
    guess = [
        (low + high) / 2 if math.isfinite(high - low) else min(max(0.0, low + 0.05), high - 0.05)
        for low, high in model._domain
    ]
    return resting_point(Question(model, ONE, _HORIZON, discount=False).problem(guess, guess))


def usual_box(model: Model) -> Array:
    """The lowest and highest states, shape (2, factors), within about four standard deviations."""
    point = usual_state(model)
    return Planner(Question(model, ONE, _HORIZON, discount=False).problem(point, point)).box(8.0).T
