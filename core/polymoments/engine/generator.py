"""The projected generator `A_k` as data: a sum of Kronecker products, which is applied without forming them."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import Breakdown
from .matrices import GridMatrix, Matrix, product
from .problem import IMAGINARY_STEP

# A dense product that is several columns wide is this many times quicker than a sparse or thin one.
_DENSE_SPEEDUP = 3


class KroneckerTerm(NamedTuple):
    """`on_basis ⊗ on_chain`, where None stands for the identity on the chain."""

    on_basis: Matrix
    on_chain: Array | None = None


@dataclass
class Generator:
    """The sum of `terms`. It acts on blocks of shape (basis size * chain size, columns), the chain running fastest.

    row_sums: the exact sum of each row, where the basis knows it.
    """

    terms: Sequence[KroneckerTerm]
    chain_size: int = 1
    row_sums: Array | None = None

    def __post_init__(self) -> None:
        first = self.terms[0]
        self.size: int = first.on_basis.shape[0] * self.chain_size
        self._is_plain = len(self.terms) == 1 and first.on_chain is None and self.chain_size == 1
        self._images: Array | None = None  # reused, as fresh arrays of this size cost more than the products do

    @property
    def T(self) -> Generator:
        """The transpose, which carries state prices forward in time."""
        terms = [KroneckerTerm(matrix.T, None if chain is None else chain.T) for matrix, chain in self.terms]
        return Generator(terms, self.chain_size)

    def derivative(self) -> Generator:
        """Return the derivative that a bumped generator holds in its imaginary part, still scaled by IMAGINARY_STEP."""
        return Generator(
            [KroneckerTerm(_imaginary_part(matrix), chain) for matrix, chain in self.terms], self.chain_size
        )

    def dense(self) -> Array:
        matrices = [matrix if isinstance(matrix, np.ndarray) else matrix.toarray() for matrix, _ in self.terms]
        if self._is_plain:
            return matrices[0]
        chains = [np.eye(self.chain_size) if chain is None else chain for _, chain in self.terms]
        # One small product for each row sums the Kronecker products, and leaves them in place.
        by_row = np.stack(matrices, axis=-1)[:, None] @ np.stack(chains, axis=1)
        return by_row.reshape(self.size, self.size)

    def __matmul__(self, block: Array) -> Array:
        return self.chain_first(self.apply(self.chain_last(block)))

    def chain_last(self, block: Array) -> Array:
        """Rearrange (..., size, columns) as (..., basis size, columns and chain states), which `apply` takes."""
        *leading, _, columns = block.shape
        cube = block.reshape(*leading, -1, self.chain_size, columns).swapaxes(-1, -2)
        return cube.reshape(*leading, -1, columns * self.chain_size)

    def chain_first(self, rows: Array) -> Array:
        """Undo `chain_last`."""
        cube = rows.reshape(*rows.shape[:-1], -1, self.chain_size).swapaxes(-1, -2)
        return cube.reshape(*rows.shape[:-2], self.size, -1)

    def apply(self, rows: Array) -> Array:
        """Return the product with a block that has its chain last, where each term is one large product."""
        if self._is_plain:
            return product(self.terms[0].on_basis, rows)
        by_chain_state = rows.reshape(-1, self.chain_size)
        if self._images is None or self._images.shape[1:] != by_chain_state.shape:
            self._images = np.empty((len(self.terms), *by_chain_state.shape))
        for image, chain in zip(self._images, self._transposed_chains, strict=True):
            if chain is None:
                image[...] = by_chain_state
            else:
                product(by_chain_state, chain, image)
        if self._side_by_side is not None:
            return product(self._side_by_side, self._images.reshape(-1, rows.shape[1]))
        pairs = zip(self.terms, self._images, strict=True)
        return functools.reduce(np.add, (term.on_basis @ image.reshape(rows.shape) for term, image in pairs))

    @functools.cached_property
    def _transposed_chains(self) -> list[Array | None]:
        return [None if chain is None else chain.T.copy() for _, chain in self.terms]

    @functools.cached_property
    def _side_by_side(self) -> Matrix | None:
        """The stored matrices in one row, so that a single product also adds up their images."""
        matrices = [matrix for matrix, _ in self.terms]
        if isinstance(matrices[0], GridMatrix):
            return None
        dense = [matrix for matrix in matrices if isinstance(matrix, np.ndarray)]
        if len(dense) == len(matrices):
            return np.hstack(dense)
        from scipy import sparse

        return sparse.hstack([sparse.csr_array(matrix) for matrix in matrices], "csr")

    @property
    def work(self) -> int:
        """The multiplications to apply the generator to one column, at the speed of a sparse product."""
        total = 0
        for matrix, chain in self.terms:
            speedup = min(self.chain_size, _DENSE_SPEEDUP) if isinstance(matrix, np.ndarray) else 1
            total += matrix.size * self.chain_size // speedup
            if chain is not None:
                total += self.size * self.chain_size // min(self.chain_size, _DENSE_SPEEDUP)
        return total

    @property
    def forming_work(self) -> int:
        """The multiplications in `dense`, which applies a `GridMatrix` to every column of the identity."""
        return sum(matrix.size * matrix.shape[0] for matrix, _ in self.terms if isinstance(matrix, GridMatrix))


def _imaginary_part(matrix: Matrix) -> Matrix:
    """Return the imaginary part. An array's is copied, since it is a view with gaps that would slow every product."""
    return matrix.imag.copy() if isinstance(matrix, np.ndarray) else matrix.imag


def tangent_of(bumped: Array) -> Array:
    """Return the derivative that an imaginary step has left in these values."""
    return bumped.imag / IMAGINARY_STEP


def require_finite(number: float) -> float:
    if not number < np.inf:
        raise Breakdown("a coefficient is infinite or undefined where the basis needs it")
    return number
