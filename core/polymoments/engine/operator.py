"""The projected generator `Σ factor ⊗ chain`, applied without forming the Kronecker products."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .problem import IMAGINARY_STEP, Array, Breakdown

# OpenBLAS starts threads above this many multiplications. Waking them costs more than it saves
# until far larger sizes, so products in between are cut into strips that stay under it.
UNTHREADED = 2**18
_WORTH_THREADS = 2**24
_THINNEST_STRIP = 8
_NO_IMAGES: Array = np.empty(0)


def product(left: Any, right: Array, out: Array | None = None) -> Array:
    """`left @ right`, kept on one thread while that is quicker. No BLAS setting is touched."""
    if not isinstance(left, np.ndarray):
        return left @ right
    if not UNTHREADED < len(left) * right.size < _WORTH_THREADS:
        return left.dot(right, out)
    if out is None:
        out = np.empty((len(left), right.shape[1]), np.result_type(left, right))
    if len(left) < right.shape[1]:
        width = max(UNTHREADED // left.size, _THINNEST_STRIP)
        for first in range(0, right.shape[1], width):
            np.matmul(left, right[:, first : first + width], out=out[:, first : first + width])
        return out
    height = max(UNTHREADED // right.size // _THINNEST_STRIP, 1) * _THINNEST_STRIP
    for first in range(0, len(left), height):
        np.matmul(left[first : first + height], right, out=out[first : first + height])
    return out


class MatrixFree:
    """A factor matrix known only by its action, for grids too large to store it."""

    def __init__(self, apply: Callable[[Array], Array], size: int, entries: int) -> None:
        self.apply, self.shape, self.size = apply, (size, size), entries

    def __matmul__(self, block: Array) -> Array:
        return self.apply(block)

    def toarray(self) -> Array:
        return self.apply(np.eye(self.shape[0]))

    @property
    def imag(self) -> MatrixFree:
        return MatrixFree(lambda block: self.apply(block).imag.copy(), self.shape[0], self.size)


class Operator:
    """Acts on blocks of shape (basis size * chain size, columns), the chain index running fastest."""

    def __init__(self, parts: Sequence[tuple[Any, Array | None]], chain_size: int) -> None:
        self.parts, self.chain_size = parts, chain_size
        self.size, self._images = parts[0][0].shape[0] * chain_size, _NO_IMAGES

    def dense(self) -> Array:
        total: Any = None
        for factor, chain in self.parts:
            matrix = factor if isinstance(factor, np.ndarray) else factor.toarray()
            if chain is not None or self.chain_size > 1:
                chain = np.eye(self.chain_size) if chain is None else chain
                matrix = (matrix[:, None, :, None] * chain[:, None, :]).reshape(self.size, self.size)
            total = matrix if total is None else total + matrix
        return total

    def __matmul__(self, block: Array) -> Array:
        cube = block.reshape(-1, self.chain_size, block.shape[1])
        # Fresh arrays of this size cost more in page faults than the products do.
        if self._images.shape[1:] != cube.shape:
            self._images = np.empty((len(self.parts), *cube.shape))
        for image, (_, chain) in zip(self._images, self.parts, strict=True):
            if chain is None:
                image[...] = cube
            else:
                np.matmul(chain, cube, out=image)
        return product(self._side_by_side, self._images.reshape(-1, cube[0].size)).reshape(block.shape)

    @functools.cached_property
    def _side_by_side(self) -> Any:
        """The factor matrices in one row, so that a single product also adds up their images."""
        factors = [factor for factor, _ in self.parts]
        if all(isinstance(factor, np.ndarray) for factor in factors):
            return np.hstack(factors)
        if isinstance(factors[0], MatrixFree):

            def apply(images: Array) -> Array:
                pairs = zip(factors, np.split(images, len(factors)), strict=True)
                return functools.reduce(np.add, (factor @ image for factor, image in pairs))

            return MatrixFree(apply, factors[0].shape[0], 0)
        from scipy import sparse

        return sparse.hstack([sparse.csr_array(factor) for factor in factors], "csr")

    @property
    def work(self) -> int:
        """Multiplications to apply this to one column."""
        return sum((factor.size + self.size * (chain is not None)) * self.chain_size for factor, chain in self.parts)

    def tangent(self) -> Operator:
        """The derivative held in the imaginary part, still scaled by IMAGINARY_STEP."""
        return Operator([(factor.imag, chain) for factor, chain in self.parts], self.chain_size)


def tangent_of(bumped: Array) -> Array:
    return bumped.imag / IMAGINARY_STEP


def require_finite(number: float) -> float:
    if not number < np.inf:
        raise Breakdown("a coefficient is infinite or undefined where the basis needs it")
    return number
