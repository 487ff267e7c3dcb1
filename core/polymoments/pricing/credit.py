"""Default probabilities, risky bonds, and their spreads, for each rating or for an intensity."""

from __future__ import annotations

import itertools

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..accuracy import Estimate
from ..arrays import Array
from ..errors import warn
from ..market import RatingTable
from ..models import Intensity, Model, RatingModel, rating_model_of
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
from .issuers import Issuer, Rate

# The last axis of the legs.
ALIVE, DEFAULTED = 0, 1
CreditModel = RatingModel | RatingTable | Intensity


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
        correlation: float = 0.0,
    ) -> None:
        self.model, state = rating_model_of(model, state)
        super().__init__(self.model, rate, default, correlation)
        origin = check_origin(self.model.dynamics, state, times, start)
        self.origin = origin._replace(axes=origin.axes._replace(states=self.placed(origin.axes.states)))
        self.maturities = self.origin.axes.times

    @property
    def breaks(self) -> list[float]:
        """The times at which the rates of migration, of default or of interest may jump."""
        curves = [self.model.dynamics.fitted_curve, self.riskless]
        changes = [own.times.tolist() for own in [self.origin.scenarios, *curves] if own is not None]
        return [*self.dynamics.breaks, *itertools.chain.from_iterable(changes)]

    @property
    def labels(self) -> list[Labels]:
        """The labels of the axis for the ratings, which an intensity's results do not have."""
        return [{"rating": self.ratings}] if self.ratings else []

    def require_positive_times(self, quantity: str) -> None:
        if not self.maturities.all():
            raise ValueError(f"times must be above 0 for {quantity}, got 0")

    def at(self, times: Array, settings: Settings, paid_at_default: bool = False) -> Estimate:
        """Return values as (point, time, rating, alive or defaulted), discounted by the factors' rate alone."""
        settings.require_no_gradient(self.dynamics)
        if self.dynamics.is_intensity:
            survival = self.origin.estimate(Expectation(self.dynamics, ONE, times), settings)
            return survival @ np.array([[1.0, -1.0]]) + np.array([0.0, 1.0])
        dynamics = self.until_default if paid_at_default else self.dynamics
        paid_in_rating = np.array([self.alive, ~self.alive], float).T
        expectation = Expectation(dynamics, ONE, times, paid_in_rating)
        return self.origin.estimate(expectation, settings)[:, :, self.alive]

    def answer(self, attempt: Attempt, settings: Settings, limits: Limits, *further: Labels) -> Result:
        layout = self.origin.axes.layout(*self.labels, *further)
        if limits is ANY_VALUE or not self.model.dynamics.is_intensity:
            return answer(attempt, settings, layout, limits)
        # An intensity may be negative, so a value below 0 is the model's own unless it is within its error.
        result = answer(attempt, settings, layout, ANY_VALUE)
        is_negative = result.value < limits.least - result.error
        result.value = np.where(is_negative, result.value, np.maximum(result.value, limits.least))[()]
        if np.any(is_negative):
            warn(f"the intensity is so often negative that a probability or a spread is {np.min(result.value):.3g}")
        return result

    def timeless_answer(self, attempt: Attempt, settings: Settings, limits: Limits, *further: Labels) -> Result:
        """Return a result that has these further axes in place of the times'."""
        axes = self.origin.axes._replace(shape=self.origin.axes.states.shape)
        return answer(attempt, settings, axes.timeless(*further, *self.labels), limits)


def default_probability(
    model: CreditModel,
    state: CreditState,
    times: ArrayLike,
    *,
    default: str | None = None,
    tol: float = 1e-9,
    gradient: bool = False,
    start: float = 0.0,
) -> Result:
    """Return the chance of default within `times` years, with shape `states + times + (rating,)`.

    The last axis has every rating but default, and an `Intensity` has no such axis. Unless `default` names it, default
    is the absorbing rating with a label such as "D" or "Default", or else the last.
    The other arguments are those of `migration_matrix`.
    """
    legs = Legs(model, state, times, 0.0, default, start)
    settings = check_settings(legs.model, tol, gradient=gradient)

    def attempt(settings: Settings) -> Estimate:
        return legs.at(legs.maturities, settings)[..., DEFAULTED]

    return legs.answer(attempt, settings, PROBABILITY)


def risky_bond_price(
    model: CreditModel,
    state: CreditState,
    times: ArrayLike,
    *,
    recovery: float = 0.4,
    rate: Rate = None,
    default: str | None = None,
    tol: float = 1e-9,
    gradient: bool = False,
    correlation: float = 0.0,
) -> Result:
    """Return the price of a zero of face 1 that pays `recovery` at maturity if it has defaulted.

    rate: a `Curve`, a flat continuously compounded rate in decimals, or an expression in the factors'
        states. If left out, it is the factors' own rate, with a warning if they are a named short-rate model. It may
        also be a one-factor model from `fit_curve`, such as Hull-White, which starts where it was fitted.
    correlation: that of the moves of such a model's factor with those of the one factor of credit.
    The shape and the other arguments are those of `default_probability`.
    """
    legs = Legs(model, state, times, rate, default, correlation=correlation)
    settings = check_settings(legs.model, tol, gradient=gradient)
    legs.require_rate()
    paid = np.array([1.0, checks.number("recovery", recovery, 0.0, 1.0)])

    def attempt(settings: Settings) -> Estimate:
        before_curve = legs.at(legs.maturities, settings) @ paid
        return before_curve * legs.curve.discount(legs.maturities)[:, None]

    return legs.answer(attempt, settings, NOT_NEGATIVE)


def credit_spread(
    model: CreditModel,
    state: CreditState,
    times: ArrayLike,
    *,
    recovery: float = 0.4,
    rate: Rate = None,
    default: str | None = None,
    tol: float = 1e-9,
    gradient: bool = False,
    correlation: float = 0.0,
) -> Result:
    """Return the yield of `risky_bond_price` over the riskless one: continuously compounded, in decimals a year.

    The arguments and the shape are the same. A rate that does not depend on the factors cancels, and
    may be left out. Over the stationary law or several scenarios it is the spread of the mean price.
    """
    rated, state = rating_model_of(model, state)
    settings = check_settings(rated, tol, gradient=gradient)
    return spreads_by_rating(rated, state, times, recovery, rate, default, settings, correlation)


def spreads_by_rating(
    model: Model,
    state: CreditState,
    times: ArrayLike,
    recovery: float,
    rate: Rate,
    default: str | None,
    settings: Settings,
    correlation: float = 0.0,
) -> Result:
    """Return `credit_spread`, for a caller that has its own settings."""
    legs = Legs(model, state, times, rate, default, correlation=correlation)
    legs.require_positive_times("a spread")
    loss = 1 - checks.number("recovery", recovery, 0.0, 1.0)

    def attempt(settings: Settings) -> Estimate:
        both = legs.at(legs.maturities, settings)
        defaulted = both[..., DEFAULTED]
        if legs.dynamics.killing and not legs.dynamics.is_intensity:
            riskless = both @ np.ones(2)
            defaulted = defaulted / riskless
        return (defaulted * -loss).log1p() / -legs.maturities[:, None]

    return legs.answer(attempt, settings, NOT_NEGATIVE)
