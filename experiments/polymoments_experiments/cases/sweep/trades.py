"""Random trades as they are written: terms by period, two curves, floating coupons, windows, and dates."""

from __future__ import annotations

import datetime
import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

import polymoments as pm
from polymoments.support import Contract
from polymoments_references.affine_laws import Gaussian, SquareRoot
from polymoments_references.richardson import Answer
from polymoments_references.transitions import Period

from ... import truths
from ...harness import Case, Outcome
from ..shared import notched_generator
from . import books, two_factors, written
from .contracts import Affine
from .draws import Call, Draws

# A window's truth is itself a limit, and is good to about 1e-8.
WINDOW_TOLERANCES = (1e-4, 1e-6)
# The most years that a contract lasts: with a window, where a truth is dearer still, and otherwise.
_WINDOW_YEARS, _DEAR_YEARS, _YEARS = 5.0, 2.5, 10.0
# The step of the bumps in a zero rate: for a window, whose prices are known to fewer digits, and otherwise.
_WINDOW_STEP, _RATE_STEP = 1e-3, 1e-4
_FIGURES = ("duration", "convexity", "key rate")


Kind = Callable[[Draws, float, float], Contract]


def by_period(draws: Draws) -> Call:
    affine = _fitted(draws)
    kinds: list[Kind] = [written.swaption, written.swaption, written.swap, written.cap, written.sinking_bond]
    return _priced(draws, affine, [draws.one_of(*kinds)(draws, _rate(affine), _YEARS) for _ in range(3)])


def floaters(draws: Draws) -> Call:
    affine = _fitted(draws)
    return _priced(draws, affine, [written.floater(draws, _rate(affine), _WINDOW_YEARS) for _ in range(2)])


def windows(draws: Draws) -> Call:
    affine = _fitted(draws, least_vol=0.003, square_root_odds=12)
    return _priced(draws, affine, [written.american(draws, _rate(affine), _WINDOW_YEARS)], WINDOW_TOLERANCES)


def dated(draws: Draws) -> Call:
    """The references work out each bond's amounts from its dates."""
    affine = _fitted(draws)
    today = datetime.date(2020, 1, 1) + datetime.timedelta(int(draws.evenly(0, 3000)))
    return _priced(draws, affine, [written.dated_bond(draws, _rate(affine), today) for _ in range(4)])


def spreads(draws: Draws) -> Call:
    """The price is the reference's at a known spread, for a floater or a bond with a window."""
    affine = _fitted(draws, least_vol=0.005, square_root_odds=0)
    has_window = draws.one_of(True, False)
    bond = (written.american if has_window else written.floater)(draws, _rate(affine), _DEAR_YEARS, is_open=False)
    market = _market(draws, affine)._replace(spread=draws.evenly(-0.005, 0.03))
    case = Case("", affine.model, affine.state, [0], partial(_true_spread, affine, bond, market))
    return Call(case, partial(_found_spread, affine, bond, market), WINDOW_TOLERANCES if has_window else (1e-6, 1e-9))


def sensitivities(draws: Draws) -> Call:
    """A forecast curve moves with the model's, so that the basis is held."""
    affine = _fitted(draws, least_vol=0.005, square_root_odds=0)
    kinds: list[Kind] = [written.swaption, written.floater, written.floater, written.american, written.settled_later]
    kind = draws.one_of(*kinds)
    contract = kind(draws, _rate(affine), _DEAR_YEARS)
    market, pillar = _market(draws, affine), draws.one_of(0, 1, 2)
    tol = draws.one_of(*WINDOW_TOLERANCES)
    step = _WINDOW_STEP if kind is written.american else _RATE_STEP
    case = Case(
        "", affine.model, affine.state, [0], partial(_true_risk, affine, contract, market, pillar, step), {}, _FIGURES
    )
    return Call(case, partial(_found_risk, affine, contract, market, pillar, tol), [None])


