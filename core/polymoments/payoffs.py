"""Payoffs given as expressions or as Python functions."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import checks
from .engine import Breakdown, Function, Series
from .expressions import Expression, compiled, names_in
from .expressions.tracing import Symbol, as_symbol
from .models import Model, Piecewise

MAX_PAYOFFS = 200


class PythonPayoff(NamedTuple):
    """A callable that takes one argument for each factor, or else one array with the factor last."""

    function: Callable[..., Any]
    model: Model
    jump_parameters: frozenset[str] = frozenset()

    def bind(self, values: Mapping[str, Any]) -> Function:
        return Function(self._call, smooth=False)

    def traced(self) -> Expression | None:
        """The same payoff as an expression, if it is plain arithmetic and the two agree."""
        model = self.model
        x = [
            np.clip([-1.3, 0.011, 0.043, 0.7, 2.9, 110.0], *ends) * (1 - 0.1 * axis)
            for axis, ends in enumerate(model._domain)
        ]
        try:
            with np.errstate(all="ignore"):
                tree = as_symbol(self._apply([Symbol(name) for name in model.states])).tree
                expression = compiled(model._inward_tree(tree), model._dynamics.names)
                agree = np.allclose(expression.bind({}).on(x), self._call(x), rtol=1e-12, atol=0, equal_nan=True)
        except Exception:  # whatever it raises on symbols, it may still work on numbers
            return None
        return expression if agree else None

    def _call(self, x: Sequence[Any]) -> Any:
        states = [self.model._outward(coordinate) for coordinate in x]
        if isinstance(states[0], Series):
            raise Breakdown("this function has no formula to expand; use basis='chebyshev', or an expression")
        states = list(np.broadcast_arrays(*states))
        try:
            values = self._apply([state.flatten() for state in states])
        except (TypeError, ValueError):  # written for one state at a time, as with math.exp or max
            values = self._one_by_one(states)
        values = np.asarray(values)
        values = checks.floats("the payoff's value", values + 0.0 if values.dtype == bool else values)
        if values.shape == () and states[0].size > 1:  # a constant, or a reduction over the states
            values = np.array(self._one_by_one(states))
        if values.size != states[0].size:
            raise ValueError(f"payoff must give one number for each of {states[0].size} states, got {values.shape}")
        return values.reshape(states[0].shape).astype(float)

    def _one_by_one(self, states: Sequence[Any]) -> list[Any]:
        return [self._at_one_state(point) for point in zip(*(state.flat for state in states), strict=True)]

    def _at_one_state(self, point: Sequence[Any]) -> Any:
        try:
            return self._apply(point)
        except OverflowError:
            return np.inf
        except ValueError as failure:
            if "math domain" not in str(failure):
                raise
            return np.nan

    def _apply(self, states: Sequence[Any]) -> Any:
        if len(states) > 1:
            try:
                inspect.signature(self.function).bind(*states)
            except TypeError:
                return self.function(np.stack([np.asarray(state) for state in states], axis=-1))
        return self.function(*states)


Payoff = Expression | PythonPayoff


def read_payoffs(model: Model, payoff: Any) -> tuple[list[Payoff], list[str] | None]:
    """The payoffs, and their labels if they came as a list."""
    if not isinstance(payoff, list | tuple | np.ndarray):
        return [_payoff(model, payoff)], None
    checks.integer("the number of payoffs", len(payoff), 1, MAX_PAYOFFS)
    return [_payoff(model, one) for one in payoff], [getattr(one, "__name__", str(one)) for one in payoff]


def _payoff(model: Model, payoff: Any) -> Payoff:
    if callable(payoff):
        return PythonPayoff(payoff, model).traced() or PythonPayoff(payoff, model)
    expression = model._formula("payoff", payoff)
    for name in names_in(expression.tree):
        if isinstance(model.params.get(name), Piecewise):
            raise ValueError(f"payoff uses {name}, which changes with time; write the number that applies")
    return expression
