"""The paper's formula:

    E[exp(-∫r ds) f(X_t) | X_0 = x]  ≈  <exp(t A_k) f_k, b(x)>

    b(x)         the basis at the state               Basis.rows
    f_k          the payoff, projected on the basis   Basis.project
    A_k          the generator less the rate, too     Basis.generator
    exp(t A_k)   applied for many times at once       Propagator

`approximate` gives the coefficients `exp(t A_k) f_k`, and `Approximation.at` takes their product with `b(x)`.

Derivatives are in forward mode. Arrays lead with a *tangent*: 0 is the value, and any others are its derivatives.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import Breakdown
from .bases import Basis, Gains, WhitenedGains
from .generator import tangent_of
from .matrices import product
from .periods import PeriodGenerators
from .problem import Problem
from .rounds import Round
from .splitting import propagated_by_splitting
from .stationary import averaged

MAX_COEFFICIENTS = 50_000_000
# Basis values for this many states times functions fit in the processor's cache.
_CACHED_VALUES = 48_000
# Fewer states at a time would cost more in calls than the cache saves.
_FEWEST_STATES = 64


@dataclass
class Approximation:
    """`coefficients` has axes (tangent, basis function, time, chain state, column)."""

    basis: Basis
    coefficients: Array
    payoffs: Array | None = None  # the coefficients at time 0, with axes (basis function, chain state and column)
    # For each column, the error from cutting the domain, which other orders may share.
    truncation_error: Array | float = 0.0
    # For each column, the size of the values on the way, if that is larger than the coefficients now show.
    magnitude: Array | float = 0.0
    # For each column, an error that the exponential may have left in every coefficient.
    krylov_error: Array | None = None
    # After an induction that keeps them, the gains of each round's choices, whose kinks are the exercise boundary.
    exercises: Sequence[tuple[Round, Gains | WhitenedGains]] = ()

    def at(self, points: Array, tangent: int = 0, slope: int | None = None) -> Array:
        """Return `<coefficients, b(x)>` at `points` (n, factors), with axes (point, time, chain state, column).

        With `slope`, it is the derivative along that factor.
        """
        coefficients = self.coefficients[tangent]
        flat = coefficients.reshape(len(coefficients), -1)
        values = np.empty((len(points), flat.shape[1]))
        height = max(_CACHED_VALUES // len(flat), _FEWEST_STATES)
        for first in range(0, len(points), height):
            block = slice(first, first + height)
            product(self.basis.rows(points[block], slope), flat, out=values[block])
        return values.reshape(len(points), *coefficients.shape[1:])


def approximate(problem: Problem, basis: Basis, directions: Array | None = None) -> Approximation:
    """Return `exp(t A_k) f_k` for each time, with a derivative along each row of `directions` (rows, parameters)."""
    variants = problem.variants(directions)
    return _propagate(variants, basis, _project(variants, basis))


def _project(variants: Sequence[Problem], basis: Basis) -> Array:
    """Return `f_k ⊗ chain payoffs`, with axes (tangent, basis function and chain state, column)."""
    columns = basis.project_all([payoff for variant in variants for payoff in variant.payoffs])
    projected = columns.reshape(basis.size, len(variants), -1).swapaxes(0, 1)
    tangents = np.array([projected[0].real, *map(tangent_of, projected[1:])], float)
    chain = variants[0].chain_payoffs
    with_chain = tangents[:, :, None, :, None] * chain[:, None, :]
    return with_chain.reshape(len(tangents), basis.size * len(chain), -1)


def _propagate(variants: Sequence[Problem], basis: Basis, payoffs: Array) -> Approximation:
    """Apply `exp(t A_k)` to `payoffs` (tangents, size, columns), for a problem and its bumped variants."""
    problem = variants[0]
    times = problem.times
    if payoffs.size * len(times) > MAX_COEFFICIENTS:
        raise Breakdown(
            f"order {basis.order} needs over {MAX_COEFFICIENTS:,} coefficients; ask for fewer times at once"
        )
    if problem.scaled_rate is not None:
        propagated, krylov_error = propagated_by_splitting(variants, basis, payoffs), 0.0
    elif len(problem.periods) == 1 and not problem.settling_periods:
        propagated, krylov_error = PeriodGenerators.of(variants, basis, 0).propagated(payoffs, times)
    else:
        propagated, krylov_error = _through_periods(variants, basis, payoffs)
    tangents, _, columns = payoffs.shape
    by_chain_state = propagated.reshape(tangents, basis.size, problem.chain_size, len(times), columns)
    coefficients = np.ascontiguousarray(by_chain_state.swapaxes(2, 3))
    approximation = Approximation(basis, coefficients, payoffs[0].reshape(basis.size, -1))
    if krylov_error:
        approximation.krylov_error = krylov_error * np.abs(payoffs[0]).max(axis=0)
    return approximation


def _through_periods(variants: Sequence[Problem], basis: Basis, payoffs: Array) -> tuple[Array, float]:
    """Carry the payoffs back through each period of a generator that changes with time, the last one first."""
    periods, times = variants[0].periods, variants[0].times
    result = np.repeat(payoffs[:, :, None], len(times), axis=2)
    krylov_errors = []
    for index in reversed(range(len(periods))):
        if index < variants[0].settling_periods:
            result = averaged([variant.periods[0] for variant in variants], basis, result)
            break
        begin = periods[index - 1].end if index else 0.0
        end = periods[index].end
        generators = PeriodGenerators.of(variants, basis, index)
        due_inside = (begin < times) & (times < end)
        if due_inside.any():
            result[:, :, due_inside], krylov_error = generators.propagated(payoffs, times[due_inside] - begin)
            krylov_errors.append(krylov_error)
        due_later = times >= end
        if due_later.any():
            carried = result[:, :, due_later]
            side_by_side = carried.reshape(*payoffs.shape[:2], -1)
            moved, krylov_error = generators.propagated(side_by_side, np.array([end - begin]))
            krylov_errors.append(krylov_error)
            result[:, :, due_later] = moved.reshape(carried.shape)
    return result, math.hypot(*krylov_errors)
