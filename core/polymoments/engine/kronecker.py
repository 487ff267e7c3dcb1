"""A matrix on the tensor product of two bases, kept as a short sum of Kronecker products."""

from __future__ import annotations

import functools
import operator
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# Up to this many columns, one product with a matrix that is widened for them is quicker than many tiny ones.
_FEW_COLUMNS = 3
# A sparse product pays where it takes this many times fewer multiplications, after this many for its setting up.
_SPARSE_SLOWDOWN, _SPARSE_OVERHEAD = 16, 1e6
# In the work of a sparse product, a dense multiplication counts for the first number, and an entry for the second.
_DENSE_SHARE, _ENTRY_SHARE = 1 / 4, 3


class KroneckerSum:
    """The sum of `lefts[k] ⊗ rights[k]`, which takes two matrix products to apply. It mimics a sparse matrix.

    negligible: the share of a block that a series for its exponential may leave out.
    """

    def __init__(self, lefts: Array, rights: Array, negligible: float = 0.0) -> None:
        self.negligible = negligible
        self._lefts = lefts
        self._rights = rights
        count, first, second = len(lefts), lefts.shape[1], rights.shape[1]
        self.shape = first * second, first * second
        self._dense_products = count * first * second * (first + second)
        self._widened: dict[int, Array] = {}

    @property
    def size(self) -> int:
        """The work for each column that the matrix is applied to."""
        return int(_DENSE_SHARE * self._dense_products) if self._sparse is None else _ENTRY_SHARE * self._sparse.size

    @property
    def T(self) -> KroneckerSum:
        return KroneckerSum(self._lefts.mT, self._rights.mT, self.negligible)

    @property
    def imag(self) -> KroneckerSum:
        """The imaginary part, where only the left matrices are complex."""
        return KroneckerSum(self._lefts.imag.copy(), self._rights)

    @property
    def norm(self) -> float:
        """A bound on the sums of the sizes along each row, and so on the spectral radius."""
        return float(np.abs(self._lefts).sum(axis=2).max(axis=1) @ np.abs(self._rights).sum(axis=2).max(axis=1))

    def __matmul__(self, block: Array) -> Array:
        if self._sparse is not None:
            return self._sparse @ block
        first, columns = self._lefts.shape[1], block.shape[1]
        images = self._stacked_lefts.dot(block.reshape(first, -1)).reshape(first, -1)
        if columns > _FEW_COLUMNS:
            return (self._side_by_side @ images.reshape(first, -1, columns)).reshape(block.shape)
        if columns not in self._widened:
            widened = self._side_by_side.T[:, None, :, None] * np.eye(columns)[:, None]
            self._widened[columns] = widened.reshape(images.shape[1], -1)
        return images.dot(self._widened[columns]).reshape(block.shape)

    def toarray(self) -> Array:
        return np.einsum("kac,kbd->abcd", self._lefts, self._rights).reshape(self.shape)

    @functools.cached_property
    def _stacked_lefts(self) -> Array:
        return self._lefts.swapaxes(0, 1).reshape(-1, self._lefts.shape[2])

    @functools.cached_property
    def _side_by_side(self) -> Array:
        return self._rights.swapaxes(0, 1).reshape(self._rights.shape[1], -1)

    @functools.cached_property
    def _sparse(self) -> csr_array | None:
        """The whole matrix in sparse form, if that is quicker, as it is for large banded factors."""
        if self._dense_products < _SPARSE_OVERHEAD:
            return None
        entries = np.count_nonzero(self._lefts, axis=(1, 2)) @ np.count_nonzero(self._rights, axis=(1, 2))
        if _SPARSE_SLOWDOWN * entries + _SPARSE_OVERHEAD > self._dense_products:
            return None
        from scipy import sparse

        pairs = zip(map(sparse.coo_array, self._lefts), map(sparse.coo_array, self._rights), strict=True)
        return functools.reduce(operator.add, (sparse.kron(left, right, "csr") for left, right in pairs))
