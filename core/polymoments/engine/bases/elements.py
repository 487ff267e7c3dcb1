"""Legendre-Lobatto points along one factor, in elements that share their ends."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ...arrays import Array
from ..matrices import product
from ..quadrature import GAUSS_POINTS, GAUSS_WEIGHTS, TO_LEGENDRE
from ..strips import banded_product
from .line import Line, Nodes

# A panel of the quadrature spans this many gaps between points, which its Gauss rule integrates to rounding.
_GAPS_IN_PANEL = 4
# Newton's method reaches rounding from Chebyshev's points in fewer steps than this.
_NEWTON_STEPS = 8


class ReferenceElement(NamedTuple):
    """One element, on [-1, 1]. `from_moments` takes the Legendre moments on each panel to those of each point."""

    nodes: Nodes
    masses: Array
    panels: Array
    from_moments: Array


class Sampling(NamedTuple):
    """Places in u, the matrix that `read`s coefficients there, and the one that `project`s values there."""

    u: Array
    read: Array
    project: Array


class Elements(Line):
    """`order` points on each element between `boundaries`. The second derivative is in weak form.

    That form asks for a continuous slope at each boundary, and for no slope at an end that has noise.

    masses: the weights of Lobatto's rule at the points, in u.
    panels: the ends of the panels on which a function is integrated, in u.
    """

    masses: Array

    @property
    def interior_boundaries(self) -> Array:
        """The places among the points at which elements meet."""
        return np.arange(1, len(self.boundaries) - 1) * (self.order - 1)

    @functools.cached_property
    def by_element(self) -> Array:
        """The places among the points of each element's own, a row for each."""
        return np.arange(len(self.boundaries) - 1)[:, None] * (self.order - 1) + np.arange(self.order)

    @functools.cached_property
    def halves(self) -> Array:
        """Half the length of each element, in u."""
        boundaries = np.array(self.boundaries)
        return (boundaries[1:] - boundaries[:-1]) / 2

    @functools.cached_property
    def panels(self) -> Array:
        return self._on_each_element(reference_element(self.order).panels)

    def coefficients(self, moments: Array) -> Array:
        """Map a function's Legendre moments (panel, degree, ...) to its projection (point, ...)."""
        from_moments = reference_element(self.order).from_moments
        by_element = moments.reshape(len(self.boundaries) - 1, from_moments.shape[1], -1)
        total = np.zeros((len(self.masses), by_element.shape[2]), moments.dtype)
        for index, own in enumerate(by_element):
            total[self._points_of(index)] += product(from_moments, own)
        return (total / self.masses[:, None]).reshape(-1, *moments.shape[2:])

    def assembled(self, moments: Array) -> Array:
        """Map moments on the reference element (tangent, element of each line, point) to (tangent, line, point)."""
        flat = moments.reshape(len(moments), -1, self.by_element.size) * self._moment_weights
        total = flat.take(self._first_places, 2)
        total[..., self.order - 1 : -1 : self.order - 1] += flat[..., self.order :: self.order]
        return total

    @functools.cached_property
    def _moment_weights(self) -> Array:
        return (self.halves[:, None] / self.masses[self.by_element]).ravel()

    @functools.cached_property
    def _first_places(self) -> Array:
        """Where each point first stands among those of all the elements."""
        return self.by_element.ravel().searchsorted(np.arange(len(self.masses)))

    def sampling(self, count: int, boundaries: Sequence[float] = ()) -> Sampling:
        """Return `count` Gauss points on each element, after adding any further `boundaries`. It has no envelope."""
        points, weights = _gauss_rule(count)
        ends = np.union1d(self.boundaries, np.clip(boundaries, self.boundaries[0], self.boundaries[-1]))
        halves = np.diff(ends)[:, None] / 2
        u = (ends[:-1, None] + halves * (points + 1)).ravel()
        table = self._interpolation(u, slope=False)
        weighted = table * (halves * weights).ravel()
        # These sums are the masses, but keep a constant exact in an element too short to place its points exactly.
        return Sampling(u, table.T, weighted / weighted.sum(axis=1, keepdims=True))

    def projection_from(self, other: Elements) -> Array:
        """Return the matrix that projects a function from another mesh, whose interval covers this one's."""
        u, _, project = self.sampling(max(self.order, other.order), other.boundaries)
        return banded_product(project, other._interpolation(u, slope=False).T)

    @functools.cached_property
    def flux(self) -> Array:
        """The boundary term that the weak second derivative leaves out of the first and last rows."""
        stretch, _ = self.coordinate.slopes(self.u)
        outward = np.zeros(len(self.u))
        outward[[0, -1]] = -1, 1
        return (outward / (self.masses * stretch**2))[:, None] * self._slopes

    def _points_of(self, element: int) -> slice:
        first = element * (self.order - 1)
        return slice(first, first + self.order)

    def _on_each_element(self, points: Array) -> Array:
        """Return points from -1 to 1, repeated on each element. A shared boundary comes once."""
        boundaries = np.array(self.boundaries)
        placed = boundaries[:-1, None] + self.halves[:, None] * (points[:-1] + 1)
        return np.concatenate([placed.ravel(), boundaries[-1:]])

    def _place(self) -> tuple[Array, Array, Array]:
        element = reference_element(self.order)
        u = self._on_each_element(element.nodes.points)
        self.masses = np.zeros(len(u))
        first, second = np.zeros((2, len(u), len(u)))
        own_first, own_second = (element.masses[:, None] * matrix for matrix in element.nodes[2:])
        for index, half in enumerate(self.halves.tolist()):
            own = self._points_of(index)
            self.masses[own] += element.masses * half
            first[own, own] += own_first
            second[own, own] += own_second / half
        self._slopes = first / self.masses[:, None]
        return u, self._slopes, second / self.masses[:, None]

    def _interpolation(self, u: Array, slope: bool) -> Array:
        nodes = reference_element(self.order).nodes
        table = np.zeros((len(self.masses), len(u)))
        elements = np.searchsorted(self.boundaries[1:-1], u)
        for index in set(elements.tolist()):
            inside, width = elements == index, self.boundaries[index + 1] - self.boundaries[index]
            own = nodes.table((u[inside] - self.boundaries[index]) * (2 / width) - 1)
            table[self._points_of(index), inside] = product(nodes.first.T * (2 / width), own) if slope else own
        return table


