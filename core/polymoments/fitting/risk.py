"""How a contract's price moves with the curve and the vol, when the model is fitted again after each move."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array
from ..errors import ConvergenceError, warn
from ..instruments import Contract, last_payment
from ..market import Curve, forward_rates
from ..models import ALPHA, ZERO_RATE, Model, Piecewise, Slot, entries, require_rate
from ..pricing import Book, price
from ..solver import Result, Settings, check_settings, without_advice
from .curves import fit_curve, pillar_prices
from .refits import Refit, up_to

# The default tolerance. Nine digits in several factors would be slow, and often refused.
_TOL_FOR_ONE, _TOL_FOR_SEVERAL = 1e-9, 1e-6
# A price must be this many times its error to be divided by.
_SURE_PRICE = 1e3
# Convexity is the change in the exact slope across this move of the curve, and across twice that.
_FIRST_MOVE = 1e-4
# Where rates have a floor, that move is at most this share of the lowest forward rate's distance from it.
_SHARE_OF_ROOM = 1 / 8
# Where the two differ by more than this share, the move is halved, at most so many times.
_AGREEMENT = 2e-3
_MOST_HALVINGS = 6
# Convexity is judged absolutely below this many square years.
_SMALL_CONVEXITY = 1.0
# The curve of a model that does not hold one is solved to this tolerance.
_CURVE_TOL = 2e-10
_ALL_PILLARS: Slot = (ZERO_RATE, ())


@dataclass(frozen=True)
class Sensitivities:
    """The risk of one contract. The curve moves in its continuously compounded zero rates, in decimals.

    price: as `price` gives it, with `.value` and `.error`.
    duration, convexity: minus the first derivative in a parallel move, and the second, each over the price.
    pillars, key_rates: the curve's times, and the duration in the zero rate at each. They sum to `duration`.
    vega: the price's derivative when every vol of the model rises alike. It is NaN if no parameter is a vol.
    vegas: its parts, by parameter. A `Piecewise` has one for each piece.
    """

    price: Result
    duration: float
    convexity: float
    pillars: Array
    key_rates: Array
    vega: float
    vegas: Mapping[str, Array | float]


def sensitivities(
    model: Model, state: ArrayLike, contract: Contract, spread: float = 0, *, tol: float | None = None
) -> Sensitivities:
    """Return effective duration and convexity, key-rate durations and vega, for a model that is fitted to a curve.

    spread: held on top of the short rate, as in `price`.
    tol: that of each price. The default is 1e-9 for one factor, and 1e-6 for more.
    A price that cannot be told from 0 has no duration: those figures are then NaN, with an `AccuracyWarning`.
    """
    require_rate(model, "sensitivities")
    if not isinstance(contract, Contract):
        raise ValueError(f"contract must be one Swaption, Cap or Bond, got {checks.shown(contract)}")
    dynamics = model.dynamics
    dynamics.space.read_one(state)
    if tol is None:
        tol = _TOL_FOR_ONE if dynamics.factors == 1 else _TOL_FOR_SEVERAL
    settings = check_settings(model, tol)
    market = _market_of(model, state, last_payment(contract))
    value = price(model, state, contract, tol=settings.tol, spread=spread)

    @without_advice()
    def slopes(fitted: Model, curve: Curve, slots: Sequence[Slot]) -> Array:
        prices = Refit(fitted, state, curve).prices([contract], slots, settings.tol, spread)
        assert prices.slopes is not None
        return prices.slopes[:, 0]

    def parallel_slope(move: float) -> float:
        moved = Curve(market.needed.times, market.needed.discounts * np.exp(-move * market.needed.times))
        return float(slopes(fit_curve(model, market.state, moved), moved, [_ALL_PILLARS])[0])

    vols = [slot for slot in dynamics.slots if slot[0] in dynamics.vols]
    felt = _felt_pillars(model, contract, market.needed.times)
    rates = [(ZERO_RATE, (pillar,)) for pillar in felt]
    by_vol, by_rate = np.split(slopes(model, market.needed, [*vols, *rates]), [len(vols)])

    key_rates = np.full(len(market.pillars), math.nan)
    convexity = math.nan
    if abs(value.value) > _SURE_PRICE * value.error:
        key_rates = np.zeros(len(market.pillars))
        key_rates[felt] -= by_rate / value.value
        first_move = _first_move(model, market.needed)
        convexity = _rate_of_change(lambda move: parallel_slope(move) / float(value.value), first_move)
    else:
        warn(f"the price, {value.value:.3g}, is too near 0 beside its error to have a duration; try a tighter tol")
    vega = float(by_vol.sum()) if vols else math.nan
    vegas = _by_name(model, vols, by_vol)
    return Sensitivities(value, float(key_rates.sum()), convexity, market.pillars, key_rates, vega, vegas)


class _Market(NamedTuple):
    """What a model was fitted to: all the `pillars`, the part of the curve that is `needed`, and the `state`."""

    pillars: Array
    needed: Curve
    state: ArrayLike


def _market_of(model: Model, state: ArrayLike, horizon: float) -> _Market:
    shift, scaling, alpha = model.dynamics.shift, model.rate_scaling, model.params.get(ALPHA)
    if shift is not None:
        return _Market(shift.curve.times.copy(), up_to(shift.curve, horizon), shift.state)
    if scaling is None or not isinstance(alpha, Piecewise):
        raise ValueError("sensitivities needs a model that is fitted to a curve, by fit_curve or calibrate_options")

    pillars = list(alpha.times)
    if scaling.last_pillar is not None and scaling.last_pillar > max(pillars, default=0):
        pillars.append(scaling.last_pillar)
    elif horizon > max(pillars, default=0):
        pillars.append(horizon)
        warn(f"the model has no last_pillar, so that of its curve is taken to be {horizon:g}", UserWarning)
    needed = np.array(pillars[: np.searchsorted(pillars, horizon) + 1])
    discounts = pillar_prices(model.dynamics, state, needed, Settings(_CURVE_TOL)).value
    return _Market(np.array(pillars), Curve(needed, discounts), state)


def _felt_pillars(model: Model, contract: Contract, pillars: Array) -> list[int]:
    """Return the pillars that matter. A shifted model reads only those on either side of the contract's dates."""
    if model.dynamics.shift is None:
        return list(range(len(pillars)))
    times = [date.time for date in Book(model, [contract], 0.0).claims.timeline.dates()]
    after = np.searchsorted(pillars[:-1], times)
    return np.union1d(after, np.maximum(after - 1, 0)).tolist()


