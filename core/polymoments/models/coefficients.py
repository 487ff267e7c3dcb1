"""From drift, loadings, correlation and rate to the coefficients of the generator."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from typing import NamedTuple

from ..expressions import Expression, Tree, compiled, plus, times

# What users write for a coefficient.
Formula = str | float
Matrix = tuple[tuple[Tree, ...], ...]


class Coefficient(NamedTuple):
    """What multiplies the derivative along `axes`: the engine's `Term`, before the parameters have values."""

    expression: Expression
    axes: tuple[int, ...]


@functools.lru_cache(maxsize=256)
def generator_of_factors(
    variables: tuple[str, ...],
    drift: tuple[Tree, ...],
    loadings: Matrix,
    correlation: Matrix | None = None,
) -> tuple[Coefficient, ...]:
    """Return the drift of each factor, and then the second derivatives."""
    noises = range(len(loadings[0]))
    if correlation is None:
        correlation = diagonal([1.0 for _ in noises])
    found = [Coefficient(compiled(tree, variables), (axis,)) for axis, tree in enumerate(drift)]
    for i, j in itertools.combinations_with_replacement(range(len(variables)), 2):
        weight = 0.5 if i == j else 1.0  # a mixed derivative is listed once, but occurs twice
        pairs = itertools.product(noises, noises)
        covariance = plus(*(times(weight, correlation[k][m], loadings[i][k], loadings[j][m]) for k, m in pairs))
        if i == j or covariance != 0.0:
            found.append(Coefficient(compiled(covariance, variables), (i, j)))
    return tuple(found)


def killing_at(rate: Tree, variables: tuple[str, ...]) -> Expression | None:
    """Return minus the rate, or None if there is no rate."""
    if rate == 0.0:
        return None
    return compiled(("*", -1.0, rate), variables)


def diagonal(trees: Sequence[Tree]) -> Matrix:
    """Return the loadings that give each state a Brownian motion of its own."""
    axes = range(len(trees))
    return tuple(tuple(trees[row] if row == column else 0.0 for column in axes) for row in axes)
