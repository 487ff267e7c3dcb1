"""The projected generator of one period, with its bumped copies for derivatives in forward mode."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from .bases import Basis
from .exponential import Propagator
from .problem import Period, Problem


class PeriodGenerators:
    """`generators` are `A_k` in one period, and then its copy from each variant that is bumped in that period."""

    def __init__(self, periods: Sequence[Period], basis: Basis, chain_size: int) -> None:
        self._tangents = [tangent for tangent, period in enumerate(periods) if period.is_bumped or not tangent]
        self.generators = [basis.generator(periods[tangent].terms, chain_size) for tangent in self._tangents]
        self._prefers_squaring = basis.prefers_squaring

    @classmethod
    def of(cls, variants: Sequence[Problem], basis: Basis, period: int) -> PeriodGenerators:
        return cls([variant.periods[period] for variant in variants], basis, variants[0].chain_size)

    def transpose(self) -> None:
        self.generators = [generator.T for generator in self.generators]

    def tangents_to_move(self, values: Array) -> list[int]:
        """Return the tangents that have a generator, and then any others in which `values` are not 0."""
        others = [tangent for tangent in range(len(values)) if tangent not in self._tangents and values[tangent].any()]
        return self._tangents + others

    def propagated(self, start: Array, times: Array) -> tuple[Array, float]:
        """Map (tangents, size, columns) to (tangents, size, times, columns), and also return the Krylov error."""
        if not any(times.tolist()):
            return np.repeat(start[:, :, None], len(times), axis=2), 0.0
        tangents = self.tangents_to_move(start)
        propagator = Propagator(self.generators, times[None], (len(tangents), *start.shape[1:]), self._prefers_squaring)
        if tangents == list(range(len(start))):
            return propagator.apply(start, times), propagator.krylov_error
        propagated = np.zeros((*start.shape[:2], len(times), start.shape[2]))
        propagated[tangents] = propagator.apply(start[tangents], times)
        return propagated, propagator.krylov_error
