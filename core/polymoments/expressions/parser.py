"""Text to a tree."""

from __future__ import annotations

import difflib
import functools
import math
import re
from typing import NoReturn, TypeAlias

from .. import checks
from .functions import BINARY, FUNCTIONS

# A number, a name, or an operator with its operands.
Tree: TypeAlias = "float | str | tuple[str, *tuple[Tree, ...]]"

MAX_LENGTH = 2000
MAX_DEPTH = 100
_NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{_NAME})|\*\*|\S")
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "^": 4}
_SIGN_PRECEDENCE = 3
# An error shows this many characters before its place, and this many after.
_EXCERPT_BEFORE = 60
_EXCERPT_AFTER = 30


def check_name(role: str, name: object) -> str:
    if not isinstance(name, str) or not re.fullmatch(_NAME, name):
        raise ValueError(f"{role} must be named with letters, digits and _, got {checks.shown(name)}")
    return name


def parse(role: str, text: object, names: tuple[str, ...]) -> Tree:
    """Return the tree of a formula. `role` names the argument in errors, and `names` are the states and parameters."""
    if not isinstance(text, str):
        return checks.number(f"{role}, unless it is an expression in a string,", text)
    if len(text) > MAX_LENGTH:
        raise ValueError(f"{role} has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    return _parse(role, text, names)


@functools.lru_cache(maxsize=512)
def _parse(role: str, text: str, names: tuple[str, ...]) -> Tree:
    parser = _Parser(role, text, names)
    tree, _ = parser.expression(0, 0)
    if parser.peek():
        parser.fail(f"expected an operator such as *, found {parser.peek()!r}")
    return tree


class _Parser:
    """Precedence climbing. Each method returns a tree and its height."""

    def __init__(self, role: str, text: str, names: tuple[str, ...]) -> None:
        self.role = role
        self.text = text
        self.names = names
        self.tokens = list(_TOKEN.finditer(text))
        self.position = 0

    def peek(self) -> str:
        token = self.tokens[self.position].group() if self.position < len(self.tokens) else ""
        return "^" if token == "**" else token

    def fail(self, problem: str) -> NoReturn:
        column = self.tokens[self.position].start() if self.peek() else len(self.text)
        first = max(column - _EXCERPT_BEFORE, 0)
        excerpt = re.sub(r"\s", " ", self.text[first : column + _EXCERPT_AFTER])
        raise ValueError(f"{self.role}: {problem}\n    {excerpt}\n    {' ' * (column - first)}^")

    def expect(self, token: str) -> None:
        if self.peek() != token:
            self.fail(f"expected {token!r}")
        self.position += 1

    def within_limit(self, depth: int) -> int:
        if depth > MAX_DEPTH:
            self.fail(f"operations are nested or chained past the limit of {MAX_DEPTH}")
        return depth

    def expression(self, weakest: int, depth: int) -> tuple[Tree, int]:
        tree, height = self.operand(self.within_limit(depth + 1))
        while _PRECEDENCE.get(self.peek(), 0) > weakest:
            symbol = self.peek()
            self.position += 1
            strength = _PRECEDENCE[symbol]
            if symbol == "^":  # powers group to the right
                strength -= 1
            right, right_height = self.expression(strength, depth + 1)
            tree = (symbol, tree, right)
            height = self.within_limit(max(height, right_height) + 1)
        return tree, height

    def operand(self, depth: int) -> tuple[Tree, int]:
        token = self.peek()
        kind = self.tokens[self.position].lastgroup if token else None
        if kind == "name":
            return self.name_or_call(token, depth)
        if kind == "number":
            if math.isinf(float(token)):
                self.fail("the number is too large")
            self.position += 1
            return float(token), 0
        if token not in ("+", "-", "("):
            self.fail(f"expected a number, a name or '(', found {repr(token) if token else 'the end'}")
        self.position += 1
        tree, height = self.expression(0 if token == "(" else _SIGN_PRECEDENCE, depth)
        if token == "(":
            self.expect(")")
        elif token == "-":
            tree = -tree if isinstance(tree, float) else ("*", -1.0, tree)
            height += 1
        return tree, height

    def name_or_call(self, name: str, depth: int) -> tuple[Tree, int]:
        called = self.position + 1 < len(self.tokens) and self.tokens[self.position + 1].group() == "("
        known = tuple(FUNCTIONS) if called else (*self.names, "pi")
        if name not in known:
            close = difflib.get_close_matches(name, known, 1)
            hint = f" (did you mean {close[0]!r}?)" if close else ""
            self.fail(f"unknown {'function' if called else 'name'} {name!r}{hint}; known: {', '.join(known)}")
        self.position += 1
        if not called:
            return (name if name in self.names else math.pi), 0
        self.expect("(")
        arguments = [self.expression(0, depth)]
        if name in BINARY:
            self.expect(",")
            arguments.append(self.expression(0, depth))
        self.expect(")")
        trees = [tree for tree, _ in arguments]
        heights = [height for _, height in arguments]
        return (name, *trees), max(heights) + 1
