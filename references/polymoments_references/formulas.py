"""Users' formulas, read without the library's parser. Python's grammar gives the tree, and nothing is executed."""

from __future__ import annotations

import ast
import functools
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

Value = TypeVar("Value")

_WORD = re.compile(r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|[^\W\d]\w*")
_SYMBOLS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}

# What each operator and function does to numbers and arrays. "number" makes a value of a float.
ON_ARRAYS: Mapping[str, Callable] = {
    "number": np.float64,
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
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
    "abs": np.abs,
    "max": np.maximum,
    "min": np.minimum,
    "step": lambda x: np.heaviside(x, 0.0),
}


class _Applied(NamedTuple):
    operation: str
    operands: tuple[_Node, ...]


_Node = float | str | _Applied


def evaluate(text: str, values: Mapping[str, Value], operations: Mapping[str, Callable] = ON_ARRAYS) -> Value:
    """`values` are those of the states and parameters, of whatever type the `operations` work on."""
    return _value(_read(text), values, operations)


def names(text: str) -> set[str]:
    """Every word in the formula that is no number."""
    return {word[0] for word in _WORD.finditer(text) if not word["number"]}


def _value(node: _Node, values: Mapping[str, Value], operations: Mapping[str, Callable]) -> Value:
    if isinstance(node, float):
        return operations["number"](node)
    if isinstance(node, _Applied):
        operands = [_value(operand, values, operations) for operand in node.operands]
        return operations[node.operation](*operands)
    if node in values:
        return values[node]
    if node == "pi":
        return operations["number"](np.pi)
    raise ValueError(f"the formula has the unknown name {node!r}")


@functools.lru_cache(maxsize=1024)
def _read(text: str) -> _Node:
    """Each word is first replaced by a plain name, as Python would refuse `lambda` or `007`."""
    words: dict[str, float | str] = {}

    def stand_in(word: re.Match[str]) -> str:
        name = f"word{len(words)}"
        words[name] = float(word[0]) if word["number"] else word[0]
        return f" {name} "

    source = " ".join(_WORD.sub(stand_in, text).replace("^", "**").split())
    try:
        return _node(ast.parse(source, mode="eval").body, words)
    except SyntaxError:
        raise ValueError(f"{text!r} is not a formula") from None


def _node(syntax: ast.expr, words: Mapping[str, float | str]) -> _Node:
    match syntax:
        case ast.Name(name):
            return words[name]
        case ast.UnaryOp(ast.UAdd(), operand):
            return _node(operand, words)
        case ast.UnaryOp(ast.USub(), operand):
            return _Applied("*", (-1.0, _node(operand, words)))
        case ast.BinOp(left, symbol, right) if type(symbol) in _SYMBOLS:
            return _Applied(_SYMBOLS[type(symbol)], (_node(left, words), _node(right, words)))
        case ast.Call(ast.Name(name), arguments, []) if words[name] in ON_ARRAYS:
            return _Applied(str(words[name]), tuple(_node(argument, words) for argument in arguments))
    raise SyntaxError
