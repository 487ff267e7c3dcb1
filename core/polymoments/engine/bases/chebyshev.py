"""Collocation at Chebyshev points on a truncated interval. The coefficients are the values at those points."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ..matrices import GridMatrix, GridTerm, Matrix
from ..problem import Function, Term
from .grid import ENDS, Grid

_BORROWING = 0.05  # the cell Péclet number from which an end borrows in full
_SWAMPING = 0.4  # the cell Péclet number above which diffusion needs no boundary condition


class Chebyshev(Grid):
    """The tensor grid of one `Line` per factor.

    A cut end needs a closure, or the exponential blows up: outward drift is dropped there, and diffusion
    cannot use the end's own curvature. The exception is where inward drift swamps diffusion within one
    cell. A closure would then make a boundary layer too thin to resolve, whose error barely falls.
    """

    name = "chebyshev"

    def project(self, function: Function) -> Array:
        return function.on(self.grid).ravel() / self.lines[0].weights

    def matrix(self, terms: Sequence[Term]) -> Matrix:
        if len(self.lines) == 1:
            return self._on_one_line(terms)
        closed = self._closed_coefficients(terms)
        return GridMatrix.sum_of([GridTerm(values, self._derivatives(axes)) for values, axes in closed])

    def _on_one_line(self, terms: Sequence[Term]) -> Array:
        """Return the matrix for one factor, where an end whose diffusion is not swamped borrows its neighbour's.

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

    def _closed_coefficients(self, terms: Sequence[Term]) -> list[tuple[Array, tuple[int, ...]]]:
        """Return the coefficients on a grid of several factors, with outward drift and unswamped diffusion dropped."""
        closed = [(term.coefficient.on(self.grid).copy(), term.axes) for term in terms]
        own = {axes: values for (values, axes), term in zip(closed, terms, strict=True) if term.chain is None}
        for axis, line in enumerate(self.lines):
            if (axis, axis) not in own:
                continue
            drift = own[axis,].swapaxes(0, axis)
            diffusion = own[axis, axis].swapaxes(0, axis)
            for end, neighbour in ENDS:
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
    for end, neighbour in ENDS:
        push = drift.item(end).real * (states.item(neighbour) - states.item(end))
        if push < 0:
            image[end] = 0
        inward.append(max(push, 0))
    return inward


def _close_diffusion(image: Array, diffusion: Array, inward: Sequence[float]) -> None:
    """Give an end that is not swamped a share of its neighbour's row."""
    for end, neighbour in ENDS:
        strength = diffusion.item(end).real
        if inward[end] < _SWAMPING * strength:
            image[end] = image[neighbour] * min(inward[end] / (_BORROWING * strength), 1)
