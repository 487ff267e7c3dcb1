"""Solve once for a range of states, then evaluate at as many as needed."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from . import checks
from .api import arranged, pose
from .delivery import Limits, at_order, measured_error, to_tolerance
from .engine import Array, Breakdown
from .errors import ConvergenceError
from .estimates import Estimate
from .models import Model
from .question import Question, grid
from .request import Request, payoffs_first
from .result import Labels, Result, axis_sizes
from .settings import Settings, read_settings
from .solved import Solved
from .solving import solve_box
from .usual import usual_box


class Solution:
    """What `solve` returns. Call it on states to get an array of shape `states + times`, as in `expectation`.

    states: the lowest and highest state that it accepts.
    order, basis: the approximation that was used.
    """

    def __init__(self, solved: Solved, settings: Settings, time_shape: tuple[int, ...], tail: list[Labels]) -> None:
        self._solved, self._settings, self._time_shape, self._tail = solved, settings, time_shape, tail
        self._model, self._box = solved.question.model, (solved.problem.low, solved.problem.high)
        self._shape = time_shape + axis_sizes(tail)
        self.states = tuple(self._model._outward(np.array(corner)).squeeze().tolist() for corner in self._box)
        with np.errstate(all="ignore"):
            self._quick = solved.narrowed()
        self.order, self.basis = solved.approximation.basis.order, solved.approximation.basis.name

    def __call__(self, states: Any) -> Array:
        points, shape, low, high = self._model._points(states, "states")
        self._require_inside(low, high)
        checks.output_size(len(points) * int(np.prod(self._shape)))
        question = self._solved.question
        with np.errstate(all="ignore"):
            values = self._quick.values(points) if len(points) else np.zeros(0)
        if len(points) and question.chain is not None:
            values = payoffs_first(values, len(question.chain))
        return values.reshape(shape + self._shape)[()]

    def at(self, states: Any) -> Result:
        """The same values as a `Result`, with their errors, and gradients if `solve` was asked for them."""
        request = Request(self._model, states, self._solved.question.times.reshape(self._time_shape))
        self._require_inside(request.low, request.high)
        checks.output_size(len(request.points) * int(np.prod(self._shape)))
        question, points = self._solved.question, request.points
        with np.errstate(all="ignore"):
            estimate = arranged(question, self._solved.estimate(points, self._settings.gradient))

        def find_error() -> Array:
            return measured_error(lambda inner: arranged(question, request.answer(question, inner)), estimate.value)

        return Result(
            estimate, *request.layout(self._tail), self._model._params, find_error if self._settings.order else None
        )

    @functools.cached_property
    def error(self) -> Array:
        """The largest error estimate over the range of states, in the shape and units of one state's values."""
        states = self._model._outward(grid(*self._box))
        errors = self.at(states if states.shape[1] > 1 else states[:, 0]).error
        return errors.max(axis=0) * (1.25 if self._settings.order else 1.0)

    def _require_inside(self, low: Sequence[float], high: Sequence[float]) -> None:
        for axis, (first, last) in enumerate(zip(low, high, strict=True)):
            lowest, highest = self._box[0][axis], self._box[1][axis]
            slack = 1e-14 * max(abs(lowest), abs(highest))
            if first < lowest - slack or last > highest + slack:
                outside = self._model._outward(first if first < lowest - slack else last)
                raise ValueError(
                    f"states has {self._model.states[axis]} = {outside:g}, outside the range that was solved for, "
                    f"{self.states[0]} to {self.states[1]}; call solve with a wider states=(low, high)"
                )


def solve(
    model: Model,
    payoff: Any,
    times: Any,
    *,
    states: tuple[Any, Any] | None = None,
    tol: float = 1e-9,
    order: int | None = None,
    basis: str = "auto",
    center: Any = None,
    gradient: bool = False,
    discount: bool = True,
) -> Solution:
    """Do the work of `expectation` once, for every state from `states[0]` to `states[1]`.

    Each end is a state, or one number for all factors. Without `states`, the range is about four
    standard deviations around the mean. The payoff "1" gives bond prices, and for a `RatingModel`
    with `discount=False`, migration matrices. The other arguments are those of `expectation`.
    """
    settings, checked = read_settings(model, tol, order, basis, center, gradient), checks.times(times)
    if not checked.size:
        raise ValueError("times must have at least one entry for solve, got none")
    question, tail, limits = pose(model, 1 if payoff is None else payoff, checked.flatten(), discount)
    low, high = _corners(model, states)
    return _solution(question, low, high, settings, checked.shape, tail, limits)


def _corners(model: Model, states: Any) -> tuple[list[float], list[float]]:
    if states is None:
        try:
            with np.errstate(all="ignore"):
                low, high = usual_box(model).tolist()
        except Breakdown as breakdown:
            raise ConvergenceError(f"{breakdown}. Pass states=(low, high)") from None
        return low, high
    ends, factors = checks.floats("states", states), len(model.states)
    if ends.shape not in ((2,), (2, factors)) or (ends[0] > ends[1]).any():
        raise ValueError(f"states must be (low, high), two states with low <= high; got {checks.shown(states)}")
    _, _, low, high = model._points(np.broadcast_to(ends.reshape(2, -1), (2, factors)), "states")
    return low, high


def _solution(
    question: Question,
    low: list[float],
    high: list[float],
    settings: Settings,
    time_shape: tuple[int, ...],
    tail: list[Labels],
    limits: Limits,
) -> Solution:
    attempts: list[Solved] = []
    # Enough points to visit every cell in which the engine estimates an error.
    points = grid(low, high, 33 if len(low) == 1 else 25)

    def compute(inner: Settings) -> Estimate:
        attempts.append(solve_box(question, low, high, inner))
        return attempts[-1].estimate(points, inner.gradient)

    def wrap(_: Any = None) -> Solution:
        return Solution(attempts[-1], settings, time_shape, tail)

    if settings.order:
        at_order(compute, settings, limits)
    else:
        to_tolerance(compute, settings, wrap)
    return wrap()
