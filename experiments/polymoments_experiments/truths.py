"""Truths for cases, each from a reference that shares no code with the engine."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

import polymoments as pm
from polymoments_references import closed_forms, exact, finite_differences, lando, splitting

from . import adapters
from .harness import Case, Outcome, Skipped


def _extended(numbers: Any) -> Outcome:
    """In the widest float there is, so that errors of an eps or two are measured and not rounded."""
    return Outcome(np.vectorize(lambda x: np.longdouble(exact.mp.nstr(x, 25)))(np.array(numbers, object)), 0.0)


def formula(function: Callable[..., Any], case: Case) -> Outcome:
    """A 50-digit formula of the model's parameters in order, the state and the time."""
    return _extended([function(*case.model.params.values(), *np.ravel(case.state), time) for time in case.points])


cir = partial(formula, exact.cir_bond)
vasicek = partial(formula, exact.vasicek_bond)


def lognormal(case: Case, levels: int = 7) -> Outcome:
    """Black-Karasinski, or Dothan if the model has one parameter."""
    params = case.model.params
    if len(params) == 1:
        model = splitting.dothan(params["s"], case.state)
    else:
        model = splitting.black_karasinski(**params, state=case.state)
    return Outcome(*np.transpose([splitting.bond(model, time, levels) for time in case.points]))


def square_root_factors(case: Case) -> list[tuple[float, ...]]:
    """Speed, mean, vol and start of each of a rating model's independent factors."""
    params = case.model.params
    columns = (np.diagonal(np.atleast_2d(params["speed"])), params["mean"], params["vol"], case.state)
    return list(zip(*(np.ravel(column).tolist() for column in columns), strict=True))


def commuting(case: Case) -> Outcome:
    generators = [matrix.tolist() for matrix in case.model.generators.values()]
    return _extended([exact.lando(generators, square_root_factors(case), time) for time in case.points])


def grid(case: Case, tol: float = 2e-11) -> Outcome:
    """Finite differences, refined for each time on its own."""
    equation = adapters.equation(case.model)
    answers = [finite_differences.refined(equation, case.state, time, tol, most=6) for time in case.points]
    return Outcome(np.array([a.value[0, 0] for a in answers]), np.array([a.error[0, 0] for a in answers]))


def alternating(case: Case) -> Outcome:
    steps = 3 * math.ceil(max(case.points))
    answer = finite_differences.solve(adapters.equation(case.model), case.state, case.points, cells=16, steps=steps)
    return Outcome(answer.value[0], answer.error[0])


def closed_form(case: Case, effort: Any = None) -> Outcome:
    """Whichever closed form the model has, in double precision."""
    model, times = case.model, np.array(case.points, float)
    bonds = {pm.CIR: closed_forms.cir_bond, pm.Vasicek: closed_forms.vasicek_bond}
    for kind, bond in bonds.items():
        if adapters.is_plain(model, kind):
            value = bond(**model.params, state=case.state, times=times)
            return Outcome(value, 1e-15 * (4 + times) * np.maximum(value, 1))
    if isinstance(model, pm.RatingModel) and (transforms := _transforms(case)):
        try:
            return Outcome(lando.migration(list(model.generators.values()), transforms, times), 1e-10)
        except ValueError as reason:
            raise Skipped(str(reason)) from None
    raise Skipped("the model has no closed form here")


def _transforms(case: Case) -> Sequence[lando.Transform]:
    model, known = case.model, {"1": lando.constant}
    speed = np.atleast_2d(model.params.get("speed", 0.0)) if not adapters.breaks(model) else np.ones((2, 2))
    if type(model.factors) in (pm.CIR, pm.MultiCIR) and not (speed - np.diag(speed.diagonal())).any():
        factors = zip(model.states, square_root_factors(case), strict=True)
        known |= {name: partial(closed_forms.cir_bond, *factor) for name, factor in factors}
    return [known[key] for key in model.generators] if model.generators.keys() <= known.keys() else []
