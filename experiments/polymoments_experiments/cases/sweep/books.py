"""Random books on their own dates, with their spreads and sensitivities, and Black-Karasinski fitted to a curve."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

import polymoments as pm
from polymoments.support import Contract
from polymoments_references.affine_laws import Gaussian, SquareRoot
from polymoments_references.richardson import Answer
from polymoments_references.transitions import Period

from ... import truths
from ...harness import Case, Outcome
from ...truths import adapters
from . import contracts, options, schedules
from .contracts import Affine
from .draws import DAY, Call, Draws

# A book has this many contracts, each with at most the second number of periods. Truths from finite differences and
# from bumps are dearer, and get the third.
_CONTRACTS, _MOST_PERIODS, _MOST_WHEN_DEAR = 10, 10, 6
# Sensitivities have errors but no tolerance, so each case is asked for at one of these, and is judged by its errors.
_RISK_TOLERANCES = (1e-4, 1e-6, 1e-9)
_FIGURES = ("duration", "convexity", "key rate", "vega")
# The steps of the bumps: in a zero rate, and as a share of a vol.
_RATE_STEP, _VOL_STEP = 1e-4, 4e-3

# A contract's true price, after moves of the curve's zero rates and of the vol.
_Pricer = Callable[[pm.Curve, float], Answer]


def prices(draws: Draws) -> Call:
    affine = _affine(draws)
    book = [schedules.contract(draws, affine.usual_rate(), _MOST_PERIODS) for _ in range(_CONTRACTS)]
    spreads = [draws.evenly(-0.01, 0.04) for _ in book]
    case = Case("", affine.model, affine.state, [0], partial(true_prices, affine, book, spreads), {}, places(book))
    return Call(case, partial(pm.price, affine.model, affine.state, book, spread=spreads, progress=False))


def spreads(draws: Draws) -> Call:
    """The prices are the reference's, each at a known spread."""
    affine = _affine(draws)
    book = [schedules.bond(draws, affine.usual_rate(), _MOST_PERIODS, sharp=False) for _ in range(_MOST_WHEN_DEAR)]
    known = [draws.evenly(-0.02, 0.1) for _ in book]
    case = Case("", affine.model, affine.state, [0], partial(_spreads, affine, book, known), {}, places(book))
    return Call(case, partial(_spreads_from_prices, affine, book, known))


def sensitivities(draws: Draws) -> Call:
    """Hull-White or CIR++. The first contract of a list is judged."""
    kind = draws.one_of(pm.Vasicek, pm.Vasicek, pm.CIR)
    speed, mean, state = draws.between(0.02, 1), draws.between(0.02, 0.08), draws.between(0.01, 0.08)
    vol = draws.between(0.002, 0.02) if kind is pm.Vasicek else draws.evenly(0.2, 1.3) * math.sqrt(2 * speed * mean)
    # CIR's densities over a day take seconds each, and the bumps need nineteen prices.
    risk = Risk.drawn(draws, kind(speed, mean, vol), state, sharp=kind is pm.Vasicek)
    return risk.call(partial(_by_densities, kind, Period([speed], [mean], [vol]), risk))


def lognormal_sensitivities(draws: Draws) -> Call:
    base, state = _lognormal(draws, is_piecewise=False)
    risk = Risk.drawn(draws, base, state, sharp=False)
    return risk.call(partial(_by_grid, risk))


def lognormal_contracts(draws: Draws) -> Call:
    base, state = _lognormal(draws, draws.one_in(3))
    curve = positive_curve(draws)
    model = pm.fit_curve(base, state, curve)
    book = [schedules.contract(draws, float(curve.rates[2]), 2 * _MOST_WHEN_DEAR, draws.one_in(2)) for _ in range(2)]
    start = state * draws.one_of(1, 1, draws.between(0.5, 2))
    case = Case("", model, start, [0], partial(_grid_prices, book), {}, places(book))
    return Call(case, partial(pm.price, model, start, book))


def lognormal_bonds(draws: Draws) -> Call:
    """The truth is the curve itself, between its pillars and past the last."""
    base, state = _lognormal(draws, draws.one_in(3))
    curve, times = positive_curve(draws), draws.times(DAY, 40, most=8)
    model = pm.fit_curve(base, state, curve)
    return Call(
        Case("", model, state, times, partial(_on_the_curve, curve)), partial(pm.bond_price, model, state, times)
    )


def places(book: Sequence[Contract]) -> list[str]:
    return [f"{place} {type(contract).__name__}" for place, contract in enumerate(book)]


def _affine(draws: Draws) -> Affine:
    return draws.one_of(contracts.hull_white_model, contracts.hull_white_model, contracts.square_root_model)(draws)


def _lognormal(draws: Draws, is_piecewise: bool) -> tuple[pm.Model, float]:
    vols = [draws.between(0.05, 0.5) for _ in range(3)]
    vol = pm.Piecewise([1.5, 4.0], vols) if is_piecewise else vols[0]
    speed, log_mean, shift = draws.between(0.03, 1), draws.evenly(-5, -2), draws.one_of(0.0, 0.0, 0.01)
    return pm.BlackKarasinski(speed, log_mean, vol, shift=shift), draws.between(0.005, 0.1)


