"""Carry the discounted density forward by the transposed generator, in a frame that widens with it.

A projection is accurate only under a law near its weight. So the pass stops now and then, and goes on in a new frame.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..bases import Degrees, Frame, WhitenedTotalDegree
from ..bases.whitened import tensor_rule, total_degree_matrices
from ..exponential import Propagator, exponentials
from ..generator import Generator, KroneckerTerm, tangent_of
from ..problem import Period
from .points import Points

# Up to this size, matrices are exponentiated whole and together, with at most the second number of entries at a time.
_LARGEST_STACKED, _MOST_ENTRIES = 70, 2**18


class Stops(NamedTuple):
    """The `times` at which a forward pass stops, with every period's end, and the `frames` of the laws then.

    degrees: the density is carried to each stop on the polynomials below this total degree.
    kept: those below this one are kept there. The highest moments lack what the rate brings from beyond the basis.
    """

    times: Array
    frames: Frame
    degrees: Array
    kept: Array


def densities_at(periods: Sequence[Sequence[Period]], state: Array, stops: Stops, reach: float) -> list[Array]:
    """Return the coefficients of the discounted density at each stop, with the axes (tangent, basis function)."""
    factors, variants = len(state), len(periods)
    first = WhitenedTotalDegree(0, stops.frames.only(0), Degrees(factors, stops.degrees.item(0)), reach)
    rows = np.zeros((variants + factors, first.size))
    rows[0] = first.rows(state[None])
    rows[variants:] = [first.rows(state[None], axis)[0] for axis in range(factors)]

    lengths = np.diff(stops.times, prepend=0.0)
    densities: list[Array] = []
    for period, run in _runs(periods[0], stops):
        same = [variant[period] for variant in periods]
        bumped = [variant for variant, own in enumerate(same) if own.is_bumped]
        degrees, frames = Degrees(factors, stops.degrees.item(run.start)), stops.frames.only(run)
        matrices = [total_degree_matrices(same[own].terms, frames, degrees, reach) for own in (0, *bumped)]
        steps = _Steps(matrices, lengths[run], bumped)
        for place, change in enumerate(_changes_of_frame(stops, run)):
            if densities:
                rows = densities[-1] @ change[: densities[-1].shape[1]]
            kept = len(Degrees(factors, stops.kept.item(run.start + place)).indices)
            densities.append(steps.moved(rows, place)[:, :kept])
    return densities


def _runs(periods: Sequence[Period], stops: Stops) -> Iterator[tuple[int, slice]]:
    """Yield runs of stops that have one period and one degree, and are few enough to be taken together."""
    numbers = np.searchsorted([period.end for period in periods], stops.times).tolist()
    first = 0
    for (period, degree), run in itertools.groupby(zip(numbers, stops.degrees.tolist(), strict=True)):
        stop = first + len(list(run))
        most = max(_MOST_ENTRIES // len(Degrees(stops.frames.center.shape[1], degree).indices) ** 2, 1)
        for start in range(first, stop, most):
            yield period, slice(start, min(start + most, stop))
        first = stop


def _changes_of_frame(stops: Stops, run: slice) -> Array:
    """Return the matrices that take the moments at the stop before to those in each stop's own frame."""
    before = np.maximum(np.arange(run.start, run.stop) - 1, 0)
    factors = stops.frames.center.shape[1]
    old, new = Degrees(factors, int(stops.kept[before].max())), Degrees(factors, stops.degrees.item(run.start))
    nodes, weights = tensor_rule(*[(old.total + new.total) // 2] * factors)
    in_new = stops.frames.only(before).within(stops.frames.only(run)).states(nodes)
    return Points(nodes[None], old).table() * weights @ Points(in_new, new).table().mT


class _Steps:
    """The exponentials of one run. `matrices` are the generator in each frame, and then its `bumped` copies."""

    def __init__(self, matrices: Sequence[Array], lengths: Array, bumped: list[int]) -> None:
        self._matrices = matrices
        self._lengths = lengths
        self._bumped = bumped
        self._whole = None
        if matrices[0].shape[1] <= _LARGEST_STACKED:
            self._whole = exponentials(np.array([matrices[0], *map(tangent_of, matrices[1:])]), lengths)

    def moved(self, rows: Array, place: int) -> Array:
        """Return `rows` (tangent, basis function) after one of the steps."""
        if self._whole is not None:
            moved = rows @ self._whole[0, place]
            moved[self._bumped] += rows[0] @ self._whole[1:, place]
            return moved
        generators = [Generator([KroneckerTerm(matrix[place].T)]) for matrix in self._matrices]
        in_order = [0, *self._bumped, *(tangent for tangent in range(1, len(rows)) if tangent not in self._bumped)]
        length = self._lengths[place : place + 1]
        moved = np.empty(rows.shape)
        propagator = Propagator(generators, length[None], (*rows.shape, 1))
        moved[in_order] = propagator.apply(rows[in_order, :, None], length)[:, :, 0, 0]
        return moved
