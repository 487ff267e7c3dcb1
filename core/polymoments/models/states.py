"""The user's states, and the variables that the engine works in. For most models they are the same."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import checks
from ..accuracy import Box
from ..arrays import Array, Interval
from ..expressions import Expression, Tree, compiled, plus, substitute
from ..market import Scenarios

# What a credit call takes in place of a state, for the mean over the factors' stationary law.
STATIONARY = "stationary"


def is_stationary(state: object) -> bool:
    """Return whether a state is the word for the stationary law. An array cannot simply be compared with that."""
    return isinstance(state, str) and state == STATIONARY


@dataclass(frozen=True)
class Identity:
    """The variable is the state."""

    def variable(self, state: Array) -> Array:
        return state

    def state(self, variable: Array) -> Array:
        return variable

    def slopes(self, variable: Array) -> tuple[Array | float, Array | float]:
        """Return the first and second derivative of the state in the variable."""
        return 1.0, 0.0

    def state_formula(self, variable: str) -> Tree:
        return variable


@dataclass(frozen=True)
class Logarithm:
    """The variable of a one-factor model is `ln(state + shift)`."""

    shift: float

    @np.errstate(all="ignore")
    def variable(self, state: Array) -> Array:
        return np.log(state + self.shift)

    def state(self, variable: Array) -> Array:
        return np.exp(variable) - self.shift

    def slopes(self, variable: Array) -> tuple[Array | float, Array | float]:
        return np.exp(variable), np.exp(variable)

    def state_formula(self, variable: str) -> Tree:
        return plus(("exp", variable), -self.shift)


class States(NamedTuple):
    """Checked states: rows (n, factors) in the engine's variables, the shape they came in, and the box around them."""

    points: Array
    shape: tuple[int, ...]
    box: Box

    def part(self, chosen: Array) -> States:
        points = self.points[chosen]
        return States(points, (len(points),), Box.around(points))


class StateSpace(NamedTuple):
    """`names` are the user's states. `variables` and their `domain` are the engine's, and `change` joins the two."""

    names: tuple[str, ...]
    variables: tuple[str, ...]
    domain: tuple[Interval, ...]
    change: Identity | Logarithm = Identity()

    @property
    def state_domain(self) -> dict[str, Interval]:
        """The domain as users see it."""
        ends = self.change.state(np.array(self.domain)).tolist()
        return {name: (low, high) for name, (low, high) in zip(self.names, ends, strict=True)}

    def expression(self, tree: Tree) -> Expression:
        """Return a formula in the states, as one in the engine's variables."""
        formulas = [self.change.state_formula(variable) for variable in self.variables]
        return compiled(substitute(tree, dict(zip(self.names, formulas, strict=True))), self.variables)

    def read(self, state: object, name: str = "state") -> States:
        """Check the argument `name`, which holds any array of states."""
        if isinstance(state, Scenarios) or is_stationary(state):
            raise ValueError(
                f"{name} must be in numbers here. {STATIONARY!r} and Scenarios are for migration, default "
                "probabilities, risky zeros, credit and CDS spreads, and expected losses"
            )
        values = checks.floats(name, state)
        shape = self._shape_of(values, name)
        rows = values.reshape(-1, len(self.names))
        points = self.change.variable(rows)
        box = Box.around(points)
        for axis, (first, last) in enumerate(zip(box.low, box.high, strict=True)):
            low, high = self.domain[axis]
            if not (low <= first and last <= high and math.isfinite(last - first)):
                x = points[:, axis]
                inside = np.isfinite(x) & (low <= x) & (x <= high)
                label = self.names[axis]
                raise ValueError(
                    f"{name} must be finite and inside the domain of {label}, {self.state_domain[label]}, "
                    f"got {rows[np.argmin(inside), axis]:g}"
                )
        return States(points, shape, box)

    def read_one(self, state: object) -> States:
        """Read a state as `read` does, but refuse more than one."""
        states = self.read(state)
        if states.shape:
            raise ValueError(f"state must be one state, got shape {np.shape(checks.floats('state', state))}")
        return states

    def _shape_of(self, values: Array, name: str) -> tuple[int, ...]:
        """Return the shape without the factors' axis, which one factor and an empty list do not have."""
        factors = len(self.names)
        if factors == 1 or values.shape == (0,):
            return values.shape
        if values.shape[-1:] != (factors,):
            raise ValueError(
                f"{name} has shape {values.shape}; its last axis must hold the {factors} factors "
                f"{', '.join(self.names)}"
            )
        return values.shape[:-1]
