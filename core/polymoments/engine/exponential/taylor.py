"""Taylor polynomials for `exp(A) - I`, each grouped so as to take few products of matrices."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..matrices import product

Multiply = Callable[..., Array]

_WEIGHTS_16 = 1 / np.cumprod(np.arange(1.0, 17)).reshape(4, 4)
# From Bader, Blanes and Casas, "Computing the Matrix Exponential with an Optimized Taylor Polynomial Approximation"
# (2019). With Q = A² (a A + b A²), the rows weigh A, A² and Q for two factors, and for what is added to their product.
_ROOT = math.sqrt(177)
_INNER_8 = np.array([[(1 + _ROOT) / 132, (1 + _ROOT) / 528]])
_CONSTANT_8 = (29 * _ROOT - 271) / 210
_OUTER_8 = np.array(
    [
        [0, 2 / 3, 1],
        [11 * (_ROOT - 1) / 840, 11 * (_ROOT - 9) / 3360, (89 - _ROOT) / 2240],
        [1, (857 - 58 * _ROOT) / 630 + 2 / 3 * _CONSTANT_8, _CONSTANT_8],
    ]
)


class Polynomial(NamedTuple):
    """`expm1` evaluates the polynomial of this `degree` in so many `products`. It is exact to rounding up to `norm`."""

    degree: int
    products: int
    norm: float
    expm1: Callable[[Array, Multiply], Array]


def _of_degree_16(small: Array, multiply: Multiply) -> Array:
    """Return `exp(small) - I` by Paterson and Stockmeyer's grouping."""
    powers = np.empty((4, *small.shape), small.dtype)
    powers[0] = small
    square = multiply(small, small, powers[1])
    multiply(square, small, powers[2])
    fourth = multiply(square, square, powers[3])
    groups = _sums(_WEIGHTS_16, powers)
    total = groups[3]
    for index in (2, 1, 0):
        total = multiply(fourth, total)
        total += groups[index]
    return total


def _of_degree_8(small: Array, multiply: Multiply) -> Array:
    """Return `exp(small) - I` by Bader, Blanes and Casas's grouping."""
    terms = np.empty((3, *small.shape), small.dtype)
    terms[0] = small
    square = multiply(small, small, terms[1])
    multiply(square, _sums(_INNER_8, terms[:2])[0], terms[2])
    left, right, added = _sums(_OUTER_8, terms)
    total = multiply(left, right)
    total += added
    return total


def _sums(weights: Array, terms: Array) -> Array:
    """Return a weighted sum of the terms for each row of weights."""
    return product(weights, terms.reshape(len(terms), -1)).reshape(len(weights), *terms.shape[1:])


DEGREE_16 = Polynomial(16, 6, 0.8, _of_degree_16)
DEGREE_8 = Polynomial(8, 3, 0.05, _of_degree_8)
