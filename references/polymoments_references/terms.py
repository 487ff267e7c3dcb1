"""Swaptions, caps and bonds as payments and rights, from plain numbers."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

# Times and amounts.
Flows = Sequence[tuple[float, float]]
# Times this close are one date.
_SAME_DATE = 1e-9


class Right(NamedTuple):
    """At `time`, all that comes later may be exchanged for `flows`: by the holder if `sign` is 1, or the issuer."""

    time: float
    sign: int
    flows: Flows


class Terms(NamedTuple):
    """`flows` are paid until a right is used. A flow that is `final` can be exchanged by a right at its own time."""

    flows: Flows
    rights: Sequence[Right]
    final: Flows = ()

    @property
    def payments(self) -> Flows:
        """All that could be made."""
        return [*self.flows, *self.final, *(flow for right in self.rights for flow in right.flows)]

    @property
    def end(self) -> float:
        return max(time for time, _ in self.payments)

    @property
    def most_paid(self) -> float:
        """A bound on the sizes of the payments along any one path, on which at most one right is used."""
        sizes = [sum(abs(amount) for _, amount in flows) for flows in (self.final, *(r.flows for r in self.rights))]
        return sum(abs(amount) for _, amount in self.flows) + max(sizes)

    def scaled(self, factor: Callable[[float], float]) -> Terms:
        """With each amount times a factor for its date, such as the discount of a shift or a spread."""

        def scale(flows: Flows) -> Flows:
            return [(time, amount * factor(time)) for time, amount in flows]

        rights = [right._replace(flows=scale(right.flows)) for right in self.rights]
        return Terms(scale(self.flows), rights, scale(self.final))


def swaption(
    times: Sequence[float], strike: float, kind: str, exercise: Sequence[float], accruals: Sequence[float]
) -> Terms:
    sign = 1 if kind == "payer" else -1
    rights = []
    for time in exercise:
        first = next(place for place, start in enumerate(times) if start >= time - _SAME_DATE)
        fixed = [(end, -strike * accrual) for end, accrual in zip(times[first + 1 :], accruals[first:], strict=True)]
        flows = [(times[first], 1.0), *fixed, (times[-1], -1.0)]
        rights.append(Right(min(time, times[first]), 1, [(date, sign * amount) for date, amount in flows]))
    return Terms([], rights)


def caplets(times: Sequence[float], strike: float, kind: str, accruals: Sequence[float]) -> list[Terms]:
    """A cap is their sum."""
    side = "payer" if kind == "cap" else "receiver"
    periods = zip(itertools.pairwise(times), accruals, strict=True)
    return [swaption(ends, strike, side, ends[:1], [accrual]) for ends, accrual in periods]


def bond(
    maturity: float,
    coupons: Mapping[float, float],
    calls: Mapping[float, float],
    puts: Mapping[float, float],
    notice: float,
) -> Terms:
    def right(date: float, price: float, sign: int) -> Right:
        time = next((due for due in (0.0, *coupons) if abs(due - date + notice) < _SAME_DATE), date - notice)
        meanwhile = [(due, amount) for due, amount in coupons.items() if time < due <= date + _SAME_DATE]
        return Right(time, sign, [*meanwhile, (max(date, time), price)])

    rights = [right(date, price, -1) for date, price in calls.items()]
    rights += [right(date, price, 1) for date, price in puts.items()]
    return Terms(list(coupons.items()), rights, [(maturity, 1.0)])
