"""The paper's matrix `A_k`, for those who want to look at it."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..accuracy import family
from ..arrays import Array
from ..errors import Breakdown
from ..models import Model
from ..solver import Settings, check_settings, usual_analysis

MAX_MATRIX = 5000
# Only that `order` is a whole number is checked at first. Its true limit depends on the basis.
_ANY_ORDER = 10**9


@np.errstate(all="ignore")
def generator_matrix(model: Model, order: int, *, basis: str = "taylor", center: ArrayLike | None = None) -> Array:
    """Return the dense matrix `A_k`, per year. Column j holds the projected generator applied to basis function j.

    "taylor" is in powers of `x - center`, and "section" in powers of `x`, by total degree; for
    Black-Karasinski `x` is `ln r`. With ratings, the rating index runs fastest. "hermite" and
    "chebyshev" are placed for a 30-year horizon, and `Piecewise` parameters take their first value.
    """
    order = checks.integer("order", order, 1, _ANY_ORDER)
    settings = check_settings(model, Settings().tol, order, basis, center)
    dynamics = model.dynamics._replace(scale=None)
    if dynamics.shift:
        raise ValueError("a shifted model has no generator of its own; pass model.base")
    if dynamics.chain_size > 1:  # as in migration_matrix
        dynamics = dynamics.undiscounted()
    analysis = usual_analysis(dynamics)
    try:
        functions = family(analysis, settings.basis, settings.center)(order)
        size = functions.size * dynamics.chain_size
        if size > MAX_MATRIX:
            raise ValueError(f"order={order} gives a matrix of size {size:,}; the limit is {MAX_MATRIX:,}")
        return functions.generator(analysis.problem.periods[0].terms, dynamics.chain_size).dense()
    except Breakdown as breakdown:
        raise ValueError(f"basis={basis!r} cannot be used: {breakdown}") from None
