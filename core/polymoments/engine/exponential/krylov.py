"""The exponential of a stiff matrix on a block, by the shift-and-invert Krylov method, in the space of `(I - γA)⁻¹`.

See van den Eshof and Hochbruck, "Preconditioning Lanczos approximations to the matrix exponential" (2006).
The resolvent maps every stiff mode to near 0, so the size of that space does not grow with the stiffness.
The whole block counts as one vector, so its columns and tangents share one factorisation and one small exponential.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from types import ModuleType

import numpy as np

from ...arrays import EPS, TINY, Array
from ...errors import Breakdown
from .. import work
from ..generator import Generator
from ..problem import IMAGINARY_STEP
from .squaring import Squares

# γ is this share of the horizon.
_SHIFT_SHARE = 0.02
# The answer is read at these sizes of the space, until two agree to this share of the start. What is then left would be
# much the same at every order of a basis, and so not show. At the changes' rate, it must be under the last share.
_SIZES = (28, 36, 44, 54, 66, 82, 104, 128)
_AGREEMENT = 1000 * EPS
LEFT_OVER = 16 * EPS
# Changes below this share that no longer fall by the second factor are rounding, which a larger space does not cure.
_ROUNDING = 2e-12
_PROGRESS = 2
# An answer that grows to more than this many times its start has rounding far above `LEFT_OVER`. The spaces of two
# sizes can share that rounding to the last bit, and so agree on a wrong answer.
_MILD_GROWTH = 4
# Times under this share of the horizon may settle slowly. From this size on, they are left to a γ of their own.
_EARLY_SHARE = 0.1
_LONGEST_WAIT = 54
# Derivatives need fewer digits than values, and may change this many times more.
_DERIVATIVE_SLACK = 30
# They are carried at this weight. At full size, those in a small parameter swamp the values, which then lose digits.
_DERIVATIVE_WEIGHT = 2.0**-10
# The error is smooth in the log of time, so it is watched at about this many of the times.
_WATCHED_TIMES = 24
# The space holds at most this many entries, which is 400 MB.
_MOST_ENTRIES = 50_000_000

# In the units of `work`: the factorisation, for each cube of the size; a solve, for each entry and column, where
# reading the factors counts as so many columns more; each entry of the space, in one step; and the rest of a step.
_FACTORING_COST = 0.6
_SOLVING_COST = 2.5
_READING_COLUMNS = 3
_SPACE_COST = 25
_STEP_COST = 10 * work.CALL
_USUAL_STEPS = 56


def krylov_cost(size: int, tangents: int, columns: int) -> float:
    if _SIZES[-1] * size * tangents * columns > _MOST_ENTRIES:
        return np.inf
    return _FACTORING_COST * size**3 + _USUAL_STEPS * _step_cost(size, tangents, columns, _USUAL_STEPS // 2)


def _step_cost(size: int, tangents: int, columns: int, known: int) -> float:
    solves = _SOLVING_COST * size**2 * (tangents * columns + _READING_COLUMNS * min(tangents, 2))
    return solves + tangents * (_SPACE_COST * known * size * columns + _STEP_COST)


def by_krylov(generators: Sequence[Generator], start: Array, times: Array, negligible: float = 0.0) -> Array:
    """Return what `Propagator.apply` does, or raise `Breakdown` if that does not settle to rounding.

    negligible: a change that is small enough, as a share of the start, if that is above rounding.
    """
    sizes = np.abs(start).max(axis=(0, 1))
    if not sizes.any():
        return np.zeros((*start.shape[:2], len(times), len(sizes)))

    scaled = (start / np.maximum(sizes, TINY)).swapaxes(1, 2)  # so that a small column keeps its digits
    scaled[1:] *= _DERIVATIVE_WEIGHT
    evolved = np.empty((len(times), *scaled.shape))
    evolved[times == 0] = scaled
    pending = times > 0
    try:
        while pending.any():
            space = _Space(_Resolvent(generators, _SHIFT_SHARE * float(times[pending].max())), scaled)
            served = pending & (times >= _settle(space, _watched(times[pending]), negligible))
            evolved[served] = space.combined(space.weights(times[served]))
            pending &= ~served
    except np.linalg.LinAlgError:
        raise Breakdown(f"the matrix, of size {start.shape[1]}, has no resolvent") from None
    evolved[:, 1:] /= _DERIVATIVE_WEIGHT
    return evolved.transpose(1, 3, 0, 2) * sizes


def _blas() -> ModuleType:
    """Return scipy's BLAS, which factorises. With numpy's too, their idle threads would spin against each other."""
    from scipy.linalg import blas

    return blas


class _Resolvent:
    """`(I - shift A)⁻¹` and its derivatives, on blocks with the axes (tangent, column, size)."""

    def __init__(self, generators: Sequence[Generator], shift: float) -> None:
        from scipy.linalg import lapack

        size = generators[0].size
        work.spend(_FACTORING_COST * size**3)
        self.shift = shift
        self._derivatives = [bumped.derivative() for bumped in generators[1:]]
        matrix = np.multiply(generators[0].dense(), -shift, order="F")
        matrix[np.diag_indices(size)] += 1
        # The transpose would save a copy, but must not be used. On a basis of powers the matrix is nearly upper
        # triangular, and pivoting in its transpose mixes high powers into low ones, which loses up to 12 digits.
        self._factors, self._pivots, _ = lapack.dgetrf(matrix, overwrite_a=True)
        self._solver = lapack.dgetrs

    def __call__(self, block: Array) -> Array:
        images = block.copy()
        self._solve(images[0])
        for tangent, derivative in enumerate(self._derivatives, start=1):
            images[tangent] += (derivative @ images[0].T).T * (_DERIVATIVE_WEIGHT * self.shift / IMAGINARY_STEP)
        if len(images) > 1:
            self._solve(images[1:].reshape(-1, images.shape[2]))
        return images

    def _solve(self, rows: Array) -> None:
        solved, _ = self._solver(self._factors, self._pivots, rows.T)
        rows[...] = solved.T


class _Space:
    """Arnoldi's process. `_small` is the resolvent in the orthonormal `_vectors`, of which `size` are in use."""

    def __init__(self, resolvent: _Resolvent, start: Array) -> None:
        self._resolvent = resolvent
        self.shape = start.shape
        self._length = float(np.sqrt(np.square(start).sum()))
        self._vectors = np.empty((_SIZES[-1] + 1, start.size))
        self._vectors[0] = start.ravel() / self._length
        self._small = np.zeros((len(self._vectors), len(self._vectors)))
        self.size = 0
        self.is_closed = False

    def grow_to(self, size: int) -> None:
        blas = _blas()
        tangents, columns, rows = self.shape
        while self.size < size and not self.is_closed:
            self.size += 1
            work.spend(_step_cost(rows, tangents, columns, self.size))
            known = self._vectors[: self.size]
            image = self._resolvent(known[-1].reshape(self.shape)).ravel()
            for _ in range(2):  # once leaves too much behind
                shares = blas.dgemv(1.0, known.T, image, trans=1)
                image -= blas.dgemv(1.0, known.T, shares)
                self._small[: self.size, self.size - 1] += shares
            left_over = blas.dnrm2(image)
            self._small[self.size, self.size - 1] = left_over
            self._vectors[self.size] = image / left_over
            self.is_closed = left_over <= EPS

    def weights(self, times: Array) -> Array:
        """Return the weights of the Krylov vectors at each time, with shape (times, size)."""
        identity = np.eye(self.size)
        generator = (identity - np.linalg.inv(self._small[: self.size, : self.size])) / self._resolvent.shift
        squares = Squares(generator, min(filter(None, times.tolist())), times.max(), len(times), None)
        return self._length * squares.apply(identity[:, :1], times)[..., 0].T

    def combined(self, weights: Array) -> Array:
        """Return a block for each row of weights."""
        return _blas().dgemm(1.0, self._vectors[: self.size].T, weights.T).T.reshape(len(weights), *self.shape)


