"""The exponential of a dense matrix, by scaling and squaring.

The squares are kept as `exp(hA) - I`. Slow modes would be lost beside the identity otherwise, which puts a floor of
eps * norm * t under `scipy.linalg.expm`.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import Breakdown
from .. import work
from ..generator import require_finite
from ..matrices import UNTHREADED, product
from ..strips import LEAST_FOR_STRIPS, banded_product
from .taylor import DEGREE_8, DEGREE_16, Multiply, Polynomial

# `exp(hA)` for some step h, and whether the identity has been taken from it.
Square = tuple[Array, bool]

# After N steps of the polynomial of degree 8, a mode that decays is off by at most 0.14 / N**8, however stiff it is.
# That is far below rounding from this many steps on, for as long as the polynomial is stable, which is up to 3.39.
_MANY_STEPS, _STABLE_NORM = 200, 3.2
# Going once through an array costs this much work for each entry, beside the products.
_PASS_COST = 60
# Keeps the step finite for a matrix of zeros.
_FEWEST_STEPS = 1e-9
# This many steps fit a signed 64-bit integer.
MOST_IN_64_BITS = 2.0**62
# An induction counts its steps in integers of any size. Heavy tails need more than 64 bits, and this bounds the work.
_MOST_IN_AN_INDUCTION = 2.0**72
# Modes count as decayed once less than this is left of them.
_DECAYED = 0.1
# A term of the Taylor series this small is left out.
_NEGLIGIBLE_TERM = 1e-18
# A product with a thin block waits on memory, and costs as much as this many columns more.
THIN_COLUMNS = 8
# An entry this small is lost in rounding, even where it multiplies a value 100,000 times as large as its neighbours do.
NEGLIGIBLE_ENTRY = 1e-21


class _Expansion(NamedTuple):
    """Times as whole steps and remainders, with an entry for each time and column.

    weights: those of Horner's rule for the remainders.
    digits: by each binary digit that is set in any whole number of steps, where it is, or None if it is in all.
    """

    weights: list[Array]
    digits: dict[int, Array | None]


class Squares:
    """`exp(t A)`, with each time written in binary and served by the squares that its digits call for.

    matrix: A, which may have a first axis for tangents.
    usual, longest: a time whose multiples are to take whole steps, and the longest time of all.
    columns: about how many a block has, for all its times.
    row_sums: the exact sums of the rows of A, if they are known.
    shortest: the shortest time of all, if A is on a grid whose errors are judged beside its largest values. Stiff
        modes then only have to decay, which takes fewer products than following them exactly.

    The first square is the exponential of `small`, which is A times `step`.
    """

    def __init__(
        self, matrix: Array, usual: float, longest: float, columns: int, row_sums: Array | None, shortest: float = 0.0
    ) -> None:
        value = _value_part(matrix)
        norm = require_finite(math.sqrt(np.einsum("ij,ij", value, value)))
        if shortest:
            self._polynomial = DEGREE_8
            self._step_norm = _norm_for_decay(value, norm, shortest)
            most_steps = _MOST_IN_AN_INDUCTION
        else:
            self._polynomial = DEGREE_16
            self._step_norm = DEGREE_16.norm
            most_steps = MOST_IN_64_BITS
        self.step = _step(usual, norm / self._step_norm)
        if not longest / self.step < most_steps:
            raise Breakdown("the matrix is too stiff for this horizon")
        self.small = matrix * self.step
        self.tangents = len(matrix) if matrix.ndim == 3 else 1
        self.products = 2 * self.tangents - 1  # in a squaring: the value's, and two for each derivative
        self._multiply = _multiplication(matrix, columns)
        if shortest and matrix.ndim == 2 and len(matrix) >= LEAST_FOR_STRIPS:
            # What is left out of the first square is left out of every step.
            self._multiply = functools.partial(banded_product, negligible=NEGLIGIBLE_ENTRY * self.step / longest)
        self._row_sums = None if row_sums is None else row_sums * self.step

    def apply(self, start: Array, times: Array) -> Array:
        """Map (..., size, columns) to (..., size, times, columns)."""
        columns = start.shape[-1]
        weights, digits = _expansion(times.tobytes(), columns, self.step, self._step_norm)
        work.spend((len(weights) + len(digits)) * (work.CALL + self.small.size * (columns * len(times) + THIN_COLUMNS)))
        multiply = self._multiply

        block = initial = start[..., None, :].repeat(len(times), -2).reshape(*start.shape[:-1], -1)
        for weight in weights:
            block = multiply(self.small, block)
            block *= weight
            block += initial
        for bit, (square, lacks_identity) in self.first(max(digits, default=-1) + 1):
            if bit in digits:
                moved = multiply(square, block)
                if lacks_identity:
                    moved += block
                is_set = digits[bit]
                block = moved if is_set is None else np.where(is_set, moved, block)
        return block.reshape(*start.shape[:-1], len(times), columns)

    def first(self, count: int) -> Iterable[tuple[int, Square]]:
        """Return the first `count` squares, each with its number."""
        work.spend(self.products * _cost(self.small.shape[-1], self._polynomial.products + count))
        return zip(range(count), _squares(self.small, self._polynomial, self._multiply, self._row_sums), strict=False)

    def part_of_a_step(self, share: float) -> Square:
        """Return the exponential for a share of `step`, which may be negative."""
        work.spend(_cost(self.small.shape[-1], self._polynomial.products))
        sums = None if self._row_sums is None else share * self._row_sums
        return next(_squares(share * self.small, self._polynomial, self._multiply, sums))

    def joined(self, first: Square, second: Square) -> Square:
        """Return the exponential for the sum of two times."""
        (left, left_lacks), (right, right_lacks) = first, second
        work.spend(self.small.size * len(_value_part(left)))
        both = self._multiply(left, right)
        if left_lacks:
            both += right
        if right_lacks:
            both += left
        return both, left_lacks and right_lacks


def exponentials(matrices: Array, times: Array) -> Array:
    """Return the whole of `exp(time * matrix)` for a stack of small matrices, which share each call to numpy.

    `matrices` may have an axis for tangents before that of the stack.
    """
    scaled = matrices * times[:, None, None]
    has_tangents = matrices.ndim == 4
    values = scaled[0] if has_tangents else scaled.real
    norm = require_finite(math.sqrt(np.square(values).sum(axis=(1, 2)).max()))
    squarings = max(math.frexp(norm / DEGREE_16.norm)[1], 0)
    size = matrices.shape[-1]
    work.spend((2 * scaled.size - values.size) // size**2 * _cost(size, DEGREE_16.products + squarings))
    twice_identity = _twice_identity((len(matrices), size, size))[:, None] if has_tangents else 2 * np.eye(size)
    multiply = _product_rule_on_stacks if has_tangents else np.matmul
    powers = _less_identity(scaled * 0.5**squarings, DEGREE_16, multiply, twice_identity)
    return next(itertools.islice(powers, squarings, None)) + twice_identity / 2


def _less_identity(small: Array, polynomial: Polynomial, multiply: Multiply, twice_identity: Array) -> Iterator[Array]:
    """Yield `exp(small) - I`, then the same for twice `small`, and so on. Each is squared as the caller leaves it."""
    power = polynomial.expm1(small, multiply)
    while True:
        yield power
        power = multiply(power, power + twice_identity)


def _squares(small: Array, polynomial: Polynomial, multiply: Multiply, row_sums: Array | None) -> Iterator[Square]:
    """Yield the successive squares of `exp(small)`, in the form that keeps the most digits.

    In a stiff row, rounding acts as a false rate, which each squaring would double. So any exact `row_sums` are
    carried along, and each square's diagonal is corrected to meet them.
    """
    twice_identity = _twice_identity(small.shape)
    sums = None if row_sums is None else _first_row_sums(_value_part(small), polynomial, row_sums)
    ones = np.ones(small.shape[-1])
    for bit, power in enumerate(_less_identity(small, polynomial, multiply, twice_identity)):
        value = _value_part(power)
        if sums is not None:
            value.flat[:: len(value) + 1] += sums - value.dot(ones)
            sums = value.dot(sums) + 2 * sums
        if bit % 2 and _has_decayed(value):  # looking at every other square is often enough
            break
        yield power, True

    # Once every mode has decayed, it is the result that would be lost beside the identity.
    power = power + twice_identity / 2
    while True:
        yield power, False
        power = multiply(power, power)


def _first_row_sums(small: Array, polynomial: Polynomial, row_sums: Array) -> Array:
    """Return the row sums of `exp(small) - I` from those of `small`. They are smooth, so a few terms mostly do."""
    sums = term = row_sums
    negligible = _NEGLIGIBLE_TERM**2 * row_sums.dot(row_sums)
    for degree in range(2, polynomial.degree + 1):
        term = small.dot(term) / degree
        sums = sums + term
        if term.dot(term) <= negligible:
            break
    return sums


def _degree_for(norm: float) -> int:
    """Return the degree of the Taylor polynomial that is exact to rounding at this norm."""
    degree = 0
    next_term = norm
    while next_term > _NEGLIGIBLE_TERM:
        degree += 1
        next_term *= norm / (degree + 1)
    return degree


def _cost(size: int, products: int) -> float:
    return products * (size**3 + _PASS_COST * size**2 + work.CALL)


def _value_part(matrix: Array) -> Array:
    return matrix[0] if matrix.ndim == 3 else matrix


def _has_decayed(less_identity: Array) -> bool:
    """Return whether every mode has decayed. The corner entry is a quick first test, and the trace sums all modes."""
    if less_identity.item(0) >= _DECAYED - 1:
        return False
    return abs(sum(less_identity.diagonal().tolist()) + len(less_identity)) < _DECAYED


def _multiplication(matrix: Array, columns: int) -> Multiply:
    if matrix.ndim == 3:
        return _product_rule
    size = len(matrix)
    if size * size * max(size, columns) <= UNTHREADED:
        return np.ndarray.dot  # at this size, even the checks in `product` would show
    return product


def _product_rule(left: Array, right: Array, out: Array | None = None) -> Array:
    """Return the product of two matrices with tangents. Any tangents that `left` lacks are 0."""
    result = np.empty(right.shape) if out is None else out
    if left.shape[1] * right[0].size <= UNTHREADED:
        np.matmul(left[0], right, out=result)
        result[1 : len(left)] += left[1:] @ right[0]
        return result
    for tangent in range(len(right)):
        product(left[0], right[tangent], result[tangent])
    derivatives = left[1:].reshape(-1, left.shape[2])
    result[1 : len(left)] += product(derivatives, right[0]).reshape(-1, *right.shape[1:])
    return result


def _product_rule_on_stacks(left: Array, right: Array, out: Array | None = None) -> Array:
    result = np.matmul(left[0], right, out=out)
    result[1:] += left[1:] @ right[0]
    return result


def _norm_for_decay(matrix: Array, norm: float, shortest: float) -> float:
    """Return the norm that a step of degree 8 may have, so that modes which grow are exact and stiff ones decay."""
    ones = np.ones(len(matrix))
    growth = min(matrix.dot(ones).max(), ones.dot(matrix).max())  # the second is for a generator's transpose
    steps_a_year = max(_MANY_STEPS / shortest, growth / DEGREE_8.norm)
    return min(max(norm / steps_a_year, DEGREE_8.norm), _STABLE_NORM)


def _step(time: float, steps_a_year: float) -> float:
    """Return `time` over a power of two, so that its multiples are whole steps, and there are enough in a year."""
    mantissa, _ = math.frexp(time)
    _, halvings = math.frexp(mantissa * steps_a_year + _FEWEST_STEPS)
    return math.ldexp(mantissa, -halvings)


@functools.lru_cache(maxsize=16)
def _expansion(times: bytes, columns: int, step: float, step_norm: float) -> _Expansion:
    steps = np.frombuffer(times).repeat(columns) / step
    whole = np.rint(steps)
    remainders = steps - whole
    degree = _degree_for(float(np.abs(remainders).max()) * step_norm)
    weights = list(remainders / np.arange(degree, 0, -1)[:, None])

    counts = whole.astype(np.int64)
    in_any, in_all = int(np.bitwise_or.reduce(counts)), int(np.bitwise_and.reduce(counts))
    digits: dict[int, Array | None] = {}
    for bit in range(in_any.bit_length()):
        if in_any >> bit & 1:
            digits[bit] = None if in_all >> bit & 1 else (counts & (1 << bit)).astype(bool)
    return _Expansion(weights, digits)


@functools.lru_cache(maxsize=8)
def _twice_identity(shape: tuple[int, ...]) -> Array:
    tangents = np.zeros(shape)
    np.fill_diagonal(_value_part(tangents), 2.0)
    return tangents
