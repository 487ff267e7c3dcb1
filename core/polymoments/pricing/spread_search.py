"""The spreads at which bonds have given prices, all sought together by the secant method."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..accuracy import Controller, Estimate, SingleLevel
from ..arrays import TINY, Array
from ..errors import ConvergenceError
from ..models import States
from ..solver import (
    Claims,
    Settings,
    blank_estimate,
    claims_at,
    in_batches,
    without_advice,
)
from .contracts import MAX_SPREAD
from .secants import Secants

# A search runs on single levels that are placed for this share of `tol`, within these limits. One that fails is made
# again on prices that meet the upper limit.
_PLACING_SHARE = 0.1
_TIGHTEST_PLACING, _ROUGH_TOL = 1e-10, 1e-6
# The first steps on single levels are placed for this tolerance. The very first assumes a duration of this share of
# the bond's life.
_COARSE_STEPS, COARSE_TOL, _GUESSED_DURATION = 2, 1e-4, 0.5
# A search ends once it expects to be within this share of `tol`. A smaller batch has to be set up again, so bonds that
# have ended stay in it until under the second share are left.
_CLOSE_SHARE, _WORTH_DROPPING = 0.1, 0.6
_MOST_STEPS = 40
# Then two spreads this share of `tol` to either side must have prices that are surely above and below.
_BRACKET_SHARE = 0.45
# Their errors may be this share of what that step moves the price by. Bonds share a tolerance within this ratio.
_PRICE_SHARE, _TOLERANCE_RATIO = 0.3, 30
ATTEMPTS = 5
_TOO_FLAT = "the price moves too little with the spread, beside its own error"


class Roots(NamedTuple):
    """The spreads at which rough prices meet their targets, or else NaN, and the slopes of those prices' logs."""

    spreads: Array
    slopes: Array


