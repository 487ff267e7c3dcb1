"""The spectral-element Galerkin basis on Legendre-Lobatto points, for whatever has a kink or a jump."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import TINY, Array
from ..matrices import GridMatrix, GridTerm, Matrix
from ..problem import Formula, Function, Term
from ..roots import RESOLUTION
from ..strips import banded_product
from .elements import Elements
from .grid import ENDS, Grid
from .projection import on_a_line, on_a_plane

# Above these cell Péclet numbers an end is stable with no boundary condition: in one factor, and in two, where the
# corners need more.
_STABLE_PECLET = (0.3, 1.5)
# A coefficient is read this far to either side of an element boundary, relative to the size of u.
_BESIDE = 16 * RESOLUTION


class Legendre(Grid):
    """The tensor grid of one or two `Elements`. Payoffs are projected on it, and not sampled.

    The generator is in weak form, so that its matrix agrees with the inner product of that projection.

    kinks: with one factor, the payoffs' kinks in u, where they are already known.
    is_aligned: whether the coefficients' own kinks all lie on element boundaries. If not, they are projected too.
    """

    name = "legendre"
    lines: Sequence[Elements]

    def __init__(
        self,
        lines: Sequence[Elements],
        kinks: Sequence[float] | None = None,
        is_aligned: bool = True,
        prefers_squaring: bool = False,
    ) -> None:
        super().__init__(lines)
        self.prefers_squaring = prefers_squaring
        self._kinks = kinks
        self._is_aligned = is_aligned
        self._kept_calls: list[Formula] = []
        self._kept_motion: Array | float = 0.0
        self.order = max(line.order for line in lines)
        self.rounding_growth = 2 * self.order**2  # it grows within each element, and hardly with their number

    def project(self, function: Function) -> Array:
        return self.project_all([function])[:, 0]

    def project_all(self, functions: Sequence[Function]) -> Array:
        if len(self.lines) == 1:
            return on_a_line(functions, self.lines[0], self._kinks)
        return np.array([self._on_a_plane(function).ravel() for function in functions]).T

    def projected(self, values: Array, old: Legendre, is_transposed: bool = False) -> Array:
        """Return the projection of `values` (tangent, column, basis function, chain state) from the basis `old`."""
        tangents, columns, _, chain_size = values.shape
        values = values.reshape(tangents, columns, *(self if is_transposed else old).shape, chain_size)
        for axis, (before, line) in enumerate(zip(old.lines, self.lines, strict=True), start=2):
            if before.boundaries != line.boundaries or before.order != line.order:
                matrix = line.projection_from(before)
                values = _along(axis, matrix.T if is_transposed else matrix, values)
        return np.ascontiguousarray(values).reshape(tangents, columns, -1, chain_size)

    def matrix(self, terms: Sequence[Term]) -> Matrix:
        if len(self.lines) > 1:
            return GridMatrix.sum_of([self._grid_term(term, terms) for term in terms])
        rates = sum(self._coefficient(term, terms) for term in terms if not term.axes)
        return self._motion(terms) + np.diag(rates + np.zeros(self.size))

    def _motion(self, terms: Sequence[Term]) -> Array | float:
        """Return the part with derivatives, for one factor.

        It is kept, as often only the rate changes with the period.
        """
        moving = [term for term in terms if term.axes]
        if not moving:
            return 0.0
        calls = [term.coefficient.call for term in moving]
        if calls != self._kept_calls:
            grid_terms = [self._grid_term(term, terms) for term in moving]
            self._kept_calls = calls
            self._kept_motion = sum(values[:, None] * matrices[0] for values, matrices in grid_terms)
        return self._kept_motion

    def row_sums(self, terms: Sequence[Term], chain_size: int) -> Array | None:
        if len(self.lines) > 1 or self.lines[0].envelope:
            return None
        sums = np.zeros((self.size, chain_size))
        for term in terms:
            if not term.axes:
                values = self._coefficient(term, [other for other in terms if other.chain is term.chain])
                sums += np.outer(values.real, 1.0 if term.chain is None else term.chain.sum(axis=1))
        return sums.ravel()

    def _diffusion(self, axes: tuple[int, ...], values: Array, terms: Sequence[Term]) -> GridTerm:
        """Return a second derivative's term, with the diffusion at each end lowered to what the drift there swamps.

        That needs no boundary condition. Asking for a slope of 0 would leave a boundary layer in the element.
        """
        for axis in set(axes):
            shares = self._peclet(axis, terms) / _STABLE_PECLET[len(self.lines) - 1]
            values.swapaxes(0, axis)[[0, -1]] *= shares.clip(0, 1)
        matrices = self._derivatives(axes)
        if len(matrices) == 1:
            (axis,) = matrices
            matrices = {axis: matrices[axis] + self.lines[axis].flux}
        return GridTerm(values, matrices)

    def _on_a_plane(self, function: Function) -> Array:
        return function.on(self.grid) if function.entire else on_a_plane(function, *self.lines)

    def _grid_term(self, term: Term, terms: Sequence[Term]) -> GridTerm:
        values = self._coefficient(term, terms)
        if len(term.axes) == 2:
            return self._diffusion(term.axes, values, terms)
        if len(term.axes) == 1 and term.chain is None:
            self._drop_outward_drift(values, *term.axes)
        return GridTerm(values, self._derivatives(term.axes))

    def _peclet(self, axis: int, terms: Sequence[Term]) -> Array:
        """Return the inward drift across the last cell over the diffusion, at both ends of one axis."""
        own = {term.axes: term.coefficient for term in terms if term.chain is None}
        drift, diffusion = (own[axes].on(self.grid).real.swapaxes(0, axis) for axes in ((axis,), (axis, axis)))
        states = self.lines[axis].states
        inward = np.array([drift[end] * (states[neighbour] - states[end]) for end, neighbour in ENDS])
        return inward / np.maximum(diffusion[[0, -1]], TINY)

    def _coefficient(self, term: Term, terms: Sequence[Term]) -> Array:
        """Return a coefficient's values on the grid. On an element boundary, they are a mean of both sides."""
        function = term.coefficient
        if not function.smooth and not self._is_aligned and len(term.axes) < 2:
            return self._on_a_plane(function)
        values = function.on(self.grid) + 0.0
        if all(other.coefficient.smooth for other in terms):
            return values
        for axis, line in enumerate(self.lines):
            variances = [other.coefficient for other in terms if other.axes == (axis, axis)]
            for element, boundary in enumerate(line.interior_boundaries):
                # Each side counts by the time that the process spends there: its width over its variance.
                shares = np.diff(line.boundaries[element : element + 3]).reshape(2, *[1] * (len(self.lines) - 1))
                sides = self._beside(axis, boundary)
                for variance in variances:
                    noise = variance.on(sides)
                    shares = shares / np.where((noise.real > 0).all(axis=0), noise, 1.0)
                mean = (function.on(sides) * shares).sum(axis=0) / shares.sum(axis=0)
                values = values.astype(np.result_type(values, mean))
                values.swapaxes(0, axis)[boundary] = mean
        return values

    def _beside(self, axis: int, boundary: int) -> list[Array]:
        """Return the grid just below and just above an element boundary, along a new first axis."""
        line = self.lines[axis]
        step = _BESIDE * max(abs(line.boundaries[0]), abs(line.boundaries[-1]))
        sides = [x.swapaxes(0, axis)[[boundary, boundary]] for x in self.grid]
        sides[axis].T[...] = line.coordinate.state(line.u[boundary] + np.array([-step, step]))
        return sides


def _along(axis: int, matrix: Array, values: Array) -> Array:
    """Return the matrix applied along one axis of an array."""
    first = np.moveaxis(values, axis, 0)
    image = banded_product(matrix, first.reshape(len(first), -1))
    return np.moveaxis(image.reshape(len(matrix), *first.shape[1:]), 0, axis)
