"""Parameter values: numbers, arrays, and numbers that change with time."""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..engine import IMAGINARY_STEP, Array

MAX_PERIODS = 500
# One scalar among the parameters: the name, and the position within its value.
Slot = tuple[str, tuple[int, ...]]


@dataclass(frozen=True)
class Piecewise:
    """A parameter that is constant between `times` (years from now, increasing).

    `values` has one more entry than `times`: the first holds until `times[0]`, the last for ever.
    """

    times: Any
    values: Any

    def __post_init__(self) -> None:
        times, values = checks.times(self.times), checks.array("values", self.values)
        if times.ndim != 1 or values.shape != (times.size + 1,) or times.size >= MAX_PERIODS:
            raise ValueError(
                f"Piecewise needs a list of fewer than {MAX_PERIODS} times, at which the value changes, and "
                f"one more value than times; got {times.size} times and {values.size} values"
            )
        if (np.diff(times, prepend=0.0) <= 0).any():
            raise ValueError(f"Piecewise times must be above 0 and increasing, got {checks.shown(times)}")
        object.__setattr__(self, "times", tuple(times.tolist()))
        object.__setattr__(self, "values", tuple(values.tolist()))


def parameter(name: str, value: Any, low: float = -math.inf) -> float | Piecewise:
    if not isinstance(value, Piecewise):
        return checks.number(name, value, low)
    checks.array(name, value.values, low)
    return value


def frozen(values: Array) -> Array:
    copy = np.array(values)
    copy.flags.writeable = False
    return copy


def entries(value: Any) -> Array:
    """Every number in a parameter, in the shape that its gradient has."""
    return np.asarray(value.values if isinstance(value, Piecewise) else value, float)


def with_entries(value: Any, numbers: Array) -> Any:
    shaped = numbers.reshape(entries(value).shape)
    return Piecewise(value.times, shaped) if isinstance(value, Piecewise) else shaped


def slots(params: Mapping[str, Any]) -> list[Slot]:
    return [(name, index) for name, value in params.items() for index in np.ndindex(entries(value).shape)]


def scalar_name(name: str, index: tuple[int, ...]) -> str:
    """How expressions refer to an entry of an array: `speed_1_2`."""
    return "_".join([name, *(str(position + 1) for position in index)])


def schedule(params: Mapping[str, Any], horizon: float, bump: Slot | None) -> Iterator[tuple[float, dict[str, Any]]]:
    """The end of each period before the horizon, with the scalars in force until then."""
    ends = {end for value in params.values() if isinstance(value, Piecewise) for end in value.times if end < horizon}
    begin = 0.0
    for end in [*sorted(ends), math.inf]:
        scalars: dict[str, Any] = {}
        for name, value in params.items():
            found: list[tuple[str, tuple[int, ...], float]]
            if isinstance(value, float):
                found = [(name, (), value)]
            elif isinstance(value, Piecewise):
                piece = bisect.bisect_right(value.times, begin)
                found = [(name, (piece,), value.values[piece])]
            else:
                found = [(scalar_name(name, index), index, float(entry)) for index, entry in np.ndenumerate(value)]
            for key, index, entry in found:
                scalars[key] = complex(entry, IMAGINARY_STEP) if (name, index) == bump else entry
        yield end, scalars
        begin = end
