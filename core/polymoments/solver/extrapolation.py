"""The value of a right at any time, by Richardson's extrapolation of rights on ever closer dates.

With dates h apart, the error is a series in h, h^1.5, h^2 and so on. See Howison, "A matched asymptotic expansions
approach to continuity corrections for discretely sampled options. Part 2: Bermudan options" (2007).
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import cast

import numpy as np

from ..accuracy import Estimate, SingleLevel
from ..arrays import Array
from ..engine import Claim
from ..instruments import WindowClaim
from .checking import Settings
from .claims import Claims

# Some claims' places with their estimate, or one claim's with the reason for refusing it and its best attempt.
Attempted = tuple[Array, Estimate | None, str]
Solve = Callable[[Claims, Settings], Sequence[Attempted]]

# Each level halves the steps. Three give an error, but below this tolerance a fourth is always needed.
_FEWEST_LEVELS, _LOOSE_TOL = 3, 2e-5
_MOST_LEVELS = 9
# Coarser levels than the last so many would only add their own errors.
_LEVELS_IN_USE = 6
# The weights multiply a level's own error by up to 17, and that seldom comes near its tolerance.
_LEVEL_SHARE = 1 / 8
# By the number of levels, from three: the shares of the last change in the limit, of the change before it, and of the
# distance from the finest level, of which the greatest is the error. Each alone can vanish by chance.
_SHARES = ((1.0, 1 / 15, 0.0), (1 / 2, 1 / 40, 1 / 250), (1.0, 1 / 10, 0.0))


def in_the_limit(claims: Claims, solve: Solve, settings: Settings) -> Iterator[Attempted]:
    """Yield each claim with windows, once its limit meets the tolerance or no further level can be had."""
    members = cast("Sequence[WindowClaim]", claims.members)
    levels: list[list[Estimate]] = [[] for _ in members]
    obstacles: dict[int, str] = {}
    left = list(range(len(members)))
    tols = (settings.tol * claims.looseness).tolist()
    count = _FEWEST_LEVELS + (settings.tol < _LOOSE_TOL)
    while left:
        _add_levels(claims, {place: levels[place] for place in left}, count, solve, settings, obstacles)
        still_left = []
        for place in left:
            own = np.array([place])
            if len(levels[place]) < _FEWEST_LEVELS:
                yield own, None, obstacles[place]
                continue
            limit = _limit(levels[place], members[place].spans(tols[place]).error, members[place].opens_soon)
            if limit.excess(tols[place]) <= 1 or isinstance(settings.controller, SingleLevel):
                yield own, limit, ""
            elif place in obstacles or count == _MOST_LEVELS:
                yield own, limit, _refusal(limit, tols[place], obstacles.get(place, "the closest dates were reached"))
            else:
                still_left.append(place)
        left, count = still_left, count + 1


def _add_levels(
    claims: Claims,
    levels: dict[int, list[Estimate]],
    count: int,
    solve: Solve,
    settings: Settings,
    obstacles: dict[int, str],
) -> None:
    """Bring the `levels` of some claims up to `count`. A claim that falls short gets an entry in `obstacles`."""
    wanted: list[tuple[int, Claim]] = []
    for place, known in levels.items():
        member = cast(WindowClaim, claims.members[place])
        tol = settings.tol * claims.looseness.item(place)
        try:
            wanted += [(place, member.at_level(level, tol)) for level in range(len(known), count)]
        except ValueError as limit:
            obstacles[place] = str(limit)
    places = np.array([place for place, _ in wanted], int)
    on_dates = claims.with_members([claim for _, claim in wanted], claims.spreads[places])

    found: dict[int, Estimate] = {}
    tightest = settings.tol * claims.looseness[list(levels)].min()
    for numbers, estimate, reason in solve(on_dates, settings._replace(tol=_LEVEL_SHARE * tightest)):
        # A level that misses its own tolerance still serves, as its error counts.
        if estimate is not None and math.isfinite(estimate.excess(settings.tol)):
            found |= {number: _column(estimate, column) for column, number in enumerate(numbers.tolist())}
        if reason and (numbers.item() not in found or found[numbers.item()].excess(tightest) > 1):
            obstacles.setdefault(places.item(numbers.item()), _cause_of(reason))
    has_gap = set()
    for number, place in enumerate(places.tolist()):
        if number not in found:
            has_gap.add(place)
        elif place not in has_gap:
            levels[place].append(found[number])


def _column(estimate: Estimate, column: int) -> Estimate:
    """Return one claim's part of an estimate, with its last axis and its floor."""
    part = estimate[..., column : column + 1]
    part.floor = np.broadcast_to(estimate.floor, estimate.value.shape)[..., column : column + 1]
    return part


def _limit(levels: Sequence[Estimate], left_out: float, opens_soon: bool) -> Estimate:
    """Return the extrapolation of one claim's levels. `left_out` is an error that all of them share."""
    values = np.array([level.value for level in levels])
    last, before, earlier = (_extrapolated(values[: len(values) - fewer]) for fewer in range(3))
    shares = _SHARES[min(len(levels) - _FEWEST_LEVELS, len(_SHARES) - 1)]
    if opens_soon:  # the state may be so near today's boundary that the series is slow to set in
        shares = 1.0, *shares[1:]
    distances = np.abs([last - before, before - earlier, last - values[-1]])
    error = np.max([share * distance for share, distance in zip(shares, distances, strict=True)], axis=0)

    in_use = levels[-_LEVELS_IN_USE:]
    limit = functools.reduce(Estimate.__add__, map(Estimate.__mul__, in_use, _weights(len(in_use)).tolist()))
    limit.error = limit.error + error + left_out
    limit.order, limit.floor, limit.obstacle = levels[-1].order, levels[-1].floor, ""
    return limit


def _extrapolated(values: Array) -> Array:
    in_use = values[-_LEVELS_IN_USE:]
    return np.tensordot(_weights(len(in_use)), in_use, 1)


@functools.cache
def _weights(count: int) -> Array:
    """Return the weights of so many levels, which remove one term fewer of the series."""
    powers = np.append(0.0, 1 + np.arange(count - 1) / 2)
    return np.linalg.solve((0.5 ** np.arange(count)) ** powers[:, None], np.eye(count)[0])


def _cause_of(refusal: str) -> str:
    """Return the cause in a level's refusal, without the tolerance and the error, which are not the caller's."""
    return refusal.split(": ", 1)[-1].split(". The best error")[0]


def _refusal(best: Estimate, tol: float, obstacle: str) -> str:
    reached = best.excess(tol) * tol
    advice = f". To go on, pass tol={10.0 ** math.ceil(math.log10(2 * reached)):g}" if reached < _LOOSE_TOL else ""
    return (
        f"tol={tol:g} was not met for a right at any time: {obstacle}. The best error estimate is {reached:.1e}, "
        f"and that attempt is in the exception's .result{advice}"
    )