def on_grids(draws: Draws) -> Call:
    """Black-Karasinski that is fitted to a curve, or a rating model with a sinking fund or a window."""
    if draws.one_of(True, False):
        curve, state = books.positive_curve(draws), draws.between(0.01, 0.08)
        model = pm.fit_curve(pm.BlackKarasinski(draws.between(0.03, 0.5), -3.3, draws.between(0.1, 0.4)), state, curve)
        kinds: list[Kind] = [written.swaption, written.floater, written.sinking_bond, written.american]
        kind = draws.one_of(*kinds)
        contract = kind(draws, float(curve.rates[1]), _DEAR_YEARS)
        market, recovery = truths.Market(curve, _forecast(draws, curve), draws.evenly(-0.005, 0.02)), 0.0
    else:
        down, up = pm.split_generator(draws.between(0.2, 1) * notched_generator(3))
        cycle = pm.Diffusion({"y": "-0.5*y"}, {"y": draws.between(0.3, 0.6)}, f"0.03 - {draws.evenly(0.01, 0.02)}*y")
        model, state = pm.RatingModel(cycle, {"exp(y)": down, "exp(-y)": up}), draws.evenly(-1, 1)
        kind = draws.one_of(written.sinking_bond, written.sinking_bond, written.american)
        contract, market, recovery = kind(draws, 0.05, _DEAR_YEARS), truths.Market(), draws.evenly(0.1, 0.8)
    ratings = model.ratings[:-1] if isinstance(model, pm.RatingModel) else ()
    case = Case("", model, state, [0], partial(_grid_truth, contract, recovery, market), {}, ratings)
    ask = partial(pm.price, model, state, contract, spread=market.spread, recovery=recovery, forecast=market.forecast)
    return Call(case, ask, WINDOW_TOLERANCES if kind is written.american else (1e-6, 1e-8))


def two_factor(draws: Draws) -> Call:
    period, state = two_factors.random_period(draws), two_factors.random_state(draws)
    affine = Affine(two_factors.model_of(period), state, Gaussian([period]), books.positive_curve(draws))
    kinds: list[Kind] = [partial(written.swaption, yearly=True), partial(written.floater, yearly=True)]
    return _priced(
        draws, affine, [draws.one_of(*kinds)(draws, _rate(affine), _DEAR_YEARS)], two_factors.KINK_TOLERANCES
    )


def _fitted(draws: Draws, least_vol: float = 0.001, square_root_odds: int = 4) -> Affine:
    """Draw Hull-White, whose vol may be piecewise, or once in so many times CIR++."""
    curve, state = books.positive_curve(draws), draws.between(0.01, 0.06)
    speed, mean = draws.between(0.01, 0.6), draws.between(0.02, 0.06)
    if square_root_odds and draws.one_in(square_root_odds):
        vol = draws.evenly(0.3, 1.1) * math.sqrt(2 * speed * mean)
        return Affine(pm.CIR(speed, mean, vol), state, SquareRoot(Period([speed], [mean], [vol])), curve)
    vol = draws.between(least_vol, 0.02)
    if not draws.one_in(4):
        return Affine(pm.Vasicek(speed, mean, vol), state, Gaussian([Period([speed], [mean], [vol])]), curve)
    ends, vols = (
        [draws.evenly(0.3, 1.5), draws.evenly(1.6, 4), math.inf],
        [vol * draws.between(0.7, 1.4) for _ in range(3)],
    )
    law = Gaussian([Period([speed], [mean], [own], end=end) for own, end in zip(vols, ends, strict=True)])
    return Affine(pm.Vasicek(speed, mean, pm.Piecewise(ends[:-1], vols)), state, law, curve)


def _rate(affine: Affine) -> float:
    """Return the forward rate over the years in which most of the rights fall."""
    return math.log(affine.bond(0.0, affine.state, 0.5) / affine.bond(0.0, affine.state, 3.5)) / 3


def _forecast(draws: Draws, curve: pm.Curve) -> pm.Curve | None:
    times = np.array([0.7, 3, 12])
    basis = np.array([draws.evenly(-0.002, 0.008) for _ in times])
    return draws.one_of(None, pm.Curve(times, curve.discount(times) * np.exp(-basis * times)))


