"""Powers of (x - center). Their finite section is the paper's Taylor projection about the center."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ..matrices import Matrix
from ..power_series import DEGREE, monomial, variables
from ..problem import Function, Term
from .basis import Basis, total_degree

# A sparse matrix pays above this size, if under this share of its entries is filled.
_LARGEST_DENSE = 40
_SPARSE_SHARE = 1 / 8
# From this many states, repeated products are quicker than numpy's power.
_MANY_STATES = 64

# A monomial times a derivative: the axes of the derivative, and the monomial's key.
MonomialTerm = tuple[tuple[int, ...], int]


class Taylor(Basis):
    """Powers of `(x - center) / scale`. The scale changes rounding and nothing else."""

    def __init__(self, order: int, center: Sequence[float], scale: Sequence[float], name: str = "taylor") -> None:
        self.name = name
        self.order = order
        self.center = center
        self.scale = scale
        self.indices = total_degree(len(center), order)
        self._variables = variables(center, scale, order)

    def project(self, function: Function) -> Array:
        positions = _positions(len(self.center), self.order)
        vector: list[complex] = [0.0] * len(positions)
        for key, value in function.expanded(self._variables).items():
            if key in positions:
                vector[positions[key]] = value
        return np.array(vector)

    def matrix(self, terms: Sequence[Term]) -> Matrix:
        monomial_terms, coefficients = self._monomial_terms(terms)
        places, weights, owners = _pattern(len(self.center), self.order, monomial_terms)
        entries = coefficients[owners] * weights
        size = self.size
        if size > _LARGEST_DENSE and len(entries) < _SPARSE_SHARE * size * size and len(self.center) > 1:
            from scipy.sparse import csr_array

            return csr_array((entries, np.divmod(places, size)), shape=(size, size))
        matrix = _accumulate(places, entries.real, size)
        if entries.dtype.kind == "c":
            return matrix + 1j * _accumulate(places, entries.imag, size)
        return matrix

    def _monomial_terms(self, terms: Sequence[Term]) -> tuple[tuple[MonomialTerm, ...], Array]:
        """Return the generator as a sum of monomials times derivatives, and the coefficient of each."""
        monomial_terms: list[MonomialTerm] = []
        coefficients = []
        for term in terms:
            unit = 1.0
            for axis in term.axes:
                unit /= self.scale[axis]
            for key, value in term.coefficient.expanded(self._variables).items():
                is_first_constant = not monomial_terms and not key  # it stays, so that the sum is never empty
                if value != 0 or is_first_constant:
                    monomial_terms.append((term.axes, key))
                    coefficients.append(value * unit)
        return tuple(monomial_terms), np.array(coefficients)

    def table(self, axis: int, x: Array, slope: bool) -> Array:
        z = (x - self.center[axis]) * (1 / self.scale[axis])
        powers = _powers(z, self.order)
        if slope:
            return np.roll(powers, 1, axis=0) * (np.arange(self.order)[:, None] / self.scale[axis])
        return powers


class Majorant(Taylor):
    """The same powers, with no rate and with signs such that nothing cancels.

    The value at the center is then the size of the terms that rounding acts on, at any time on the way.
    """

    def project(self, function: Function) -> Array:
        return np.abs(super().project(function))

    def _monomial_terms(self, terms: Sequence[Term]) -> tuple[tuple[MonomialTerm, ...], Array]:
        monomial_terms, coefficients = super()._monomial_terms(terms)
        is_diagonal = [key == sum(map(monomial, axes)) for axes, key in monomial_terms]
        is_rate = [not axes for axes, _ in monomial_terms]
        return monomial_terms, np.select([is_rate, is_diagonal], [0.0, coefficients], np.abs(coefficients))


def _accumulate(places: Array, entries: Array, size: int) -> Array:
    return np.bincount(places, entries, size * size).astype(float, copy=False).reshape(size, size)


def _powers(z: Array, order: int) -> Array:
    if len(z) < _MANY_STATES:
        return z ** np.arange(order)[:, None]
    powers = np.empty((order, len(z)))
    powers[0] = 1
    known = 1
    while known < order:  # z is the next power, and doubles the table
        np.multiply(powers[: min(known, order - known)], z, out=powers[known : 2 * known])
        z = z * z
        known *= 2
    return powers


@functools.lru_cache(maxsize=64)
def _positions(factors: int, order: int) -> dict[int, int]:
    """Return where each monomial stands in the basis."""
    keys = total_degree(factors, order) @ np.array([monomial(axis) for axis in range(factors)])
    return {key: position for position, key in enumerate(keys.tolist())}


@functools.lru_cache(maxsize=128)
def _pattern(factors: int, order: int, monomial_terms: tuple[MonomialTerm, ...]) -> tuple[Array, Array, Array]:
    """Return where each monomial term sends each power. Higher powers are dropped, which is the projection.

    For every entry: its place in the flattened matrix, the factor that differentiating brings down, and its term.
    """
    keys = np.array(list(_positions(factors, order)))
    ranks = np.argsort(keys)
    places, weights, owners = [], [], []
    for owner, (axes, key) in enumerate(monomial_terms):
        exponents = total_degree(factors, order).copy()
        brought_down = np.ones(len(keys))
        for axis in axes:
            brought_down *= exponents[:, axis]
            exponents[:, axis] -= 1
        targets = keys + key - sum(monomial(axis) for axis in axes)
        columns = np.flatnonzero((brought_down > 0) & (targets < order * DEGREE))
        rows = ranks[np.searchsorted(keys, targets[columns], sorter=ranks)]
        places.append(rows * len(keys) + columns)
        weights.append(brought_down[columns])
        owners.append(np.full(len(columns), owner))
    return np.concatenate(places), np.concatenate(weights), np.concatenate(owners)
