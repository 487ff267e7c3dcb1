"""The one backward induction.

Between dates it applies `exp(t A_k)`, which gives the continuation value. At a date it adds cash, or takes a maximum
and makes the Galerkin projection of the result.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar, cast

import numpy as np

from ..arrays import Array
from ..errors import Breakdown
from . import work
from .adjoint import Began, Chose, Ended, Projected, Stepped, Tape
from .bases import Gains, Legendre, WhitenedGains, WhitenedTensor
from .events import Timeline
from .method import Approximation
from .moving_mesh import MovingMesh
from .nests import Nests, is_taken
from .problem import Problem
from .rounds import Round, Step
from .splitting import Splitting
from .stepper import Stepper

# The work of a round, and that for each value of each column that it moves.
_ROUND_COST = 15 * work.CALL
_VALUE_COST = 200
# The most values that are carried. A choice makes several copies of its own, on a finer grid.
_MOST_VALUES = 5_000_000

# An induction keeps to one kind of basis, which has its own kind of gains.
AnyBasis = TypeVar("AnyBasis", Legendre, WhitenedTensor)
AnyGains = TypeVar("AnyGains", Gains, WhitenedGains)


class Remeshing(NamedTuple, Generic[AnyBasis]):
    """The basis for one round's choices, the one to go on with, and any motion of that until the next choice."""

    for_choices: AnyBasis
    onwards: AnyBasis
    motion: MovingMesh | None = None


class Meshes(Protocol[AnyBasis, AnyGains]):
    """The source of an induction's bases, for the `rounds` that it suits."""

    rounds: Sequence[Round]

    def start(self) -> Remeshing[AnyBasis]:
        """Return the basis of the last date, with any motion."""

    def for_step(self, step: Step, basis: AnyBasis) -> AnyBasis:
        """Return the basis on which to take a step, given the one that the values are on."""

    def at(self, time: float) -> AnyBasis:
        """Return the basis on which to look for kinks, once no claim that chooses is later than this time."""

    def gains(self, basis: AnyBasis, values: Array, nests: Nests | None) -> AnyGains:
        """Return the gains that have these values, with the axes (choice, basis function, chain state)."""

    def around(self, number: int, gains: AnyGains) -> Remeshing[AnyBasis]:
        """Return bases that resolve the kinks of this round's choices."""


def induct(
    variants: Sequence[Problem],
    timeline: Timeline,
    scales: Array,
    meshes: Meshes[AnyBasis, AnyGains],
    tape: Tape | None = None,
    keeps_exercises: bool = False,
) -> Approximation:
    """Carry the columns from their last dates back to time 0, for a problem and its bumped copies.

    scales: what multiplies each unit of cash, with axes (tangent, unit).
    tape: if given, the derivatives along the bumped copies are left to its adjoint. The tangents that are carried are
        then the value, and its first and second derivative in one direction.
    keeps_exercises: whether to return each round's gains, which keep all the bases in memory.

    A choice at time 0 has no noise to smooth it, so it is left to the caller, who knows the states.
    The columns that come back are the results without those choices, and then the gain of each.
    """
    carried = _Carried(variants, timeline, len(scales), meshes, tape)
    units = scales[:, :, None]
    constant = carried.basis.constant
    exercises = []
    for number, turn in enumerate(meshes.rounds):
        work.spend(_ROUND_COST)
        carried.go_back(turn)
        turn.begin(carried.values, units, constant)
        carried.record(Began(turn, constant))
        if not turn.latest:
            gains_today = carried.gains_today(turn)
        elif len(turn.choices.columns):
            gains = carried.choose(turn, number)
            if keeps_exercises:
                exercises.append((turn, gains))
        turn.end(carried.values, units, constant)
        carried.record(Ended(turn, constant))
    columns = np.concatenate([carried.values[:, timeline.results], gains_today], axis=1)
    return Approximation(carried.basis, np.moveaxis(columns, 1, 3)[:, :, None].copy(), exercises=exercises)


