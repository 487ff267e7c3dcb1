"""Random lists of Europeans, contracts on two factors with their sensitivities, and vegas to the quotes."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

import polymoments as pm
from polymoments.support import Contract
from polymoments_references.affine_laws import Gaussian, SquareRoot
from polymoments_references.closed_forms import Array
from polymoments_references.richardson import Answer
from polymoments_references.transitions import Period

from ... import truths
from ...harness import Case, Outcome
from . import books, contracts, options, schedules, two_factors
from .contracts import Affine
from .draws import DAY, Call, Draws

# A list has this many Europeans.
_EUROPEANS = 5
# The most periods in a contract: where its truth is from densities in the plane, from their bumps, and in one factor.
_MOST_IN_THE_PLANE, _MOST_WHEN_BUMPED, _MOST_ON_A_LINE = 7, 3, 12
_PLANE_TOLERANCES, _WIDE_TOLERANCES = (1e-4, 1e-6, 1e-8), (1e-4, 1e-5)
# Hull-White's prices do not depend on its state.
_STATE = 0.03
# A quote's vol is bumped by this much. The references' own calibration leaves about the second number in a vega.
_VOL_STEP, _SEARCH_ERROR = 2e-5, 2e-6


def europeans(draws: Draws) -> Call:
    """Draw Hull-White or G2++, with expiries from a day to 30 years, of which some are shared."""
    affine = draws.one_of(contracts.hull_white_model, _gaussian_pair)(draws)
    expiries = [draws.one_of(draws.between(DAY, 2), draws.between(0.5, 30)) for _ in range(3)]
    book = [_european(draws, draws.one_of(*expiries), affine.usual_rate()) for _ in range(_EUROPEANS)]
    spreads = [draws.one_of(0.0, draws.evenly(-0.01, 0.04)) for _ in book]
    case = Case(
        "", affine.model, affine.state, [0], partial(books.true_prices, affine, book, spreads), {}, books.places(book)
    )
    return Call(case, partial(pm.price, affine.model, affine.state, book, spread=spreads, progress=False))


def gaussian(draws: Draws) -> Call:
    affine = _gaussian_pair(draws)
    contract = _with_a_choice(draws, affine.usual_rate(), _MOST_IN_THE_PLANE)
    case = Case("", affine.model, affine.state, [0], partial(books.true_prices, affine, [contract], [0.0]))
    return Call(case, partial(pm.price, affine.model, affine.state, contract), _PLANE_TOLERANCES)


def lognormal(draws: Draws) -> Call:
    speed, level, correlation = draws.between(0.03, 0.6), draws.between(0.01, 0.07), draws.evenly(-0.95, 0.8)
    period = Period([speed, speed], [0.0, 0.0], [draws.between(0.05, 0.25) for _ in range(2)], correlation)
    european = _european(draws, draws.between(0.1, 10), level)
    contract = draws.one_of(european, _with_a_choice(draws, level, _MOST_ON_A_LINE))
    return _lognormal_call(draws, period, level, contract, two_factors.KINK_TOLERANCES)


def wide_lognormal(draws: Draws) -> Call:
    """Draw a long swaption on factors that hardly revert, as a calibration to a whole matrix leaves them."""
    speed, level, correlation = draws.between(0.002, 0.02), draws.between(0.02, 0.07), draws.evenly(-0.7, -0.4)
    period = Period([speed, speed], [0.0, 0.0], [draws.evenly(0.35, 0.4), draws.evenly(0.2, 0.3)], correlation)
    swap = draws.between(0.5, 15) + np.arange(draws.one_of(21, 31))
    contract = pm.Swaption(swap, round(level * draws.between(0.5, 2), 6), draws.one_of("payer", "receiver"))
    return _lognormal_call(draws, period, level, contract, _WIDE_TOLERANCES)


def square_roots(draws: Draws) -> Call:
    """The factors are independent, and share a speed and a vol, so that their sum is CIR's one factor."""
    speed, means = draws.between(0.1, 1), [draws.between(0.01, 0.04) for _ in range(2)]
    vol = round(draws.evenly(0.3, 0.9) * math.sqrt(2 * speed * min(means)), 4)
    state = [draws.between(0.01, 0.04) for _ in means]
    model = pm.MultiCIR([speed, speed], means, [vol, vol], rate="y1 + y2")
    affine = Affine(pm.CIR(speed, sum(means), vol), sum(state), SquareRoot(Period([speed], [sum(means)], [vol])), None)
    contract = _with_a_choice(draws, affine.usual_rate(), _MOST_IN_THE_PLANE)
    case = Case("", model, state, [0], partial(books.true_prices, affine, [contract], [0.0]))
    return Call(case, partial(pm.price, model, state, contract), two_factors.KINK_TOLERANCES)


def sensitivities(draws: Draws) -> Call:
    period, curve = _period(draws), books.positive_curve(draws)
    contract = _with_a_choice(draws, float(curve.rates[2]), _MOST_WHEN_BUMPED)
    base = pm.G2(period.speeds, period.vols, period.correlation)
    risk = books.Risk(base, [0.0, 0.0], curve, [contract], 0.0, draws.one_of(0, 1, 2), draws.one_of(*_PLANE_TOLERANCES))
    return risk.call(partial(_bumped_price, period, risk))


