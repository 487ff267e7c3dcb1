"""What `solve` returns: an expectation over a range of states, to evaluate at as many as needed."""

from __future__ import annotations

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..accuracy import Box, Estimate
from ..arrays import Array
from ..models import States
from .answering import result_of
from .checking import Settings, check_axes
from .expectations import estimate_at
from .result import Result, axis_sizes
from .surface import Surface

# The largest error is sought at this many states. That of a fixed order can peak between them, so it is widened.
_ERROR_POINTS = 257
_BETWEEN_POINTS_MARGIN = 1.25
# An end of the range may be missed by this share, as it has been through the change of variable and back.
_END_ROUNDING = 1e-14


class Solution:
    """What `solve` returns. Call it on states to get an array of shape `states + times`, as in `expectation`.

    states: the lowest and highest state that it accepts.
    order, basis: the approximation that was used.
    """

    @np.errstate(all="ignore")
    def __init__(self, surface: Surface, box: Box, settings: Settings, time_shape: tuple[int, ...]) -> None:
        self._surface = surface
        self._quick = surface.narrowed(box)
        self._settings = settings
        self._expectation = surface.expectation
        self._space = surface.expectation.dynamics.space
        self._box = box
        self._time_shape = time_shape
        self._shape = time_shape + axis_sizes(surface.expectation.labels)
        self.states = tuple(self._space.change.state(np.array(corner)).squeeze().tolist() for corner in self._box)
        self.order = surface.assessment.approximation.basis.order
        self.basis = surface.assessment.approximation.basis.name

    def __call__(self, states: ArrayLike) -> Array:
        checked = self._space.read(states, "states")
        self._require_answerable(checked)
        shape = checked.shape + self._shape
        if not len(checked.points):
            return np.zeros(shape)
        with np.errstate(all="ignore"):
            values = self._quick.values(checked.points)
        return self._expectation.by_payoff(values).reshape(shape)[()]

    def at(self, states: ArrayLike) -> Result:
        """Return the values as a `Result`, with their errors, and gradients if `solve` was asked for them."""
        expectation = self._expectation
        axes = check_axes(expectation.dynamics, states, expectation.times.reshape(self._time_shape))
        self._require_answerable(axes.states)
        with np.errstate(all="ignore"):
            estimate = expectation.arranged(self._surface.estimate(axes.states.points, self._settings.gradient))

        def afresh(settings: Settings) -> Estimate:
            return expectation.arranged(estimate_at(expectation, axes.states, settings))

        return result_of(estimate, axes.layout(*expectation.labels), afresh, self._settings)

    @functools.cached_property
    def error(self) -> Array:
        """The largest error estimate over the range of states, in the shape and units of one state's values."""
        states = self._space.change.state(self._box.grid(_ERROR_POINTS))
        if states.shape[1] == 1:
            states = states[:, 0]
        largest = self.at(states).error.max(axis=0)
        return largest * _BETWEEN_POINTS_MARGIN if self._settings.order else largest

    def _require_answerable(self, states: States) -> None:
        for name, first, last, lowest, highest in zip(self._space.names, *states.box, *self._box, strict=False):
            slack = _END_ROUNDING * max(abs(lowest), abs(highest))
            for end in (first, last):
                if not lowest - slack <= end <= highest + slack:
                    raise ValueError(
                        f"states has {name} = {self._space.change.state(np.array(end)):g}, outside the range that was "
                        f"solved for, {self.states[0]} to {self.states[1]}; call solve with a wider states=(low, high)"
                    )
        checks.output_size(len(states.points) * math.prod(self._shape))
