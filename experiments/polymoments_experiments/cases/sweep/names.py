"""Random calls on one name's default: intensities, swaps and options, their quotes, and credit beside a fitted rate."""

from __future__ import annotations

import datetime
import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

import polymoments as pm
from polymoments.support import Contract
from polymoments_references import hazards, terms
from polymoments_references.closed_forms import Array
from polymoments_references.models import Steps
from polymoments_references.richardson import Answer

from ... import truths
from ...harness import Case, Outcome
from ...truths import Credit, adapters
from ..shared import notched_generator
from . import options, schedules
from .draws import DAY, Call, Draws

_TENORS = (0.5, 1.0, 3.0, 5.0, 7.0, 10.0)
# Finite differences aim at this error, and in two factors at the second.
_GRID_TOL, _PLANE_TOL = 1e-10, 1e-7
_PLANE_TOLERANCES = (1e-4, 1e-6)
# The quotes are moved by this share of their level.
_QUOTE_STEP = 2e-3
_PARTS = ("protection", "premium", "annuity", "upfront", "par_spread")


def probabilities(draws: Draws) -> Call:
    credit, times = _name(draws), draws.times(DAY, 15)
    kinds: list[tuple[Callable[..., pm.Result], Callable[[Credit, float], Answer]]] = [
        (pm.default_probability, _defaulted),
        (partial(pm.credit_spread, recovery=credit.recovery), _bond_spread),
        (partial(pm.risky_bond_price, recovery=credit.recovery, rate=credit.rate), _risky_bond),
    ]
    ask, truth = draws.one_of(*kinds)
    return _call(credit, times, partial(truth, credit), partial(ask, credit.model, credit.state, times))


def spreads(draws: Draws) -> Call:
    credit, times = _with_any_formula(draws, _name(draws)), draws.times(30 * DAY, 8, most=2)
    frequency, accrual = draws.one_of(1, 2, 4, 4), draws.one_of(True, True, False)
    ask = partial(pm.cds_spread, credit.model, credit.state, times, frequency=frequency, accrual=accrual)
    return _call(credit, times, partial(_par_spread, credit, frequency, accrual), partial(ask, **_terms(credit)))


def swaps_and_options(draws: Draws) -> Call:
    credit = _with_any_formula(draws, _name(draws))
    return _priced(credit, [_option(draws, credit), _swap(draws, credit)])


def rated(draws: Draws) -> Call:
    credit = _with_any_formula(draws, _cycle(draws))
    return _priced(credit, [_swap(draws, credit), _option(draws, credit)])


def bonds(draws: Draws) -> Call:
    credit = _with_any_formula(draws, _name(draws))._replace(spread=draws.one_of(0.0, draws.evenly(-0.01, 0.03)))
    return _priced(credit, [schedules.bond(draws, 0.03 + _level(credit), 8, sharp=False)])


def legs(draws: Draws) -> Call:
    credit = draws.one_of(_name, _name, _cycle)(draws)
    swap = _swap(draws, credit)
    case = Case(
        "", credit.model, credit.state, range(len(_PARTS)), partial(_true_legs, credit, swap), {}, _entries(credit)
    )
    return Call(case, partial(_legs, credit, swap))


def losses(draws: Draws) -> Call:
    """The loss on an exposure of 1 until each time, where the share that is lost may rise with the intensity."""
    credit, times, lgd = _name(draws), draws.times(0.1, 10), draws.evenly(0.2, 0.7)
    ask = partial(pm.expected_loss, credit.model, credit.state, times, np.tri(len(times)))
    formula = draws.one_of(f"{lgd}", f"{lgd} + 0.2*tanh(5*{credit.model.states[0]})")
    return _call(credit, times, partial(credit.lost, formula, tol=_GRID_TOL), partial(ask, formula))


