"""Discounted moments: the calls that most users need."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..accuracy import Estimate
from ..models import TWO_STATES, Intensity, Model, Payoffs, rating_model_of, require_rate, require_ratings
from ..solver import (
    PROBABILITY,
    CreditState,
    Result,
    Settings,
    Solution,
    answer,
    check_origin,
    check_settings,
    pose,
    solve_at,
    solve_between,
)
from .credit import CreditModel, Legs


def bond_price(
    model: Model,
    state: ArrayLike,
    times: ArrayLike,
    *,
    start: float = 0.0,
    tol: float = 1e-9,
    order: int | None = None,
    basis: str = "auto",
    center: ArrayLike | None = None,
    gradient: bool = False,
) -> Result:
    """Return the price `E[exp(-∫r ds)]` of a zero-coupon bond of face 1, with shape `states + times`.

    state: any array of states, in decimals for rates. With several factors the last axis is the factor.
    times: maturities in years from today, of any shape and in any order.
    start: the time at which the bond is priced, and at which the model is in `state`. A fitted model's state is not
        its short rate: `state_for_rate` converts one to the other.
    tol: the error allowed, or `ConvergenceError` is raised. It is relative for values above 1.
    order: use exactly this approximation and ignore `tol`: `order` functions of one factor, total
        degree below `order` for several, or `order` points along each, on every element of a mesh.
    basis: "taylor", "section", "hermite", "chebyshev", "legendre" or "auto", which with `order` means "taylor".
    center: the state about which Taylor expands, in place of the mean.
    gradient: also give `.gradient` and `.state_gradient`.
    """
    settings = check_settings(model, tol, order, basis, center, gradient)
    require_rate(model, "bond_price")
    start = checks.number("start", start, 0.0, checks.MAX_TIME)
    return solve_at(model.dynamics, 1, state, times, discount=True, settings=settings, start=start)


def expectation(
    model: Model,
    payoff: Payoffs,
    state: ArrayLike,
    times: ArrayLike,
    *,
    tol: float = 1e-9,
    order: int | None = None,
    basis: str = "auto",
    center: ArrayLike | None = None,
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
    settings = check_settings(model, tol, order, basis, center, gradient)
    return solve_at(model.dynamics, payoff, state, times, discount, settings)


def migration_matrix(
    rating_model: CreditModel,
    state: CreditState,
    times: ArrayLike,
    *,
    tol: float = 1e-9,
    order: int | None = None,
    basis: str = "auto",
    center: ArrayLike | None = None,
    gradient: bool = False,
    start: float = 0.0,
) -> Result:
    """Return probabilities of each rating at `times`, in years from today, with shape `states + times + (from, to)`.

    rating_model: a model, or a table with no cycle, whose state may be None. An `Intensity` has the two states
        "alive" and "default".
    state: states, or `Scenarios`, or "stationary" for the mean over the factors' stationary law. Those two
        add no axis.
    start: the time at which migration begins, and at which the model is in `state`. Scenarios still count from today.
    Nothing is discounted, whatever the factors' rate. The other arguments are those of `bond_price`.
    """
    model, state = rating_model_of(rating_model, state)
    if isinstance(model, Intensity):
        settings = check_settings(model, tol, order, basis, center, gradient)
        return _between_two_states(Legs(model, state, times, 0.0, None, start), settings)
    require_ratings(model)
    settings = check_settings(model, tol, order, basis, center, gradient)
    origin = check_origin(model.dynamics, state, times, start)
    matrices = pose(model.dynamics, 1, origin.axes.times, discount=False)
    return answer(partial(origin.estimate, matrices), settings, origin.axes.layout(*matrices.labels), PROBABILITY)


def _between_two_states(legs: Legs, settings: Settings) -> Result:
    """Return an intensity's migration matrices, whose second row is that of default."""

    def attempt(settings: Settings) -> Estimate:
        return legs.at(legs.maturities, settings) * np.array([[1.0], [0.0]]) + np.diag([0.0, 1.0])

    return legs.answer(attempt, settings, PROBABILITY, {"from": TWO_STATES}, {"to": TWO_STATES})


def solve(
    model: Model,
    payoff: Payoffs | None,
    times: ArrayLike,
    *,
    states: tuple[ArrayLike, ArrayLike] | None = None,
    tol: float = 1e-9,
    order: int | None = None,
    basis: str = "auto",
    center: ArrayLike | None = None,
    gradient: bool = False,
    discount: bool = True,
) -> Solution:
    """Do the work of `expectation` once, for every state from `states[0]` to `states[1]`.

    Each end is a state, or one number for all factors. Without `states`, the range is about four
    standard deviations around the mean. The payoff "1" gives bond prices, and for a `RatingModel`
    with `discount=False`, migration matrices. The other arguments are those of `expectation`.
    """
    settings = check_settings(model, tol, order, basis, center, gradient)
    return solve_between(model.dynamics, 1 if payoff is None else payoff, states, times, discount, settings)
