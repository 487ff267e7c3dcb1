"""A budget of work, so that a hopeless call ends soon, and at the same point on every machine.

Work is counted in multiplications inside a large matrix product, of which one core does about 3e10 a second.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass

from ..errors import Breakdown

SECOND = 3e10
# What Python and numpy take for one small operation on arrays.
CALL = 1e5


@dataclass
class Budget:
    """The work that a call may still do. A `strict` budget allows no extra.

    `declined` says whether any step has been left out for its cost.
    `reserve` is added to what is left if that runs out while the work in hand `is_promising`.
    `has_last_resort` says whether a plan of last resort may still have the budget renewed.
    """

    allowance: float
    left: float
    strict: bool = False
    declined: bool = False
    extra_budget: float = 0.0
    reserve: float = 0.0
    is_promising: bool = False
    has_last_resort: bool = True


@dataclass
class Meter:
    """The work that has been `spent` under any number of budgets, and a `limit` that no budget can lift."""

    limit: float
    spent: float = 0.0


_budget: ContextVar[Budget | None] = ContextVar("budget", default=None)
_meter: ContextVar[Meter | None] = ContextVar("meter", default=None)


@contextlib.contextmanager
def metered(limit: float) -> Iterator[Meter]:
    """Count all work, and raise `Breakdown` for any beyond `limit`."""
    meter = Meter(limit)
    token = _meter.set(meter)
    try:
        yield meter
    finally:
        _meter.reset(token)


@contextlib.contextmanager
def limited(amount: float, strict: bool = False, reserve: float = 0.0) -> Iterator[Budget]:
    """Open a budget, within which work beyond `amount` raises `Breakdown`."""
    budget = Budget(amount, amount, strict, reserve=reserve)
    token = _budget.set(budget)
    try:
        yield budget
    finally:
        _budget.reset(token)


@contextlib.contextmanager
def extra_budget(limit: float = math.inf) -> Iterator[None]:
    """Let work that is expected to end in an answer take the budget `limit` below 0."""
    budget = _budget.get() or Budget(0.0, 0.0)
    before = budget.extra_budget
    if not budget.strict:
        budget.extra_budget = max(before, limit)
    try:
        yield
    finally:
        budget.extra_budget = before


def renew(calls: float = 1.0) -> None:
    """Give the next part of a job as much work as so many calls of its own would get, unless the budget is strict."""
    budget = _budget.get()
    if budget is not None and not budget.strict:
        budget.left = max(budget.left, calls * budget.allowance)
        budget.declined = False
        budget.has_last_resort = True


def renew_for_last_resort() -> None:
    """Renew the budget that earlier plans have used, but only once for each part, so that a hopeless job ends soon."""
    budget = _budget.get()
    if budget is not None and budget.has_last_resort:
        renew()
        budget.has_last_resort = False


def set_promising(is_promising: bool) -> None:
    """Say whether the work in hand is close enough to an answer to draw on the reserve."""
    budget = _budget.get()
    if budget is not None:
        budget.is_promising = is_promising


def has_declined() -> bool:
    budget = _budget.get()
    return budget is not None and budget.declined


def require(cost: float) -> None:
    """Decline a step that could not be finished."""
    budget = _budget.get()
    if budget is None:
        return
    if budget.is_promising and cost > budget.left:
        budget.left += budget.reserve
        budget.reserve = 0.0
    if cost > budget.left + budget.extra_budget:
        budget.declined = True
        raise Breakdown("a finer approximation would take too much work")


def spend(cost: float) -> None:
    require(cost)
    if (meter := _meter.get()) is not None:
        meter.spent += cost
        if meter.spent > meter.limit:
            raise Breakdown("this would take far more work than the trials before it")
    budget = _budget.get()
    if budget is not None:
        budget.left -= cost
