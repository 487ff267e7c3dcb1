"""Default and interest as one process: an intensity as a chain of two states, and a second factor for the short rate.

A chain pays at the moment of default, and so cannot leave a fitted shift to the discount factors of dated cash. Each
fit becomes a parameter instead, which is NaN until the solver has given it values in time. The new names have spaces,
which no user's name has.
"""

from __future__ import annotations

import math

import numpy as np

from ..expressions import Expression, Tree, compiled, names_in, plus, substitute, times
from .chain import Chain
from .coefficients import Coefficient, killing_at
from .dynamics import ALPHA, Dynamics
from .states import StateSpace

TWO_STATES = ("alive", "default")
_DEFAULTING = np.array([[-1.0, 1.0], [0.0, 0.0]])
_FITTED_INTENSITY, _FITTED_RATE = "fitted intensity", "fitted rate"
_OF_THE_RATE = "rate's {}"


def as_a_chain(intensity: Dynamics) -> Dynamics:
    """Return an intensity's process as a chain from life to default, with no discounting."""
    rate, fits = _rate_of(intensity, _FITTED_INTENSITY)
    weight = compiled(rate, intensity.space.variables)
    chain = Chain(TWO_STATES, ("intensity",), (weight,), (_DEFAULTING,), may_be_negative=True)
    params = {**intensity.params, **dict.fromkeys(fits, math.nan)}
    return intensity.undiscounted()._replace(params=params, chain=chain, is_intensity=False, fits=fits)


def with_rates(credit: Dynamics, rates: Dynamics, correlation: float) -> Dynamics:
    """Return a chain on one factor, discounted by the one-factor model `rates`, whose factor comes second.

    The joint process has only the engine's variables for its states. `correlation` is that of the two factors' moves.
    """
    variables = (*credit.space.variables, _OF_THE_RATE.format(*rates.space.variables))

    def of_credit(expression: Expression) -> Expression:
        return compiled(expression.tree, variables)

    def renamed(tree: Tree) -> Tree:
        return substitute(tree, {name: _OF_THE_RATE.format(name) for name in names_in(tree) - {_FITTED_RATE}})

    drift, half_variance = (own.expression.tree for own in credit.coefficients)
    rate_drift, rate_half_variance = (renamed(own.expression.tree) for own in rates.coefficients)
    trees: dict[tuple[int, ...], Tree] = {(0,): drift, (1,): rate_drift, (0, 0): half_variance}
    if correlation:
        trees[0, 1] = times(2 * correlation, ("sqrt", half_variance), ("sqrt", rate_half_variance))
    trees[1, 1] = rate_half_variance

    rate, fits = _rate_of(rates, _FITTED_RATE)
    params = {_OF_THE_RATE.format(name): value for name, value in rates.params.items()}
    assert credit.chain is not None
    return Dynamics(
        StateSpace(variables, variables, credit.space.domain + rates.space.domain),
        {**credit.params, **params, **dict.fromkeys(fits, math.nan)},
        tuple(Coefficient(compiled(tree, variables), axes) for axes, tree in trees.items()),
        killing_at(renamed(rate), variables),
        chain=credit.chain.rewritten(of_credit),
        fits={**credit.fits, **fits},
        riskless=rates.fitted_curve,
    )


def discounted_by_default(dynamics: Dynamics, with_interest: bool) -> Dynamics:
    """Return the factors of a chain that stops at default, whose short rate is the live states' mean default rate."""
    assert dynamics.chain is not None
    live = dynamics.live
    rate: Tree = times(-1.0, dynamics.killing.tree) if with_interest and dynamics.killing else 0.0
    for weight, matrix in zip(dynamics.chain.weights, dynamics.chain.matrices, strict=True):
        defaults = float(matrix[live][:, ~live].sum(axis=1).mean())
        rate = plus(rate, times(defaults, weight.tree))
    factors = dynamics._replace(chain=None, stopped=None)
    return factors.discounted_at(compiled(rate, dynamics.space.variables))


def _rate_of(dynamics: Dynamics, name: str) -> tuple[Tree, dict[str, Dynamics]]:
    """Return the short rate's formula, in which `name` stands for any fitted shift or scale, and that fit by name."""
    rate = times(-1.0, dynamics.killing.tree) if dynamics.killing else 0.0
    if dynamics.shift is not None:
        return plus(rate, name), {name: dynamics}
    if dynamics.scale is not None:
        return substitute(rate, {ALPHA: name}), {name: dynamics}
    return rate, {}
