"""Truncated power series: a function evaluated on these returns its own Taylor coefficients."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TypeAlias, cast

import numpy as np

from ..arrays import Array
from ..errors import Breakdown

# A monomial is one integer, with a digit per factor under a leading digit for the total degree.
# Multiplying monomials is then addition, and truncating is a comparison.
RADIX = 1024
MAX_FACTORS = 5
DEGREE = RADIX**MAX_FACTORS

# An array here is a single number that has been through numpy.
Operand: TypeAlias = "Series | complex | Array"


def monomial(axis: int) -> int:
    """Return the first power of one factor."""
    return DEGREE + RADIX**axis


def variables(center: Sequence[float], scale: Sequence[float], order: int) -> list[Series]:
    """Return each factor as `center + scale * z`, in a series that keeps total degrees below `order`."""
    pairs = enumerate(zip(center, scale, strict=True))
    return [Series({0: point, monomial(axis): step}, order) for axis, (point, step) in pairs]


class Series:
    """Methods are named as numpy's functions, which is how `np.exp(series)` finds them."""

    __slots__ = ("order", "terms")

    def __init__(self, terms: dict[int, complex], order: int) -> None:
        self.terms = terms  # coefficients by monomial
        self.order = order

    def __add__(self, other: Operand) -> Series:
        terms = self.terms.copy()
        if isinstance(other, Series):
            for key, value in other.terms.items():
                terms[key] = terms.get(key, 0.0) + value
        else:
            terms[0] = terms.get(0, 0.0) + cast(complex, other)
        return Series(terms, self.order)

    def __mul__(self, other: Operand) -> Series:
        if not isinstance(other, Series):
            number = cast(complex, other)
            return Series({key: value * number for key, value in self.terms.items()}, self.order)
        limit = self.order * DEGREE
        terms: dict[int, complex] = {}
        for left_key, left in self.terms.items():
            for right_key, right in other.terms.items():
                key = left_key + right_key
                if key < limit:
                    terms[key] = terms.get(key, 0.0) + left * right
        return Series(terms, self.order)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Series:
        return self * -1.0

    def __sub__(self, other: Operand) -> Series:
        return self + -other

    def __rsub__(self, other: Operand) -> Series:
        return self * -1.0 + other

    def __truediv__(self, other: Operand) -> Series:
        return self * (other**-1 if isinstance(other, Series) else np.divide(1.0, other))

    def __rtruediv__(self, other: Operand) -> Series:
        return self**-1 * other

    def __pow__(self, exponent: Operand) -> Series:
        if isinstance(exponent, Series):
            return (self.log() * exponent).exp()
        power = cast(complex, exponent)
        if power.imag == 0 and 0 <= power.real <= RADIX and power.real % 1 == 0:
            result = Series({0: 1.0}, self.order)
            for _ in range(int(power.real)):
                result = result * self
            return result
        taylor = [np.power(self._nonzero("a fractional or negative power"), power)]
        for k in range(1, self.order):
            taylor.append(taylor[-1] * (power - k + 1) / (k * self.constant))
        return self._compose(taylor)

    def __rpow__(self, base: complex | Array) -> Series:
        return (self * np.log(base)).exp()

    @property
    def constant(self) -> complex:
        return self.terms.get(0, 0.0)

    def exp(self) -> Series:
        return self._cycle(np.exp(self.constant))

    def log(self) -> Series:
        ratio = np.divide(-1.0, self._nonzero("log"))
        return self._compose([np.log(self.constant)] + [-(ratio**k) / k for k in range(1, self.order)])

    def sin(self) -> Series:
        sine, cosine = np.sin(self.constant), np.cos(self.constant)
        return self._cycle(sine, cosine, -sine, -cosine)

    def cos(self) -> Series:
        return (self + math.pi / 2).sin()

    def sinh(self) -> Series:
        return self._cycle(np.sinh(self.constant), np.cosh(self.constant))

    def cosh(self) -> Series:
        return self._cycle(np.cosh(self.constant), np.sinh(self.constant))

    def tan(self) -> Series:
        return self.sin() / self.cos()

    def tanh(self) -> Series:
        return self.sinh() / self.cosh()

    def sqrt(self) -> Series:
        return self**0.5

    def _nonzero(self, name: str) -> complex:
        if self.constant == 0:
            raise Breakdown(f"{name} has no Taylor series where its argument is 0")
        return self.constant

    def _cycle(self, *derivatives: np.number) -> Series:
        """Compose with a function whose derivatives repeat."""
        taylor = []
        weight = 1.0
        for k in range(self.order):
            taylor.append(derivatives[k % len(derivatives)].item() * weight)
            weight /= k + 1
        return self._compose(taylor)

    def _compose(self, taylor: Sequence[complex]) -> Series:
        """Apply the function that has these Taylor coefficients at the constant term."""
        offset = Series({key: value for key, value in self.terms.items() if key}, self.order)
        terms = {0: taylor[0]}
        power = offset
        for weight in taylor[1:]:
            for key, value in power.terms.items():
                terms[key] = terms.get(key, 0.0) + weight * value
            power = power * offset
        return Series(terms, self.order)
