"""The ways in which the library says that a number is not to be trusted."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

# A message gives the causes of this many bad rows.
_MOST_CAUSES = 3


class ConvergenceError(RuntimeError):
    """The tolerance could not be met. The message says why, and any change that is known to help.

    `.result` is the best attempt, with the shape of the answer and its own error estimate,
    or None where there is nothing worth having, as when the expectation does not exist.
    `.refused` has the reason for each entry of a list that was not answered, by its place.
    """

    def __init__(self, message: str, result: object = None, refused: Mapping[int, str] | None = None) -> None:
        super().__init__(message)
        self.result: Any = result  # whatever the refused call returns: a Result or a Solution
        self.refused = dict(refused or {})


class AccuracyWarning(UserWarning):
    """A result is probably not what was meant, as with a negative price at a fixed `order`, or a strike of 400%."""


class Breakdown(Exception):
    """One way of approximating cannot go on, and the message says why. Users see a `ConvergenceError` instead."""


class Unbounded(Breakdown):
    """The tail of the expectation never becomes negligible, so no other way would do better."""


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warn at the line that called the library, however deep the cause lies."""
    frame = inspect.currentframe()
    ours = (f"{__package__}.", "contextlib")  # the second wraps some public functions
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(ours):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


def first_causes(causes: Sequence[str]) -> str:
    """Return the first few causes for a message, with an ellipsis if there are more."""
    if len(causes) > _MOST_CAUSES:
        causes = [*causes[:_MOST_CAUSES], "..."]
    return "; ".join(causes)
