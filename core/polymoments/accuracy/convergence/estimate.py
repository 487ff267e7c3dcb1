"""Numbers that carry their error and their derivatives through arithmetic."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import EllipsisType
from typing import TypeAlias

import numpy as np

from ...arrays import EPS, Array

LinearMap = Callable[[Array], Array]
Operand: TypeAlias = "Estimate | Array | float"
Index = int | slice | EllipsisType | Array | None

# First-order propagation holds while the error is under this share of the value, and is then short by under 5%.
_SMALL_ERROR = 0.01
_SECOND_ORDER_MARGIN = 1.05


@dataclass
class Estimate:
    """`slopes`, if wanted, has the shape of `value` after one axis for the parameters and then the states."""

    value: Array
    error: Array
    slopes: Array | None = None
    order: int = 0
    basis: str = ""
    obstacle: str = ""  # why the error is no smaller, if refinement gave up
    floor: Array | float = 1.0  # values below this size are judged absolutely

    __array_ufunc__ = None  # makes `array * estimate` use the methods below

    def linear(self, function: LinearMap, bound: LinearMap | None = None) -> Estimate:
        """Apply a linear map. `bound` is the same map with its weights made positive, where they are not."""
        slopes = None if self.slopes is None else np.array([function(tangent) for tangent in self.slopes])
        error = (bound or function)(np.broadcast_to(self.error, np.shape(self.value)))
        return Estimate(function(self.value), error, slopes, self.order, self.basis, self.obstacle)

    def excess(self, tol: float) -> float:
        """Return the worst error over what `tol` allows. It is infinite if anything is missing."""
        if self.slopes is not None and not np.isfinite(self.slopes).all():
            return np.inf
        relative = self.error / np.maximum(np.abs(self.value), self.floor)
        worst = float(relative.max(initial=0)) / tol
        return worst if worst < np.inf else np.inf

    def excesses(self, tol: float) -> Array:
        """Return `excess` for each place along the last axis."""
        relative = np.nan_to_num(self.error / np.maximum(np.abs(self.value), self.floor), nan=np.inf, posinf=np.inf)
        if self.slopes is not None:
            relative[~np.isfinite(self.slopes).all(axis=0)] = np.inf
        return relative.reshape(-1, relative.shape[-1]).max(axis=0, initial=0) / tol

    def fill(self, places: Array, part: Estimate) -> None:
        """Write `part` at these places along the last axis."""
        self.value[..., places], self.error[..., places] = part.value, part.error
        if self.slopes is not None:
            self.slopes[..., places] = part.slopes
        if part.order >= self.order:
            self.order, self.basis = part.order, part.basis

    @staticmethod
    def joined(parts: Sequence[Estimate], places: Sequence[Array], axis: int) -> Estimate:
        """Return the parts as one estimate, with the entries of each at its `places` along `axis`."""
        back = np.argsort(np.concatenate(places))

        def join(arrays: Sequence[Array], axis: int) -> Array:
            return np.concatenate(arrays, axis).take(back, axis)

        value = join([part.value for part in parts], axis)
        error = join([part.error for part in parts], axis)
        floor = join([np.broadcast_to(part.floor, part.value.shape) for part in parts], axis)
        with_tangents = [part.slopes for part in parts if part.slopes is not None]
        slopes = join(with_tangents, axis + 1) if with_tangents else None
        finest = max(parts, key=lambda part: part.order)
        obstacle = max(part.obstacle for part in parts)  # any that is not empty
        return Estimate(value, error, slopes, finest.order, finest.basis, obstacle, floor)

    @staticmethod
    def stacked(parts: Sequence[Estimate]) -> Estimate:
        """Return estimates of one shape along a new last axis."""
        places = np.arange(len(parts))[:, None]
        return Estimate.joined([part[..., None] for part in parts], list(places), axis=parts[0].value.ndim)

    def __getitem__(self, index: Index | tuple[Index, ...]) -> Estimate:
        return self.linear(lambda values: values[index])

    def swapaxes(self, first: int, second: int) -> Estimate:
        return self.linear(lambda values: values.swapaxes(first, second))

    def __matmul__(self, weights: Array) -> Estimate:
        return self.linear(lambda values: values @ weights, lambda errors: errors @ np.abs(weights))

    def premultiplied(self, matrices: Estimate) -> Estimate:
        """Return `matrices @ self`, over the last two axes."""
        own = self.linear(lambda values: matrices.value @ values, lambda errors: np.abs(matrices.value) @ errors)
        theirs = matrices.linear(lambda values: values @ self.value, lambda errors: errors @ np.abs(self.value))
        return own + (theirs - theirs.value)  # the product rule: the second term adds only its error and slopes

    def __add__(self, other: Operand) -> Estimate:
        return _chain_rule(self.value + _value(other), (self, 1.0), (other, 1.0))

    def __sub__(self, other: Operand) -> Estimate:
        return _chain_rule(self.value - _value(other), (self, 1.0), (other, -1.0))

    def __mul__(self, other: Operand) -> Estimate:
        return _chain_rule(self.value * _value(other), (self, _value(other)), (other, self.value))

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, other: Operand) -> Estimate:
        return self * (other.power(-1) if isinstance(other, Estimate) else 1 / other)

    def power(self, exponent: float) -> Estimate:
        return self._away_from_zero(self.value**exponent, exponent * self.value ** (exponent - 1))

    def positive_part(self) -> Estimate:
        result = self * np.where(self.value > 0, 1.0, 0.0)
        result.error = np.where(self.value > -self.error, self.error, 0.0)
        return result

    def log1p(self) -> Estimate:
        return (self + 1.0)._away_from_zero(np.log1p(self.value), 1 / (1 + self.value))

    def _away_from_zero(self, value: Array, derivative: Array) -> Estimate:
        """Apply a function that is singular at 0, so that a value whose error comes near 0 says nothing."""
        result = _chain_rule(value, (self, derivative))
        safe = self.error < _SMALL_ERROR * np.abs(self.value)
        result.error = np.where(safe, _SECOND_ORDER_MARGIN * result.error, np.inf)
        return result


def _value(operand: Operand) -> Array | float:
    return operand.value if isinstance(operand, Estimate) else operand


def _chain_rule(value: Array, *pairs: tuple[Operand, Array | float]) -> Estimate:
    """Return the estimate of `value`, given each operand with the derivative of `value` in it."""
    inexact = [(operand, partial) for operand, partial in pairs if isinstance(operand, Estimate)]
    error = sum(operand.error * np.abs(partial) for operand, partial in inexact) + EPS * np.abs(value)
    slopes: Array | None = None
    for operand, partial in inexact:
        if operand.slopes is not None:
            own = np.array([np.broadcast_to(tangent * partial, np.shape(value)) for tangent in operand.slopes])
            slopes = own if slopes is None else slopes + own
    first, _ = inexact[0]
    obstacle = max(operand.obstacle for operand, _ in inexact)  # any that is not empty
    return Estimate(value, error, slopes, first.order, first.basis, obstacle)
