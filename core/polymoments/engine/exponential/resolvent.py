"""The action of the exponential of a stiff matrix on a few columns, from the Krylov space of `(I - γA)⁻¹`.

The resolvent maps every stiff mode to near 0, so the size of that space does not grow with the stiffness.
"""

from __future__ import annotations

import numpy as np

from ...arrays import EPS, Array
from ...errors import Breakdown
from .. import work
from .squaring import by_squaring

# γ is this share of the horizon.
_SHIFT_SHARE = 0.03
# The answer is read at these sizes of the space, until two agree to this share of the start.
_SIZES = (32, 48, 64, 80, 104, 128)
_AGREEMENT = 1000 * EPS
# Changes below this share that no longer fall by the second factor are rounding, which a larger space does not cure.
_ROUNDING = 2e-12
_PROGRESS = 4
# In the units of `work`: an inverse, for each cube of the size; a product with one column, for each entry; and
# what one column usually takes, in such products and in small exponentials.
_INVERSE_COST = 1.5
_ENTRY_COST = 10
_USUAL_STEPS = 80
_SMALL_EXPONENTIALS = 1e9


def resolvent_cost(size: int, columns: int) -> float:
    return _INVERSE_COST * size**3 + columns * (_USUAL_STEPS * _ENTRY_COST * size**2 + _SMALL_EXPONENTIALS)


def by_resolvent(matrix: Array, start: Array, times: Array) -> Array:
    """Map `start` (size, columns) to (size, times, columns). Raises `Breakdown` unless that settles to rounding."""
    work.spend(_INVERSE_COST * len(matrix) ** 3)
    shift = _SHIFT_SHARE * float(times.max())
    result = np.zeros((len(start), len(times), start.shape[1]))
    try:
        resolvent = np.linalg.inv(np.eye(len(matrix)) - shift * matrix)
        for column in np.flatnonzero(start.any(axis=0)):
            result[:, :, column] = _one_column(resolvent, shift, start[:, column], times)
    except np.linalg.LinAlgError:
        raise Breakdown(f"the matrix, of size {len(matrix)}, has no resolvent") from None
    return result


def _one_column(resolvent: Array, shift: float, start: Array, times: Array) -> Array:
    """Arnoldi's process. `small` is the resolvent in the orthonormal `vectors`."""
    length = np.linalg.norm(start)
    vectors = np.empty((_SIZES[-1] + 1, len(start)))
    vectors[0] = start / length
    small = np.zeros((len(vectors), len(vectors)))
    previous = np.zeros((0, len(times)))
    last_change = np.inf
    for size in range(1, len(vectors)):
        work.spend(_ENTRY_COST * (resolvent.size + 4 * size * len(start)))
        known = vectors[:size]
        image = resolvent @ known[-1]
        for _ in range(2):  # once leaves too much behind
            shares = known @ image
            image -= shares @ known
            small[:size, size - 1] += shares
        small[size, size - 1] = left_over = np.linalg.norm(image)
        vectors[size] = image / left_over

        closed = left_over <= EPS
        if closed or size in _SIZES:
            generator = (np.eye(size) - np.linalg.inv(small[:size, :size])) / shift
            weights = length * by_squaring(generator, np.eye(size, 1), times)[..., 0]
            moved = known.T @ (weights - np.pad(previous, ((0, size - len(previous)), (0, 0))))
            change = np.abs(moved).max() / np.abs(start).max() if len(previous) else np.inf
            if closed or change <= _AGREEMENT or last_change / _PROGRESS < change <= _ROUNDING:
                return known.T @ weights
            previous, last_change = weights, change
    raise Breakdown(f"the matrix, of size {len(start)}, is too far from normal to exponentiate in time")
