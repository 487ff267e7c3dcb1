"""What every basis provides."""

from __future__ import annotations

import functools
import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from .. import work
from ..generator import Generator, KroneckerTerm
from ..matrices import Matrix
from ..problem import Function, Term

# The work of reading one term's coefficient and placing it.
_TERM_COST = 40 * work.CALL


class Basis(ABC):
    """Products of one function per factor. Row n of `indices` picks those of basis function n."""

    name: str
    order: int
    indices: Array
    rounding_growth = 0.0  # rounding in the matrix, in eps, that builds up with the root of time
    constant = slice(None)  # in an induction, the coefficients that are 1 for the function 1. The others are 0
    prefers_squaring = False  # whether small values beside large ones are worth a slower exponential

    @abstractmethod
    def project(self, function: Function) -> Array:
        """Return `f_k`, the coefficients that stand for a function."""

    @abstractmethod
    def matrix(self, terms: Sequence[Term]) -> Matrix:
        """Return the projected sum of these terms, ignoring their chains."""

    @abstractmethod
    def table(self, axis: int, x: Array, slope: bool) -> Array:
        """Return one factor's functions, or their derivatives, at x: shape (functions, len(x))."""

    @property
    def size(self) -> int:
        return len(self.indices)

    def project_all(self, functions: Sequence[Function]) -> Array:
        """Return a column of coefficients for each function."""
        return np.array([self.project(function) for function in functions]).T

    def generator(self, terms: Sequence[Term], chain_size: int) -> Generator:
        """Return `A_k`. Terms that share a chain matrix are projected together."""
        work.spend(_TERM_COST * len(terms))
        groups: dict[int, list[Term]] = {}
        for term in terms:
            groups.setdefault(id(term.chain), []).append(term)
        projected = [KroneckerTerm(self.matrix(group), group[0].chain) for group in groups.values()]
        return Generator(projected, chain_size, self.row_sums(terms, chain_size))

    def row_sums(self, terms: Sequence[Term], chain_size: int) -> Array | None:
        """Return the row sums of `A_k`, if they are known without adding up its entries and their rounding."""
        return None

    def rows(self, points: Array, slope: int | None = None) -> Array:
        """Return `b(x)` at `points` (n, factors), or its derivative along the factor `slope`: shape (n, size)."""
        if points.shape[1] == 1:
            return self.table(0, points[:, 0], slope == 0).T
        tables = (self.table(axis, x, slope == axis)[self.indices[:, axis]] for axis, x in enumerate(points.T))
        return functools.reduce(np.multiply, tables).T


@functools.lru_cache(maxsize=64)
def total_degree(factors: int, order: int) -> Array:
    """Return the exponents of total degree below `order`, a row each: by degree, then with the first factor highest."""
    exponents = []
    for degree in range(order):
        for axes in itertools.combinations_with_replacement(range(factors), degree):
            exponents.append([axes.count(axis) for axis in range(factors)])
    return np.array(exponents)
