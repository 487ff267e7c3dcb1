"""Least squares on exact gradients, with a verdict on the fit."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import EllipsisType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import ConvergenceError
from ..models import STATE, Model, Parameter, Unknowns
from ..solver import Result, Settings, without_advice
from .restarts import mirrored, unstuck

_BP = 1e4
# Prices are solved to a thousandth of a basis point.
_TOL = 1e-7
# The search ends when a step changes the squared error, or the parameters, by less than these shares.
_COST_TOL = 1e-7
_STEP_TOL = 1e-9
_MAX_STEPS = 300
# A search that keeps meeting models that cannot be priced is given up.
_MAX_REFUSALS = 12
# A trial may use twice the order of the start, or with one factor a grid of this size, which is still quick.
_ORDER_GROWTH = 2
_QUICK_GRID = 150
# A parameter is running away once it is this many times its start, or this large if that was below 1.
_RUNAWAY = 30
# A direction is undetermined if crossing it by the parameters' own size moves no quote by this much.
_INVISIBLE_BP = 0.02
# Other parameters undo an effect only through directions at least this strong, relative to their strongest.
_RANK_CUTOFF = 1e-9
# A point is no minimum if a step of this share of each parameter's size promises to lower the rms error by the
# second share, plus the third number in basis points. The search then starts afresh, this many times at most.
_TRUSTED_STEP = 0.1
_WORTHWHILE_SHARE = 1e-3
_WORTHWHILE_BP = 2e-3
_RESTARTS = 3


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
        return _BP * (self.fitted - self.market)

    @property
    def rms_bp(self) -> float:
        """The root mean square of the residuals, in basis points."""
        return float(np.sqrt(np.nanmean(self.residuals_bp**2)))


class Market(NamedTuple):
    """The quotes to fit, with NaN where there is none. `columns` picks those of `ratings` from a model's."""

    times: Array
    values: Array
    ratings: tuple[str, ...] = ()
    columns: list[int] | EllipsisType = ...


class Quotes(NamedTuple):
    """A model's quotes, the result that they were made from, and their derivative in that result."""

    values: Array
    result: Result
    slope: Array


Quoter = Callable[[Model, ArrayLike, Settings], Quotes]


@without_advice()
def least_squares(unknowns: Unknowns, quoter: Quoter, market: Market) -> Calibration:
    search = _Search(unknowns, quoter, market)
    converged = search.run()
    x = search.best
    fitted, jacobian = search.evaluate(x)
    pinned = unknowns.pinned(x)
    undetermined = unknowns.named(_undetermined(jacobian * unknowns.sizes(x), pinned) | search.runaways())
    at_bounds = unknowns.named(pinned)

    failure = search.failure(converged)
    notes = [f"failed: {failure}" if failure else "converged"]
    if undetermined:
        notes.append(f"the data do not determine {', '.join(undetermined)}")
    if at_bounds:
        notes.append(f"on a bound: {', '.join(at_bounds)}")
    return Calibration(
        model=unknowns.model_at(x),
        state=unknowns.state_at(x),
        times=market.times,
        market=market.values,
        fitted=fitted,
        ratings=market.ratings,
        success=not failure,
        message="; ".join(notes),
        undetermined=undetermined,
        at_bounds=at_bounds,
    )


