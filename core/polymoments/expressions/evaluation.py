"""A tree to a function of the states and the parameters, built from closures."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..engine import Function, Series
from .algebra import degree, names_in, subtrees, tame
from .functions import FUNCTIONS, KINKED
from .parser import Tree

Closure = Callable[[Mapping[str, Any], Sequence[Any]], Any]


def _divide(left: Any, right: Any) -> Any:
    return left / right if isinstance(left, Series) or isinstance(right, Series) else np.divide(left, right)


def _power(left: Any, right: Any) -> Any:
    return left**right if isinstance(left, Series) or isinstance(right, Series) else np.power(left, right)


_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul}
# Division and powers go through numpy, where they give inf or NaN in place of raising.
_OPERATIONS: dict[str, Any] = _ARITHMETIC | {"/": _divide, "^": _power} | FUNCTIONS


class Expression(NamedTuple):
    tree: Tree
    closure: Closure
    degree: float
    smooth: bool
    tame: bool
    landmarks: tuple[Closure, ...]
    # Parameters that move a jump. The derivative in these has a part that no step can see.
    jump_parameters: frozenset[str]

    def bind(self, values: Mapping[str, Any]) -> Function:
        landmarks = [functools.partial(landmark, values) for landmark in self.landmarks] if self.landmarks else ()
        return Function(functools.partial(self.closure, values), self.degree, self.smooth, self.tame, landmarks)


@functools.lru_cache(maxsize=1024)
def compiled(tree: Tree, states: tuple[str, ...]) -> Expression:
    calls = [part for part in subtrees(tree) if isinstance(part, tuple) and part[0] in KINKED]
    kinks = [call for call in calls if degree(call, states)]
    jumps = frozenset(name for call in kinks if call[0] == "step" for name in names_in(call))
    marks = [("-", *call[1:]) if len(call) == 3 else call[1] for call in kinks]
    if not kinks and not tame(tree, states):  # a narrow bump or a pole sits where some sum passes through 0
        sums = (part for part in subtrees(tree) if isinstance(part, tuple) and part[0] in ("+", "-"))
        marks = [part for part in sums if degree(part, states)]
    landmarks = tuple(_closure(mark, states) for mark in dict.fromkeys(marks))
    closure, moving = _closure(tree, states), jumps.difference(states)
    return Expression(tree, closure, degree(tree, states), not kinks, tame(tree, states), landmarks, moving)


def _closure(tree: Tree, states: tuple[str, ...]) -> Closure:
    if isinstance(tree, float):
        return lambda values, x: tree
    if tree in states:
        axis = states.index(tree)
        return lambda values, x: x[axis]
    if isinstance(tree, str):
        return lambda values, x: values[tree]
    operation, operands = _OPERATIONS[tree[0]], [_closure(operand, states) for operand in tree[1:]]
    if tree[0] not in _ARITHMETIC and not degree(tree, states):
        # Plain Python numbers are far quicker than numpy's inside a power series.
        return lambda values, x: operation(*(operand(values, x) for operand in operands)).item()
    if len(operands) == 1:
        (only,) = operands
        return lambda values, x: operation(only(values, x))
    left, right = operands
    return lambda values, x: operation(left(values, x), right(values, x))
