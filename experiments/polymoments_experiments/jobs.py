"""Timed jobs other than plain prices: evaluation, options, gradients, likelihoods and memory."""

from __future__ import annotations

import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import polymoments as pm
from polymoments_references import closed_forms

from . import cases, methods
from .harness import Case, Method, Outcome
from .harness.executors import blas, cores


def _solution(case: Case, count: int) -> tuple[pm.Solution, Any]:
    states = np.random.default_rng(methods.SEED).uniform(0.001, 0.15, count)
    states[0] = case.state
    return pm.solve(case.model, "1", case.points, states=(0.001, 0.15)), states


def _evaluate(case: Case, ready: tuple[pm.Solution, Any]) -> Outcome:
    return Outcome(ready[0](ready[1])[0].copy())


def _fill(case: Case, count: int) -> Outcome:
    return Outcome(np.full((count, len(case.points)), np.nan)[0].copy())


def _option(case: Case, tol: float) -> Outcome:
    result = pm.bond_option(case.model, case.state, **cases.swaption_terms(case), tol=tol)
    return Outcome([result.value], result.error)


def _own_curve(case: Case, tol: float) -> tuple[pm.Curve, float]:
    pillars = cases.annual(case.tags["maturity"])
    return pm.Curve(pillars, pm.bond_price(case.model, case.state, pillars, tol=1e-11).value), tol


def _fit_and_option(case: Case, ready: tuple[pm.Curve, float]) -> Outcome:
    fitted = pm.fit_curve(case.model, case.state, ready[0])
    result = pm.bond_option(fitted, case.state, **cases.swaption_terms(case), tol=ready[1])
    return Outcome([result.value], result.error)


def _gradient(case: Case, tol: float) -> Outcome:
    result = methods.price(case, tol=tol, gradient=True)
    return Outcome(result.value, result.error)


def _with_error(case: Case, order: int) -> Outcome:
    result = methods.price(case, order=order)
    return Outcome(result.value, result.error)


def _all_threads(case: Case, tol: float) -> Outcome:
    with blas().limit(limits=cores()):
        return methods.AUTO.call(case, tol)


def _one_thread(case: Case, tol: float) -> Outcome:
    with blas().limit(limits=1):
        return methods.AUTO.call(case, tol)


def cir_series(model: pm.Model, count: int, dt: float, seed: int) -> Any:
    """A CIR path from its exact transition law, started at the mean."""
    speed, mean, vol = model.params.values()
    generator, decay = np.random.default_rng([methods.SEED, seed]), np.exp(-speed * dt)
    scale, series = vol**2 * (1 - decay) / (4 * speed), [mean]
    for _ in range(count - 1):
        series.append(scale * generator.noncentral_chisquare(4 * speed * mean / vol**2, series[-1] * decay / scale))
    return np.array(series)


def _daily(case: Case, count: int) -> Any:
    return cir_series(case.model, count, 1 / 252, 0)


def exact_likelihood(case: Case, series: Any = None) -> Outcome:
    series = _daily(case, case.tags["observations"]) if series is None else series
    steps = closed_forms.cir_log_density(**case.model.params, state=series[:-1], time=1 / 252, points=series[1:])
    return Outcome([steps.sum()], 0.0)


def _likelihood_of(case: Case, count: int) -> Callable[[pm.Model], float]:
    return pm.likelihood(case.model, _daily(case, count))


def _likelihood(case: Case, log_likelihood: Callable[[pm.Model], float]) -> Outcome:
    return Outcome([log_likelihood(case.model)])


def _traced(call: Callable[..., Outcome], case: Case, effort: Any) -> Outcome:
    call(case, effort)  # imports and caches are not the job's memory
    tracemalloc.start()
    try:
        outcome = call(case, effort)
        return outcome._replace(extras={"megabytes": tracemalloc.get_traced_memory()[1] / 1e6})
    finally:
        tracemalloc.stop()


def memory_of(method: Method) -> Method:
    """The same method, reporting the most memory that Python and numpy held for it at once."""
    return Method(f"{method.name}: memory", partial(_traced, method.call), prepare=method.prepare)


EVALUATE = Method("solution", _evaluate, prepare=_solution)
FILL = Method("filling an array", _fill)
OPTION = Method("polymoments", _option)
FIT_AND_OPTION = Method("polymoments with the fit", _fit_and_option, prepare=_own_curve)
GRADIENT = Method("with gradient", _gradient)
TAYLOR_WITH_ERROR = Method("Taylor, error read", _with_error)
ALL_THREADS, ONE_THREAD = Method("all BLAS threads", _all_threads), Method("one BLAS thread", _one_thread)
LIKELIHOOD = Method("approximate likelihood", _likelihood, prepare=_likelihood_of)
EXACT_LIKELIHOOD = Method("scipy's noncentral chi-square", exact_likelihood, prepare=_daily)
