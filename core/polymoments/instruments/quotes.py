"""Between the price of a European swaption or a cap and its quoted vol, by Bachelier's formula or Black's."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import EPS, ROOT_TOLERANCE, TINY, Array
from ..errors import warn
from ..market import Curve, Projection, bachelier, black, check_normal_vols, require_curve
from .contracts import Contract, listed, structure_of
from .rights import Option
from .swaps import Cap, Swaption

# Larger vols, and a larger shift, were given in percent or basis points.
HIGHEST_VOL = {"normal": 0.5, "lognormal": 10.0}
MAX_SHIFT = 0.5
# A price that is made of discount factors is known to this share of them.
_ROUNDING = 8 * EPS
# A vol that this rounding could move by more than this share comes with a warning.
_DOUBTFUL = 1e-3
# A difference across this share of a vol gives about ten digits of the vega.
_VEGA_STEP = 3e-6
# The logarithm of a vol is sought between these. At the second, Black's price is its upper bound to every digit.
_LOWEST_LOG, _HIGHEST_LOG = -200.0, 30.0


class Quote:
    """A contract as options on forward rates: one for a swaption, and one for each period of a cap.

    expiries, annuities, forwards: those of each option. A margin is taken off the strike, and not added to the forward.
    lowest, highest: the contract's price with no vol, and its limit as the vol grows.
    """

    def __init__(
        self, contract: Contract, curve: Curve, kind: str = "normal", shift: float = 0.0, forecast: Curve | None = None
    ) -> None:
        if not is_quoted(contract):
            raise ValueError("a vol is quoted for a Cap or a Swaption with one exercise date, and this is neither")
        self._kind, self._shift = check_convention(kind, shift)
        structure = structure_of(contract, Projection.checked(curve, forecast))
        options = [option for option in structure.options if any(coupon.notional for coupon in option.fixed)]
        if not options:
            raise ValueError("a vol is quoted for periods whose notional is above 0, and none of those is left")
        self.expiries = np.array([option.exercise[0] for option in options])
        annuities, self.forwards, self._strikes = np.transpose([_as_a_swap_rate(option, curve) for option in options])
        self.annuities = np.abs(annuities)

        self._open = self.expiries > 0
        already_set = sum(flow.amount * float(curve.discount(flow.time)) for flow in structure.flows)
        self.lowest = already_set + float(np.maximum(annuities * (self.forwards - self._strikes), 0).sum())
        self.highest = math.inf if self._open.any() else self.lowest
        coupons = [coupon for option in options for coupon in option.floating]
        sizes = np.abs([coupon.notional for coupon in coupons]) @ curve.discount([coupon.start for coupon in coupons])
        self._rounding = _ROUNDING * (self.lowest + float(sizes) if self.lowest else 0.0)
        if self._kind == "lognormal" and self._open.any():
            least = np.minimum(self.forwards, self._strikes)[self._open]
            _require_above(float(least.min()), self._shift)
            self.highest = self.lowest + float(self.annuities[self._open] @ (least + self._shift))

    def price(self, vol: float) -> float:
        return self.lowest + self._time_value(vol)

    def vol(self, price: float) -> float:
        """Return the vol that gives this price. It is 0 where the price is `lowest`, to within rounding."""
        from scipy.optimize import brentq

        time_value = price - self.lowest
        if abs(time_value) <= self._rounding:
            return 0.0
        if not (time_value > 0 and price < self.highest and time_value < self._time_value(math.exp(_HIGHEST_LOG))):
            raise ValueError(
                f"no {self._kind} vol gives the price {price:.12g}: for the contract's notional, it must be at least "
                f"{self.lowest:.12g}, which is the value with no vol, and below {self.highest:.12g}"
            )

        def surplus(log_vol: float) -> float:
            return math.log(max(self._time_value(math.exp(log_vol)) / time_value, TINY))

        if surplus(_LOWEST_LOG) >= 0:
            return 0.0
        return math.exp(brentq(surplus, _LOWEST_LOG, _HIGHEST_LOG, xtol=EPS, rtol=ROOT_TOLERANCE, maxiter=500))

    def vega(self, vol: float) -> float:
        """Return the price's derivative in the vol."""
        step = _VEGA_STEP * vol
        return (self._time_value(vol + step) - self._time_value(vol - step)) / (2 * step) if vol > 0 else vol

    def is_doubtful(self, price: float, vol: float) -> bool:
        """Return whether the price's own rounding leaves few digits of the vol."""
        rise = self._time_value(vol * (1 + _DOUBTFUL)) - self._time_value(vol)
        return vol > 0 and rise < EPS * price

    def _time_value(self, vol: float) -> float:
        """Return the value of the options out of the money, so that nothing is lost to the intrinsic value."""
        if not vol:
            return 0.0
        deviations = vol * np.sqrt(self.expiries[self._open])
        forwards, strikes = self.forwards[self._open], self._strikes[self._open]
        if self._kind == "normal":
            values = bachelier(forwards - strikes, deviations)
        else:
            values = black(forwards + self._shift, strikes + self._shift, deviations)
        return float(self.annuities[self._open] @ values)


