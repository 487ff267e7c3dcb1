"""The spreads of bonds with windows, whose checked prices are dear, and are smooth in the spread.

So one checked price is taken, at the root of rough ones. Their slope turns its gap and its error into a spread's.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from ..accuracy import Estimate, SingleLevel
from ..arrays import Array
from ..errors import ConvergenceError
from ..instruments import WindowClaim
from ..models import States
from ..solver import Claims, Settings
from .contracts import MAX_SPREAD
from .spread_search import ATTEMPTS, COARSE_TOL, Roots, Search

# A rough price's slope is a difference across this step to either side. It may be off by this share of itself, and by
# the third number of years.
_SLOPE_STEP, _SLOPE_SHARE, _SLOPE_ERROR = 2e-5, 0.03, 0.01
# Beside today's exercise boundary, rough prices ripple. So a slope is believed only above this many years, or for a
# short bond, above the second share of its life.
_RIPPLE, _RIPPLE_SHARE = 0.15, 0.5
# Newton's method on rough prices ends with a step that is too short to change the slope.
_LAST_STEP = 2e-5
# The checked price may take this share of a spread's tolerance.
_PRICE_SHARE = 0.85
_AT_ONCE = "the price does not determine a spread, as it is near or past what the bond can be redeemed for today"


class WindowSearch(Search):
    """The search for the spreads of a batch of bonds with windows.

    No price is asked for below `least_price_tol`. A spread that would need that may have an error above `tol`.
    """

    _noise_share = 0.003  # most of the error is that of the dates, which is smooth

    def __init__(self, claims: Claims, state: States, rating: int, tol: float, least_price_tol: float) -> None:
        super().__init__(claims, state, rating, tol)
        self._least_price_tol = least_price_tol

    def _rough_settings(self) -> list[Settings]:
        return [Settings(COARSE_TOL, controller=SingleLevel())]

    def _roots(self, places: Array, settings: Settings) -> Roots:
        members = cast("Sequence[WindowClaim]", self._claims.members)
        is_sought = np.array([not members[place].is_redeemed_at(self._targets[place]) for place in places], bool)
        spreads, slopes = np.full((2, len(places)), math.nan)
        spreads[is_sought], slopes[is_sought] = super()._roots(places[is_sought], settings)
        return Roots(spreads, slopes)

    def _enclose(self, places: Array, roots: Roots, found: Estimate) -> None:
        members, targets = cast("Sequence[WindowClaim]", self._claims.members), self._targets[places]
        least = np.array([members[place].least_fall(target) for place, target in zip(places, targets, strict=True)])
        spreads, falls = self._polished(places, roots, least)
        found.value[places] = spreads

        doubts = _SLOPE_SHARE * falls + _SLOPE_ERROR * targets
        ripples = np.minimum(_RIPPLE, [_RIPPLE_SHARE * members[place].horizon for place in places]) * targets
        is_believed = falls > np.maximum(ripples, 2 * doubts)
        least = np.maximum(least, np.where(is_believed, falls - doubts, 0.0))
        for place in places[least == 0].tolist():
            self.refused.setdefault(place, ConvergenceError(_AT_ONCE))
        (own,) = ((least > 0) & np.isfinite(spreads)).nonzero()
        tols = np.minimum(_PRICE_SHARE * self._tol * least / np.maximum(targets, 1), COARSE_TOL)
        self._allowed[places[own]] *= np.maximum(self._least_price_tol / tols[own], 1)
        tols = np.maximum(tols, self._least_price_tol)
        last_gaps, moves = np.full((2, len(places)), math.nan)
        for _ in range(ATTEMPTS):
            if not len(own):
                return
            (prices,), (errors,) = self._prices_at_ends(places[own], spreads[None, own], tols[own])
            gaps = prices - targets[own]
            # A slope that is not believed gives way to the secant of checked prices, and all of it is in doubt.
            secants = np.maximum((last_gaps[own] - gaps) / moves[own], least[own])
            falls[own] = np.where(is_believed[own] | ~np.isfinite(secants), falls[own], secants)
            doubts[own] = np.where(is_believed[own], doubts[own], falls[own])
            last_gaps[own], moves[own] = gaps, gaps / falls[own]
            spreads[own] += moves[own]
            found.value[places[own]] = spreads[own]
            in_spread = (errors + doubts[own] * np.abs(moves[own])) / least[own]
            found.error[places[own]] = np.nan_to_num(in_spread, nan=math.inf)
            has_met = errors <= tols[own] * np.maximum(prices, 1)
            own = own[has_met & (in_spread > self._allowed[places[own]])]

    def _polished(self, places: Array, roots: Roots, least_falls: Array) -> tuple[Array, Array]:
        """Return the roots of rough prices after Newton's steps, or NaN, and how fast those fall with the spread."""
        (rough,) = self._rough_settings()
        spreads, falls = roots.spreads.copy(), np.zeros(len(places))
        (own,) = (np.isfinite(spreads) & ((least_falls > 0) | (-roots.slopes > _SLOPE_ERROR))).nonzero()
        for _ in range(ATTEMPTS):
            if not len(own):
                break
            ends = np.add.outer([-_SLOPE_STEP, _SLOPE_STEP], spreads[own])
            above, below = self._prices(np.tile(places[own], 2), ends.ravel(), rough).value.reshape(2, -1)
            falls[own] = np.maximum((above - below) / (2 * _SLOPE_STEP), least_falls[own])
            has_slope = (least_falls[own] > 0) | (falls[own] > 2 * _SLOPE_ERROR)
            steps = np.where(has_slope, ((above + below) / 2 - self._targets[places[own]]) / falls[own], 0.0)
            spreads[own] = np.clip(spreads[own] + steps, -MAX_SPREAD, MAX_SPREAD)
            own = own[np.abs(steps) > _LAST_STEP]
        spreads[own] = math.nan
        return spreads, falls
