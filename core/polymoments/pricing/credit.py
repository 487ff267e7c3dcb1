"""Default probabilities, risky bonds, spreads and credit default swaps, by rating."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..accuracy import Estimate
from ..arrays import Array
from ..market import RatingTable
from ..models import Model, RatingModel, rating_model_of
from ..solver import (
    ANY_VALUE,
    NOT_NEGATIVE,
    ONE,
    PROBABILITY,
    Attempt,
    CreditState,
    Expectation,
    Labels,
    Limits,
    Result,
    Settings,
    answer,
    check_origin,
    check_settings,
)
from .default_swaps import DefaultSwaps, Weights
from .issuers import Issuer, Rate

# The last axis of the legs.
ALIVE, DEFAULTED = 0, 1
# A swap's integrals are taken with two Gauss rules, whose gap counts as error. A second attempt uses finer ones.
_FIRST_RULES = (4, 6)
_FINER_RULES = (8, 12)
# A premium is a ratio of sums of legs, so each leg gets only a share of the tolerance.
_LEG_SHARE = 1 / 4


class Legs(Issuer):
    """One call's checked arguments, and the value of 1 that is paid if alive and of 1 that is paid in default."""

    def __init__(
        self,
        model: Model | RatingTable,
        state: CreditState,
        times: ArrayLike,
        rate: Rate,
        default: str | None,
        start: float = 0.0,
    ) -> None:
        self.model, state = rating_model_of(model, state)
        super().__init__(self.model, rate, default)
        self.origin = check_origin(self.model.dynamics, state, times, start)
        self.maturities = self.origin.axes.times

    @property
    def breaks(self) -> list[float]:
        """The times at which the rates of migration may jump."""
        scenarios = self.origin.scenarios
        return self.model.dynamics.breaks + ([] if scenarios is None else scenarios.times.tolist())

    def require_positive_times(self, quantity: str) -> None:
        if not self.maturities.all():
            raise ValueError(f"times must be above 0 for {quantity}, got 0")

    def at(self, times: Array, settings: Settings, paid_at_default: bool = False) -> Estimate:
        """Return values as (point, time, rating, alive or defaulted), discounted by the factors' rate alone."""
        dynamics = self.dynamics.stopped_in(~self.alive) if paid_at_default else self.dynamics
        paid_in_rating = np.array([self.alive, ~self.alive], float).T
        expectation = Expectation(dynamics, ONE, times, paid_in_rating)
        return self.origin.estimate(expectation, settings)[:, :, self.alive]

    def answer(self, attempt: Attempt, settings: Settings, limits: Limits) -> Result:
        return answer(attempt, settings, self.origin.axes.layout({"rating": self.ratings}), limits)

    def timeless_answer(self, attempt: Attempt, settings: Settings, limits: Limits, *further: Labels) -> Result:
        """Return a result that has these further axes in place of the times'."""
        axes = self.origin.axes._replace(shape=self.origin.axes.states.shape)
        return answer(attempt, settings, axes.timeless(*further, {"rating": self.ratings}), limits)


def default_probability(
    model: RatingModel | RatingTable,
    state: CreditState,
    times: ArrayLike,
    *,
    default: str | None = None,
    tol: float = 1e-9,
    gradient: bool = False,
    start: float = 0.0,
) -> Result:
    """Return the chance of default within `times` years, with shape `states + times + (rating,)`.

    The last axis has every rating but default. Unless `default` names it, that is the absorbing rating with a label
    such as "D" or "Default", or else the last.
    The other arguments are those of `migration_matrix`.
    """
    legs = Legs(model, state, times, 0.0, default, start)
    settings = check_settings(legs.model, tol, gradient=gradient)

    def attempt(settings: Settings) -> Estimate:
        return legs.at(legs.maturities, settings)[..., DEFAULTED]

    return legs.answer(attempt, settings, PROBABILITY)


