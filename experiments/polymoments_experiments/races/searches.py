"""The settings among which a peer's cheapest way to each accuracy is sought, and those that were found.

The tests repeat the search where the peers are installed. A setting may win because its errors in time and in space
cancel. That favours the peer, whose users could not tell which one does.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from .. import cases
from ..harness import Case, Method, Trial, run
from ..methods import contracts, peers

# The time steps, the points along each factor, and QuantLib's `invEps`: the probability beyond each end of the grid.
Effort = tuple[float, ...] | int

_SIZES = (10, 15, 20, 25, 30, 40, 50, 60, 80, 100, 120, 150, 200, 250, 300, 400, 500, 600, 800, 1000)
_TAILS = (1e-5, 1e-4, 1e-3)
# Every yearly date of a ten-year swap falls on a step of these trees.
_TREE_STEPS = (*range(10, 400, 10), *range(400, 900, 100))


class Search(NamedTuple):
    """`cheapest` has, for each accuracy, the efforts that reach it while none that is smaller in every way does."""

    case: Case
    method: Method
    efforts: Sequence[Effort]
    cheapest: Mapping[float, Sequence[Effort]]


def _line_grids() -> Iterator[Effort]:
    for steps, points, tail in itertools.product(_SIZES, _SIZES, _TAILS):
        if points / 8 <= steps <= 2 * points:
            yield steps, points, tail


def _plane_grids() -> Iterator[Effort]:
    """Yield grids whose first factor, which reverts quickly, has no more points than the second."""
    for steps, first, second, tail in itertools.product(_SIZES[:10], (5, 7, 10, 15, 20), _SIZES[:8], _TAILS):
        if first <= second:
            yield steps, first, second, tail


def searches() -> dict[str, Search]:
    hull_white, two_factors, lognormal = cases.bermudan(), cases.two_factor_bermudan(), cases.swaption()
    on_a_line: dict[float, Sequence[Effort]] = {
        1e-4: [(15, 20, 1e-3)],
        1e-6: [(30, 50, 1e-5)],
        1e-8: [(80, 200, 1e-3)],
        1e-9: [(250, 500, 1e-4)],
    }
    on_a_plane: dict[float, Sequence[Effort]] = {
        1e-4: [(10, 5, 15, 1e-4), (20, 5, 10, 1e-5)],
        1e-6: [(15, 7, 40, 1e-3), (20, 10, 25, 1e-4), (40, 10, 15, 1e-3)],
    }
    return {
        "Hull-White grid": Search(hull_white, contracts.QUANTLIB_GRID, list(_line_grids()), on_a_line),
        "Hull-White tree": Search(hull_white, contracts.FINANCEPY_TREE, _TREE_STEPS, {1e-4: [120]}),
        "G2++ grid": Search(two_factors, contracts.QUANTLIB_PLANE, list(_plane_grids()), on_a_plane),
        "QuantLib's lognormal tree": Search(lognormal, peers.QUANTLIB_TREE, _TREE_STEPS, {1e-4: [140], 1e-6: [260]}),
        "FinancePy's lognormal tree": Search(lognormal, peers.FINANCEPY_TREE, _TREE_STEPS, {1e-4: [160], 1e-6: [230]}),
    }


def cheapest_efforts(search: Search) -> dict[float, list[Effort]]:
    """Run every effort of a search, and return what its `cheapest` should be."""
    errors = run([Trial(search.case, search.method, effort) for effort in search.efforts]).worst
    found = {}
    for accuracy in search.cheapest:
        by_size: dict[tuple[float, ...], Effort] = {}
        for effort, error in zip(search.efforts, errors, strict=True):
            if error <= accuracy:
                by_size.setdefault(effort[:-1] if isinstance(effort, tuple) else (effort,), effort)
        found[accuracy] = [effort for size, effort in by_size.items() if not _has_smaller(size, list(by_size))]
    return found


def _has_smaller(size: tuple[float, ...], sizes: Sequence[tuple[float, ...]]) -> bool:
    return any(other != size and all(a <= b for a, b in zip(other, size, strict=True)) for other in sizes)