def _market(draws: Draws, affine: Affine) -> truths.Market:
    assert affine.curve is not None
    vol = affine.unfitted.params.get("vol")
    changes = vol.times if isinstance(vol, pm.Piecewise) else ()
    return truths.Market(
        affine.curve, _forecast(draws, affine.curve), draws.one_of(0.0, draws.evenly(-0.01, 0.03)), changes
    )


def _priced(draws: Draws, affine: Affine, book: Sequence[Contract], tolerances: Sequence[float] = (1e-6, 1e-9)) -> Call:
    market, model = _market(draws, affine), affine.model
    case = Case("", model, affine.state, [0], partial(_true_prices, affine, book, market), {}, books.places(book))
    ask = partial(pm.price, model, affine.state, book, spread=market.spread, forecast=market.forecast, progress=False)
    return Call(case, ask, tolerances)


def _true_price(affine: Affine, contract: Contract, market: truths.Market) -> Answer:
    assert market.curve is not None
    shift = truths.shift_to(market.curve, affine.law, affine.state)
    return truths.by_densities(affine.law, affine.state, contract, shift, market)


def _true_prices(affine: Affine, book: Sequence[Contract], market: truths.Market, case: Case) -> Outcome:
    answers = np.array([_true_price(affine, contract, market) for contract in book])
    return Outcome(answers[None, :, 0], answers[None, :, 1])


def _grid_truth(contract: Contract, recovery: float, market: truths.Market, case: Case) -> Outcome:
    value, error = truths.by_grid(case.model, case.start, contract, recovery, market=market)
    return Outcome(value[None], error[None])


def _found_spread(affine: Affine, bond: pm.Bond, market: truths.Market, tol: float) -> pm.Result:
    price, _ = _true_price(affine, bond, market)
    return pm.option_adjusted_spread(
        affine.model, affine.state, bond, price, tol=tol, forecast=market.forecast, progress=False
    )


def _true_spread(affine: Affine, bond: pm.Bond, market: truths.Market, case: Case) -> Outcome:
    (price, error), (moved, _) = (
        _true_price(affine, bond, market._replace(spread=market.spread + move)) for move in (0, _WINDOW_STEP)
    )
    return Outcome([[market.spread]], 2 * error * _WINDOW_STEP / abs(moved - price))


def _found_risk(affine: Affine, contract: Contract, market: truths.Market, pillar: int, tol: float) -> Outcome:
    with warnings.catch_warnings(action="ignore", category=pm.AccuracyWarning):
        found = pm.sensitivities(
            affine.model, affine.state, contract, market.spread, tol=tol, forecast=market.forecast, progress=False
        )
    values, errors = (np.array([[own.duration, own.convexity, own.key_rates[pillar]]]) for own in (found, found.errors))
    return Outcome(np.nan_to_num(values), errors, {"basis": found.price.basis, "order": found.price.order})


def _true_risk(
    affine: Affine, contract: Contract, market: truths.Market, pillar: int, step: float, case: Case
) -> Outcome:
    curve, forecast = market.curve, market.forecast
    assert curve is not None

    def along(shares: np.ndarray, move: float) -> Answer:
        moved = pm.Curve(curve.times, curve.discounts * np.exp(-move * shares * curve.times))
        if forecast is None:
            return _true_price(affine, contract, market._replace(curve=moved))
        times = np.union1d(np.union1d(curve.times, forecast.times), 2 * _YEARS)
        projected = pm.Curve(times, forecast.discount(times) * moved.discount(times) / curve.discount(times))
        return _true_price(affine, contract, market._replace(curve=moved, forecast=projected))

    price, count = _true_price(affine, contract, market), len(curve.times)
    first, second = truths.by_bumps(partial(along, np.ones(count)), price, step)
    key_rate, _ = truths.by_bumps(partial(along, np.eye(count)[pillar]), price, step)
    values, errors = np.array([first, second, key_rate]).reshape(len(_FIGURES), 2).T
    level = max(price.value.item(), np.finfo(float).tiny ** 0.25)
    return Outcome([np.array([-1, 1, -1]) * values / level], [(errors + np.abs(values) * price.error / level) / level])
