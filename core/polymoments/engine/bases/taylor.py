"""Powers of (x - center). Their finite section is the Taylor projection about the center."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..problem import Array, Function, Term
from ..series import DEGREE, coefficients, monomial, variables
from .basis import Basis, total_degree

_LARGEST_DENSE = 40


class Taylor(Basis):
    """Powers of `(x - center) / scale`. The scale changes rounding and nothing else."""

    def __init__(self, order: int, center: Sequence[float], scale: Sequence[float], name: str = "taylor") -> None:
        self.name, self.order, self.center, self.scale = name, order, center, scale
        self.indices = total_degree(len(center), order)
        self._variables = variables(center, scale, order)

    def project(self, function: Function) -> Array:
        series = coefficients(function.call(self._variables))
        positions = _positions(len(self.center), self.order)
        vector = [0.0] * len(positions)
        for key, value in series.items():
            if key in positions:
                vector[positions[key]] = value
        return np.array(vector)

    def matrix(self, terms: Sequence[Term]) -> Any:
        shifts, values = [], []
        for term in terms:
            unit = 1.0
            for axis in term.axes:
                unit /= self.scale[axis]
            for key, value in coefficients(term.coefficient.call(self._variables)).items():
                if value != 0 or not key and not shifts:
                    shifts.append((term.axes, key))
                    values.append(value * unit)
        rows, columns, weights, owners = _pattern(len(self.center), self.order, tuple(shifts))
        entries, size = np.array(values)[owners] * weights, len(self.indices)
        if size > _LARGEST_DENSE and len(entries) < size * size / 8 and len(self.center) > 1:
            from scipy.sparse import csr_array

            return csr_array((entries, (rows, columns)), shape=(size, size))
        matrix = np.zeros((size, size), entries.dtype)
        np.add.at(matrix, (rows, columns), entries)
        return matrix

    def table(self, axis: int, x: Array, slope: bool) -> Array:
        z = (x - self.center[axis]) / self.scale[axis]
        if len(x) < 64:
            powers = z ** np.arange(self.order)[:, None]
        else:
            powers = np.empty((self.order, len(x)))
            powers[0] = 1
            for degree in range(1, self.order):
                np.multiply(powers[degree - 1], z, out=powers[degree])
        if slope:
            return np.roll(powers, 1, axis=0) * (np.arange(self.order)[:, None] / self.scale[axis])
        return powers


@functools.lru_cache(maxsize=64)
def _positions(factors: int, order: int) -> dict[int, int]:
    keys = total_degree(factors, order) @ np.array([monomial(axis) for axis in range(factors)])
    return {key: position for position, key in enumerate(keys.tolist())}


@functools.lru_cache(maxsize=128)
def _pattern(factors: int, order: int, shifts: tuple[tuple[tuple[int, ...], int], ...]) -> tuple[Array, ...]:
    """Where `monomial * derivative` sends each power, and with what factor. Higher powers are dropped."""
    keys = np.array(list(_positions(factors, order)))
    ranks, pieces = np.argsort(keys), []
    for owner, (axes, key) in enumerate(shifts):
        exponents, weights = total_degree(factors, order).copy(), np.ones(len(keys))
        for axis in axes:
            weights *= exponents[:, axis]
            exponents[:, axis] -= 1
        targets = keys + key - sum(monomial(axis) for axis in axes)
        columns = ((weights > 0) & (targets < order * DEGREE)).nonzero()[0]
        rows = ranks[np.searchsorted(keys, targets[columns], sorter=ranks)]
        pieces.append((rows, columns, weights[columns], np.full(len(columns), owner)))
    return tuple(np.concatenate(piece) for piece in zip(*pieces, strict=True))
