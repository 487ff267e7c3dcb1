"""For two independent factors the generator is `A ⊗ I + I ⊗ B`, and its exponential is `exp(t A) ⊗ exp(t B)`."""

from __future__ import annotations

from collections.abc import Sequence

from ...arrays import Array
from ..generator import Generator, KroneckerTerm
from ..matrices import GridMatrix
from .propagator import Propagator


class FactorPropagators:
    """The steps of an induction on two independent factors, each of which has a small `Propagator` of its own."""

    def __init__(self, by_factor: Sequence[Sequence[Generator]], steps: Array, shape: tuple[int, ...]) -> None:
        tangents, size, columns = shape
        self._sizes = [generators[0].size for generators in by_factor]
        self._propagators = []
        for generators, own in zip(by_factor, self._sizes, strict=True):
            own_shape = tangents, own, columns * size // own
            self._propagators.append(Propagator(generators, steps, own_shape, prefers_squaring=True))

    @classmethod
    def of(cls, generators: Sequence[Generator], steps: Array, shape: tuple[int, ...]) -> FactorPropagators | None:
        """Take the arguments of `Propagator`, and return None unless the factors are independent in every generator."""
        pairs = []
        for generator in generators:
            matrix = generator.terms[0].on_basis
            if len(generator.terms) > 1 or generator.chain_size > 1 or not isinstance(matrix, GridMatrix):
                return None
            parts = matrix.by_factor()
            if parts is None:
                return None
            pairs.append([Generator([KroneckerTerm(own)], row_sums=row_sums) for own, row_sums in parts])
        return cls(list(zip(*pairs, strict=True)), steps, shape)

    def step(self, block: Array, lengths: Array) -> Array:
        """Return what `Propagator.step` does, one factor after the other."""
        tangents, columns, _ = block.shape
        planes = block.reshape(tangents, columns, *self._sizes)
        for propagator in self._propagators:  # each turn brings the next factor to the last axis
            planes = planes.swapaxes(2, 3)
            rows = planes.reshape(tangents, -1, planes.shape[3])
            planes = propagator.step(rows, lengths.repeat(planes.shape[2])).reshape(planes.shape)
        return planes.reshape(block.shape)