class Search:
    """The search for one batch's spreads, from one state and rating. `refused` has the reasons for any failures."""

    # The share of their tolerance by which rough prices may stray from a smooth function of the spread.
    _noise_share = 1.0

    def __init__(self, claims: Claims, state: States, rating: int, tol: float) -> None:
        self._claims = claims
        self._state = state
        self._rating = rating
        self._tol = tol
        self.order, self.basis = 0, ""  # those of the latest prices
        self.refused: dict[int, Exception] = {}

    @np.errstate(all="ignore")
    def run(self, targets: Array) -> Estimate:
        """Return the spreads. An error is infinite unless two prices have been seen to enclose the target."""
        self._targets = targets
        self._allowed = np.full(len(targets), self._tol)
        self._is_hopeless = targets <= 0
        found = Estimate(np.full(len(targets), math.nan), np.full(len(targets), math.inf))
        for settings in self._rough_settings():
            self.refused = {}
            (places,) = ((found.error > self._allowed) & ~self._is_hopeless).nonzero()
            self._enclose(places, self._roots(places, settings), found)
        for place in np.flatnonzero(found.error > self._allowed).tolist():
            if targets[place] <= 0:
                self.refused[place] = ValueError(f"no spread reaches the price {targets[place]:g}: it must be above 0")
            self.refused.setdefault(place, ConvergenceError(f"tol={self._tol:g} was not met: {_TOO_FLAT}"))
        return found

    def _rough_settings(self) -> list[Settings]:
        """Return the settings of the prices that the search runs on, for each try in turn."""
        placing = min(max(_PLACING_SHARE * self._tol, _TIGHTEST_PLACING), _ROUGH_TOL)
        return [Settings(placing, controller=SingleLevel()), Settings(_ROUGH_TOL, controller=Controller())]

    def _prices(self, places: Array, spreads: Array, settings: Settings, looseness: Array | None = None) -> Estimate:
        """Return some bonds' prices. One that is refused is NaN, unless it has an error, which is still a bound."""
        claims = self._claims.only(places, spreads)
        if looseness is not None:
            claims.looseness = looseness
        blank = blank_estimate(claims, self._state, settings)
        with without_advice():
            prices, refused = in_batches(claims, lambda own, inner: claims_at(own, self._state, inner), settings, blank)
        self.order, self.basis = prices.order, prices.basis
        for place, reason in refused.items():
            if np.isnan(prices.value[0, self._rating, place]):
                self.refused[places.item(place)] = ConvergenceError(reason)
        return prices[0, self._rating]

    def _roots(self, places: Array, settings: Settings) -> Roots:
        """Return the spreads at which prices with these settings meet their targets."""
        horizons = np.array([self._claims.members[place].horizon for place in places.tolist()])
        secants = Secants(-_GUESSED_DURATION * horizons, MAX_SPREAD)
        is_open = np.ones(len(places), bool)
        own = np.arange(len(places))
        for count in range(_MOST_STEPS):
            if not is_open.any():
                break
            if is_open.sum() < _WORTH_DROPPING * len(own):
                own = np.flatnonzero(is_open)
            is_coarse = count < _COARSE_STEPS and not settings.controller.is_exhaustive
            tol = COARSE_TOL if is_coarse else settings.tol
            spreads, targets = secants.points[own], self._targets[places[own]]
            prices = self._prices(places[own], spreads, settings._replace(tol=tol))
            logs = np.log(np.maximum(prices.value, TINY) / targets)
            left = secants.advance(own, logs, self._noise_share * tol / np.minimum(targets, 1))
            if is_coarse:
                continue

            is_at_the_limit = (np.abs(spreads) == MAX_SPREAD) & (logs * spreads > 0)
            for place in np.flatnonzero(is_at_the_limit & (np.abs(prices.value - targets) > prices.error)):
                reason = _unreachable(targets[place], spreads[place], prices.value[place])
                self.refused[places.item(own[place])] = reason
            noise = np.maximum(_CLOSE_SHARE * self._tol, tol / np.maximum(-secants.slopes[own] * targets, 1))
            is_open[own[(left <= noise) | is_at_the_limit | np.isnan(logs)]] = False
        is_refused = np.isin(places, list(self.refused))
        return Roots(np.where(is_refused, math.nan, secants.points), secants.slopes)

    def _enclose(self, places: Array, roots: Roots, found: Estimate) -> None:
        """Write each spread into `found`, with its error once checked prices on either side enclose the target."""
        half = _BRACKET_SHARE * self._tol
        found.value[places] = spreads = roots.spreads.copy()
        slopes = roots.slopes * self._targets[places]
        own = np.flatnonzero(np.isfinite(spreads))
        for _ in range(ATTEMPTS):
            tols = np.minimum(_PRICE_SHARE * half * -slopes / np.maximum(self._targets[places], 1), _ROUGH_TOL)
            ends = np.clip([spreads - half, spreads + half], -MAX_SPREAD, MAX_SPREAD)
            own = own[(tols[own] > np.finfo(float).eps) & (ends[0, own] < ends[1, own])]
            if not len(own):
                return
            prices, errors = np.full((2, 2, len(places)), math.nan)
            prices[:, own], errors[:, own] = self._prices_at_ends(places[own], ends[:, own], tols[own])

            low, high = ends
            above, below = prices - self._targets[places]
            is_priced = np.isfinite(above + below)
            is_enclosed = (above > errors[0]) & (below < -errors[1])
            is_sure = above - below > errors.sum(axis=0)
            slopes = np.where(is_sure, (below - above) / (high - low), slopes)
            interpolated = (low + high - (above + below) / slopes) / 2
            spreads = np.where(is_priced, interpolated, spreads)
            found.value[places[own]] = spreads[own]
            found.error[places[is_enclosed]] = np.maximum(spreads - low, high - spreads)[is_enclosed]

            # Closer spreads cannot help where a price has missed its own tolerance.
            has_missed = (errors > tols * np.maximum(prices, 1)).any(axis=0)
            self._is_hopeless[places] |= has_missed & ~is_sure
            is_open = is_priced & ~is_enclosed & ~self._is_hopeless[places]
            own = own[is_open[own]]

    def _prices_at_ends(self, places: Array, ends: Array, tols: Array) -> tuple[Array, Array]:
        """Return the prices and their errors at rows of spreads. Bonds with like tolerances are solved together."""
        prices, errors = np.empty((2, *ends.shape))
        classes = np.floor(np.log(tols.max() / tols) / math.log(_TOLERANCE_RATIO))
        for value in np.unique(classes):
            own = classes == value
            tightest = tols[own].min()
            looseness = np.tile(tols[own] / tightest, len(ends))
            found = self._prices(np.tile(places[own], len(ends)), ends[:, own].ravel(), Settings(tightest), looseness)
            prices[:, own] = found.value.reshape(len(ends), -1)
            errors[:, own] = found.error.reshape(len(ends), -1)
        return prices, errors


def _unreachable(target: float, spread: float, price: float) -> ValueError:
    return ValueError(
        f"no spread reaches the price {target:g}: at {spread:.0%} a year the bond is still worth {price:.6g}. "
        "Prices are for a face of 1"
    )
