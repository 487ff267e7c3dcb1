"""What the engine is asked to compute, as plain data."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, cast

import numpy as np

from ..arrays import Array
from .pieces import Pieces
from .power_series import Series

# What a formula takes for each factor, and gives back.
Value = float | complex | Array | Series
Formula = Callable[[Sequence[Value]], Value]

NO_CHAIN = np.ones((1, 1))
# Derivatives of coefficients are read off an imaginary step of this size, which cancels nothing.
IMAGINARY_STEP = 2.0**-100


class Function(NamedTuple):
    """A function of the state. Beside its formula stands what is known of it, which guides the choice of basis."""

    call: Formula
    degree: float = math.inf  # finite for a polynomial
    smooth: bool = True  # False if it may have a kink or a jump
    entire: bool = False  # True if it is made of polynomials and of exponentials and waves of linear forms
    # Functions that change sign at its kinks and jumps, the innermost first, and others that do so at any narrow bump.
    kinks: Sequence[Function] = ()
    bumps: Sequence[Function] = ()

    @classmethod
    def constant(cls, value: float) -> Function:
        return cls(lambda x: value, degree=0, entire=True)

    @property
    def opaque(self) -> bool:
        """Whether it is known by its values alone, so that it may have a kink anywhere."""
        return not self.smooth and not self.kinks

    @property
    def switches(self) -> list[Function]:
        """Functions whose zeros include all of its narrow features, unless it is opaque."""
        return [*self.bumps, *self.kinks]

    def at(self, point: Sequence[float]) -> float:
        """Return the value at one state."""
        return cast(float, self.call(point))

    def on(self, coordinates: Sequence[Array]) -> Array:
        """Return the values with the shape of the coordinates, even where the function is constant."""
        values = cast(Array, self.call(coordinates))
        shape = coordinates[0].shape
        if getattr(values, "shape", None) == shape:
            return values
        return np.zeros(shape) + values

    def expanded(self, variables: Sequence[Series]) -> dict[int, complex]:
        """Return the function's Taylor coefficients, by monomial."""
        value = self.call(variables)
        if isinstance(value, Series):
            return value.terms
        return {0: cast(complex, value)}


_ZERO = Function.constant(0.0)


class Term(NamedTuple):
    """`coefficient(x) * (derivative along axes) ⊗ chain`. A generator is a sum of these.

    The drift of factor i has the axes (i,), half its variance (i, i), and minus the rate ().
    """

    coefficient: Function
    axes: tuple[int, ...]
    chain: Array | None = None


class Period(NamedTuple):
    """A generator, in force from the end of the period before until `end`.

    is_bumped: whether it has an imaginary step. One piece of a parameter leaves the other periods as they are.
    """

    end: float
    terms: Sequence[Term]
    is_bumped: bool = False

    def coefficient(self, *axes: int) -> Function:
        """Return what multiplies one derivative in the factors' own generator, leaving out the chain."""
        for term in self.terms:
            if term.axes == axes and term.chain is None:
                return term.coefficient
        return _ZERO


class ScaledRate(NamedTuple):
    """A rate `scale(t) exp(x)` in one factor with a constant variance, on top of that in a generator's periods.

    in_periods: the constant scale that those already have.
    live: for each state of the chain, whether the rate discounts there.
    error: what the error of the scale may leave in the price of a bond.
    jumps: the times at which the rate jumps too far for a panel to hold that.
    moves: for an adjoint, the coefficients of the scale's first and second derivatives in one direction.
    panel, fineness: a step has so many panels in time for each `panel` of its length, or part of one.
    """

    scale: Pieces
    in_periods: float
    live: Array
    error: float = 0.0
    jumps: Sequence[float] = ()
    moves: Sequence[Array] = ()
    panel: float = 1.0
    fineness: int = 1


