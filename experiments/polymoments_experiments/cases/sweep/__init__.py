"""Seeded random calls to everything that returns an `.error`, each with an independent truth."""

from __future__ import annotations

from collections.abc import Callable

from . import credit, options, payoffs, two_factors
from .bonds import RANGES, random_case
from .draws import Call, Draws

# The kinds take turns. The dear ones come round once, and the others as often as the number says.
# Stored gate runs depend on what each index draws, so further kinds need turns and a stream of their own.
_KINDS: dict[str, tuple[Callable[[Draws], Call], int]] = {
    "smooth payoffs": (payoffs.smooth, 2),
    "kinked payoffs": (payoffs.kinked, 4),
    "Python functions": (payoffs.python_function, 1),
    "many states": (payoffs.many_states, 1),
    "solve": (payoffs.solved, 1),
    "central moments": (payoffs.central_moments, 1),
    "cumulants": (payoffs.cumulants, 1),
    "a fixed order": (payoffs.fixed_order, 1),
    "piecewise and fitted bonds": (options.bonds, 2),
    "bond options": (options.plain, 4),
    "piecewise and fitted options": (options.fitted, 3),
    "Black-Karasinski swaptions": (options.lognormal, 1),
    "default probabilities": (credit.default_probability, 1),
    "risky bonds": (credit.risky_bond, 1),
    "credit spreads": (credit.spread, 1),
    "CDS spreads": (credit.swap_spread, 2),
    "two-factor bonds": (two_factors.bonds, 1),
    "two-factor kinks": (two_factors.kinked, 1),
    "two-factor corners": (two_factors.corner, 1),
    "shadow rates": (two_factors.shadow, 1),
}
_TURNS = [kind for kind, (_, turns) in _KINDS.items() for _ in range(turns)]
CALLS_IN_A_ROUND = len(_TURNS)


def random_call(seed: int, index: int) -> Call:
    kind = _TURNS[index % len(_TURNS)]
    draw, _ = _KINDS[kind]
    return draw(Draws(seed, index, stream=1)).named(f"call {index}", kind)


__all__ = ["CALLS_IN_A_ROUND", "RANGES", "Call", "random_call", "random_case"]
