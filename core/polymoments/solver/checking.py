"""Step 1: check the arguments that every pricing call shares."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..accuracy import BASES, FULL_PRECISION, MAX_ORDER, Box, Controller
from ..arrays import TINY, Array
from ..engine import Problem
from ..models import Dynamics, Model, States, require_model
from .result import Labels, Layout, axis_sizes

# Floats cannot show a smaller relative error than about this.
TIGHTEST = 1e-15


class Settings(NamedTuple):
    """How accurately to solve, and with what.

    center: in the engine's variables.
    needs_elements: whether claims must be solved on spectral elements. The bonds that they need still follow `basis`.
    """

    tol: float = 1e-9
    order: int | None = None
    basis: str = "auto"
    center: list[float] | None = None
    gradient: bool = False
    controller: Controller = Controller()
    needs_elements: bool = False

    @property
    def planning_tol(self) -> float:
        """What intervals are placed for. A fixed order ignores `tol`."""
        return FULL_PRECISION if self.order else max(self.tol, TIGHTEST)

    def require_no_gradient(self, dynamics: Dynamics) -> None:
        """Refuse a gradient where a fit is taken in steps, since those do not follow the parameters."""
        if self.gradient and dynamics.fits:
            raise ValueError("gradient=True takes no model for rate=, nor a formula beside a fitted Intensity")

    def directions(self, problem: Problem) -> Array | None:
        """Return the directions to differentiate along, which for a gradient are the parameters in turn."""
        return np.eye(len(problem.bumped)) if self.gradient else None


def check_settings(
    model: Model,
    tol: float,
    order: int | None = None,
    basis: str = "auto",
    center: ArrayLike | None = None,
    gradient: bool = False,
) -> Settings:
    require_model(model)
    tol = checks.number("tol", tol, TINY, 1.0)
    basis = checks.choice("basis", basis, BASES)
    if basis == "auto" and (order is not None or center is not None):
        basis = "taylor"
    if basis == "legendre" and model.dynamics.factors > 2:
        raise ValueError(f"basis='legendre' takes one factor or two, and the model has {model.dynamics.factors}")
    if order is not None:
        lowest = 2 if basis in ("chebyshev", "legendre") else 1  # a grid has both ends
        highest = MAX_ORDER[basis][model.dynamics.factors - 1]
        order = checks.integer(f"order, for the {basis} basis on this model,", order, lowest, highest)
    point = None if center is None else _check_center(model.dynamics, center, basis)
    return Settings(tol, order, basis, point, bool(gradient))


def _check_center(dynamics: Dynamics, center: ArrayLike, basis: str) -> list[float]:
    states = dynamics.space.read(center, "center")
    if states.shape or basis != "taylor":
        raise ValueError(f"center must be one state, for basis='taylor'; got shape {states.shape} and {basis!r}")
    return states.box.low


class Axes(NamedTuple):
    """The states and times of an answer: flat for the engine, with the shape and the labels to restore."""

    states: States
    times: Array
    shape: tuple[int, ...]
    state_labels: Labels
    dynamics: Dynamics

    def require_none_before(self, start: float) -> None:
        first = self.times.min(initial=start)
        if first < start:
            raise ValueError(f"times count from today, so none can be before start={start:g}; got {first:g}")

    def timeless(self, *further: Labels) -> Layout:
        """Return the layout with these axes after the states, for a call that was given one time and shows none."""
        return Layout(self.shape + axis_sizes(further), [self.state_labels, *further], self.dynamics.params)

    def layout(self, *further: Labels) -> Layout:
        """Return the layout with these axes after the states and times."""
        labels = [self.state_labels, {"time": self.times}, *further]
        return Layout(self.shape + axis_sizes(further), labels, self.dynamics.params)


def check_axes(dynamics: Dynamics, state: ArrayLike, times: ArrayLike) -> Axes:
    points, shape, box = dynamics.space.read(state)
    times = checks.times(times)
    # Copies, since the error of a fixed order and the table are made later.
    states = States(points.copy(), shape, box)
    as_given = np.array(state, float).reshape(points.shape)
    state_labels = dict(zip(dynamics.space.names, as_given.T, strict=True))
    return Axes(states, times.flatten(), shape + times.shape, state_labels, dynamics)


def check_range(dynamics: Dynamics, states: tuple[ArrayLike, ArrayLike]) -> Box:
    """Return the box between two states. One number stands for all factors."""
    ends = checks.floats("states", states)
    factors = dynamics.factors
    if ends.shape not in ((2,), (2, factors)) or (ends[0] > ends[1]).any():
        raise ValueError(f"states must be (low, high), two states with low <= high; got {checks.shown(states)}")
    corners = np.broadcast_to(ends.reshape(2, -1), (2, factors))
    return dynamics.space.read(corners, "states").box
