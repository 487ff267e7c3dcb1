"""Swaps, swaptions, caps and bonds as payments and rights, from plain numbers."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .closed_forms import Array

# Times and amounts.
Flows = Sequence[tuple[float, float]]
# Times this close are one date.
SAME_DATE = 1e-9


class Coupon(NamedTuple):
    """Interest on `notional` at the simple rate that is set at `start`, plus `margin`, within `floor` and `cap`.

    That rate makes 1 grow to `basis` over the price of a bond until `end`.
    """

    start: float
    end: float
    notional: float
    accrual: float
    basis: float = 1.0
    margin: float = 0.0
    floor: float = -math.inf
    cap: float = math.inf

    @property
    def limits(self) -> list[float]:
        return [limit for limit in (self.floor, self.cap) if math.isfinite(limit)]

    @property
    def flows(self) -> Flows:
        """Payments that are worth as much as the coupon with no floor or cap."""
        return [(self.start, self.notional * self.basis), (self.end, self.notional * (self.margin * self.accrual - 1))]

    def rate(self, bond: Array) -> Array:
        """Return the rate before any floor or cap, given the price at the start of 1 at the end."""
        return (self.basis / bond - 1) / self.accrual + self.margin

    def worth(self, bond: Array) -> Array:
        """Return the value at the start."""
        return self.notional * self.accrual * np.clip(self.rate(bond), self.floor, self.cap) * bond


class Right(NamedTuple):
    """At `time`, all that comes later may be exchanged for `flows`: by the holder if `sign` is 1, or the issuer.

    coupons: floating ones that come with those flows, and are set at `time` or later.
    faces: the parts of a face that the flows repay, of which default recovers a share.
    """

    time: float
    sign: int
    flows: Flows
    coupons: Sequence[Coupon] = ()
    faces: Flows = ()


class Terms(NamedTuple):
    """`flows` are paid until a right is used. A flow that is `final` can be exchanged by a right at its own time.

    coupons: each is earned once it is set, unless a right is used then or before.
    faces: as in a `Right`.
    """

    flows: Flows
    rights: Sequence[Right]
    final: Flows = ()
    coupons: Sequence[Coupon] = ()
    faces: Flows = ()

    @property
    def payments(self) -> Flows:
        """All that could be made."""
        floating = [flow for coupon in self.coupons for flow in coupon.flows]
        return [*self.flows, *self.final, *floating, *(flow for right in self.rights for flow in right.flows)]

    @property
    def dates(self) -> list[float]:
        """The times of all the payments and choices."""
        return [*(time for time, _ in self.payments), *(right.time for right in self.rights)]

    @property
    def end(self) -> float:
        return max(time for time, _ in self.payments)

    @property
    def most_paid(self) -> float:
        """A bound on the sizes of the payments along any one path, on which at most one right is used."""
        sizes = [sum(abs(amount) for _, amount in flows) for flows in (self.final, *(r.flows for r in self.rights))]
        held = [*self.flows, *(flow for coupon in self.coupons for flow in coupon.flows)]
        return sum(abs(amount) for _, amount in held) + max(sizes)

    def scaled(self, factor: Callable[[float], float], moves_rates: bool = True) -> Terms:
        """With each amount times a factor for its date, such as the discount of a shift or a spread.

        moves_rates: whether the floating rates are those of bonds that are discounted by the factor too.
        """

        def scale(flows: Flows) -> Flows:
            return [(time, amount * factor(time)) for time, amount in flows]

        def scale_coupons(coupons: Sequence[Coupon]) -> Sequence[Coupon]:
            return [
                own._replace(
                    notional=own.notional * factor(own.end),
                    basis=own.basis * (factor(own.start) / factor(own.end) if moves_rates else 1.0),
                )
                for own in coupons
            ]

        rights = [own._replace(flows=scale(own.flows), coupons=scale_coupons(own.coupons)) for own in self.rights]
        return Terms(scale(self.flows), rights, scale(self.final), scale_coupons(self.coupons), self.faces)


def fixed_leg(
    times: Sequence[float], rates: Sequence[float], notionals: Sequence[float], accruals: Sequence[float]
) -> list[tuple[float, float, float]]:
    """Return the start, the end and the amount of each period."""
    periods = zip(itertools.pairwise(times), rates, notionals, accruals, strict=True)
    return [(start, end, rate * notional * accrual) for (start, end), rate, notional, accrual in periods]


def already_set(coupons: Sequence[Coupon], fixings: Sequence[float]) -> tuple[Flows, Sequence[Coupon]]:
    """Return the payments of the unpaid coupons that have these rates, and the coupons after those."""
    unpaid = [coupon for coupon in coupons if coupon.end > SAME_DATE]
    rates = [min(max(fixing + own.margin, own.floor), own.cap) for own, fixing in zip(unpaid, fixings, strict=False)]
    flows = [(own.end, own.notional * own.accrual * rate) for own, rate in zip(unpaid, rates, strict=False)]
    return flows, [own._replace(start=max(own.start, 0.0)) for own in unpaid[len(rates) :]]


def swap(
    fixed: Sequence[tuple[float, float, float]], floating: Sequence[Coupon], kind: str, fixings: Sequence[float] = ()
) -> Terms:
    sign = 1 if kind == "payer" else -1
    known, coupons = already_set([own._replace(notional=sign * own.notional) for own in floating], fixings)
    return Terms([*known, *((end, -sign * amount) for _, end, amount in fixed if end > SAME_DATE)], [], (), coupons)


def swap_option(
    fixed: Sequence[tuple[float, float, float]], floating: Sequence[Coupon], kind: str, exercise: Sequence[float]
) -> Terms:
    sign = 1 if kind == "payer" else -1
    rights = []
    for time in exercise:
        entered = [(start, end, -amount) for start, end, amount in fixed if start >= time - SAME_DATE]
        entered += [(own.start, *flow) for own in floating if own.start >= time - SAME_DATE for flow in own.flows]
        chosen = min(time, *(start for start, _, _ in entered))
        by_date: dict[float, float] = {}
        for _, date, amount in entered:
            by_date[date] = by_date.get(date, 0.0) + sign * amount
        rights.append(Right(chosen, 1, sorted(by_date.items())))
    return Terms([], rights)


def swaption(
    times: Sequence[float], strike: float, kind: str, exercise: Sequence[float], accruals: Sequence[float]
) -> Terms:
    """Return the terms where the notional is 1, and both legs have the same dates."""
    fixed = fixed_leg(times, [strike] * len(accruals), [1.0] * len(accruals), accruals)
    return swap_option(fixed, [Coupon(start, end, 1.0, end - start) for start, end, _ in fixed], kind, exercise)


def caplets(
    floating: Sequence[Coupon], strikes: Sequence[float], kind: str, fixings: Sequence[float] = ()
) -> list[Terms]:
    """A cap is their sum. A floorlet is a caplet's rate with the opposite sign."""
    pairs = [(own, strike) for own, strike in zip(floating, strikes, strict=True) if own.end > SAME_DATE]
    parts = []
    for place, (own, strike) in enumerate(pairs):
        if place < len(fixings):
            gain = max((fixings[place] - strike) * (1 if kind == "cap" else -1), 0.0)
            parts.append(Terms([(own.end, own.notional * own.accrual * gain)], []))
            continue
        own = own._replace(start=max(own.start, 0.0))
        fixed = [(own.start, own.end, own.notional * own.accrual * strike)]
        parts.append(swap_option(fixed, [own], "payer" if kind == "cap" else "receiver", [own.start]))
    return parts


