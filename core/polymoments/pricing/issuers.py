"""A rating model as the issuer of a bond: which rating is default, and what discounts its payments."""

from __future__ import annotations

import math

import numpy as np

from .. import checks
from ..errors import warn
from ..market import NO_INTEREST, Curve, is_default, is_withdrawn
from ..models import Chain, Dynamics, Model, require_ratings

Rate = Curve | float | str | None


class Issuer:
    """A rate that moves with the factors is in `dynamics`. One that does not is in `curve`.

    default: the label of the rating that is default.
    rate: the argument that discounts in the same way, and needs no warning.
    alive: for each state of the chain, whether it is not default.
    ratings: the labels of those that are not.
    """

    def __init__(self, model: Model, rate: Rate, default: str | None) -> None:
        chain = require_ratings(model)
        self.default = default = default_rating(model, default)
        self.alive = np.array(chain.ratings) != default
        self.ratings = [rating for rating in chain.ratings if rating != default]
        if any(matrix[~self.alive].any() for matrix in chain.matrices):
            raise ValueError(
                f"the default state {default!r} must be absorbing, with a row of zeros; or name it in default="
            )

        self.rate = rate
        self.curve = NO_INTEREST
        if rate is None:
            self.dynamics = model.dynamics
            self.rate = self.dynamics.named_rate or None
            _check_own_rate(self.dynamics, chain)
        elif isinstance(rate, str) and rate == model.dynamics.named_rate:
            self.dynamics = model.dynamics  # which keeps a fit between the pillars
        elif isinstance(rate, str):
            self.dynamics = model.dynamics.discounted_at(rate)
        else:
            self.dynamics = model.dynamics.undiscounted()
            self.curve = rate if isinstance(rate, Curve) else _flat_curve(rate)
        self._has_rate = rate is not None or self.dynamics.killing is not None

    def require_rate(self) -> None:
        if not self._has_rate:
            raise ValueError("the factors have no short rate: pass rate= a Curve, a number, or an expression in them")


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


def _flat_curve(rate: float) -> Curve:
    return Curve([1.0], [math.exp(-checks.number("rate, in decimals,", rate, -1.0, 1.0))])
