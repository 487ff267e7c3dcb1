"""An expectation solved over a box of states, ready to be read at any of them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..accuracy import Assessment, Box, Estimate, Probes, Region
from ..arrays import EPS, Array
from ..engine import IMAGINARY_STEP, Approximation, Chebyshev, Grid, Line, Problem
from .posing import Expectation

# The error in a payoff that is read directly, relative to its value.
_PAYOFF_ROUNDING = 4 * EPS
# At a kink an imaginary step sees nothing, so a real one is taken: this share of the state, or of a typical rate.
_REAL_STEP = 1e-7
_TYPICAL_STATE = 1e-2
# A narrower grid is checked at this many points, and may add this share to the error, or else this much rounding.
_NARROW_CHECKPOINTS = 64
_NARROW_SHARE = 0.05
_NARROW_ROUNDING = 32 * EPS
# Its orders are tried from this one up, in these steps.
_NARROW_FIRST_ORDER, _NARROW_ORDER_STEP = 8, 4


@dataclass
class Surface:
    """Values have the axes (point, time, chain state, column). At time 0 they are the payoff itself."""

    expectation: Expectation
    region: Region
    assessment: Assessment
    probes: Probes | None = None  # None at a fixed order, whose error is not known
    floor: Array | float = 1.0  # values below this size are judged absolutely
    shift: Estimate | None = None  # discounting by a fitted shift, for each time

    def __post_init__(self) -> None:
        self._today = self.expectation.times == 0

    def values(self, points: Array) -> Array:
        values = self._unshifted(points)
        if self.shift is not None:
            values *= self.shift.value
        return values

    def estimate(self, points: Array, gradient: bool) -> Estimate:
        """Return the values with their errors, and with their derivatives if asked."""
        values = self._unshifted(points)
        error = self._error(points, values)
        slopes = self._slopes(points) if gradient else None
        basis = self.assessment.approximation.basis
        estimate = Estimate(values, error, slopes, basis.order, basis.name, self.assessment.obstacle)
        if self.shift is not None:
            estimate = estimate * self.shift
        estimate.floor = self.floor
        return estimate

    def narrowed(self, box: Box) -> Surface:
        """Return the same values on the box alone, where far fewer points carry them and evaluation is quicker."""
        approximation = self.assessment.approximation
        basis = approximation.basis
        if not isinstance(basis, Grid) or len(basis.lines) > 1 or box.is_point:
            return self
        checkpoints = box.grid(_NARROW_CHECKPOINTS)
        wanted = approximation.at(checkpoints)
        allowed = np.maximum(_NARROW_SHARE * self.assessment.error.min(axis=0), _NARROW_ROUNDING * np.abs(wanted))
        coordinate = basis.lines[0].coordinate
        ends = [coordinate.of(box.low[0]), coordinate.of(box.high[0])]
        for order in range(_NARROW_FIRST_ORDER, basis.size, _NARROW_ORDER_STEP):
            local = Chebyshev([Line(order, coordinate, ends, basis.lines[0].domain)])
            at_nodes = approximation.at(local.grid[0][:, None])
            narrow = Approximation(local, at_nodes[None])
            if (np.abs(narrow.at(checkpoints) - wanted) <= allowed).all():
                return replace(self, assessment=replace(self.assessment, approximation=narrow))
        return self

    def _unshifted(self, points: Array) -> Array:
        values = self.assessment.approximation.at(self.region.from_model(points))
        if self._today.any():
            payoff = _payoff(self.expectation.problem(), points)
            if not np.isfinite(payoff).all():
                raise ValueError("the payoff is not finite at the state, where time 0 needs it")
            values[:, self._today] = payoff
        return values

    def _error(self, points: Array, values: Array) -> Array:
        error = np.zeros(values.shape)
        if self.probes is not None:
            error += self.assessment.error[self.probes.cell_of(self.region.from_model(points))]
        error[:, self._today] = _PAYOFF_ROUNDING * np.abs(values[:, self._today])
        return error

    def _slopes(self, points: Array) -> Array:
        """Return the derivatives in the parameters, then in the states."""
        approximation = self.assessment.approximation
        parameters = len(self.expectation.dynamics.slots)
        factors = points.shape[1]
        if not self.assessment.met:  # the refinement never got to them, or they did not settle
            return np.full((parameters + factors, len(points), *approximation.coefficients.shape[2:]), np.nan)
        placed = self.region.from_model(points)
        in_parameters = [approximation.at(placed, tangent=1 + index) for index in range(parameters)]
        in_variables = np.array([approximation.at(placed, slope=axis) for axis in range(factors)])
        if self.region.rotation is not None:
            in_variables = np.tensordot(self.region.rotation.T, in_variables, 1)
        slopes = np.array([*in_parameters, *in_variables])
        if self._today.any():
            slopes[:, :, self._today] = _payoff_slopes(self.expectation.problem(gradient=True), points)
        stretch, _ = self.expectation.dynamics.space.change.slopes(points[:, 0])
        slopes[parameters] /= np.reshape(stretch, (-1, 1, 1, 1))  # from the engine's variable to the state
        return slopes


def _payoff(problem: Problem, points: Array) -> Array:
    """Return the values at time 0, with one entry on the time axis."""
    values = np.array([payoff.on(list(points.T)) for payoff in problem.payoffs]).T
    chain = problem.chain_payoffs
    with_chain = values[:, None, :, None] * chain[:, None, :]
    return with_chain.reshape(len(points), 1, len(chain), -1)


def _payoff_slopes(problem: Problem, points: Array) -> Array:
    slopes = [_payoff(variant, points).imag / IMAGINARY_STEP for variant in problem.bumped]
    for axis, direction in enumerate(np.eye(points.shape[1])):
        if problem.payoff_sum.smooth:
            stepped = _payoff(problem, points + 1j * IMAGINARY_STEP * direction)
            slopes.append(stepped.imag / IMAGINARY_STEP)
        else:
            steps = _REAL_STEP * (np.abs(points[:, axis]) + _TYPICAL_STATE)
            rise = _payoff(problem, points + np.outer(steps, direction)) - _payoff(problem, points)
            slopes.append(rise / steps.reshape(-1, 1, 1, 1))
    return np.array(slopes)