def sensitivities(draws: Draws) -> Call:
    """The derivative in one quote. The references bootstrap the moved quotes and fit the model themselves."""
    factor, state, level = _factor(draws)
    rate, recovery = _rate(draws), draws.evenly(0.1, 0.6)
    tenors, quotes = _quotes(draws, level, rate, recovery)
    survival = pm.bootstrap_hazard(tenors, quotes, rate, recovery)
    credit = Credit(pm.Intensity(pm.fit_curve(factor, state, survival)), state, rate, recovery)
    contract: pm.CDS | pm.CDSOption = _swap(draws, credit) if draws.one_in(3) else _option(draws, credit)
    place = draws.one_of(*range(1 + int(np.searchsorted(tenors[:-1], contract.maturity))))
    truth = partial(_true_sensitivity, credit, factor, contract, tenors, quotes, place)
    return Call(Case("", credit.model, state, [0], truth), partial(_sensitivity, credit, contract, place))


def beside_rates(draws: Draws) -> Call:
    """A callable bond, a swap or an option, with a short rate that is fitted to a curve."""
    credit = _cycle(draws, sizes=(3,)) if draws.one_in(3) else _name(draws)
    speed, curve = draws.between(0.02, 0.5), pm.Curve(options.PILLARS, np.exp(-0.03 * np.array(options.PILLARS) ** 1.1))
    rates = draws.one_of(
        *[pm.Vasicek(speed, 0.03, draws.between(0.004, 0.015))] * 3, pm.BlackKarasinski(speed, -3.5, 0.25)
    )
    correlation = draws.one_of(0.0, draws.evenly(-0.8, 0.8), draws.evenly(-0.8, 0.8))
    credit = credit._replace(rate=pm.fit_curve(rates, 0.03, curve), correlation=correlation)
    years, coupon = draws.one_of(2, 3, 5), round(0.035 + _level(credit), 4)
    bond = pm.Bond(years, dict.fromkeys(range(1, years + 1), coupon), dict.fromkeys(range(1, years), 1.0))
    option = pm.CDSOption(1, years, _strike(draws, credit), "payer", 2)
    contracts: list[Contract] = [bond, bond, bond, pm.CDS(years, 0.01, 2), option]
    return _priced(credit, [draws.one_of(*contracts)])._replace(tolerances=_PLANE_TOLERANCES)


def _factor(draws: Draws) -> tuple[pm.Model, float, float]:
    """Return a model of the intensity, its state and its usual level. CIR is often outside Feller's condition."""
    speed, level = draws.between(0.05, 2), draws.between(0.001, 0.15)
    state, vol = round(level * draws.between(0.3, 2), 6), draws.between(0.1, 0.9)
    factor = draws.one_of(
        *[pm.CIR(speed, level, round(vol * math.sqrt(level), 5))] * 2,
        pm.BlackKarasinski(speed, math.log(level), round(min(vol, math.sqrt(2 * speed)), 4)),
        pm.Vasicek(speed, level, round(0.25 * vol * level * min(math.sqrt(speed), 1), 7)),
        pm.CIR(speed, pm.Piecewise([2.0], [level, 1.5 * level]), round(vol * math.sqrt(level), 5)),
    )
    return factor, state, level


def _rate(draws: Draws) -> pm.Curve | float:
    rates: list[pm.Curve | float] = [
        draws.evenly(-0.01, 0.08),
        pm.Curve(options.PILLARS, options.random_discounts(draws)),
    ]
    return draws.one_of(*rates)


def _quotes(draws: Draws, level: float, rate: pm.Curve | float, recovery: float) -> tuple[list[float], Array]:
    """Return tenors and the par spreads that the references give them, for hazard rates around a level."""
    tenors = sorted({draws.one_of(*_TENORS) for _ in range(4)})
    steps = Steps(tenors[:-1], [level * draws.between(0.6, 1.8) for _ in tenors])
    value = partial(hazards.value, hazards=steps, rates=_forwards(rate), recovery=recovery)
    swaps = [pm.CDS(tenor, 0) for tenor in tenors]
    return tenors, np.array([value(truths.swap_of(own)) / value(truths.swap_of(own, 0, -1)) for own in swaps])