def _first_move(model: Model, curve: Curve) -> float:
    """Return the parallel move that convexity starts from, which keeps every forward rate above the model's floor."""
    if model.rate_scaling is None:
        return _FIRST_MOVE
    room = float(forward_rates(curve, curve.times).min()) + model.rate_scaling.shift
    return min(_FIRST_MOVE, _SHARE_OF_ROOM * room)


def _rate_of_change(slope: Callable[[float], float], move: float) -> float:
    """Return the derivative of `slope` at 0, from two central differences that agree, by Richardson's extrapolation."""

    @functools.cache
    def difference(move: float) -> float:
        return (slope(move) - slope(-move)) / (2 * move)

    for _ in range(_MOST_HALVINGS + 1):
        near, far = difference(move), difference(2 * move)
        if abs(near - far) <= _AGREEMENT * max(abs(near), _SMALL_CONVEXITY):
            return near + (near - far) / 3
        move /= 2
    raise ConvergenceError(
        "the convexity does not settle: the price has a kink at this curve, as that of a right that is at the money "
        "and due today, or tol is too loose to show it"
    )


def _by_name(model: Model, slots: Sequence[Slot], slopes: Array) -> dict[str, Array | float]:
    names = np.array([name for name, _ in slots])
    vegas: dict[str, Array | float] = {}
    for name in model.dynamics.vols:
        own = slopes[names == name].reshape(entries(model.params[name]).shape)
        vegas[name] = own if own.ndim else own.flat[0]
    return vegas
