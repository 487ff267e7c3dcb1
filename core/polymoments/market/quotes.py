"""Between the price of a European swaption or a cap and its quoted vol, by Bachelier's formula or Black's."""

from __future__ import annotations

import bisect
import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import EPS, ROOT_TOLERANCE, TINY, Array
from ..errors import warn
from .contracts import SAME_DATE, Cap, Contract, Swaption, listed
from .curve import Curve, require_curve
from .units import check_normal_vols

# Larger vols, and a larger shift, were given in percent or basis points.
HIGHEST_VOL = {"normal": 0.5, "lognormal": 10.0}
MAX_SHIFT = 0.5
# A price that is made of discount factors is known to this share of them.
_ROUNDING = 8 * EPS
# A vol that this rounding could move by more than this share comes with a warning.
_DOUBTFUL = 1e-3
# The logarithm of a vol is sought between these. At the second, Black's price is its upper bound to every digit.
_LOWEST_LOG, _HIGHEST_LOG = -200.0, 30.0
# Below this deviation the two terms of Black's formula cancel, so their difference is integrated, at this many points.
_SMALL_DEVIATION = 1.0
_POINTS = 12
# Further from the money than this many deviations, a time value is below the smallest float.
_FARTHEST = 40.0


class Quote:
    """A contract as options on forward rates: one for a swaption, and one for each period of a cap.

    expiries, annuities, forwards: those of each option.
    lowest, highest: the contract's price with no vol, and its limit as the vol grows.
    """

    def __init__(self, contract: Contract, curve: Curve, kind: str = "normal", shift: float = 0.0) -> None:
        if not is_quoted(contract):
            raise ValueError("a vol is quoted for a Cap or a Swaption with one exercise date, and this is neither")
        assert isinstance(contract, Swaption | Cap)
        self._kind, shift = check_convention(kind, shift)
        times = np.array(contract.times)
        discounts = curve.discount(times)
        self.expiries = times[:-1]
        self.annuities = np.array(contract.accruals) * discounts[1:]
        floating = discounts[:-1] - discounts[1:]
        if isinstance(contract, Swaption):
            first = bisect.bisect_left(contract.times, contract.exercise[0] - SAME_DATE)
            self.expiries = np.array(contract.exercise)
            self.annuities = self.annuities[first:].sum(keepdims=True)
            floating = discounts[first, None] - discounts[-1]
        self.forwards = floating / self.annuities

        sign = 1 if contract.kind in ("payer", "cap") else -1
        self._strike, self._shift = contract.strike, shift
        self._open = self.expiries > 0
        self.lowest = float(self.annuities @ np.maximum(sign * (self.forwards - contract.strike), 0))
        self.highest = math.inf if self._open.any() else self.lowest
        self._rounding = _ROUNDING * (self.lowest + float(discounts[:-1].sum()) if self.lowest else 0.0)
        if self._kind == "lognormal" and self._open.any():
            least = np.minimum(self.forwards[self._open], contract.strike)
            _require_above(float(least.min()), shift)
            self.highest = self.lowest + float(self.annuities[self._open] @ (least + shift))

    def price(self, vol: float) -> float:
        return self.lowest + self._time_value(vol)

    def vol(self, price: float) -> float:
        """It is 0 where the price is `lowest`, to within rounding."""
        from scipy.optimize import brentq

        time_value = price - self.lowest
        if abs(time_value) <= self._rounding:
            return 0.0
        if not (time_value > 0 and price < self.highest and time_value < self._time_value(math.exp(_HIGHEST_LOG))):
            raise ValueError(
                f"no {self._kind} vol gives the price {price:.12g}: for a notional of 1, it must be at least "
                f"{self.lowest:.12g}, which is the value with no vol, and below {self.highest:.12g}"
            )

        def surplus(log_vol: float) -> float:
            return math.log(max(self._time_value(math.exp(log_vol)) / time_value, TINY))

        if surplus(_LOWEST_LOG) >= 0:
            return 0.0
        return math.exp(brentq(surplus, _LOWEST_LOG, _HIGHEST_LOG, xtol=EPS, rtol=ROOT_TOLERANCE, maxiter=500))

    def is_doubtful(self, price: float, vol: float) -> bool:
        """Whether the price's own rounding leaves few digits of the vol."""
        rise = self._time_value(vol * (1 + _DOUBTFUL)) - self._time_value(vol)
        return vol > 0 and rise < EPS * price

    def _time_value(self, vol: float) -> float:
        """That of the option out of the money, so that nothing is lost to the intrinsic value."""
        if not vol:
            return 0.0
        deviations = vol * np.sqrt(self.expiries[self._open])
        forwards = self.forwards[self._open]
        if self._kind == "normal":
            values = _bachelier(forwards - self._strike, deviations)
        else:
            values = _black(forwards + self._shift, self._strike + self._shift, deviations)
        return float(self.annuities[self._open] @ values)


