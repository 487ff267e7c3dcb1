"""The two ways in which the library says that a number is not to be trusted."""

from __future__ import annotations

from typing import Any


class ConvergenceError(RuntimeError):
    """The tolerance could not be met. The message says what to change.

    `.result` is the best attempt, with the shape of the answer and its own error estimate,
    or None where there is nothing worth having, as when the expectation does not exist.
    """

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class AccuracyWarning(UserWarning):
    """A value is visibly wrong: a negative price, say, from an `order` chosen by hand."""
