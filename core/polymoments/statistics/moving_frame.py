"""A one-factor process as the path that its drift alone would follow, plus an offset from that path.

From a state that is d standard deviations from where it will be, a central moment of degree n is a difference of
terms of size d^n, and rounding takes its digits. The offset starts at 0 and stays small, so nothing cancels in it.
"""

from __future__ import annotations

from ..arrays import WHOLE_LINE
from ..expressions import Expression, Tree, compiled, substitute
from ..models import Coefficient, Dynamics, StateSpace

# No state or parameter has a space in its name.
_PATH = "the drift's path"


def in_moving_frame(dynamics: Dynamics) -> Dynamics | None:
    """Return the process with the factors (offset, path), or None unless powers of those solve it.

    The offset keeps the state's name. A fitted shift is left out, since it weighs all paths alike.
    """
    (name,) = dynamics.space.names
    drift, variance = (coefficient.expression for coefficient in dynamics.coefficients)
    rate_degree = dynamics.killing.degree if dynamics.killing else 0
    if dynamics.space.variables != (name,) or drift.degree > 1 or variance.degree + rate_degree > 2:
        return None
    names = (name, _PATH)

    def at_state(expression: Expression) -> Tree:
        return substitute(expression.tree, {name: ("+", name, _PATH)})

    on_path = substitute(drift.tree, {name: _PATH})
    trees = {(0,): ("-", at_state(drift), on_path), (1,): on_path, (0, 0): at_state(variance), (1, 1): 0.0}
    coefficients = tuple(Coefficient(compiled(tree, names), axes) for axes, tree in trees.items())
    killing = compiled(at_state(dynamics.killing), names) if dynamics.killing else None
    return Dynamics(StateSpace(names, names, (WHOLE_LINE, WHOLE_LINE)), dynamics.params, coefficients, killing)
