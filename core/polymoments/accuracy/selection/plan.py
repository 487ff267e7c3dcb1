"""A plan: one family of bases, placed on a problem, with the orders to try and the rules for judging them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..domain.tails import PayoffTails
from .families import Family


class Plan(NamedTuple):
    """A refinement sequence as data. It holds no values, so it can be run again on a problem that has moved a little.

    family: the domain, coordinates and any mesh, from which it makes the basis of an order.
    orders: the levels of the sequence, from coarse to fine.
    tails: what is paid beyond the domain, where a comparison of orders could miss that.
    patience, progress: refinement stops after so many levels in a row whose change has not shrunk by this ratio.
    memory: the share of the change before last that stays in the error, however quick the convergence looks. Errors
        that swing in sign can make two orders agree by chance.
    is_expensive: whether each level costs many times the last, so that too slow a convergence stops it too.
    extra_budget: how far past the work budget a refinement may go that is on course.
    starts_at_its_goal: whether the first order is just enough for the values, and so too low to check derivatives.
    opening_levels: how many levels it takes to have an error at all.
    """

    family: Family
    orders: Sequence[int]
    tails: PayoffTails | None = None
    patience: int = 4
    progress: float = 0.9
    memory: float = 0.05
    is_expensive: bool = False
    extra_budget: float = math.inf
    starts_at_its_goal: bool = False
    opening_levels: int = 3
