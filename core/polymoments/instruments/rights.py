"""The rights that a contract can hold, and the structure of legs and rights that every contract comes down to."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from .legs import CashFlow, Leg


class Option(NamedTuple):
    """The holder's right to enter, once, those periods of `legs` that start on or after one of the `exercise` times.

    The `strike` is already paid by one of the legs, and stands here for quoting a vol.
    """

    name: str
    exercise: Sequence[float]
    strike: float
    legs: Sequence[Leg]

    @property
    def flows(self) -> list[CashFlow]:
        return [flow for leg in self.legs for flow in leg]


class Redemption(NamedTuple):
    """The right to replace the face, and all cash flows after `time`, by `price`. It is chosen at `notice`.

    sign: 1 if the right is the holder's, and -1 if it is the issuer's.
    """

    name: str
    sign: int
    time: float
    notice: float
    price: float


class Structure(NamedTuple):
    """A contract as the `legs` that are held and the rights that come with them.

    maturity: when a face of 1 is repaid, if there is one.
    options: in order of time, and not overlapping. One with several exercise times must be all that there is.
    """

    legs: Sequence[Leg] = ()
    maturity: float | None = None
    options: Sequence[Option] = ()
    redemptions: Sequence[Redemption] = ()

    @property
    def flows(self) -> list[CashFlow]:
        """The cash flows that are held, without the face."""
        return [flow for leg in self.legs for flow in leg]

    @property
    def last_payment(self) -> float:
        if self.maturity is not None:
            return self.maturity
        return max(flow.time for flow in self.options[-1].flows)

    @property
    def last_choice(self) -> float:
        expiries = [option.exercise[-1] for option in self.options]
        notices = [right.notice for right in self.redemptions]
        return max([0.0, *expiries, *notices])

    def name_of_right(self, sign: float) -> str:
        """Return what the holder's right is called if `sign` is 1, and the issuer's if it is -1."""
        names = [right.name for right in self.redemptions if right.sign == sign]
        return names[0] if names else self.options[0].name
