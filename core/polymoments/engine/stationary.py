"""The limit of `exp(t A_k)` for the factors alone, which replaces a function by its mean under their stationary law.

That law is the left null vector of `A_k`: the weights on the coefficients that the generator leaves as they are.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import TINY, Array
from ..errors import Breakdown
from . import work
from .bases import Basis
from .generator import require_finite, tangent_of
from .problem import Function, Period

# The null vector takes a dense factorisation, whose matrix fills 128 MB at this size.
_LARGEST_BASIS = 4000


def averaged(periods: Sequence[Period], basis: Basis, values: Array) -> Array:
    """Return constant functions, at the stationary means of `values` (tangent, basis function and chain state, ...).

    periods: the factors' generator, and then its bumped copy for each further tangent.
    """
    one = basis.project(Function.constant(1.0)).real
    by_function = values.reshape(len(values), basis.size, -1)
    means = _stationary_weights(periods[0], basis, one).real @ by_function
    for tangent, period in enumerate(periods):
        if period.is_bumped:
            means[tangent] += tangent_of(_stationary_weights(period, basis, one)) @ by_function[0]
    return (one[:, None] * means[:, None]).reshape(values.shape)


def _stationary_weights(period: Period, basis: Basis, one: Array) -> Array:
    """Return the w with `w A_k = 0` and `w one = 1`. Adding `one one'` to `A_k` makes those one regular system."""
    if basis.size > _LARGEST_BASIS:
        raise Breakdown(f"the stationary law takes at most {_LARGEST_BASIS:,} basis functions")
    work.spend(basis.size**3 // 3)
    matrix = basis.generator([term for term in period.terms if term.axes], 1).dense()
    size = require_finite(np.abs(matrix.real).max()) + TINY
    direction = one / (one @ one)
    try:
        return np.linalg.solve((matrix / size + np.outer(one, direction)).T, direction)
    except np.linalg.LinAlgError:
        raise Breakdown("the factors have more than one stationary law") from None