def _name(draws: Draws) -> Credit:
    """Return an intensity with its terms. Two in three are fitted to a bootstrapped curve."""
    factor, state, level = _factor(draws)
    rate, recovery = _rate(draws), draws.evenly(0.1, 0.6)
    if not draws.one_in(3):
        factor = pm.fit_curve(
            factor, state, pm.bootstrap_hazard(*_quotes(draws, level, rate, recovery), rate, recovery)
        )
    return Credit(pm.Intensity(factor), state, rate, recovery)


def _cycle(draws: Draws, sizes: Sequence[int] = (3, 3, 5)) -> Credit:
    down, up = pm.split_generator(draws.between(0.2, 2) * notched_generator(draws.one_of(*sizes)))
    factor = pm.Diffusion({"y": f"-{draws.between(0.2, 1)}*y"}, {"y": draws.between(0.2, 0.6)})
    model = pm.RatingModel(factor, {"exp(y)": down, "exp(-y)": up})
    return Credit(model, draws.evenly(-1, 1), _rate(draws), draws.evenly(0.1, 0.6))


def _with_any_formula(draws: Draws, credit: Credit) -> Credit:
    if not draws.one_in(5):
        return credit
    slope = 0.3 if isinstance(credit.model, pm.Intensity) else 0.01
    return credit._replace(rate=f"0.04 - {slope * draws.evenly(-1, 1):.4f}*tanh({credit.model.states[0]})")


def _level(credit: Credit) -> float:
    """Return about the par spread, near which contracts are struck."""
    chance = np.median(pm.default_probability(credit.model, credit.state, 4.0, tol=1e-4).value)
    return float(f"{-math.log1p(-chance) / 4 * (1 - credit.recovery):.2g}")


def _strike(draws: Draws, credit: Credit) -> float:
    return float(f"{_level(credit) * draws.between(0.7, 1.4):.4g}")


def _swap(draws: Draws, credit: Credit) -> pm.CDS:
    """Return a swap that starts today or later, or a standard swap that is traded on any day of the week."""
    coupon = draws.one_of(0.01, 0.05, _strike(draws, credit))
    if draws.one_in(3):
        date = datetime.date(2024, 1, 1) + datetime.timedelta(int(draws.generator.integers(1000)))
        return pm.dated_cds(draws.one_of("6M", "1Y", "3Y", "5Y"), coupon, date=date)
    start = draws.one_of(0.0, 0.0, draws.between(DAY, 3))
    return pm.CDS(start + draws.between(7 * DAY, 7), coupon, draws.one_of(1, 2, 4, 4, 12), start=start)


def _option(draws: Draws, credit: Credit) -> pm.CDSOption:
    expiry, kind = draws.between(7 * DAY, 3), draws.one_of("payer", "receiver")
    life = draws.one_of(5.0, draws.between(0.3, 7))
    return pm.CDSOption(expiry, expiry + life, _strike(draws, credit), kind, draws.one_of(2, 4, 4))


def _forwards(rate: truths.Rate) -> Steps:
    curve = truths.riskless_curve(rate)
    assert curve is not None
    return adapters.forwards(curve)


def _terms(credit: Credit) -> dict:
    return {"rate": credit.rate, "recovery": credit.recovery, "correlation": credit.correlation}


def _entries(credit: Credit) -> Sequence[str]:
    return adapters.ratings(credit.model)[:-1]


def _call(
    credit: Credit, points: Sequence[float], truth: Callable[[float], Answer], ask: Callable[..., pm.Result]
) -> Call:
    return Call(Case("", credit.model, credit.state, points, partial(_at_each, truth), {}, _entries(credit)), ask)


def _at_each(truth: Callable[[float], Answer], case: Case) -> Outcome:
    return Outcome(*np.swapaxes([truth(point) for point in case.points], 0, 1))


