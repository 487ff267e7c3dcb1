"""A model, payoffs and times, put into the engine's terms."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .engine import NO_CHAIN, Array, Period, Problem, Term
from .expressions import compiled
from .models import Model
from .models.parameters import Slot, schedule, slots
from .payoffs import Payoff

ONE: Sequence[Payoff] = (compiled(1.0, ()),)
Terms = Callable[[Mapping[str, Any]], list[Term]]


@dataclass
class Question:
    """`chain` holds payoffs on the chain, a column each. `terms` replaces the model's own generator."""

    model: Model
    payoffs: Sequence[Payoff]
    times: Array
    discount: bool = True
    chain: Array | None = None
    terms: Terms | None = None

    def __post_init__(self) -> None:
        listed = self.times.tolist()
        self.horizon, self.has_time_zero = max(listed, default=0.0), 0.0 in listed

    def problem(self, low: Sequence[float], high: Sequence[float], gradient: bool = False) -> Problem:
        problem = self._variant(low, high, None)
        if gradient:
            for expression in [*self.model._expressions(), *self.payoffs]:
                if expression.jump_parameters:
                    name = min(expression.jump_parameters)
                    raise ValueError(f"gradient=True cannot follow a step() that moves with {name}; write its number")
            problem.bumped = [self._variant(low, high, slot) for slot in slots(self.model._params)]
        return problem

    def _variant(self, low: Sequence[float], high: Sequence[float], bump: Slot | None) -> Problem:
        model, periods = self.model, []
        killing = model._dynamics.killing if self.discount else None
        for end, scalars in schedule(model._params, self.horizon, bump):
            terms = (self.terms or model._terms)(scalars)
            periods.append(Period(end, [*terms, Term(killing.bind(scalars), ())] if killing else terms))
        payoffs = [payoff.bind(scalars) for payoff in self.payoffs]
        chain = NO_CHAIN if self.chain is None else self.chain
        return Problem(periods, model._reachable(low), model._dynamics.names, payoffs, self.times, low, high, chain)


def grid(low: Sequence[float], high: Sequence[float], points: int = 257) -> Array:
    """About this many points over a box, corners included: shape (n, factors)."""
    count = max(round(points ** (1 / len(low))), 3)
    lines = [np.linspace(a, b, count if b > a else 1) for a, b in zip(low, high, strict=True)]
    return np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, len(lines))
