"""What the bases in a frame share."""

from __future__ import annotations

import functools

import numpy as np

from ....arrays import Array
from ...problem import Function
from ..basis import Basis
from ..hermite_polynomials import derivatives, gauss_rule, polynomials
from .frames import Frame


class Whitened(Basis):
    """Products of orthonormal Hermite polynomials in the coordinates of `frame`.

    reach: how many deviations from the center matter. Further out, a rate that is not linear is held level, since it
        would only make the matrix stiff.
    """

    name = "hermite"
    constant = slice(1)

    def __init__(self, order: int, frame: Frame, indices: Array, reach: float) -> None:
        self.order = order
        self.frame = frame
        self.indices = indices
        self.reach = reach

    def rows(self, points: Array, slope: int | None = None) -> Array:
        inverse = np.linalg.inv(self.frame.axes)
        z = (points - self.frame.center) @ inverse.T
        if slope is None:
            return super().rows(z)
        along_axes = [Basis.rows(self, z, axis) for axis in range(len(inverse))]
        return np.tensordot(inverse[:, slope], along_axes, 1)

    def table(self, axis: int, x: Array, slope: bool) -> Array:
        table = polynomials(x, int(self.indices[:, axis].max()) + 1)
        return derivatives(table) if slope else table

    def project(self, function: Function) -> Array:
        nodes, weights = tensor_rule(*(self.indices.max(axis=0) + 1).tolist())
        return (weights * function.on(list(self.frame.states(nodes)))) @ super().rows(nodes.T)


@functools.lru_cache(maxsize=64)
def tensor_rule(*counts: int) -> tuple[Array, Array]:
    """Return Gauss's nodes (factors, points) and weights, with so many along each factor."""
    rules = [gauss_rule(count) for count in counts]
    nodes = np.meshgrid(*(rule.nodes for rule in rules), indexing="ij")
    weights = functools.reduce(np.outer, [rule.root_weights**2 for rule in rules])
    return np.reshape(nodes, (len(counts), -1)), weights.ravel()
