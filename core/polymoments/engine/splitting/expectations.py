"""The paper's formula where the rate has a scale that changes: each time is a column, carried back piece by piece."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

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
    """Carry each column back from its time. Where many cross a whole piece, the identity does so in their place."""
    problem = variants[0]
    assert problem.scaled_rate is not None
    tangents, count, size = block.shape
    changes = np.union1d(problem.scaled_rate.scale.bounds, [period.end for period in problem.periods])
    stops = [0.0, *changes[(changes > 0) & (changes < times[-1])].tolist(), times.item(-1)]
    steps, firsts = [], []
    for end, begin in itertools.pairwise(reversed(stops)):
        first, later = times.searchsorted([begin, end], side="right").tolist()
        lengths = np.append(times[first:later], np.full(min(count - later, size), end)) - begin
        steps.append(Step(np.arange(len(lengths)), np.full(len(lengths), begin), lengths, begin, end))
        firsts.append((first, later))

    splitting = Splitting(variants, steps)
    stepper = Stepper([variant.periods for variant in variants], problem.chain_size, splitting.substeps)
    identity = np.eye(size) * np.eye(tangents)[0, :, None, None]
    for first, later in firsts:
        is_by_identity = count - later > size
        start = np.concatenate([block[:, first:later], identity if is_by_identity else block[:, later:]], axis=1)
        moved = splitting.step(start, lambda own, substep: stepper.forward(own, substep, basis), basis)
        block[:, first:later], crossed = np.split(moved, [later - first], axis=1)
        if is_by_identity:
            by_derivatives = block[0, later:] @ crossed[1:]
            crossed = block[:, later:] @ crossed[0]
            crossed[1:] += by_derivatives
        block[:, later:] = crossed
    return block
