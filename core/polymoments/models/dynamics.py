"""From drift, loadings and correlation to the coefficients of the generator."""

from __future__ import annotations

import functools
import itertools
from typing import NamedTuple

from ..expressions import Expression, Tree, compiled, parse, plus, times


class Dynamics(NamedTuple):
    """`terms` pairs each coefficient with the axes of its derivative. `killing` is minus the rate."""

    names: tuple[str, ...]
    terms: tuple[tuple[Expression, tuple[int, ...]], ...]
    killing: Expression | None


@functools.lru_cache(maxsize=256)
def dynamics(
    names: tuple[str, ...],
    drift: tuple[Tree, ...],
    loadings: tuple[tuple[Tree, ...], ...],
    correlation: tuple[tuple[Tree, ...], ...] | None,
    rate: Tree,
) -> Dynamics:
    noises = range(len(loadings[0]))
    correlation = correlation or tuple(tuple(float(k == m) for m in noises) for k in noises)
    terms: list[tuple[Tree, tuple[int, ...]]] = [(tree, (axis,)) for axis, tree in enumerate(drift)]
    for i, j in itertools.combinations_with_replacement(range(len(names)), 2):
        pairs = itertools.product(noises, noises)
        weight = 0.5 if i == j else 1.0
        covariance = plus(*(times(weight, correlation[k][m], loadings[i][k], loadings[j][m]) for k, m in pairs))
        if i == j or covariance != 0.0:
            terms.append((covariance, (i, j)))
    return Dynamics(names, tuple((compiled(tree, names), axes) for tree, axes in terms), killing_at(rate, names))


def killing_at(rate: Tree, names: tuple[str, ...]) -> Expression | None:
    return None if rate == 0.0 else compiled(("*", -1.0, rate), names)


def own_noise(diffusions: list[Tree]) -> tuple[tuple[Tree, ...], ...]:
    """Loadings that give each state a Brownian motion of its own."""
    axes = range(len(diffusions))
    return tuple(tuple(tree if axis == other else 0.0 for other in axes) for axis, tree in enumerate(diffusions))


def one_factor(name: str, drift: str, diffusion: str, rate: str) -> Dynamics:
    """The dynamics of a built-in model."""
    known = (name, "speed", "mean", "log_mean", "vol", "shift", "alpha")
    drift_tree, diffusion_tree, rate_tree = (parse("template", text, known) for text in (drift, diffusion, rate))
    return dynamics((name,), (drift_tree,), ((diffusion_tree,),), None, rate_tree)
