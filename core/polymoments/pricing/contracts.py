"""Swaptions, caps, callable bonds and credit default swaps."""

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
from ..instruments import Bond, Contract, Structure, WindowClaim, claim_of, listed, structure_of
from ..market import NO_INTEREST, Curve, Projection
from ..models import Model, Slot, States, require_model, require_rate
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

    issuer: with a rating model or an intensity, its default and its discounting.
    ratings: with a rating model, the labels of those that the issuer can start in.
    projection: the curves that turn the contracts' terms into amounts.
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
        correlation: float = 0.0,
    ) -> None:
        require_model(model)
        self.is_list = not isinstance(contracts, Contract)
        terms = listed(contracts)
        spreads = self._spreads(spread, len(terms))
        recovery = checks.number("recovery", recovery, 0.0, 1.0)
        self.issuer: Issuer | None = None
        self.ratings: list[str] = []
        dynamics, curve = model.dynamics, NO_INTEREST
        if dynamics.has_default:
            self.issuer = issuer = Issuer(model, rate, default, correlation)
            issuer.require_rate()
            if forecast is not None:
                raise ValueError("a model of default prices no floating coupons, and so takes no forecast=")
            self.ratings = issuer.ratings
            dynamics, curve = issuer.until_default, issuer.curve
            self.projection = Projection(issuer.riskless)
        else:
            require_rate(model, "price")
            if rate is not None or default is not None or correlation:
                raise ValueError(
                    "rate=, default= and correlation= are for a RatingModel or an Intensity; this model has its own "
                    "short rate"
                )
            recovery = 0.0
            self.projection = Projection.checked(own_curve or dynamics.fitted_curve, forecast)

        self.limits = NOT_NEGATIVE
        members: list[Claim | WindowClaim] = []
        events = 0
        # Only windows need the rate's moves, so they are found on first use.
        moves = functools.cache(lambda: rate_moves(dynamics, dynamics.space.read(state), curve))
        for place, contract in enumerate(terms):
            try:
                structure = structure_of(contract, self.projection)
                _require_a_match(model, contract, structure)
                if structure.windows and dynamics.fits:
                    raise ValueError("a right at any time needs a known rate=, or a formula in an unfitted model")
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

    def placed(self, states: States) -> States:
        """Return the model's states as those of the claims' dynamics."""
        return states if self.issuer is None else self.issuer.placed(states)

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


def _require_a_match(model: Model, contract: Contract, structure: Structure) -> None:
    """Refuse a contract on default without a model of that, and one on floating rates with such a model."""
    is_on_default = structure.default_legs is not None
    if not model.dynamics.has_default:
        if is_on_default:
            raise ValueError("a CDS or CDSOption needs a model of default, such as Intensity(model) or a RatingModel")
        return
    kind, riskless = "a RatingModel", "model.factors"
    if model.dynamics.is_intensity:
        kind, riskless = "an Intensity", "a short-rate model"
    if not is_on_default and not isinstance(contract, Bond):
        raise ValueError(f"{kind} prices only a Bond, CDS or CDSOption; for a Swap, Swaption or Cap, pass {riskless}")
    if structure.floating:
        raise ValueError(f"{kind} prices no floating coupons; pass {riskless} and a spread")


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
    correlation: float = 0.0,
) -> Result:
    """Return today's price of a contract, with the shape of `state`. A list adds an axis.

    spread: added to the short rate, in decimals. A list of contracts may have one for each.
    forecast: the curve that projects floating rates, at a fixed basis to the one that the model is fitted to.
    progress: after a few seconds, show on standard error how much of a list is done.
    If some of a list cannot be priced, the `ConvergenceError` names them, and its `.result` has all the others.
    An `Intensity` or a `RatingModel` prices a `Bond`, `CDS` or `CDSOption`, and ratings add a last axis. Default pays
    `recovery` of a bond's face at once and ends every right. `rate`, `correlation` and `default` are then as in
    `risky_bond_price`.
    The other arguments are those of `bond_price`.
    """
    settings = check_settings(model, tol, gradient=gradient)
    book = Book(
        model, contracts, spread, recovery, rate, default, forecast=forecast, state=state, correlation=correlation
    )
    settings.require_no_gradient(book.claims.dynamics)
    axes = check_axes(model.dynamics, state, 0.0)
    states = book.placed(axes.states)

    def attempt(claims: Claims, settings: Settings) -> Estimate:
        return claims_at(claims, states, settings)[:, claims.live]

    blank = blank_estimate(book.claims, states, settings)[:, book.claims.live]
    prices, refused = in_batches(book.claims, attempt, settings, blank, Progress("pricing", progress))
    prices.value = book.limits.clip(prices.value)
    result = Result(prices.swapaxes(1, 2), axes.timeless(*book.labels))
    if refused:
        is_worth_having = book.is_list or not np.isnan(prices.value).all()
        raise ConvergenceError(book.refusal(refused), result if is_worth_having else None, refused)
    return result
