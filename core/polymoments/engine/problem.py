"""What the engine is asked to compute, as plain data."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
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
    tame: bool = False  # True if it is made of polynomials and of exponentials and waves of linear forms
    # Functions whose zeros include every kink and narrow feature, where these are known.
    landmarks: Sequence[Callable[[Sequence[Any]], Any]] = ()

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

    def variants(self, directions: Array | None) -> list[Problem]:
        """This problem, then one bumped along each row of `directions` (rows, parameters), which are not negative.

        Only the imaginary parts of bumped problems are read, so their terms can simply be added.
        """
        found = [self]
        for row in [] if directions is None else directions.tolist():
            parts = [(weight, bumped) for weight, bumped in zip(row, self.bumped, strict=True) if weight]
            found.append(parts[0][1] if len(parts) == 1 and parts[0][0] == 1 else self._mixture(parts))
        return found

    def _mixture(self, parts: Sequence[tuple[float, Problem]]) -> Problem:
        def mixed(functions: Sequence[Function]) -> Function:
            pairs = list(zip(parts, functions, strict=True))
            return functions[0]._replace(call=lambda x: sum(f.call(x) * weight for (weight, _), f in pairs))

        periods = []
        for same in zip(*(bumped.periods for _, bumped in parts), strict=True):
            columns = zip(*(period.terms for period in same), strict=True)
            terms = [c[0]._replace(coefficient=mixed([term.coefficient for term in c])) for c in columns]
            periods.append(Period(same[0].end, terms))
        payoffs = [mixed(same) for same in zip(*(bumped.payoffs for _, bumped in parts), strict=True)]
        return replace(self, periods=periods, payoffs=payoffs)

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
