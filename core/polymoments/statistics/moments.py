"""Central moments and cumulants. Powers are taken about the mean, so nothing cancels at a short step."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..accuracy import Estimate
from ..arrays import EPS
from ..errors import ConvergenceError
from ..models import Dynamics, Model, require_one_factor
from ..solver import Result, Settings, check_axes, check_settings, solve_at, without_advice
from .moving_frame import in_moving_frame

MAX_COUNT = 24
MAX_SOLVES = 10_000
# The first solve only finds where to centre and how to scale the second.
_ROUGH_TOL = 1e-6
# A variance below this share of the second moment is lost in that solve's error.
_VISIBLE_VARIANCE = 1e-10


def central_moments(
    model: Model,
    state: ArrayLike,
    times: ArrayLike,
    count: int = 4,
    *,
    discount: bool = False,
    tol: float = 1e-9,
) -> Result:
    """Return the mean of a one-factor model's state after `times` years, then its central moments 2 to `count`.

    The shape is `states + times + (count,)`, and the units are powers of the state's. With `discount`,
    paths are weighted by their discount factor (the forward measure). `tol` applies to each moment
    relative to the same power of the standard deviation. Each state and time is solved on its own.
    """
    return _tabulate(lambda moments: moments, model, state, times, count, discount, tol)


def cumulants(
    model: Model,
    state: ArrayLike,
    times: ArrayLike,
    count: int = 4,
    *,
    discount: bool = False,
    tol: float = 1e-9,
) -> Result:
    """Return the cumulants 1 to `count`, with the arguments, shape and units of `central_moments`."""
    return _tabulate(_cumulants, model, state, times, count, discount, tol)


def _cumulants(moments: list[Estimate]) -> list[Estimate]:
    """Return the cumulants, of which the first three are the mean and the central moments themselves."""
    found = moments[:3]
    for n in range(4, len(moments) + 1):
        products = (math.comb(n - 1, k - 1) * found[k - 1] * moments[n - k - 1] for k in range(2, n - 1))
        found.append(moments[n - 1] - sum(products))
    return found


def _tabulate(
    convert: Callable[[list[Estimate]], list[Estimate]],
    model: Model,
    state: ArrayLike,
    times: ArrayLike,
    count: int,
    discount: bool,
    tol: float,
) -> Result:
    require_one_factor(model, "a moment")
    count = checks.integer("count", count, 1, MAX_COUNT)
    settings = check_settings(model, tol)
    axes = check_axes(model.dynamics, state, times)
    solves = len(axes.states.points) * len(axes.times)
    checks.integer("the number of states times the number of times", solves, 0, MAX_SOLVES)

    entries: list[Estimate] = []
    for start in np.ravel(state).astype(float).tolist():
        for time in axes.times.tolist():
            entries += convert(_moments(model.dynamics, start, time, count, discount, settings))
    table = Estimate(np.array([entry.value for entry in entries]), np.array([entry.error for entry in entries]))
    if entries:
        finest = max(entries, key=lambda entry: entry.order)
        table.order, table.basis = finest.order, finest.basis
    return Result(table, axes.layout({"power": range(1, count + 1)}))


def _moments(
    dynamics: Dynamics, state: float, time: float, count: int, discount: bool, settings: Settings
) -> list[Estimate]:
    """Return the mean, and then the central moments. Where rounding takes their digits, a moving frame keeps them."""
    try:
        return _of_first_factor(dynamics, state, time, count, discount, settings)
    except ConvergenceError:
        moving = in_moving_frame(dynamics)
        if moving is not None:
            in_powers = settings._replace(basis="taylor")
            with contextlib.suppress(ConvergenceError, ValueError), without_advice():  # the offset has no domain
                _, *central = _of_first_factor(moving, [0.0, state], time, count, discount, in_powers)
                return _of_first_factor(dynamics, state, time, 1, discount, settings) + central
        raise


def _of_first_factor(
    dynamics: Dynamics, state: float | list[float], time: float, count: int, discount: bool, settings: Settings
) -> list[Estimate]:
    """Return the mean and the central moments of the first factor."""

    def about(center: float, scale: float, highest: int, tol: float) -> Estimate:
        """Return the moments 0 to `highest` of `(x - center) / scale`."""
        powers = [f"(({dynamics.space.names[0]} - {center!r}) / {scale!r})^{n}" for n in range(1, highest + 1)]
        found = solve_at(dynamics, ["1", *powers], state, time, discount, settings._replace(tol=tol))
        raw = Estimate(found.value, found.error, None, found.order, found.basis)
        return raw / raw[0] if discount else raw

    start = np.ravel(state).item(0)
    with without_advice():
        _, first, second = about(start, 1.0, 2, _ROUGH_TOL).value.tolist()
    center = start + first
    variance = second - first**2
    if variance <= _VISIBLE_VARIANCE * second:  # with no noise, the move itself gives the scale
        variance = second
    scale = math.sqrt(variance) or 1.0
    near = about(center, scale, count, settings.tol)

    # What is left between `center` and the true mean is tiny, so this binomial shift loses nothing.
    shifts: list[Estimate | float] = [1.0]
    for _ in range(count):
        shifts.append(near[1] * -1.0 * shifts[-1])
    moments = [near[1] * scale + center]
    for n in range(2, count + 1):
        terms = [near[k] * shifts[n - k] * float(math.comb(n, k)) for k in range(n + 1)]
        moment = sum(terms[1:], terms[0]) * scale**n
        moment.error += n * EPS * np.abs(moment.value)
        moments.append(moment)
    return moments
