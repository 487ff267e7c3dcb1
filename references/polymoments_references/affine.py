"""Recognise an affine model from its formulas, by algebra. Trying them at points could miss a feature in between."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from . import formulas
from .closed_forms import Array
from .models import Model

# An affine function: its constant, and then its slope in each state.
_Form = tuple[float, ...]
# Affine functions, each with its power.
_Product = frozenset[tuple[_Form, float]]
# A formula multiplied out: products, each with its coefficient.
_Sum = dict[_Product, float]

_ONE: _Product = frozenset()
# No affine model needs a higher power or a longer sum on the way, and either could take long to multiply out.
_HIGHEST_POWER = 4
_MOST_TERMS = 200


class NotAffine(ValueError):
    """Some coefficient is not a constant plus multiples of the states."""


class Period(NamedTuple):
    """The coefficients until `end`. The last axis of each has a constant, and then the slope in each state.

    Before that, `drift` has an axis for the factors, `covariance` two, and `weights` one for the generators.
    """

    end: float
    drift: Array
    covariance: Array
    rate: Array
    weights: Array


@np.errstate(all="ignore")
def periods(model: Model) -> list[Period]:
    """Raises `NotAffine` unless the drift, covariance, rate and weights are all affine."""
    return [_period(model, begin, end) for begin, end in itertools.pairwise([0.0, *model.breaks, math.inf])]


def _period(model: Model, begin: float, end: float) -> Period:
    algebra = _Algebra(model.domain)
    values = {name: _constant(number) for name, number in model.numbers(begin).items()}
    values |= {name: algebra.state(axis) for axis, name in enumerate(model.states)}
    read = functools.partial(formulas.evaluate, values=values, operations=algebra.operations())

    loadings = [[read(cell) for cell in row] for row in model.loadings]

    def covariance(first: Sequence[_Sum], second: Sequence[_Sum]) -> _Form:
        total: _Sum = {}
        for i, j in itertools.product(range(len(first)), repeat=2):
            correlation = read(model.correlation[i][j]) if model.correlation else _constant(float(i == j))
            total = _add(total, _multiply(correlation, _multiply(first[i], second[j])))
        return algebra.form(total)

    return Period(
        end,
        drift=np.array([algebra.form(read(text)) for text in model.drift]),
        covariance=np.array([[covariance(first, second) for second in loadings] for first in loadings]),
        rate=np.array(algebra.form(read(model.rate))),
        weights=np.array([algebra.form(read(text)) for text in model.weights]),
    )


def _constant(number: float) -> _Sum:
    return {_ONE: float(number)} if number else {}


def _number(value: _Sum) -> float:
    if value.keys() - {_ONE}:
        raise NotAffine("the model is not affine")
    return value.get(_ONE, 0.0)


def _add(left: _Sum, right: _Sum) -> _Sum:
    total = {product: left.get(product, 0.0) + right.get(product, 0.0) for product in [*left, *right]}
    if len(total) > _MOST_TERMS:
        raise NotAffine("a formula is too long to multiply out")
    return {product: coefficient for product, coefficient in total.items() if coefficient}


def _subtract(left: _Sum, right: _Sum) -> _Sum:
    return _add(left, _multiply(_constant(-1), right))


def _multiply(left: _Sum, right: _Sum) -> _Sum:
    total: _Sum = {}
    for (first, one), (second, other) in itertools.product(left.items(), right.items()):
        powers = dict(first)
        for form, power in second:
            powers[form] = powers.get(form, 0.0) + power
        product = frozenset((form, power) for form, power in powers.items() if power)
        total = _add(total, {product: one * other})
    return total


def _of_numbers(function: Callable[..., float], *operands: _Sum) -> _Sum:
    return _constant(function(*map(_number, operands)))


class _Algebra:
    """The operations that need to know the states and their domain."""

    def __init__(self, domain: Sequence[tuple[float, float]]) -> None:
        self._domain = domain
        self._units = np.eye(len(domain) + 1)

    def operations(self) -> dict[str, Callable]:
        """Any function but these is affine only where its argument is a number."""
        on_numbers = {name: functools.partial(_of_numbers, function) for name, function in formulas.ON_ARRAYS.items()}
        return {
            **on_numbers,
            "number": _constant,
            "+": _add,
            "-": _subtract,
            "*": _multiply,
            "/": lambda left, right: _multiply(left, self._power(right, -1.0)),
            "^": lambda base, exponent: self._power(base, _number(exponent)),
            "sqrt": lambda base: self._power(base, 0.5),
            "abs": lambda value: self._ordered(value, _subtract({}, value))[1],
            "min": lambda left, right: self._ordered(left, right)[0],
            "max": lambda left, right: self._ordered(left, right)[1],
        }

    def state(self, axis: int) -> _Sum:
        return {frozenset({(tuple(self._units[1 + axis].tolist()), 1.0)}): 1.0}

    def form(self, value: _Sum) -> _Form:
        total = self._units[0] * value.get(_ONE, 0.0)
        for product, coefficient in value.items():
            if product == _ONE:
                continue
            (form, power), *others = product
            if others or power != 1:
                raise NotAffine("the model is not affine")
            total += coefficient * np.array(form)
        return tuple(total.tolist())

    def _power(self, base: _Sum, exponent: float) -> _Sum:
        if base.keys() <= {_ONE}:
            return _constant(np.power(_number(base), exponent))
        if exponent.is_integer() and 0 <= exponent <= _HIGHEST_POWER:
            return functools.reduce(_multiply, [base] * int(exponent), _constant(1))
        # Scaled, so that the roots of x and of 2x are seen to be alike.
        form = self.form(base)
        size = max(map(abs, form))
        if not size:
            raise NotAffine("a formula cancels to 0 inside a power")
        scaled = tuple(entry / size for entry in form)
        return {frozenset({(scaled, exponent)}): float(np.power(size, exponent))}

    def _ordered(self, left: _Sum, right: _Sum) -> tuple[_Sum, _Sum]:
        """The smaller and the larger, if they are in one order on the whole domain."""
        for low, high in ((left, right), (right, left)):
            constant, *slopes = self.form(_subtract(high, low))
            pairs = zip(slopes, self._domain, strict=True)
            least = constant + sum(min(slope * ends[0], slope * ends[1]) for slope, ends in pairs if slope)
            if least >= 0:
                return low, high
        raise NotAffine("the model has a kink, so it is not affine")
