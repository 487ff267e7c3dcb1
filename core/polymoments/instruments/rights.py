"""The rights that a contract can hold, and the structure of legs and rights that every contract comes down to."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..market import SAME_DATE
from .legs import CashFlow, FixedCoupon, FloatingCoupon, Leg, flows_of


class Option(NamedTuple):
    """The holder's right to enter, once, those periods that start on or after one of the `exercise` times.

    The periods are those of the `given` amounts, or of a swap's `floating` and `fixed` legs.
    """

    exercise: Sequence[float]
    given: Leg = ()
    floating: Sequence[FloatingCoupon] = ()
    fixed: Sequence[FixedCoupon] = ()

    @property
    def flows(self) -> list[CashFlow]:
        return [*self.given, *flows_of(self.floating), *flows_of(self.fixed)]


class Redemption(NamedTuple):
    """The right to replace the `face` that is left, and all cash flows after `time`, by `amount`.

    sign: 1 if the right is the holder's, and -1 if it is the issuer's.
    notice: the time at which it is chosen.
    """

    sign: int
    time: float
    notice: float
    amount: float
    face: float = 1.0


class RedemptionWindow(NamedTuple):
    """A `Redemption` at any time from `first` to `last`, for `price` times the face left, and the accrued interest.

    notice: how many years before that time it is chosen.
    """

    sign: int
    first: float
    last: float
    notice: float
    price: float


class Accrual(NamedTuple):
    """An `amount` of interest that accrues in a straight line from `start` to `end`, and is owed until it is `paid`."""

    start: float
    end: float
    paid: float
    amount: float


def accrued_at(times: ArrayLike, accruals: Sequence[Accrual]) -> Array:
    """Return the interest that is owed at each time, after any payment then."""
    starts, ends, paid, amounts = np.reshape(accruals, (-1, len(Accrual._fields))).T
    column = np.reshape(times, (-1, 1))
    return (((column - starts) / (ends - starts)).clip(0, 1) * (column < paid - SAME_DATE)) @ amounts


class DefaultLegs(NamedTuple):
    """Protection on a `notional` from `start` to `end`, which is bought for the `premiums`. Default ends them.

    further_premium: what the buyer owes at a default beyond what has accrued.
    accrues: whether the buyer pays what has accrued at a default.
    is_optional: whether the holder chooses at the start to enter both legs, or neither.
    """

    start: float
    end: float
    notional: float
    premiums: Sequence[Accrual]
    further_premium: float = 0.0
    accrues: bool = True
    is_optional: bool = False


class Structure(NamedTuple):
    """A contract as the cash `flows` and `floating` coupons that are held, and the rights that come with them.

    maturity: when the `face` that is left is repaid, if there is one.
    options: in order of time, and not overlapping. One with several exercise times must be all that there is.
    accruals: those of the coupons, if there are `windows`.
    settlement: when the price is paid. `growth` turns today's value into that price.
    default_legs: those of a credit default swap, which must be all that there is.
    """

    flows: Leg = ()
    floating: Sequence[FloatingCoupon] = ()
    maturity: float | None = None
    face: float = 1.0
    options: Sequence[Option] = ()
    redemptions: Sequence[Redemption] = ()
    windows: Sequence[RedemptionWindow] = ()
    accruals: Sequence[Accrual] = ()
    settlement: float = 0.0
    growth: float = 1.0
    default_legs: DefaultLegs | None = None

    @property
    def last_choice(self) -> float:
        expiries = [option.exercise[-1] for option in self.options]
        if self.default_legs is not None and self.default_legs.is_optional:
            expiries.append(self.default_legs.start)
        resets = [coupon.start for coupon in self.floating if coupon.floor is not None or coupon.cap is not None]
        notices = [right.notice for right in self.redemptions]
        return max([0.0, *expiries, *resets, *notices, *(window.last - window.notice for window in self.windows)])

    @property
    def may_be_negative(self) -> bool:
        """Whether the holder may have to pay."""
        if self.default_legs is not None:
            return not self.default_legs.is_optional
        return bool(self.floating) or any(flow.amount < 0 for flow in self.flows)
