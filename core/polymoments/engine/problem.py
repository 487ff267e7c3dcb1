"""What the engine is asked to compute, as plain data."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

NO_CHAIN = np.ones((1, 1))
# Derivatives of coefficients are read off an imaginary step of this size, which cancels nothing.
IMAGINARY_STEP = 2.0**-100


class Breakdown(Exception):
    """This way of approximating cannot go on. The message says why."""


class Function(NamedTuple):
    """A function of the state. `call` takes one array, or one power series, per factor."""

    call: Callable[[Sequence[Any]], Any]
    degree: float = math.inf  # finite for a polynomial
    smooth: bool = True  # False if it may have a kink or a jump

    def on(self, coordinates: Sequence[Array]) -> Array:
        """Values with the shape of the coordinates, even where the function is constant."""
        values = self.call(coordinates)
        shape = coordinates[0].shape
        return values if getattr(values, "shape", None) == shape else np.zeros(shape) + values


class Term(NamedTuple):
    """`coefficient(x) * (derivative along axes) ⊗ chain`. A generator is a sum of these."""

    coefficient: Function
    axes: tuple[int, ...]
    chain: Array | None = None


class Period(NamedTuple):
    """A generator, in force from the end of the period before until `end`."""

    end: float
    terms: Sequence[Term]


@dataclass
class Problem:
    """The semigroup of `periods` applied to `payoffs ⊗ chain_payoffs`, for states in a box."""

    periods: Sequence[Period]
    domain: Sequence[tuple[float, float]]
    names: Sequence[str]
    payoffs: Sequence[Function]
    times: Array
    low: Sequence[float]
    high: Sequence[float]
    chain_payoffs: Array = field(default_factory=lambda: NO_CHAIN)
    # The same problem with one parameter each moved by IMAGINARY_STEP.
    bumped: Sequence[Problem] = ()

    @functools.cached_property
    def horizon(self) -> float:
        return float(self.times.max())

    @property
    def middle(self) -> list[float]:
        return [(low + high) / 2 for low, high in zip(self.low, self.high, strict=True)]

    @property
    def functions(self) -> list[Function]:
        return [term.coefficient for period in self.periods for term in period.terms] + list(self.payoffs)

    def degree(self, derivatives: int) -> float:
        """The highest degree among the coefficients of derivatives of this order."""
        terms = (term for period in self.periods for term in period.terms)
        return max((term.coefficient.degree for term in terms if len(term.axes) == derivatives), default=0)


def coefficient(terms: Sequence[Term], axes: tuple[int, ...], state: Sequence[Any]) -> Any:
    """The coefficient of one derivative in the factors' own generator, leaving out the chain."""
    for term in terms:
        if term.axes == axes and term.chain is None:
            return term.coefficient.call(state)
    return 0.0
