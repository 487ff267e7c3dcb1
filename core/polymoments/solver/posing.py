"""Step 2: put a model, payoffs and times into the engine's terms."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..accuracy import Estimate
from ..arrays import Array
from ..engine import NO_CHAIN, Period, Problem
from ..expressions import compiled
from ..models import Dynamics, Payoff, Payoffs, Slot, read_payoffs
from .result import Labels

# The payoff of a bond, and of a probability.
ONE: Sequence[Payoff] = (compiled(1.0, ()),)


class Expectation(NamedTuple):
    """`E[exp(-∫r ds) payoff(X_t)]` under `dynamics`, for each payoff and time, as a function of today's state.

    chain_payoffs: what multiplies the payoffs in each state of a chain, with a column for each choice.
    labels: those of the axes that a result has after its states and times.

    Its values have the axes (point, time, chain state, column), with a column for each payoff and choice.
    """

    dynamics: Dynamics
    payoffs: Sequence[Payoff]
    times: Array
    chain_payoffs: Array = NO_CHAIN
    labels: Sequence[Labels] = ()

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of the values at one point."""
        chain_states, choices = self.chain_payoffs.shape
        return len(self.times), chain_states, len(self.payoffs) * choices

    def problem(self, gradient: bool = False) -> Problem:
        """Return the engine's problem. For a gradient, it comes with a bumped copy for each parameter."""
        periods = self.dynamics.periods(max(self.times.tolist(), default=0.0))
        problem = self._variant(periods, None)
        if gradient:
            self._require_fixed_jumps()
            problem.bumped = [self._variant(self.dynamics.bumped(periods, slot), slot) for slot in self.dynamics.slots]
        return problem

    def by_payoff(self, values: Array) -> Array:
        """Return the values with the axes (point, time, payoff, chain state, choice), the order that results have."""
        points, times, chain_states, _ = values.shape
        choices = self.chain_payoffs.shape[1]
        return values.reshape(points, times, chain_states, len(self.payoffs), choices).swapaxes(2, 3)

    def arranged(self, estimate: Estimate) -> Estimate:
        """Return an estimate with its axes in the order that results have, as `by_payoff` does for values."""
        if self.dynamics.chain is None or len(self.payoffs) == 1:
            return estimate
        moved = estimate.linear(self.by_payoff)
        moved.floor = self.by_payoff(np.broadcast_to(estimate.floor, estimate.value.shape))
        return moved

    def _variant(self, periods: Sequence[Period], bump: Slot | None) -> Problem:
        scalars = self.dynamics.scalars(bump)
        payoffs = [payoff.bind(scalars) for payoff in self.payoffs]
        return Problem(periods, payoffs, self.times, self.chain_payoffs)

    def _require_fixed_jumps(self) -> None:
        for expression in [*self.dynamics.expressions, *self.payoffs]:
            if expression.jump_parameters:
                name = min(expression.jump_parameters)
                raise ValueError(f"gradient=True cannot follow a step() that moves with {name}; write its number")


def pose(dynamics: Dynamics, payoff: Payoffs, times: Array, discount: bool) -> Expectation:
    """Return the expectation of a user's payoff. With a chain, it is paid in each rating in turn."""
    payoffs, names = _read(dynamics, payoff)
    labels: list[Labels] = []
    if names:
        labels.append({"payoff": names})
    if not discount:
        dynamics = dynamics.undiscounted()
    if dynamics.chain is None:
        return Expectation(dynamics, payoffs, times, labels=labels)
    labels.append({"from": dynamics.chain.ratings})
    labels.append({"to": dynamics.chain.ratings})
    return Expectation(dynamics, payoffs, times, np.eye(dynamics.chain_size), labels)


def _read(dynamics: Dynamics, payoff: Payoffs) -> tuple[Sequence[Payoff], list[str] | None]:
    """Return the payoffs and their labels. A payoff of 1, however written, becomes `ONE`, whose values have limits."""
    if type(payoff) is int and payoff == 1:
        return ONE, None
    payoffs, names = read_payoffs(dynamics, payoff)
    if len(payoffs) == 1 and payoffs[0].tree == 1.0:
        return ONE, names
    return payoffs, names
