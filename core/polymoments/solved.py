"""The engine's answer over a box of states, ready to be read at any of them."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from .engine import EPS, IMAGINARY_STEP, Approximation, Array, Chebyshev, Line, Outcome, Probes, Problem
from .estimates import Estimate
from .question import Question, grid


@dataclass
class Solved:
    """The engine's answer over a box. Time 0 is not the engine's: there the payoff itself is read."""

    question: Question
    problem: Problem
    outcome: Outcome
    probes: Probes | None = None
    floor: Array | float = 1.0
    shift: Estimate | None = None  # discounting by a fitted shift, for each time

    @property
    def approximation(self) -> Approximation:
        assert self.outcome.approximation is not None
        return self.outcome.approximation

    def values(self, points: Array) -> Array:
        """Axes (point, time, chain state, column)."""
        values = self._unshifted(points)
        if self.shift is not None:
            values *= self.shift.value
        return values

    def narrowed(self) -> Solved:
        """The same values on the box alone, where far fewer points carry them and evaluation is quicker."""
        basis, (low, high) = self.approximation.basis, (self.problem.low[0], self.problem.high[0])
        if not isinstance(basis, Chebyshev) or len(basis.lines) > 1 or not low < high:
            return self
        coordinate, checkpoints = basis.lines[0].coordinate, grid([low], [high], 64)
        wanted = self.approximation.at(checkpoints)
        allowed = np.maximum(0.05 * self.outcome.error.min(axis=0), 32 * EPS * np.abs(wanted))
        for order in range(8, basis.order, 4):
            local = Chebyshev(
                [Line(order, coordinate, [coordinate.of(low), coordinate.of(high)], self.problem.domain[0])]
            )
            narrow = Approximation(local, self.approximation.at(local.grid[0][:, None])[None])
            if (np.abs(narrow.at(checkpoints) - wanted) <= allowed).all():
                return dataclasses.replace(self, outcome=dataclasses.replace(self.outcome, approximation=narrow))
        return self

    def estimate(self, points: Array, gradient: bool) -> Estimate:
        values, basis, error = self._unshifted(points), self.approximation.basis, self.outcome.error
        if self.probes:
            error = error[self.probes.cell_of(points)] + np.zeros(values.shape[1:])
        if self.probes and self.question.has_time_zero:
            now = self.question.times == 0
            error[:, now] = 4 * EPS * np.abs(values[:, now])
        slopes = self._slopes(points) if gradient else None
        estimate = Estimate(values, error, slopes, basis.order, basis.name, self.outcome.obstacle)
        if self.shift is not None:
            estimate = estimate * self.shift
        estimate.floor = self.floor
        return estimate

    def _unshifted(self, points: Array) -> Array:
        values = self.approximation.at(points)
        if self.question.has_time_zero:
            values[:, self.question.times == 0] = _payoff(self.problem, points)
            if not np.isfinite(values[:, self.question.times == 0]).all():
                raise ValueError("the payoff is not finite at the state, where time 0 needs it")
        return values

    def _slopes(self, points: Array) -> Array:
        """Derivatives in the parameters, then in the states."""
        approximation, axes, bumped = self.approximation, range(points.shape[1]), self.problem.bumped
        if self.outcome.excess > 1:  # the refinement never got to them, or they did not settle
            return np.full((len(bumped) + len(axes), len(points), *approximation.coefficients.shape[2:]), np.nan)
        layers = [approximation.at(points, layer + 1) for layer in range(len(bumped))]
        slopes = np.array(layers + [approximation.at(points, slope=axis) for axis in axes])
        if (now := self.question.times == 0).any():
            steps = [points + 1j * IMAGINARY_STEP * np.eye(len(axes))[axis] for axis in axes]
            exact = [_payoff(variant, points) for variant in bumped]
            if all(payoff.smooth for payoff in self.problem.payoffs):
                exact += [_payoff(self.problem, step) for step in steps]
            else:
                gaps = [1e-7 * (np.abs(points) + 1e-2) * (step - points).imag / IMAGINARY_STEP for step in steps]
                rises = [_payoff(self.problem, points + gap) - _payoff(self.problem, points) for gap in gaps]
                pairs = zip(rises, gaps, strict=True)
                exact += [1j * IMAGINARY_STEP * rise / gap.sum(axis=1).reshape(-1, 1, 1, 1) for rise, gap in pairs]
            slopes[:, :, now] = np.array(exact).imag / IMAGINARY_STEP
        slopes[len(bumped)] /= np.reshape(self.question.model._outward_slopes(points[:, 0])[0], (-1, 1, 1, 1))
        return slopes


def _payoff(problem: Problem, points: Array) -> Array:
    values = np.array([payoff.on(list(points.T)) for payoff in problem.payoffs]).T
    chain = problem.chain_payoffs
    return (values[:, None, :, None] * chain[:, None, :]).reshape(len(points), 1, len(chain), -1)
