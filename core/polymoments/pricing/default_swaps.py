"""The par spreads of credit default swaps, and their legs and upfronts."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..accuracy import Estimate
from ..arrays import Array
from ..engine import Claim
from ..instruments import CDS, Contract, DefaultLegs, Structure, claim_of, knots_of, legs_of, listed, on_nodes
from ..market import MAX_FREQUENCY, Curve
from ..models import Model, States
from ..solver import (
    ANY_VALUE,
    Claims,
    CreditState,
    Result,
    Settings,
    all_or_none,
    blank_estimate,
    check_axes,
    check_settings,
    checked,
    claims_at,
    columns_of,
    without_advice,
)
from .contracts import Book
from .credit import ALIVE, DEFAULTED, CreditModel, Legs
from .issuers import Issuer, Rate

if TYPE_CHECKING:
    import pandas as pd

# A swap's integrals are taken with two Gauss rules, whose gap counts as error. A second attempt uses finer ones.
_FIRST_RULES = (4, 6)
_FINER_RULES = (8, 12)
# A premium is a ratio of sums of legs, so each leg gets only a share of the tolerance.
_LEG_SHARE = 1 / 4
# The weights and their products are held about this many times over, which counts against the size limit.
_COPIES = 30


def cds_spread(
    model: CreditModel,
    state: CreditState,
    times: ArrayLike,
    *,
    recovery: float = 0.4,
    rate: Rate = None,
    frequency: int = 4,
    accrual: bool = True,
    default: str | None = None,
    tol: float = 1e-9,
    gradient: bool = False,
    correlation: float = 0.0,
) -> Result:
    """Return the par premium of a credit default swap that ends at `times`, in decimals a year.

    Protection pays `1 - recovery` at the moment of default. Premiums are paid `frequency` times a year
    in arrears, counted back from the end; with `accrual`, the part of a period before default is paid too.
    The shape and the other arguments are those of `risky_bond_price`.
    """
    legs = Legs(model, state, times, rate, default, correlation=correlation)
    settings = check_settings(legs.model, tol, gradient=gradient)
    legs.require_rate()
    legs.require_positive_times("a credit default swap")
    recovery = checks.number("recovery", recovery, 0.0, 1.0)
    checks.integer("frequency", frequency, 1, MAX_FREQUENCY)
    checks.output_size(_COPIES * len(legs.maturities) * len(np.unique(legs.maturities)))
    claims = leg_claims([CDS(maturity, 0.0, frequency) for maturity in legs.maturities.tolist()], recovery, accrual)
    knots = knots_of(np.concatenate([[], *(claim.dates for claim in claims)]), legs.breaks)

    def by_induction(inner: Settings) -> Estimate:
        protection, annuity = _leg_values(legs, claims, legs.origin.axes.states, inner)
        return (protection / annuity).swapaxes(1, 2)

    def on_two_rules(inner: Settings) -> Estimate:
        rules = _FIRST_RULES if inner.tol == settings.tol else _FINER_RULES
        checks.output_size(_COPIES * len(knots) * rules[-1] * len(legs.maturities))
        on_rules = [on_nodes(claim, knots, count, legs.curve) for count in rules for claim in claims]
        times, if_alive, if_defaulted = _weights(on_rules, legs.curve)
        both = legs.at(times, inner._replace(tol=inner.tol * _LEG_SHARE), paid_at_default=True).swapaxes(1, 2)
        values = both[..., ALIVE] @ if_alive + both[..., DEFAULTED] @ if_defaulted
        protection, annuity, fine_protection, fine_annuity = np.arange(len(on_rules)).reshape(4, -1)
        coarse = values[..., protection] / values[..., annuity]
        fine = values[..., fine_protection] / values[..., fine_annuity]
        fine.error = fine.error + np.abs(fine.value - coarse.value)
        return fine.swapaxes(1, 2)

    # A fit that is taken in steps would need them between all the nodes.
    is_stepped = bool(legs.dynamics.fits) and legs.origin.has_states
    settings.require_no_gradient(legs.dynamics)
    return legs.answer(by_induction if is_stepped else on_two_rules, settings, ANY_VALUE)


def leg_claims(swaps: Sequence[CDS], recovery: float, accrues: bool = True) -> list[Claim]:
    """Return the protection of each swap, and then the premiums of each at a coupon of 1, as the seller gets them."""

    def claim(legs: DefaultLegs) -> Claim:
        return claim_of(Structure(default_legs=legs._replace(accrues=accrues)), recovery)

    return [*(claim(legs_of(swap, 1.0, 0.0)) for swap in swaps), *(claim(legs_of(swap, 0.0, -1.0)) for swap in swaps)]


def _leg_values(issuer: Issuer, legs: Sequence[Claim], states: States, settings: Settings) -> tuple[Estimate, Estimate]:
    """Return the protection and the premiums of `leg_claims`, each with the axes (point, rating, swap)."""
    claims = Claims(issuer.until_default, legs, 0.0, issuer.curve)
    values = blank_estimate(claims, states, settings)[:, claims.live]

    def attempt(own: Claims, inner: Settings) -> Estimate:
        return claims_at(own, states, inner)[:, own.live]

    if legs:
        with without_advice():
            values = all_or_none(claims, attempt, settings._replace(tol=settings.tol * _LEG_SHARE))
    return values[..., : len(legs) // 2], values[..., len(legs) // 2 :]


def _weights(claims: Sequence[Claim], curve: Curve) -> tuple[Array, Array, Array]:
    """Return the claims' distinct times, and their discounted cash (time, claim) if alive and if defaulted."""
    each = [claim.cash() for claim in claims]
    times, *amounts = np.concatenate([np.zeros((3, 0)), *each], axis=1)
    owners = np.arange(len(claims)).repeat([len(own) for own, _, _ in each])
    distinct, places = np.unique(times, return_inverse=True)
    weights = np.zeros((len(distinct), len(claims), 2))
    np.add.at(weights, (places, owners), np.transpose(amounts))
    weights *= curve.discount(distinct)[:, None, None]
    return distinct, weights[..., ALIVE], weights[..., DEFAULTED]


