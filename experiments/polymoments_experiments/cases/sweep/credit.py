"""Random credit prices, where a CIR factor scales the migration and may move the rate."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

import polymoments as pm
from polymoments_references.credit import Issuer
from polymoments_references.richardson import Answer

from ...harness import Case, Outcome
from ..shared import notched_generator
from .draws import DAY, Call, Draws

_LONGEST = 20.0
# Maturities that no decimal holds exactly.
_MONTHS = (1 / 12, 1 / 6, 7 / 12, 4 / 3)


def default_probability(draws: Draws) -> Call:
    issuer = _issuer(draws)
    riskless = Issuer(issuer.generator, issuer.factor)
    return _call(issuer, draws.times(DAY, _LONGEST), pm.default_probability, partial(_defaulted, riskless))


def risky_bond(draws: Draws) -> Call:
    return _discounted(draws, pm.risky_bond_price, Issuer.risky_bond, draws.times(DAY, _LONGEST))


def spread(draws: Draws) -> Call:
    return _discounted(draws, pm.credit_spread, Issuer.spread, draws.times(DAY, _LONGEST))


def swap_spread(draws: Draws) -> Call:
    times = sorted({draws.one_of(draws.between(7 * DAY, 10), draws.one_of(*_MONTHS)) for _ in range(2)})
    frequency, accrual = draws.one_of(1, 2, 4, 4, 12), draws.one_of(True, True, False)
    ask = partial(pm.cds_spread, frequency=frequency, accrual=accrual)
    return _discounted(draws, ask, partial(Issuer.swap_spread, frequency=frequency, accrual=accrual), times)


def _issuer(draws: Draws) -> Issuer:
    """Each rating moves at a pace of its own, from a tenth of the usual to ten times it."""
    ratings = draws.one_of(3, 4, 8)
    paces = np.array([draws.between(0.1, 10) for _ in range(ratings)])
    factor = (draws.between(0.1, 3), 1.0, draws.between(0.1, 1), draws.between(0.2, 3))
    slope = draws.one_of(0.0, draws.evenly(0.001, 0.03))
    return Issuer(paces[:, None] * notched_generator(ratings), factor, draws.evenly(-0.01, 0.06), slope)


def _discounted(
    draws: Draws,
    ask: Callable[..., pm.Result],
    reference: Callable[..., Answer],
    times: Sequence[float],
) -> Call:
    issuer = _issuer(draws)
    recovery = draws.evenly(0.1, 0.8)
    rate = f"{issuer.level} + {issuer.slope}*r" if issuer.slope else issuer.level
    return _call(
        issuer, times, partial(ask, recovery=recovery, rate=rate), partial(reference, issuer, recovery=recovery)
    )


def _call(
    issuer: Issuer,
    times: Sequence[float],
    ask: Callable[..., pm.Result],
    reference: Callable[[float], Answer],
) -> Call:
    *params, state = issuer.factor
    model = pm.RatingModel(pm.CIR(*params), {"r": issuer.generator})
    case = Case("", model, state, times, partial(_truth, reference), {}, model.ratings[:-1])
    return Call(case, partial(ask, model, state, times))


def _defaulted(issuer: Issuer, time: float) -> Answer:
    value, error = issuer.alive(time)
    return Answer(1 - value, error)


def _truth(reference: Callable[[float], Answer], case: Case) -> Outcome:
    values, errors = zip(*map(reference, case.points), strict=True)
    return Outcome(np.array(values), np.array(errors))
