"""The spread at which a bond has a given price."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..accuracy import Estimate
from ..arrays import TINY, Array
from ..errors import ConvergenceError
from ..instruments import Bond
from ..models import Model
from ..solver import Result, check_axes, check_settings, without_advice
from . import contracts
from .contracts import MAX_SPREAD, Book
from .issuers import Rate

MAX_SPREADS = 1000
# The search starts with prices to this tolerance, steps out by this much, and then by this factor each time.
_ROUGH_TOL = 1e-6
_FIRST_STEP = 0.01
_STEP_GROWTH = 4
# The slope of the price is taken across this step, which the rough prices' errors hardly move.
_SLOPE_STEP = 1e-4
# Then two spreads this share of `tol` to either side must have prices that are surely above and below.
_BRACKET_SHARE = 0.45
# Their errors may be this share of what that step moves the price by.
_PRICE_SHARE = 0.3
_ATTEMPTS = 5

# The price and its error, at a spread and to a tolerance.
Pricer = Callable[[float, float], tuple[float, float]]


def option_adjusted_spread(
    model: Model,
    state: ArrayLike,
    bond: Bond,
    price: ArrayLike,
    *,
    tol: float = 1e-9,
    recovery: float = 0.4,
    rate: Rate = None,
    default: str | None = None,
) -> Result:
    """Return the `spread` that gives the bond this `price`, which is for a face of 1 and includes any accrued interest.

    It is continuously compounded, in decimals a year, and `tol` is its own. The shape is that of the bond's price in
    `polymoments.price`, as are the other arguments. `price` is one number, or has that shape too.
    """
    tol = check_settings(model, tol).tol
    if not isinstance(bond, Bond):
        raise ValueError(f"bond must be a Bond, got {checks.shown(bond)}")
    book = Book(model, [bond], 0.0, recovery, rate, default)
    rate, default = book.rate, book.default
    axes = check_axes(model.dynamics, state, 0.0)
    layout = axes.timeless(*book.labels)
    targets = _targets(price, layout.shape)
    states = np.array(state, float).reshape(axes.states.points.shape)
    order, basis = 0, ""  # those of the latest price

    @functools.cache
    def priced(point: int, spread: float, tol: float) -> Result:
        with without_advice():
            return contracts.price(
                model, states[point], bond, tol=tol, spread=spread, recovery=recovery, rate=rate, default=default
            )

    def pricer(point: int, rating: int, spread: float, tol: float) -> tuple[float, float]:
        nonlocal order, basis
        try:
            result = priced(point, spread, tol)
        except ConvergenceError as refusal:  # its error is still a bound, and may do
            if refusal.result is None:
                raise
            result = refusal.result
        order, basis = result.order, result.basis
        return np.ravel(result.value).item(rating), np.ravel(result.error).item(rating)

    spreads, errors = np.zeros((2, targets.size))
    for place, target in enumerate(targets.ravel().tolist()):
        point, rating = divmod(place, len(book.ratings) or 1)
        spreads[place], errors[place] = _search(functools.partial(pricer, point, rating), target, tol)
    result = Result(Estimate(spreads, errors, None, order, basis), layout)
    if not (errors <= tol).all():
        raise ConvergenceError(
            f"tol={tol:g} was not met: the price moves too little with the spread, beside its own error. "
            "The best attempt is in the exception's .result",
            result,
        )
    return result


def _targets(price: ArrayLike, shape: tuple[int, ...]) -> Array:
    checks.integer("the number of spreads", math.prod(shape), 0, MAX_SPREADS)
    prices = checks.array("price", price)
    if prices.size and prices.min() <= 0:
        raise ValueError(f"no spread reaches the price {prices.min():g}: it must be above 0")
    try:
        return np.broadcast_to(prices, shape)
    except ValueError:
        raise ValueError(f"price must be one number or have the shape {shape}, got {prices.shape}") from None


def _search(pricer: Pricer, target: float, tol: float) -> tuple[float, float]:
    """Return the spread and its error, which is infinite unless two prices have been seen to enclose the target."""
    spread = _rough_spread(pricer, target)
    step = math.copysign(_SLOPE_STEP, -spread)
    value, _ = pricer(spread, _ROUGH_TOL)
    slope = (pricer(spread + step, _ROUGH_TOL)[0] - value) / step
    if not slope < 0:
        return spread, math.inf

    half = _BRACKET_SHARE * tol
    price_tol = min(_PRICE_SHARE * half * -slope / max(target, 1), _ROUGH_TOL)
    spread -= (pricer(spread, price_tol)[0] - target) / slope
    for _ in range(_ATTEMPTS):
        low, high = max(spread - half, -MAX_SPREAD), min(spread + half, MAX_SPREAD)
        if not low < high:
            break
        (above, above_error), (below, below_error) = pricer(low, price_tol), pricer(high, price_tol)
        if above - above_error > target > below + below_error:
            spread = low + (high - low) * (above - target) / (above - below)
            return spread, max(spread - low, high - spread)
        spread -= ((above + below) / 2 - target) / slope
    return spread, math.inf


def _rough_spread(pricer: Pricer, target: float) -> float:
    from scipy.optimize import brentq

    def surplus(spread: float) -> float:
        """Return the log of the price over the target, which is nearly linear in the spread."""
        value, _ = pricer(spread, _ROUGH_TOL)
        return math.log(max(value, TINY) / target)

    direction = 1 if surplus(0.0) > 0 else -1
    near, far = 0.0, direction * _FIRST_STEP
    while direction * surplus(far) > 0:
        if abs(far) == MAX_SPREAD:
            value, error = pricer(far, _ROUGH_TOL)
            if not abs(value - target) > error:
                return far
            raise ValueError(
                f"no spread reaches the price {target:g}: at {far:.0%} a year the bond is still worth {value:.6g}. "
                "Prices are for a face of 1"
            )
        near, far = far, direction * min(_STEP_GROWTH * abs(far), MAX_SPREAD)
    return float(brentq(surplus, near, far, xtol=_ROUGH_TOL))
