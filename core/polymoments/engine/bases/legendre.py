"""Legendre-Lobatto points on a cut interval: the basis for whatever has a kink or a jump."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...arrays import TINY, Array
from ..matrices import GridMatrix, GridTerm, Matrix
from ..problem import Formula, Function, Term
from ..roots import RESOLUTION
from .elements import Elements
from .grid import ENDS, Grid
from .projection import on_a_line, on_a_plane

_SWAMPING = 0.5  # the cell Péclet number above which diffusion needs no boundary condition
# Above these, a cut is stable with no condition at all: in one factor, and in two, where its corners need more.
_QUIET = (0.3, 0.7)
# A coefficient is read this far to either side of a joint, relative to the size of u.
_BESIDE = 16 * RESOLUTION


class Legendre(Grid):
    """The tensor grid of one or two `Elements`. Payoffs are projected on it, and not sampled.

    The generator is in weak form, so that its matrix agrees with the inner product of that projection.

    kinks: with one factor, those of the payoffs in u, where they are already known.
    jointed: whether the coefficients' own kinks all lie on joints. If not, they are projected too.
    """

    name = "legendre"
    lines: Sequence[Elements]

    def __init__(
        self, lines: Sequence[Elements], kinks: Sequence[float] | None = None, is_aligned: bool = True
    ) -> None:
        super().__init__(lines)
        self._kinks = kinks
        self._is_aligned = is_aligned
        self._kept_calls: list[Formula] = []
        self._kept_motion: Array | float = 0.0
        self.order = max(line.order for line in lines)
        # A narrow piece between two joints has a larger derivative matrix.
        boundaries = lines[0].boundaries
        width = boundaries[-1] - boundaries[0]
        self.noise *= math.sqrt(width / np.diff(boundaries[1:-1]).min(initial=width))

    def project(self, function: Function) -> Array:
        return self.project_all([function])[:, 0]

    def project_all(self, functions: Sequence[Function]) -> Array:
        if len(self.lines) == 1:
            return on_a_line(functions, self.lines[0], self._kinks)
        return np.array([self._on_a_plane(function).ravel() for function in functions]).T

    def matrix(self, terms: Sequence[Term]) -> Matrix:
        if len(self.lines) > 1:
            return GridMatrix.sum_of([part for term in terms for part in self._products(term, terms)])
        rates = sum(self._coefficient(term, terms) for term in terms if not term.axes)
        matrix = self._motion(terms) + np.diag(rates + np.zeros(self.size))
        self._allow_for_stiff_edges(matrix)
        return matrix

    def _motion(self, terms: Sequence[Term]) -> Array | float:
        """On one line, the part with derivatives. It is kept, as from period to period often only the rate changes."""
        moving = [term for term in terms if term.axes]
        if not moving:
            return 0.0
        calls = [term.coefficient.call for term in moving]
        if calls != self._kept_calls:
            products = [part for term in moving for part in self._products(term, terms)]
            self._kept_calls = calls
            self._kept_motion = sum(values[:, None] * matrices[0] for values, matrices in products)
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

    def _diffusion(self, axes: tuple[int, ...], values: Array, terms: Sequence[Term]) -> list[GridTerm]:
        """The paths are reflected at a cut."""
        matrices = self._derivatives(axes)
        if len(matrices) == 1:
            (axis,) = matrices
            return [
                GridTerm(values, matrices),
                GridTerm(values * self._swamped(axis, terms), {axis: self.lines[axis].flux}),
            ]
        # A mixed derivative is integrated by parts along each factor in turn, which keeps the diffusion symmetric.
        products: list[GridTerm] = [GridTerm(values, matrices)]
        for axis, line in enumerate(self.lines):
            at_ends = np.expand_dims(line.at_ends, 1 - axis)
            products.append(
                GridTerm(-values / 2 * at_ends * ~self._swamped(axis, terms), {1 - axis: matrices[1 - axis]})
            )
        return products

    def _on_a_plane(self, function: Function) -> Array:
        return function.on(self.grid) if function.entire else on_a_plane(function, *self.lines)

    def _products(self, term: Term, terms: Sequence[Term]) -> list[GridTerm]:
        values = self._coefficient(term, terms)
        if len(term.axes) == 2:
            return self._diffusion(term.axes, values, terms)
        if len(term.axes) == 1 and term.chain is None:
            self._drop_outward_drift(values, *term.axes)
        return [GridTerm(values, self._derivatives(term.axes))]

    def _swamped(self, axis: int, terms: Sequence[Term]) -> Array:
        """The ends at which inward drift swamps diffusion. Asking for no slope there would make too thin a layer."""
        return self._peclet(axis, terms) > _SWAMPING

    def _peclet(self, axis: int, terms: Sequence[Term]) -> Array:
        """At the ends, inward drift across the last cell over diffusion. It is 0 elsewhere."""
        own = {term.axes: term.coefficient for term in terms if term.chain is None}
        drift, diffusion = (own[axes].on(self.grid).real.swapaxes(0, axis) for axes in ((axis,), (axis, axis)))
        states = self.lines[axis].states
        numbers = np.zeros(drift.shape)
        for end, neighbour in ENDS:
            numbers[end] = drift[end] * (states[neighbour] - states[end]) / np.maximum(diffusion[end], TINY)
        return numbers.swapaxes(0, axis)

    def _drop_outward_drift(self, drift: Array, axis: int) -> None:
        """It would bring in values from beyond the cut, where there are none."""
        states = self.lines[axis].states
        along = drift.swapaxes(0, axis)
        for end, neighbour in ENDS:
            along[end] *= along[end].real * (states[neighbour] - states[end]) >= 0

    def _coefficient(self, term: Term, terms: Sequence[Term]) -> Array:
        """Its values on the grid. At a joint, they are a mean of both sides."""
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
        """The grid just below and just above a joint, along a new first axis."""
        line = self.lines[axis]
        step = _BESIDE * max(abs(line.boundaries[0]), abs(line.boundaries[-1]))
        sides = [x.swapaxes(0, axis)[[boundary, boundary]] for x in self.grid]
        sides[axis].T[...] = line.coordinate.state(line.u[boundary] + np.array([-step, step]))
        return sides

    def _allow_for_stiff_edges(self, matrix: Array) -> None:
        """The process can linger in a short, stiff piece between an edge and a kink, and rounds to match."""
        diagonal = np.abs(matrix.diagonal())
        elements = (diagonal[: self.order], diagonal[-self.order :])
        for on_edge, element in zip(self.lines[0].on_edge, elements, strict=True):
            if on_edge and len(self.lines[0].interior_boundaries):
                self.noise = max(self.noise, float(np.median(element)))


class QuietLegendre(Legendre):
    """For a backward induction, whose short pieces keep the cuts far from any kink, and which knows its own rounding.

    No slope at a cut would leave a layer there, which a long piece spreads. So the noise at a cut is turned down
    instead, to what the drift swamps, and nothing is asked of the solution.
    """

    def __init__(self, lines: Sequence[Elements], is_aligned: bool) -> None:
        super().__init__(lines, is_aligned=is_aligned)
        self.noise = 0.0

    def _diffusion(self, axes: tuple[int, ...], values: Array, terms: Sequence[Term]) -> list[GridTerm]:
        for axis in set(axes):
            ends = self._peclet(axis, terms).swapaxes(0, axis)[[0, -1]]
            values.swapaxes(0, axis)[[0, -1]] *= (ends / _QUIET[len(self.lines) - 1]).clip(0, 1)
        matrices = self._derivatives(axes)
        if len(matrices) == 1:
            (axis,) = matrices
            matrices = {axis: matrices[axis] + self.lines[axis].flux}
        return [GridTerm(values, matrices)]

    def _allow_for_stiff_edges(self, matrix: Array) -> None:
        pass
