"""The last step of every call: meet the tolerance or refuse, and warn of impossible values."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .engine import Array, Breakdown, Unbounded
from .errors import AccuracyWarning, ConvergenceError
from .estimates import Estimate
from .models import Model, Shifted
from .models.parameters import schedule
from .result import Labels, Result
from .settings import TIGHTEST, Settings

Compute = Callable[[Settings], Estimate]
# The least and the greatest possible value. The greatest is worked out only if a value is above 1.
Limits = tuple[float, Callable[[], float]]
ANY_VALUE: Limits = (-math.inf, lambda: math.inf)
NOT_NEGATIVE: Limits = (0.0, lambda: math.inf)
PROBABILITY: Limits = (0.0, lambda: 1.0)
_ROUNDING = 1e-12


def price_limits(model: Model) -> Limits:
    def greatest() -> float:
        killing = model._dynamics.killing
        if isinstance(model, Shifted) or killing is None:
            return math.inf if isinstance(model, Shifted) else 1.0
        sizes = np.append(0.0, np.geomspace(1e-6, 1e6, 100 // len(model.states) ** 2))
        lines = [np.clip(np.append(-sizes, sizes), *ends) for ends in model._domain]
        x = list(np.array(list(itertools.product(*lines))).T)
        periods = schedule(model._params, math.inf, None)
        return math.inf if any((killing.bind(scalars).on(x) > 0).any() for _, scalars in periods) else 1.0

    return 0.0, greatest


def deliver(
    compute: Compute,
    settings: Settings,
    model: Model,
    shape: tuple[int, ...],
    labels: list[Labels],
    limits: Limits = ANY_VALUE,
) -> Result:
    def result(estimate: Estimate, find_error: Callable[[], Array] | None = None) -> Result:
        return Result(estimate, shape, labels, model._params, find_error)

    if settings.order is None:
        estimate = to_tolerance(compute, settings, result)
        estimate.value = possible(estimate.value, limits)
        return result(estimate)
    fixed = at_order(compute, settings, limits)
    return result(fixed, lambda: measured_error(compute, fixed.value))


@np.errstate(all="ignore")
def to_tolerance(compute: Compute, settings: Settings, wrap: Callable[[Estimate], Any]) -> Estimate:
    """Quantities made from several solves may need each of them tighter than `tol`."""
    inner, best, excess = settings, None, math.inf
    for _ in range(3):
        try:
            estimate = compute(inner)
        except Unbounded as breakdown:
            raise ConvergenceError(f"{breakdown}. Shorten the times, or change the model or payoff") from None
        except Breakdown as breakdown:
            if best is None:
                raise ConvergenceError(f"no approximation could be made: {breakdown}") from None
            break
        if (found := estimate.excess(settings.tol)) <= 1:
            return estimate
        if best is None or found < excess:
            best, excess = estimate, found
        if estimate.obstacle or inner.tol <= TIGHTEST:
            break
        inner = inner._replace(tol=max(inner.tol / min(4 * found, 1e4), TIGHTEST))
    assert best is not None
    reached = excess * settings.tol
    advice = [f"pass tol={10.0 ** math.ceil(math.log10(reached)):g}"] if reached < 1e-2 else []
    advice += ["use basis='auto'"] * (settings.basis != "auto") + ["ask for a narrower range of states and times"]
    raise ConvergenceError(
        f"tol={settings.tol:g} was not met: {best.obstacle or 'rounding stops the error from falling'}. The best "
        f"error estimate is {reached:.1e} ({best.basis}, order {best.order}). To go on, {', or '.join(advice)}",
        wrap(best),
    )


@np.errstate(all="ignore")
def at_order(compute: Compute, settings: Settings, limits: Limits) -> Estimate:
    try:
        estimate = compute(settings)
    except Unbounded as breakdown:
        raise ConvergenceError(str(breakdown)) from None
    except Breakdown as breakdown:
        raise ValueError(f"order={settings.order} with basis={settings.basis!r} cannot be used: {breakdown}") from None
    if estimate.value.size:
        low, high = float(estimate.value.min()), float(estimate.value.max())
        too_low = not limits[0] - _ROUNDING <= low or low == -math.inf
        if too_low or high == math.inf or high > 1 + _ROUNDING and high > limits[1]():
            message = (
                f"order {settings.order} of the {settings.basis} basis gives the impossible value "
                f"{low if too_low else high:.12g}; leave out order to have it chosen and checked"
            )
            warnings.warn(message, AccuracyWarning, stacklevel=5)
    return estimate


def possible(values: Array, limits: Limits) -> Array:
    """Moving a value back within its limits can only bring it nearer the truth."""
    if not values.size or limits[0] <= values.min() and values.max() <= 1:
        return values
    with np.errstate(all="ignore"):
        return np.clip(values, limits[0], limits[1]())


def measured_error(compute: Compute, values: Array) -> Array:
    """The error of a fixed order: its distance from a converged answer, plus that answer's own error."""
    for tol in (1e-11, 1e-8, 1e-4):
        try:
            converged = to_tolerance(compute, Settings(tol), lambda estimate: None)
        except (ConvergenceError, ValueError):
            continue
        with np.errstate(all="ignore"):
            return np.nan_to_num(np.abs(values - converged.value) + converged.error, nan=np.inf, posinf=np.inf)
    return np.full(values.shape, np.inf)
