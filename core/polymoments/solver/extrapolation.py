"""The value of a right at any time, by Richardson's extrapolation of rights on ever closer dates.

With dates h apart, the error is a series in h, h^1.5, h^2 and so on. See Howison, "A matched asymptotic expansions
approach to continuity corrections for discretely sampled options. Part 2: Bermudan options" (2007).
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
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
# If their errors do take this share of the tolerance, the levels are solved again, the second number of times tighter.
_MOST_FROM_LEVELS, _TIGHTENING = 0.4, 8
# By the number of levels, from three: the shares of the last change in the limit, of the change before it, and of the
# distance from the finest level, of which the greatest is the error. Each alone can vanish by chance.
_SHARES = ((2.0, 1 / 15, 0.0), (1 / 6, 1 / 60, 1 / 250), (1.0, 1 / 10, 0.0))
# A short bond has few spans, and one whose boundary moves fast can hold most of that distance. So its share grows
# below this maturity, by up to the second number of times.
_LONG_YEARS, _MOST_FOR_A_SHORT_BOND = 18, 16
# Near today's exercise boundary, coarse dates exercise at once where close ones wait, and the series is slow to set in.
# A state is near if waiting past the first date is worth under this many times the distance between the levels.
_NEAR_RATIO = 3
# These shares serve there. So they do for four levels of a contract that is not plain, where the errors of its
# several rights, or of a window's two ends, can cancel in all three measures at once.
_WARY_SHARES = (2.0, 1 / 3, 0.0)
# This many steps in a span stand for a right on each window's first date alone.
_FIRST_DATES = 0


def in_the_limit(claims: Claims, solve: Solve, settings: Settings) -> Iterator[Attempted]:
    """Yield each claim with windows, once its limit meets the tolerance or no further level can be had."""
    members = cast("Sequence[WindowClaim]", claims.members)
    first_count = _FEWEST_LEVELS + 1 if settings.tol < _LOOSE_TOL else _FEWEST_LEVELS
    tols = (settings.tol * claims.looseness).tolist()
    left = [_Levels(place, *pair, first_count) for place, pair in enumerate(zip(members, tols, strict=True))]
    while left:
        _solve_wanted(left, claims, solve, settings)
        still_left = []
        for levels in left:
            place = np.array([levels.place])
            if len(levels.series) < _FEWEST_LEVELS:
                yield place, None, levels.obstacle
                continue
            limit = levels.limit()
            if limit.excess(levels.tol) <= 1 or isinstance(settings.controller, SingleLevel):
                yield place, limit, ""
            elif levels.obstacle or levels.wanted == _MOST_LEVELS:
                yield place, limit, _refusal(limit, levels.tol, levels.obstacle or "the closest dates were reached")
            else:
                levels.refine()
                still_left.append(levels)
        left = still_left


class _Levels:
    """The prices on dates of the claim at one `place`, which is to meet `tol`.

    found: those so far, by the steps in a span.
    wanted, level_tol: how many levels there should be, and the tolerance of each.
    obstacle: why there can be no more, if there cannot.
    """

    def __init__(self, place: int, member: WindowClaim, tol: float, wanted: int) -> None:
        self.place = place
        self.tol = tol
        self.wanted = wanted
        self.level_tol = _LEVEL_SHARE * tol
        self.found: dict[int, Estimate] = {}
        self.obstacle = ""
        self._member = member

    @property
    def series(self) -> list[Estimate]:
        """The levels from the coarsest on, as far as none is missing."""
        steps = (2**level for level in itertools.count())
        return [self.found[own] for own in itertools.takewhile(self.found.__contains__, steps)]

    def missing(self) -> dict[int, Claim]:
        """Return the claims that are wanted and not yet found, by their steps."""
        steps = [2**level for level in range(self.wanted)]
        if self.wanted > _FEWEST_LEVELS:  # the fewest have shares that hold near a boundary too
            steps.append(_FIRST_DATES)
        try:
            return {own: self._member.with_steps(own, self.tol) for own in steps if own not in self.found}
        except ValueError as limit:
            self.obstacle = str(limit)
            return {}

    def refine(self) -> None:
        """Ask for one more level, or for the same ones more tightly if their own errors leave too little room."""
        is_first_try = self.level_tol == _LEVEL_SHARE * self.tol
        if is_first_try and self._weighted().excess(self.tol) > _MOST_FROM_LEVELS:
            self.level_tol /= _TIGHTENING
            self.found = {steps: own for steps, own in self.found.items() if own.excess(self.level_tol) <= 1}
        else:
            self.wanted += 1

    def limit(self) -> Estimate:
        values = np.array([level.value for level in self.series])
        last, before, earlier = (_extrapolated(values[: len(values) - fewer]) for fewer in range(3))
        shares = np.array(_SHARES[min(len(values) - _FEWEST_LEVELS, len(_SHARES) - 1)])
        shares[-1] *= np.clip(_LONG_YEARS / self._member.horizon, 1, _MOST_FOR_A_SHORT_BOND)
        may_cancel = not self._member.is_plain and len(values) == _FEWEST_LEVELS + 1
        if may_cancel or (len(values) > _FEWEST_LEVELS and self._is_near_the_boundary(values)):
            shares = np.maximum(shares, _WARY_SHARES)
        distances = np.abs([last - before, before - earlier, last - values[-1]])
        error = np.max([share * distance for share, distance in zip(shares, distances, strict=True)], axis=0)
        limit = self._weighted()
        limit.error = limit.error + error + self._member.spans(self.tol).error
        return limit

    def _is_near_the_boundary(self, values: Array) -> bool:
        if _FIRST_DATES not in self.found:
            return True
        worth_of_waiting = np.abs(values[-1] - self.found[_FIRST_DATES].value)
        return bool((worth_of_waiting < _NEAR_RATIO * np.ptp(values, axis=0)).any())

    def _weighted(self) -> Estimate:
        """Return the extrapolation, with only the errors of the levels themselves."""
        in_use = self.series[-_LEVELS_IN_USE:]
        finest = in_use[-1]
        total = functools.reduce(Estimate.__add__, map(Estimate.__mul__, in_use, _weights(len(in_use)).tolist()))
        return replace(total, order=finest.order, floor=finest.floor, obstacle="")


def _solve_wanted(each: Sequence[_Levels], claims: Claims, solve: Solve, settings: Settings) -> None:
    """Solve the missing levels of some of the claims together."""
    wanted = [(levels, *own) for levels in each for own in levels.missing().items()]
    spreads = claims.spreads[[levels.place for levels, _, _ in wanted]]
    on_dates = claims.with_members([claim for _, _, claim in wanted], spreads)

    for numbers, estimate, reason in solve(on_dates, settings._replace(tol=min(own.level_tol for own in each))):
        # A level that misses its own tolerance still serves, as its error counts.
        if estimate is not None and not math.isfinite(estimate.excess(settings.tol)):
            estimate = None
        for column, number in enumerate(numbers.tolist()):
            levels, steps, _ = wanted[number]
            if estimate is not None:
                levels.found[steps] = _column(estimate, column)
            if not reason or steps == _FIRST_DATES:
                continue
            if estimate is None or levels.found[steps].excess(levels.tol) > _MOST_FROM_LEVELS:
                levels.obstacle = _cause_of(reason)


def _column(estimate: Estimate, column: int) -> Estimate:
    """Return one claim's part of an estimate, with its last axis and its floor."""
    part = estimate[..., column : column + 1]
    part.floor = np.broadcast_to(estimate.floor, estimate.value.shape)[..., column : column + 1]
    return part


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