@functools.lru_cache(maxsize=64)
def reference_element(order: int) -> ReferenceElement:
    points, highest = _lobatto_points(order)
    masses = 2 / (order * (order - 1) * highest**2)
    gaps = points[:, None] - points
    np.fill_diagonal(gaps, np.inf)
    first = highest[:, None] / highest / gaps
    np.fill_diagonal(first, -first.sum(axis=1))
    # Integration by parts, with nothing kept from the ends.
    second = -product(first.T * masses, first) / masses[:, None]
    np.fill_diagonal(second, 0)
    np.fill_diagonal(second, -second.sum(axis=1))
    nodes = Nodes(points, 1 / highest, first, second)

    panels = np.append(points[:-1:_GAPS_IN_PANEL], 1.0)
    inside = panels[:-1, None] + np.diff(panels)[:, None] * (GAUSS_POINTS + 1) / 2
    values = nodes.table(inside.ravel()).reshape(-1, len(GAUSS_WEIGHTS))
    return ReferenceElement(nodes, masses, panels, product(values, TO_LEGENDRE).reshape(order, -1))


@functools.lru_cache(maxsize=32)
def _gauss_rule(order: int) -> tuple[Array, Array]:
    return legendre.leggauss(order)


def _lobatto_points(order: int) -> tuple[Array, Array]:
    """Return the ends and the turning points of the Legendre polynomial of degree `order - 1`, and its values there."""
    points = -np.cos(np.pi * np.arange(order) / (order - 1))
    for _ in range(_NEWTON_STEPS):
        lower, highest = legendre.legvander(points, order - 1).T[-2:]
        points = points - (points * highest - lower) / (order * highest)
    return points, highest.copy()
