"""One pass through the method: basis, matrix, exponential, evaluation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .bases import Basis
from .exponential import evolve
from .operator import product, tangent_of
from .problem import Array, Breakdown, Problem

MAX_COEFFICIENTS = 50_000_000
# Basis values for this many states times functions fit in the processor's cache.
_BLOCK = 48_000


@dataclass
class Approximation:
    """`coefficients` has axes (layer, basis function, time, chain state, column).

    Layer 0 is the value, and the rest are its derivatives in the parameters.
    """

    basis: Basis
    coefficients: Array
    payoffs: Array | None = None  # the coefficients at time 0, with axes (basis function, chain state and column)

    def at(self, points: Array, layer: int = 0, slope: int | None = None) -> Array:
        """Values at `points` (n, factors), with axes (point, time, chain state, column)."""
        coefficients = self.coefficients[layer]
        flat = coefficients.reshape(len(coefficients), -1)
        height = max(_BLOCK // len(flat), 64)
        values = np.empty((len(points), flat.shape[1]))
        for first in range(0, len(points), height):
            block = slice(first, first + height)
            product(self.basis.rows(points[block], slope), flat, values[block])
        return values.reshape(len(points), *coefficients.shape[1:])


def approximate(problem: Problem, basis: Basis, directions: Array | None = None) -> Approximation:
    """Project the payoffs and carry them back from each time to 0, with a derivative along each direction."""
    variants = problem.variants(directions)
    payoffs = [np.array([basis.project(payoff) for payoff in variant.payoffs]).T for variant in variants]
    layers = np.array([payoffs[0], *map(tangent_of, payoffs[1:])], float)
    chain = problem.chain_payoffs
    start = (layers[:, :, None, :, None] * chain[:, None, :]).reshape(len(layers), len(basis.indices) * len(chain), -1)
    return propagate(variants, basis, start)


def propagate(variants: Sequence[Problem], basis: Basis, start: Array) -> Approximation:
    """Carry `start` (layers, size, columns) back through the periods, the last one first."""
    periods, times, chain_size = variants[0].periods, variants[0].times, len(variants[0].chain_payoffs)
    if start.size * len(times) > MAX_COEFFICIENTS:
        raise Breakdown(
            f"order {basis.order} needs over {MAX_COEFFICIENTS:,} coefficients; ask for fewer times at once"
        )
    if len(periods) == 1:
        result = evolve([basis.operator(variant.periods[0].terms, chain_size) for variant in variants], start, times)
    else:
        result = np.repeat(start[:, :, None], len(times), axis=2)
        for index in reversed(range(len(periods))):
            begin, end = periods[index - 1].end if index else 0.0, periods[index].end
            operators = [basis.operator(variant.periods[index].terms, chain_size) for variant in variants]
            inside, later = (begin < times) & (times < end), times >= end
            if inside.any():
                result[:, :, inside] = evolve(operators, start, times[inside] - begin)
            if later.any():
                carried = result[:, :, later]
                moved = evolve(operators, carried.reshape(*start.shape[:2], -1), np.array([end - begin]))
                result[:, :, later] = moved.reshape(carried.shape)
    split = result.reshape(len(start), -1, chain_size, len(times), start.shape[2])
    return Approximation(basis, np.ascontiguousarray(split.swapaxes(2, 3)), start[0].reshape(split.shape[1], -1))
