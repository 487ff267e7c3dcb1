"""Random expectations and moments in one factor."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

import polymoments as pm
from polymoments_references import laws
from polymoments_references.exact import Real
from polymoments_references.laws import Term

from ... import truths
from ...harness import Case, Outcome
from . import processes
from .draws import DAY, Call, Draws
from .processes import Process

_LONGEST = 20.0


class Payoff(NamedTuple):
    """One payoff, as the library takes it and as the reference does."""

    shape: str
    text: str
    terms: Sequence[Term]


def kinked_payoffs(x: str, low: float, high: float) -> list[Payoff]:
    """Every shape, in the expression x. Those with two strikes have `high` too.

    Their weights are exact without mpmath, whose numbers lose their precision on the way to another process.
    """

    def call(strike: float, weight: float = 1) -> list[Term]:
        return [Term(weight, 1, floor=strike), Term(-weight * strike, floor=strike)]

    short = [Term(low), Term(-1, 1)]
    squared = [Term(1, 2, floor=low), Term(-2 * low, 1, floor=low), Term(Fraction(low) ** 2, floor=low)]
    return [
        Payoff("call", f"max({x} - {low}, 0)", call(low)),
        Payoff("put", f"max({low} - {x}, 0)", call(low) + short),
        Payoff("digital", f"step({x} - {low})", [Term(1, floor=low)]),
        Payoff("range", f"step({x} - {low})*step({high} - {x})", [Term(1, floor=low), Term(-1, floor=high)]),
        Payoff("straddle", f"abs({x} - {low})", call(low, 2) + short),
        Payoff("collar", f"min(max({x}, {low}), {high})", [Term(low), *call(low), *call(high, -1)]),
        Payoff("squared call", f"max({x} - {low}, 0)^2", squared),
    ]


def strikes(draws: Draws, at_deviations: Callable[[float], float]) -> tuple[float, float]:
    """The second is anything from a thousandth of a deviation to two above the first."""
    z = draws.moneyness()
    low = at_deviations(z)
    return low, max(at_deviations(z + draws.between(0.001, 2)), low)


def smooth(draws: Draws) -> Call:
    process = _process(draws)
    (x,) = process.model.states
    powers = {draws.one_of(1, 2, 3, 4, 6) for _ in range(2)}
    chosen = [Payoff(f"power {power}", f"{x}^{power}", [Term(1, power)]) for power in sorted(powers)]
    if x == "S":
        power = draws.evenly(-1.5, 2)
        chosen = [Payoff("power", f"S^({power})", [Term(1, power)])]
    elif draws.one_of(True, False):
        decay = draws.between(1, 30)
        chosen = [Payoff("exponential", f"exp(-{decay}*{x})", [Term(1, decay=decay)])]
    return _expectation(draws, process, chosen, draws.times(DAY, _LONGEST))


def kinked(draws: Draws) -> Call:
    process = _process(draws)
    times = draws.times(DAY, _LONGEST, most=2)
    return _expectation(draws, process, [_kinked(draws, process, times) for _ in range(draws.one_of(1, 1, 3))], times)


def python_function(draws: Draws) -> Call:
    process = _process(draws)
    times = [draws.between(DAY, _LONGEST)]
    shape = draws.one_of(*_FUNCTIONS)
    if shape == "collar":  # only its values can be seen, so its strikes are where the process goes
        low, high = (process.at_deviations(z, times[0]) for z in sorted(draws.evenly(-3, 3) for _ in range(2)))
    else:
        low, high = strikes(draws, partial(process.at_deviations, time=times[0]))
    chosen = [payoff for payoff in kinked_payoffs("x", low, high) if payoff.shape == shape]
    ask = partial(pm.expectation, process.model, partial(_FUNCTIONS[shape], low, high), process.state, times)
    return Call(_case(process, times, chosen, [process.state]), ask)


def many_states(draws: Draws) -> Call:
    process, times, states, payoff = _over_states(draws)
    return Call(_case(process, times, [payoff], states), partial(_at_states, process.model, payoff.text, states, times))


def solved(draws: Draws) -> Call:
    process, times, states, payoff = _over_states(draws)
    payoff = draws.one_of(payoff, Payoff("bond", "1", [Term(1)]))
    return Call(_case(process, times, [payoff], states), partial(_solved, process.model, payoff.text, states, times))


def central_moments(draws: Draws) -> Call:
    return _moments(draws, pm.central_moments, laws.central_moments)


def cumulants(draws: Draws) -> Call:
    return _moments(draws, pm.cumulants, laws.cumulants)


def fixed_order(draws: Draws) -> Call:
    """No tolerance is promised, but the error is."""
    process = draws.one_of(processes.vasicek, processes.cir)(draws)
    times = draws.times(0.1, _LONGEST)
    payoff = Payoff("bond", "1", [Term(1)])
    basis = draws.one_of("taylor", "hermite", "chebyshev", "legendre")
    if basis == "legendre":
        payoff = _kinked(draws, process, times)
    order = draws.one_of(6, 12, 24)
    ask = partial(pm.expectation, process.model, payoff.text, process.state, times, basis=basis, order=order)
    return Call(_case(process, times, [payoff], [process.state]), ask, tolerances=[None])


def _call(low: float, high: float, x: float) -> float:
    return max(x - low, 0.0)


def _range(low: float, high: float, x: float) -> float:
    return math.cos(0 * x) if low < x < high else 0.0  # `math` hides the formula, but not the comparisons


def _digital(low: float, high: float, x: np.ndarray) -> np.ndarray:
    return np.where(x > low, 1.0, 0.0)


def _collar(low: float, high: float, x: np.ndarray) -> np.ndarray:
    return np.interp(x, [low, high], [low, high])


_FUNCTIONS: dict[str, Callable[..., object]] = {"call": _call, "range": _range, "digital": _digital, "collar": _collar}


def _process(draws: Draws) -> Process:
    gaussian = (processes.vasicek, processes.piecewise_vasicek)
    kinds: Sequence[Callable[[Draws], Process]] = (*gaussian, processes.cir, processes.cir, processes.black_scholes)
    return draws.one_of(*kinds)(draws)


def _kinked(draws: Draws, process: Process, times: Sequence[float]) -> Payoff:
    low, high = strikes(draws, partial(process.at_deviations, time=draws.one_of(*times)))
    return draws.one_of(*kinked_payoffs(process.model.states[0], low, high))


def _over_states(draws: Draws) -> tuple[Process, list[float], list[float], Payoff]:
    process = _process(draws)
    times = [draws.between(0.1, _LONGEST)]
    states = sorted(process.at_deviations(draws.evenly(-3, 3), 1.0) for _ in range(4))
    return process, times, states, _kinked(draws, process, times)


def _expectation(draws: Draws, process: Process, chosen: Sequence[Payoff], times: Sequence[float]) -> Call:
    discount = draws.one_of(True, True, False)
    texts = [payoff.text for payoff in chosen]
    ask = partial(pm.expectation, process.model, texts, process.state, times, discount=discount)
    return Call(_case(process, times, chosen, [process.state], discount), ask)


def _case(
    process: Process,
    times: Sequence[float],
    chosen: Sequence[Payoff],
    states: Sequence[float],
    discount: bool = True,
) -> Case:
    names = [payoff.shape for _ in states for payoff in chosen]
    entries = [f"{name} {place + 1}" for place, name in enumerate(names)]
    return Case(
        "", process.model, process.state, times, partial(_truth, process, chosen, states, discount), {}, entries
    )


def _truth(process: Process, chosen: Sequence[Payoff], states: Sequence[float], discount: bool, case: Case) -> Outcome:
    def at(time: float) -> list[Real]:
        by_state = [process.law(state, time, discount) for state in states]
        return [laws.expectation(law, payoff.terms) for law in by_state for payoff in chosen]

    return truths.extended([at(time) for time in case.points])


def _at_states(model: pm.Model, payoff: str, states: Sequence[float], times: Sequence[float], tol: float) -> Outcome:
    result = pm.expectation(model, payoff, states, times, tol=tol)
    return Outcome(result.value.T, result.error.T, {"basis": result.basis, "order": result.order})


def _solved(model: pm.Model, payoff: str, states: Sequence[float], times: Sequence[float], tol: float) -> Outcome:
    """The quick values, with the smaller of the two errors that a `Solution` gives."""
    solution = pm.solve(model, payoff, times, states=(states[0], states[-1]), tol=tol)
    error = np.minimum(solution.at(states).error, solution.error)
    return Outcome(solution(states).T, error.T, {"basis": solution.basis, "order": solution.order})


def _moments(draws: Draws, ask: Callable[..., pm.Result], reference: Callable[..., list[Real]]) -> Call:
    process = draws.one_of(processes.vasicek, processes.cir, processes.cir)(draws)
    times = [draws.between(DAY, _LONGEST)]
    count, discount = draws.one_of(2, 4, 6), draws.one_of(True, False)
    truth = partial(_moments_truth, process, reference, count, discount)
    case = Case("", process.model, process.state, times, truth, {}, [f"power {n + 1}" for n in range(count)])
    return Call(case, partial(ask, process.model, process.state, times, count, discount=discount))


def _moments_truth(
    process: Process,
    reference: Callable[..., list[Real]],
    count: int,
    discount: bool,
    case: Case,
) -> Outcome:
    return truths.extended([reference(process.law(process.state, time, discount), count) for time in case.points])
