"""Central moments and cumulants. Powers are taken about the mean, so nothing cancels at a short step."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import checks
from ..api import expectation
from ..engine import EPS
from ..estimates import Estimate
from ..models import Model
from ..models.model import require_one_factor
from ..request import Request
from ..result import Result

MAX_COUNT, _MAX_SOLVES = 24, 10_000


def central_moments(
    model: Model, state: Any, times: Any, count: int = 4, *, discount: bool = False, tol: float = 1e-9
) -> Result:
    """The mean of a one-factor model's state after `times` years, then its central moments 2 to `count`.

    The shape is `states + times + (count,)`, and the units are powers of the state's. With `discount`,
    paths are weighted by their discount factor (the forward measure). `tol` applies to each moment
    relative to the same power of the standard deviation. Each state and time is solved on its own.
    """
    return _tabulate(lambda moments: moments, model, state, times, count, discount, tol)


def cumulants(
    model: Model, state: Any, times: Any, count: int = 4, *, discount: bool = False, tol: float = 1e-9
) -> Result:
    """Cumulants 1 to `count`, with the arguments, shape and units of `central_moments`."""
    return _tabulate(_cumulants, model, state, times, count, discount, tol)


def _cumulants(moments: list[Estimate]) -> list[Estimate]:
    found = moments[:3]
    for n in range(4, len(moments) + 1):
        products = (math.comb(n - 1, k - 1) * found[k - 1] * moments[n - k - 1] for k in range(2, n - 1))
        found.append(moments[n - 1] - sum(products))
    return found


def _tabulate(
    convert: Callable[[list[Estimate]], list[Estimate]],
    model: Model,
    state: Any,
    times: Any,
    count: int,
    discount: bool,
    tol: float,
) -> Result:
    require_one_factor(model, "a moment")
    count, request = checks.integer("count", count, 1, MAX_COUNT), Request(model, state, times)
    checks.integer(
        "the number of states times the number of times", len(request.points) * len(request.times), 0, _MAX_SOLVES
    )
    entries = [
        entry
        for start in np.ravel(state).astype(float).tolist()
        for time in request.times.tolist()
        for entry in convert(_moments(model, start, time, count, discount, tol))
    ]
    worked = max(entries, key=lambda entry: entry.order, default=Estimate(np.zeros(0), np.zeros(0)))
    values, errors = np.array([entry.value for entry in entries]), np.array([entry.error for entry in entries])
    estimate = Estimate(values, errors, None, worked.order, worked.basis)
    return Result(estimate, *request.layout([{"power": range(1, count + 1)}]), {})


def _moments(model: Model, state: float, time: float, count: int, discount: bool, tol: float) -> list[Estimate]:
    def about(center: float, scale: float, highest: int, tol: float) -> Estimate:
        payoffs = ["1"] + [f"(({model.states[0]} - {center!r}) / {scale!r})^{n}" for n in range(1, highest + 1)]
        found = expectation(model, payoffs, state, time, discount=discount, tol=tol)
        raw = Estimate(found.value, found.error, None, found.order, found.basis)
        return raw / raw[0] if discount else raw

    first, second = about(state, 1.0, 2, 1e-6).value[1:].tolist()
    center, variance = state + first, second - first**2
    scale = math.sqrt(variance if variance > 1e-10 * second else second) or 1.0  # with no noise, the move itself
    near = about(center, scale, count, tol)
    # What is left between `center` and the true mean is tiny, so this binomial shift loses nothing.
    shifts: list[Any] = [1.0]
    for _ in range(count):
        shifts.append(near[1] * -1.0 * shifts[-1])
    moments = [near[1] * scale + center]
    for n in range(2, count + 1):
        terms = [near[k] * shifts[n - k] * float(math.comb(n, k)) for k in range(n + 1)]
        moments.append(sum(terms[1:], terms[0]) * scale**n)
        moments[-1].error += n * EPS * np.abs(moments[-1].value)
    return moments