def bond(
    maturity: float,
    coupons: Mapping[float, float],
    calls: Mapping[float, float],
    puts: Mapping[float, float],
    notice: float,
    repayments: Mapping[float, float] | None = None,
    floating: Sequence[Coupon] = (),
    fixings: Sequence[float] = (),
) -> Terms:
    """Return a bond's terms. The notionals of the `floating` coupons are set here, to the face that is left."""
    repaid = list((repayments or {}).items())
    known, unset = already_set([own._replace(notional=face_left(repaid, own.start)) for own in floating], fixings)
    flows = [*coupons.items(), *repaid, *known]
    dates = np.array([0.0, *(due for due, _ in flows), *(own.start for own in unset)])

    def right(date: float, price: float, sign: int) -> Right:
        nearest = float(dates[np.abs(dates - date + notice).argmin()])
        time = nearest if abs(nearest - date + notice) < SAME_DATE else date - notice
        paid, face = max(date, time), face_left(repaid, date)

        def meanwhile(amounts: Flows) -> Flows:
            return [(due, amount) for due, amount in amounts if time < due <= date + SAME_DATE]

        kept = [own for own in unset if time <= own.start and own.end <= date + SAME_DATE]
        return Right(time, sign, [*meanwhile(flows), (paid, price * face)], kept, [*meanwhile(repaid), (paid, face)])

    rights = [right(date, price, -1) for date, price in calls.items()]
    rights += [right(date, price, 1) for date, price in puts.items()]
    final = [(maturity, face_left(repaid, maturity))]
    return Terms(flows, rights, final, unset, [*repaid, *final])


def face_left(repayments: Flows, time: float) -> float:
    """Return the face after the repayments up to a time."""
    return 1 - sum(part for due, part in repayments if due <= time + SAME_DATE)
