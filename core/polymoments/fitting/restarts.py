"""New starts for a search that has stopped where no slope can lead it on. Each is `x` itself if there is none."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..models import Unknowns

# The residuals in basis points and their derivatives, or None if the model cannot be priced.
Evaluate = Callable[[Array], tuple[Array, Array] | None]

# A vol near 0 has no slope, wherever its optimum is. It is moved to each of these sizes in turn, until some quote
# moves by the number of basis points beside it.
_UNSTICKING = ((2e-3, 1.0), (8e-3, 1.0), (3e-2, 1.0), (0.1, 0.02))
# Parameters that have fallen and risen by this factor are mirrored, and brought back by as much.
_MIRROR_STEP = 5


def unstuck(x: Array, unknowns: Unknowns, evaluate: Evaluate) -> Array:
    """Move any entries that are near 0 with next to no effect there, and have one further out."""
    found = evaluate(x)
    if found is None:
        return x
    residuals, jacobian = found
    first_size, first_effect = _UNSTICKING[0]
    stuck = unknowns.near_zero(x) & (np.abs(jacobian).max(axis=0) * first_size < first_effect)
    for index in np.flatnonzero(stuck):
        for size, effect in _UNSTICKING:
            trial = x.copy()
            trial[index] = np.clip(size, unknowns.low[index], unknowns.high[index])
            found = evaluate(trial)
            if found is not None and np.abs(found[0] - residuals).max() > effect:
                x, residuals = trial, found[0]
                break
    return x


def mirrored(x: Array, unknowns: Unknowns, evaluate: Evaluate) -> Array:
    """Return a start across 0 for a speed that shrinks as its mean grows, which only their product could cross."""
    has_shrunk = (np.abs(unknowns.start) > _MIRROR_STEP * np.abs(x)) & (unknowns.low < 0)
    has_grown = np.abs(x) > _MIRROR_STEP * unknowns.sizes(unknowns.start)
    if not (has_shrunk.any() and has_grown.any()):
        return x
    trial = x * np.select([has_shrunk, has_grown], [-_MIRROR_STEP, -1 / _MIRROR_STEP], 1.0)
    trial = trial.clip(unknowns.low, unknowns.high)
    return x if evaluate(trial) is None else trial
