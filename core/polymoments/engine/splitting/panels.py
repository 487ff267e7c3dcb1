"""The panels of a splitting, and the weights that a scale gives their nodes."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ...arrays import Array
from ...errors import Breakdown
from .. import work
from ..pieces import Pieces
from ..problem import ScaledRate
from ..rounds import Step

GAPS = 4
_NODES = np.linspace(0, 1, GAPS + 1)
# From the powers of a place in the panel to the polynomial that is 1 at each node and 0 at the others.
_LAGRANGE = np.linalg.inv(np.vander(_NODES, increasing=True))
# These integrate that polynomial times a scale of degree 7 exactly.
_POINTS, _WEIGHTS = legendre.leggauss(6)
_POINTS, _WEIGHTS = (_POINTS + 1) / 2, _WEIGHTS / 2
# More panels than this would take over half a gigabyte. The second number is the work of each.
_MOST_PANELS = 500_000
_PANEL_COST = 5e4


def _lagrange(places: Array) -> Array:
    return np.polynomial.polynomial.polyvander(places, GAPS) @ _LAGRANGE


def _correction() -> Array:
    """Return the quadratic form in a panel's weights that gives its `c`, for a length and a variance of 1.

    That is half the integral of `A(s)² - B(s)²`. A integrates the scale from s on, and B sums the later weights.
    """
    at_points = _lagrange(_POINTS)
    to_scale = _LAGRANGE @ np.linalg.inv(at_points.T * _WEIGHTS @ at_points)
    powers = np.arange(1, GAPS + 2)
    from_points_on = (1 - _POINTS[:, None] ** powers) / powers @ to_scale
    return (from_points_on.T * _WEIGHTS @ from_points_on - np.minimum.outer(_NODES, _NODES)) / 2


_CORRECTION = _correction()
# The nodes share a panel's correction as they would a constant scale.
_SHARES = _WEIGHTS @ _lagrange(_POINTS)


class Part(NamedTuple):
    """A part is the `rows` of a step's block that have equally many panels. `nodes` (row, node) run latest first."""

    rows: Array
    nodes: Array
    substeps: list[Step]


class Panels:
    """The panels of all the `steps`. `parts` has those of each step, and `columns` the column that each node is of.

    A node's *factors* are its weight and its correction for a variance of 1. They are a last axis of two.
    """

    def __init__(self, steps: Sequence[Step], rate: ScaledRate) -> None:
        sizes = [len(step.columns) for step in steps]
        numbers = np.arange(len(steps)).repeat(sizes)
        lengths = np.concatenate([step.lengths for step in steps])
        counts = np.ceil(lengths / rate.panel) * rate.fineness
        if counts.sum() > _MOST_PANELS:
            raise Breakdown(f"the rate would need more than {_MOST_PANELS:,} panels in time")
        work.spend(_PANEL_COST * counts.sum())
        order = np.lexsort((counts, numbers))
        numbers, lengths, counts = numbers[order], lengths[order], counts[order].astype(int)
        columns = np.concatenate([step.columns for step in steps])[order]
        self.columns = columns.repeat(GAPS * counts + 1)

        runs, places = _runs(counts)
        self._widths = (lengths / counts)[runs]
        self._nodes = (GAPS * np.arange(len(runs)) + runs)[:, None] + np.arange(GAPS + 1)
        self._cut(rate.scale, np.concatenate([step.begins for step in steps])[order][runs] + places * self._widths)

        rows = order - np.cumsum([0, *sizes])[numbers]
        first_nodes = np.append(0, (GAPS * counts + 1).cumsum())
        changes = np.flatnonzero(np.diff(numbers) | np.diff(counts)) + 1
        self.parts: list[list[Part]] = [[] for _ in steps]
        for first, stop in itertools.pairwise([0, *changes.tolist(), len(order)]):
            own, number = slice(first, stop), numbers.item(first)
            nodes = np.arange(first_nodes[first], first_nodes[stop]).reshape(stop - first, -1)[:, ::-1]
            substeps = _substeps(steps[number], columns[own], lengths[own], GAPS * counts.item(first))
            self.parts[number].append(Part(rows[own], nodes, substeps))

    def weights(self, coefficients: Array) -> Array:
        """Return the weights (panel, node) for a scale with these coefficients (piece, degree)."""
        by_segment = np.einsum("ijk,ik->ij", self._moments, coefficients[self._pieces])
        return np.add.reduceat(by_segment, self._first_segments)

    def correction(self, weights: Array, others: Array) -> Array:
        """Return each panel's correction, as a bilinear form in two sets of weights."""
        return self._widths * np.einsum("ij,ij->i", weights @ _CORRECTION, others)

    def factors(self, weights: Array, correction: Array) -> Array:
        by_panel = np.stack([weights, correction[:, None] * _SHARES], axis=-1)
        by_node = np.zeros((len(self.columns), 2), by_panel.dtype)
        by_node[self._nodes[:, :-1]] = by_panel[:, :-1]
        by_node[self._nodes[:, -1]] += by_panel[:, -1]
        return by_node

    def transposed(self, by_factor: Array, weights: Array, owners: Array, by_scale: Array) -> None:
        """Add what derivatives in the factors amount to in the scale's coefficients (claim, piece, degree)."""
        by_panel = by_factor[self._nodes]
        by_correction = by_panel[:, :, 1] @ _SHARES * self._widths
        by_weight = by_panel[:, :, 0] + 2 * by_correction[:, None] * (weights @ _CORRECTION)
        claims = owners[self.columns[self._nodes[self._panels, 0]]]
        np.add.at(by_scale, (claims, self._pieces), np.einsum("ij,ijk->ik", by_weight[self._panels], self._moments))

    def _cut(self, scale: Pieces, begins: Array) -> None:
        """Cut the panels into segments, each in one piece of the scale, and integrate its polynomials on them."""
        first = scale.piece_at(begins)
        counts = np.maximum(scale.bounds[1:-1].searchsorted(begins + self._widths) - first, 0) + 1
        self._panels, places = _runs(counts)
        self._pieces = first[self._panels] + places
        self._first_segments = counts.cumsum() - counts

        begins, widths = begins[self._panels, None], self._widths[self._panels, None]
        inner_bounds = np.concatenate([[-np.inf], scale.bounds[1:-1], [np.inf]])
        low = ((inner_bounds[self._pieces, None] - begins) / widths).clip(0, 1)
        high = ((inner_bounds[self._pieces + 1, None] - begins) / widths).clip(0, 1)
        points = low + (high - low) * _POINTS
        weighted = _lagrange(points) * ((high - low) * widths * _WEIGHTS)[:, :, None]
        self._moments = weighted.swapaxes(1, 2) @ scale.polynomials(begins + widths * points, self._pieces[:, None])


def _runs(counts: Array) -> tuple[Array, Array]:
    """Return the number of each entry's run and its place in that, for runs of these lengths laid end to end."""
    runs = np.arange(len(counts)).repeat(counts)
    return runs, np.arange(len(runs)) - (counts.cumsum() - counts)[runs]


def _substeps(step: Step, columns: Array, lengths: Array, count: int) -> list[Step]:
    times = np.linspace(step.latest, step.earliest, count + 1).tolist()
    shorter = lengths / count
    return [Step(columns, step.begins, shorter, earlier, later) for later, earlier in itertools.pairwise(times)]
