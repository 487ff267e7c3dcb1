"""Migration matrices by diagonalisation (Lando, 1998), for generators that commute."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .closed_forms import Array

# `transform(times, scale)` is `E[exp(-scale ∫y ds)]` for the factor that multiplies one generator.
Transform = Callable[[Array, Array], Array]
# Eigenvectors that are no worse than this leave no more than that error.
_WORST_CONDITION = 1e6
ERROR = 1e-10
# What rounding leaves of a commutator, and off the diagonal, relative to the largest rate.
_COMMUTATOR_ROUNDING = 1e-13
_DIAGONAL_ROUNDING = 1e-9


def constant(times: Array, scale: Array) -> Array:
    """The transform of a factor that is always 1."""
    return np.exp(-scale * times)


def non_commutativity(first: ArrayLike, second: ArrayLike) -> float:
    """`‖[Q1, Q2]‖ / (√2 ‖Q1‖ ‖Q2‖)` in the Frobenius norm: 0 if they commute, and never above 1."""
    first, second = np.asarray(first, float), np.asarray(second, float)
    size = np.sqrt(2) * np.linalg.norm(first) * np.linalg.norm(second)
    return float(np.linalg.norm(first @ second - second @ first) / size) if size else 0.0


def migration(generators: Sequence[ArrayLike] | Array, transforms: Sequence[Transform], times: ArrayLike) -> Array:
    """Shape `times + (from, to)`, for `Q = Σ y_k Q_k` with independent factors."""
    vectors, eigenvalues, inverse = modes(generators)
    growth = np.ones(())
    for own, transform in zip(eigenvalues, transforms, strict=True):
        growth = growth * transform(np.asarray(times, float)[..., None], -own)
    return ((vectors * growth[..., None, :]) @ inverse).real


def modes(generators: Sequence[ArrayLike] | Array) -> tuple[Array, Array, Array]:
    """The eigenvectors that they share, their eigenvalues (generator, mode), and the inverse of the first."""
    matrices = np.asarray(generators, float)
    for first, second in itertools.combinations(matrices, 2):
        measure = non_commutativity(first, second)
        if measure > _COMMUTATOR_ROUNDING:
            raise ValueError(f"the generators do not commute: their measure of non-commutativity is {measure:.4g}")
    # An irrational mix separates every eigenvalue that any one of them separates.
    mix = np.tensordot(np.sqrt(np.arange(len(matrices)) + 2.0), matrices, 1)
    _, vectors = np.linalg.eig(mix)
    if not np.linalg.cond(vectors) < _WORST_CONDITION:
        raise ValueError("the generators cannot be diagonalised: their eigenvectors are nearly dependent")
    inverse = np.linalg.inv(vectors)
    eigenvalues = []
    for matrix in matrices:
        diagonal = inverse @ matrix @ vectors
        if np.abs(diagonal - np.diag(diagonal.diagonal())).max() > _DIAGONAL_ROUNDING * np.abs(matrix).max():
            raise ValueError("the generators cannot be diagonalised together")
        eigenvalues.append(diagonal.diagonal())
    return vectors, np.array(eigenvalues, complex), inverse
