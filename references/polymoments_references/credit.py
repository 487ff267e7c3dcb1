"""Credit prices where one CIR factor y scales a generator, by diagonalising it (Lando, 1998)."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .closed_forms import Array, cir_bond, cir_forward_rate
from .default_swaps import premium_dates
from .richardson import Answer

# Rounding, relative to the sum of the sizes of the modes.
_ROUNDING = 4e-15
# A swap's integrals are taken with these two Gauss rules, on panels that double in length from this time on.
_GAUSS_NODES = (16, 24)
_FIRST_PANEL = 1e-3


@dataclass(frozen=True)
class Issuer:
    """`generator` has default last. `factor` is speed, mean, vol and start. The rate is `level + slope * y`.

    Values have an entry for each rating but default.
    """

    generator: Array
    factor: tuple[float, float, float, float]
    level: float = 0.0
    slope: float = 0.0

    def riskless(self, time: float) -> float:
        return math.exp(-self.level * time) * float(cir_bond(*self.factor, time, self.slope))

    def alive(self, time: float) -> Answer:
        """The price of 1 that is paid if there has been no default."""
        return self._by_modes(np.ones(len(self.generator) - 1), lambda scales: self._transform(time, scales))

    def risky_bond(self, time: float, recovery: float) -> Answer:
        value, error = self.alive(time)
        return Answer(recovery * self.riskless(time) + (1 - recovery) * value, error + _ROUNDING)

    def spread(self, time: float, recovery: float) -> Answer:
        value, error = self.risky_bond(time, recovery)
        return Answer(np.log(self.riskless(time) / value) / time, error / value / time)

    def swap_spread(self, maturity: float, recovery: float, frequency: int, accrual: bool) -> Answer:
        """Premiums are counted back from the maturity. The legs are integrals against the density of default."""
        dates = premium_dates(maturity, frequency)
        premiums = self._by_modes(
            np.ones(len(self.generator) - 1), lambda scales: np.diff(dates) @ self._transform(dates[1:, None], scales)
        )
        spreads = []
        for nodes in _GAUSS_NODES:
            times, lengths = _gauss_rule(dates, nodes)
            protection = self._at_default(times, lengths * (1 - recovery))
            accrued = self._at_default(times, lengths * (times - dates[np.searchsorted(dates, times) - 1]) * accrual)
            annuity = premiums.value + accrued.value
            spreads.append(protection.value / annuity)
        rounding = (protection.error + spreads[1] * (premiums.error + accrued.error)) / annuity
        return Answer(spreads[1], np.abs(spreads[1] - spreads[0]) + rounding)

    def _at_default(self, times: Array, weights: Array) -> Answer:
        """A weighted sum of the discounted density of default."""

        def with_intensity(scales: Array) -> Array:
            at = times[:, None]
            return weights @ (self._transform(at, scales) * cir_forward_rate(*self.factor, at, scales) / scales)

        return self._by_modes(self.generator[:-1, -1], with_intensity)

    def _transform(self, times: float | Array, scales: Array) -> Array:
        return np.exp(-self.level * times) * cir_bond(*self.factor, times, scales)

    def _by_modes(self, paid: Array, growth: Callable[[Array], Array]) -> Answer:
        """`growth` takes the multiple of y at which each mode decays."""
        rates, vectors = np.linalg.eig(self.generator[:-1, :-1].astype(complex))
        grown = growth(self.slope - rates)
        inverse = np.linalg.inv(vectors)
        sizes = np.abs(vectors) @ (np.abs(grown) * (np.abs(inverse) @ paid))
        return Answer((vectors @ (grown * (inverse @ paid))).real, np.full(len(paid), _ROUNDING * sizes.max()))


def _gauss_rule(dates: Array, nodes: int) -> tuple[Array, Array]:
    early = itertools.takewhile(lambda time: time < dates[-1], (_FIRST_PANEL * 2**n for n in itertools.count()))
    ends = np.union1d(dates, list(early))
    points, shares = np.polynomial.legendre.leggauss(nodes)
    halves = np.diff(ends)[:, None] / 2
    return (ends[:-1, None] + halves * (points + 1)).ravel(), (halves * shares).ravel()