@dataclass(frozen=True)
class CDSLegs:
    """The parts of credit default swaps, for a notional of 1. Each is a `Result` in the shape of their prices.

    protection, premium: today's value of each leg. The price is the first less the second.
    annuity: the value of the premiums at a coupon of 1, less what has accrued by today.
    upfront: what the buyer pays at settlement, before the accrued premium is paid back.
    par_spread: the coupon at which the upfront would be 0.
    """

    protection: Result
    premium: Result
    annuity: Result
    upfront: Result
    par_spread: Result

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each state, contract and rating, with a column for each part and then one for its error."""
        import pandas as pd

        *labels, _, _ = columns_of(self.protection)
        values = [(name, np.ravel(part.value)) for name, part in vars(self).items()]
        errors = [(f"{name}_error", np.ravel(part.error)) for name, part in vars(self).items()]
        return pd.concat([pd.Series(column, name=name) for name, column in [*labels, *values, *errors]], axis=1)


def cds_legs(
    model: Model,
    state: ArrayLike,
    contracts: CDS | Sequence[CDS],
    *,
    recovery: float = 0.4,
    rate: Rate = None,
    default: str | None = None,
    correlation: float = 0.0,
    tol: float = 1e-9,
) -> CDSLegs:
    """Return the two legs, the annuity, the upfront and the par spread of a `CDS`, or of a list of them.

    The arguments are those of `price`, and each part meets `tol`.
    """
    settings = check_settings(model, tol)
    swaps = [_require_a_swap(contract) for contract in listed(contracts)]
    book = Book(model, contracts, 0.0, recovery, rate, default, correlation=correlation)
    axes = check_axes(model.dynamics, state, 0.0)
    issuer = book.issuer or Issuer(model, rate, default)
    claims = leg_claims(swaps, recovery)
    at_settlement = np.array([1 / book.projection.growth_until(swap.settlement) for swap in swaps])
    coupons, accruals = np.array([swap.coupon for swap in swaps]), np.array([swap.accrual for swap in swaps])

    def attempt(inner: Settings) -> Estimate:
        protection, premiums = _leg_values(issuer, claims, issuer.placed(axes.states), inner)
        annuity = premiums - accruals * at_settlement
        upfront = (protection - annuity * coupons) / at_settlement
        parts = [protection, premiums * coupons, annuity, upfront, protection / annuity]
        return Estimate.stacked([part.swapaxes(1, 2) for part in parts])

    found = checked(attempt, settings)
    result = functools.partial(Result, layout=axes.timeless(*book.labels))
    return CDSLegs(*(result(found[..., place]) for place in range(found.value.shape[-1])))


def _require_a_swap(contract: Contract) -> CDS:
    if not isinstance(contract, CDS):
        raise ValueError(f"contracts must be a CDS, or a list of them; got {checks.shown(contract)}")
    return contract