def _settle(space: _Space, times: Array, negligible: float) -> float:
    """Grow the space until the answer has settled from some time on, and give that time."""
    first_late = int(times.searchsorted(_EARLY_SHARE * times[-1]))
    before = np.full(len(times), np.inf)
    for changes, growth in _changes(space, times):
        late_change = changes[first_late:].max()
        if _is_lost_in_rounding(late_change, growth):
            raise Breakdown(f"the exponential of the matrix, of size {space.shape[2]}, grows too much for its rounding")
        if changes.max() < negligible or _has_settled(before.max(), changes.max(), growth):
            return times.item(0)
        if space.size >= _LONGEST_WAIT and _has_settled(before[first_late:].max(), late_change, growth):
            return times.item(first_late)
        before = changes
    raise Breakdown(f"the matrix, of size {space.shape[2]}, is too far from normal to exponentiate in time")


def _is_lost_in_rounding(change: float, growth: float) -> bool:
    """Return whether an answer has grown so much that its changes can no longer show it to be right."""
    if growth <= _MILD_GROWTH:
        return False
    least_rounding = EPS * growth
    is_shared = change < least_rounding  # only two spaces with the same rounding can agree so closely
    return is_shared or least_rounding > _ROUNDING


def _has_settled(change_before: float, change: float, growth: float) -> bool:
    is_rounding = change_before / _PROGRESS < change <= _ROUNDING
    if growth > _MILD_GROWTH:  # a sudden fall may be shared rounding, so only two small changes count
        return is_rounding
    if change <= LEFT_OVER:
        return True
    if change_before == np.inf:  # one change shows no rate
        return False
    leaves_little = change <= _AGREEMENT and change**2 <= LEFT_OVER * change_before
    return is_rounding or leaves_little


def _changes(space: _Space, times: Array) -> Iterator[tuple[Array, float]]:
    """Grow the space to each of `_SIZES`, and yield the largest change at each time, and the growth of the answer.

    The growth is the answer's largest entry over that of the start.
    """
    previous = np.zeros((len(times), 0))
    for size in _SIZES:
        space.grow_to(size)
        weights = space.weights(times)
        moves = weights.copy()
        moves[:, : previous.shape[1]] -= previous
        by_tangent = np.abs(space.combined(moves)).max(axis=(2, 3))
        by_tangent[:, 1:] /= _DERIVATIVE_SLACK * _DERIVATIVE_WEIGHT
        if space.is_closed:  # no larger space exists
            changes = np.zeros(len(times))
        elif previous.size:
            changes = by_tangent.max(axis=1)
        else:  # the first size has nothing to agree with, however little is left of the start
            changes = np.full(len(times), np.inf)
        largest = np.abs(space.combined(weights)).max(axis=(1, 2, 3))
        # An answer that has not settled may overshoot, so what is still changing does not count as growth.
        yield changes, float((largest - changes).max())
        previous = weights


def _watched(times: Array) -> Array:
    """Return some of the times in order, the first and the last among them."""
    distinct = np.unique(times)
    targets = np.geomspace(distinct[0], distinct[-1], _WATCHED_TIMES)
    return distinct[np.unique(distinct[:-1].searchsorted(targets))]
