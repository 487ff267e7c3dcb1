"""Which parameters the chosen points cannot see. A pass says nothing of those."""

from __future__ import annotations

import functools
import itertools
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

import polymoments as pm
from polymoments.support import ALPHA
from polymoments_references.closed_forms import Array

from ..harness import Case
from .quantities import Quantity
from .subjects import KEYS

# Each number is halved, or moved to this if it is 0.
_FROM_ZERO = 0.01
# A parameter with more numbers than this is moved as a whole, as each move prices the points again.
_MOST_NUMBERS = 12


class Sight(NamedTuple):
    """`untried` are those for which the library gave no values to compare."""

    unseen: tuple[str, ...]
    untried: tuple[str, ...]


def sight(model: pm.Model, quantity: Quantity, cases: Sequence[Case], ours: pd.DataFrame, tol: float) -> Sight:
    """`ours` has the library's value and the tolerance at each point. `tol` is what the moved models are solved to."""
    known = ours.drop_duplicates(KEYS).set_index(KEYS, drop=False)
    before = dict(zip(known.index, zip(known.value, known.tolerance, strict=True), strict=True))

    def is_seen(moved: pm.Model, case: Case) -> bool:
        state = tuple(np.ravel(case.state).tolist())
        keys = itertools.product([state], case.points, case.entries)
        values, tolerances = np.transpose([before.get(key, (np.nan, np.nan)) for key in keys])
        after = quantity.library(moved, case.given, np.array(case.points), tol).value
        return bool((np.abs(np.ravel(after) - values) > tolerances).any())

    answered = set(ours.state[ours.status == "ok"])
    priced = [case for case in cases if tuple(np.ravel(case.state).tolist()) in answered]
    unseen, untried = [], []
    for label, move in _moves(model, cases[0]):
        if not priced:
            untried.append(label)
            continue
        try:
            with warnings.catch_warnings(action="ignore"):
                moved = move()
                if not any(is_seen(moved, case) for case in priced):
                    unseen.append(label)
        except (ValueError, pm.ConvergenceError):
            untried.append(label)
    return Sight(tuple(unseen), tuple(untried))


def _moves(model: pm.Model, first: Case) -> Iterator[tuple[str, Callable[[], pm.Model]]]:
    """Each number's name, and what builds the model with that number moved."""
    if isinstance(model, pm.Intensity):
        for label, move in _moves(model.factor, first):
            yield label, functools.partial(_as_an_intensity, move)
        return
    is_scaled = model.rate_scaling is not None and isinstance(model.params.get(ALPHA), pm.Piecewise)
    curve = functools.cache(lambda: _own_curve(model, first))

    def moved(name: str, value: Array | pm.Piecewise) -> pm.Model:
        other = model.replace(**{name: value})
        return pm.fit_curve(other, first.state, curve()) if is_scaled else other

    for name, value in model.params.items():
        if is_scaled and name == ALPHA:
            continue
        numbers = np.array(value.values if isinstance(value, pm.Piecewise) else value)
        for label, chosen in _parts(name, value, numbers):
            halved = np.where(chosen, np.where(numbers == 0, _FROM_ZERO, numbers / 2), numbers)
            other = pm.Piecewise(value.times, halved) if isinstance(value, pm.Piecewise) else halved
            yield label, functools.partial(moved, name, other)


def _as_an_intensity(factor: Callable[[], pm.Model]) -> pm.Model:
    return pm.Intensity(factor())


def _parts(name: str, value: object, numbers: Array) -> Iterator[tuple[str, Array]]:
    """Names for a parameter's numbers, each with its mask. The zeros of a matrix are its shape, and stay."""
    free = numbers != 0 if numbers.ndim > 1 else np.ones(numbers.shape, bool)
    if not 1 < free.sum() <= _MOST_NUMBERS:
        yield name, free
        return
    for index in np.argwhere(free).tolist():
        mask = np.zeros(numbers.shape, bool)
        mask[tuple(index)] = True
        if isinstance(value, pm.Piecewise):
            yield f"{name} from year {(0, *value.times)[index[0]]:g}", mask
        else:
            yield f"{name}{index}", mask


def _own_curve(model: pm.Model, case: Case) -> pm.Curve:
    """What Black-Karasinski was fitted to. Another system would fit its own parameters to that too."""
    alpha, scaling = model.params[ALPHA], model.rate_scaling
    assert isinstance(alpha, pm.Piecewise) and scaling is not None
    pillars = [*alpha.times, scaling.last_pillar or max(alpha.times, default=0) + 1]
    return pm.Curve(pillars, pm.bond_price(model, case.state, pillars).value)
