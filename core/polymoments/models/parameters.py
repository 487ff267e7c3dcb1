"""Parameter values: numbers, arrays, and numbers that change with time."""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array
from ..engine import IMAGINARY_STEP
from ..expressions import Scalars

MAX_PERIODS = 500


@dataclass(frozen=True, init=False)
class Piecewise:
    """A parameter that is constant between `times` (years from now, increasing).

    `values` has one more entry than `times`: the first holds until `times[0]`, the last for ever.
    """

    times: tuple[float, ...]
    values: tuple[float, ...]

    def __init__(self, times: ArrayLike, values: ArrayLike) -> None:
        breaks = checks.times(times)
        levels = checks.array("values", values)
        if breaks.ndim != 1 or levels.shape != (breaks.size + 1,) or breaks.size >= MAX_PERIODS:
            raise ValueError(
                f"Piecewise needs a list of fewer than {MAX_PERIODS} times, at which the value changes, and "
                f"one more value than times; got {breaks.size} times and {levels.size} values"
            )
        if (np.diff(breaks, prepend=0.0) <= 0).any():
            raise ValueError(f"Piecewise times must be above 0 and increasing, got {checks.shown(breaks)}")
        object.__setattr__(self, "times", tuple(breaks.tolist()))
        object.__setattr__(self, "values", tuple(levels.tolist()))


def unchecked_piecewise(times: Array, values: Array) -> Piecewise:
    """Return a parameter of the solver's own, which may have more pieces than a user's."""
    steps = object.__new__(Piecewise)
    vars(steps).update(times=tuple(times.tolist()), values=tuple(values.tolist()))
    return steps


Parameter = float | Array | Piecewise
# One scalar among the parameters: the name, and the position within its value.
Slot = tuple[str, tuple[int, ...]]


def parameter(name: str, value: object, low: float = -math.inf) -> float | Piecewise:
    """Return a checked number or `Piecewise`."""
    if not isinstance(value, Piecewise):
        return checks.number(name, value, low)
    checks.array(name, value.values, low)
    return value


def entries(value: Parameter) -> Array:
    """Return every number in a parameter, in the shape that its gradient has."""
    return np.asarray(value.values if isinstance(value, Piecewise) else value, float)


def with_entries(value: Parameter, numbers: Array) -> Array | Piecewise:
    """Return a parameter like `value` that holds other numbers."""
    shaped = numbers.reshape(entries(value).shape)
    return Piecewise(value.times, shaped) if isinstance(value, Piecewise) else shaped


def scalar_name(name: str, index: tuple[int, ...]) -> str:
    """Return how expressions refer to an entry of an array: `speed_1_2`."""
    return "_".join([name, *(str(position + 1) for position in index)])


def breaks(params: Mapping[str, Parameter]) -> list[float]:
    """Return the times at which some parameter changes, in order."""
    return sorted({time for value in params.values() if isinstance(value, Piecewise) for time in value.times})


def time_in_force(params: Mapping[str, Parameter], slot: Slot) -> tuple[float, float]:
    """Return from when until when the number in `slot` holds."""
    name, position = slot
    value = params[name]
    if not isinstance(value, Piecewise):
        return 0.0, math.inf
    ends = (0.0, *value.times, math.inf)
    return ends[position[0]], ends[position[0] + 1]


def schedule(params: Mapping[str, Parameter], horizon: float, start: float = 0.0) -> Iterator[tuple[float, Scalars]]:
    """Yield the end of each period that begins before the horizon, both counted from `start`, and its scalars."""
    begin = start
    for end in breaks(params):
        if end - start >= horizon:
            break
        if end > start:
            yield end - start, scalars_at(params, begin)
            begin = end
    yield math.inf, scalars_at(params, begin)


def scalars_at(params: Mapping[str, Parameter], time: float, bump: Slot | None = None) -> Scalars:
    """Return the numbers in force from `time` on, by their names in expressions.

    That in `bump` gets an imaginary step.
    """

    def bumped(number: float, slot: Slot) -> complex:
        return complex(number, IMAGINARY_STEP) if slot == bump else number

    scalars = {}
    for name, value in params.items():
        if isinstance(value, float):
            scalars[name] = bumped(value, (name, ()))
        elif isinstance(value, Piecewise):
            piece = bisect.bisect_right(value.times, time)
            scalars[name] = bumped(value.values[piece], (name, (piece,)))
        else:
            for index, entry in np.ndenumerate(value):
                scalars[scalar_name(name, index)] = bumped(float(entry), (name, index))
    return scalars