@dataclass
class Problem:
    """The semigroup of `periods`, applied to `payoffs ⊗ chain_payoffs` for each of `times`."""

    periods: Sequence[Period]
    payoffs: Sequence[Function]
    times: Array
    # What is paid in each state of the chain: a row for each state, and a column for each payoff.
    chain_payoffs: Array = field(default_factory=lambda: NO_CHAIN)
    # The same problem with one parameter each moved by IMAGINARY_STEP.
    bumped: Sequence[Problem] = ()
    scaled_rate: ScaledRate | None = None
    # So many of the first periods, in which only the factors move, stand for their reaching their stationary law.
    settling_periods: int = 0

    @functools.cached_property
    def horizon(self) -> float:
        return float(self.times.max())

    @property
    def breaks(self) -> list[float]:
        """The times before the horizon at which a step must end."""
        jumps = self.scaled_rate.jumps if self.scaled_rate else ()
        return sorted(time for time in {*jumps, *(period.end for period in self.periods)} if 0 < time < self.horizon)

    @property
    def chain_size(self) -> int:
        return len(self.chain_payoffs)

    @functools.cached_property
    def terms(self) -> list[Term]:
        """The terms of every period."""
        return [term for period in self.periods for term in period.terms]

    @functools.cached_property
    def functions(self) -> list[Function]:
        return [term.coefficient for term in self.terms] + list(self.payoffs)

    @functools.cached_property
    def payoff_sum(self) -> Function:
        """The payoffs as one function, which has the highest of their degrees and all of their kinks."""
        if len(self.payoffs) == 1:
            return self.payoffs[0]
        return weighted_sum(self.payoffs, [1.0] * len(self.payoffs))

    @functools.cached_property
    def polynomial_degree(self) -> int:
        """The highest degree among the payoffs that are polynomials."""
        return max((int(payoff.degree) for payoff in self.payoffs if payoff.degree < math.inf), default=0)

    def degree(self, derivatives: int) -> float:
        """Return the highest degree among the coefficients of derivatives of this order."""
        return self._degrees[derivatives]

    @functools.cached_property
    def _degrees(self) -> list[float]:
        degrees: list[float] = [0, 0, 0]
        for term in self.terms:
            degrees[len(term.axes)] = max(degrees[len(term.axes)], term.coefficient.degree)
        return degrees

    def variants(self, directions: Array | None) -> list[Problem]:
        """Return this problem, then one bumped along each row of `directions` (rows, parameters), none negative."""
        if directions is None:
            return [self]
        return [self] + [self._bumped_along(row) for row in directions.tolist()]

    def _bumped_along(self, direction: Sequence[float]) -> Problem:
        """Return the problem bumped along one direction.

        Only imaginary parts are read, so terms can simply be added.
        """
        weights = [weight for weight in direction if weight]
        parts = [bumped for weight, bumped in zip(direction, self.bumped, strict=True) if weight]
        if weights == [1]:
            return parts[0]
        periods = []
        for index, period in enumerate(self.periods):
            periods.append(_mixed(period, [part.periods[index] for part in parts], weights))
        payoffs = [weighted_sum(same, weights) for same in zip(*(part.payoffs for part in parts), strict=True)]
        rate = self.scaled_rate
        if rate is not None:
            scales = np.array([part.scaled_rate.scale.coefficients.imag for part in parts if part.scaled_rate])
            coefficients = rate.scale.coefficients + 1j * np.tensordot(weights, scales, 1)
            rate = rate._replace(scale=rate.scale._replace(coefficients=coefficients))
        return replace(self, periods=periods, payoffs=payoffs, scaled_rate=rate)


def _mixed(unbumped: Period, parts: Sequence[Period], weights: Sequence[float]) -> Period:
    bumped = [place for place, part in enumerate(parts) if part.is_bumped]
    if not bumped:
        return unbumped
    terms = []
    for index, term in enumerate(unbumped.terms):
        coefficients = [parts[place].terms[index].coefficient for place in bumped]
        terms.append(term._replace(coefficient=weighted_sum(coefficients, [weights[place] for place in bumped])))
    return Period(unbumped.end, terms, is_bumped=True)


def weighted_sum(functions: Sequence[Function], weights: Sequence[float]) -> Function:
    def call(x: Sequence[Value]) -> Value:
        total: Value = 0.0
        for function, weight in zip(functions, weights, strict=True):
            total = total + function.call(x) * weight
        return total

    return Function(
        call,
        degree=max(function.degree for function in functions),
        smooth=all(function.smooth for function in functions),
        entire=all(function.entire for function in functions),
        kinks=[kink for function in functions for kink in function.kinks],
        bumps=[bump for function in functions for bump in function.bumps],
    )
