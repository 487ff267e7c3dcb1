"""Turn arguments into floats and arrays, or say what is wrong with them."""

from __future__ import annotations

import inspect
import math
import reprlib
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TypeGuard, TypeVar

import numpy as np

from .arrays import WHOLE_LINE, Array, Interval

MAX_TIME = 1e6
MAX_TIMES = 100_000
MAX_VALUES = 250_000_000
# Arrays below this size are shown as lists. Converting a large one would take long.
_LISTED_SIZE = 50

Key = TypeVar("Key")
Entry = TypeVar("Entry")


def shown(value: object) -> str:
    """Return a short form of any value, for messages."""
    if isinstance(value, np.ndarray | np.generic) and value.size < _LISTED_SIZE:
        value = value.tolist()
    return reprlib.repr(value)


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    if type(value) is not float:
        converted = array(name, value)
        if converted.ndim:
            raise ValueError(f"{name} must be one number, got {shown(value)}")
        value = float(converted)
    if not (low <= value <= high and math.isfinite(value)):
        raise ValueError(f"{name} must be {_allowed(low, high)}, got {value!r}")
    return value


def _allowed(low: float, high: float) -> str:
    if high < math.inf:
        return f"between {low:g} and {high:g}"
    if low > -math.inf:
        return f"finite and at least {low:g}"
    return "finite"


def positive(name: str, value: object) -> float:
    checked = number(name, value)
    if checked <= 0:
        raise ValueError(f"{name} must be above 0, got {checked!r}")
    return checked


def floats(name: str, value: object) -> Array:
    """Return real numbers of any shape. Text, dates, booleans, complex numbers and masked entries are refused."""
    try:
        converted = np.asarray(value)
        masked = hasattr(value, "_mask") and np.ma.is_masked(value)  # the first test saves importing numpy.ma
        if _holds_numbers(converted) and not masked:
            return converted.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{name} must be a number or a regular array of numbers, got {shown(value)}")


def _holds_numbers(values: Array) -> bool:
    if values.dtype.kind in "fiu" or not values.size:
        return True
    return values.dtype.kind == "O" and not any(isinstance(entry, str | bool | None) for entry in values.flat)


def array(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> Array:
    """Return finite numbers of any shape, within limits."""
    converted = floats(name, value)
    if converted.size:
        number(name, float(converted.min()), low, high)
        number(name, float(converted.max()), low, high)
    return converted


def times(value: object, name: str = "times") -> Array:
    converted = array(name, value, 0.0, MAX_TIME)
    if converted.size > MAX_TIMES:
        raise ValueError(f"{name} has {converted.size:,} entries; the limit is {MAX_TIMES:,}")
    return converted


def integer(name: str, value: object, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not low <= value <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high}, got {shown(value)}")
    return int(value)


def choice(name: str, value: object, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, got {shown(value)}")
    return value


def mapping(name: str, value: Mapping[Key, Entry] | None) -> dict[Key, Entry]:
    """Return a copy of a dict. None stands for an empty one."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        raise ValueError(f"{name} must be a dict, got {shown(value)}")
    return dict(value)


def version(found: object, latest: int, files: str) -> None:
    """Refuse a version that this release cannot read. `files` names the format."""
    if type(found) is not int or not 1 <= found <= latest:
        said = "has no version" if found is None else f"has version {shown(found)}"
        known = " or ".join(map(str, range(1, latest + 1)))
        raise ValueError(f"the file {said}; this release reads {files} with `version = {known}`")


def keys(name: str, table: Collection[str], required: Sequence[str], optional: Sequence[str] = ()) -> None:
    for key in table:
        choice(f"a key of {name}", key, [*required, *optional])
    missing = [key for key in required if key not in table]
    if missing:
        raise ValueError(f"{name} needs {', '.join(missing)}")


def arguments(name: str, table: Collection[str], function: Callable[..., object]) -> None:
    """Check the keys of a table that is to be passed to `function`."""
    known = inspect.signature(function).parameters
    required = [key for key, argument in known.items() if argument.default is argument.empty]
    keys(name, table, required, [key for key in known if key not in required])


def is_list(value: object) -> TypeGuard[list[object] | tuple[object, ...] | Array]:
    return isinstance(value, list | tuple | np.ndarray)


def interval(name: str, ends: object) -> Interval:
    """Return `(low, high)`, where None stands for no limit, at one end or at both."""
    if ends is None:
        return WHOLE_LINE
    if is_list(ends) and len(ends) == 2:
        low = -math.inf if ends[0] is None else ends[0]
        high = math.inf if ends[1] is None else ends[1]
        numeric = int | float | np.number
        if isinstance(low, numeric) and isinstance(high, numeric) and float(low) < float(high):
            return float(low), float(high)
    raise ValueError(f"{name} must be (low, high) with low < high, or None for no limit; got {ends!r}")


def output_size(count: int) -> None:
    if count > MAX_VALUES:
        raise ValueError(
            f"states and times would give {count:,} values; the limit is {MAX_VALUES:,}. Ask for them in parts"
        )
