"""The spreads at which bonds have given prices, all sought together by the secant method."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..accuracy import Controller, Estimate, SingleLevel
from ..arrays import TINY, Array
from ..errors import ConvergenceError
from ..instruments import MAX_CONTRACTS, Bond, listed
from ..models import Model, States
from ..progress import Progress
from ..solver import (
    Claims,
    Result,
    Settings,
    batches_of,
    blank_estimate,
    check_axes,
    check_settings,
    claims_at,
    in_batches,
    refusal_of,
    without_advice,
)
from .contracts import MAX_SPREAD, Book
from .issuers import Rate
from .secants import Secants

MAX_SPREADS_FOR_A_BOND = 1000
# A search runs on single levels that are placed for this share of `tol`, within these limits. One that fails is made
# again on prices that meet the upper limit.
_PLACING_SHARE = 0.1
_TIGHTEST_PLACING, _ROUGH_TOL = 1e-10, 1e-6
# The first steps on single levels are placed for this tolerance. The very first assumes a duration of this share of
# the bond's life.
_COARSE_STEPS, _COARSE_TOL, _GUESSED_DURATION = 2, 1e-4, 0.5
# A search ends once it expects to be within this share of `tol`. A smaller batch has to be set up again, so bonds that
# have ended stay in it until under the second share are left.
_CLOSE_SHARE, _WORTH_DROPPING = 0.1, 0.6
_MOST_STEPS = 40
# Then two spreads this share of `tol` to either side must have prices that are surely above and below.
_BRACKET_SHARE = 0.45
# Their errors may be this share of what that step moves the price by. Bonds share a tolerance within this ratio.
_PRICE_SHARE, _TOLERANCE_RATIO = 0.3, 30
_ATTEMPTS = 5
_TOO_FLAT = "the price moves too little with the spread, beside its own error"


def option_adjusted_spread(
    model: Model,
    state: ArrayLike,
    bond: Bond | Sequence[Bond],
    price: ArrayLike,
    *,
    tol: float = 1e-9,
    recovery: float = 0.4,
    rate: Rate = None,
    default: str | None = None,
    progress: bool = True,
) -> Result:
    """Return the `spread` that gives the bond this `price`, which is for a face of 1 and includes any accrued interest.

    It is continuously compounded, in decimals a year, and `tol` is its own. The shape is that of the bond's price in
    `polymoments.price`, as are the other arguments, so a list of bonds adds an axis. `price` is one number, one for
    each bond of a list, or has that whole shape.
    """
    tol = check_settings(model, tol).tol
    book = Book(model, _checked_bonds(bond), 0.0, recovery, rate, default)
    axes = check_axes(model.dynamics, state, 0.0)
    layout = axes.timeless(*book.labels)
    ratings = np.flatnonzero(book.claims.live)
    shape = len(axes.states.points), len(book.claims), len(ratings)
    checks.integer("the number of spreads for a bond", shape[0] * shape[2], 0, MAX_SPREADS_FOR_A_BOND)
    checks.integer("the number of spreads", math.prod(shape), 0, MAX_CONTRACTS)
    targets = _targets(price, layout.shape, book).reshape(shape)

    found = Estimate(np.zeros(shape), np.zeros(shape))
    refused: dict[int, Exception] = {}
    bar, done = Progress("finding spreads", progress), 0
    for places in batches_of(book.claims):
        claims = book.claims.only(places)
        for point, rating in np.ndindex(shape[0], shape[2]):
            search = _Search(claims, axes.states.part(np.array([point])), ratings.item(rating), tol)
            spreads = search.run(targets[point, places, rating])
            found.value[point, places, rating], found.error[point, places, rating] = spreads.value, spreads.error
            found.order, found.basis = search.order, search.basis
            refused |= {places.item(place): reason for place, reason in search.refused.items()}
        done += len(places)
        bar.show_bar(done, len(book.claims))

    result = Result(found, layout)
    if not refused:
        return result
    if book.is_list:
        reasons = {place: str(reason) for place, reason in refused.items()}
        bad_price = next((reason for reason in refused.values() if isinstance(reason, ValueError)), None)
        raise ConvergenceError(refusal_of(reasons, "bonds", len(book.claims)), result) from bad_price
    if isinstance(refused[0], ValueError):
        raise refused[0]
    raise ConvergenceError(f"{refused[0]}. The best attempt is in the exception's .result", result)


def _checked_bonds(bonds: object) -> Bond | list[Bond]:
    if isinstance(bonds, Bond):
        return bonds
    if not checks.is_list(bonds):
        raise ValueError(f"bond must be a Bond, or a list of them; got {checks.shown(bonds)}")
    found = []
    for place, bond in enumerate(listed(bonds)):
        if not isinstance(bond, Bond):
            raise ValueError(f"bonds[{place}] must be a Bond, got {checks.shown(bond)}")
        found.append(bond)
    return found


def _targets(price: ArrayLike, shape: tuple[int, ...], book: Book) -> Array:
    prices = checks.array("price", price)
    if not book.is_list and prices.size and prices.min() <= 0:
        raise ValueError(f"no spread reaches the price {prices.min():g}: it must be above 0")
    is_by_bond = book.is_list and bool(book.ratings) and prices.shape == (len(book.claims),)
    try:
        return np.broadcast_to(prices[:, None] if is_by_bond else prices, shape)
    except ValueError:
        raise ValueError(f"price must be one number or have the shape {shape}, got {prices.shape}") from None


class _Roots(NamedTuple):
    """The spreads at which rough prices meet their targets, or else NaN, and the slopes of those prices' logs."""

    spreads: Array
    slopes: Array


