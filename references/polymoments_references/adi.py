"""Alternating directions for two factors: the modified Craig-Sneyd scheme (in 't Hout and Welfert, 2009).

Each factor is one implicit direction, and the rate and chain together are a third.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from .closed_forms import Array
from .grids import END_NODES, Axis, Equation

# The implicit share of a step. At 1/2 it is Crank-Nicolson in each direction.
_THETA = 0.5


class ADI:
    def __init__(self, equation: Equation, lines: Sequence[tuple[Axis, int]], time: float) -> None:
        nodes = [axis.nodes(cells) for axis, cells in lines]
        shape = (len(nodes[0]), len(nodes[1]))
        states = [axis.state(u)[0] for (axis, _), u in zip(lines, nodes, strict=True)]
        self.points = np.stack(np.meshgrid(*states, indexing="ij"), axis=-1).reshape(-1, 2)
        drift, covariance, rate = equation.coefficients(self.points, time)
        chain = equation.chain(self.points, time) if equation.chain else np.zeros((len(rate), 1, 1))
        self.ratings = chain.shape[1]
        size = len(rate)

        def along(factor: int, drift: Array, variance: Array) -> sparse.csr_array:
            def in_lines(values: Array) -> Array:
                return np.moveaxis(values.reshape(shape), factor, -1)

            axis, _ = lines[factor]
            stencil = axis.stencil(nodes[factor], in_lines(drift), in_lines(variance))
            return _assemble(in_lines(np.arange(size)), *stencil)

        # Everything is transposed here, since densities are carried forward.
        self._directions = [along(k, drift[:, k], covariance[:, k, k]).T.tocsr() for k in (0, 1)]
        inside = np.pad(np.ones((shape[0] - 2, shape[1] - 2)), 1).ravel()
        mixed = along(0, covariance[:, 0, 1] * inside, np.zeros(size)) @ along(1, np.ones(size), np.zeros(size))
        self._mixed = mixed.T.tocsr()
        self._mixed.eliminate_zeros()
        self._local = (chain - rate[:, None, None] * np.eye(self.ratings)).swapaxes(1, 2)
        self._factors: dict[float, tuple[list[SuperLU], Array]] = {}

    def advance(self, density: Array, step: float, count: int) -> Array:
        size = len(self.points)
        if step not in self._factors:
            identity = sparse.identity(size)
            lines = [splu((identity - _THETA * step * matrix).tocsc(), "NATURAL") for matrix in self._directions]
            self._factors[step] = lines, np.linalg.inv(np.eye(self.ratings) - _THETA * step * self._local)
        lines, local_inverse = self._factors[step]
        spatial = self._directions[0] + self._directions[1] + self._mixed

        def per_node(matrices: Array, block: Array) -> Array:
            return (matrices @ block.reshape(size, self.ratings, -1)).reshape(size, -1)

        def implicit(change: Array) -> Array:
            return per_node(local_inverse, lines[1].solve(lines[0].solve(change)))

        block = density.reshape(size, -1)
        for _ in range(count):
            explicit = step * (spatial @ block + per_node(self._local, block))
            change = implicit(explicit)
            # At θ = 1/2 the corrector changes nothing unless the factors are correlated.
            if self._mixed.nnz:
                change = implicit(explicit + _THETA * step * (self._mixed @ change))
            block = block + change
        return block.reshape(density.shape)


def _assemble(index: Array, below: Array, at: Array, above: Array, ends: Array) -> sparse.csr_array:
    """One matrix from the stencils of all lines. `index` (line, node) numbers the nodes."""
    inner = index[:, 1:-1]
    # Values, rows and columns.
    entries = [
        (below[:, 1:-1], inner, index[:, :-2]),
        (at[:, 1:-1], inner, inner),
        (above[:, 1:-1], inner, index[:, 2:]),
        (ends[0], index[:, [0] * END_NODES], index[:, :END_NODES]),
        (ends[1], index[:, [-1] * END_NODES], index[:, ::-1][:, :END_NODES]),
    ]
    values, rows, columns = (np.concatenate([part.ravel() for part in parts]) for parts in zip(*entries, strict=True))
    matrix = sparse.csr_array((values, (rows, columns)), shape=(index.size, index.size))
    matrix.eliminate_zeros()
    return matrix