def _priced(credit: Credit, contracts: Sequence[Contract]) -> Call:
    ask = partial(pm.price, credit.model, credit.state, contracts, spread=credit.spread, **_terms(credit))
    return _call(credit, range(len(contracts)), partial(_true_price, credit, contracts), ask)


def _true_price(credit: Credit, contracts: Sequence[Contract], place: float) -> Answer:
    return credit.price(contracts[int(place)], _PLANE_TOL if isinstance(credit.rate, pm.Model) else _GRID_TOL)


def _defaulted(credit: Credit, time: float) -> Answer:
    survival, error = credit._replace(rate=0.0, recovery=0.0).of_terms(terms.bond(time, {}, {}, {}, 0.0), _GRID_TOL)
    return Answer(1 - survival, error)


def _lost(credit: Credit, lgd: float, time: float) -> Answer:
    return Answer(*lgd * np.array(_defaulted(credit, time)))


def _risky_bond(credit: Credit, time: float) -> Answer:
    lost, error = _lost(credit, 1 - credit.recovery, time)
    discount = _forwards(credit.rate).discount(time)
    return Answer(discount * (1 - lost), discount * error)


def _bond_spread(credit: Credit, time: float) -> Answer:
    lost, error = _lost(credit, 1 - credit.recovery, time)
    return Answer(-np.log1p(-lost) / time, error / (1 - lost) / time)


def _par_spread(credit: Credit, frequency: int, accrues: bool, time: float) -> Answer:
    return truths.par_spread(partial(credit.of_terms, tol=_GRID_TOL / 10), pm.CDS(time, 0, frequency), accrues)


def _legs(credit: Credit, swap: pm.CDS, tol: float) -> Outcome:
    found = pm.cds_legs(credit.model, credit.state, swap, tol=tol, **_terms(credit))
    parts = [getattr(found, name) for name in _PARTS]
    return Outcome([np.ravel(part.value) for part in parts], [np.ravel(part.error) for part in parts])


def _true_legs(credit: Credit, swap: pm.CDS, case: Case) -> Outcome:
    protection, premiums = (credit.of_terms(truths.swap_of(swap, *legs), _GRID_TOL) for legs in ((1, 0), (0, -1)))
    at_settlement = _forwards(credit.rate).discount(swap.settlement)
    first = truths.swap_of(swap, 0, 1).premiums[0]
    annuity = premiums.value - at_settlement * first.amount * max(-first.start, 0) / (first.end - first.start)
    upfront, spread = (protection.value - swap.coupon * annuity) / at_settlement, protection.value / annuity
    error = protection.error + premiums.error
    values = [protection.value, swap.coupon * premiums.value, annuity, upfront, spread]
    return Outcome(values, [protection.error, premiums.error, premiums.error, error, error / annuity])


def _sensitivity(credit: Credit, contract: Contract, place: int, tol: float) -> Outcome:
    assert isinstance(credit.model, pm.Intensity) and isinstance(credit.rate, pm.Curve | float)
    found = pm.quote_sensitivities(credit.model, credit.state, contract, rate=credit.rate, tol=tol)
    return Outcome([[found.value[place]]], found.error[place])


def _true_sensitivity(
    credit: Credit, factor: pm.Model, contract: Contract, tenors: list[float], quotes: Array, place: int, case: Case
) -> Outcome:
    def price(move: float) -> Answer:
        moved = quotes + move * (np.arange(len(quotes)) == place)
        swaps = [truths.swap_of(pm.CDS(tenor, quote)) for tenor, quote in zip(tenors, moved.tolist(), strict=True)]
        steps = hazards.bootstrap(swaps, [0.0] * len(swaps), _forwards(credit.rate), credit.recovery)
        fitted = pm.fit_curve(factor, credit.state, pm.Curve(tenors, list(map(steps.discount, tenors))))
        return credit._replace(model=pm.Intensity(fitted)).price(contract, _GRID_TOL)

    (slope, error), _ = truths.by_bumps(price, price(0.0), _QUOTE_STEP * quotes[place])
    return Outcome([[slope]], error)
