"""Interpolation at Chebyshev points on a cut interval. The coefficients are the values there."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ..matrices import Matrix, MatrixFree
from ..problem import Function, Term
from .basis import Basis
from .line import Line

_ENDS = ((0, 1), (-1, -2))  # each end, and its neighbour
_BORROWING = 0.05  # the cell Péclet number from which an end borrows in full
_SWAMPING = 0.4  # the cell Péclet number above which diffusion needs no boundary condition
# For costing a matrix-free product: the work at each point for one term, and how many times
# quicker a dense product along one line is than that.
_POINTWISE_WORK = 4
_DENSE_SPEEDUP = 4


class Chebyshev(Basis):
    """The tensor grid of one `Line` per factor.

    A cut end needs a closure, or the exponential blows up: outward drift is dropped there, and diffusion
    cannot use the end's own curvature. The exception is where inward drift swamps diffusion within one
    cell. A closure would then make a boundary layer too thin to resolve, whose error barely falls.
    """

    name = "chebyshev"

    def __init__(self, lines: Sequence[Line]) -> None:
        self.lines = lines
        self.order = lines[0].order
        self.shape = tuple(len(line.states) for line in lines)
        self.indices = _tensor_indices(self.shape)
        self.noise = _derivative_noise(lines[0])
        self.grid = [line.states for line in lines]
        if len(lines) > 1:
            self.grid = list(np.meshgrid(*self.grid, indexing="ij"))

    def project(self, function: Function) -> Array:
        return function.on(self.grid).ravel() / self.lines[0].weights

    def matrix(self, terms: Sequence[Term]) -> Matrix:
        if len(self.lines) > 1:
            return self._on_several_lines(terms)
        matrix = self._on_one_line(terms)
        if len(self.lines[0].cuts) > 2:
            self._allow_for_stiff_edges(matrix)
        return matrix

    def table(self, axis: int, x: Array, slope: bool) -> Array:
        return self.lines[axis].table(x, slope)

    def _on_one_line(self, terms: Sequence[Term]) -> Array:
        """Here an end that diffusion is not swamped at borrows its neighbour's diffusion.

        That leaves a far weaker boundary layer than dropping it, but needs some inward drift to be stable.
        """
        line = self.lines[0]
        size = self.shape[0]
        drift_first = sorted(terms, key=lambda term: len(term.axes))
        coefficients = [term.coefficient.on(self.grid) for term in drift_first]
        bumped = any(values.dtype.kind == "c" for values in coefficients)
        matrix = np.zeros((size, size), complex if bumped else float)
        inward = [0.0, 0.0]  # at each end, the inward drift times the width of the cell
        for term, values in zip(drift_first, coefficients, strict=True):
            if not term.axes:
                matrix.ravel()[:: size + 1] += values  # the diagonal
                continue
            image = values[:, None] * line.derivatives[len(term.axes)]
            if term.chain is None and len(term.axes) == 1:
                inward = _close_drift(image, values, line.states)
            elif term.chain is None:
                _close_diffusion(image, values, inward)
            matrix += image
        return matrix

    def _allow_for_stiff_edges(self, matrix: Array) -> None:
        """The process can linger in a short, stiff piece between an edge and a kink, and rounds to match."""
        diagonal = np.abs(matrix.diagonal())
        pieces = (diagonal[: self.order], diagonal[-self.order :])
        for on_edge, piece in zip(self.lines[0].on_edge, pieces, strict=True):
            if on_edge:
                self.noise = max(self.noise, float(np.median(piece)))

    def _on_several_lines(self, terms: Sequence[Term]) -> MatrixFree:
        closed = self._closed_coefficients(terms)

        def apply(block: Array) -> Array:
            images = (values.reshape(-1, 1) * self._differentiate(block, axes) for values, axes in closed)
            return functools.reduce(np.add, images)

        work = sum(_POINTWISE_WORK + self.order * len(set(axes)) // _DENSE_SPEEDUP for _, axes in closed)
        return MatrixFree(apply, self.size, self.size * work)

    def _differentiate(self, block: Array, axes: tuple[int, ...]) -> Array:
        image = block
        for axis in set(axes):
            slabs = image.reshape(math.prod(self.shape[:axis]), self.shape[axis], -1)
            derivative = self.lines[axis].derivatives[axes.count(axis)]
            # Slabs of one column each are quicker as a single product.
            image = slabs[..., 0] @ derivative.T if slabs.shape[2] == 1 else derivative @ slabs
        return image.reshape(block.shape)

    def _closed_coefficients(self, terms: Sequence[Term]) -> list[tuple[Array, tuple[int, ...]]]:
        """The coefficients on a grid of several factors, with outward drift and unswamped diffusion dropped."""
        closed = [(term.coefficient.on(self.grid).copy(), term.axes) for term in terms]
        own = {axes: values for (values, axes), term in zip(closed, terms, strict=True) if term.chain is None}
        for axis, line in enumerate(self.lines):
            if (axis, axis) not in own:
                continue
            drift = own[axis,].swapaxes(0, axis)
            diffusion = own[axis, axis].swapaxes(0, axis)
            for end, neighbour in _ENDS:
                inward = drift[end].real * (line.states[neighbour] - line.states[end])
                swamped = inward > _SWAMPING * diffusion[end].real
                drift[end] *= inward >= 0
                for values, axes in closed:
                    if len(axes) == 2 and axis in axes:
                        values.swapaxes(0, axis)[end] *= swamped
        return closed


def _close_drift(image: Array, drift: Array, states: Array) -> list[float]:
    """Drop the row of an end where the drift points outward. Returns each end's inward drift times its cell."""
    inward = []
    for end, neighbour in _ENDS:
        push = drift.item(end).real * (states.item(neighbour) - states.item(end))
        if push < 0:
            image[end] = 0
        inward.append(max(push, 0))
    return inward


def _close_diffusion(image: Array, diffusion: Array, inward: Sequence[float]) -> None:
    """Give an end that is not swamped a share of its neighbour's row."""
    for end, neighbour in _ENDS:
        strength = diffusion.item(end).real
        if inward[end] < _SWAMPING * strength:
            image[end] = image[neighbour] * min(inward[end] / (_BORROWING * strength), 1)


def _derivative_noise(line: Line) -> float:
    """A derivative matrix grows as the square of the points, and more on a narrow piece between two kinks."""
    cuts = line.cuts
    width = cuts[-1] - cuts[0]
    narrowest = min([high - low for low, high in itertools.pairwise(cuts[1:-1])], default=width)
    points = line.order * (len(cuts) - 1)
    return points**2 / 4 * width / narrowest


@functools.lru_cache(maxsize=32)
def _tensor_indices(shape: tuple[int, ...]) -> Array:
    return np.indices(shape).reshape(len(shape), -1).T
