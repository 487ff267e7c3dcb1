"""The option-adjusted spreads of bonds, given their prices."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..accuracy import Estimate
from ..arrays import Array
from ..errors import ConvergenceError
from ..instruments import MAX_CONTRACTS, Bond, WindowClaim, listed
from ..market import Curve
from ..models import Model
from ..progress import Progress
from ..solver import (
    Axes,
    Result,
    batches_of,
    check_axes,
    check_settings,
    refusal_of,
)
from .contracts import Book
from .issuers import Rate
from .spread_search import Search
from .window_search import WindowSearch

MAX_SPREADS_FOR_A_BOND = 1000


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
    forecast: Curve | None = None,
    progress: bool = True,
    correlation: float = 0.0,
) -> Result:
    """Return the `spread` that gives the bond this `price`, which is for a face of 1 and includes any accrued interest.

    It is continuously compounded, in decimals a year, and `tol` is its own. The shape is that of the bond's price in
    `polymoments.price`, as are the other arguments, so a list of bonds adds an axis. `price` is one number, one for
    each bond of a list, or has that whole shape.
    """
    tol = check_settings(model, tol).tol
    bonds = _checked_bonds(bond)
    book = Book(model, bonds, 0.0, recovery, rate, default, forecast=forecast, state=state, correlation=correlation)
    return _spreads(book, check_axes(model.dynamics, state, 0.0), price, tol, progress)


def spreads_within_reach(model: Model, state: ArrayLike, bonds: Sequence[Bond], price: Array, tol: float) -> Result:
    """Return the spreads of a list. That of a bond with a window is only as good as a price within `tol` makes it.

    That matters for one that is about to be redeemed, whose price barely moves with its spread.
    """
    book = Book(model, bonds, 0.0, state=state)
    return _spreads(book, check_axes(model.dynamics, state, 0.0), price, tol, progress=False, least_price_tol=tol)


def _spreads(
    book: Book, axes: Axes, price: ArrayLike, tol: float, progress: bool, least_price_tol: float = 0
) -> Result:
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
        has_windows = isinstance(claims.members[0], WindowClaim)
        for point, rating in np.ndindex(shape[0], shape[2]):
            problem = claims, book.placed(axes.states.part(np.array([point]))), ratings.item(rating), tol
            search = WindowSearch(*problem, least_price_tol) if has_windows else Search(*problem)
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
        raise ConvergenceError(refusal_of(reasons, "bonds", len(book.claims)), result, reasons) from bad_price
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
