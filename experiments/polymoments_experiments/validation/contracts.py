"""Contracts as something to judge, and the two references that price them."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

import polymoments as pm
from polymoments.support import Contract, listed, read_contracts
from polymoments_references import affine, contracts, known_laws, models
from polymoments_references.closed_forms import Array
from polymoments_references.richardson import Answer

from .. import truths
from ..harness import Case, Outcome, Skipped
from ..truths import adapters
from . import solvers
from .quantities import ByRating, Rate, Solve, State, answer_of, discounted_at, last_rating, shift_factors
from .solvers import GridEffort

Given = Contract | Sequence[Contract] | Mapping[str, Contract] | str | os.PathLike[str]

# The exact densities are taken between at most this many pairs of states, which takes about half a minute.
_MOST_PAIRS = 3e9
# The error of a shift counts for this many times the size of the payments: a state away from that of the fit, or a
# negative rate, makes them worth more than that.
_SHIFT_MARGIN = 4
# The shift's factor multiplies every payment, so it is solved this much tighter than the price, and further.
_SHIFT_SHARE = 1e-2
_SHIFT_LEVELS = 5


def by_name(given: Given) -> dict[str, Contract]:
    """Return the contracts by name. Those of a list go by their place in it, from 0, as in a result's `to_frame`."""
    if isinstance(given, str | os.PathLike):
        return read_contracts(given)
    if isinstance(given, Mapping):
        return dict(zip(map(str, given), listed(list(given.values())), strict=True))
    return {str(place): contract for place, contract in enumerate(listed(given))}


@dataclass(frozen=True)
class Contracts(ByRating):
    """A point is a contract's place in `named`, and each case has one. The other terms are those of `price`."""

    named: Mapping[str, Contract]
    spread: float
    recovery: float
    rate: Rate
    name = "contract prices"
    axis = "contract"

    def library(self, model: pm.Model, state: State, points: Array, tol: float) -> Answer:
        chosen = self.arguments(points)
        result = pm.price(
            model,
            state,
            chosen,
            tol=tol,
            spread=self.spread,
            recovery=self.recovery,
            rate=self.rate,
            default=last_rating(model),
        )
        return answer_of(result)

    def arguments(self, points: Sequence[float] | Array) -> list[Contract]:
        every = list(self.named.values())
        return [every[int(place)] for place in points]

    def labelled(self, frame: pd.DataFrame) -> pd.DataFrame:
        names = frame.point.map(dict(enumerate(self.named))).fillna("")
        return super().labelled(frame.assign(point=names))

    def by_densities(self, case: Case, effort: None) -> Outcome:
        (contract,) = self.arguments(case.points)
        if adapters.ratings(case.model):
            raise Skipped("exact densities take no ratings")
        try:
            law, to_factors, level = known_laws.recognise(affine.periods(adapters.reference(case.model.underlying)))
            state = to_factors @ np.ravel(case.state)
            pairs = sum(contracts.pairs(law, state, part) for part in truths.parts(contract))
        except ValueError as reason:  # a singular covariance is one too
            raise Skipped(str(reason)) from None
        if pairs > _MOST_PAIRS:
            raise Skipped("the contract has too many dates, or dates too close, for exact densities")
        factors, shift_error = self._discounts(partial(solvers.by_riccati, None), case, contract)
        value, error = truths.by_densities(law, state, contract, lambda time: factors[time] * level.discount(time))
        return Outcome([value], error + shift_error)

    def by_grid(self, case: Case, effort: GridEffort) -> Outcome:
        (contract,) = self.arguments(case.points)
        if len(case.model.states) > 1:
            raise Skipped("finite differences take contracts in one factor only")
        if adapters.ratings(case.model):  # recovery is paid at no set date, so all discounting is in the equation
            model = discounted_at(case.model, self.rate).with_rate_added(models.Steps((), [self.spread]))
            discount, shift_error = None, 0.0
        else:
            model = adapters.reference(case.model.underlying)
            finer = GridEffort(effort.tol * _SHIFT_SHARE, _SHIFT_LEVELS)
            factors, shift_error = self._discounts(partial(solvers.by_grid, finer), case, contract)
            discount = factors.__getitem__
        solvers.require_small(model)
        equation = model.started_at([case.start]).equation
        value, error = truths.on_grids(equation, case.start, contract, self.recovery, discount, effort.tol)
        return Outcome(value[None], error[None] + shift_error)

    def _discounts(self, solve: Solve, case: Case, contract: Contract) -> tuple[dict[float, float], float]:
        """What the spread and any fitted shift discount each payment by, and the error that this adds to the price."""
        parts = truths.parts(contract)
        times = sorted({time for part in parts for time, _ in part.payments})
        factors, relative_errors = shift_factors(solve, replace(case, points=times))
        discounts = {time: factor * math.exp(-self.spread * time) for time, factor in zip(times, factors, strict=True)}
        return discounts, _SHIFT_MARGIN * sum(part.most_paid for part in parts) * relative_errors.max()
