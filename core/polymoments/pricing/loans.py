"""Twelve-month and lifetime expected losses of a book of loans. One solve for each scenario serves them all."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .. import checks
from ..accuracy import Estimate
from ..arrays import EPS, Array
from ..engine import work
from ..errors import first_causes
from ..market import LoanBook, Scenarios, discounted_exposures, periods_of, place_of
from ..models import Formula
from ..solver import CreditState, Settings, check_settings, checked
from .credit import CreditModel
from .losses import USUAL_LGD, Losses, by_parts

if TYPE_CHECKING:
    import pandas as pd

_MONTHS = 12
_HORIZONS = ("loss_12m", "loss_lifetime")
# A loan's figures in each scenario are held about this many times over, which counts against the size limit.
_COPIES = 10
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
    """The loss to date on an exposure of 1: `monthly` (month from 0, rating), and for each loan at its `maturity`.

    Several scenarios add a last axis to each.
    """

    monthly: Estimate
    maturity: Estimate


def loan_losses(
    model: CreditModel,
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
    loans: from `read_loans`. With an `Intensity`, all are to that one name, whatever their ratings.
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

    names, weights, states = [""], [1.0], [state]
    if isinstance(state, Scenarios):
        names = list(state.paths)
        weights = [state.weights[name] for name in names]
        states = [state[name] for name in names]
    checks.output_size(_COPIES * len(states) * len(at_stake))
    calls = [Losses(model, own, loans.terms.max(), lgd, 0.0, default) for own in states]
    if shape := calls[0].origin.axes.states.shape:
        raise ValueError(f"state must be one state, got shape {shape}")
    ratings = _ratings_of(loans, calls[0])

    lost = _shares_lost(calls, loans, ratings, check_settings(calls[0].model, tol)) * at_stake[:, None]
    labels = np.array(calls[0].ratings, object)[ratings] if calls[0].ratings else np.array(loans.ratings, object)
    columns = {"id": loans.names, "rating": labels, "balance": loans.balances}
    columns |= dict(zip(_HORIZONS, lost.value @ weights, strict=True))
    columns["error"] = lost.error.max(axis=(0, 2))
    if len(names) > 1:
        for scenario, name in enumerate(names):
            for horizon, heading in enumerate(_HORIZONS):
                columns[f"{heading}[{name}]"] = lost.value[horizon, :, scenario]
    return pd.DataFrame(columns)


def _shares_lost(calls: Sequence[Losses], loans: LoanBook, ratings: Array, settings: Settings) -> Estimate:
    """Return the share of each loan's balance that is lost, with the axes (horizon, loan, scenario)."""
    periods = periods_of(loans)
    months = periods * (_MONTHS // loans.frequencies)

    def attempt(inner: Settings) -> Estimate:
        points = _FIRST_POINTS if inner.tol == settings.tol else _MORE_POINTS
        solved = []
        for losses in calls:
            solved.append(_to_date(losses, months, ratings, points, inner._replace(tol=inner.tol * _SOLVE_SHARE)))
            if not any(own.monthly.obstacle for own in solved):
                work.renew()
        monthly, maturity = (Estimate.stacked(own) for own in zip(*solved, strict=True))
        return _summed(loans, periods, ratings, _ToDate(monthly, maturity))

    return checked(attempt, settings)


def _ratings_of(loans: LoanBook, losses: Losses) -> Array:
    if not losses.ratings:
        return np.zeros(len(loans.ratings), int)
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
        fine = _interpolated(shares, around.value, offsets)
        coarse = _interpolated(shares[::2], around.value[:, ::2], offsets)
        maturity.value[is_between] = fine
        maturity.error[is_between] = np.abs(fine - coarse) + _ERROR_GROWTH * (around.error.max(axis=1) + EPS)
    return _ToDate(found[knots.searchsorted(whole)], maturity)


def _interpolated(nodes: Array, values: Array, points: Array) -> Array:
    """Return the polynomial through each row of `values` at these nodes, at that row's own point."""
    from scipy.interpolate import BarycentricInterpolator

    weights = BarycentricInterpolator(nodes, np.eye(len(nodes)))(points)
    return (weights * values).sum(axis=1)


def _summed(loans: LoanBook, periods: Array, ratings: Array, to_date: _ToDate) -> Estimate:
    """Weigh the loss to date at each loan's payments, with the axes (horizon, loan, scenario)."""
    monthly, maturity = to_date
    value, error = np.zeros((2, len(_HORIZONS), *maturity.value.shape))
    for own in _alike(loans, periods, ratings):
        kind, frequency, rating = loans.kinds[own[0]], loans.frequencies[own[0]], ratings[own[0]]
        amounts = discounted_exposures(periods[own], loans.rates[own] / frequency, kind)
        ends = (np.arange(1, amounts.shape[1] + 1) * (_MONTHS // frequency)).clip(max=len(monthly.value) - 1)
        lost = monthly[ends, rating]
        lasts = np.ceil(periods[own]).astype(int) - 1
        for horizon, count in enumerate((frequency, len(ends))):
            weights = by_parts(amounts[:, :count])
            # A loan's last period ends at its own maturity, so that weight is taken out of the product.
            (rows,) = np.nonzero(lasts < count)
            at_maturity = np.zeros((len(own), 1))
            at_maturity[rows, 0] = weights[rows, lasts[rows]]
            weights[rows, lasts[rows]] = 0
            value[horizon, own] = weights @ lost.value[:count] + at_maturity * maturity.value[own]
            error[horizon, own] = np.abs(weights) @ lost.error[:count] + at_maturity * maturity.error[own]
    error += EPS * periods.max() * np.abs(value)
    return Estimate(value, error, None, monthly.order, monthly.basis, monthly.obstacle)


def _alike(loans: LoanBook, periods: Array, ratings: Array) -> Iterator[Array]:
    """Yield the places of loans of one kind, frequency and rating, and of like terms, so that few weights are 0."""
    kinds = np.unique(loans.kinds, return_inverse=True)[1]
    keys = np.array([kinds, loans.frequencies, ratings])
    order = np.lexsort([periods, *keys])
    for group in np.split(order, np.flatnonzero(np.diff(keys[:, order]).any(axis=0)) + 1):
        yield from np.split(group, range(_LOANS_AT_ONCE, len(group), _LOANS_AT_ONCE))
