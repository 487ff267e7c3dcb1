"""`exp(t A) f` for many times at once: by squaring when A is small, by a series when it is large.

A leading axis holds the value and then its derivative in each parameter. Carrying these by the
product rule is the block triangular exponential, without its repeated blocks.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from .operator import UNTHREADED, Operator, product, require_finite, tangent_of
from .problem import IMAGINARY_STEP, Array, Breakdown

_ALWAYS_DENSE, _NEVER_DENSE = 128, 3000
# A Taylor polynomial of degree 16 is exact to rounding up to this norm.
_TAYLOR_RADIUS = 0.8
_TAYLOR_WEIGHTS = 1 / np.cumprod(np.arange(1.0, 17.0)).reshape(4, 4)
# Costs are counted in multiplications inside a large matrix product: about 3e10 a second.
_CALL_COST, _SPARSE_COST, _MAX_COST = 6e5, 6, 2e11
_CHUNK = 16
_MAX_CANCELLATION = 30


def evolve(operators: Sequence[Operator], start: Array, times: Array) -> Array:
    """Map `start` (layers, size, columns) to (layers, size, times, columns).

    `operators` are the generator and then its bumped copies, one for each further layer.
    """
    generator, horizon = operators[0], float(times.max())
    if horizon == 0:
        return np.repeat(start[:, :, None], len(times), axis=2)
    if generator.size > _ALWAYS_DENSE:
        radius = _spectral_radius(generator)
        layers = 2 * len(start) - 1
        step_cost = layers * (_CALL_COST + _SPARSE_COST * generator.work * start.shape[2])
        series_cost = step_cost * _series_length(radius * horizon)
        dense_cost = layers * generator.size**3 * (10 + math.log2(1 + radius * horizon))
        if min(series_cost, dense_cost) > _MAX_COST:
            raise Breakdown(f"the next matrix, of size {generator.size}, is too large for how stiff it is")
        if 2 * series_cost < dense_cost or generator.size > _NEVER_DENSE:
            budget = min(_MAX_COST, 2 * dense_cost) / step_cost
            try:
                return _by_series(_action(operators), start, times, radius, budget)
            except Breakdown:
                if generator.size > _NEVER_DENSE or dense_cost > _MAX_COST:
                    raise
    if len(operators) == 1:
        return _by_squaring(generator.dense(), start[0], times)[None]
    matrices = [generator.dense()] + [tangent_of(bumped.dense()) for bumped in operators[1:]]
    return _by_squaring(np.array(matrices), start, times)


def _product_rule(left: Array, right: Array, out: Array | None = None) -> Array:
    if left.shape[1] * right[0].size <= UNTHREADED:
        out = np.matmul(left, right[0], out=out)
        out[1:] += left[0] @ right[1:]
        return out
    out = np.empty(right.shape) if out is None else out
    for layer, (slot, own, other) in enumerate(zip(out, left, right, strict=True)):
        product(own, right[0], slot)
        if layer:
            slot += product(left[0], other)
    return out


def _by_squaring(matrix: Array, start: Array, times: Array) -> Array:
    """Write each time in binary, and apply the squares that its digits call for.

    The squares are kept as `exp(hA) - I`. Slow modes would drown in the identity otherwise,
    which puts a floor of eps * norm * t under `scipy.linalg.expm`.
    """
    size, columns = start.shape[-2:]
    layered, tiny = matrix.ndim == 3, size * size * max(size, columns * len(times)) <= UNTHREADED
    multiply: Callable[..., Array] = _product_rule if layered else np.ndarray.dot if tiny else product
    value = 0 if layered else ...
    norm = require_finite(math.sqrt(np.square(matrix[value]).sum()))
    # The step is the first time over a power of two, so that a regular grid leaves nothing over.
    unit = math.frexp(min(filter(None, times.tolist())))[0]
    step = math.ldexp(unit, -math.frexp(unit * norm / _TAYLOR_RADIUS + 1e-9)[1])
    remainders, digits = _binary(times.tobytes(), columns, step)

    small = matrix * step
    block = initial = start[..., None, :].repeat(len(times), -2).reshape(*start.shape[:-1], -1)
    for weights in remainders:
        block = multiply(small, block)
        block *= weights
        block += initial
    change, double, decayed = _expm1(small, multiply), _twice_identity(matrix.shape), False
    for bit, digit in enumerate(digits):
        if bit:
            change = multiply(change, change if decayed else change + double)
        # Once every mode has decayed, the identity is what would drown the result.
        if not decayed and bit & 1 and change[value][0, 0] < -0.9 and abs(change[value].trace() + size) < 0.1:
            change, decayed = change + double / 2, True
        if digit is not None:
            moved = multiply(change, block)
            block = np.where(digit, moved, block) if decayed else block + moved * digit
    return block.reshape(*start.shape[:-1], len(times), columns)


@functools.lru_cache(maxsize=16)
def _binary(times: bytes, columns: int, step: float) -> tuple[list[Array], list[Array | None]]:
    """Horner weights for what whole steps leave over of each time, and the binary digits of their number."""
    spans = np.frombuffer(times)
    if not spans.max() / step < 2.0**62:
        raise Breakdown("the matrix is too stiff for this horizon")
    whole, remainder = np.divmod((spans / step).repeat(columns), 1)
    digits = [whole.astype(np.int64) >> bit & 1 for bit in range(int(whole.max()).bit_length())]
    remainders = [remainder / degree for degree in range(16, 0, -1)] if remainder.any() else []
    return remainders, [digit.astype(float) if digit.any() else None for digit in digits]


@functools.lru_cache(maxsize=8)
def _twice_identity(shape: tuple[int, ...]) -> Array:
    layers = np.zeros(shape)
    layers.reshape(-1, *shape[-2:])[0] = 2 * np.eye(shape[-1])
    return layers


def _expm1(small: Array, multiply: Callable[..., Array]) -> Array:
    """The Taylor polynomial in six products, by Paterson and Stockmeyer's grouping."""
    powers = np.empty((4, *small.shape))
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


