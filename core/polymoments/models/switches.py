"""Copies of a model's dynamics in which parts of the generator are switched off for a time.

Each switch is a `Piecewise` parameter in the model's formulas, so the solver needs to know nothing of it. The
switches' names have spaces, which no user's parameter has, and no gradient is taken in them.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping

from ..arrays import Array
from ..expressions import Expression, Tree, compiled, substitute
from .dynamics import Dynamics
from .parameters import Piecewise

_HELD, _MIGRATING, _PACE = "held {}", "is migrating", "own pace"


def held_on(dynamics: Dynamics, ends: Array, points: Array) -> Dynamics:
    """Return the process whose rates are those at each of `points` until its time in `ends`, wherever it starts.

    The points are rows in the engine's variables, and the last holds for ever.
    """
    variables = dynamics.space.variables
    names = {variable: _HELD.format(variable) for variable in variables}
    paths = {names[variable]: Piecewise(ends[:-1], path) for variable, path in zip(variables, points.T, strict=True)}
    return _switched(dynamics, paths, lambda tree: 0.0, lambda tree: substitute(tree, names))


def idle_until(dynamics: Dynamics, time: float, pace: Piecewise | float = 1.0) -> Dynamics:
    """Return the process in which only the factors move before `time`. Their generator is multiplied by `pace`."""
    switches = {_MIGRATING: Piecewise([time], [0, 1]), _PACE: pace}
    return _switched(dynamics, switches, lambda tree: ("*", _PACE, tree), lambda tree: ("*", _MIGRATING, tree))


def delayed(dynamics: Dynamics, delay: float) -> Dynamics:
    """Return the process whose parameters change `delay` years later, if they change after its start."""
    params = dict(dynamics.params)
    for name, value in params.items():
        if isinstance(value, Piecewise):
            times = [time + delay if time > dynamics.start else time for time in value.times]
            params[name] = Piecewise(times, value.values)
    return dynamics._replace(params=params)


def _switched(
    dynamics: Dynamics,
    switches: Mapping[str, Piecewise | float],
    of_factors: Callable[[Tree], Tree],
    of_rates: Callable[[Tree], Tree],
) -> Dynamics:
    """Rewrite the factors' own coefficients in one way, and the short rate and rates of migration in another."""

    def rewritten(expression: Expression, change: Callable[[Tree], Tree]) -> Expression:
        return compiled(change(expression.tree), dynamics.space.variables)

    coefficients = [own._replace(expression=rewritten(own.expression, of_factors)) for own in dynamics.coefficients]
    return dynamics._replace(
        params={**dynamics.params, **switches},
        varied=dynamics.slots,
        coefficients=tuple(coefficients),
        killing=dynamics.killing and rewritten(dynamics.killing, of_rates),
        chain=dynamics.chain and dynamics.chain.rewritten(lambda weight: rewritten(weight, of_rates)),
    )