def positive_curve(draws: Draws) -> pm.Curve:
    """Return a curve of three to six pillars, whose forward rates jump by a little or a lot."""
    pillars = np.array(options.PILLARS[: draws.one_of(3, 4, 6)]) * draws.evenly(0.7, 1.3)
    level, jump = draws.between(0.005, 0.1), draws.one_of(0.1, 0.1, 0.7)
    forwards = level * np.exp([draws.evenly(-jump, jump) for _ in pillars])
    return pm.Curve(pillars, np.exp(-np.cumsum(forwards * np.diff(pillars, prepend=0))))


def true_prices(affine: Affine, book: Sequence[Contract], spreads: Sequence[float], case: Case) -> Outcome:
    answers = np.array([affine.price(own, spread) for own, spread in zip(book, spreads, strict=True)])
    return Outcome(answers[None, :, 0], answers[None, :, 1])


def _spreads(affine: Affine, book: Sequence[pm.Bond], known: Sequence[float], case: Case) -> Outcome:
    return Outcome([known], [[affine.error_in_spread(*pair) for pair in zip(book, known, strict=True)]])


def _spreads_from_prices(affine: Affine, book: Sequence[pm.Bond], known: Sequence[float], tol: float) -> pm.Result:
    market = [float(affine.price(*pair).value) for pair in zip(book, known, strict=True)]
    return pm.option_adjusted_spread(affine.model, affine.state, book, market, tol=tol, progress=False)


def _grid_prices(book: Sequence[Contract], case: Case) -> Outcome:
    values, errors = np.hstack([truths.by_grid(case.model, case.start, contract) for contract in book])
    return Outcome(values[None], errors[None])


def _on_the_curve(curve: pm.Curve, case: Case) -> Outcome:
    values = np.array([[adapters.forwards(curve).discount(time)] for time in case.points])
    return Outcome(values, 4 * np.finfo(float).eps)


class Risk(NamedTuple):
    """A model that is still to be fitted, and a `book` whose first contract is judged, with one of its key rates."""

    base: pm.Model
    state: float | list[float]
    curve: pm.Curve
    book: Sequence[Contract]
    spread: float
    pillar: int
    tol: float

    @classmethod
    def drawn(cls, draws: Draws, base: pm.Model, state: float, sharp: bool) -> Risk:
        curve, count = positive_curve(draws), draws.one_of(1, 1, 3, _CONTRACTS)
        book = [schedules.contract(draws, float(curve.rates[2]), _MOST_WHEN_DEAR, sharp) for _ in range(count)]
        spread = draws.one_of(0.0, draws.evenly(-0.005, 0.02))
        return cls(base, state, curve, book, spread, draws.one_of(0, 1, 2), draws.one_of(*_RISK_TOLERANCES))

    def call(self, pricer: _Pricer) -> Call:
        return Call(Case("", self.base, self.state, [0], partial(self._truth, pricer), {}, _FIGURES), self._ask, [None])

    def _ask(self) -> Outcome:
        """A figure that is withheld, since the price is too small to divide by, counts as 0 with an infinite error."""
        model = pm.fit_curve(self.base, self.state, self.curve)
        with warnings.catch_warnings(action="ignore", category=pm.AccuracyWarning):
            found = pm.sensitivities(model, self.state, self.book, self.spread, tol=self.tol, progress=False)
        values, errors = (
            np.array([own.duration, own.convexity, own.key_rates[:, self.pillar], own.vega])[None, :, 0]
            for own in (found, found.errors)
        )
        return Outcome(np.nan_to_num(values), errors, {"basis": found.price.basis, "order": found.price.order})

    def _truth(self, pricer: _Pricer, case: Case) -> Outcome:
        def along(shares: np.ndarray, move: float) -> Answer:
            times = self.curve.times
            return pricer(pm.Curve(times, self.curve.discounts * np.exp(-move * shares * times)), 0.0)

        count = len(self.curve.times)
        price = pricer(self.curve, 0.0)
        first, second = truths.by_bumps(partial(along, np.ones(count)), price, _RATE_STEP)
        key_rate, _ = truths.by_bumps(partial(along, np.eye(count)[self.pillar]), price, _RATE_STEP)
        vega, _ = truths.by_bumps(
            partial(pricer, self.curve), price, _VOL_STEP * float(np.min(adapters.arrays(self.base)["vol"]))
        )
        values, errors = np.array([first, second, key_rate, vega]).reshape(len(_FIGURES), 2).T
        level = max(price.value.item(), np.finfo(float).tiny ** 0.25)
        errors[:-1] += np.abs(values[:-1]) * price.error.item() / level
        scales = np.array([-1 / level, 1 / level, -1 / level, 1])
        return Outcome([scales * values], [np.abs(scales) * errors])


def _by_densities(kind: type[pm.Model], period: Period, risk: Risk, curve: pm.Curve, louder: float) -> Answer:
    period = period._replace(vols=[period.vols[0] + louder])
    law = Gaussian([period]) if kind is pm.Vasicek else SquareRoot(period)
    return Affine(risk.base, risk.state, law, curve).price(risk.book[0], risk.spread)


def _by_grid(risk: Risk, curve: pm.Curve, louder: float) -> Answer:
    """The references take only the curve and the parameters from the fitted model, and fit it themselves."""
    model = pm.fit_curve(risk.base.replace(vol=adapters.numbers(risk.base)["vol"] + louder), risk.state, curve)
    return truths.by_grid(model, np.ravel(risk.state).item(), risk.book[0], forwards=pm.Piecewise([], [risk.spread]))
