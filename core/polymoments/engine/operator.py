"""`A_k = Σ factor ⊗ chain`, the projected generator, applied without forming the Kronecker products."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..errors import Breakdown
from .matrices import Matrix, MatrixFree, product
from .problem import IMAGINARY_STEP

# A dense product that is several columns wide is this many times quicker than a sparse or thin one.
_DENSE_SPEEDUP = 3


class Operator:
    """Acts on blocks of shape (basis size * chain size, columns), the chain index running fastest.

    Each of `parts` is a matrix on the basis, and one on the chain or None for the identity.
    """

    def __init__(self, parts: Sequence[tuple[Matrix, Array | None]], chain_size: int) -> None:
        self.parts = parts
        self.chain_size = chain_size
        self.size: int = parts[0][0].shape[0] * chain_size
        self._is_plain = len(parts) == 1 and parts[0][1] is None and chain_size == 1
        self._images: Array | None = None

    def dense(self) -> Array:
        factors = [factor if isinstance(factor, np.ndarray) else factor.toarray() for factor, _ in self.parts]
        if self._is_plain:
            return factors[0]
        chains = [np.eye(self.chain_size) if chain is None else chain for _, chain in self.parts]
        # One small product for each row sums the Kronecker products, and leaves them in place.
        by_row = np.stack(factors, axis=-1)[:, None] @ np.stack(chains, axis=1)
        return by_row.reshape(self.size, self.size)

    def __matmul__(self, block: Array) -> Array:
        return self.chain_first(self.apply(self.chain_last(block)))

    def chain_last(self, block: Array) -> Array:
        """(..., size, columns) as (..., basis size, columns and chain states), where each part is one large product."""
        *leading, _, columns = block.shape
        cube = block.reshape(*leading, -1, self.chain_size, columns).swapaxes(-1, -2)
        return cube.reshape(*leading, -1, columns * self.chain_size)

    def chain_first(self, rows: Array) -> Array:
        """The reverse of `chain_last`."""
        cube = rows.reshape(*rows.shape[:-1], -1, self.chain_size).swapaxes(-1, -2)
        return cube.reshape(*rows.shape[:-2], self.size, -1)

    def apply(self, rows: Array) -> Array:
        """To one block that has its chain last."""
        if self._is_plain:
            return product(self.parts[0][0], rows)
        by_chain_state = rows.reshape(-1, self.chain_size)
        # Fresh arrays of this size cost more in page faults than the products do.
        if self._images is None or self._images.shape[1:] != by_chain_state.shape:
            self._images = np.empty((len(self.parts), *by_chain_state.shape))
        for image, chain in zip(self._images, self._transposed_chains, strict=True):
            if chain is None:
                image[...] = by_chain_state
            else:
                product(by_chain_state, chain, image)
        return product(self._side_by_side, self._images.reshape(-1, rows.shape[1]))

    @functools.cached_property
    def _transposed_chains(self) -> list[Array | None]:
        return [None if chain is None else chain.T.copy() for _, chain in self.parts]

    @functools.cached_property
    def _side_by_side(self) -> Matrix:
        """The factor matrices in one row, so that a single product also adds up their images."""
        factors = [factor for factor, _ in self.parts]
        dense = [factor for factor in factors if isinstance(factor, np.ndarray)]
        if len(dense) == len(factors):
            return np.hstack(dense)
        if isinstance(factors[0], MatrixFree):

            def apply(stacked: Array) -> Array:
                pairs = zip(factors, np.split(stacked, len(factors)), strict=True)
                return functools.reduce(np.add, (factor @ image for factor, image in pairs))

            return MatrixFree(apply, factors[0].shape[0], 0)
        from scipy import sparse

        return sparse.hstack([sparse.csr_array(factor) for factor in factors], "csr")

    @property
    def work(self) -> int:
        """Multiplications to apply this to one column, at the pace of a sparse product."""
        total = 0
        for factor, chain in self.parts:
            speedup = min(self.chain_size, _DENSE_SPEEDUP) if isinstance(factor, np.ndarray) else 1
            total += factor.size * self.chain_size // speedup
            if chain is not None:
                total += self.size * self.chain_size // min(self.chain_size, _DENSE_SPEEDUP)
        return total

    @property
    def forming_work(self) -> int:
        """Likewise for `dense`, which applies a matrix-free part to every column of the identity."""
        return sum(factor.size * factor.shape[0] for factor, _ in self.parts if isinstance(factor, MatrixFree))

    def derivative(self) -> Operator:
        """The derivative held in the imaginary part, still scaled by IMAGINARY_STEP."""
        return Operator([(_imaginary_part(factor), chain) for factor, chain in self.parts], self.chain_size)


def _imaginary_part(factor: Matrix) -> Matrix:
    """An array's own is a view with gaps, which every product would copy."""
    return factor.imag.copy() if isinstance(factor, np.ndarray) else factor.imag


def tangent_of(bumped: Array) -> Array:
    """The derivative that an imaginary step has left in these values."""
    return bumped.imag / IMAGINARY_STEP


def require_finite(number: float) -> float:
    if not number < np.inf:
        raise Breakdown("a coefficient is infinite or undefined where the basis needs it")
    return number
