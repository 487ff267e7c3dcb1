"""Timed jobs other than plain prices: evaluation, options, gradients, likelihoods and memory."""

from __future__ import annotations

import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np

import polymoments as pm
from polymoments_references import closed_forms
from polymoments_references.closed_forms import Array

from .. import cases
from ..harness import Case, Method, Outcome, blas, cores
from .library import AUTO, price

# The states at which a solution is evaluated.
_RATES = (0.001, 0.15)
_BUSINESS_DAY = 1 / 252


def _states(case: Case, count: int) -> Array:
    """The first is the case's, and is the one that is scored."""
    states = np.random.default_rng(cases.SEED).uniform(*_RATES, count)
    states[0] = case.start
    return states


def _evaluate(case: Case, states: Array) -> Outcome:
    solution = pm.solve(case.model, "1", case.points, states=_RATES)
    return Outcome(solution(states)[0].copy())


def _fill(case: Case, count: int) -> Outcome:
    return Outcome(np.full((count, len(case.points)), np.nan)[0].copy())


def _option(case: Case, tol: float) -> Outcome:
    result = cases.swaption_price(case, case.model, tol)
    return Outcome([result.value], result.error)


def _own_curve(case: Case, tol: float) -> tuple[pm.Curve, float]:
    return cases.swaption_curve(case), tol


def _fit_and_option(case: Case, ready: tuple[pm.Curve, float]) -> Outcome:
    curve, tol = ready
    result = cases.swaption_price(case, pm.fit_curve(case.model, case.state, curve), tol)
    return Outcome([result.value], result.error)


def _gradient(case: Case, tol: float) -> Outcome:
    result = price(case, tol=tol, gradient=True)
    return Outcome(result.value, result.error)


def _with_error(case: Case, order: int) -> Outcome:
    result = price(case, order=order)
    return Outcome(result.value, result.error)


def _all_threads(case: Case, tol: float) -> Outcome:
    with blas().limit(limits=cores()):
        return AUTO.call(case, tol)


def _one_thread(case: Case, tol: float) -> Outcome:
    with blas().limit(limits=1):
        return AUTO.call(case, tol)


def _daily(case: Case, count: int) -> Array:
    return cases.cir_series(case.model, count, _BUSINESS_DAY, seed=0)


def exact_likelihood(case: Case, series: Array | None = None) -> Outcome:
    if series is None:
        series = _daily(case, int(case.number("observations")))
    steps = closed_forms.cir_log_density(**case.numbers, state=series[:-1], time=_BUSINESS_DAY, points=series[1:])
    return Outcome([steps.sum()], 0.0)


def _likelihood_of(case: Case, count: int) -> Callable[[pm.Model], float]:
    return pm.likelihood(case.model, _daily(case, count))


def _likelihood(case: Case, series: Array) -> Outcome:
    return _further_likelihood(case, pm.likelihood(case.model, series))


def _further_likelihood(case: Case, log_likelihood: Callable[[pm.Model], float]) -> Outcome:
    return Outcome([log_likelihood(case.model)])


def _traced(call: Callable[..., Outcome], case: Case, effort: object) -> Outcome:
    call(case, effort)  # imports and caches are not the job's memory
    tracemalloc.start()
    try:
        outcome = call(case, effort)
        return outcome._replace(extras={"megabytes": tracemalloc.get_traced_memory()[1] / 1e6})
    finally:
        tracemalloc.stop()


def memory_of(method: Method) -> Method:
    """Return a method that reports the most memory that Python and numpy held for `method` at once."""
    return Method(f"{method.name}: memory", partial(_traced, method.call), prepare=method.prepare)


EVALUATE = Method("solution", _evaluate, prepare=_states)
FILL = Method("filling an array", _fill)
OPTION = Method("polymoments", _option)
FIT_AND_OPTION = Method("polymoments with the fit", _fit_and_option, prepare=_own_curve)
GRADIENT = Method("with gradient", _gradient)
TAYLOR_WITH_ERROR = Method("Taylor, error read", _with_error)
ALL_THREADS = Method("all BLAS threads", _all_threads)
ONE_THREAD = Method("one BLAS thread", _one_thread)
LIKELIHOOD = Method("approximate likelihood", _likelihood, prepare=_daily)
FURTHER_LIKELIHOOD = Method("approximate likelihood, once set up", _further_likelihood, prepare=_likelihood_of)
EXACT_LIKELIHOOD = Method("scipy's noncentral chi-square", exact_likelihood, prepare=_daily)
