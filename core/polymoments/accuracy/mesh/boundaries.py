"""Operations on the sorted element boundaries of one factor."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from ...arrays import Array
from .policy import MESH


def shortest_element(boundaries: Sequence[float]) -> float:
    return MESH.shortest_element * max(abs(boundaries[0]), abs(boundaries[-1]))


def with_boundaries(boundaries: Sequence[float], added: Iterable[float], clearance: float = 0.0) -> list[float]:
    """Return the mesh with each of `added` that lies inside it, and more than `clearance` from any boundary so far."""
    found = list(boundaries)
    clearance = max(clearance, shortest_element(boundaries))
    for boundary in added:
        if boundaries[0] < boundary < boundaries[-1] and all(abs(boundary - other) > clearance for other in found):
            found.append(boundary)
    return sorted(found)


def divided(boundaries: Sequence[float], parts: Array) -> list[float]:
    """Return the mesh with each element divided into at least so many equal `parts`."""
    found = []
    for (low, high), least in zip(itertools.pairwise(boundaries), parts.tolist(), strict=True):
        count = max(math.ceil(least), 1)
        found += [low + (high - low) * index / count for index in range(count)]
    return [*found, boundaries[-1]]


def graded(boundaries: Sequence[float], edge: float) -> list[float]:
    """Return the mesh divided so that no element is much longer than its distance from the end `edge`."""
    found = list(boundaries)
    offsets = sorted((boundary - edge for boundary in boundaries if boundary != edge), key=abs)
    for near, far in itertools.pairwise(offsets):
        count = math.ceil(math.log(far / near, MESH.edge_ratio))
        found += [edge + near * (far / near) ** (step / count) for step in range(1, count)]
    return sorted(found)


def within(boundaries: Sequence[float], low: float, high: float) -> list[float]:
    """Return the part of a mesh from `low` to `high`. An end that is outside by no more than rounding stays."""
    rounding = shortest_element(boundaries)
    low = boundaries[0] if low < boundaries[0] + rounding else low
    high = boundaries[-1] if high > boundaries[-1] - rounding else high
    return with_boundaries([low, high], boundaries)


def merged(first: Sequence[float], old: Sequence[float]) -> list[float]:
    """Return the `first` elements of a smaller domain, but those of the `old` mesh wherever they are shorter."""
    finer = np.array(old[1:-1])[_shorter_neighbours(old) < np.diff(first).max()]
    found = with_boundaries([first[0], first[-1]], finer.tolist())
    for boundary, length in zip(first[1:-1], _shorter_neighbours(first), strict=True):
        found = with_boundaries(found, [boundary], MESH.merging_clearance * length)
    return found


def _shorter_neighbours(boundaries: Sequence[float]) -> Array:
    """Return the length of the shorter element at each inner boundary."""
    lengths = np.diff(boundaries)
    return np.minimum(lengths[:-1], lengths[1:])
