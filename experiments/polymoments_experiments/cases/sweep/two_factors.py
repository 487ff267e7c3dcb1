"""Random calls on two Gaussian factors: bonds, kinks across both, and shadow rates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

import polymoments as pm
from polymoments_references import finite_differences, laws, transitions
from polymoments_references.closed_forms import Array
from polymoments_references.grids import Axis, Equation
from polymoments_references.transitions import Period

from ... import truths
from ...harness import Case, Outcome
from .draws import Call, Draws
from .payoffs import kinked_payoffs, strikes

KINK_TOLERANCES = (1e-4, 1e-6)
_CORNER_ERROR = 1e-17
# A shadow rate's grid reaches this many deviations past its mean and its start, in this many cells for each.
_SHADOW_WIDTH = 8
_CELLS_A_DEVIATION = 3
_SHADOW_TOL = 1e-11


def bonds(draws: Draws) -> Call:
    """As a calibration often leaves them: large vols that nearly cancel."""
    speed, vol = draws.between(0.01, 0.5), draws.between(0.005, 0.06)
    speeds, vols = [speed, speed * draws.evenly(0.5, 1)], [vol, vol * draws.evenly(0.85, 1)]
    period = Period(speeds, [draws.evenly(0, 0.06), 0.0], vols, draws.one_of(-0.99, -0.999, -0.9999, -1.0))
    model, state, times = model_of(period), random_state(draws), draws.times(0.1, 30)
    truth = partial(_truth, period, (1.0, 1.0), [laws.Term(1)])
    return Call(Case("", model, state, times, truth), partial(pm.bond_price, model, state, times))


def kinked(draws: Draws) -> Call:
    period, state, time = random_period(draws), random_state(draws), draws.between(0.05, 10)
    weight = draws.one_of(1.0, 1.0, -1.0, draws.evenly(0.1, 2))
    low, high = strikes(draws, partial(_at_deviations, period, state, time, (1.0, weight)))
    payoff = draws.one_of(*kinked_payoffs(f"(x + {weight}*y)", low, high))
    model = model_of(period)
    case = Case("", model, state, [time], partial(_truth, period, (1.0, weight), payoff.terms), {}, [payoff.shape])
    return Call(case, partial(pm.expectation, model, payoff.text, state, [time]), KINK_TOLERANCES)


def corner(draws: Draws) -> Call:
    period, state, time = random_period(draws), random_state(draws), draws.between(0.05, 10)
    floors = [_at_deviations(period, state, time, mix, draws.evenly(-3, 3)) for mix in ((1.0, 0.0), (0.0, 1.0))]
    model = model_of(period)
    ask = partial(pm.expectation, model, f"step(x - {floors[0]})*step(y - {floors[1]})", state, [time])
    return Call(Case("", model, state, [time], partial(_corner_truth, period, floors)), ask, KINK_TOLERANCES)


def shadow(draws: Draws) -> Call:
    """The factors share a speed, so that their sum is one factor for the reference. Half the models are that one."""
    period = random_period(draws)
    speed, mean = period.speeds[0], draws.evenly(-0.01, 0.04)
    first, second = period.vols
    vol = math.sqrt(first**2 + second**2 + 2 * period.correlation * first * second)
    times = [draws.between(0.5, 20)]
    # The start is on a node of the reference's grid, as the kink is.
    deviation = vol * math.sqrt(-math.expm1(-2 * speed * times[0]) / (2 * speed))
    cell = deviation / _CELLS_A_DEVIATION
    start = cell * round(draws.evenly(-0.02, 0.03) / cell)
    truth = partial(_shadow_truth, speed, mean, vol, start, cell)

    if draws.one_of(True, False):
        model = pm.Diffusion({"x": f"{speed}*({mean} - x)"}, {"x": vol}, "max(x, 0)")
        return Call(Case("", model, start, times, truth), partial(pm.bond_price, model, start, times))
    model = model_of(period._replace(speeds=[speed, speed], means=[mean, 0.0]), "max(x + y, 0)")
    y = draws.evenly(-0.02, 0.02)
    state = [start - y, y]
    return Call(Case("", model, state, times, truth), partial(pm.bond_price, model, state, times), KINK_TOLERANCES)


def random_period(draws: Draws) -> Period:
    speeds = [draws.between(0.05, 1), draws.between(0.01, 0.3)]
    vols = [draws.between(0.004, 0.02) for _ in speeds]
    return Period(speeds, [draws.evenly(0, 0.04), 0.0], vols, draws.evenly(-0.9, 0.6))


def random_state(draws: Draws) -> list[float]:
    return [draws.evenly(0, 0.04), draws.evenly(-0.01, 0.01)]


def model_of(period: Period, rate: str = "x + y") -> pm.Diffusion:
    (a, b), (mean, _), (s, e), rho, _ = period
    drifts = {"x": f"{a}*({mean} - x)", "y": f"-{b}*y"}
    return pm.Diffusion(drifts, {"x": s, "y": e}, rate, correlation=[[1, rho], [rho, 1]])


def _at_deviations(period: Period, state: Sequence[float], time: float, mix: Sequence[float], z: float) -> float:
    law = transitions.gaussian([period], state, time, mix=mix)
    return float(f"{float(law.mean) + z * math.sqrt(law.variance):.6g}")


def _truth(period: Period, mix: Sequence[float], terms: Sequence[laws.Term], case: Case) -> Outcome:
    by_time = (transitions.gaussian([period], np.ravel(case.state).tolist(), time, mix=mix) for time in case.points)
    return truths.extended([[laws.expectation(law, terms)] for law in by_time])


def _corner_truth(period: Period, floors: Sequence[float], case: Case) -> Outcome:
    value = transitions.gaussian_corner([period], np.ravel(case.state).tolist(), case.points[0], floors)
    return truths.extended([[value]])._replace(error=_CORNER_ERROR)


def _shadow_truth(speed: float, mean: float, vol: float, start: float, cell: float, case: Case) -> Outcome:
    def coefficients(x: Array, time: float) -> tuple[Array, Array, Array]:
        return speed * (mean - x), np.full((len(x), 1, 1), vol**2), np.maximum(x[:, 0], 0)

    (time,) = case.points
    path = (start, mean + (start - mean) * math.exp(-speed * time))
    first = math.floor(min(path) / cell) - _SHADOW_WIDTH * _CELLS_A_DEVIATION
    last = math.ceil(max(path) / cell) + _SHADOW_WIDTH * _CELLS_A_DEVIATION
    equation = Equation(coefficients, [(-math.inf, math.inf)])
    axes = [Axis(first * cell, last * cell)]
    answer = finite_differences.refined(equation, start, time, _SHADOW_TOL, most=6, cells=last - first, axes=axes)
    return Outcome(answer.value, answer.error)
