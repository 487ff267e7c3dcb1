"""The terms of credit default swaps and of options on them. They are frozen data, and know no model."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

from .. import checks
from ..market import MAX_FREQUENCY, Projection, check_rates, payment_count, payment_dates
from .rights import Accrual, DefaultLegs, Structure
from .terms import NEARLY_THE_SAME, set_fields

MAX_PREMIUMS = 1200


@dataclass(frozen=True, init=False)
class CDS:
    """A credit default swap on a notional of 1, which is worth its protection less its premiums to the buyer.

    maturity: when protection ends, in years from today. Default before then pays `1 - recovery` at once.
    coupon: the premium, in decimals a year. What has accrued at default is paid too.
    frequency: the premiums a year. They are paid in arrears and counted back from the maturity.
    start: when protection and premiums begin. An earlier default cancels the swap.
    """

    maturity: float
    coupon: float
    frequency: int
    start: float

    def __init__(self, maturity: float, coupon: float, frequency: int = 4, *, start: float = 0.0) -> None:
        start, maturity, frequency = _checked_life("start", start, maturity, frequency)
        set_fields(self, maturity=maturity, coupon=checked_premium("coupon", coupon), frequency=frequency, start=start)

    @property
    def settlement(self) -> float:
        """The time at which the upfront is paid, which is today."""
        return 0.0

    @property
    def accrual(self) -> float:
        """The year fraction that has accrued by today, which is none."""
        return 0.0

    def _legs(self, protection: float, coupon: float) -> DefaultLegs:
        return _regular_legs(self.start, self.maturity, self.frequency, protection, coupon)

    def _structure(self, projection: Projection) -> Structure:
        return Structure(default_legs=self._legs(1.0, self.coupon))


@dataclass(frozen=True, init=False)
class CDSOption:
    """The right to buy ("payer") or sell ("receiver") protection from `expiry` to `maturity` at the coupon `strike`.

    It is used only at the expiry, and lapses if default comes first. The swap's terms are those of `CDS`.
    """

    expiry: float
    maturity: float
    strike: float
    kind: str
    frequency: int

    def __init__(self, expiry: float, maturity: float, strike: float, kind: str = "payer", frequency: int = 4) -> None:
        expiry, maturity, frequency = _checked_life("expiry", expiry, maturity, frequency)
        set_fields(self, expiry=expiry, maturity=maturity, strike=checked_premium("strike", strike))
        set_fields(self, kind=checks.choice("kind", kind, ("payer", "receiver")), frequency=frequency)

    def _structure(self, projection: Projection) -> Structure:
        sign = 1.0 if self.kind == "payer" else -1.0
        legs = _regular_legs(self.expiry, self.maturity, self.frequency, sign, sign * self.strike)
        return Structure(default_legs=legs._replace(is_optional=True))


def legs_of(swap: CDS, protection: float, coupon: float) -> DefaultLegs:
    """Return a swap's legs for this notional of protection, against premiums at this coupon."""
    return swap._legs(protection, coupon)


def checked_premium(name: str, premium: object) -> float:
    checked = checks.number(f"{name}, in decimals a year,", premium, 0.0)
    check_rates(name, [checked])
    return checked


def _checked_life(name: str, start: object, maturity: object, frequency: object) -> tuple[float, float, int]:
    """Return the start, the maturity and the frequency. `name` is what the user calls the start."""
    first = checks.number(name, start, 0.0, checks.MAX_TIME)
    last = checks.number("maturity", maturity, 0.0, checks.MAX_TIME)
    if last - first <= (NEARLY_THE_SAME if first else 0.0):
        raise ValueError(f"maturity must be after the {name}, {first:g}; got {last:g}")
    count = checks.integer("frequency", frequency, 1, MAX_FREQUENCY)
    checks.integer("the number of premiums", payment_count(last - first, count), 0, MAX_PREMIUMS)
    return first, last, count


def _regular_legs(start: float, maturity: float, frequency: int, protection: float, coupon: float) -> DefaultLegs:
    times = [start, *(start + payment_dates(maturity - start, frequency)[:-1]).tolist(), maturity]
    premiums = [Accrual(begin, end, end, coupon * (end - begin)) for begin, end in itertools.pairwise(times)]
    return DefaultLegs(start, maturity, protection, premiums)
