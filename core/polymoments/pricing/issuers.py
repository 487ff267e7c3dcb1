"""A rating model as the issuer of a bond: which rating is default, and what discounts its payments."""

from __future__ import annotations

import math

import numpy as np

from .. import checks
from ..market import NO_INTEREST, Curve
from ..models import Model, require_ratings

Rate = Curve | float | str | None


class Issuer:
    """A rate that moves with the factors is in `dynamics`. One that does not is in `curve`.

    alive: for each state of the chain, whether it is not default.
    ratings: the labels of those that are not.
    """

    def __init__(self, model: Model, rate: Rate, default: str | None) -> None:
        chain = require_ratings(model)
        default = checks.choice("default", chain.ratings[-1] if default is None else default, chain.ratings)
        self.alive = np.array(chain.ratings) != default
        self.ratings = [rating for rating in chain.ratings if rating != default]
        if any(matrix[~self.alive].any() for matrix in chain.matrices):
            raise ValueError(
                f"the default state {default!r} must be absorbing, with a row of zeros; or name it in default="
            )

        self.curve = NO_INTEREST
        if rate is None:
            self.dynamics = model.dynamics
        elif isinstance(rate, str):
            self.dynamics = model.dynamics.discounted_at(rate)
        else:
            self.dynamics = model.dynamics.undiscounted()
            self.curve = rate if isinstance(rate, Curve) else _flat_curve(rate)
        self._has_rate = rate is not None or self.dynamics.killing is not None

    def require_rate(self) -> None:
        if not self._has_rate:
            raise ValueError("the factors have no short rate: pass rate= a Curve, a number, or an expression in them")


def _flat_curve(rate: float) -> Curve:
    return Curve([1.0], [math.exp(-checks.number("rate, in decimals,", rate, -1.0, 1.0))])
