"""Expected credit losses, by rating. The loss to date is one more column of the generator, fed at `lgd(y) q(y)`."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..accuracy import Estimate
from ..arrays import Array
from ..errors import warn
from ..expressions import Expression
from ..market import Curve, RatingTable
from ..models import Formula, Model
from ..solver import ANY_VALUE, CreditState, Labels, Result, Settings, check_settings
from .credit import DEFAULTED, CreditModel, Legs
from .issuers import Rate

# The loss given default of Basel II's foundation approach, for senior unsecured claims.
USUAL_LGD = 0.45
# A loss rate should lie from 0 to 1 within three deviations of the factors, at this many points.
_THREE_DEVIATIONS = 4.5
_LGD_POINTS = 65
_LGD_ROUNDING = 1e-12
# An exposure above this would overflow in a sum of squares, and no currency needs it.
MAX_EXPOSURE = 1e100


class Losses(Legs):
    """One call's checked arguments, and the expected loss to date on an exposure of 1."""

    def __init__(
        self,
        model: Model | RatingTable,
        state: CreditState,
        times: ArrayLike,
        lgd: Formula,
        rate: Rate,
        default: str | None,
    ) -> None:
        super().__init__(model, state, times, rate, default)
        payment = self.dynamics.formula("lgd", lgd)
        self._check_lgd(payment)
        self._share = 1.0
        if self.dynamics.is_intensity and not payment.degree and not payment.parameters:
            self._share = payment.bind({}).at([0.0])
            return
        self.make_a_chain()
        assert self.dynamics.chain is not None
        chain = self.dynamics.chain.paying_on_entry(~self.alive, payment, self.dynamics.space.variables)
        self.dynamics = self.dynamics._replace(chain=chain)

    def to_date(self, times: Array, settings: Settings) -> Estimate:
        """Return `E[lgd 1{default by t}]`, with the axes (point, time, rating)."""
        return self.at(times, settings)[..., DEFAULTED] * self._share

    def _check_lgd(self, lgd: Expression) -> None:
        """Refuse a loss rate that is nowhere from 0 to 1, and warn of one that leaves that range in usual states."""
        horizon = self.maturities.max(initial=0)
        points = self.origin.axes.states.points
        if lgd.degree and len(points):
            points = self.origin.usual_points(self.dynamics, _THREE_DEVIATIONS, _LGD_POINTS)
        with np.errstate(all="ignore"):
            values = np.array([lgd.bind(own).on(list(points.T)) for _, own in self.dynamics.schedule(horizon)])
        excess = np.maximum(-values, values - 1)
        is_outside = excess > _LGD_ROUNDING
        if not is_outside.any():
            return
        worst = values[is_outside][excess[is_outside].argmax()]
        if is_outside.all():
            raise ValueError(f"lgd must be from 0 to 1, in decimals; got {worst:.6g}")
        warn(f"lgd reaches {worst:.3g} in states that are often visited; min(max(..., 0), 1) would hold it in range")


def expected_loss(
    model: CreditModel,
    state: CreditState,
    times: ArrayLike,
    exposures: ArrayLike,
    lgd: Formula = USUAL_LGD,
    rate: Curve | float = 0,
    *,
    default: str | None = None,
    tol: float = 1e-9,
    gradient: bool = False,
) -> Result:
    """Return the discounted expected loss, with shape `states + (rating,)`, or `states` for an `Intensity`.

    times: increasing, in years from today. For the loss over twelve months, end them at 1.
    exposures: what is at risk from the time before, or today, to each time. One number stands for all. A matrix has a
        row for each loan, and adds that axis before the ratings'.
    lgd: the share that is lost: a number, or an expression in the factors at the moment of default.
    rate: a `Curve`, or a flat continuously compounded rate. A period's loss is discounted from its end.
    tol: the error allowed, as a share of the largest exposure if that is above 1.
    The other arguments are those of `default_probability`.
    """
    if rate is None or isinstance(rate, str):
        raise ValueError(f"rate must be a number or a Curve for an expected loss, got {checks.shown(rate)}")
    losses = Losses(model, state, times, lgd, rate, default)
    settings = check_settings(losses.model, tol, gradient=gradient)
    ends = losses.maturities
    if np.ndim(times) > 1 or not ends.size or (np.diff(ends) <= 0).any():
        raise ValueError(f"times must be a list of one or more, in increasing order; got {checks.shown(times)}")
    at_risk = _checked_exposures(exposures, len(ends))
    loans = np.atleast_2d(at_risk)
    checks.output_size(len(losses.origin.axes.states.points) * len(loans) * int(losses.alive.sum()))
    weights = by_parts(loans * losses.curve.discount(ends))

    def attempt(settings: Settings) -> Estimate:
        found = (losses.to_date(ends, settings).swapaxes(1, 2) @ weights.T).swapaxes(1, 2)
        found.floor = loans.max(axis=1, initial=1.0)[:, None]
        return found

    labels: list[Labels] = [{"loan": np.arange(len(loans))}] if at_risk.ndim == 2 else []
    return losses.timeless_answer(attempt, settings, ANY_VALUE, *labels)


def by_parts(amounts: Array) -> Array:
    """Return the weights on the loss to date that give the sum of `amounts` times each period's loss."""
    return -np.diff(amounts, append=0.0)


def _checked_exposures(exposures: ArrayLike, count: int) -> Array:
    amounts = checks.array("exposures", exposures, 0.0, MAX_EXPOSURE)
    if not amounts.ndim:
        return np.full(count, amounts)
    if amounts.ndim > 2 or amounts.shape[-1] != count:
        raise ValueError(
            f"exposures must be one number, or have one for each of the {count} times in each row; "
            f"got shape {amounts.shape}"
        )
    return amounts
