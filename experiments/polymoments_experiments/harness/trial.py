"""The nouns of the harness. All of them can be sent to another process."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

import polymoments as pm

Origin = str | pm.Scenarios | None


class Skipped(Exception):
    """A method cannot run here, for a reason that is no failure of it."""


class Outcome(NamedTuple):
    """Values with the case's points as their first axis, the method's own error, and further columns."""

    value: ArrayLike
    error: ArrayLike = np.nan
    extras: Mapping[str, ArrayLike] = {}


@dataclass(frozen=True, eq=False)
class Case:
    """`points` are times in years, unless an experiment says otherwise. `tags` become columns.

    `state` is one state, or () if the experiment needs none. A value with further axes is scored by
    its mean absolute error, or entry by entry if `entries` names them. `origin` is what a credit call takes in place
    of a state: "stationary", or scenarios.
    """

    name: str
    model: pm.Model
    state: float | Sequence[float]
    points: Sequence[float] | np.ndarray
    truth: Callable[[Case], Outcome] | None = None
    tags: Mapping[str, float | str] = field(default_factory=dict)
    entries: Sequence[str] = ()
    origin: Origin = None

    @property
    def given(self) -> float | Sequence[float] | str | pm.Scenarios:
        """What a credit call is given as its state."""
        return self.state if self.origin is None else self.origin

    @property
    def start(self) -> float:
        """The state, for a case with one factor."""
        return cast(float, self.state)

    @property
    def numbers(self) -> Mapping[str, float]:
        """The model's parameters, for a case in which each is one number."""
        return cast("Mapping[str, float]", self.model.params)

    def number(self, tag: str) -> float:
        """A tag that is a number."""
        return cast(float, self.tags[tag])


class Method(NamedTuple):
    """`call(case, effort)` gives an `Outcome`. A `parallel` one also takes `executor`.

    `prepare(case, effort)` makes whatever a timed method gets for free; its result replaces the effort.
    `effort_text` is a format for an effort, or for its entries.
    """

    name: str
    call: Callable[..., Outcome]
    parallel: bool = False
    prepare: Callable[..., object] | None = None
    effort_text: str = ""


class Trial(NamedTuple):
    """What an effort is depends on the method: an order, a tolerance, a grid."""

    case: Case
    method: Method
    effort: object = None
    timed: bool = False
    experiment: str = ""

    def prepared(self) -> object:
        """What the method is called with."""
        if self.method.prepare is None:
            return self.effort
        return self.method.prepare(self.case, self.effort)