class _Carried(Generic[AnyBasis, AnyGains]):
    """`values` (tangent, column, basis function, chain state) on a `basis`, on their way back to today."""

    def __init__(
        self,
        variants: Sequence[Problem],
        timeline: Timeline,
        tangents: int,
        meshes: Meshes[AnyBasis, AnyGains],
        tape: Tape | None,
    ) -> None:
        _, basis, self._motion = meshes.start()
        self.basis: AnyBasis = basis
        shape = tangents, len(timeline.owners) + 1, self.basis.size, len(timeline.live)
        _require_room(math.prod(shape))
        self.values: Array = np.zeros(shape)
        self._live = timeline.live
        self._meshes: Meshes[AnyBasis, AnyGains] = meshes
        self._tape = tape
        self.record = (lambda operation: None) if tape is None else tape.add
        steps = [step for turn in meshes.rounds for step in turn.steps]
        self._splitting = None
        if variants[0].scaled_rate is not None and steps:
            self._splitting = Splitting(variants, steps, tape)
            steps = self._splitting.substeps
        self._stepper = Stepper([variant.periods for variant in variants], len(timeline.live), steps)

    def go_back(self, turn: Round) -> None:
        for step in turn.steps:
            self._project_on(self._meshes.for_step(step, self.basis))
            block = self.values.take(step.columns, 1)
            work.spend(_VALUE_COST * block.size)
            flat = block.reshape(*block.shape[:2], -1)
            if self._splitting is None:
                moved = self._moved(flat, step)
            else:
                moved = self._splitting.step(flat, self._moved, self.basis, self._motion)
            self.values[:, step.columns] = moved.reshape(block.shape)
        if self._motion is not None and turn.latest == self._motion.begin:
            self.basis = cast(AnyBasis, self._motion.basis_at(turn.latest))

    def choose(self, turn: Round, number: int) -> AnyGains:
        """Make one round's choices, and return their gains."""
        self._project_on(self._meshes.at(turn.latest))
        tangents, gains = self._gains(turn)
        remeshing = self._meshes.around(number, gains)
        if remeshing.for_choices is not self.basis:
            self._project_on(remeshing.for_choices)
            tangents, gains = self._gains(turn)
        positive_parts = gains.where_positive(tangents)
        if self._tape is not None:
            positive_parts[2] += gains.curvature(tangents[1])
            self._tape.add(Chose(turn, gains.transposed), tangents[0].size)
        turn.choose(self.values, positive_parts)
        self._project_on(remeshing.onwards)
        self._motion = remeshing.motion
        return gains

    def gains_today(self, turn: Round) -> Array:
        gains = turn.gains(self.values)
        if self._tape is not None:
            at_the_point = self.basis.rows(self._tape.point) @ gains[0]
            self._tape.add(Chose(turn, functools.partial(np.multiply, is_taken(at_the_point.T, turn.nests).T)))
        return gains

    def _gains(self, turn: Round) -> tuple[Array, AnyGains]:
        tangents = turn.gains(self.values)
        if len(self._live) > 1:
            tangents *= self._live
        return tangents, self._meshes.gains(self.basis, tangents[0], turn.nests)

    def _project_on(self, basis: AnyBasis) -> None:
        if basis is not self.basis:
            _require_room(self.values.size // self.basis.size * basis.size)
            (in_use,) = np.nonzero(self.values.any(axis=(0, 2, 3)))
            tangents, columns, _, chain_size = self.values.shape
            projected = np.zeros((tangents, columns, basis.size, chain_size))
            if len(in_use):
                projected[:, in_use] = basis.projected(self.values.take(in_use, 1), self.basis)
            self.values = projected
            self.record(Projected(functools.partial(basis.projected, old=self.basis, is_transposed=True)))
            self.basis = basis

    def _moved(self, block: Array, step: Step) -> Array:
        if self._tape is None:
            return self._stepper.forward(block, step, self.basis, self._motion)
        bumped = self._stepper.bumped(step)
        padded = np.concatenate([block[:1], np.zeros((len(bumped), *block.shape[1:])), block[1:]])
        value, derivatives, others = np.split(
            self._stepper.move(padded, step, self.basis, self._motion), [1, 1 + len(bumped)]
        )
        self._tape.add(Stepped(step, self.basis, self._motion, bumped, derivatives.copy()), derivatives.size)
        return np.concatenate([value, others])


def _require_room(values: int) -> None:
    if values > _MOST_VALUES:
        raise Breakdown(f"over {_MOST_VALUES:,} values would be carried; ask for fewer contracts at once")
