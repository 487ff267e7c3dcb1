"""Read a Python function's formula by calling it on symbols, so that its degree and kinks are known.

Where it branches on a comparison, it is called again to go the other way.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .functions import FUNCTIONS, WHERE
from .parser import MAX_DEPTH, Tree

_NAMES = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "^"}
_NAMES |= {"maximum": "max", "minimum": "min", "absolute": "abs"} | {name: name for name in FUNCTIONS}
# A function is called on symbols this many times at most, and may branch this often in one call.
_MOST_PATHS = 64
_MOST_BRANCHES = 32
# What a function gets when it turns a symbol into a float: inside the domain of most of `math`.
_STAND_IN = 0.5


class Trace(NamedTuple):
    """`tree` is None if the formula could not be read. `comparisons` change sign wherever one was seen to flip."""

    tree: Tree | None
    comparisons: list[Tree]


def trace(function: Callable[[Sequence[object]], object], names: Sequence[str]) -> Trace:
    tracer = _Tracer(function, names)
    tree = tracer.follow([])
    return Trace(tree if tracer.exact else None, list(tracer.comparisons))


class _Tracer:
    """`exact` turns false once the function has done anything that a symbol cannot follow."""

    def __init__(self, function: Callable[[Sequence[object]], object], names: Sequence[str]) -> None:
        self._function = function
        self._symbols = [_Symbol(self, name) for name in names]
        self._paths = 0
        self._choices: list[bool] = []
        self._tests: list[Tree] = []
        self.comparisons: dict[Tree, None] = {}
        self.exact = True

    def follow(self, choices: list[bool]) -> Tree:
        """Return the formula where the first branches go as `choices` says."""
        self._paths += 1
        if self._paths > _MOST_PATHS:
            self.exact = False
            return 0.0
        self._choices = choices
        self._tests = []
        tests = self._tests
        try:
            tree = self.symbol(self._function(self._symbols)).tree
        except Exception:  # whatever it raises on symbols, it may still work on numbers
            self.exact = False
            tree = 0.0
        taken = choices + [True] * (len(tests) - len(choices))
        for branch in reversed(range(len(choices), len(tests))):
            tree = (WHERE, tests[branch], tree, self.follow([*taken[:branch], False]))
        return tree

    def decide(self, test: Tree) -> bool:
        """Return whether to take a branch. One that has no choice yet is taken."""
        branch = len(self._tests)
        if branch == _MOST_BRANCHES:
            raise TypeError("the function branches too often")
        self._tests.append(test)
        return branch >= len(self._choices) or self._choices[branch]

    def symbol(self, value: object) -> _Symbol:
        if isinstance(value, np.ndarray | np.generic):
            value = value.item()
        if not isinstance(value, _Symbol | int | float):
            raise TypeError(f"{type(value).__name__} is neither a number nor a formula")
        return value if isinstance(value, _Symbol) else _Symbol(self, float(value), is_test=isinstance(value, bool))

    def applied(self, name: str, *inputs: object, is_test: bool = False) -> _Symbol:
        operands = [self.symbol(operand) for operand in inputs]
        trees = [operand.tree for operand in operands]
        return _Symbol(self, (name, *trees), 1 + sum(operand.size for operand in operands), is_test)

    def greater(self, left: object, right: object) -> _Symbol:
        gap = self.applied("-", left, right)
        self.comparisons[gap.tree] = None
        return self.applied("step", gap, is_test=True)

    def where(self, test: object, if_true: object, if_false: object) -> _Symbol:
        if not self.symbol(test).is_test:
            raise TypeError("a number is no test")
        is_test = self.symbol(if_true).is_test and self.symbol(if_false).is_test
        return self.applied(WHERE, test, if_true, if_false, is_test=is_test)


# numpy's other functions, by their names, in terms of those of a formula.
_COMPOSED: dict[str, Callable[..., _Symbol]] = {
    "negative": lambda _, a: -1.0 * a,
    "square": lambda _, a: a**2.0,
    "greater": _Tracer.greater,
    "less": lambda tracer, a, b: tracer.greater(b, a),
    "greater_equal": lambda tracer, a, b: ~tracer.greater(b, a),
    "less_equal": lambda tracer, a, b: ~tracer.greater(a, b),
    "where": _Tracer.where,
    "clip": lambda tracer, a, low, high: tracer.applied("min", tracer.applied("max", a, low), high),
    **dict.fromkeys(("logical_not", "invert"), lambda tracer, a: tracer.where(a, False, True)),
    **dict.fromkeys(("logical_and", "bitwise_and"), lambda tracer, a, b: tracer.where(a, b, False)),
    **dict.fromkeys(("logical_or", "bitwise_or"), lambda tracer, a, b: tracer.where(a, True, b)),
}


class _Symbol(NDArrayOperatorsMixin):
    """A formula, which `is_test` if it is 1 or 0. What cannot be followed raises `TypeError`."""

    def __init__(self, tracer: _Tracer, tree: Tree, size: int = 1, is_test: bool = False) -> None:
        if size > 2 * MAX_DEPTH:
            raise TypeError("the formula is too long")
        self._tracer = tracer
        self.tree = tree
        self.size = size
        self.is_test = is_test

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **options: object) -> _Symbol:
        name = ufunc.__name__
        if method != "__call__" or options or name not in _NAMES | _COMPOSED:
            return NotImplemented
        if name == "add" and all(self._tracer.symbol(operand).is_test for operand in inputs):
            raise TypeError("numpy and Python add truth values in different ways")
        if name in _COMPOSED:
            return _COMPOSED[name](self._tracer, *inputs)
        return self._tracer.applied(_NAMES[name], *inputs)

    def __array_function__(
        self,
        function: Callable[..., object],
        types: Collection[type],
        inputs: Sequence[object],
        options: dict[str, object],
    ) -> _Symbol:
        if options or function.__name__ not in _COMPOSED:
            return NotImplemented
        return _COMPOSED[function.__name__](self._tracer, *inputs)

    def __bool__(self) -> bool:
        if not self.is_test:
            raise TypeError("a symbol has no truth value")
        return self._tracer.decide(self.tree)

    def __float__(self) -> float:
        """Return a number and give up the formula, as in `math.exp`. Later comparisons are still worth seeing."""
        if self.is_test:
            return float(bool(self))
        self._tracer.exact = False
        return _STAND_IN

    def __int__(self) -> int:
        return int(float(self))

    def astype(self, kind: object) -> _Symbol:
        if kind not in (float, np.float64) and not (self.is_test and kind is int):
            raise TypeError("this would round")
        return 1.0 * self

    def __getattr__(self, name: str) -> Callable[[], _Symbol]:
        """Return `exp` or its like, which numpy looks for as methods of the entries of an object array."""
        if name not in FUNCTIONS or not hasattr(np, name):
            raise AttributeError(name)
        return lambda: getattr(np, name)(self)