def is_quoted(contract: Contract) -> bool:
    return isinstance(contract, Cap) or (isinstance(contract, Swaption) and len(contract.exercise) == 1)


def check_convention(kind: str, shift: float) -> tuple[str, float]:
    return checks.choice("kind", kind, HIGHEST_VOL), checks.number("shift, in decimals,", shift, 0.0, MAX_SHIFT)


def implied_vol(
    contract: Contract | Sequence[Contract], price: ArrayLike, curve: Curve, kind: str = "normal", shift: float = 0
) -> float | Array:
    """The vol, in decimals a year, at which a European `Swaption` or a `Cap` of notional 1 has this price.

    kind: "normal" (Bachelier) or "lognormal" (Black). A cap has one vol for all its periods.
    shift: added to the forward rate and the strike, in decimals, for a shifted lognormal vol.
    A list of contracts or an array of prices gives an array. A price that no vol gives is a `ValueError`.
    """

    def vol_of(quote: Quote, price: float) -> float:
        vol = quote.vol(price)
        if quote.is_doubtful(price, vol):
            warn(f"the price {price:.12g} is so near a bound that its rounding leaves few digits of the vol")
        return vol

    vols = _each(vol_of, contract, "price", checks.array("price", price), curve, kind, shift)
    if kind == "normal":
        check_normal_vols("the normal vol of a price", np.ravel(vols))
    return vols


def quoted_price(
    contract: Contract | Sequence[Contract], vol: ArrayLike, curve: Curve, kind: str = "normal", shift: float = 0
) -> float | Array:
    """The price that a quoted `vol`, in decimals, stands for. It is the inverse of `implied_vol`."""
    check_convention(kind, shift)
    vols = checks.array(f"a {kind} vol, in decimals,", vol, 0.0, HIGHEST_VOL[kind])
    if kind == "normal":
        check_normal_vols("a normal vol", vols.flat)
    return _each(Quote.price, contract, "vol", vols, curve, kind, shift)


def _each(
    convert: Callable[[Quote, float], float],
    contracts: Contract | Sequence[Contract],
    name: str,
    numbers: Array,
    curve: Curve,
    kind: str,
    shift: float,
) -> float | Array:
    require_curve(curve)
    quotes = np.array([Quote(contract, curve, kind, shift) for contract in listed(contracts)], object)
    if isinstance(contracts, Contract):
        quotes = quotes.reshape(())
    try:
        pairs = np.broadcast(quotes, numbers)
    except ValueError:
        raise ValueError(f"{name} must have a number for each of the {quotes.size} contracts") from None
    converted = np.reshape([convert(quote, float(number)) for quote, number in pairs], pairs.shape)
    return converted if converted.ndim else float(converted)


def _require_above(least: float, shift: float) -> None:
    if least + shift <= 0:
        # Subtracted from 0, since a negated 0 would print as -0.
        raise ValueError(
            f"a lognormal vol needs forward rates and a strike above {0.0 - shift:g}, and one is {least:.4g}; "
            f"pass a shift above {0.0 - least:.4g}, or kind='normal'"
        )


def _scaled_loss(d: Array) -> Array:
    """`E[max(Z - d, 0)] / density(d)` for a standard normal Z."""
    from scipy.special import erfcx

    return 1 - d * math.sqrt(math.pi / 2) * erfcx(d / math.sqrt(2))


def _density(d: Array) -> Array:
    return np.exp(-(d**2) / 2) / math.sqrt(2 * math.pi)


def _bachelier(gaps: Array, deviations: Array) -> Array:
    d = np.minimum(np.abs(gaps), _FARTHEST * deviations) / deviations
    return deviations * _density(d) * _scaled_loss(d)


def _black(forwards: Array, strike: float, deviations: Array) -> Array:
    from scipy.special import ndtr

    half = deviations / 2
    d = np.minimum(np.abs(np.log(forwards / strike)), (_FARTHEST + half) * deviations) / deviations
    plain = np.minimum(forwards, strike) * ndtr(half - d) - np.maximum(forwards, strike) * ndtr(-half - d)

    # The same, as the change of Mills's ratio from `d - half` to `d + half`.
    nodes, weights = _gauss_rule()
    small = np.minimum(half, _SMALL_DEVIATION / 2)
    change = small * (_scaled_loss(d[:, None] + small[:, None] * nodes) @ weights)
    careful = np.sqrt(forwards * strike) * _density(np.hypot(d, small)) * change
    return np.where(deviations < _SMALL_DEVIATION, careful, plain)


@functools.cache
def _gauss_rule() -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(_POINTS)
