"""Interpolation at Chebyshev points on a cut interval. The coefficients are the values there."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..operator import MatrixFree
from ..problem import Array, Function, Term
from .basis import Basis
from .line import Line

_BORROWING = 0.05  # the cell Péclet number from which an end borrows in full
_ENDS = ((0, 1), (-1, -2))  # each end, and its neighbour
_SWAMPING = 0.4  # the cell Péclet number above which diffusion needs no boundary condition


class Chebyshev(Basis):
    """The tensor grid of one `Line` per factor.

    A cut end needs a closure, or the exponential blows up: outward drift is dropped there, and diffusion
    cannot use the end's own curvature. The exception is where inward drift swamps diffusion within one
    cell. A closure would then make a boundary layer too thin to resolve, whose error barely falls.
    """

    name = "chebyshev"

    def __init__(self, lines: Sequence[Line]) -> None:
        self.lines, self.order = lines, lines[0].order
        self.shape = tuple(len(line.states) for line in lines)
        self.indices = _tensor_indices(self.shape)
        cuts = lines[0].cuts
        # A narrow piece between two kinks has a large derivative matrix, and rounds to match.
        narrowest = min((b - a for a, b in itertools.pairwise(cuts[1:-1])), default=cuts[-1] - cuts[0])
        self.noise = (self.order * (len(cuts) - 1)) ** 2 / 4 * (cuts[-1] - cuts[0]) / narrowest
        self.grid = [line.states for line in lines]
        if len(lines) > 1:
            self.grid = list(np.meshgrid(*self.grid, indexing="ij"))

    def project(self, function: Function) -> Array:
        return function.on(self.grid).ravel() / self.lines[0].weights

    def _dense(self, terms: Sequence[Term]) -> Array:
        """On one line, an end that diffusion is not swamped at borrows its neighbour's diffusion.

        That leaves a far weaker boundary layer than dropping it, but needs some inward drift to be stable.
        """
        (line,), size = self.lines, self.shape[0]
        parts = [(term.coefficient.on(self.grid), term) for term in terms]
        matrix = np.zeros((size, size), complex if any(values.dtype.kind == "c" for values, _ in parts) else float)
        inward = [0.0, 0.0]
        for values, term in sorted(parts, key=lambda part: len(part[1].axes)):
            if not term.axes:
                matrix.ravel()[:: size + 1] += values
                continue
            derivative = line.derivatives[len(term.axes)]
            image = values[:, None] * derivative
            for end, neighbour in _ENDS if term.chain is None else ():
                if len(term.axes) == 1:
                    inward[end] = values.item(end).real * (line.states.item(neighbour) - line.states.item(end))
                    if inward[end] < 0:
                        image[end] = 0
                elif max(inward[end], 0) < _SWAMPING * (diffusion := values.item(end).real):
                    image[end] = image[neighbour] * min(max(inward[end], 0) / (_BORROWING * diffusion), 1)
            matrix += image
        for end, piece in ((0, slice(self.order)), (-1, slice(-self.order, None))) if len(line.cuts) > 2 else ():
            if line.on_edge[end]:  # the process can linger in a short, stiff piece between an edge and a kink
                self.noise = max(self.noise, float(np.median(np.abs(matrix.diagonal()[piece]))))
        return matrix

    def _closed(self, terms: Sequence[Term]) -> list[tuple[Array, tuple[int, ...]]]:
        """The coefficients on a grid of several factors, with outward drift and unswamped diffusion dropped."""
        closed = [(term.coefficient.on(self.grid) + 0.0, term.axes) for term in terms]
        own = {axes: values for (values, axes), term in zip(closed, terms, strict=True) if term.chain is None}
        for axis, line in enumerate(self.lines):
            if (axis, axis) not in own:
                continue
            drift, diffusion = own[axis,].swapaxes(0, axis), own[axis, axis].swapaxes(0, axis)
            for end, neighbour in _ENDS:
                inward = drift[end].real * (line.states[neighbour] - line.states[end])
                swamped = inward > _SWAMPING * diffusion[end].real
                drift[end] *= inward >= 0
                for values, axes in closed:
                    if len(axes) == 2 and axis in axes:
                        values.swapaxes(0, axis)[end] *= swamped
        return closed

    def matrix(self, terms: Sequence[Term]) -> Any:
        if len(self.lines) == 1:
            return self._dense(terms)
        closed = self._closed(terms)

        def apply(block: Array) -> Array:
            total: Any = 0.0
            for values, axes in closed:
                image = block
                for axis in set(axes):
                    slabs = image.reshape(math.prod(self.shape[:axis]), self.shape[axis], -1)
                    derivative = self.lines[axis].derivatives[axes.count(axis)]
                    image = slabs[..., 0] @ derivative.T if slabs.shape[2] == 1 else derivative @ slabs
                total = total + values.reshape(-1, 1) * image.reshape(block.shape)
            return total

        work = sum(4 + self.order * len(set(axes)) // 4 for _, axes in closed)
        return MatrixFree(apply, len(self.indices), len(self.indices) * work)

    def table(self, axis: int, x: Array, slope: bool) -> Array:
        return self.lines[axis].table(x, slope)


@functools.lru_cache(maxsize=32)
def _tensor_indices(shape: tuple[int, ...]) -> Array:
    return np.indices(shape).reshape(len(shape), -1).T
