"""Contracts' true prices: from exact transition densities, or from finite differences."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

import polymoments as pm
from polymoments.support import Contract
from polymoments_references import contract_grids, contracts, terms
from polymoments_references.affine_laws import Law
from polymoments_references.closed_forms import Array
from polymoments_references.grids import Equation
from polymoments_references.models import Steps
from polymoments_references.richardson import Answer

from . import adapters

# Finite differences start from each of these numbers of cells in turn, until their error is below the tolerance.
_CELLS = (128, 256, 512)
_GRID_TOL = 1e-10


def by_densities(
    law: Law, state: ArrayLike, contract: Contract, discount: Callable[[float], float] | None = None
) -> Answer:
    """`discount` is any further factor for a payment's date, such as a shift's or a spread's."""
    return _total([contracts.price(law, state, part) for part in parts(contract, discount)])


def by_grid(
    model: pm.Model, state: float, contract: Contract, recovery: float = 0.0, forwards: pm.Piecewise | None = None
) -> Answer:
    """For one factor with no shift. A rating model is discounted at its factor's rate, and `forwards` add to that."""
    own = adapters.reference(model)
    if forwards:
        own = own.with_rate_added(Steps(forwards.times, forwards.values))
    return on_grids(own.equation, state, contract, recovery)


def on_grids(
    equation: Equation,
    state: float,
    contract: Contract,
    recovery: float,
    discount: Callable[[float], float] | None = None,
    tol: float = _GRID_TOL,
) -> Answer:
    for cells in _CELLS:
        solve = functools.partial(contract_grids.price, equation, state, recovery=recovery, cells=cells)
        answer = _total([solve(part) for part in parts(contract, discount)])
        if answer.error.max() <= tol:
            break
    return answer


def shift_to(curve: pm.Curve, law: Law, state: float | Sequence[float]) -> Callable[[float], float]:
    """Discounting by the shift that makes `law` reprice the curve, whose logarithm is linear between pillars."""
    return functools.partial(_shift, adapters.forwards(curve), law, np.ravel(state))


def _shift(forwards: Steps, law: Law, state: Array, time: float) -> float:
    if not time:
        return 1.0
    level, slopes = law.carry(0.0, time, np.zeros(1), np.zeros((1, len(state))))
    return forwards.discount(time) * math.exp(slopes[0] @ state - level[0])


def parts(contract: Contract, discount: Callable[[float], float] | None = None) -> list[terms.Terms]:
    """The references' own payments and rights, whose prices sum to the contract's."""
    if isinstance(contract, pm.Swaption):
        found = [terms.swaption(**vars(contract))]
    elif isinstance(contract, pm.Cap):
        found = terms.caplets(**vars(contract))
    else:
        found = [terms.bond(**vars(contract))]
    if discount is None:
        return found
    once = functools.cache(discount)
    return [part.scaled(once) for part in found]


def _total(answers: Sequence[Answer]) -> Answer:
    values, errors = zip(*answers, strict=True)
    return Answer(np.sum(values, axis=0), np.sum(errors, axis=0))