def _action(operators: Sequence[Operator]) -> Callable[[Array], Array]:
    generator, tangents = operators[0], [bumped.tangent() for bumped in operators[1:]]

    def apply(block: Array) -> Array:
        value = generator @ block[0]
        if not tangents:
            return value[None]
        pairs = zip(tangents, block[1:], strict=True)
        return np.array([value] + [generator @ layer + tangent @ block[0] / IMAGINARY_STEP for tangent, layer in pairs])

    return apply


def _spectral_radius(generator: Operator) -> float:
    """By power iteration. It may fall short: the series notices, and widens it."""
    vector, growth = np.cos(np.arange(generator.size) ** 2.0)[:, None], []
    for _ in range(32):
        vector = generator @ vector
        growth.append(require_finite(float(np.abs(vector).max())) + 1e-30)
        vector /= growth[-1]
    return 1.1 * math.prod(growth[-4:]) ** 0.25 + 1e-6


def _series_length(stiffness: float) -> int:
    return int(6.5 * math.sqrt(stiffness)) + 16


def _by_series(apply: Callable[[Array], Array], start: Array, times: Array, radius: float, budget: float) -> Array:
    """Cover the horizon in slabs, each as long as one series can bear."""
    result = np.empty((len(times), *start.shape))
    pending, now, horizon = np.ones(len(times), bool), 0.0, float(times.max())
    slab = horizon
    while pending.any():
        if _series_length(radius * slab) * (horizon - now) / slab > budget:
            raise Breakdown(f"the matrix, of size {start.shape[1]}, is too far from normal to exponentiate in time")
        end = min(now + slab, horizon)
        inside = pending & (times <= end)
        offsets = np.append(times[inside], [end] * (end < horizon)) - now
        sums = _chebyshev_series(apply, start, offsets, radius)
        if sums is None:
            radius, slab = 1.2 * radius, slab / 2
            continue
        result[inside], start, now = sums[: inside.sum()], sums[-1], end
        pending &= ~inside
    return result.transpose(1, 2, 0, 3)


def _chebyshev_series(apply: Callable[[Array], Array], start: Array, times: Array, radius: float) -> Array | None:
    """Expand in Chebyshev polynomials on [-radius, 0]. Returns None if the terms grow and cancel.

    The series converges whatever the spectrum, so the size of its actual terms is a sure check.
    """
    length = _series_length(radius * float(times.max())) * 2 // _CHUNK * _CHUNK + _CHUNK
    weights = _chebyshev_weights(radius * times, length)
    sums, terms = np.zeros((len(times), start.size)), np.empty((_CHUNK, *start.shape))
    # Reinsch's form of the recurrence, which stays accurate for eigenvalues near 0.
    difference, size = apply(start) * (-2 / radius), float(np.abs(start[0]).max())
    terms[-1], partial = start, np.empty_like(sums)
    for first in range(0, length, _CHUNK):
        for index in range(_CHUNK):
            if first or index:
                step = apply(terms[index - 1])
                step *= 4 / radius
                difference += step
            np.add(terms[index - 1], difference if first or index else 0.0, out=terms[index])
        chunk = weights[:, first : first + _CHUNK]
        sums += product(chunk, terms.reshape(_CHUNK, -1), partial)
        last = float(np.abs(chunk[:, -1]).max() * np.abs(terms[-1, 0]).max())
        if not last <= _MAX_CANCELLATION * size:
            return None
        if last <= 1e-15 * size:
            return sums.reshape(len(times), *start.shape)
    return None


def _chebyshev_weights(stiffness: Array, length: int) -> Array:
    from scipy.special import ive

    weights = ive(np.arange(length), stiffness[:, None] / 2)
    weights[:, 1:] *= 2
    return weights / weights.sum(axis=1, keepdims=True)


def propagator(matrix: Array, time: float) -> Array:
    """The whole of `exp(time * matrix)`."""
    return _by_squaring(matrix, np.eye(len(matrix)), np.array([time]))[:, 0]
