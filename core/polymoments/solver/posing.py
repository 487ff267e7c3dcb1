"""Step 2: put a model, payoffs and times into the engine's terms."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..accuracy import Estimate
from ..arrays import Array
from ..engine import NO_CHAIN, Period, Pieces, Problem, ScaledRate
from ..expressions import compiled
from ..models import Dynamics, Payoff, Payoffs, Slot, read_payoffs
from .result import Labels

# The payoff of a bond, and of a probability.
ONE: Sequence[Payoff] = (compiled(1.0, ()),)
# A rate's scale is sampled at these shares of each piece. Rounding may leave a tiny one below 0.
_PLACES_IN_A_PIECE = np.array([0.01, 0.5, 0.99])
_LEAST_SCALE = 1e-100


class Expectation(NamedTuple):
    """`E[exp(-∫r ds) payoff(X_t)]` under `dynamics`, for each payoff and time, as a function of today's state.

    chain_payoffs: what multiplies the payoffs in each state of a chain, with a column for each choice.
    labels: those of the axes that a result has after its states and times.
    settling_periods: as in `Problem`.

    Its values have the axes (point, time, chain state, column), with a column for each payoff and choice.
    """

    dynamics: Dynamics
    payoffs: Sequence[Payoff]
    times: Array
    chain_payoffs: Array = NO_CHAIN
    labels: Sequence[Labels] = ()
    settling_periods: int = 0

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of the values at one point."""
        chain_states, choices = self.chain_payoffs.shape
        return len(self.times), chain_states, len(self.payoffs) * choices

    def problem(self, gradient: bool = False) -> Problem:
        """Return the engine's problem. For a gradient, it comes with a bumped copy for each parameter."""
        horizon = max(self.times.tolist(), default=0.0)
        dynamics = self.dynamics
        lowest = 0.0
        if dynamics.scale is not None and horizon:
            lowest = self._lowest_scale(horizon)
            dynamics = dynamics.with_alpha_of_rate(math.log(lowest))
        periods = dynamics.periods(horizon)
        problem = self._variant(periods, None, lowest)
        if gradient:
            self._require_fixed_jumps()
            problem.bumped = [
                self._variant(dynamics.bumped(periods, slot), slot, lowest) for slot in self.dynamics.slots
            ]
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

    def _variant(self, periods: Sequence[Period], bump: Slot | None, lowest_scale: float) -> Problem:
        """Return the problem with any bump. A scaled rate is what is left of the scale above the periods' own."""
        scalars = self.dynamics.scalars(bump)
        payoffs = [payoff.bind(scalars) for payoff in self.payoffs]
        problem = Problem(periods, payoffs, self.times, self.chain_payoffs, settling_periods=self.settling_periods)
        if lowest_scale:
            (bounds, coefficients), error = self._scale(problem.horizon, bump)
            excess = coefficients - lowest_scale * np.eye(coefficients.shape[1])[0]
            problem.scaled_rate = ScaledRate(Pieces(bounds, excess), lowest_scale, self.dynamics.live, error)
        return problem

    def _scale(self, horizon: float, bump: Slot | None = None) -> tuple[Pieces, float]:
        dynamics = self.dynamics
        assert dynamics.scale is not None
        (bounds, coefficients), error = dynamics.scale.until(dynamics, dynamics.start + horizon, bump)
        return Pieces(bounds - dynamics.start, coefficients), error

    def _lowest_scale(self, horizon: float) -> float:
        """Return about the least scale. The domain is planned with it, as a higher rate would only narrow that."""
        scale, _ = self._scale(horizon)
        ends = np.unique(scale.bounds.clip(0, horizon))
        lowest = scale.at(ends[:-1, None] + np.diff(ends)[:, None] * _PLACES_IN_A_PIECE).min()
        return max(float(lowest), _LEAST_SCALE)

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
