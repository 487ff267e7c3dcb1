"""Payoffs given as expressions or as Python functions."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .. import checks
from ..arrays import Array
from ..engine import Function, Series, Value
from ..errors import Breakdown
from ..expressions import Expression, Scalars, names_in, trace
from .coefficients import Formula
from .dynamics import Dynamics
from .parameters import Piecewise
from .states import StateSpace

MAX_PAYOFFS = 200
# What users may pass as a payoff.
PayoffFunction = Callable[..., object]
Payoffs = Formula | PayoffFunction | Sequence[Formula | PayoffFunction] | Array

# A traced formula must match its function at these states, of every sign and size. Each factor gets them a
# little smaller than the one before, so that a mix-up of factors shows.
_TRIAL_STATES = (-1.3, 0.011, 0.043, 0.7, 2.9, 110.0)
_TRIAL_STAGGER = 0.1
_TRIAL_ROUNDING = 1e-12


class PythonPayoff(NamedTuple):
    """A callable that takes one argument for each factor, or else one array with the factor last.

    It stands in for an `Expression`, with no tree and no parameters.
    """

    function: PayoffFunction
    space: StateSpace
    takes_one_array: bool
    # Those that it was seen to make, which show where it may have a feature that sampling would miss.
    comparisons: Sequence[Expression] = ()
    tree: None = None
    jump_parameters: frozenset[str] = frozenset()

    def bind(self, values: Scalars) -> Function:
        return Function(self._call, smooth=False, bumps=[comparison.bind({}) for comparison in self.comparisons])

    @np.errstate(all="ignore")
    def inspected(self) -> Payoff:
        """Return the same payoff as an expression, if its formula can be read and the two agree."""
        tree, comparisons = trace(self._apply, self.space.names)
        if tree is not None and self._agrees_with(expression := self.space.expression(tree)):
            return expression
        return self._replace(comparisons=[self.space.expression(comparison) for comparison in comparisons])

    def _trial_points(self) -> list[Array]:
        domains = enumerate(self.space.domain)
        return [np.clip(_TRIAL_STATES, *ends) * (1 - _TRIAL_STAGGER * axis) for axis, ends in domains]

    def _agrees_with(self, expression: Expression) -> bool:
        x = self._trial_points()
        try:
            return np.allclose(expression.bind({}).on(x), self._call(x), rtol=_TRIAL_ROUNDING, atol=0, equal_nan=True)
        except Exception:  # it may still work on the states that matter
            return False

    def _call(self, x: Sequence[Value]) -> Array:
        if isinstance(x[0], Series):
            raise Breakdown("this function has no formula to expand; use basis='chebyshev', or an expression")
        states = np.broadcast_arrays(*(self.space.change.state(np.asarray(variable)) for variable in x))
        count = states[0].size
        values = self._all_at_once(states)
        if values.shape == () and count > 1:  # a constant, or a reduction over the states
            values = np.array(self._one_by_one(states))
        if values.size != count:
            raise ValueError(f"payoff must give one number for each of {count} states, got {values.shape}")
        return values.reshape(states[0].shape).astype(float)

    def _all_at_once(self, states: Sequence[Array]) -> Array:
        try:
            found = self._apply([state.flatten() for state in states])
        except (TypeError, ValueError):  # written for one state at a time, as with math.exp or max
            found = self._one_by_one(states)
        values = np.asarray(found)
        if values.dtype == bool:
            values = values.astype(float)
        return checks.floats("the payoff's value", values)

    def _one_by_one(self, states: Sequence[Array]) -> list[object]:
        """Return the value at each state. A `ValueError`, as from `math.log(0)`, means that it is undefined there."""
        points = list(zip(*(state.flat for state in states), strict=True))
        outcomes = [self._at_one_state(point) for point in points]
        if all(isinstance(outcome, ValueError) for outcome in outcomes):
            trials = zip(*(self.space.change.state(x) for x in self._trial_points()), strict=True)
            if all(isinstance(self._at_one_state(point), ValueError) for point in trials):
                self._apply(points[0])  # a function that works nowhere has a fault, so its own error is raised
        return [np.nan if isinstance(outcome, ValueError) else outcome for outcome in outcomes]

    def _at_one_state(self, point: Sequence[float]) -> object:
        """Return the value, or the `ValueError` that the function raised."""
        try:
            return self._apply(point)
        except OverflowError:
            return np.inf
        except ValueError as error:
            return error

    def _apply(self, states: Sequence[object]) -> object:
        if self.takes_one_array:
            return self.function(np.stack([np.asarray(state) for state in states], axis=-1))
        return self.function(*states)


Payoff = Expression | PythonPayoff


def read_payoffs(dynamics: Dynamics, payoff: Payoffs) -> tuple[list[Payoff], list[str] | None]:
    """Return the payoffs, and their labels if they came as a list."""
    if not checks.is_list(payoff):
        return [_read_one(dynamics, payoff)], None
    checks.integer("the number of payoffs", len(payoff), 1, MAX_PAYOFFS)
    payoffs = [_read_one(dynamics, one) for one in payoff]
    return payoffs, [getattr(one, "__name__", str(one)) for one in payoff]


def _read_one(dynamics: Dynamics, payoff: object) -> Payoff:
    if callable(payoff):
        return PythonPayoff(payoff, dynamics.space, _takes_one_array(payoff, dynamics.factors)).inspected()
    expression = dynamics.formula("payoff", payoff)
    for name in names_in(expression.tree):
        if isinstance(dynamics.params.get(name), Piecewise):
            raise ValueError(f"payoff uses {name}, which changes with time; write the number that applies")
    return expression


def _takes_one_array(function: PayoffFunction, factors: int) -> bool:
    if factors == 1:
        return False
    try:
        inspect.signature(function).bind(*range(factors))
    except TypeError:
        return True
    except ValueError:  # it has no signature, like `max`
        return False
    return False
