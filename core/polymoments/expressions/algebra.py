"""The little algebra that models need: enough to see that `sqrt(r) * sqrt(r)` is a polynomial."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence

from .parser import Tree


def operands(tree: Tree) -> tuple[Tree, ...]:
    return tree[1:] if isinstance(tree, tuple) else ()


def subtrees(tree: Tree) -> Iterator[Tree]:
    yield tree
    for operand in operands(tree):
        yield from subtrees(operand)


def names_in(tree: Tree) -> set[str]:
    return {part for part in subtrees(tree) if isinstance(part, str)}


def substitute(tree: Tree, replacements: Mapping[str, Tree]) -> Tree:
    if isinstance(tree, tuple):
        return tree[0], *(substitute(operand, replacements) for operand in operands(tree))
    if isinstance(tree, str):
        return replacements.get(tree, tree)
    return tree


def factors(tree: Tree) -> Iterator[tuple[Tree, float]]:
    """Yield a product as pairs of base and numeric power."""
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
    """Return the product, with powers of one base merged, and the number first."""
    number = 1.0
    powers: dict[Tree, float] = {}
    for tree in trees:
        for base, power in factors(tree):
            if isinstance(base, float) and power == 1:
                number *= base
            else:
                powers[base] = powers.get(base, 0.0) + power
    if number == 0:
        return 0.0
    parts = [_raised(base, power) for base, power in powers.items()]
    if number != 1 or not parts:
        parts.insert(0, number)
    return _joined("*", parts)


def plus(*trees: Tree) -> Tree:
    parts = [tree for tree in trees if tree != 0.0]
    return _joined("+", parts) if parts else 0.0


def _raised(base: Tree, power: float) -> Tree:
    if power == 1:
        return base
    if power == 2:
        return "*", base, base
    return "^", base, power


def _joined(operator: str, parts: Sequence[Tree]) -> Tree:
    tree = parts[0]
    for part in parts[1:]:
        tree = (operator, tree, part)
    return tree


def entire(tree: Tree, states: Collection[str]) -> bool:
    """Return whether a formula is entire and grows at most exponentially, so that its Taylor series misses nothing."""
    if degree(tree, states) < math.inf:
        return True
    match tree:
        case ("exp" | "sin" | "cos" | "sinh" | "cosh", argument):
            return degree(argument, states) <= 1
        case ("^", base, float(power)):
            return power >= 0 and power % 1 == 0 and entire(base, states)
        case ("+" | "-" | "*", left, right):
            return entire(left, states) and entire(right, states)
        case ("/", top, bottom):
            return degree(bottom, states) == 0 and entire(top, states)
    return False


def degree(tree: Tree, states: Collection[str]) -> float:
    """Return the total degree in the states, or infinity for what is no polynomial."""
    if not isinstance(tree, tuple):
        return 1.0 if tree in states else 0.0
    degrees = [degree(operand, states) for operand in operands(tree)]
    if not any(degrees):
        return 0.0
    match tree:
        case ("+" | "-", _, _):
            return max(degrees)
        case ("*", _, _):
            return sum(degrees)
        case ("/", _, _) if degrees[1] == 0:
            return degrees[0]
        case ("^", _, float(power)) if power > 0 and power % 1 == 0:
            return degrees[0] * power
    return math.inf
