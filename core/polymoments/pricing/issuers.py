"""A rating model or an intensity as the issuer of a bond: which state is default, and what discounts its payments."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from .. import checks
from ..accuracy import Box
from ..errors import warn
from ..market import NO_INTEREST, Curve, is_default, is_withdrawn
from ..models import Chain, Dynamics, Model, States, as_a_chain, require_ratings, with_rates

Rate = Curve | float | str | Model | None


class Issuer:
    """A rate that moves with the factors is in `dynamics`. One that does not is in `curve`.

    An intensity under a known rate keeps its own dynamics, which discount by survival. Otherwise it is a chain.

    default: the label of the rating that is default, if there are ratings.
    rate: the argument that discounts in the same way, and needs no warning.
    alive: for each state of the chain, whether it is not default.
    ratings: the labels of those that are not. An intensity has none.
    riskless: today's riskless discount factors, if they are known without a solve.
    """

    def __init__(self, model: Model, rate: Rate, default: str | None, correlation: float = 0.0) -> None:
        if not (isinstance(model, Model) and model.dynamics.has_default):
            raise ValueError(f"model must be a RatingModel or an Intensity, got {type(model).__name__}")
        self.rate = rate
        self.curve = NO_INTEREST
        self.riskless: Curve | None = None
        self.dynamics = self._own = model.dynamics
        self._rate_state: States | None = None
        correlation = checks.number("correlation", correlation, -1.0, 1.0)
        if correlation and not isinstance(rate, Model):
            raise ValueError("correlation needs a model for rate=, such as a fitted Hull-White")
        if self._own.is_intensity:
            self._take_intensity(rate, default)
        else:
            self._take_ratings(model, rate, default)
        if isinstance(rate, Model):
            self._join(rate, correlation)

    @property
    def until_default(self) -> Dynamics:
        """The dynamics in which discounting stops at default, so that what default pays is paid at that moment."""
        return self.dynamics if self.dynamics.is_intensity else self.dynamics.stopped_in(~self.alive)

    def require_rate(self) -> None:
        if self.rate is None and self._own.is_intensity:
            raise ValueError("an Intensity does not discount: pass rate= a Curve, a number, or a fitted model")
        if self.rate is None and self.dynamics.killing is None:
            raise ValueError("the factors have no short rate: pass rate= a Curve, a number, or an expression in them")

    def make_a_chain(self) -> None:
        """Write an intensity as a chain, if it is not one yet."""
        if self.dynamics.is_intensity:
            self.dynamics = as_a_chain(self.dynamics)

    def placed(self, states: States) -> States:
        """Return the model's states as those of `dynamics`, in which a model of the rate starts where it was fitted."""
        if self._rate_state is None:
            return states
        points = np.column_stack([states.points, self._rate_state.points.repeat(len(states.points))])
        return States(points, states.shape, Box.around(points))

    def _take_intensity(self, rate: Rate, default: str | None) -> None:
        if default is not None:
            raise ValueError("default= is for a RatingModel; an Intensity has no ratings")
        self.default = ""
        self.alive = np.array([True, False])
        self.ratings: list[str] = []
        if isinstance(rate, str):
            with contextlib.suppress(ValueError):  # a number in text needs no chain
                rate = float(rate)
        if isinstance(rate, Model):
            self.make_a_chain()
        elif isinstance(rate, str):
            self.dynamics = as_a_chain(self._own).discounted_at(self._own.formula("rate", rate))
        elif rate is not None:
            self.curve = self.riskless = curve_of(rate)

    def _take_ratings(self, model: Model, rate: Rate, default: str | None) -> None:
        chain = require_ratings(model)
        self.default = default = default_rating(model, default)
        self.alive = np.array(chain.ratings) != default
        self.ratings = [rating for rating in chain.ratings if rating != default]
        if any(matrix[~self.alive].any() for matrix in chain.matrices):
            raise ValueError(
                f"the default state {default!r} must be absorbing, with a row of zeros; or name it in default="
            )
        if rate is None:
            self.rate = self._own.named_rate or None
            _check_own_rate(self._own, chain)
        elif isinstance(rate, Model):
            self.dynamics = self._own.undiscounted()
        elif not isinstance(rate, str):
            self.dynamics = self._own.undiscounted()
            self.curve = self.riskless = curve_of(rate)
        elif rate != self._own.named_rate:  # whose own dynamics keep a fit between the pillars
            self.dynamics = self._own.discounted_at(self._own.formula("rate", rate))

    def _join(self, rate: Model, correlation: float) -> None:
        """Add the factor of a model of the short rate."""
        rates = rate.dynamics
        if rates.has_default or rates.factors > 1 or rates.fitted_state is None:
            raise ValueError(
                f"a model for rate= must have one factor and come from fit_curve; got {checks.shown(rate)}"
            )
        if self._own.factors > 1:
            raise ValueError(f"a model for rate= goes with one factor of credit, and this has {self._own.factors}")
        self._rate_state = rates.space.read(rates.fitted_state)
        self.riskless = rates.fitted_curve
        self.dynamics = with_rates(self.dynamics, rates, correlation)


def curve_of(rate: Rate) -> Curve:
    """Return the curve that is given, or that of a flat continuously compounded rate."""
    if isinstance(rate, Curve):
        return rate
    if rate is None or isinstance(rate, str | Model):
        raise ValueError(f"rate must be a number or a Curve, got {checks.shown(rate)}")
    return Curve([1.0], [math.exp(-checks.number("rate, in decimals,", rate, -1.0, 1.0))])


def default_rating(model: Model, given: str | None = None) -> str:
    """Return the rating that is default: the `given` one, an absorbing one whose label says so, or else the last.

    A warning says if the last is a doubtful choice.
    """
    chain = require_ratings(model)
    if given is not None:
        return checks.choice("default", given, chain.ratings)
    last = chain.ratings[-1]
    if is_default(last):
        return last
    moves = np.any(chain.matrices, axis=0)
    absorbing = [rating for rating, row in zip(chain.ratings, moves, strict=True) if not row.any()]
    named = [rating for rating in absorbing if is_default(rating)]
    if len(named) == 1:
        return named[0]

    entered = [rating for rating, column in zip(chain.ratings, moves.T, strict=True) if column.any()]
    others = [rating for rating in entered if rating != last and (rating in absorbing or is_default(rating))]
    if last in absorbing and (others or is_withdrawn(last)):
        doubt = f"it could be {others[-1]!r}" if others else "its label says otherwise"
        warn(f"the last rating, {last!r}, is taken for default, though {doubt}; name the right one in default=")
    return last


def _check_own_rate(dynamics: Dynamics, chain: Chain) -> None:
    """Warn if the state of a named short-rate model both drives migration and, unasked, discounts."""
    if dynamics.named_rate and any(weight.degree for weight in chain.weights):
        warn(
            f"the factor drives migration, and as no rate was given it is also the short rate; pass rate= a number "
            f"or a Curve to discount by, or rate={dynamics.named_rate!r} if that is meant"
        )
