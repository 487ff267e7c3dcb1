"""Contracts' true prices: from exact transition densities, or from finite differences."""

from __future__ import annotations

import bisect
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

import polymoments as pm
from polymoments.support import Contract
from polymoments_references import contract_grids, contracts, terms
from polymoments_references.affine_laws import Law
from polymoments_references.closed_forms import Array
from polymoments_references.grids import Equation
from polymoments_references.richardson import Answer

from . import adapters

# Finite differences start from each of these numbers of cells in turn, until their error is below the tolerance.
_CELLS = (128, 256, 512)
_GRID_TOL = 1e-10


def by_densities(
    law: Law, state: float | Sequence[float], contract: Contract, discount: Callable[[float], float] | None = None
) -> Answer:
    """`discount` is any further factor for a payment's date, such as a shift's or a spread's."""
    return _total([contracts.price(law, state, part) for part in _parts(contract, discount)])


def by_grid(
    model: pm.Model, state: float, contract: Contract, recovery: float = 0.0, forwards: pm.Piecewise | None = None
) -> Answer:
    """For one factor with no shift. A rating model is discounted at its factor's rate, and `forwards` add to that."""
    equation = adapters.equation(model)
    if equation.chain:
        equation = replace(equation, coefficients=adapters.equation(model.underlying).coefficients)
    if forwards:
        coefficients = functools.partial(_with_forwards, equation, forwards)
        equation = replace(equation, coefficients=coefficients, breaks=sorted({*equation.breaks, *forwards.times}))
    for cells in _CELLS:
        solve = functools.partial(contract_grids.price, equation, state, recovery=recovery, cells=cells)
        answer = _total([solve(part) for part in _parts(contract, None)])
        if answer.error.max() <= _GRID_TOL:
            break
    return answer


def shift_to(curve: pm.Curve, law: Law, state: float | Sequence[float]) -> Callable[[float], float]:
    """Discounting by the shift that makes `law` reprice the curve, whose logarithm is linear between pillars."""
    return functools.partial(_shift, [0.0, *curve.times], [0.0, *np.log(curve.discounts)], law, np.ravel(state))


def _shift(pillars: Sequence[float], logs: Sequence[float], law: Law, state: Array, time: float) -> float:
    if not time:
        return 1.0
    after = min(int(np.searchsorted(pillars, time)), len(pillars) - 1)
    forward = (logs[after] - logs[after - 1]) / (pillars[after] - pillars[after - 1])
    level, slopes = law.carry(0.0, time, np.zeros(1), np.zeros((1, len(state))))
    return math.exp(logs[after - 1] + forward * (time - pillars[after - 1]) - level[0] + slopes[0] @ state)


def _with_forwards(equation: Equation, forwards: pm.Piecewise, x: Array, time: float) -> tuple[Array, Array, Array]:
    drift, covariance, rate = equation.coefficients(x, time)
    return drift, covariance, rate + forwards.values[bisect.bisect_right(forwards.times, time)]


def _parts(contract: Contract, discount: Callable[[float], float] | None) -> list[terms.Terms]:
    if isinstance(contract, pm.Swaption):
        parts = [terms.swaption(**vars(contract))]
    elif isinstance(contract, pm.Cap):
        parts = terms.caplets(**vars(contract))
    else:
        parts = [terms.bond(**vars(contract))]
    if discount is None:
        return parts
    once = functools.cache(discount)
    return [part.scaled(once) for part in parts]


def _total(answers: Sequence[Answer]) -> Answer:
    values, errors = zip(*answers, strict=True)
    return Answer(np.sum(values, axis=0), np.sum(errors, axis=0))
