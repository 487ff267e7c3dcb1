"""Twelve-month and lifetime expected losses of a book of loans. One solve for each scenario serves them all."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .. import checks
from ..accuracy import Estimate
from ..arrays import EPS, Array
from ..errors import first_causes
from ..market import KINDS_OF_LOAN, LoanBook, RatingTable, Scenarios, discounted_exposures, periods_of, place_of
from ..models import Formula, RatingModel
from ..solver import CreditState, Settings, check_settings, checked
from .losses import Losses, by_parts

if TYPE_CHECKING:
    import pandas as pd

USUAL_LGD = 0.45
_MONTHS = 12
# Loans are taken this many at a time, so that their schedules stay in the processor's cache.
_LOANS_AT_ONCE = 500
# Within a month the loss to date is interpolated at this many Chebyshev points, and checked against every other one.
# A second attempt uses more.
_FIRST_POINTS, _MORE_POINTS = 7, 13
# Interpolation at those points multiplies an error by less than this, which is their Lebesgue constant.
_ERROR_GROWTH = 2.6
# A loan's weights on the loss to date add up to about 1, so that gets most of the tolerance.
_SOLVE_SHARE = 1 / 4


class _ToDate(NamedTuple):
    """The loss to date on an exposure of 1: `monthly` (month from 0, rating), and for each loan at its `maturity`."""

    monthly: Estimate
    maturity: Estimate


def loan_losses(
    model: RatingModel | RatingTable,
    state: CreditState,
    loans: LoanBook,
    lgd: Formula | None = None,
    *,
    default: str | None = None,
    tol: float = 1e-7,
) -> pd.DataFrame:
    """Return a row for each loan, with its id, rating, balance, `loss_12m`, `loss_lifetime` and their `error`.

    What is owed as a period begins is at risk through it, and the loss is discounted from its end at the loan's rate.
    state: one state, "stationary" or `Scenarios`. Several scenarios add both losses under each, as `loss_12m[name]`.
    loans: from `read_loans`.
    lgd: as in `expected_loss`. By default it is each loan's own if the file has those, and otherwise 0.45.
    tol: the error allowed, as a share of each loan's balance.
    """
    import pandas as pd

    if not isinstance(loans, LoanBook):
        raise ValueError(f"loans must be what read_loans gives, got {checks.shown(loans)}")
    if loans.lgds is not None and lgd is not None:
        raise ValueError(
            "the loans have loss rates of their own; pass no lgd=, or leave their column out with columns="
        )
    if lgd is None:
        lgd = USUAL_LGD if loans.lgds is None else 1.0
    at_stake = loans.balances if loans.lgds is None else loans.balances * loans.lgds

    states: dict[str, CreditState] = {"": state}
    weights = {"": 1.0}
    if isinstance(state, Scenarios) and len(state.paths) > 1:
        states, weights = {name: state[name] for name in state.paths}, state.weights
    checks.output_size(2 * len(states) * len(at_stake))
    calls = {name: Losses(model, own, loans.terms.max(), lgd, 0.0, default) for name, own in states.items()}
    shares = {name: _shares_lost(losses, loans, tol) for name, losses in calls.items()}

    first = next(iter(calls.values()))
    mean = sum(weights[name] * own.value for name, own in shares.items()) * at_stake
    error = np.max([own.error.max(axis=0) for own in shares.values()], axis=0) * at_stake
    ratings = np.array(first.ratings, object)[_ratings_of(loans, first)]
    columns = {"id": loans.names, "rating": ratings, "balance": loans.balances}
    columns |= {"loss_12m": mean[0], "loss_lifetime": mean[1], "error": error}
    for name, own in shares.items() if len(shares) > 1 else ():
        columns |= {f"loss_12m[{name}]": own.value[0] * at_stake, f"loss_lifetime[{name}]": own.value[1] * at_stake}
    return pd.DataFrame(columns)


def _shares_lost(losses: Losses, loans: LoanBook, tol: float) -> Estimate:
    """Return the share of each loan's balance that is lost, with the axes (twelve months or lifetime, loan)."""
    if losses.origin.axes.states.shape:
        raise ValueError(f"state must be one state, got shape {losses.origin.axes.states.shape}")
    settings = check_settings(losses.model, tol)
    ratings, periods = _ratings_of(loans, losses), periods_of(loans)

    def attempt(inner: Settings) -> Estimate:
        points = _FIRST_POINTS if inner.tol == settings.tol else _MORE_POINTS
        months = periods * (_MONTHS // loans.frequencies)
        to_date = _to_date(losses, months, ratings, points, inner._replace(tol=inner.tol * _SOLVE_SHARE))
        return _summed(loans, periods, ratings, to_date)

    found = checked(attempt, settings)
    found.value = found.value.clip(0) if (found.value > -found.error).all() else found.value
    return found


def _ratings_of(loans: LoanBook, losses: Losses) -> Array:
    places = {label: place_of(label, losses.ratings) for label in set(loans.ratings)}
    if None not in places.values():
        return np.array([places[label] for label in loans.ratings])
    causes = []
    for name, label, line in zip(loans.names, loans.ratings, loans.lines, strict=True):
        if places[label] is None:
            cause = "is default" if place_of(label, [losses.default]) == 0 else "the model lacks"
            causes.append(f"on line {line}, {checks.shown(name)} has the rating {checks.shown(label)}, which {cause}")
    raise ValueError(f"{first_causes(causes)}. Each loan needs one of {losses.ratings}")


def _to_date(losses: Losses, months: Array, ratings: Array, points: int, settings: Settings) -> _ToDate:
    """Solve once: at every month's end, and at Chebyshev points between those knots where some loan matures."""
    from scipy.interpolate import BarycentricInterpolator

    whole = np.arange(np.ceil(months.max()) + 1)
    knots = np.union1d(whole, [time * _MONTHS for time in losses.breaks if time * _MONTHS < whole[-1]])
    before = knots.searchsorted(months, "right") - 1
    is_between = knots[before] < months
    spans, span_of = np.unique(before[is_between], return_inverse=True)
    shares = (1 - np.cos(np.linspace(0, np.pi, points))) / 2
    lengths = knots[spans + 1] - knots[spans]
    inside = knots[spans, None] + lengths[:, None] * shares
    found = losses.to_date(np.append(knots, inside) / _MONTHS, settings)[0]

    maturity = found[before, ratings]
    if is_between.any():
        places = len(knots) + points * span_of[:, None] + np.arange(points)
        around = found[places, ratings[is_between, None]]
        offsets = (months[is_between] - knots[spans][span_of]) / lengths[span_of]
        fine, coarse = (
            (BarycentricInterpolator(shares[own], np.eye(points)[own])(offsets) * around.value).sum(axis=1)
            for own in (slice(None), slice(None, None, 2))
        )
        maturity.value[is_between] = fine
        maturity.error[is_between] = np.abs(fine - coarse) + _ERROR_GROWTH * (around.error.max(axis=1) + EPS)
    return _ToDate(found[knots.searchsorted(whole)], maturity)


def _summed(loans: LoanBook, periods: Array, ratings: Array, to_date: _ToDate) -> Estimate:
    """Weigh the loss to date at each loan's payments. Loans of like terms go together, so that few weights are 0."""
    monthly, maturity = to_date
    value, error = np.zeros((2, 2, len(periods)))
    by_length = periods.argsort()
    for kind, frequency in itertools.product(KINDS_OF_LOAN, np.unique(loans.frequencies).tolist()):
        alike = by_length[((loans.kinds == kind) & (loans.frequencies == frequency))[by_length]]
        for first in range(0, len(alike), _LOANS_AT_ONCE):
            own = alike[first : first + _LOANS_AT_ONCE]
            amounts = discounted_exposures(periods[own], loans.rates[own] / frequency, kind)
            ends = (np.arange(1, amounts.shape[1] + 1) * (_MONTHS // frequency)).clip(max=len(monthly.value) - 1)
            lost = monthly[ends].swapaxes(0, 1)[ratings[own]]
            last = np.arange(len(own)), np.ceil(periods[own]).astype(int) - 1
            lost.value[last], lost.error[last] = maturity.value[own], maturity.error[own]
            for horizon, count in enumerate((frequency, None)):
                weights = by_parts(amounts[:, :count])
                value[horizon, own] = np.einsum("lp,lp->l", weights, lost.value[:, :count])
                error[horizon, own] = np.einsum("lp,lp->l", np.abs(weights), lost.error[:, :count])
    error += EPS * periods.max() * np.abs(value)
    return Estimate(value, error, None, monthly.order, monthly.basis, monthly.obstacle)
