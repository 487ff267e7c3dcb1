"""Models typed in as expressions."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import checks
from ..expressions import Tree, check_name, compiled, parse
from ..expressions.algebra import factors
from .dynamics import dynamics, own_noise
from .model import HALF_LINE, WHOLE_LINE, Interval, Model
from .parameters import parameter, schedule

MAX_STATES, MAX_NOISES, MAX_PARAMETERS = 3, 6, 200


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
        drift: Mapping[str, Any],
        diffusion: Mapping[str, Any],
        rate: str | float = 0.0,
        domain: Mapping[str, Any] | None = None,
        params: Mapping[str, Any] | None = None,
        correlation: Any = None,
    ) -> None:
        drift, diffusion = mapping("drift", drift), mapping("diffusion", diffusion)
        domain, params = mapping("domain", domain), mapping("params", params)
        self.states = states = tuple(drift)
        names = known_names(states, tuple(params))
        if diffusion.keys() != drift.keys() or not domain.keys() <= drift.keys():
            raise ValueError(
                f"diffusion must have the keys of drift, {list(states)}, and domain no others; "
                f"got {list(diffusion)} and {list(domain)}"
            )
        self._domain = tuple(interval(f"domain of {state}", domain.get(state)) for state in states)
        loadings, scales = _loadings([diffusion[state] for state in states], states, names)
        self._bounds = dict.fromkeys(scales, HALF_LINE)
        self._params = {
            name: parameter(f"{name}, which scales a diffusion,", value, 0.0)
            if name in scales
            else parameter(name, value)
            for name, value in params.items()
        }
        joined = None if correlation is None else self._correlation(correlation, len(loadings[0]))
        drifts = tuple(parse(f"drift of {state}", drift[state], names) for state in states)
        self._dynamics = dynamics(states, drifts, loadings, joined, parse("rate", rate, names))
        rows = {state: list(row) if _is_row(row) else row for state, row in diffusion.items()}
        self._text = {"drift": drift, "diffusion": rows, "rate": rate}
        if joined:
            self._text["correlation"] = np.array(correlation, object).tolist()

    def _correlation(self, correlation: Any, size: int) -> tuple[tuple[Tree, ...], ...]:
        cells = np.array(correlation, object)
        if cells.shape != (size, size):
            raise ValueError(f"correlation must be a {size} by {size} matrix, got {checks.shown(correlation)}")
        trees = tuple(tuple(parse("correlation", cell, tuple(self._params)) for cell in row) for row in cells)
        for _, scalars in schedule(self._params, math.inf, None):
            with np.errstate(all="ignore"):
                matrix = np.array([[compiled(tree, ()).closure(scalars, ()) for tree in row] for row in trees])
            if not (np.abs(matrix - matrix.T).max() < 1e-12 and np.abs(matrix.diagonal() - 1).max() < 1e-12):
                raise ValueError(f"correlation must be symmetric with 1 on its diagonal, got {matrix.tolist()}")
            if np.linalg.eigvalsh(matrix)[0] < -1e-12:
                raise ValueError(f"correlation must be positive semi-definite, got {matrix.tolist()}")
        self._bounds = {**self._bounds, **{t: (-1.0, 1.0) for row in trees for t in row if isinstance(t, str)}}
        return trees

    def _arguments(self) -> dict[str, Any]:
        limited = {state: ends for state, ends in self.domain.items() if ends != WHOLE_LINE}
        return copy.deepcopy(self._text) | {"domain": limited, "params": dict(self._params)}

    def _with(self, params: Mapping[str, Any]) -> dict[str, Any]:
        return self._text | {"domain": self.domain, "params": self._params | dict(params)}


def mapping(name: str, value: Any) -> dict[Any, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise ValueError(f"{name} must be a dict, got {checks.shown(value)}")
    return dict(value or {})


@functools.lru_cache(maxsize=256)
def known_names(states: tuple[str, ...], params: tuple[str, ...]) -> tuple[str, ...]:
    checks.integer("the number of states in drift", len(states), 1, MAX_STATES)
    checks.integer("the number of params", len(params), 0, MAX_PARAMETERS)
    if shared := set(states) & set(params):
        raise ValueError(f"{shared.pop()!r} names both a state and a parameter")
    return tuple(check_name("a state or parameter", name) for name in states + params)


def interval(role: str, ends: Any) -> Interval:
    if ends is None:
        return WHOLE_LINE
    if _is_row(ends) and len(ends) == 2 and all(isinstance(end, int | float | np.number | None) for end in ends):
        low, high = (edge if end is None else float(end) for end, edge in zip(ends, WHOLE_LINE, strict=True))
        if low < high:
            return low, high
    raise ValueError(f"{role} must be (low, high) with low < high, or None for no limit; got {ends!r}")


def _is_row(value: Any) -> bool:
    return isinstance(value, list | tuple | np.ndarray)


def _loadings(rows: list[Any], states: tuple[str, ...], names: tuple[str, ...]) -> tuple[Any, set[str]]:
    """The matrix of loadings, and the parameters that scale a state's own noise."""
    loadings, scales = [], set()
    for axis, (state, row) in enumerate(zip(states, rows, strict=True)):
        role = f"diffusion of {state}"
        if _is_row(row):
            checks.integer(f"the number of loadings in {role}", len(row), 1, MAX_NOISES)
            loadings.append(tuple(parse(role, cell, names) for cell in row))
            continue
        tree = parse(role, row, names)
        if isinstance(tree, float):
            checks.number(role, tree, 0.0)
        loadings.append(own_noise([tree] * len(states))[axis])
        scales |= {base for base, power in factors(tree) if power == 1 and base in names[len(states) :]}
    if len({len(row) for row in loadings}) > 1:
        raise ValueError(f"the rows of diffusion must be equally long, got lengths {[len(row) for row in loadings]}")
    return tuple(loadings), scales
