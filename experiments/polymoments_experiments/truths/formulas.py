"""Truths that have a closed form."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

import polymoments as pm
from polymoments_references import closed_forms, exact, lando

from ..harness import Case, Outcome, Skipped
from . import adapters

# More digits than the widest float holds.
_DIGITS = 25
# What is smaller than this counts as 0.
_UNDERFLOW = 1e-100
# In double precision, a bond formula's relative error is at most this times (4 + years).
_BOND_ROUNDING = 1e-15
_BONDS = {pm.CIR: closed_forms.cir_bond, pm.Vasicek: closed_forms.vasicek_bond}


def extended(numbers: Sequence[object]) -> Outcome:
    """In the widest float there is, so that errors of an eps or two are measured and not rounded."""
    widen = np.vectorize(lambda number: np.longdouble(exact.mp.nstr(exact.mp.chop(number, _UNDERFLOW), _DIGITS)))
    return Outcome(widen(np.array(numbers, object)), 0.0)


def formula(function: Callable[..., object], case: Case) -> Outcome:
    """A 50-digit formula of the model's parameters in order, the state and the time."""
    return extended([function(*case.model.params.values(), *np.ravel(case.state), time) for time in case.points])


cir = partial(formula, exact.cir_bond)
vasicek = partial(formula, exact.vasicek_bond)


def square_root_factors(case: Case) -> list[tuple[float, ...]]:
    """Speed, mean, vol and start of each of a rating model's independent factors."""
    params = adapters.arrays(case.model)
    columns = (np.diagonal(np.atleast_2d(params["speed"])), params["mean"], params["vol"], np.array(case.state))
    return list(zip(*(np.ravel(column).tolist() for column in columns), strict=True))


def commuting(case: Case) -> Outcome:
    generators = adapters.generators(case.model).tolist()
    return extended([exact.lando(generators, square_root_factors(case), time) for time in case.points])


def closed_form(case: Case, effort: object = None) -> Outcome:
    """Whichever closed form the model has, in double precision."""
    times = np.array(case.points, float)
    for kind, bond in _BONDS.items():
        if adapters.is_plain(case.model, kind):
            value = bond(**case.numbers, state=case.start, times=times)
            return Outcome(value, _BOND_ROUNDING * (4 + times) * np.maximum(value, 1))
    transforms = _transforms(case)
    if not transforms:
        raise Skipped("the model has no closed form here")
    try:
        return Outcome(lando.migration(list(adapters.generators(case.model)), transforms, times), lando.ERROR)
    except ValueError as reason:
        raise Skipped(str(reason)) from None


def _transforms(case: Case) -> Sequence[lando.Transform]:
    """The Laplace transform of each generator's integrated weight, if all of them are known."""
    model = case.model
    if model.dynamics.chain is None:
        return []
    known: dict[str, lando.Transform] = {"1": lando.constant}
    if _has_independent_square_roots(model):
        for name, factor in zip(model.states, square_root_factors(case), strict=True):
            known[name] = partial(closed_forms.cir_bond, *factor)
    keys = adapters.reference(model).weights
    return [known[key] for key in keys] if set(keys) <= known.keys() else []


def _has_independent_square_roots(model: pm.Model) -> bool:
    factors = model.underlying
    if adapters.changes(model) or not (adapters.is_plain(factors, pm.CIR) or adapters.is_plain(factors, pm.MultiCIR)):
        return False
    speed = np.atleast_2d(adapters.arrays(factors)["speed"])
    return np.array_equal(speed, np.diag(speed.diagonal()))
