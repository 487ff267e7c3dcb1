"""Default probabilities, risky bonds, spreads and credit default swaps, by rating."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import checks
from ..data.curve import Curve
from ..delivery import ANY_VALUE, NOT_NEGATIVE, PROBABILITY, Compute, Limits
from ..engine import Array, Term
from ..estimates import Estimate
from ..expressions import compiled
from ..models import RatingModel
from ..models.model import require_model
from ..question import ONE, Question
from ..request import Request
from ..result import Result
from ..settings import Settings, read_settings

Rate = Curve | float | str | None
_MAX_PREMIUMS = 1200
_ALIVE, _DEFAULTED = 0, 1


class _Credit:
    """A request, split into what is paid while alive and what is paid in default."""

    def __init__(self, model: RatingModel, state: Any, times: Any, rate: Rate, default: str | None) -> None:
        require_model(model, RatingModel)
        self.model, self.request = model, Request(model, state, times)
        name = checks.choice("default", model.ratings[-1] if default is None else default, model.ratings)
        self.alive = np.array(model.ratings) != name
        if any(matrix[~self.alive].any() for matrix in model.generators.values()):
            raise ValueError(
                f"the default state {name!r} must be absorbing, with a row of zeros; or name it in default="
            )
        self.killing = model._dynamics.killing if rate is None else None
        if isinstance(rate, str):
            self.killing = compiled(("*", -1.0, model._formula("rate", rate).tree), model._dynamics.names)
        self.has_rate = rate is not None or self.killing is not None
        flat = 0.0 if isinstance(rate, Curve | str | None) else checks.number("rate, in decimals,", rate, -1.0, 1.0)
        self.curve = rate if isinstance(rate, Curve) else Curve([1.0], [math.exp(-flat)])

    def require_rate(self) -> None:
        if not self.has_rate:
            raise ValueError("the factors have no short rate: pass rate= a Curve, a number, or an expression in them")

    def legs(self, times: Array, settings: Settings, until_default: bool = False) -> Estimate:
        """Axes (point, time, rating, alive or defaulted), discounted by the factors' rate but not the curve."""

        def terms(scalars: Mapping[str, Any]) -> list[Term]:
            own = self.model._terms(scalars)
            if self.killing is None:
                return own
            killing = self.killing.bind(scalars)
            undone = [Term(killing, (), -np.diag(1.0 * ~self.alive))] if until_default else []
            return [*own, Term(killing, ()), *undone]

        question = Question(self.model, ONE, times, False, 1.0 * np.array([self.alive, ~self.alive]).T, terms)
        return self.request.answer(question, settings)[:, :, self.alive]

    def deliver(self, compute: Compute, settings: Settings, limits: Limits) -> Result:
        ratings = [name for name, alive in zip(self.model.ratings, self.alive, strict=True) if alive]
        return self.request.deliver(compute, settings, [{"rating": ratings}], limits)

    def require_positive_times(self, quantity: str) -> None:
        if not self.request.times.all():
            raise ValueError(f"times must be above 0 for {quantity}, got 0")


def default_probability(
    model: RatingModel, state: Any, times: Any, *, default: str | None = None, tol: float = 1e-9, gradient: bool = False
) -> Result:
    """The chance of default within `times` years, with shape `states + times + (rating,)`.

    The last axis has every rating but default, which is the last rating unless `default` names it.
    `state`, `tol` and `gradient` are as in `bond_price`.
    """
    credit, settings = _Credit(model, state, times, 0.0, default), read_settings(model, tol, gradient=gradient)
    return credit.deliver(
        lambda inner: credit.legs(credit.request.times, inner)[..., _DEFAULTED], settings, PROBABILITY
    )


def risky_bond_price(
    model: RatingModel,
    state: Any,
    times: Any,
    *,
    recovery: float = 0.4,
    rate: Rate = None,
    default: str | None = None,
    tol: float = 1e-9,
    gradient: bool = False,
) -> Result:
    """The price of a zero of face 1 that pays `recovery` at maturity if it has defaulted.

    rate: a `Curve`, a flat continuously compounded rate in decimals, or an expression in the factors'
        states. If left out, it is the factors' own rate.
    The shape and the other arguments are those of `default_probability`.
    """
    credit, settings = _Credit(model, state, times, rate, default), read_settings(model, tol, gradient=gradient)
    credit.require_rate()
    paid, maturities = np.array([1.0, checks.number("recovery", recovery, 0.0, 1.0)]), credit.request.times

    def compute(inner: Settings) -> Estimate:
        return (credit.legs(maturities, inner) @ paid) * credit.curve.discount(maturities)[:, None]

    return credit.deliver(compute, settings, NOT_NEGATIVE)


