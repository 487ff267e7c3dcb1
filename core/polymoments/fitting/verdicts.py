"""What a calibration returns, and whether the point that a search has reached is an optimum."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..models import Model, Parameter, Unknowns

BP = 1e4
# A parameter is running away once it is this many times its start, or this large if that was below 1.
_RUNAWAY = 30
# A direction is undetermined if crossing it by the parameters' own size moves no quote by this much.
INVISIBLE_BP = 0.02
# Other parameters undo an effect only through directions at least this strong, relative to their strongest.
_RANK_CUTOFF = 1e-9
# A point is no minimum if a step of this share of each parameter's size promises to lower the rms error by the
# second share, plus the third number in basis points.
_TRUSTED_STEP = 0.1
_WORTHWHILE_SHARE = 1e-3
_WORTHWHILE_BP = 2e-3


@dataclass(frozen=True)
class Calibration:
    """A fitted model and how well it fits.

    model, state, params: the best fit found, whether or not the search succeeded.
    times, market, fitted: maturities in years, and continuously compounded yields or spreads in
        decimals, with shape (times,) or (times, ratings).
    ratings: the labels of that last axis, or () for a curve.
    success, message: whether the search converged, and what to know about the fit.
    undetermined: parameters that can move, alone or together, with next to no effect on the quotes.
    at_bounds: parameters that ended on a bound.
    """

    model: Model
    state: ArrayLike
    times: Array
    market: Array
    fitted: Array
    ratings: tuple[str, ...]
    success: bool
    message: str
    undetermined: tuple[str, ...]
    at_bounds: tuple[str, ...]

    @property
    def params(self) -> Mapping[str, Parameter]:
        """The fitted parameters by name."""
        return self.model.params

    @property
    def residuals_bp(self) -> Array:
        """Fitted minus market, in basis points."""
        return BP * (self.fitted - self.market)

    @property
    def rms_bp(self) -> float:
        """The root mean square of the residuals, in basis points."""
        quoted = self.residuals_bp[~np.isnan(self.residuals_bp)]
        return rms(quoted) if quoted.size else math.nan


class Point(NamedTuple):
    """Values `x` of the unknowns, with the residuals there in bp and their derivatives (quotes, unknowns)."""

    unknowns: Unknowns
    x: Array
    residuals: Array
    jacobian: Array

    def runaways(self) -> Array:
        unknowns = self.unknowns
        unbounded = np.isinf(np.where(self.x > 0, unknowns.high, unknowns.low))
        return unbounded & (np.abs(self.x) > _RUNAWAY * np.maximum(np.abs(unknowns.start), 1))

    def pressed_to_zero(self) -> Array:
        """Return whether each unknown is a vol that has sunk, and whose square the quotes would have below 0."""
        # Newton's step in the square of a vol goes twice as far as its step in the vol.
        is_pressed = 2 * self.residuals @ self.jacobian > self.x * np.square(self.jacobian).sum(axis=0)
        return self.unknowns.has_sunk(self.x) & is_pressed & (self.unknowns.low == 0)

    def is_on_a_slope(self) -> bool:
        """Return whether the quotes, taken as linear, have a better fit nearby. It may need all parameters to move."""
        from scipy import optimize

        unknowns, x = self.unknowns, self.x
        reach = _TRUSTED_STEP * unknowns.sizes(x)
        limits = np.maximum((unknowns.low - x) / reach, -1), np.minimum((unknowns.high - x) / reach, 1)
        step = optimize.lsq_linear(self.jacobian * reach, -self.residuals, limits, method="bvls")
        return is_worthwhile(self.residuals, step.fun)


class Verdict(TypedDict):
    """The fields of a `Calibration` that say how the search ended."""

    success: bool
    message: str
    undetermined: tuple[str, ...]
    at_bounds: tuple[str, ...]


def failure(point: Point, converged: bool, refusals: int) -> str:
    """Return why `point` is no minimum, or nothing if it is one.

    `refusals` counts the trials that could not be priced.
    """
    runaways = point.unknowns.named(point.runaways())
    if runaways:
        return f"{', '.join(runaways)} grows without limit; give it bounds or fix it"
    if not point.is_on_a_slope():
        return "" if converged else "the search did not converge"
    # Steps also shrink to nothing against a region that cannot be priced, with the slope still there.
    if refusals:
        return "the search was stopped by parameters that are too hard to price; bound or fix some"
    return "the search did not converge: the fit can still be improved"


def verdict(point: Point, why_it_failed: str, caveat: str = "", drifting: Array | bool = False) -> Verdict:
    """Return how the search ended. `drifting` flags unknowns that are already known to be undetermined."""
    unknowns = point.unknowns
    pinned = unknowns.pinned(point.x)
    undetermined = _undetermined(point.jacobian * unknowns.sizes(point.x), pinned) | point.runaways() | drifting
    notes = [f"failed: {why_it_failed}" if why_it_failed else "converged"]
    if caveat:
        notes.append(caveat)
    if undetermined.any():
        notes.append(f"the data do not determine {unknowns.described(undetermined)}")
    if pinned.any():
        notes.append(f"on a bound: {unknowns.described(pinned)}")
    return Verdict(
        success=not why_it_failed,
        message="; ".join(notes),
        undetermined=unknowns.named(undetermined),
        at_bounds=unknowns.named(pinned),
    )


def rms(residuals: Array) -> float:
    return float(np.sqrt(np.mean(residuals**2)))


def is_worthwhile(before: Array, after: Array) -> bool:
    """Return whether the second residuals are better by enough to matter."""
    return rms(before) - rms(after) > _WORTHWHILE_SHARE * rms(before) + _WORTHWHILE_BP


def _undetermined(jacobian: Array, pinned: Array) -> Array:
    """Return whether each parameter's effect on the quotes is invisible, once the other free ones offset it."""
    flags = np.zeros(len(pinned), bool)
    for index in np.flatnonzero(~pinned):
        is_other = ~pinned
        is_other[index] = False
        own, others = jacobian[:, index], jacobian[:, is_other]
        undone = others @ np.linalg.lstsq(others, own, rcond=_RANK_CUTOFF)[0]
        flags[index] = np.abs(own - undone).max() < INVISIBLE_BP
    return flags
