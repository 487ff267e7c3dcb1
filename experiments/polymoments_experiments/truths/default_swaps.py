"""The true prices of contracts on one name's default, under an intensity or ratings, beside any model of the rate."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import polymoments as pm
from polymoments.support import Contract, DatedCDS
from polymoments_references import credit_grids
from polymoments_references.credit_grids import Factor
from polymoments_references.default_swaps import DefaultSwap, Premium, regular_swap
from polymoments_references.models import Steps
from polymoments_references.richardson import Answer
from polymoments_references.terms import Terms

from . import adapters
from .terms import Market, priced

Rate = pm.Curve | float | str | pm.Model | None

# The cells of the coarsest grid and the most levels: for one factor, and for two.
_CELLS, _MOST_LEVELS = (48, 16), (6, 5)
_FEWEST_LEVELS = 4
# On Act/360, the day of default accrues in full: on average half a day more than the time until then.
_HALF_A_DAY = 0.5 / 360


class Credit(NamedTuple):
    """A model of default at its `state`, with the other arguments of `price`. Any ratings have default last."""

    model: pm.Intensity | pm.RatingModel
    state: float
    rate: Rate
    recovery: float = 0.4
    correlation: float = 0.0
    spread: float = 0.0

    def price(self, contract: Contract, tol: float) -> Answer:
        """Return the price for each rating but default, on finer grids until its error is below `tol`."""
        if isinstance(contract, pm.CDS | pm.CDSOption):
            return self.of_terms(swap_of(contract), tol)
        growth = 1.0
        if isinstance(contract, pm.Bond) and contract.settlement:
            growth = float(np.exp(self.spread * contract.settlement))
        value, error = priced(contract, lambda terms: self.of_terms(terms, tol), Market(riskless_curve(self.rate)), tol)
        return Answer(growth * value, growth * error)

    def of_terms(self, terms: Terms | DefaultSwap, tol: float) -> Answer:
        return self._refined(self._market(), terms, tol)

    def lost(self, lgd: str, time: float, tol: float) -> Answer:
        """Return the undiscounted loss on an exposure of 1 until `time`, where `lgd` is a formula in the state."""
        undiscounted = self._replace(rate=0.0, recovery=0.0, spread=0.0)
        market = undiscounted._market()
        shares = market.credit.model.discounted_at(_in_the_references_state(self.model, market.credit, lgd))
        return undiscounted._refined(market._replace(lgd=shares), DefaultSwap(0.0, time, 1.0, []), tol)

    def _refined(self, market: credit_grids.Market, terms: Terms | DefaultSwap, tol: float) -> Answer:
        factors = 1 + isinstance(self.rate, pm.Model)
        for levels in range(_FEWEST_LEVELS, _MOST_LEVELS[factors - 1] + 1):
            answer = credit_grids.price(market, terms, self.recovery, _CELLS[factors - 1], levels)
            if answer.error.max() <= tol:
                break
        return answer

    def _market(self) -> credit_grids.Market:
        credit = _factor(self.model.factor if isinstance(self.model, pm.Intensity) else self.model, self.state)
        discount, rates = credit.model, None
        if isinstance(self.rate, pm.Model):
            fitted_state = np.ravel(self.rate.dynamics.fitted_state or 0.0).item()
            discount, rates = discount.undiscounted(), _factor(self.rate, fitted_state)
        elif isinstance(self.rate, pm.Curve):
            discount = discount.undiscounted().with_rate_added(adapters.forwards(self.rate))
        elif isinstance(self.model, pm.Intensity) or self.rate not in (None, self.model.dynamics.named_rate):
            discount = discount.discounted_at(_in_the_references_state(self.model, credit, str(self.rate)))
        if credit.model.weights:
            credit = credit._replace(model=credit.model.undiscounted())
        return credit_grids.Market(credit, discount.with_rate_added(Steps((), [self.spread])), rates, self.correlation)


def riskless_curve(rate: Rate) -> pm.Curve | None:
    """Return today's discount factors, unless the rate is a formula."""
    if isinstance(rate, pm.Model):
        return rate.dynamics.fitted_curve
    if isinstance(rate, pm.Curve) or rate is None:
        return rate
    try:
        return pm.Curve([1.0], [np.exp(-float(rate))])
    except ValueError:
        return None


def swap_of(contract: pm.CDS | pm.CDSOption, protection: float = 1.0, coupon: float | None = None) -> DefaultSwap:
    """Return the references' own legs, with any other notional of protection and coupon for a swap."""
    if isinstance(contract, pm.CDSOption):
        sign = 1.0 if contract.kind == "payer" else -1.0
        swap = regular_swap(contract.expiry, contract.maturity, contract.frequency, sign, sign * contract.strike)
        return swap._replace(is_optional=True)
    coupon = contract.coupon if coupon is None else coupon
    if not isinstance(contract, DatedCDS):
        return regular_swap(contract.start, contract.maturity, contract.frequency, protection, coupon)
    premiums = [Premium(start, end, paid, coupon * accrual) for start, end, paid, accrual in contract.periods]
    return DefaultSwap(0.0, contract.maturity, protection, premiums, coupon * _HALF_A_DAY)


def par_spread(value: Callable[[DefaultSwap], Answer], swap: pm.CDS, accrues: bool = True) -> Answer:
    """Return the ratio of a swap's legs, given a reference for the value of each."""
    protection = value(swap_of(swap, 1.0, 0.0))
    annuity = value(swap_of(swap, 0.0, -1.0)._replace(accrues=accrues))
    spread = protection.value / annuity.value
    return Answer(spread, (protection.error + np.abs(spread) * annuity.error) / (annuity.value - annuity.error))


def _factor(model: pm.Model, state: float) -> Factor:
    shift = model.dynamics.shift
    if shift is None:
        return Factor(adapters.reference(model), state)
    return Factor(
        adapters.reference(model.underlying), state, adapters.forwards(shift.curve), np.ravel(shift.state).item()
    )


def _in_the_references_state(model: pm.Model, credit: Factor, formula: str) -> str:
    """Return a formula in a model's state, which a fit may have renamed, in that of the references' own model."""
    return re.sub(rf"\b{re.escape(model.states[0])}\b", credit.model.states[0], formula)
