"""The little algebra that models need: enough to see that `sqrt(r) * sqrt(r)` is a polynomial."""

from __future__ import annotations

import functools
import math
from collections.abc import Collection, Iterator, Mapping

from .parser import Tree


def subtrees(tree: Tree) -> Iterator[Tree]:
    yield tree
    for operand in tree[1:] if isinstance(tree, tuple) else ():
        yield from subtrees(operand)


def names_in(tree: Tree) -> set[str]:
    return {part for part in subtrees(tree) if isinstance(part, str)}


def substitute(tree: Tree, replacements: Mapping[str, Tree]) -> Tree:
    if isinstance(tree, tuple):
        return tree[0], *(substitute(operand, replacements) for operand in tree[1:])
    return replacements.get(tree, tree)


def factors(tree: Tree) -> Iterator[tuple[Tree, float]]:
    """A product as pairs of base and numeric power."""
    match tree:
        case ("*", left, right):
            yield from factors(left)
            yield from factors(right)
        case ("/", left, right):
            yield from factors(left)
            yield from ((base, -power) for base, power in factors(right))
        case ("sqrt", base):
            yield base, 0.5
        case ("^", base, float(power)):
            yield base, power
        case ("^", base, ("/", float(top), float(bottom))) if bottom:
            yield base, top / bottom
        case _:
            yield tree, 1.0


def times(*trees: Tree) -> Tree:
    """The product, with powers of one base merged, and numbers and names first."""
    number = 1.0
    powers: dict[Tree, float] = {}
    for base, power in (pair for tree in trees for pair in factors(tree)):
        if isinstance(base, float) and power == 1:
            number *= base
        else:
            powers[base] = powers.get(base, 0.0) + power
    parts: list[Tree] = [number] if number != 1 or not powers else []
    for base, power in powers.items():
        parts.append(base if power == 1 else ("*", base, base) if power == 2 else ("^", base, power))
    return functools.reduce(lambda left, right: ("*", left, right), parts) if number else 0.0


def plus(*trees: Tree) -> Tree:
    return functools.reduce(lambda left, right: ("+", left, right), [t for t in trees if t != 0.0] or [0.0])


def tame(tree: Tree, states: Collection[str]) -> bool:
    """Whether it is entire and grows at most exponentially, so that its Taylor series misses nothing."""
    if degree(tree, states) < math.inf:
        return True
    if tree[0] in ("exp", "sin", "cos", "sinh", "cosh"):
        return degree(tree[1], states) <= 1
    if tree[0] == "^":
        return isinstance(tree[2], float) and tree[2] >= 0 and tree[2] % 1 == 0 and tame(tree[1], states)
    closed = tree[0] in ("+", "-", "*") or tree[0] == "/" and not degree(tree[2], states)
    return closed and all(tame(operand, states) for operand in tree[1:])


def degree(tree: Tree, states: Collection[str]) -> float:
    """The total degree in the states, or infinity for what is no polynomial."""
    if not isinstance(tree, tuple):
        return float(tree in states)
    degrees = [degree(operand, states) for operand in tree[1:]]
    if not any(degrees) or tree[0] in ("+", "-"):
        return max(degrees)
    if tree[0] == "*" or tree[0] == "/" and not degrees[1]:
        return sum(degrees)
    if tree[0] == "^" and isinstance(tree[2], float) and tree[2] > 0 and tree[2] % 1 == 0:
        return degrees[0] * tree[2]
    return math.inf