def risky_bond_price(
    model: RatingModel | RatingTable,
    state: CreditState,
    times: ArrayLike,
    *,
    recovery: float = 0.4,
    rate: Rate = None,
    default: str | None = None,
    tol: float = 1e-9,
    gradient: bool = False,
) -> Result:
    """Return the price of a zero of face 1 that pays `recovery` at maturity if it has defaulted.

    rate: a `Curve`, a flat continuously compounded rate in decimals, or an expression in the factors'
        states. If left out, it is the factors' own rate, with a warning if they are a named short-rate model.
    The shape and the other arguments are those of `default_probability`.
    """
    legs = Legs(model, state, times, rate, default)
    settings = check_settings(legs.model, tol, gradient=gradient)
    legs.require_rate()
    paid = np.array([1.0, checks.number("recovery", recovery, 0.0, 1.0)])

    def attempt(settings: Settings) -> Estimate:
        before_curve = legs.at(legs.maturities, settings) @ paid
        return before_curve * legs.curve.discount(legs.maturities)[:, None]

    return legs.answer(attempt, settings, NOT_NEGATIVE)


def credit_spread(
    model: RatingModel | RatingTable,
    state: CreditState,
    times: ArrayLike,
    *,
    recovery: float = 0.4,
    rate: Rate = None,
    default: str | None = None,
    tol: float = 1e-9,
    gradient: bool = False,
) -> Result:
    """Return the yield of `risky_bond_price` over the riskless one: continuously compounded, in decimals a year.

    The arguments and the shape are the same. A rate that does not depend on the factors cancels, and
    may be left out. Over the stationary law or several scenarios it is the spread of the mean price.
    """
    rated, state = rating_model_of(model, state)
    settings = check_settings(rated, tol, gradient=gradient)
    return spreads_by_rating(rated, state, times, recovery, rate, default, settings)


def spreads_by_rating(
    model: Model,
    state: CreditState,
    times: ArrayLike,
    recovery: float,
    rate: Rate,
    default: str | None,
    settings: Settings,
) -> Result:
    """Return `credit_spread`, for a caller that has its own settings."""
    legs = Legs(model, state, times, rate, default)
    legs.require_positive_times("a spread")
    loss = 1 - checks.number("recovery", recovery, 0.0, 1.0)

    def attempt(settings: Settings) -> Estimate:
        both = legs.at(legs.maturities, settings)
        defaulted = both[..., DEFAULTED]
        if legs.dynamics.killing:
            riskless = both @ np.ones(2)
            defaulted = defaulted / riskless
        return (defaulted * -loss).log1p() / -legs.maturities[:, None]

    return legs.answer(attempt, settings, NOT_NEGATIVE)


def cds_spread(
    model: RatingModel | RatingTable,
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
) -> Result:
    """Return the par premium of a credit default swap that ends at `times`, in decimals a year.

    Protection pays `1 - recovery` at the moment of default. Premiums are paid `frequency` times a year
    in arrears, counted back from the end; with `accrual`, the part of a period before default is paid too.
    The shape and the other arguments are those of `risky_bond_price`.
    """
    legs = Legs(model, state, times, rate, default)
    settings = check_settings(legs.model, tol, gradient=gradient)
    legs.require_rate()
    legs.require_positive_times("a credit default swap")
    loss = 1 - checks.number("recovery", recovery, 0.0, 1.0)
    swaps = DefaultSwaps(legs.maturities, frequency, accrual, legs.curve, legs.breaks)

    def premiums(weights: Weights, both: Estimate) -> Estimate:
        """Return the par premiums, with axes (point, rating, swap)."""
        alive = both[..., ALIVE].swapaxes(1, 2)
        defaulted = both[..., DEFAULTED].swapaxes(1, 2)
        protection = (defaulted @ weights.protection) * loss
        annuity = alive @ weights.premiums + defaulted @ weights.accrued
        return protection / annuity

    def attempt(inner: Settings) -> Estimate:
        few, many = map(swaps.weights, _FIRST_RULES if inner.tol == settings.tol else _FINER_RULES)
        times, places = np.unique(np.append(few.times, many.times), return_inverse=True)
        both = legs.at(times, inner._replace(tol=inner.tol * _LEG_SHARE), paid_at_default=True)
        coarse = premiums(few, both[:, places[: len(few.times)]])
        fine = premiums(many, both[:, places[len(few.times) :]])
        fine.error = fine.error + np.abs(fine.value - coarse.value)
        return fine.swapaxes(1, 2)

    return legs.answer(attempt, settings, ANY_VALUE)
