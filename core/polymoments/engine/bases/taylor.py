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
        shifts, values = list[tuple[tuple[int, ...], int]](), []
        for term in terms:
            unit = 1.0
            for axis in term.axes:
                unit /= self.scale[axis]
            for key, value in coefficients(term.coefficient.call(self._variables)).items():
                if value != 0 or not key and not shifts:
                    shifts.append((term.axes, key))
                    values.append(value * unit)
        places, weights, owners = _pattern(len(self.center), self.order, tuple(shifts))
        entries, size = np.array(values)[owners] * weights, len(self.indices)
        if size > _LARGEST_DENSE and len(entries) < size * size / 8 and len(self.center) > 1:
            from scipy.sparse import csr_array

            return csr_array((entries, np.divmod(places, size)), shape=(size, size))
        matrix = np.bincount(places, entries.real, size * size).astype(float, copy=False).reshape(size, size)
        if entries.dtype.kind == "c":
            return matrix + 1j * np.bincount(places, entries.imag, size * size).reshape(size, size)
        return matrix

    def table(self, axis: int, x: Array, slope: bool) -> Array:
        z = (x - self.center[axis]) * (1 / self.scale[axis])
        if len(x) < 64:
            powers = z ** np.arange(self.order)[:, None]
        else:
            powers = np.empty((self.order, len(x)))
            powers[0] = 1
            for known in (1 << doubling for doubling in range((self.order - 1).bit_length())):
                np.multiply(powers[: min(known, self.order - known)], z, out=powers[known : 2 * known])
                z = z * z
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
        pieces.append((rows * len(keys) + columns, weights[columns], np.full(len(columns), owner)))
    return tuple(np.concatenate(piece) for piece in zip(*pieces, strict=True))
