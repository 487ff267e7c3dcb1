"""Read a Python function's formula by calling it on symbols, so that its degree and kinks are known."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .functions import FUNCTIONS
from .parser import MAX_DEPTH, Tree

_NAMES = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "^"}
_NAMES |= {"maximum": "max", "minimum": "min", "absolute": "abs"} | {name: name for name in FUNCTIONS}


class Symbol(NDArrayOperatorsMixin):
    """Anything but arithmetic and the whitelisted functions raises `TypeError`, comparisons included."""

    def __init__(self, tree: Tree, size: int = 1) -> None:
        if size > 2 * MAX_DEPTH:
            raise TypeError("the formula is too long")
        self.tree = tree
        self.size = size

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **options: object) -> Symbol:
        if ufunc.__name__ == "negative":
            return -1.0 * self
        if method != "__call__" or options or ufunc.__name__ not in _NAMES:
            return NotImplemented
        operands = [as_symbol(operand) for operand in inputs]
        trees = [operand.tree for operand in operands]
        return Symbol((_NAMES[ufunc.__name__], *trees), 1 + sum(operand.size for operand in operands))

    def __bool__(self) -> bool:
        raise TypeError("a symbol has no truth value")

    def __getattr__(self, name: str) -> Callable[[], Symbol]:
        """numpy looks for `exp` and its like as methods of the entries of an object array."""
        if name not in FUNCTIONS or not hasattr(np, name):
            raise AttributeError(name)
        return lambda: getattr(np, name)(self)


def as_symbol(value: object) -> Symbol:
    if isinstance(value, np.ndarray | np.generic):
        value = value.item()
    if not isinstance(value, Symbol | int | float):
        raise TypeError(f"{type(value).__name__} is neither a number nor a formula")
    return value if isinstance(value, Symbol) else Symbol(float(value))
