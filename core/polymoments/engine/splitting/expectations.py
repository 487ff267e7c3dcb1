"""The paper's formula where the rate has a scale that changes: each time is a column, carried back to today."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...arrays import Array
from ..bases import Basis
from ..problem import Problem
from ..rounds import Step
from ..stepper import Stepper
from .steps import Splitting

# This many columns are carried at once, which bounds the memory of their panels.
_COLUMNS_AT_ONCE = 4000


def propagated_by_splitting(variants: Sequence[Problem], basis: Basis, payoffs: Array) -> Array:
    """Map `payoffs` (tangents, size, columns) to (tangents, size, times, columns)."""
    tangents, size, columns = payoffs.shape
    times = variants[0].times.repeat(columns)
    block = np.tile(payoffs.swapaxes(1, 2), (1, len(variants[0].times), 1))
    for own in np.array_split(np.argsort(times), math.ceil(len(times) / _COLUMNS_AT_ONCE)):
        block[:, own] = _carried(variants, basis, block[:, own], times[own])
    return block.swapaxes(1, 2).reshape(tangents, size, -1, columns)


def _carried(variants: Sequence[Problem], basis: Basis, block: Array, times: Array) -> Array:
    """Carry each column back from its time. Where many take the same step, the identity takes it in their place."""
    problem = variants[0]
    tangents, _, size = block.shape
    moves = list(_moves(problem, times, size))
    splitting = Splitting(variants, [step for _, step in moves])
    stepper = Stepper([variant.periods for variant in variants], problem.chain_size, splitting.substeps)

    def move(own: Array, substep: Step) -> Array:
        return stepper.forward(own, substep, basis)

    for columns, step in moves:
        start = block[:, columns]
        if start.shape[1] == len(step.lengths):
            block[:, columns] = splitting.step(start, move, basis)
            continue
        value, *derivatives = splitting.step(np.eye(size) * np.eye(tangents)[0, :, None, None], move, basis)
        moved = start @ value
        for tangent, derivative in enumerate(derivatives, start=1):
            moved[tangent] += start[0] @ derivative
        block[:, columns] = moved
    return block


def _moves(problem: Problem, times: Array, size: int) -> Iterator[tuple[slice, Step]]:
    """Yield runs of the increasing `times`, with their steps. Each first joins a grid, and then shares its steps."""
    assert problem.scaled_rate is not None
    ends = [time for time in problem.breaks if time < times[-1]]
    for end, begin in itertools.pairwise([times.item(-1), *reversed(ends), 0.0]):
        grid = np.linspace(begin, end, math.ceil((end - begin) / problem.scaled_rate.panel) + 1)
        inside = slice(*times.searchsorted([begin, end], side="right"))
        begins = grid[grid.searchsorted(times[inside]) - 1]
        if len(begins):
            yield inside, Step(np.arange(len(begins)), begins, times[inside] - begins, begin, end)
        for later, earlier in itertools.pairwise(grid[::-1].tolist()):
            first = int(times.searchsorted(later, side="right"))
            if rows := min(len(times) - first, size):
                lengths = np.full(rows, later - earlier)
                yield slice(first, None), Step(np.arange(rows), np.full(rows, earlier), lengths, earlier, later)
