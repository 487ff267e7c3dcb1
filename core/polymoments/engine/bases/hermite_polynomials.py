"""The Hermite polynomials that are orthonormal under the standard normal density, and Gauss's rule for it."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from ...arrays import Array

# Up to this many points, Python's own numbers run the recurrence quicker than arrays do.
_FEW_POINTS = 8


class GaussRule(NamedTuple):
    """`table` has a row for each polynomial: its values at the `nodes`, times the roots of their weights."""

    nodes: Array
    table: Array

    @property
    def root_weights(self) -> Array:
        return self.table[0]


def polynomials(z: Array, order: int, factors: Array | float = 1.0) -> Array:
    """Return the first `order` polynomials at z, along a new first axis. Small `factors` keep far values finite."""
    slopes, scales = _two_term_recurrence(order)
    table = np.multiply.outer(slopes, z)
    table[0] = factors
    table[1:2] *= factors
    if z.size <= _FEW_POINTS:
        columns = table.reshape(order, -1).T.tolist()
        for column in columns:
            for degree in range(2, order):
                column[degree] = column[degree] * column[degree - 1] - column[degree - 2]
        table = np.transpose(columns).reshape(table.shape)
    else:
        rows = list(table)
        for before_last, last, row in zip(rows, rows[1:], rows[2:], strict=False):
            row *= last
            row -= before_last
    table *= scales.reshape(-1, *[1] * z.ndim)
    return table


def derivatives(table: Array) -> Array:
    """Return the derivatives of a table's polynomials: that of polynomial k is `sqrt(k)` times polynomial k - 1."""
    lowered = np.concatenate([table[:1], table[:-1]])
    lowered *= np.sqrt(np.arange(len(table))).reshape(-1, *[1] * (table.ndim - 1))
    return lowered


@functools.lru_cache(maxsize=128)
def gauss_rule(count: int) -> GaussRule:
    """Return the rule with this many nodes, by Golub and Welsch's eigenvalues and one step of Newton's method."""
    nodes = np.linalg.eigvalsh(np.diag(np.sqrt(np.arange(1.0, count)), -1))
    table = polynomials(nodes, count + 1, np.exp(-(nodes**2) / 4))
    nodes -= table[-1] / (count**0.5 * table[-2])
    table = polynomials(nodes, count, np.exp(-(nodes**2) / 4))
    return GaussRule(nodes, table / np.linalg.norm(table, axis=0))


@functools.lru_cache(maxsize=256)
def _two_term_recurrence(order: int) -> tuple[Array, Array]:
    """Return c and s, where polynomial k is `s[k] p[k]` and `p[k] = c[k] z p[k - 1] - p[k - 2]`."""
    slopes, scales = np.ones((2, order))
    for degree in range(2, order):
        scales[degree] = scales[degree - 2] * ((degree - 1) / degree) ** 0.5
        slopes[degree] = scales[degree - 1] / (scales[degree] * degree**0.5)
    return slopes, scales
