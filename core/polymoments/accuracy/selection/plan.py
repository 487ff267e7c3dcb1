"""A *ladder* is one family of bases, from coarse to fine, with the rules for climbing it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...arrays import Array
from ...engine import Approximation, Basis, approximate
from ..mesh.analysis import Analysis
from .families import MAX_ORDER, Family

# Where a solution grows by more than this power of e across the interval, an envelope is tried first.
STEEP_GROWTH = 5

# The approximation of an order, with a derivative along each row of the directions, if there are any.
Solve = Callable[[int, Array | None], Approximation]


class RefinementSequence(NamedTuple):
    """`solve` at each of `orders`.

    Climbing stops after `patience` rungs in a row on which the change has not shrunk by `progress`.
    However quick the convergence looks, `memory` times the change before last stays in the error:
    errors that swing in sign from order to order can make two orders agree by chance.
    On a `is_expensive` ladder each rung costs many times the last, so a hopeless pace ends the climb too.
    A climb that is on course may exceed the budget of work by `extra_budget`.
    """

    solve: Solve
    orders: Sequence[int]
    patience: int = 4
    progress: float = 0.9
    memory: float = 0.05
    is_expensive: bool = False
    extra_budget: float = math.inf

    def up_to(self, highest: int) -> RefinementSequence:
        return self._replace(orders=[order for order in self.orders if order <= highest])


def solver_on(analysis: Analysis, basis: Family, truncation_error: Callable[[Basis], Array] | None = None) -> Solve:
    """`truncation_error` gives, for each payoff, the error on a basis that no change between orders can show."""

    def solve(order: int, directions: Array | None) -> Approximation:
        approximation = approximate(analysis.problem, basis(order), directions)
        if truncation_error is not None:
            approximation.truncation_error = truncation_error(approximation.basis).repeat(
                analysis.problem.chain_payoffs.shape[1]
            )
        return approximation

    return solve


def allowed_orders(analysis: Analysis, name: str, orders: Sequence[int]) -> list[int]:
    highest = MAX_ORDER[name][analysis.factors - 1]
    return [order for order in orders if order <= highest]
