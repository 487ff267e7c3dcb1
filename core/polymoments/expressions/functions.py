"""The functions that an expression may call. Each takes arrays, power series and complex steps."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..engine import Series, Value
from ..errors import Breakdown


def select(test: Value, above: Value, below: Value) -> Value:
    """Return `above` where the test is above 0, and `below` elsewhere."""
    if not isinstance(test, Series):
        chosen = np.where(np.asarray(test).real > 0, np.asarray(above), np.asarray(below))
        return np.where(np.isnan(test), np.nan, chosen)
    if test.constant == 0:
        raise Breakdown("abs, max, min and step have no Taylor series at their kink")
    return above if test.constant.real > 0 else below


FUNCTIONS: dict[str, Callable[..., Value]] = {
    "exp": np.exp,
    "log": np.log,
    "ln": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "abs": lambda a: select(a, a, -a),
    "step": lambda a: select(a, 1.0, 0.0),
    "max": lambda a, b: select(a - b, a, b),
    "min": lambda a, b: select(a - b, b, a),
}
BINARY = {"max", "min"}
KINKED = {"abs", "step", "max", "min"}
# `select`, on a test that is made of steps. Only a traced Python function has it.
WHERE = "where"
