"""A model as its user wrote it. Its covariance, schedule and formulas are all worked out here, for the references."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from . import formulas
from .closed_forms import Array
from .grids import Equation

Matrix = Sequence[Sequence[str]]


class Steps(NamedTuple):
    """A parameter that takes its next value at each of `times`. With none, it is a constant."""

    times: Sequence[float]
    values: Sequence[float]

    def at(self, time: float) -> float:
        return self.values[sum(change <= time for change in self.times)]

    @classmethod
    def forwards(cls, times: Sequence[float], discounts: Sequence[float]) -> Steps:
        """The rates that are constant between a curve's pillars. The last continues."""
        rates = -np.diff(np.log(discounts), prepend=0.0) / np.diff(times, prepend=0.0)
        return cls(list(times[:-1]), rates.tolist())

    def discount(self, time: float) -> float:
        """Of a rate: what it discounts by until `time`."""
        ends = np.minimum([0.0, *self.times, math.inf], time)
        return math.exp(-math.fsum(np.diff(ends) * self.values))


class ScaledRate(NamedTuple):
    """A rate that is `scale(time)` times a `formula`. The scale may jump at `times`, and is smooth between them."""

    formula: str
    scale: Callable[[float], float]
    times: Sequence[float]


@dataclass(frozen=True)
class Model:
    """`dX = drift dt + loadings dW`, where each string is a formula in the states and `params`.

    correlation: that of the Brownian motions, unless they are independent.
    weights, generators: a chain's `Q` is the sum of each weight times its matrix (from, to).
    scaled_rate: what is added to `rate`, if anything.
    """

    states: Sequence[str]
    drift: Sequence[str]
    loadings: Matrix
    rate: str
    domain: Sequence[tuple[float, float]]
    params: Mapping[str, Steps] = field(default_factory=dict)
    correlation: Matrix | None = None
    weights: Sequence[str] = ()
    generators: Sequence[Array] = ()
    scaled_rate: ScaledRate | None = None

    @property
    def breaks(self) -> list[float]:
        times = {time for steps in self.params.values() for time in steps.times}
        return sorted(times.union(self.scaled_rate.times if self.scaled_rate else ()))

    @property
    def ratings(self) -> int:
        """The states of the chain, or 1 if there is none."""
        return len(self.generators[0]) if self.weights else 1

    @property
    def equation(self) -> Equation:
        chain, further = self.chain if self.weights else None, self._further_rate if self.scaled_rate else None
        return Equation(replace(self, scaled_rate=None).coefficients, self.domain, chain, self.breaks, further)

    def numbers(self, time: float) -> dict[str, float]:
        """The parameters' values from `time` on."""
        return {name: steps.at(time) for name, steps in self.params.items()}

    @np.errstate(all="ignore")
    def coefficients(self, x: Array, time: float) -> tuple[Array, Array, Array]:
        """Drift (n, factors), covariance (n, factors, factors) and rate (n,), at states (n, factors)."""
        values = self._values(x, time)
        loadings = np.array([_stacked(row, values, len(x)) for row in self.loadings])
        mixed = loadings
        if self.correlation is not None:
            correlation = [[formulas.evaluate(cell, values) for cell in row] for row in self.correlation]
            mixed = np.array(correlation) @ loadings
        covariance = (loadings[:, None] * mixed).sum(axis=2)
        drift_and_rate = _stacked([*self.drift, self.rate], values, len(x))
        return drift_and_rate[:-1].T, covariance.transpose(2, 0, 1), drift_and_rate[-1] + self._further_rate(x, time)

    @np.errstate(all="ignore")
    def weights_at(self, x: Array, time: float) -> Array:
        """Shape (weights, n)."""
        return _stacked(self.weights, self._values(x, time), len(x))

    def chain(self, x: Array, time: float) -> Array:
        """`Q`, with shape (n, from, to)."""
        return np.tensordot(self.weights_at(x, time).T, np.array(self.generators), 1)

    def undiscounted(self) -> Model:
        return self.discounted_at("0")

    def discounted_at(self, rate: str) -> Model:
        return replace(self, rate=rate, scaled_rate=None)

    def seen_from(self, start: float) -> Model:
        """Return the same model on a clock that begins at `start`."""
        assert self.scaled_rate is None
        params = {}
        for name, steps in self.params.items():
            later = [time - start for time in steps.times if time > start]
            params[name] = Steps(later, steps.values[len(steps.times) - len(later) :])
        return replace(self, params=params)

    def with_rate_added(self, extra: Steps) -> Model:
        name = "added"
        while name in self.params or name in self.states:
            name += "_"
        return replace(self, rate=f"({self.rate}) + {name}", params={**self.params, name: extra})

    def started_at(self, state: Sequence[float]) -> Model:
        """Without the negative half of a factor that has no stated domain, if it cannot get there from `state`."""
        domain = list(self.domain)
        for axis, start in enumerate(state):
            if domain[axis] == (-math.inf, math.inf) and start >= 0 and self._is_held_at_zero(axis):
                domain[axis] = (0.0, math.inf)
        return replace(self, domain=domain)

    def _further_rate(self, x: Array, time: float) -> Array:
        if self.scaled_rate is None:
            return np.zeros(len(x))
        return self.scaled_rate.scale(time) * _stacked([self.scaled_rate.formula], self._values(x, time), len(x))[0]

    def _is_held_at_zero(self, axis: int) -> bool:
        """Whether its noise depends on itself alone and vanishes at 0, where its drift is not downward."""
        in_noise = formulas.names(" ".join(self.loadings[axis]))
        in_either = in_noise | formulas.names(self.drift[axis])
        if self.states[axis] not in in_noise or len(in_either.intersection(self.states)) > 1:
            return False
        for time in (0.0, *self.breaks):
            drift, covariance, _ = self.coefficients(np.zeros((1, len(self.states))), time)
            if not (covariance[0, axis, axis] == 0 and drift[0, axis] >= 0):
                return False
        return True

    def _values(self, x: Array, time: float) -> dict[str, float | Array]:
        """Rounding can leave a node just outside the domain, where a root would be undefined."""
        values: dict[str, float | Array] = dict(self.numbers(time))
        for name, column, (low, high) in zip(self.states, x.T, self.domain, strict=True):
            values[name] = np.minimum(np.maximum(column, low), high)
        return values


def _stacked(texts: Sequence[str], values: Mapping[str, float | Array], count: int) -> Array:
    rows = np.empty((len(texts), count))
    for row, text in enumerate(texts):
        rows[row] = formulas.evaluate(text, values)
    return rows
