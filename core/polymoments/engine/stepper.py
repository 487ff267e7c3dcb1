"""Carry columns between dates by `exp(t A_k)`, each for its own time, in whichever period and on whichever basis."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from .bases import Basis, Legendre
from .exponential import FactorPropagators, Propagator
from .moving_mesh import MovingMesh
from .periods import PeriodGenerators
from .problem import Period
from .rounds import Step

# The process can linger at an edge, where the elements are stiffest. Rounding there acts as a false rate, which costs
# Krylov's method three digits. Squaring keeps the row sums exact, and is worth this many times the work, unless
# a chain makes the matrix large.
_MARGIN_AT_AN_EDGE = 10


class Stepper:
    """Takes `steps` in turn, under the `periods` of a problem and of each of its bumped copies.

    Blocks have the axes (tangent, column, basis function and chain state). Their tangents are the value, one for each
    copy that is `bumped` during the step, and then any others.
    """

    def __init__(
        self, periods: Sequence[Sequence[Period]], chain_size: int, steps: Sequence[Step], is_transposed: bool = False
    ) -> None:
        self._ends = [period.end for period in periods[0]]
        self._by_period = list(zip(*periods, strict=True))
        self._bumped = [[place for place, own in enumerate(same) if own.is_bumped] for same in self._by_period]
        self._chain_size = chain_size
        self._steps = steps
        self._is_transposed = is_transposed
        self._taken = 0
        self._serves: tuple[Basis, int] | None = None  # the basis and period of the propagator
        self._propagator: Propagator | FactorPropagators

    def bumped(self, step: Step) -> list[int]:
        return self._bumped[step.period(self._ends)]

    def forward(self, block: Array, step: Step, basis: Basis, motion: MovingMesh | None = None) -> Array:
        """Take the next step in forward mode, on a block that has a tangent for every copy."""
        bumped = self.bumped(step)
        if len(block) == 1 + len(bumped):
            return self.move(block, step, basis, motion)
        in_use = np.flatnonzero(block.any(axis=(1, 2))).tolist()
        tangents = [0, *bumped, *(tangent for tangent in in_use if tangent and tangent not in bumped)]
        block[tangents] = self.move(block[tangents], step, basis, motion)
        return block

    def move(self, block: Array, step: Step, basis: Basis, motion: MovingMesh | None) -> Array:
        """Take the next step. On a mesh with a `motion`, all of its columns have the same times."""
        self._taken += 1
        period = step.period(self._ends)
        if motion is not None:
            return self._on_a_moving_mesh(block.swapaxes(1, 2), step, motion).swapaxes(1, 2)
        if self._serves != (basis, period):
            self._propagator = self._propagator_for(basis, period, block.shape)
            self._serves = basis, period
        return self._propagator.step(block, step.lengths)

    @functools.cached_property
    def _distinct_lengths(self) -> list[Array]:
        return [np.array(list(set(step.lengths.tolist()))) for step in self._steps]

    def _in_force(self, period: int) -> list[Period]:
        return [self._by_period[period][variant] for variant in (0, *self._bumped[period])]

    def _on_a_moving_mesh(self, block: Array, step: Step, motion: MovingMesh) -> Array:
        periods, begin = self._in_force(step.period(self._ends)), step.earliest
        if self._is_transposed:
            return motion.transposed_step(periods[0], block, begin, step.latest)
        return motion.step(periods, self._chain_size, block, begin, step.latest)

    def _propagator_for(self, basis: Basis, period: int, shape: tuple[int, ...]) -> Propagator | FactorPropagators:
        generators = PeriodGenerators(self._in_force(period), basis, self._chain_size)
        if self._is_transposed:
            generators.transpose()
        first = self._taken - 1
        ahead = list(itertools.takewhile(lambda step: step.period(self._ends) == period, self._steps[first:]))
        lengths = np.concatenate(self._distinct_lengths[first : first + len(ahead)])
        columns = round(sum(len(step.columns) for step in ahead) / len(lengths))
        tangents, _, size = shape
        has_edge = isinstance(basis, Legendre) and len(basis.lines) == 1 and any(basis.lines[0].on_edge)
        margin = _MARGIN_AT_AN_EDGE if has_edge and self._chain_size == 1 else 1
        steps = lengths[:, None]
        block_shape = tangents, size, columns
        by_factor = FactorPropagators.of(generators.generators, steps, block_shape)
        radius = self._known_radius(basis, period)
        return by_factor or Propagator(generators.generators, steps, block_shape, squaring_margin=margin, radius=radius)

    def _known_radius(self, basis: Basis, period: int) -> float | None:
        """Return the last period's spectral radius if only rates have changed since, as the derivatives set that."""
        if self._serves is None or self._serves[0] is not basis or not isinstance(self._propagator, Propagator):
            return None
        last, own = ([term for term in self._by_period[one][0].terms if term.axes] for one in (self._serves[1], period))
        return self._propagator.radius if last == own else None
