"""Numbers that carry their error and their derivatives through arithmetic."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .engine import EPS, Array


@dataclass
class Estimate:
    """`slopes`, if wanted, has the shape of `value` after one axis for the parameters and then the states."""

    value: Array
    error: Array
    slopes: Array | None = None
    order: int = 0
    basis: str = ""
    obstacle: str = ""  # why the error is no smaller, if the engine gave up
    floor: Array | float = 1.0  # values below this size are judged absolutely

    __array_ufunc__ = None  # makes `array * estimate` use the methods below

    def linear(self, function: Callable[[Array], Array], bound: Callable[[Array], Array] | None = None) -> Estimate:
        """Apply a linear map. `bound` is the same map with its weights made positive, where they are not."""
        slopes = None if self.slopes is None else np.array([function(layer) for layer in self.slopes])
        error = (bound or function)(np.broadcast_to(self.error, np.shape(self.value)))
        return Estimate(function(self.value), error, slopes, self.order, self.basis, self.obstacle)

    def excess(self, tol: float) -> float:
        """The worst error over what `tol` allows."""
        worst = float((self.error / np.maximum(np.abs(self.value), self.floor)).max(initial=0)) / tol
        return worst if worst < np.inf and (self.slopes is None or np.isfinite(self.slopes).all()) else np.inf

    @staticmethod
    def interleave(parts: Sequence[Estimate], first: Array, axis: int) -> Estimate:
        """Join two parts along `axis`, taking from the first wherever `first` is true."""
        back = np.argsort(np.argsort(~first, kind="stable"))

        def join(arrays: Sequence[Any], axis: int) -> Array:
            return np.concatenate(arrays, axis).take(back, axis)

        value, error = join([part.value for part in parts], axis), join([part.error for part in parts], axis)
        slopes = None if parts[0].slopes is None else join([part.slopes for part in parts], axis + 1)
        floor = join([np.broadcast_to(part.floor, part.value.shape) for part in parts], axis)
        finest = max(parts, key=lambda part: part.order)
        return Estimate(value, error, slopes, finest.order, finest.basis, floor=floor)

    def __getitem__(self, index: Any) -> Estimate:
        return self.linear(lambda values: values[index])

    def __matmul__(self, weights: Array) -> Estimate:
        return self.linear(lambda values: values @ weights, lambda errors: errors @ np.abs(weights))

    def __add__(self, other: Any) -> Estimate:
        return _chain(self.value + _value(other), (self, 1.0), (other, 1.0))

    def __sub__(self, other: Any) -> Estimate:
        return _chain(self.value - _value(other), (self, 1.0), (other, -1.0))

    def __mul__(self, other: Any) -> Estimate:
        return _chain(self.value * _value(other), (self, _value(other)), (other, self.value))

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Any) -> Estimate:
        return self * (other.power(-1) if isinstance(other, Estimate) else 1 / other)

    def power(self, exponent: float) -> Estimate:
        return self._away_from_zero(self.value**exponent, exponent * self.value ** (exponent - 1))

    def log1p(self) -> Estimate:
        return (self + 1.0)._away_from_zero(np.log1p(self.value), 1 / (1 + self.value))

    def _away_from_zero(self, value: Array, derivative: Array) -> Estimate:
        """First-order propagation holds only while the error is small beside the value."""
        result = _chain(value, (self, derivative))
        result.error = np.where(self.error < 0.01 * np.abs(self.value), 1.05 * result.error, np.inf)
        return result


def _value(operand: Any) -> Any:
    return operand.value if isinstance(operand, Estimate) else operand


def _chain(value: Array, *pairs: tuple[Any, Any]) -> Estimate:
    """The chain rule, given each operand with the derivative of `value` in it."""
    inexact = [(operand, partial) for operand, partial in pairs if isinstance(operand, Estimate)]
    error = sum(operand.error * np.abs(partial) for operand, partial in inexact) + EPS * np.abs(value)
    moving = [
        np.array([np.broadcast_to(layer * partial, np.shape(value)) for layer in operand.slopes])
        for operand, partial in inexact
        if operand.slopes is not None
    ]
    first, obstacle = inexact[0][0], max(operand.obstacle for operand, _ in inexact)
    return Estimate(value, error, sum(moving[1:], moving[0]) if moving else None, first.order, first.basis, obstacle)