class _Search:
    """Residuals in bp and their derivatives for scipy, with a watch for a search that is going nowhere."""

    def __init__(self, unknowns: Unknowns, quoter: Quoter, market: Market) -> None:
        self._unknowns = unknowns
        self._quoter = quoter
        self._market = market
        self._quoted = ~np.isnan(market.values)
        self._seen: dict[bytes, tuple[Array, Array]] = {}
        self._refusals = 0
        self.best = unknowns.start
        # A start that cannot be priced is the caller's error, so nothing is caught here.
        model = unknowns.model_at(self.best)
        first = quoter(model, unknowns.state_at(self.best), Settings(_TOL))
        self._settings = Settings(_TOL, gradient=True, highest_order=_highest_order(model, first.result.order))
        self.evaluate(self.best)

    def run(self) -> bool:
        """Move `best` to the minimum, and say whether that converged."""
        converged = self._descend(unstuck(self.best, self._unknowns, self._in_bp))
        for _ in range(_RESTARTS):
            before = self.best
            move = unstuck if converged else mirrored
            start = move(before, self._unknowns, self._in_bp)
            if start is before and not (converged and self._is_on_a_slope()):
                break
            refusals, again = self._refusals, self._descend(start)
            if not _is_worthwhile(self._errors(before), self._errors(self.best)):
                self.best, self._refusals = before, refusals
                break
            converged = again
        return converged

    def _descend(self, start: Array) -> bool:
        from scipy import optimize

        with contextlib.suppress(StopIteration):
            found = optimize.least_squares(
                self._residuals,
                start,
                self._accept,
                (self._unknowns.low, self._unknowns.high),
                x_scale="jac",
                ftol=_COST_TOL,
                xtol=_STEP_TOL,
                gtol=None,
                max_nfev=_MAX_STEPS,
            )
            return bool(found.success)
        return False

    @np.errstate(all="ignore")
    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """The model's quotes, and the derivatives (quotes, unknowns) in bp of those that the market has."""
        key = x.tobytes()
        if key not in self._seen:
            unknowns, columns = self._unknowns, self._market.columns
            values, result, slope = self._quoter(unknowns.model_at(x), unknowns.state_at(x), self._settings)
            assert result.gradient is not None and result.state_gradient is not None
            gradient = {STATE: result.state_gradient, **result.gradient}
            parts = [np.reshape(gradient[name], (*values.shape, -1)) for name in unknowns.names]
            jacobian = np.concatenate(parts, axis=-1) * slope[..., None]
            self._seen[key] = values[:, columns], _BP * jacobian[:, columns][self._quoted]
        return self._seen[key]

    def runaways(self) -> Array:
        unknowns = self._unknowns
        unbounded = np.isinf(np.where(self.best > 0, unknowns.high, unknowns.low))
        return unbounded & (np.abs(self.best) > _RUNAWAY * np.maximum(np.abs(unknowns.start), 1))

    def failure(self, converged: bool) -> str:
        """Why `best` is no minimum, or nothing if it is one."""
        runaways = self._unknowns.named(self.runaways())
        if runaways:
            return f"{', '.join(runaways)} grows without limit; give it bounds or fix it"
        if not self._is_on_a_slope():
            return "" if converged else "the search did not converge"
        # Steps also shrink to nothing against a region that cannot be priced, with the slope still there.
        if self._refusals:
            return "the search was stopped by parameters that are too hard to price; bound or fix some"
        return "the search did not converge: the fit can still be improved"

    def _is_on_a_slope(self) -> bool:
        """Whether the quotes, taken as linear, have a better fit nearby. It may need all parameters to move."""
        from scipy import optimize

        unknowns, x = self._unknowns, self.best
        _, jacobian = self.evaluate(x)
        residuals = self._errors(x)
        reach = _TRUSTED_STEP * unknowns.sizes(x)
        limits = np.maximum((unknowns.low - x) / reach, -1), np.minimum((unknowns.high - x) / reach, 1)
        step = optimize.lsq_linear(jacobian * reach, -residuals, limits, method="bvls")
        return _is_worthwhile(residuals, step.fun)

    def _in_bp(self, x: Array) -> tuple[Array, Array] | None:
        try:
            return self._errors(x), self.evaluate(x)[1]
        except (ConvergenceError, ValueError):
            return None

    def _errors(self, x: Array) -> Array:
        fitted, _ = self.evaluate(x)
        return _BP * (fitted - self._market.values)[self._quoted]

    def _residuals(self, x: Array) -> Array:
        try:
            return self._errors(x)
        except (ConvergenceError, ValueError):  # the search takes a shorter step
            self._refusals += 1
            if self._refusals > _MAX_REFUSALS:
                raise StopIteration from None
            return np.full(self._quoted.sum(), np.inf)

    def _accept(self, x: Array) -> Array:
        """scipy asks for the derivatives once it has moved to `x`."""
        self.best = x.copy()
        if self.runaways().any():
            raise StopIteration
        _, jacobian = self.evaluate(x)
        return jacobian


def _is_worthwhile(before: Array, after: Array) -> bool:
    """Whether the second residuals are better by enough to matter."""
    old, new = (float(np.sqrt(np.mean(residuals**2))) for residuals in (before, after))
    return old - new > _WORTHWHILE_SHARE * old + _WORTHWHILE_BP


def _highest_order(model: Model, first_order: int) -> int:
    highest = _ORDER_GROWTH * first_order
    if model.dynamics.factors > 1:
        return highest
    return max(highest, int(_QUICK_GRID / model.dynamics.chain_size**0.5))


def _undetermined(jacobian: Array, pinned: Array) -> Array:
    """Whether each parameter's effect on the quotes is invisible, once the other free ones undo what they can."""
    flags = np.zeros(len(pinned), bool)
    for index in np.flatnonzero(~pinned):
        is_other = ~pinned
        is_other[index] = False
        own, others = jacobian[:, index], jacobian[:, is_other]
        undone = others @ np.linalg.lstsq(others, own, rcond=_RANK_CUTOFF)[0]
        flags[index] = np.abs(own - undone).max() < _INVISIBLE_BP
    return flags
