"""`exp(t A) f` for many times at once: by squaring when A is small, by a series when it is large.

A leading axis holds the value and then its derivative in each parameter. Carrying these by the
product rule is the block triangular exponential, without its repeated blocks.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from .operator import Operator, product, require_finite, tangent_of
from .problem import IMAGINARY_STEP, Array, Breakdown

_ALWAYS_DENSE, _NEVER_DENSE = 128, 3000
# A Taylor polynomial of degree 16 is exact to rounding up to this norm.
_TAYLOR_RADIUS = 0.8
_TAYLOR_WEIGHTS = 1 / np.cumprod(np.arange(1.0, 17.0))
# Costs are counted in multiplications inside a large matrix product: about 3e10 a second.
_CALL_COST, _SPARSE_COST, _MAX_COST = 6e5, 6, 1e12
_CHUNK = 16
_MAX_CANCELLATION = 1e3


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
    out = np.matmul(left, right[0], out=out)
    out[1:] += left[0] @ right[1:]
    return out


def _by_squaring(matrix: Array, start: Array, times: Array) -> Array:
    """Write each time in binary, and apply the squares that its digits call for.

    The squares are kept as `exp(hA) - I`. Slow modes would drown in the identity otherwise,
    which puts a floor of eps * norm * t under `scipy.linalg.expm`.
    """
    size, columns = start.shape[-2:]
    if matrix.ndim == 3:
        multiply: Callable[..., Array] = _product_rule
        identity = np.zeros_like(matrix)
        identity[0] = np.eye(size)
    else:
        multiply, identity = (np.ndarray.dot if size * max(size, columns * len(times)) <= 4096 else product), np.eye(size)
    value = 0 if matrix.ndim == 3 else ...
    norm = require_finite(float(np.abs(matrix[value]).sum(axis=0).max()))

    # The step is the first time over a power of two, so that a regular grid has no remainders.
    listed = times.tolist()
    first = min(filter(None, listed))
    step = math.ldexp(math.frexp(first)[0], -math.frexp(max(norm, 1e-30) * math.frexp(first)[0] / _TAYLOR_RADIUS)[1])
    if not max(listed) / step < 2.0**62:
        raise Breakdown("the matrix is too stiff for this horizon")
    steps = (times / step).repeat(columns)
    whole = steps.astype(np.int64)
    small = matrix * step
    block = np.concatenate([start] * len(times), axis=-1) if columns > 1 else start.repeat(len(times), -1)
    if (remainder := steps - whole).any():
        initial = block
        for weights in remainder / np.arange(18.0, 0.0, -1.0)[:, None]:
            block = multiply(small, block)
            block *= weights
            block += initial

    needed = int(np.bitwise_or.reduce(whole))
    digits = ((whole >> np.arange(needed.bit_length())[:, None]) & 1).astype(float)
    change, double, decayed = _expm1(small, multiply), 2 * identity, False
    for bit, digit in enumerate(digits):
        if bit:
            change = multiply(change, change if decayed else change + double)
        # Once every mode has decayed, the identity is what would drown the result.
        if not decayed and bit > 8 and bit & 1 and abs(change[value].trace() + size) < 0.1:
            change, decayed = change + identity, True
        if needed >> bit & 1:
            moved = multiply(change, block)
            block = np.where(digit, moved, block) if decayed else block + moved * digit
    return block.reshape(*start.shape[:-1], len(times), columns)


def _expm1(small: Array, multiply: Callable[..., Array]) -> Array:
    """The Taylor polynomial in six products, by Paterson and Stockmeyer's grouping."""
    powers = np.empty((4, *small.shape))
    powers[0] = small
    square = multiply(small, small, powers[1])
    multiply(square, small, powers[2])
    fourth = multiply(square, square, powers[3])
    groups = _TAYLOR_WEIGHTS.reshape(4, 4).dot(powers.reshape(4, -1)).reshape(powers.shape)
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
    for _ in range(16):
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
    current, difference = start, apply(start) * (-2 / radius)
    size = float(np.abs(start[0]).max())
    for first in range(0, length, _CHUNK):
        for slot in terms:
            slot[...] = current
            step = apply(current)
            step *= 4 / radius
            difference += step
            current = current + difference
        chunk = weights[:, first : first + _CHUNK]
        sums += product(chunk, terms.reshape(_CHUNK, -1))
        last = float(np.abs(chunk[:, -1]).max() * np.abs(terms[-1, 0]).max())
        if not last <= _MAX_CANCELLATION * size:
            return None
        if last <= 1e-16 * size:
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
