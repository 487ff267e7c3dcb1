"""A tree to a function of the states and the parameters, built from closures."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..engine import Function, Series, Value
from .algebra import degree, entire, names_in, operands, subtrees
from .functions import FUNCTIONS, KINKED, WHERE, select
from .parser import Tree

# The parameters' values by name. One that is being differentiated has an imaginary step.
Scalars = Mapping[str, complex]
Closure = Callable[[Scalars, Sequence[Value]], Value]
Operation = Callable[..., Value]


def _through_numpy(on_series: Operation, on_numbers: Operation) -> Operation:
    """Return an operation that gives inf or NaN, as numpy does, where Python's division and powers would raise."""

    def operation(left: Value, right: Value) -> Value:
        if isinstance(left, Series) or isinstance(right, Series):
            return on_series(left, right)
        return on_numbers(left, right)

    return operation


_ARITHMETIC: dict[str, Operation] = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_OPERATIONS: dict[str, Operation] = {
    **_ARITHMETIC,
    "/": _through_numpy(operator.truediv, np.divide),
    "^": _through_numpy(operator.pow, np.power),
    WHERE: select,
    **FUNCTIONS,
}


class Expression(NamedTuple):
    """A formula whose parameters have no values yet. `Function` says what its traits mean."""

    tree: Tree
    closure: Closure
    degree: float
    smooth: bool
    entire: bool
    kinks: tuple[Closure, ...]
    bumps: tuple[Closure, ...]
    parameters: tuple[str, ...]
    # Those that move a jump. The derivative in these has a part that no step can see.
    jump_parameters: frozenset[str]

    def bind(self, values: Scalars) -> Function:
        call = functools.partial(self.closure, values)
        if not self.kinks and not self.bumps:
            return Function(call, self.degree, self.smooth, self.entire)
        kinks = [Function(functools.partial(kink, values)) for kink in self.kinks]
        bumps = [Function(functools.partial(bump, values)) for bump in self.bumps]
        return Function(call, self.degree, self.smooth, self.entire, kinks, bumps)


@functools.lru_cache(maxsize=1024)
def compiled(tree: Tree, states: tuple[str, ...]) -> Expression:
    moving = [part for part in subtrees(tree) if isinstance(part, tuple) and degree(part, states)]
    kinks = [part for part in moving if part[0] in KINKED]
    switches = dict.fromkeys(_switch(kink) for kink in reversed(kinks))
    bumps = dict.fromkeys(_bumps(tree, states, curved=False))
    in_jumps = {name for kink in kinks if kink[0] == "step" for name in names_in(kink)}
    return Expression(
        tree=tree,
        closure=_picklable(tree, states),
        degree=degree(tree, states),
        smooth=not kinks,
        entire=entire(tree, states),
        kinks=tuple(_picklable(switch, states) for switch in switches),
        bumps=tuple(_picklable(bump, states) for bump in bumps),
        parameters=tuple(set(names_in(tree)).difference(states)),
        jump_parameters=frozenset(in_jumps.difference(states)),
    )


def _switch(kink: Tree) -> Tree:
    """Return what changes sign at the kink of abs, step, max or min."""
    arguments = operands(kink)
    return arguments[0] if len(arguments) == 1 else ("-", *arguments)


def _bumps(tree: Tree, states: tuple[str, ...], curved: bool) -> Iterator[Tree]:
    """Yield the sums and squared terms inside `curved` functions, at whose zeros a narrow bump or a pole may sit."""
    if not isinstance(tree, tuple) or not degree(tree, states) or (not curved and entire(tree, states)):
        return
    name, parts = tree[0], operands(tree)
    for place, part in enumerate(parts):
        if name in KINKED:  # a square in there can cut out a narrow range
            bends = any(_is_square(inner) and degree(inner, states) for inner in subtrees(part))
        else:
            bends = name not in (*_ARITHMETIC, WHERE) and (name, place) != ("/", 0)
        yield from _bumps(part, states, curved or bends)
    if curved and name in ("+", "-"):
        yield tree
    if curved and _is_square(tree):
        yield parts[0]


def _is_square(tree: Tree) -> bool:
    match tree:
        case ("^", _, float(power)):
            return power % 2 == 0
        case ("*", left, right):
            return left == right
    return False


class _Picklable(functools.partial[Value]):
    """A closure that is pickled as the tree and the states that it was compiled from."""

    source: tuple[Tree, tuple[str, ...]]

    def __reduce__(self) -> tuple[object, ...]:
        return _picklable, self.source


def _picklable(tree: Tree, states: tuple[str, ...]) -> Closure:
    closure = _Picklable(_closure(tree, states))
    closure.source = (tree, states)
    return closure


def _closure(tree: Tree, states: tuple[str, ...]) -> Closure:
    if isinstance(tree, str) and tree in states:
        axis = states.index(tree)
        return lambda values, x: x[axis]
    if isinstance(tree, str):
        return lambda values, x: values[tree]
    if not isinstance(tree, tuple):
        return lambda values, x: tree
    operation = _OPERATIONS[tree[0]]
    parts = [_closure(operand, states) for operand in operands(tree)]
    if tree[0] not in _ARITHMETIC and not degree(tree, states):
        # Plain Python numbers are far quicker than numpy's inside a power series.
        return lambda values, x: np.asarray(operation(*(part(values, x) for part in parts))).item()
    if len(parts) == 1:
        (only,) = parts
        return lambda values, x: operation(only(values, x))
    if len(parts) > 2:
        return lambda values, x: operation(*(part(values, x) for part in parts))
    left, right = parts
    return lambda values, x: operation(left(values, x), right(values, x))
