"""The axes of an answer: states, times, and whatever follows them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from . import checks
from .delivery import ANY_VALUE, Compute, Limits, deliver
from .engine import Array
from .estimates import Estimate
from .models import Model
from .question import Question
from .result import Labels, Result, axis_sizes
from .settings import Settings
from .solving import answer


class Request:
    """Checked states and times, flat for the engine, with the shapes and labels to restore."""

    def __init__(self, model: Model, state: Any, times: Any) -> None:
        self.model = model
        self.points, self.state_shape, self.low, self.high = model._points(state)
        checked = checks.times(times)
        self.times, self.time_shape = checked.flatten(), checked.shape
        # Copies, since the error of a fixed order and the table are made later.
        self.points = self.points.copy()
        self._states = np.array(state, float).reshape(self.points.shape)

    def answer(self, question: Question, settings: Settings) -> Estimate:
        return answer(question, self.points, self.low, self.high, settings)

    def layout(self, tail: Sequence[Labels]) -> tuple[tuple[int, ...], list[Labels]]:
        shape = self.state_shape + self.time_shape + axis_sizes(tail)
        return shape, [dict(zip(self.model.states, self._states.T, strict=True)), {"time": self.times}, *tail]

    def deliver(
        self, compute: Compute, settings: Settings, tail: Sequence[Labels] = (), limits: Limits = ANY_VALUE
    ) -> Result:
        return deliver(compute, settings, self.model, *self.layout(tail), limits)


def payoffs_first(values: Array, ratings: int) -> Array:
    """From the engine's (point, time, from, payoff and to) to (point, time, payoff, from, to)."""
    points, times, _, columns = values.shape
    return values.reshape(points, times, ratings, columns // ratings, ratings).swapaxes(2, 3)