def credit_spread(
    model: RatingModel,
    state: Any,
    times: Any,
    *,
    recovery: float = 0.4,
    rate: Rate = None,
    default: str | None = None,
    tol: float = 1e-9,
    gradient: bool = False,
) -> Result:
    """The yield of `risky_bond_price` over the riskless one: continuously compounded, in decimals a year.

    The arguments and the shape are the same. A rate that does not depend on the factors cancels, and
    may be left out.
    """
    settings = read_settings(model, tol, gradient=gradient)
    return spreads_by_rating(model, state, times, recovery, rate, default, settings)


def spreads_by_rating(
    model: RatingModel, state: Any, times: Any, recovery: float, rate: Rate, default: str | None, settings: Settings
) -> Result:
    credit = _Credit(model, state, times, rate, default)
    credit.require_positive_times("a spread")
    loss, maturities = 1 - checks.number("recovery", recovery, 0.0, 1.0), credit.request.times

    def compute(inner: Settings) -> Estimate:
        legs = credit.legs(maturities, inner)
        defaulted = legs[..., _DEFAULTED] / (legs @ np.ones(2)) if credit.killing else legs[..., _DEFAULTED]
        return (defaulted * -loss).log1p() / -maturities[:, None]

    return credit.deliver(compute, settings, NOT_NEGATIVE)


def cds_spread(
    model: RatingModel,
    state: Any,
    times: Any,
    *,
    recovery: float = 0.4,
    rate: Rate = None,
    frequency: int = 4,
    accrual: bool = True,
    default: str | None = None,
    tol: float = 1e-9,
    gradient: bool = False,
) -> Result:
    """The par premium of a credit default swap that ends at `times`, in decimals a year.

    Protection pays `1 - recovery` at the moment of default. Premiums are paid `frequency` times a year
    in arrears, counted back from the end; with `accrual`, the part of a period before default is paid too.
    The shape and the other arguments are those of `risky_bond_price`.
    """
    credit, settings = _Credit(model, state, times, rate, default), read_settings(model, tol, gradient=gradient)
    credit.require_rate()
    credit.require_positive_times("a credit default swap")
    loss, frequency = (
        1 - checks.number("recovery", recovery, 0.0, 1.0),
        checks.integer("frequency", frequency, 1, 365),
    )
    maturities = credit.request.times
    counts = np.ceil(maturities * frequency - 1e-9).clip(1)
    checks.integer("the number of premiums", int(counts.max(initial=0)), 0, _MAX_PREMIUMS)
    pairs = zip(maturities, counts, strict=True)
    schedules = [np.append(0.0, end - np.arange(count)[::-1] / frequency) for end, count in pairs]
    changes = [time for value in model.params.values() for time in getattr(value, "times", ())]
    # The law of default is smooth between these. It changes fastest at the start.
    knots = np.concatenate([[0.0], *schedules, credit.curve.times, changes, 4.0 ** np.arange(-3, 0)])
    knots = np.unique(knots[knots <= maturities.max(initial=0)].round(12))

    def compute(inner: Settings) -> Estimate:
        spreads = []
        for nodes in (4, 6) if inner.tol == settings.tol else (8, 12):
            at, weights = _swap_weights(knots, nodes, schedules, credit.curve, accrual)
            legs = credit.legs(at, inner._replace(tol=inner.tol / 4), until_default=True)
            alive, defaulted = (legs[..., leg].linear(lambda a: a.swapaxes(1, 2)) for leg in (_ALIVE, _DEFAULTED))
            spreads.append((defaulted @ weights[0]) * loss / (alive @ weights[1] + defaulted @ weights[2]))
        spreads[1].error = spreads[1].error + np.abs(spreads[1].value - spreads[0].value)
        return spreads[1].linear(lambda a: a.swapaxes(1, 2))

    return credit.deliver(compute, settings, ANY_VALUE)


def _swap_weights(knots: Array, nodes: int, schedules: list[Array], curve: Curve, accrual: bool) -> tuple[Array, Array]:
    """Times, and weights (3, time, swap) that give protection, premiums and accrued premium.

    Integrals against the law of default G are taken by parts, so that G is needed and not its density.
    """
    points, shares = np.polynomial.legendre.leggauss(nodes)
    halves = np.diff(knots)[:, None] / 2
    inside, sizes = (knots[:-1, None] + halves * (points + 1)).ravel(), (halves * shares).ravel()
    checks.output_size(30 * len(inside) * len(schedules))
    weights = np.zeros((3, len(knots) + len(inside), len(schedules)))
    discounted, forward = sizes * curve.discount(inside), curve._forward(inside)
    for swap, dates in enumerate(schedules):
        paid, running = np.searchsorted(knots, dates[1:].round(12)), inside < dates[-1]
        elapsed = inside - dates[np.searchsorted(dates, inside) - 1]
        weights[0, paid[-1], swap] = curve.discount(dates[-1])
        weights[0, len(knots) :, swap] = running * discounted * forward
        weights[1:, paid, swap] = np.diff(dates) * curve.discount(dates[1:])
        weights[2, len(knots) :, swap] = running * discounted * (forward * elapsed - 1)
    weights[2] *= accrual
    return np.append(knots, inside), weights