class _Search:
    """The search for one batch's spreads, from one state and rating. `refused` has the reasons for any failures."""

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
        self._is_hopeless = targets <= 0
        found = Estimate(np.full(len(targets), math.nan), np.full(len(targets), math.inf))
        placing = min(max(_PLACING_SHARE * self._tol, _TIGHTEST_PLACING), _ROUGH_TOL)
        for settings in (Settings(placing, controller=SingleLevel()), Settings(_ROUGH_TOL, controller=Controller())):
            self.refused = {}
            (places,) = ((found.error > self._tol) & ~self._is_hopeless).nonzero()
            self._enclose(places, self._roots(places, settings), found)
        for place in np.flatnonzero(found.error > self._tol).tolist():
            if targets[place] <= 0:
                self.refused[place] = ValueError(f"no spread reaches the price {targets[place]:g}: it must be above 0")
            self.refused.setdefault(place, ConvergenceError(f"tol={self._tol:g} was not met: {_TOO_FLAT}"))
        return found

    def _prices(self, places: Array, spreads: Array, settings: Settings) -> Estimate:
        """Return some bonds' prices. One that is refused is NaN, unless it has an error, which is still a bound."""
        claims = self._claims.only(places, spreads)
        blank = blank_estimate(claims, self._state, settings)
        with without_advice():
            prices, refused = in_batches(claims, lambda own, inner: claims_at(own, self._state, inner), settings, blank)
        self.order, self.basis = prices.order, prices.basis
        for place, reason in refused.items():
            if np.isnan(prices.value[0, self._rating, place]):
                self.refused[places.item(place)] = ConvergenceError(reason)
        return prices[0, self._rating]

    def _roots(self, places: Array, settings: Settings) -> _Roots:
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
            tol = _COARSE_TOL if is_coarse else settings.tol
            spreads, targets = secants.points[own], self._targets[places[own]]
            prices = self._prices(places[own], spreads, settings._replace(tol=tol))
            logs = np.log(np.maximum(prices.value, TINY) / targets)
            left = secants.advance(own, logs, tol / np.minimum(targets, 1))
            if is_coarse:
                continue

            is_at_the_limit = (np.abs(spreads) == MAX_SPREAD) & (logs * spreads > 0)
            for place in np.flatnonzero(is_at_the_limit & (np.abs(prices.value - targets) > prices.error)):
                reason = _unreachable(targets[place], spreads[place], prices.value[place])
                self.refused[places.item(own[place])] = reason
            noise = np.maximum(_CLOSE_SHARE * self._tol, tol / np.maximum(-secants.slopes[own] * targets, 1))
            is_open[own[(left <= noise) | is_at_the_limit | np.isnan(logs)]] = False
        is_refused = np.isin(places, list(self.refused))
        return _Roots(np.where(is_refused, math.nan, secants.points), secants.slopes)

    def _enclose(self, places: Array, roots: _Roots, found: Estimate) -> None:
        """Write each spread into `found`, with its error once checked prices on either side enclose the target."""
        half = _BRACKET_SHARE * self._tol
        found.value[places] = spreads = roots.spreads.copy()
        slopes = roots.slopes * self._targets[places]
        own = np.flatnonzero(np.isfinite(spreads))
        for _ in range(_ATTEMPTS):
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
        """Return the prices and their errors at two rows of spreads. Bonds with like tolerances are solved together."""
        prices, errors = np.empty((2, *ends.shape))
        classes = np.floor(np.log(tols.max() / tols) / math.log(_TOLERANCE_RATIO))
        for value in np.unique(classes):
            own = classes == value
            both = self._prices(np.tile(places[own], 2), ends[:, own].ravel(), Settings(tols[own].min()))
            prices[:, own] = both.value.reshape(2, -1)
            errors[:, own] = both.error.reshape(2, -1)
        return prices, errors


def _unreachable(target: float, spread: float, price: float) -> ValueError:
    return ValueError(
        f"no spread reaches the price {target:g}: at {spread:.0%} a year the bond is still worth {price:.6g}. "
        "Prices are for a face of 1"
    )
