"""A series and its time steps, checked against a model's domain."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array, Interval
from ..models import Model, require_one_factor

MIN_OBSERVATIONS = 10
MAX_OBSERVATIONS = 500_000
# Each distinct step is one more time to solve for.
MAX_DURATIONS = 500
_SHORTEST_STEP = 1e-9
# Sums of steps that agree to this many decimals are one duration.
_DECIMALS = 10


class Observations(NamedTuple):
    """The step from `values[i]` to `values[i + 1]` takes `durations[i]` years. `left_out` were outside `domain`."""

    values: Array
    durations: Array
    domain: Interval
    left_out: int


def read_observations(model: Model, series: ArrayLike, dt: ArrayLike, outside: str) -> Observations:
    """Return the checked steps of a series. A gap makes one longer step."""
    require_one_factor(model, "estimation")
    if model.dynamics.changes_with_time:
        raise ValueError("estimation needs a model that does not change with time")
    values = checks.floats("series", series)
    steps = checks.array("dt", dt, _SHORTEST_STEP, checks.MAX_TIME)
    if values.ndim != 1 or steps.shape not in ((), (len(values) - 1,)) or np.isinf(values).any():
        raise ValueError(
            "series must be one list of finite numbers or NaN, and dt one number or one for each step; "
            f"got shapes {values.shape} and {steps.shape}"
        )

    low, high = model.domain[model.states[0]]
    beyond = (values <= low) | (values >= high)
    outside = checks.choice("outside", outside, ("error", "drop"))
    if outside == "error" and beyond.any():
        first = int(beyond.argmax())
        raise ValueError(
            f"{beyond.sum()} observations are on or outside the model's domain ({low:g}, {high:g}); the first is "
            f"{values[first]:g}, at {_place(series, first)}. Pass outside='drop' to leave them out"
        )

    kept = np.flatnonzero(~beyond & ~np.isnan(values))
    checks.integer("the number of usable observations in series", len(kept), MIN_OBSERVATIONS, MAX_OBSERVATIONS)
    if not np.ptp(values[kept]):
        raise ValueError("series never moves, so nothing can be estimated")
    if steps.ndim:
        times = np.append(0, np.cumsum(steps))
        durations = np.diff(times[kept]).round(_DECIMALS)
    else:
        durations = np.diff(kept) * steps
    checks.integer("the number of distinct time steps", len(np.unique(durations)), 1, MAX_DURATIONS)
    return Observations(values[kept], durations, (low, high), int(beyond.sum()))


def _place(series: object, position: int) -> str:
    """Return the label of an observation in a pandas series, or else its position."""
    if hasattr(series, "iloc") and hasattr(series, "index"):
        return str(series.index[position]).removesuffix(" 00:00:00")
    return f"position {position}"
