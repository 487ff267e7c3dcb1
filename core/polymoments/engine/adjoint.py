"""The adjoint of an induction: its linear operations are put on a tape, and their transposes are run forward in time.

The exercise boundaries are held, since their movement does not change a price to first order. The transposed pass
carries state prices, and so gives each date's cash its discounted chance of being paid. Their product with the
derivative of each step gives the derivatives in the generator's parameters. See Griewank and Walther, "Evaluating
Derivatives" (2008). There is no chain here.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Array
from ..errors import Breakdown
from .bases import Basis
from .events import Events, Timeline
from .matrices import add_at
from .moving_mesh import MovingMesh
from .problem import Period
from .rounds import EVERY_POINT, Round, Step
from .stepper import Stepper

# The most values that a tape may hold, which is 400 MB.
_MOST_ON_TAPE = 50_000_000


class Adjoint:
    """The derivatives of each claim's value at one state.

    weights: in the values that the induction carries, with their axes. These are the state prices.
    by_cash: in the worth of each unit of cash.
    by_variant: along each variant of the generator, with axes (variant, claim). Variant 0 is not bumped.
    by_scale: in the coefficients of any scaled rate, with axes (claim, piece, degree).
    """

    def __init__(self, timeline: Timeline, row: Array, variants: int, stepper: Stepper | None) -> None:
        self.owners = timeline.owners
        self.weights = np.zeros((1, len(timeline.owners) + 1, len(row), 1))
        self.weights[0, timeline.results, :, 0] = row
        self.by_cash = np.zeros(len(timeline.unit_times))
        self.by_variant = np.zeros((variants, timeline.count))
        self.by_scale: Array | None = None
        self.stepper = stepper

    def weigh(self, cash: Events, constant: slice) -> None:
        chances = self.weights[0, cash.columns, constant].sum(axis=(1, 2))
        np.add.at(self.by_cash, cash.units, chances * cash.amounts[:, 0])


class Operation(Protocol):
    def transpose(self, adjoint: Adjoint) -> None:
        """Turn the weights after this operation into those before it, and add what it contributes."""


class Began(NamedTuple):
    turn: Round
    constant: slice = EVERY_POINT

    def transpose(self, adjoint: Adjoint) -> None:
        merges = self.turn.merges
        adjoint.weights[:, merges.taken] = adjoint.weights[:, merges.columns]
        adjoint.weigh(self.turn.cash_before, self.constant)


class Chose(NamedTuple):
    """`where_positive` is the transpose of the map from the gains to their positive parts."""

    turn: Round
    where_positive: Callable[[Array], Array]

    def transpose(self, adjoint: Adjoint) -> None:
        choices = self.turn.choices
        of_gains = self.where_positive(adjoint.weights[:, choices.columns] * choices.amounts[:, None])
        add_at(adjoint.weights, choices.taken, of_gains)
        add_at(adjoint.weights, choices.given_up, -of_gains)


class Ended(NamedTuple):
    turn: Round
    constant: slice = EVERY_POINT

    def transpose(self, adjoint: Adjoint) -> None:
        adjoint.weigh(self.turn.cash_after, self.constant)
        adjoint.weights[:, self.turn.discards.columns] = 0


class Projected(NamedTuple):
    """`transposed` takes weights on the new basis to those on the old."""

    transposed: Callable[[Array], Array]

    def transpose(self, adjoint: Adjoint) -> None:
        adjoint.weights = self.transposed(adjoint.weights)


class Stepped(NamedTuple):
    """`derivatives` (variant, column, point) are those of this step alone, along each of the `bumped` variants."""

    step: Step
    basis: Basis
    motion: MovingMesh | None
    bumped: list[int]
    derivatives: Array

    def transpose(self, adjoint: Adjoint) -> None:
        assert adjoint.stepper is not None
        columns = self.step.columns
        weights = adjoint.weights[..., 0]
        block = weights[:, columns]
        for variant, derivative in zip(self.bumped, self.derivatives, strict=True):
            np.add.at(adjoint.by_variant[variant], adjoint.owners[columns], np.einsum("ij,ij->i", block[0], derivative))
        weights[:, columns] = adjoint.stepper.move(block, self.step, self.basis, self.motion)


class Tape:
    """The operations of one induction, whose claims are then read at the single `point` (1, factors)."""

    def __init__(self, point: Array) -> None:
        self.point = point
        self._operations: list[Operation] = []
        self._size = 0

    def add(self, operation: Operation, size: int = 0) -> None:
        self._operations.append(operation)
        self._size += size
        if self._size > _MOST_ON_TAPE:
            raise Breakdown(f"the derivatives would take over {_MOST_ON_TAPE:,} stored values")

    def adjoint(self, timeline: Timeline, row: Array, periods: Sequence[Sequence[Period]] = ()) -> Adjoint:
        """Run the transposed pass. `row` reads a column at the point, and `periods` are those of each variant."""
        steps = [operation.step for operation in reversed(self._operations) if isinstance(operation, Stepped)]
        stepper = Stepper(periods[:1], 1, steps, is_transposed=True) if steps else None
        adjoint = Adjoint(timeline, row, len(periods), stepper)
        while self._operations:
            self._operations.pop().transpose(adjoint)
        return adjoint
