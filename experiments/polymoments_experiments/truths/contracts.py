"""Contracts' true prices: from exact transition densities, or from finite differences."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

import polymoments as pm
from polymoments.support import Contract, has_windows
from polymoments_references import contract_grids, contracts
from polymoments_references.affine_laws import Law
from polymoments_references.closed_forms import Array
from polymoments_references.grids import Equation
from polymoments_references.models import Steps
from polymoments_references.richardson import Answer
from polymoments_references.terms import Terms

from . import adapters
from .terms import WINDOW_TOL, Market, priced

Discount = Callable[[float], float]
Reference = Callable[[Terms], Answer]

# Finite differences start from each of these numbers of cells in turn, until their error is below the tolerance.
_CELLS = (128, 256, 512)
_GRID_TOL = 1e-10
# Each start is halved until there are this many grids. A window takes one fewer, and its limit is sought to the last.
_LEVELS, _LEVELS_FOR_A_WINDOW, _GRID_WINDOW_TOL = 4, 3, 5e-7
_NO_MARKET = Market()


def by_densities(
    law: Law,
    state: ArrayLike,
    contract: Contract,
    discount: Discount | None = None,
    market: Market = _NO_MARKET,
    window_tol: float = WINDOW_TOL,
) -> Answer:
    """`discount` is any further factor for a payment's date, such as a shift's."""
    return priced(contract, _discounted(functools.partial(contracts.price, law, state), discount), market, window_tol)


def by_grid(
    model: pm.Model,
    state: float,
    contract: Contract,
    recovery: float = 0.0,
    forwards: pm.Piecewise | None = None,
    market: Market = _NO_MARKET,
) -> Answer:
    """For one factor with no shift. A rating model is discounted at its factor's rate, and `forwards` add to that."""
    own = adapters.reference(model)
    if forwards:
        own = own.with_rate_added(Steps(forwards.times, forwards.values))
    return on_grids(own.equation, state, contract, recovery, market=market)


def on_grids(
    equation: Equation,
    state: float,
    contract: Contract,
    recovery: float,
    discount: Discount | None = None,
    tol: float = _GRID_TOL,
    market: Market = _NO_MARKET,
    around: Callable[[Reference], Reference] | None = None,
) -> Answer:
    """`around` may turn the grids' price of each part into another, in place of a `discount`."""
    # A window's many dates make each grid dear, and its limit is less sharp than any of them.
    starts, levels = (_CELLS[1:2], _LEVELS_FOR_A_WINDOW) if has_windows(contract) else (_CELLS, _LEVELS)
    for cells in starts:
        solve = functools.partial(contract_grids.price, equation, state, recovery=recovery, cells=cells, levels=levels)
        answer = priced(
            contract, around(solve) if around else _discounted(solve, discount), market, max(tol, _GRID_WINDOW_TOL)
        )
        if answer.error.max() <= tol:
            break
    return answer


def parts(contract: Contract, discount: Discount | None = None, market: Market = _NO_MARKET) -> list[Terms]:
    """The references' own payments and rights, whose prices sum to the contract's. A window has them for each level."""
    found = []

    def kept(part: Terms) -> Answer:
        found.append(part)
        return Answer(np.zeros(()), np.zeros(()))

    priced(contract, _discounted(kept, discount), market)
    return found


def _discounted(price: Reference, discount: Discount | None) -> Reference:
    if discount is None:
        return price
    once = functools.cache(discount)
    return lambda part: price(part.scaled(once))


def shift_to(curve: pm.Curve, law: Law, state: float | Sequence[float]) -> Callable[[float], float]:
    """Discounting by the shift that makes `law` reprice the curve, whose logarithm is linear between pillars."""
    return functools.partial(_shift, adapters.forwards(curve), law, np.ravel(state))


def _shift(forwards: Steps, law: Law, state: Array, time: float) -> float:
    if not time:
        return 1.0
    level, slopes = law.carry(0.0, time, np.zeros(1), np.zeros((1, len(state))))
    return forwards.discount(time) * math.exp(slopes[0] @ state - level[0])
