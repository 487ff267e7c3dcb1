"""Turn arguments into floats and arrays, or say what is wrong with them."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Collection
from typing import Any

import numpy as np

from .engine import Array

MAX_TIME = 1e6
MAX_TIMES = 100_000
MAX_VALUES = 250_000_000


def shown(value: Any) -> str:
    """A short form of any value, for messages."""
    return reprlib.repr(value.tolist() if isinstance(value, np.ndarray | np.generic) and value.size < 50 else value)


def _allowed(low: float, high: float) -> str:
    if high == math.inf:
        return "finite" if low == -math.inf else f"finite and at least {low:g}"
    return f"between {low:g} and {high:g}"


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    if type(value) is not float:
        converted = array(name, value)
        if converted.ndim:
            raise ValueError(f"{name} must be one number, got {shown(value)}")
        value = float(converted)
    if not (low <= value <= high and math.isfinite(value)):
        raise ValueError(f"{name} must be {_allowed(low, high)}, got {value!r}")
    return value


def positive(name: str, value: Any) -> float:
    if (checked := number(name, value)) <= 0:
        raise ValueError(f"{name} must be above 0, got {checked!r}")
    return checked


def floats(name: str, value: Any) -> Array:
    """Real numbers of any shape. Text, dates, booleans and complex numbers are refused."""
    try:
        converted = np.asarray(value)
        kind = converted.dtype.kind
        numeric = kind in "fiu" or kind == "O" and not any(isinstance(x, str | bool | None) for x in converted.flat)
        if (numeric or not converted.size) and not (hasattr(value, "_mask") and np.ma.is_masked(value)):
            return converted.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{name} must be a number or a regular array of numbers, got {shown(value)}")


def array(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> Array:
    converted = floats(name, value)
    if converted.size and not -math.inf < low <= converted.min() <= converted.max() <= high < math.inf:
        for extreme in (float(converted.min()), float(converted.max())):
            number(name, extreme, low, high)
    return converted


def times(value: Any, name: str = "times") -> Array:
    converted = array(name, value, 0.0, MAX_TIME)
    if converted.size > MAX_TIMES:
        raise ValueError(f"{name} has {converted.size:,} entries; the limit is {MAX_TIMES:,}")
    return converted


def integer(name: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not low <= value <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high}, got {shown(value)}")
    return int(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {shown(value)}")
    return value


def output_size(count: int) -> None:
    if count > MAX_VALUES:
        raise ValueError(
            f"states and times would give {count:,} values; the limit is {MAX_VALUES:,}. Ask for them in parts"
        )