def quote_vegas(draws: Draws) -> Call:
    """Hull-White is fitted to weighted quotes that it cannot meet, and the truth is from the references' own fits."""
    curve, level = books.positive_curve(draws), draws.between(0.005, 0.015)
    terms = [(expiry, tenor) for expiry in (1, draws.one_of(3, 5)) for tenor in (1, draws.one_of(4, 7))]
    growths = [np.divide(*curve.discount([expiry, expiry + tenor])) for expiry, tenor in terms]
    strikes = [
        (growth - 1) / tenor + draws.evenly(-0.003, 0.003) for growth, (_, tenor) in zip(growths, terms, strict=True)
    ]
    quoted = [pm.Swaption(np.cumsum(term), strike) for term, strike in zip(terms, strikes, strict=True)]
    vols = np.array([level * (1 - 0.02 * sum(term)) * draws.evenly(0.96, 1.04) for term in terms])
    weights = np.array([draws.one_of(1.0, draws.between(0.2, 5)) for _ in terms])
    quotes = _Quotes(curve, quoted, vols, weights, _with_a_choice(draws, float(curve.rates[2]), _MOST_WHEN_BUMPED))
    place, tol = draws.one_of(*range(len(terms))), draws.one_of(1e-6, 1e-9)
    case = Case("", quotes.start, _STATE, [0], partial(quotes.true_vega, place))
    return Call(case, partial(quotes.vega, place, tol), [None])


class _Quotes(NamedTuple):
    """Normal `vols` of the `quoted` swaptions, and the `contract` whose vegas are judged."""

    curve: pm.Curve
    quoted: Sequence[pm.Swaption]
    vols: Array
    weights: Array
    contract: Contract

    @property
    def start(self) -> pm.Model:
        return pm.Vasicek(0.05, _STATE, float(self.vols.mean()))

    def vega(self, place: int, tol: float) -> Outcome:
        prices = pm.quoted_price(self.quoted, self.vols, self.curve)
        fit = pm.calibrate_options(self.start, _STATE, self.curve, self.quoted, prices, weights=self.weights)
        # A price may be too small to have a duration.
        with warnings.catch_warnings(action="ignore", category=pm.AccuracyWarning):
            found = pm.sensitivities(fit, _STATE, self.contract, tol=tol)
        assert found.quote_vegas is not None and found.errors.quote_vegas is not None
        return Outcome([[found.quote_vegas[place]]], found.errors.quote_vegas[place], {"basis": found.price.basis})

    def true_vega(self, place: int, case: Case) -> Outcome:
        def price(move: float) -> Answer:
            vols = self.vols + move * (np.arange(len(self.vols)) == place)
            return truths.after_calibrating(self.curve, self.quoted, vols, self.weights, self.contract)

        (value, error), _ = truths.by_bumps(price, price(0.0), _VOL_STEP)
        return Outcome([[value]], error + _SEARCH_ERROR)


def _period(draws: Draws) -> Period:
    """Draw two factors as calibrations leave them, often with a correlation near -1 or with nearly equal speeds."""
    slow = draws.between(0.01, 0.2)
    fast = draws.one_of(draws.between(0.1, 1.5), draws.between(0.1, 1.5), round(1.2 * slow, 4))
    correlation = draws.one_of(draws.evenly(-0.9, 0.8), draws.evenly(-0.99, -0.6))
    return Period([fast, slow], [0.0, 0.0], [draws.between(0.003, 0.02) for _ in range(2)], correlation)


def _gaussian_pair(draws: Draws) -> Affine:
    period = _period(draws)
    state = draws.one_of([0.0, 0.0], [draws.evenly(-0.005, 0.01), draws.evenly(-0.005, 0.01)])
    curve = pm.Curve(options.PILLARS, options.random_discounts(draws))
    model = pm.G2(period.speeds, period.vols, period.correlation)
    return Affine(model, state, Gaussian([period]), draws.one_of(curve, curve, None))


def _european(draws: Draws, expiry: float, rate: float) -> Contract:
    strike = round(rate + draws.one_of(0.002, 0.01, 0.05) * draws.evenly(-1, 1), 6)
    swap = expiry + draws.one_of(0.0, 2 * DAY) + np.arange(round(draws.between(1, 25)) + 1)
    swaption = pm.Swaption(swap, strike, draws.one_of("payer", "receiver"), expiry)
    cap = pm.Cap(expiry + np.arange(4) / 4, strike, draws.one_of("cap", "floor"))
    return cap if draws.one_in(3) else swaption


def _with_a_choice(draws: Draws, rate: float, most: int) -> Contract:
    if draws.one_in(2):
        return schedules.swaption(draws, rate, most, sharp=False)
    return schedules.bond(draws, rate, most, sharp=False)


def _lognormal_call(draws: Draws, period: Period, level: float, contract: Contract, tols: Sequence[float]) -> Call:
    """The factors share a speed, so that their sum is Black-Karasinski's one factor for the reference."""
    state = [draws.evenly(-0.3, 0.3) for _ in range(2)]
    model = two_factors.model_of(period, f"{level}*exp(x + y)")
    first, second = period.vols
    vol = math.sqrt(first**2 + second**2 + 2 * period.correlation * first * second)
    one_factor = pm.BlackKarasinski(period.speeds[0], math.log(level), vol)
    truth = partial(_on_a_grid, one_factor, level * math.exp(sum(state)), contract)
    return Call(Case("", model, state, [0], truth), partial(pm.price, model, state, contract), tols)


def _on_a_grid(model: pm.Model, state: float, contract: Contract, case: Case) -> Outcome:
    value, error = truths.by_grid(model, state, contract)
    return Outcome(value[None], error[None])


def _bumped_price(period: Period, risk: books.Risk, curve: pm.Curve, louder: float) -> Answer:
    law = Gaussian([period._replace(vols=[vol + louder for vol in period.vols])])
    return Affine(risk.base, risk.state, law, curve).price(risk.book[0], 0.0)
