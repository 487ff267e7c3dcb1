"""Models typed in as expressions."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import HALF_LINE, WHOLE_LINE, Array, Interval
from ..expressions import Tree, check_name, compiled, factors, parse
from .coefficients import Formula, Matrix, generator_of_factors, killing_at
from .dynamics import Dynamics
from .model import Arguments, Model
from .parameters import Piecewise, parameter, schedule
from .states import StateSpace

MAX_STATES = 3
MAX_NOISES = 6
MAX_PARAMETERS = 200
# How far rounding may take a correlation matrix from symmetry, from its unit diagonal, and below 0.
_CORRELATION_ROUNDING = 1e-12


class Diffusion(Model):
    """`dX = drift dt + diffusion dW` for one to three factors, discounted at `rate`; time in years.

    drift: an expression for each state. The keys name the states, in order.
    diffusion: for each state, one expression for a Brownian motion of its own, or a list of
        loadings on all of them.
    rate: the short rate, in decimals.
    domain: `(low, high)` for any state, with None for no limit.
    params: numbers or `Piecewise`, by the names that the expressions use.
    correlation: a matrix joining the Brownian motions. Entries may be expressions in `params`.
    """

    def __init__(
        self,
        drift: Mapping[str, Formula],
        diffusion: Mapping[str, Formula | Sequence[Formula]],
        rate: Formula = 0.0,
        domain: Mapping[str, Sequence[float | None]] | None = None,
        params: Mapping[str, float | Piecewise] | None = None,
        correlation: Sequence[Sequence[Formula]] | Array | None = None,
    ) -> None:
        drift = checks.mapping("drift", drift)
        diffusion = checks.mapping("diffusion", diffusion)
        domain = checks.mapping("domain", domain)
        params = checks.mapping("params", params)
        self.states = states = tuple(drift)
        names = _known_names(states, tuple(params))
        if diffusion.keys() != drift.keys() or not domain.keys() <= drift.keys():
            raise ValueError(
                f"diffusion must have the keys of drift, {list(states)}, and domain no others; "
                f"got {list(diffusion)} and {list(domain)}"
            )
        limits = tuple(checks.interval(f"domain of {state}", domain.get(state)) for state in states)
        loadings, scales = _read_loadings(diffusion, states, names)
        params = _read_params(params, scales)
        joined = None if correlation is None else _read_correlation(correlation, len(loadings[0]), params)
        drifts = tuple(parse(f"drift of {state}", drift[state], names) for state in states)
        killing = killing_at(parse("rate", rate, names), states)
        coefficients = generator_of_factors(states, drifts, loadings, joined)
        vols = _vols(loadings, tuple(params))
        self.dynamics = Dynamics(StateSpace(states, states, limits), params, coefficients, killing, vols)
        self._bounds = _bounds(scales, joined)

        rows = {state: list(row) if checks.is_list(row) else row for state, row in diffusion.items()}
        self._text: Arguments = {"drift": drift, "diffusion": rows, "rate": rate}
        if joined:
            self._text["correlation"] = np.array(correlation, object).tolist()

    def _arguments(self) -> Arguments:
        limited = {state: ends for state, ends in self.domain.items() if ends != WHOLE_LINE}
        return {**copy.deepcopy(self._text), "domain": limited, "params": dict(self.params)}

    def _arguments_with(self, params: Mapping[str, ArrayLike | Piecewise]) -> Arguments:
        return {**self._text, "domain": self.domain, "params": {**self.params, **params}}


@functools.lru_cache(maxsize=256)
def _known_names(states: tuple[str, ...], params: tuple[str, ...]) -> tuple[str, ...]:
    checks.integer("the number of states in drift", len(states), 1, MAX_STATES)
    checks.integer("the number of params", len(params), 0, MAX_PARAMETERS)
    shared = set(states) & set(params)
    if shared:
        raise ValueError(f"{shared.pop()!r} names both a state and a parameter")
    return tuple(check_name("a state or parameter", name) for name in states + params)


def _read_loadings(
    diffusion: Mapping[str, object],
    states: tuple[str, ...],
    names: tuple[str, ...],
) -> tuple[Matrix, set[str]]:
    """Return the matrix of loadings, and the parameters that scale a state's own noise."""
    loadings: list[tuple[Tree, ...]] = []
    scales: set[str] = set()
    for state in states:
        role = f"diffusion of {state}"
        row = diffusion[state]
        if checks.is_list(row):
            checks.integer(f"the number of loadings in {role}", len(row), 1, MAX_NOISES)
            loadings.append(tuple(parse(role, cell, names) for cell in row))
            continue
        tree = parse(role, row, names)
        if isinstance(tree, float):
            checks.number(role, tree, 0.0)
        loadings.append(tuple(tree if other == state else 0.0 for other in states))
        for base, power in factors(tree):
            if power == 1 and isinstance(base, str) and base not in states:
                scales.add(base)
    lengths = [len(row) for row in loadings]
    if len(set(lengths)) > 1:
        raise ValueError(f"the rows of diffusion must be equally long, got lengths {lengths}")
    return tuple(loadings), scales


@functools.lru_cache(maxsize=256)
def _vols(loadings: Matrix, params: tuple[str, ...]) -> tuple[str, ...]:
    """Return the parameters that multiply all of a state's loadings or, where none does, any one of them."""
    found: set[str] = set()
    for row in loadings:
        cells = [{name for name in params if (name, 1) in factors(cell)} for cell in row if cell]
        if cells:
            found |= set.intersection(*cells) or set.union(*cells)
    return tuple(name for name in params if name in found)


def _read_params(params: Mapping[str, object], scales: set[str]) -> dict[str, float | Piecewise]:
    checked = {}
    for name, value in params.items():
        if name in scales:
            checked[name] = parameter(f"{name}, which scales a diffusion,", value, 0.0)
        else:
            checked[name] = parameter(name, value)
    return checked


def _read_correlation(correlation: object, size: int, params: Mapping[str, float | Piecewise]) -> Matrix:
    cells = np.array(correlation, object)
    if cells.shape != (size, size):
        raise ValueError(f"correlation must be a {size} by {size} matrix, got {checks.shown(correlation)}")
    trees = tuple(tuple(parse("correlation", cell, tuple(params)) for cell in row) for row in cells)
    for _, scalars in schedule(params, math.inf):
        with np.errstate(all="ignore"):
            matrix = np.array([[compiled(tree, ()).closure(scalars, ()) for tree in row] for row in trees])
        symmetric = np.abs(matrix - matrix.T).max() < _CORRELATION_ROUNDING
        if not (symmetric and np.abs(matrix.diagonal() - 1).max() < _CORRELATION_ROUNDING):
            raise ValueError(f"correlation must be symmetric with 1 on its diagonal, got {matrix.tolist()}")
        if np.linalg.eigvalsh(matrix)[0] < -_CORRELATION_ROUNDING:
            raise ValueError(f"correlation must be positive semi-definite, got {matrix.tolist()}")
    return trees


def _bounds(scales: set[str], correlation: Matrix | None) -> dict[str, Interval]:
    bounds = dict.fromkeys(scales, HALF_LINE)
    for row in correlation or ():
        for tree in row:
            if isinstance(tree, str):
                bounds[tree] = (-1.0, 1.0)
    return bounds
