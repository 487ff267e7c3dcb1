"""Random swaptions, caps and bonds, their spreads, and bond prices at a later date."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

import polymoments as pm
from polymoments.support import Contract
from polymoments_references.affine_laws import Gaussian, Law, SquareRoot
from polymoments_references.richardson import Answer
from polymoments_references.transitions import Period

from ... import truths
from ...harness import Case, Outcome
from ..shared import ckls, notched_generator
from . import options, processes, schedules, two_factors
from .draws import DAY, Call, Draws

# The most periods in a contract: where its truth is from densities, from finite differences, and in two factors.
_MOST_BY_DENSITIES, _MOST_BY_GRIDS, _MOST_IN_TWO_FACTORS = 40, 16, 4
# Contracts are struck near the yield for this many years.
_USUAL_YEARS = 8.0
# The rounding of a later price, in eps for each unit of its exponent.
_LATER_ROUNDING = 8
# The reference's Bessel functions serve up to this `2 speed mean / vol²`.
_LARGEST_SHAPE = 80
# A spread's truth has the error of the price that it was made from, over the price's slope across this step.
_SLOPE_STEP = 1e-6
_SLOPE_MARGIN = 2


class Affine(NamedTuple):
    """A model with its state, its exact law, and any curve that it is shifted to meet."""

    unfitted: pm.Model
    state: float | list[float]
    law: Law
    curve: pm.Curve | None

    @property
    def model(self) -> pm.Model:
        return pm.fit_curve(self.unfitted, self.state, self.curve) if self.curve else self.unfitted

    def discount(self, spread: float, time: float) -> float:
        shift = truths.shift_to(self.curve, self.law, self.state)(time) if self.curve else 1.0
        return shift * math.exp(-spread * time)

    def bond(self, start: float, state: float | Sequence[float], end: float) -> float:
        x = np.ravel(state)
        level, slopes = self.law.carry(start, end, np.zeros(1), np.zeros((1, len(x))))
        return math.exp(level[0] - slopes[0] @ x) * self.discount(0, end) / self.discount(0, start)

    def price(self, contract: Contract, spread: float) -> Answer:
        return truths.by_densities(self.law, self.state, contract, partial(self.discount, spread))

    def error_in_spread(self, bond: pm.Bond, spread: float) -> float:
        """Return the error that its `price` leaves in a bond's spread."""
        (price, error), (moved, _) = self.price(bond, spread), self.price(bond, spread + _SLOPE_STEP)
        return float(_SLOPE_MARGIN * error * _SLOPE_STEP / abs(moved - price))

    def usual_rate(self) -> float:
        return -math.log(self.bond(0.0, self.state, _USUAL_YEARS)) / _USUAL_YEARS


def gaussian(draws: Draws) -> Call:
    return _priced(draws, hull_white_model(draws), 1)


def square_root(draws: Draws) -> Call:
    return _priced(draws, square_root_model(draws), 1)


def listed(draws: Draws) -> Call:
    """Three contracts at once, from two states."""
    affine = draws.one_of(hull_white_model, hull_white_model, square_root_model)(draws)
    return _priced(draws, affine, 3, [np.ravel(affine.state).item() * share for share in (1, draws.between(0.3, 3))])


def two_factor(draws: Draws) -> Call:
    period, state = two_factors.random_period(draws), two_factors.random_state(draws)
    affine = Affine(two_factors.model_of(period), state, Gaussian([period]), _curve(draws))
    contract = schedules.contract(draws, affine.usual_rate(), _MOST_IN_TWO_FACTORS, sharp=False)
    model = affine.model
    case = Case("", model, state, [0], partial(_exact_truth, affine, [state], [contract], 0.0))
    return Call(case, partial(pm.price, model, state, contract), two_factors.KINK_TOLERANCES)


def on_grids(draws: Draws) -> Call:
    """Black-Karasinski, with a piecewise vol or not, and CKLS."""
    speed, mean, state = draws.between(0.02, 1), draws.between(0.01, 0.08), draws.between(0.01, 0.08)
    vols = [draws.between(0.1, 0.5) for _ in range(3)]
    vol = vols[0] if draws.one_of(True, False) else pm.Piecewise([1.5, 4.0], vols)
    power = draws.evenly(0.75, 1)
    model = draws.one_of(
        pm.BlackKarasinski(speed, math.log(mean), vol),
        pm.BlackKarasinski(speed, math.log(mean), vol),
        ckls(speed, mean, vols[0] * mean ** (1 - power) / 2, power),
    )
    contract = schedules.contract(draws, (mean + state) / 2, _MOST_BY_GRIDS, sharp=draws.one_of(True, False))
    case = Case("", model, state, [0], partial(_grid_truth, contract, 0.0, None))
    return Call(case, partial(pm.price, model, state, contract))


