"""Discounted moments: the calls that most users need."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import checks
from .delivery import ANY_VALUE, PROBABILITY, Limits, price_limits
from .engine import Array, Breakdown, Planner
from .estimates import Estimate
from .models import Model, MultiCIR, RatingModel, Shifted
from .models.model import require_model
from .payoffs import read_payoffs
from .question import ONE, Question
from .request import Request, payoffs_first
from .result import Labels, Result
from .settings import Settings, read_settings
from .usual import usual_state

MAX_MATRIX = 5000


def bond_price(
    model: Model,
    state: Any,
    times: Any,
    *,
    tol: float = 1e-9,
    order: int | None = None,
    basis: str = "auto",
    center: Any = None,
    gradient: bool = False,
) -> Result:
    """The price `E[exp(-∫r ds)]` of a zero-coupon bond of face 1, with shape `states + times`.

    state: any array of states, in decimals for rates. With several factors the last axis is the factor.
    times: maturities in years, of any shape and in any order.
    tol: the error allowed, or `ConvergenceError` is raised. It is relative for values above 1.
    order: use exactly this approximation and ignore `tol`: `order` functions of one factor, total
        degree below `order` for several, or `order` Chebyshev points along each.
    basis: "taylor", "section", "hermite", "chebyshev" or "auto", which with `order` means "taylor".
    center: the state about which Taylor expands, in place of the mean.
    gradient: also give `.gradient` and `.state_gradient`.
    """
    settings = read_settings(model, tol, order, basis, center, gradient)
    require_rate(model, "bond_price")
    return expect(model, 1, state, times, True, settings)


def expectation(
    model: Model,
    payoff: Any,
    state: Any,
    times: Any,
    *,
    tol: float = 1e-9,
    order: int | None = None,
    basis: str = "auto",
    center: Any = None,
    gradient: bool = False,
    discount: bool = True,
) -> Result:
    """`E[exp(-∫r ds) payoff(X_t)]`, with shape `states + times`, then an axis for a list of payoffs.

    payoff: an expression such as "r**2", a function with an argument for each factor, or a list of these.
    discount: False leaves out the discounting, for plain conditional moments.
    `tol` is relative to the value, or to the payoff's usual size where the value is smaller than both
    that and 1. A `RatingModel` adds the axes (from, to), and the payoff is paid only in rating `to`.
    The other arguments are those of `bond_price`.
    """
    settings = read_settings(model, tol, order, basis, center, gradient)
    return expect(model, payoff, state, times, discount, settings)


def migration_matrix(
    rating_model: RatingModel,
    state: Any,
    times: Any,
    *,
    tol: float = 1e-9,
    order: int | None = None,
    basis: str = "auto",
    center: Any = None,
    gradient: bool = False,
) -> Result:
    """Probabilities of each rating after `times` years, with shape `states + times + (from, to)`.

    Nothing is discounted, whatever the factors' rate. The other arguments are those of `bond_price`.
    """
    require_model(rating_model, RatingModel)
    settings = read_settings(rating_model, tol, order, basis, center, gradient)
    return expect(rating_model, 1, state, times, False, settings)


def generator_matrix(model: Model, order: int, *, basis: str = "taylor", center: Any = None) -> Array:
    """The dense matrix `A_k`, per year. Column j holds the projected generator applied to basis function j.

    "taylor" is in powers of `x - center`, and "section" in powers of `x`, by total degree; for
    Black-Karasinski `x` is `ln r`. With ratings, the rating index runs fastest. "hermite" and
    "chebyshev" are placed for a 30-year horizon, and `Piecewise` parameters take their first value.
    """
    settings = read_settings(model, 1e-9, checks.integer("order", order, 1, 10**9), basis, center)
    if isinstance(model, Shifted):
        raise ValueError("a shifted model has no generator of its own; pass model.base")
    ratings = len(model.ratings) if isinstance(model, RatingModel) else 1
    with np.errstate(all="ignore"):
        point = usual_state(model)
        problem = Question(model, ONE, np.array([30.0]), discount=ratings == 1).problem(point, point)
        try:
            functions = Planner(problem).family(settings.basis, settings.center)(order)
            if (size := len(functions.indices) * ratings) > MAX_MATRIX:
                raise ValueError(f"order={order} gives a matrix of size {size:,}; the limit is {MAX_MATRIX:,}")
            return functions.operator(problem.periods[0].terms, ratings).dense()
        except Breakdown as breakdown:
            raise ValueError(f"basis={basis!r} cannot be used: {breakdown}") from None


def require_rate(model: Model, purpose: str) -> None:
    if isinstance(model, RatingModel):
        raise ValueError(f"{purpose} takes no ratings: pass model.factors, or use risky_bond_price")
    if isinstance(model, MultiCIR) and model._dynamics.killing is None:
        raise ValueError(f"{purpose} needs a short rate, and this MultiCIR has none; give it rate='y1 + y2', say")


def pose(model: Model, payoff: Any, times: Array, discount: bool) -> tuple[Question, list[Labels], Limits]:
    """The question, the axes that follow states and times, and the values that are possible."""
    payoffs, names = (ONE, None) if type(payoff) is int and payoff == 1 else read_payoffs(model, payoff)
    tail: list[Labels] = [{"payoff": names}] if names else []
    limits = ANY_VALUE
    if [getattr(one, "tree", None) for one in payoffs] == [1.0]:
        payoffs, limits = ONE, price_limits(model) if discount else PROBABILITY
    if not isinstance(model, RatingModel):
        return Question(model, payoffs, times, discount), tail, limits
    tail += [{"from": model.ratings}, {"to": model.ratings}]
    return Question(model, payoffs, times, discount, np.eye(len(model.ratings))), tail, limits


def arranged(question: Question, estimate: Estimate) -> Estimate:
    """The estimate with its axes in the order that results have."""
    if question.chain is None or len(question.payoffs) == 1:
        return estimate
    ratings, floor = len(question.chain), np.broadcast_to(estimate.floor, estimate.value.shape)
    moved = estimate.linear(lambda values: payoffs_first(values, ratings))
    moved.floor = payoffs_first(floor, ratings)
    return moved


def expect(model: Model, payoff: Any, state: Any, times: Any, discount: bool, settings: Settings) -> Result:
    request = Request(model, state, times)
    question, tail, limits = pose(model, payoff, request.times, discount)
    return request.deliver(lambda inner: arranged(question, request.answer(question, inner)), settings, tail, limits)