def is_quoted(contract: Contract) -> bool:
    """Return whether a contract is made of European options, so that a vol can stand for its price."""
    return isinstance(contract, Cap) or (isinstance(contract, Swaption) and len(contract.exercise) == 1)


def _as_a_swap_rate(option: Option, curve: Curve) -> tuple[float, float, float]:
    """Return the annuity, which is negative for a receiver, the forward swap rate, and the one strike that will do."""
    starts, ends, notionals, accruals, basis, margins = np.array([coupon[:6] for coupon in option.floating]).T
    discounts = curve.discount(np.append(starts[0], ends))
    # The flows of each date are netted first, so that a plain leg is just its first discount factor less its last.
    floating = (np.append(notionals * basis, 0.0) - np.append(0.0, notionals)) @ discounts
    of_margins = (notionals * accruals * margins) @ discounts[1:]

    _, ends, notionals, accruals, rates = np.array(option.fixed).T
    weights = -notionals * accruals * curve.discount(ends)
    annuity = weights.sum()
    return annuity, floating / annuity, rates[0] + (weights @ (rates - rates[0]) - of_margins) / annuity


def check_convention(kind: str, shift: float) -> tuple[str, float]:
    return checks.choice("kind", kind, HIGHEST_VOL), checks.number("shift, in decimals,", shift, 0.0, MAX_SHIFT)


def implied_vol(
    contract: Contract | Sequence[Contract],
    price: ArrayLike,
    curve: Curve,
    kind: str = "normal",
    shift: float = 0,
    *,
    forecast: Curve | None = None,
) -> float | Array:
    """Return the vol, in decimals a year, at which a European `Swaption` or a `Cap` has this price.

    kind: "normal" (Bachelier) or "lognormal" (Black). A cap has one vol for all its periods.
    shift: added to the forward rate and the strike, in decimals, for a shifted lognormal vol.
    forecast: the curve of the floating rates, if it is not `curve`.
    A list of contracts or an array of prices gives an array. A price that no vol gives is a `ValueError`.
    """

    def vol_of(quote: Quote, price: float) -> float:
        vol = quote.vol(price)
        if quote.is_doubtful(price, vol):
            warn(f"the price {price:.12g} is so near a bound that its rounding leaves few digits of the vol")
        return vol

    vols = _each(vol_of, contract, "price", checks.array("price", price), curve, kind, shift, forecast)
    if kind == "normal":
        check_normal_vols("the normal vol of a price", np.ravel(vols))
    return vols


def quoted_price(
    contract: Contract | Sequence[Contract],
    vol: ArrayLike,
    curve: Curve,
    kind: str = "normal",
    shift: float = 0,
    *,
    forecast: Curve | None = None,
) -> float | Array:
    """Return the price that a quoted `vol`, in decimals, stands for. It is the inverse of `implied_vol`."""
    check_convention(kind, shift)
    vols = checks.array(f"a {kind} vol, in decimals,", vol, 0.0, HIGHEST_VOL[kind])
    if kind == "normal":
        check_normal_vols("a normal vol", vols.flat)
    return _each(Quote.price, contract, "vol", vols, curve, kind, shift, forecast)


def _each(
    convert: Callable[[Quote, float], float],
    contracts: Contract | Sequence[Contract],
    name: str,
    numbers: Array,
    curve: Curve,
    kind: str,
    shift: float,
    forecast: Curve | None,
) -> float | Array:
    require_curve(curve)
    quotes = np.array([Quote(contract, curve, kind, shift, forecast) for contract in listed(contracts)], object)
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
