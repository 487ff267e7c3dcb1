"""Truncated power series: a function evaluated on these returns its own Taylor coefficients."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .problem import Breakdown

# A monomial is one integer, with a digit per factor under a leading digit for the total degree.
# Multiplying monomials is then addition, and truncating is a comparison.
RADIX = 1024
MAX_FACTORS = 5
DEGREE = RADIX**MAX_FACTORS


def monomial(axis: int) -> int:
    return DEGREE + RADIX**axis


def variables(center: Sequence[float], scale: Sequence[float], order: int) -> list[Series]:
    """Each factor as `center + scale * z`, in a series that keeps total degrees below `order`."""
    pairs = enumerate(zip(center, scale, strict=True))
    return [Series({0: point, monomial(axis): step}, order) for axis, (point, step) in pairs]


def coefficients(value: Any) -> dict[int, Any]:
    return value.terms if isinstance(value, Series) else {0: value}


class Series:
    """Methods are named as numpy's functions, which is how `np.exp(series)` finds them."""

    __slots__ = ("order", "terms")

    def __init__(self, terms: dict[int, Any], order: int) -> None:
        self.terms, self.order = terms, order

    def __add__(self, other: Any) -> Series:
        terms = self.terms.copy()
        for key, value in other.terms.items() if type(other) is Series else ((0, other),):
            terms[key] = terms.get(key, 0.0) + value
        return Series(terms, self.order)

    def __mul__(self, other: Any) -> Series:
        if not isinstance(other, Series):
            return Series({key: value * other for key, value in self.terms.items()}, self.order)
        limit = self.order * DEGREE
        terms: dict[int, Any] = {}
        for left_key, left in self.terms.items():
            for right_key, right in other.terms.items():
                if (key := left_key + right_key) < limit:
                    terms[key] = terms.get(key, 0.0) + left * right
        return Series(terms, self.order)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Series:
        return self * -1.0

    def __sub__(self, other: Any) -> Series:
        return self + -other

    def __rsub__(self, other: Any) -> Series:
        return self * -1.0 + other

    def __truediv__(self, other: Any) -> Series:
        return self * (other**-1 if isinstance(other, Series) else np.divide(1.0, other))

    def __rtruediv__(self, other: Any) -> Series:
        return self**-1 * other

    def __pow__(self, power: Any) -> Series:
        if isinstance(power, Series):
            return (self.log() * power).exp()
        if power.imag == 0 and 0 <= power.real <= RADIX and power.real % 1 == 0:
            result = Series({0: 1.0}, self.order)
            for _ in range(int(power.real)):
                result = result * self
            return result
        taylor = [np.power(self._nonzero("a fractional or negative power"), power)]
        for k in range(1, self.order):
            taylor.append(taylor[-1] * (power - k + 1) / (k * self.constant))
        return self._compose(taylor)

    def __rpow__(self, base: Any) -> Series:
        return (self * np.log(base)).exp()

    @property
    def constant(self) -> Any:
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

    def _nonzero(self, name: str) -> Any:
        if self.constant == 0:
            raise Breakdown(f"{name} has no Taylor series where its argument is 0")
        return self.constant

    def _cycle(self, *derivatives: Any) -> Series:
        """Compose with a function whose derivatives repeat."""
        taylor, weight = [], 1.0
        for k in range(self.order):
            taylor.append(derivatives[k % len(derivatives)].item() * weight)
            weight /= k + 1
        return self._compose(taylor)

    def _compose(self, taylor: Sequence[Any]) -> Series:
        offset = Series({key: value for key, value in self.terms.items() if key}, self.order)
        terms, power = {0: taylor[0]}, offset
        for weight in taylor[1:]:
            for key, value in power.terms.items():
                terms[key] = terms.get(key, 0.0) + weight * value
            power = power * offset
        return Series(terms, self.order)
