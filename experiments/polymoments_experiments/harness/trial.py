"""The nouns of the harness. All of them can be sent to another process."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np


class Skipped(Exception):
    """A method cannot run here, for a reason that is no failure of it."""


class Outcome(NamedTuple):
    """Values with the case's points as their first axis, the method's own error, and further columns."""

    value: Any
    error: Any = np.nan
    extras: Mapping[str, Any] = {}


@dataclass(frozen=True, eq=False)
class Case:
    """`points` are times in years, unless an experiment says otherwise. `tags` become columns.

    A value with further axes is scored by its mean absolute error, or entry by entry if `entries` names them.
    """

    name: str
    model: Any
    state: Any
    points: Sequence[float]
    truth: Callable[[Case], Outcome] | None = None
    tags: Mapping[str, Any] = field(default_factory=dict)
    entries: Sequence[str] = ()


class Method(NamedTuple):
    """`call(case, effort)` gives an `Outcome`. A `parallel` one also takes `executor`.

    `prepare(case, effort)` makes whatever a timed method gets for free; its result replaces the effort.
    """

    name: str
    call: Callable[..., Outcome]
    parallel: bool = False
    prepare: Callable[[Case, Any], Any] | None = None


class Trial(NamedTuple):
    case: Case
    method: Method
    effort: Any = None
    timed: bool = False
    experiment: str = ""
