"""Swaptions, caps and callable bonds."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..accuracy import Estimate
from ..arrays import Array
from ..engine import Claim
from ..errors import ConvergenceError
from ..instruments import Bond, Contract, WindowClaim, claim_of, listed, structure_of
from ..market import NO_INTEREST, Curve, Projection
from ..models import Model, Slot, require_model, require_rate
from ..progress import Progress
from ..solver import (
    ANY_VALUE,
    NOT_NEGATIVE,
    Claims,
    Labels,
    Result,
    Settings,
    blank_estimate,
    check_axes,
    check_settings,
    claims_at,
    in_batches,
    refusal_of,
)
from .issuers import Issuer, Rate
from .windows import rate_moves

# Each payment and each choice is an event, and a call or put takes three. This many fill about a gigabyte.
MAX_EVENTS = 20_000_000
# A larger spread, in either direction, is one in percent or basis points.
MAX_SPREAD = 1.0


class Book:
    """One call's checked contracts, as `claims` whose derivatives are in the slots that are `varied`, or else in all.

    ratings: with a rating model, the labels of those that the issuer can start in.
    limits: the values that the prices can take.
    own_curve: the curve that the model is yet to be fitted to, if it has none.
    state: where the model starts, which only contracts with windows need.
    """

    def __init__(
        self,
        model: Model,
        contracts: Contract | Sequence[Contract],
        spread: ArrayLike,
        recovery: float = 0.0,
        rate: Rate = None,
        default: str | None = None,
        varied: Sequence[Slot] | None = None,
        forecast: Curve | None = None,
        own_curve: Curve | None = None,
        state: ArrayLike | None = None,
    ) -> None:
        require_model(model)
        self.is_list = not isinstance(contracts, Contract)
        terms = listed(contracts)
        spreads = self._spreads(spread, len(terms))
        recovery = checks.number("recovery", recovery, 0.0, 1.0)
        self.ratings: list[str] = []
        dynamics, curve = model.dynamics, NO_INTEREST
        if dynamics.chain is None:
            require_rate(model, "price")
            if rate is not None or default is not None:
                raise ValueError("rate= and default= are for a RatingModel; this model has its own short rate")
        else:
            issuer = Issuer(model, rate, default)
            issuer.require_rate()
            self.ratings = issuer.ratings
            dynamics, curve = issuer.dynamics.stopped_in(~issuer.alive), issuer.curve

        if self.ratings and forecast is not None:
            raise ValueError("a RatingModel prices no floating coupons, and so takes no forecast=")
        projection = Projection.checked(None if self.ratings else own_curve or dynamics.fitted_curve, forecast)

        self.limits = NOT_NEGATIVE
        recovery = recovery if self.ratings else 0.0
        members: list[Claim | WindowClaim] = []
        events = 0
        # Only windows need the rate's moves, so they are found on first use.
        moves = functools.cache(lambda: rate_moves(dynamics, dynamics.space.read(state), curve))
        for place, contract in enumerate(terms):
            if self.ratings and not isinstance(contract, Bond):
                raise ValueError("a RatingModel prices only a Bond; for a Swap, Swaption or Cap, pass model.factors")
            try:
                structure = structure_of(contract, projection)
                if self.ratings and structure.floating:
                    raise ValueError("a RatingModel prices no floating coupons; pass model.factors and a spread")
                member = (
                    WindowClaim(structure, recovery, moves()) if structure.windows else claim_of(structure, recovery)
                )
            except ValueError as mistake:
                raise ValueError(f"in contracts[{place}], {mistake}" if self.is_list else str(mistake)) from None
            if structure.may_be_negative:
                self.limits = ANY_VALUE
            members.append(member)
            events += member.size
            if events > MAX_EVENTS:
                raise ValueError(f"contracts have over {MAX_EVENTS:,} payments and choices; price them in parts")
        self.claims = Claims(dynamics if varied is None else dynamics.varying(varied), members, spreads, curve)

    @property
    def labels(self) -> list[Labels]:
        labels: list[Labels] = [{"contract": np.arange(len(self.claims))}] if self.is_list else []
        return [*labels, {"rating": self.ratings}] if self.ratings else labels

    def refusal(self, refused: Mapping[int, str]) -> str:
        """Return the message for these reasons, which are by the contracts' places."""
        return refusal_of(refused, "contracts", len(self.claims)) if self.is_list else refused[0]

    def _spreads(self, spread: ArrayLike, count: int) -> Array | float:
        name = "spread, in decimals,"
        if not self.is_list:
            return checks.number(name, spread, -MAX_SPREAD, MAX_SPREAD)
        spreads = checks.array(name, spread, -MAX_SPREAD, MAX_SPREAD)
        if spreads.size != 1 and spreads.shape != (count,):
            raise ValueError(f"spread must be one number, or one for each of {count} contracts; got {spreads.shape}")
        return spreads.ravel()


def price(
    model: Model,
    state: ArrayLike,
    contracts: Contract | Sequence[Contract],
    *,
    tol: float = 1e-9,
    gradient: bool = False,
    spread: ArrayLike = 0,
    recovery: float = 0.4,
    rate: Rate = None,
    default: str | None = None,
    forecast: Curve | None = None,
    progress: bool = True,
) -> Result:
    """Today's price of a `Swap`, `Swaption`, `Cap` or `Bond`, with the shape of `state`. A list adds an axis.

    spread: added to the short rate, in decimals. A list of contracts may have one for each.
    forecast: the curve that projects floating rates, at a fixed basis to the one that the model is fitted to.
    progress: after a few seconds, show on standard error how much of a list is done.
    If some of a list cannot be priced, the `ConvergenceError` names them, and its `.result` has all the others.
    A `RatingModel` prices bonds, with a last axis for the starting rating. Default pays `recovery` of the face at
    once and ends every right. `rate` and `default` are then as in `risky_bond_price`.
    The other arguments are those of `bond_price`.
    """
    settings = check_settings(model, tol, gradient=gradient)
    book = Book(model, contracts, spread, recovery, rate, default, forecast=forecast, state=state)
    axes = check_axes(model.dynamics, state, 0.0)

    def attempt(claims: Claims, settings: Settings) -> Estimate:
        return claims_at(claims, axes.states, settings)[:, claims.live]

    blank = blank_estimate(book.claims, axes.states, settings)[:, book.claims.live]
    prices, refused = in_batches(book.claims, attempt, settings, blank, Progress("pricing", progress))
    prices.value = book.limits.clip(prices.value)
    result = Result(prices.swapaxes(1, 2), axes.timeless(*book.labels))
    if refused:
        is_worth_having = book.is_list or not np.isnan(prices.value).all()
        raise ConvergenceError(book.refusal(refused), result if is_worth_having else None, refused)
    return result
