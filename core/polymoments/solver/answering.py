"""Step 5: meet the tolerance or refuse. At a fixed order, warn of impossible values."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import TypeVar

import numpy as np

from ..accuracy import ROUNDING_OBSTACLE, Estimate
from ..arrays import Array
from ..engine import work
from ..errors import Breakdown, ConvergenceError, Unbounded
from .checking import TIGHTEST, Settings
from .limits import ANY_VALUE, Limits
from .result import Layout, Result

# Works out the quantity that was asked for, from any number of solves with these settings.
Attempt = Callable[[Settings], Estimate]
Answer = TypeVar("Answer")

# A quantity made from several solves may need each of them tighter than `tol`. After a miss they are tightened
# by this many times the miss, but by no more than the cap, since an infinite error says nothing of what is needed.
_ATTEMPTS = 3
_TIGHTENING = 4
_MOST_TIGHTENING = 1e4
# The work that a call may take unless it is on course to be answered, and that for trying out each piece of advice.
_BUDGET = 1.8 * work.SECOND
_ADVICE_BUDGET = 0.35 * work.SECOND
# A smooth problem that comes close to its tolerance gets this many budgets more.
_RESERVE_BUDGETS = 15
_PATIENCE = "POLYMOMENTS_PATIENCE"
# The looser tolerances that are tried out, in powers of ten above the error reached. Each must leave two digits.
_LOOSENINGS = (0, 2)
_LOOSEST_ADVICE = 1e-2
# Where the work ran out before any useful error was reached, they start from this power.
_BLIND_ADVICE = -4
# A fixed order is measured against an answer at the first of these tolerances that can be met.
_MEASURING_TOLS = (1e-11, 1e-8, 1e-4)

_advising = ContextVar("advising", default=True)


@contextlib.contextmanager
def without_advice() -> Iterator[None]:
    """Leave the advice out of refusals, for solves whose settings the user did not choose."""
    token = _advising.set(False)
    try:
        yield
    finally:
        _advising.reset(token)


def answer(attempt: Attempt, settings: Settings, layout: Layout, limits: Limits) -> Result:
    """Return the `Result` of an attempt, or raise `ConvergenceError`."""
    return conclude(attempt, settings, limits, lambda estimate: result_of(estimate, layout, attempt, settings))


def checked(attempt: Attempt, settings: Settings) -> Estimate:
    """Return an estimate that meets the tolerance, for a caller that goes on calculating."""
    return conclude(attempt, settings, ANY_VALUE, lambda estimate: estimate)


def conclude(attempt: Attempt, settings: Settings, limits: Limits, package: Callable[[Estimate], Answer]) -> Answer:
    """Return the packaged answer. If the tolerance is not met, package the best attempt into a `ConvergenceError`."""
    if settings.order:
        estimate = _at_order(attempt, settings)
        limits.warn_if_outside(estimate.value, f"order {settings.order} of the {settings.basis} basis")
        return package(estimate)
    reserve = _RESERVE_BUDGETS * _budget() if settings.controller.is_exhaustive else 0.0
    with work.limited(_budget(), reserve=reserve) as budget:
        estimate, excess = _to_tolerance(attempt, settings)
    if excess > 1:
        best = package(estimate)
        message = _refusal(estimate, excess, settings)
        if _advising.get() and budget.left > -_ADVICE_BUDGET:  # a call far past its budget has no time for it
            message += _advice(attempt, excess * settings.tol, settings)
        raise ConvergenceError(message, best)
    estimate.value = limits.clip(estimate.value)
    return package(estimate)


def _budget() -> float:
    """Return the work budget, scaled by POLYMOMENTS_PATIENCE."""
    text = os.environ.get(_PATIENCE, "1")
    if not text.isdecimal() or not int(text):
        raise ValueError(f"{_PATIENCE} must be a whole number of at least 1, got {text!r}")
    return _BUDGET * float(text)


def result_of(estimate: Estimate, layout: Layout, attempt: Attempt, settings: Settings) -> Result:
    """Return the `Result`. The error of a fixed order takes a converged solve, so it is measured when it is read."""
    if not settings.order:
        return Result(estimate, layout)
    return Result(estimate, layout, lambda: _measured_error(attempt, estimate.value))


@np.errstate(all="ignore")
def _to_tolerance(attempt: Attempt, settings: Settings) -> tuple[Estimate, float]:
    """Return the best estimate, and its worst error over what `settings.tol` allows."""
    tried: list[tuple[Estimate, float]] = []
    inner = settings
    for _ in range(_ATTEMPTS):
        try:
            estimate = attempt(inner)
        except Unbounded as breakdown:
            raise ConvergenceError(str(breakdown)) from None
        except Breakdown as breakdown:
            if not tried:
                raise ConvergenceError(f"no approximation could be made: {breakdown}") from None
            break
        excess = estimate.excess(settings.tol)
        if excess <= 1:
            return estimate, excess
        tried.append((estimate, excess))
        if estimate.obstacle or inner.tol <= TIGHTEST:
            break
        tighter = inner.tol / min(_TIGHTENING * excess, _MOST_TIGHTENING)
        inner = inner._replace(tol=max(tighter, TIGHTEST))
    return min(tried, key=lambda pair: pair[1])


def _refusal(best: Estimate, excess: float, settings: Settings) -> str:
    reached = excess * settings.tol
    obstacle = best.obstacle or ROUNDING_OBSTACLE
    return (
        f"tol={settings.tol:g} was not met: {obstacle}. The best error estimate is {reached:.1e} "
        f"({best.basis}, order {best.order}), and that attempt is in the exception's .result"
    )


def _advice(attempt: Attempt, reached: float, settings: Settings) -> str:
    """Return advice for a refusal, but only what has been tried and has worked."""
    if settings.basis != "auto" and _works(attempt, settings._replace(basis="auto", center=None)):
        if settings.center is None:
            return ". To go on, use basis='auto'"
        return ". To go on, use basis='auto' and no center"
    first = math.ceil(math.log10(reached)) if reached < _LOOSEST_ADVICE else _BLIND_ADVICE
    for loosening in _LOOSENINGS:
        tol = float(f"1e{first + loosening}")
        if settings.tol < tol <= _LOOSEST_ADVICE and _works(attempt, settings._replace(tol=tol)):
            return f". To go on, pass tol={tol:g}"
    return ""


def _works(attempt: Attempt, settings: Settings) -> bool:
    """Return whether settings succeed within a small budget, and so will take the same steps within the full one."""
    with contextlib.suppress(ConvergenceError, ValueError), work.limited(_ADVICE_BUDGET, strict=True) as budget:
        _, excess = _to_tolerance(attempt, settings)
        return excess <= 1 and not budget.declined
    return False


@np.errstate(all="ignore")
def _at_order(attempt: Attempt, settings: Settings) -> Estimate:
    try:
        return attempt(settings)
    except Unbounded as breakdown:
        raise ConvergenceError(str(breakdown)) from None
    except Breakdown as breakdown:
        raise ValueError(f"order={settings.order} with basis={settings.basis!r} cannot be used: {breakdown}") from None


@np.errstate(all="ignore")
def _measured_error(attempt: Attempt, values: Array) -> Array:
    """Return the distance from a converged answer, plus that answer's own error."""
    for tol in _MEASURING_TOLS:
        with contextlib.suppress(ConvergenceError, ValueError), work.limited(_budget()):
            converged, excess = _to_tolerance(attempt, Settings(tol))
            if excess <= 1:
                return np.nan_to_num(np.abs(values - converged.value) + converged.error, nan=np.inf, posinf=np.inf)
    return np.full(values.shape, np.inf)
