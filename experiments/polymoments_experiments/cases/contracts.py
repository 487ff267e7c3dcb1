"""Contracts that several experiments share. A case's one point is time 0."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from functools import cache, partial

import numpy as np

import polymoments as pm
from polymoments.support import Contract
from polymoments_references.affine_laws import Gaussian
from polymoments_references.transitions import Period

from .. import truths
from ..harness import Case, Outcome
from .shared import SEED


def flat_curve(rate: float) -> pm.Curve:
    return pm.Curve([1.0], [math.exp(-rate)])


FLAT_RATE = 0.04
FLAT_CURVE = flat_curve(FLAT_RATE)
G2_CORRELATION = -0.75
MEASURES = ("duration", "convexity", "vega")
BERMUDAN = pm.Swaption(range(1, 11), 0.04, exercise=range(1, 10))


def callable_bond(calls: int) -> pm.Bond:
    """Thirty years at 4.5%, with this many coupons. It is callable at par on each but the last."""
    dates = [30 * (count + 1) / calls for count in range(calls)]
    return pm.Bond(30, dict.fromkeys(dates, 0.045 * 30 / calls), dict.fromkeys(dates[:-1], 1.0))


def dated_curve() -> pm.Curve:
    """Return a made-up curve with a swap market's 32 pillars, from a week to 50 years, each on a whole day."""
    years = [1 / 52, 2 / 52, 3 / 52, *np.arange(1, 13) / 12, 1.5, *range(2, 11), 12, 15, 20, 25, 30, 40, 50]
    times = np.round(np.array(years) * 365.25 + 2) / 365
    zero_rates = 0.041 - 0.004 * np.exp(-times / 10) - 0.004 * times * np.exp(-times / 3)
    return pm.Curve(times, np.exp(-zero_rates * times))


@cache
def dated_book(count: int) -> list[pm.Bond]:
    """Return bonds of 3 to 30 years on their own days. Each pays twice a year, and is callable at par after a while."""
    generator = np.random.default_rng(SEED)
    bonds = []
    for _ in range(count):
        days = np.round(np.arange(generator.integers(3 * 365, 30 * 365), 0.5, -365.25 / 2))
        dates = (days[::-1] / 365).tolist()
        coupon, first_call = generator.uniform(0.03, 0.06), generator.uniform(0, min(dates[-1] / 2, 10))
        calls = {date: 1.0 for date in dates[:-1] if date > first_call}
        bonds.append(pm.Bond(dates[-1], dict.fromkeys(dates, coupon / 2), calls))
    return bonds


@cache
def hull_white(name: str, contract: Contract) -> Case:
    """Return a case whose model is still to be fitted to `FLAT_CURVE`, as a rival's must be."""
    return Case(name, pm.Vasicek(0.05, 0.03, 0.01), 0.03, (0,), partial(_truth, contract))


def bermudan() -> Case:
    return hull_white("Hull-White Bermudan", BERMUDAN)


@cache
def two_factor_bermudan() -> Case:
    params = {"a": 0.5, "s": 0.012, "b": 0.05, "e": 0.01}
    correlation = [[1, G2_CORRELATION], [G2_CORRELATION, 1]]
    model = pm.Diffusion(
        {"x": "-a*x", "y": "-b*y"}, {"x": "s", "y": "e"}, "x + y", None, params, correlation=correlation
    )
    return Case("G2++ Bermudan", model, (0.0, 0.0), (0,), _two_factor_truth)


def bermudan_risk(rates: Sequence[float]) -> Case:
    """The Bermudan's `MEASURES`. Its points are the levels of the flat curve."""
    return dataclasses.replace(
        bermudan(), name="Hull-White Bermudan's risk", points=rates, truth=_risk, entries=MEASURES
    )


def bermudan_on_curves(rates: Sequence[float]) -> Case:
    """Return the Bermudan's case with a point for each level of the flat curve."""
    return dataclasses.replace(bermudan(), name="Hull-White Bermudan on other curves", points=rates, truth=_on_curves)


def _on_curves(case: Case) -> Outcome:
    speed, mean, vol = case.numbers.values()
    law = Gaussian([Period([speed], [mean], [vol])])
    shifts = [truths.shift_to(flat_curve(rate), law, case.start) for rate in case.points]
    values, errors = zip(*(truths.by_densities(law, case.start, BERMUDAN, shift) for shift in shifts), strict=True)
    return Outcome(values, errors)


def _risk(case: Case) -> Outcome:
    speed, mean, vol = case.numbers.values()
    periods = [Period([speed], [mean], [vol])]
    answers = [truths.risk_by_bumps(periods, case.start, flat_curve(rate), BERMUDAN) for rate in case.points]
    values, errors = zip(*answers, strict=True)
    return Outcome(values, errors)


def _truth(contract: Contract, case: Case) -> Outcome:
    speed, mean, vol = case.numbers.values()
    law = Gaussian([Period([speed], [mean], [vol])])
    value, error = truths.by_densities(law, case.start, contract, truths.shift_to(FLAT_CURVE, law, case.start))
    return Outcome([value], error)


def _two_factor_truth(case: Case) -> Outcome:
    a, s, b, e = case.numbers.values()
    law = Gaussian([Period([a, b], [0, 0], [s, e], G2_CORRELATION)])
    value, error = truths.by_densities(law, case.state, BERMUDAN, truths.shift_to(FLAT_CURVE, law, case.state))
    return Outcome([value], error)
