"""One case's random numbers, and the call that is made of them."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

import polymoments as pm

from ...harness import Case, Method, Outcome, Trial

Option = TypeVar("Option")

TOLERANCES = (1e-6, 1e-9)
DAY = 1 / 365
# Draws run this far past the top of a range and are held there, so that a tenth of them land on it.
_OVERSHOOT = 1.11
# Half the strikes lie within the first number of deviations of the mean, and the others within the second.
_MONEYNESS = (2.5, 9.0)


class Draws:
    """Every case gets a speed, a mean and a rate, and draws the rest itself."""

    def __init__(self, seed: int, index: int, stream: int = 0) -> None:
        self.generator = np.random.default_rng([seed, index, stream])
        self.speed = self.between(0.01, 5)
        self.mean = self.between(0.0005, 0.25)
        self.rate = self.between(0.0005, 0.25)

    def between(self, low: float, high: float) -> float:
        """Even in the logarithm, to four digits."""
        share = min(self.generator.uniform(0, _OVERSHOOT), 1)
        return float(f"{low * (high / low) ** share:.4g}")

    def evenly(self, low: float, high: float) -> float:
        return float(f"{self.generator.uniform(low, high):.4g}")

    def one_of(self, *options: Option) -> Option:
        return options[self.generator.integers(len(options))]

    def one_in(self, count: int) -> bool:
        return self.one_of(*range(count)) == 0

    def times(self, low: float, high: float, most: int = 3) -> list[float]:
        return sorted({self.between(low, high) for _ in range(self.generator.integers(1, most + 1))})

    def moneyness(self) -> float:
        """In standard deviations."""
        return self.one_of(*_MONEYNESS) * self.evenly(-1, 1)


class Call(NamedTuple):
    """`ask(tol=...)` calls the library. Its values have the case's points as their first axis, then its entries."""

    case: Case
    ask: Callable[..., pm.Result | Outcome]
    tolerances: Sequence[float | None] = TOLERANCES  # None at a fixed order

    def named(self, name: str, kind: str) -> Call:
        return self._replace(case=dataclasses.replace(self.case, name=name, tags={"kind": kind, **self.case.tags}))

    def trials(self) -> list[Trial]:
        method = Method("polymoments", partial(_outcome, self.ask))
        return [Trial(self.case, method, tol) for tol in self.tolerances]


def _outcome(ask: Callable[..., pm.Result | Outcome], case: Case, tol: float | None) -> Outcome:
    found = ask() if tol is None else ask(tol=tol)
    if isinstance(found, Outcome):
        return found
    shape = (len(case.points), -1)
    value, error = np.reshape(found.value, shape), np.reshape(found.error, shape)
    return Outcome(value, error, {"basis": found.basis, "order": found.order})
