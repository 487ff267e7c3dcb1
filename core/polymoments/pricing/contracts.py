"""Swaptions, caps and callable bonds."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..accuracy import Estimate
from ..engine import Timeline
from ..instruments import Contract, add_events, listed, structure_of
from ..market import NO_INTEREST
from ..models import Model, require_model, require_rate
from ..solver import (
    ANY_VALUE,
    NOT_NEGATIVE,
    Claims,
    Labels,
    Result,
    Settings,
    answer,
    check_axes,
    check_settings,
    claims_at,
)
from .issuers import Issuer, Rate

MAX_DATES_IN_ALL = 20_000
# A larger spread, in either direction, is one in percent or basis points.
MAX_SPREAD = 1.0


class Book:
    """One call's checked contracts, as claims on one timeline.

    ratings: with a rating model, the labels of those that the issuer can start in.
    rate, default: those arguments, settled so that a further call gives no warning of them.
    """

    def __init__(
        self,
        model: Model,
        contracts: Sequence[Contract],
        spread: float,
        recovery: float = 0.0,
        rate: Rate = None,
        default: str | None = None,
    ) -> None:
        require_model(model)
        spread = checks.number("spread, in decimals,", spread, -MAX_SPREAD, MAX_SPREAD)
        recovery = checks.number("recovery", recovery, 0.0, 1.0)
        self.structures = [structure_of(contract) for contract in contracts]
        self.ratings: list[str] = []
        self.rate, self.default = rate, default
        if model.dynamics.chain is None:
            require_rate(model, "price")
            if rate is not None or default is not None:
                raise ValueError("rate= and default= are for a RatingModel; this model has its own short rate")
            self.claims = Claims(model.dynamics, Timeline(), NO_INTEREST, spread)
        else:
            issuer = Issuer(model, rate, default)
            issuer.require_rate()
            if any(structure.options for structure in self.structures):
                raise ValueError("a RatingModel prices only a Bond; for a Swaption or Cap, pass model.factors")
            self.ratings = issuer.ratings
            self.rate, self.default = issuer.rate, issuer.default
            dynamics = issuer.dynamics.stopped_in(~issuer.alive)
            self.claims = Claims(dynamics, Timeline(issuer.alive), issuer.curve, spread)

        for structure in self.structures:
            add_events(self.claims.timeline, structure, recovery)
            if len(self.claims.timeline) > MAX_DATES_IN_ALL:
                raise ValueError(f"contracts have over {MAX_DATES_IN_ALL:,} dates between them; price them in parts")

    @property
    def labels(self) -> list[Labels]:
        return [{"rating": self.ratings}] if self.ratings else []


def price(
    model: Model,
    state: ArrayLike,
    contracts: Contract | Sequence[Contract],
    *,
    tol: float = 1e-9,
    gradient: bool = False,
    spread: float = 0,
    recovery: float = 0.4,
    rate: Rate = None,
    default: str | None = None,
) -> Result:
    """Today's price of a `Swaption`, `Cap` or `Bond` of notional 1, with the shape of `state`. A list adds an axis.

    spread: added to the short rate, in decimals. One curve discounts and forecasts.
    A `RatingModel` prices bonds, with a last axis for the starting rating. Default pays `recovery` of the face at
    once and ends every right. `rate` and `default` are then as in `risky_bond_price`.
    The other arguments are those of `bond_price`.
    """
    settings = check_settings(model, tol, gradient=gradient)
    terms = listed(contracts)
    book = Book(model, terms, spread, recovery, rate, default)
    axes = check_axes(model.dynamics, state, 0.0)
    labels = book.labels
    if not isinstance(contracts, Contract):
        labels.insert(0, {"contract": np.arange(len(terms))})

    def attempt(settings: Settings) -> Estimate:
        return claims_at(book.claims, axes.states, settings)[:, book.claims.timeline.live].swapaxes(1, 2)

    pays_out = any(flow.amount < 0 for structure in book.structures for flow in structure.flows)
    limits = ANY_VALUE if pays_out else NOT_NEGATIVE
    return answer(attempt, settings, axes.timeless(*labels), limits)