def rated(draws: Draws) -> Call:
    """Downgrades quicken as a Gaussian factor rises. Rates fall with it, or else are those of a curve."""
    ratings = draws.one_of(3, 3, 5)
    down, up = pm.split_generator(draws.between(0.2, 2) * notched_generator(ratings))
    level, extra = draws.evenly(0, 0.05), draws.one_of(0.0, draws.evenly(-0.01, 0.03))
    rate = f"{level} - {draws.evenly(0, 0.02)}*y"
    curve, forwards = None, np.zeros(len(options.PILLARS))
    if draws.one_of(True, False):
        rate, forwards = "0", np.array([level + draws.evenly(-0.01, 0.01) for _ in options.PILLARS])
        curve = pm.Curve(options.PILLARS, np.exp(-np.cumsum(forwards * np.diff(options.PILLARS, prepend=0))))
    cycle = pm.Diffusion({"y": f"-{draws.between(0.2, 1)}*y"}, {"y": draws.between(0.2, 0.6)}, rate)
    model = pm.RatingModel(cycle, {"exp(y)": down, "exp(-y)": up})
    state, recovery = draws.evenly(-1, 1), draws.evenly(0.1, 0.8)
    bond = schedules.bond(draws, level + 0.02, _MOST_BY_GRIDS // 2, sharp=False)
    truth = partial(_grid_truth, bond, recovery, pm.Piecewise(options.PILLARS[:-1], forwards + extra))
    ask = partial(pm.price, model, state, bond, recovery=recovery, rate=curve, spread=extra)
    return Call(Case("", model, state, [0], truth, {}, model.ratings[:-1]), ask)


def spread(draws: Draws) -> Call:
    """The price is the reference's at a known spread."""
    affine = draws.one_of(hull_white_model, square_root_model)(draws)
    bond = schedules.bond(draws, affine.usual_rate(), _MOST_BY_GRIDS, sharp=False)
    known = draws.evenly(-0.02, 0.1)
    model = affine.model
    case = Case("", model, affine.state, [0], partial(_spread_truth, affine, bond, known))
    return Call(case, partial(_spread_from_price, affine, bond, known))


def later_bonds(draws: Draws) -> Call:
    affine = draws.one_of(hull_white_model, hull_white_model, square_root_model)(draws)
    start, state = draws.between(DAY, 20), np.ravel(affine.state).item() * draws.between(0.3, 2)
    model, times = affine.model, [start + life for life in draws.times(DAY, 20)]
    case = Case("", model, state, times, partial(_later_truth, affine, start))
    return Call(case, partial(pm.bond_price, model, state, times, start=start))


def hull_white_model(draws: Draws) -> Affine:
    process = processes.vasicek(draws, piecewise=draws.one_of(True, False, False))
    return Affine(process.model, process.state, Gaussian(process.periods), _curve(draws))


def square_root_model(draws: Draws) -> Affine:
    """Draw a CIR model, which is often far outside Feller's condition."""
    speed, mean = draws.between(0.02, 2), draws.between(0.005, 0.12)
    vol = max(draws.between(0.02, 0.4), round(math.sqrt(2 * speed * mean / _LARGEST_SHAPE), 4))
    law = SquareRoot(Period([speed], [mean], [vol]))
    return Affine(pm.CIR(speed, mean, vol), draws.between(0.002, 0.15), law, _curve(draws))


def _curve(draws: Draws) -> pm.Curve | None:
    return draws.one_of(None, pm.Curve(options.PILLARS, options.random_discounts(draws)))


def _priced(draws: Draws, affine: Affine, count: int, several: Sequence[float] = ()) -> Call:
    contracts = [schedules.contract(draws, affine.usual_rate(), _MOST_BY_DENSITIES // count) for _ in range(count)]
    states = list(several) or [np.ravel(affine.state).item()]
    extra = draws.one_of(0.0, 0.0, draws.evenly(-0.01, 0.03))
    model, entries = affine.model, [type(contract).__name__ for contract in contracts]
    case = Case("", model, affine.state, states, partial(_exact_truth, affine, states, contracts, extra), {}, entries)
    return Call(case, partial(pm.price, model, states, contracts, spread=extra))


def _exact_truth(
    affine: Affine, states: Sequence[float | Sequence[float]], contracts: Sequence[Contract], spread: float, case: Case
) -> Outcome:
    discount = partial(affine.discount, spread)
    answers = np.array([[truths.by_densities(affine.law, x, own, discount) for own in contracts] for x in states])
    return Outcome(answers[..., 0], answers[..., 1])


def _grid_truth(contract: Contract, recovery: float, forwards: pm.Piecewise | None, case: Case) -> Outcome:
    value, error = truths.by_grid(case.model, case.start, contract, recovery, forwards)
    return Outcome(value[None], error[None])


def _spread_from_price(affine: Affine, bond: pm.Bond, known: float, tol: float) -> pm.Result:
    price, _ = affine.price(bond, known)
    return pm.option_adjusted_spread(affine.model, affine.state, bond, price, tol=tol)


def _spread_truth(affine: Affine, bond: pm.Bond, known: float, case: Case) -> Outcome:
    return Outcome([[known]], affine.error_in_spread(bond, known))


def _later_truth(affine: Affine, start: float, case: Case) -> Outcome:
    values = np.array([[affine.bond(start, case.start, time)] for time in case.points])
    # Three exponentials are taken in floats, and each rounds in proportion to its exponent.
    return Outcome(values, _LATER_ROUNDING * np.finfo(float).eps * values * (1 + np.abs(np.log(values))))
