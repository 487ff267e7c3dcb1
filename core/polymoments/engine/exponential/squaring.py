"""The exponential of a dense matrix, by scaling and squaring."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from ...arrays import Array
from ...errors import Breakdown
from .. import work
from ..matrices import UNTHREADED, product
from ..operator import require_finite

Multiply = Callable[..., Array]

# A Taylor polynomial of this degree is exact to rounding up to this norm.
_TAYLOR_DEGREE = 16
_TAYLOR_RADIUS = 0.8
_TAYLOR_WEIGHTS = 1 / np.cumprod(np.arange(1.0, _TAYLOR_DEGREE + 1)).reshape(4, 4)
_TAYLOR_PRODUCTS = 6
# Going once through an array costs this much work for each entry, beside the products.
_PASS_COST = 60
# Keeps the step finite for a matrix of zeros.
_SMALLEST_NORM = 1e-9
# The number of steps must fit a signed 64-bit integer.
_MAX_STEPS = 2.0**62
# Modes count as decayed once less than this is left of them.
_DECAYED = 0.1
# A term of the Taylor series this small is left out.
_NEGLIGIBLE_TERM = 1e-18
# A product with a thin block waits on memory, and costs as much as this many columns more.
_THIN_COLUMNS = 8
# Squares that are kept have at most this many entries between them, which is 480 MB.
_MOST_KEPT = 60_000_000


def propagators(matrices: Array, times: Array) -> Array:
    """The whole of `exp(time * matrix)` for a stack of small matrices, which share each call to numpy."""
    scaled = matrices * times[:, None, None]
    norms = np.sqrt(np.square(scaled.real).sum(axis=(1, 2)))
    require_finite(float(norms.sum()))
    squarings = np.maximum(np.frexp(norms / _TAYLOR_RADIUS)[1], 0)
    work.spend(_cost(matrices[0], 0, int(squarings.max()), 0) * len(matrices))

    # The stiffest come first, so that those which are still to be squared lie together.
    order = np.argsort(-squarings)
    squarings = squarings[order]
    powers = _expm1(scaled[order] * (0.5**squarings)[:, None, None], np.matmul)
    twice_identity = _twice_identity(matrices.shape[1:])
    is_squared = squarings > np.arange(squarings[0])[:, None]  # a row for each round
    for count in is_squared.sum(axis=1).tolist():
        powers[:count] = powers[:count] @ (powers[:count] + twice_identity)
    scaled[order] = powers + twice_identity / 2
    return scaled


def by_squaring(matrix: Array, start: Array, times: Array) -> Array:
    """Write each time in binary, and apply the squares that its digits call for.

    `matrix` (size, size) and `start` (size, columns) may both have layers. The squares are kept as
    `exp(hA) - I`. Slow modes would drown in the identity otherwise, which puts a floor of
    eps * norm * t under `scipy.linalg.expm`.
    """
    columns = start.shape[-1]
    multiply = _multiplication(matrix, columns * len(times))
    step = _step(_value_part(matrix), times)
    remainders, digits = _binary(times.tobytes(), columns, step)
    work.spend(_cost(matrix, columns * len(times), len(digits), len(remainders)))
    small = matrix * step

    # First what whole steps leave over of each time, by Horner's rule.
    initial = start[..., None, :].repeat(len(times), -2).reshape(*start.shape[:-1], -1)
    block = initial
    for weights in remainders:
        block = multiply(small, block)
        block *= weights
        block += initial

    power = _expm1(small, multiply)
    twice_identity = _twice_identity(matrix.shape)
    less_identity = True
    for bit, digit in enumerate(digits):
        if bit:
            power = multiply(power, power + twice_identity if less_identity else power)
        # Once every mode has decayed, the identity is what would drown the result. Every other bit is often enough.
        if less_identity and bit % 2 and _has_decayed(_value_part(power)):
            power = power + twice_identity / 2
            less_identity = False
        if digit is not None:
            moved = multiply(power, block)
            block = block + moved * digit if less_identity else np.where(digit, moved, block)
    return block.reshape(*start.shape[:-1], len(times), columns)


class Squares:
    """The squares of `by_squaring` that any of `times` calls for, kept for many products. The median takes just one.

    In a stiff row, rounding acts as a false rate, which each squaring would double. So the matrix's exact `row_sums`
    are carried along, and each square's diagonal is mended to meet them.
    """

    def __init__(self, matrix: Array, row_sums: Array, times: Array) -> None:
        self._multiply: Multiply = _product_rule if matrix.ndim == 3 else product
        self._step = _step(_value_part(matrix), np.sort(times)[len(times) // 2, None])
        self._small = matrix * self._step
        if not times.max() / self._step < _MAX_STEPS:
            raise Breakdown("the matrix is too stiff for this horizon")
        digits = int(np.bitwise_or.reduce(np.round(times / self._step).astype(np.int64)))
        if digits.bit_count() * matrix.size > _MOST_KEPT:
            raise Breakdown(f"the exponentials of a matrix of size {matrix.shape[-1]} would take too much memory")
        work.spend(_cost(matrix, 0, digits.bit_length(), 0))
        squares = zip(range(digits.bit_length()), _mended_squares(self._small, row_sums * self._step), strict=False)
        self._kept = {bit: square.copy() for bit, square in squares if digits >> bit & 1}

    def apply(self, start: Array, time: float) -> Array:
        steps = time / self._step
        whole = round(steps)
        left_over = steps - whole
        degree = _degree_for(abs(left_over) * _TAYLOR_RADIUS)
        work.spend((degree + whole.bit_count()) * (work.CALL + self._small.size * (start.shape[-1] + _THIN_COLUMNS)))

        block = start
        for power in range(degree, 0, -1):
            block = start + self._multiply(self._small, block) * (left_over / power)
        for bit in range(whole.bit_length()):
            if whole >> bit & 1:
                block = block + self._multiply(self._kept[bit], block)
        return block


def _mended_squares(small: Array, row_sums: Array) -> Iterator[Array]:
    """`exp(small) - I`, then the same for twice that, and so on."""
    size = len(row_sums)
    # As one more column, the sums are carried along by the same products.
    bordered = np.zeros((*small.shape[:-2], size + 1, size + 1))
    bordered[..., :size, :size] = small
    _value_part(bordered)[:size, size] = row_sums
    less_sums = np.append(np.ones(size), -1.0)
    twice_identity = _twice_identity(bordered.shape)
    multiply = _multiplication(bordered, 1)
    square = _expm1(bordered, multiply)
    while True:
        value = _value_part(square)
        value.flat[:: size + 2] -= value.dot(less_sums)
        yield square[..., :size, :size]
        square = multiply(square, square + twice_identity)


def _degree_for(norm: float) -> int:
    """That of the Taylor polynomial which is exact to rounding at this norm."""
    degree = 0
    next_term = norm
    while next_term > _NEGLIGIBLE_TERM:
        degree += 1
        next_term *= norm / (degree + 1)
    return degree


def _cost(matrix: Array, columns: int, squarings: int, horner_steps: int) -> float:
    size = matrix.shape[-1]
    products = 2 * len(matrix) - 1 if matrix.ndim == 3 else 1  # one for the value, and two for each derivative
    squares = (_TAYLOR_PRODUCTS + squarings) * (size**3 + _PASS_COST * size**2 + work.CALL)
    blocks = (squarings + horner_steps) * (size + _PASS_COST) * size * columns
    return products * (squares + blocks)


def _value_part(matrix: Array) -> Array:
    return matrix[0] if matrix.ndim == 3 else matrix


def _has_decayed(less_identity: Array) -> bool:
    """The corner entry is a quick first test, and the trace sums all modes."""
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
    """The product of two layered matrices. Any layers that `left` lacks are 0."""
    result = np.empty(right.shape) if out is None else out
    if left.shape[1] * right[0].size <= UNTHREADED:
        np.matmul(left[0], right, out=result)
        result[1 : len(left)] += left[1:] @ right[0]
        return result
    for tangent in range(len(right)):
        product(left[0], right[tangent], result[tangent])
        if 0 < tangent < len(left):
            result[tangent] += product(left[tangent], right[0])
    return result


def _step(matrix: Array, times: Array) -> float:
    """The first time over a power of two, so that a regular grid of times leaves nothing over."""
    norm = require_finite(math.sqrt(np.einsum("ij,ij", matrix, matrix)))
    first_time = min(filter(None, times.tolist()))
    mantissa, _ = math.frexp(first_time)
    _, halvings = math.frexp(mantissa * norm / _TAYLOR_RADIUS + _SMALLEST_NORM)
    return math.ldexp(mantissa, -halvings)


@functools.lru_cache(maxsize=16)
def _binary(times: bytes, columns: int, step: float) -> tuple[list[Array], list[Array | None]]:
    """Horner weights for what whole steps leave over of each time, and the binary digits of their number.

    A digit that is 0 for every time is given as None.
    """
    steps = np.frombuffer(times) / step
    if not steps.max() < _MAX_STEPS:
        raise Breakdown("the matrix is too stiff for this horizon")
    whole, remainder = np.divmod(steps.repeat(columns), 1)
    counts = whole.astype(np.int64)
    digits = [(counts >> bit) & 1 for bit in range(int(whole.max()).bit_length())]
    weights = [remainder / degree for degree in range(_TAYLOR_DEGREE, 0, -1)] if remainder.any() else []
    return weights, [digit.astype(float) if digit.any() else None for digit in digits]


@functools.lru_cache(maxsize=8)
def _twice_identity(shape: tuple[int, ...]) -> Array:
    tangents = np.zeros(shape)
    np.fill_diagonal(_value_part(tangents), 2.0)
    return tangents


def _expm1(small: Array, multiply: Multiply) -> Array:
    """The Taylor polynomial in six products, by Paterson and Stockmeyer's grouping."""
    powers = np.empty((4, *small.shape), small.dtype)
    powers[0] = small
    square = multiply(small, small, powers[1])
    multiply(square, small, powers[2])
    fourth = multiply(square, square, powers[3])
    groups = product(_TAYLOR_WEIGHTS, powers.reshape(4, -1)).reshape(powers.shape)
    total = groups[3]
    for index in (2, 1, 0):
        total = multiply(fourth, total)
        total += groups[index]
    return total
