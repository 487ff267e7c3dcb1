"""Least squares on exact gradients, for yields and spreads."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from types import EllipsisType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import ConvergenceError
from ..models import STATE, Model, Unknowns
from ..solver import Result, Settings, without_advice
from .controllers import WarmStart
from .restarts import mirrored, unstuck
from .verdicts import BP, Calibration, Point, failure, is_worthwhile, rms, verdict

# Prices are solved to a thousandth of a basis point. On the way, this share of the misfit will do, up to the limit.
_TOL = 1e-7
_MISFIT_SHARE = 1e-2
_LOOSEST_TOL = 1e-4
# The search ends when a step changes the squared error, or the parameters, by less than these shares.
_COST_TOL = 1e-7
_STEP_TOL = 1e-9
_MAX_STEPS = 300
# It also ends once this many trials in a row have not lowered the rms error by this share between them, as in a bent
# valley or along a region that cannot be priced. A refusal is expensive, and counts as several.
_MOST_IDLE = 16
_IDLE_SHARE = 1e-3
_REFUSAL_WEIGHT = 4
# A parameter that has moved by this share in those trials is not determined.
_DRIFT = 0.02
# A search that keeps meeting models that cannot be priced is given up.
_MAX_REFUSALS = 12
# A trial may use twice the order of the start, or with one factor a grid of this size, which is still quick.
_ORDER_GROWTH = 2
_QUICK_GRID = 150
# Where the search stops on a slope, it starts afresh, this many times at most.
_RESTARTS = 3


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


class _Seen(NamedTuple):
    """A model's quotes. Then in bp: the residuals, their derivatives (quotes, unknowns), and their largest error."""

    quotes: Array
    residuals: Array
    jacobian: Array
    error_bp: float


@dataclass
class _Watch:
    """Where a search last gained something, its error there, and how many trials it has made since."""

    x: Array
    rms_bp: float = math.inf
    idle: int = 0

    @property
    def is_over(self) -> bool:
        return self.idle >= _MOST_IDLE


Quoter = Callable[[Model, ArrayLike, Settings], Quotes]


@without_advice()
def least_squares(unknowns: Unknowns, quoter: Quoter, market: Market) -> Calibration:
    search = _Search(unknowns, quoter, market)
    converged = search.run()
    x = search.best
    point = search.point(x)
    fitted, caveat = search.finished()
    return Calibration(
        model=unknowns.model_at(x),
        state=unknowns.state_at(x),
        times=market.times,
        market=market.values,
        fitted=fitted,
        ratings=market.ratings,
        **verdict(point, failure(point, converged, search.refusals), caveat, search.drifting()),
    )


class _Search:
    """Residuals in bp and their derivatives for scipy, with a watch for a search that is going nowhere."""

    def __init__(self, unknowns: Unknowns, quoter: Quoter, market: Market) -> None:
        self._unknowns = unknowns
        self._quoter = quoter
        self._market = market
        self._quoted = ~np.isnan(market.values)
        self._seen: dict[bytes, _Seen] = {}
        self._watch = _Watch(unknowns.start)
        self.refusals = 0
        self.best = unknowns.start
        # A start that cannot be priced is the caller's error, so nothing is caught here.
        model = unknowns.model_at(self.best)
        first = quoter(model, unknowns.state_at(self.best), Settings(_TOL))
        warm_start = WarmStart(_highest_order(model, first.result.order))
        self._settings = Settings(_LOOSEST_TOL, gradient=True, controller=warm_start)
        self._tighten(self._misfit(first.values))
        self.evaluate(self.best)

    def run(self) -> bool:
        """Move `best` to the minimum, and say whether that converged."""
        converged = self._descend(unstuck(self.best, self._unknowns, self._in_bp))
        for _ in range(_RESTARTS):
            before = self.best
            start = mirrored(before, self._unknowns, self._in_bp)
            if start is before and converged:
                start = unstuck(before, self._unknowns, self._in_bp)
            if start is before and not (converged and self.point(before).is_on_a_slope()):
                break
            refusals, watch = self.refusals, self._watch
            again = self._descend(start)
            if not is_worthwhile(self.evaluate(before).residuals, self.evaluate(self.best).residuals):
                self.best, self.refusals, self._watch = before, refusals, watch
                break
            converged = again
        return converged

    def finished(self) -> tuple[Array, str]:
        """Return the quotes at `best` to the full tolerance.

        Failing that, those of the search, with a note of theirs.
        """
        x, warm_start = self.best, self._settings.controller
        full = Settings(_TOL, controller=replace(warm_start, highest_order=_ORDER_GROWTH * warm_start.highest_order))
        try:
            quotes = self._quoter(self._unknowns.model_at(x), self._unknowns.state_at(x), full)
        except ConvergenceError:
            rough = self.evaluate(x)
            return rough.quotes, f"the model is hard to price, and its quotes are good only to {rough.error_bp:.2g} bp"
        return quotes.values[:, self._market.columns], ""

    def drifting(self) -> Array:
        """Return whether each unknown was still on the move, to no gain, when the search was ended for that."""
        moves = np.abs(self.best - self._watch.x) / self._unknowns.sizes(self.best)
        return self._watch.is_over & (moves > _DRIFT)

    def _tighten(self, residuals: Array) -> None:
        """Tighten the tolerance to suit the misfit, in powers of ten, since each change moves the quotes a little."""
        wanted = max(_MISFIT_SHARE * rms(residuals) / BP, _TOL)
        self._settings = self._settings._replace(tol=min(10.0 ** math.floor(math.log10(wanted)), self._settings.tol))

    def _descend(self, start: Array) -> bool:
        from scipy import optimize

        self._watch = _Watch(start)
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
        return self._watch.is_over and not self.point(self.best).is_on_a_slope()

    @np.errstate(all="ignore")
    def evaluate(self, x: Array) -> _Seen:
        key = x.tobytes()
        if key not in self._seen:
            unknowns, columns = self._unknowns, self._market.columns
            values, result, slope = self._quoter(unknowns.model_at(x), unknowns.state_at(x), self._settings)
            assert result.gradient is not None and result.state_gradient is not None
            gradient = {STATE: result.state_gradient, **result.gradient}
            parts = [np.reshape(gradient[name], (*values.shape, -1)) for name in unknowns.names]
            jacobian = np.concatenate(parts, axis=-1) * slope[..., None]
            error = np.abs(result.error * slope).max()
            in_bp = self._misfit(values), BP * jacobian[:, columns][self._quoted], BP * float(error)
            self._seen[key] = _Seen(values[:, columns], *in_bp)
        return self._seen[key]

    def point(self, x: Array) -> Point:
        seen = self.evaluate(x)
        return Point(self._unknowns, x, seen.residuals, seen.jacobian)

    def _misfit(self, quotes: Array) -> Array:
        return BP * (quotes[:, self._market.columns] - self._market.values)[self._quoted]

    def _in_bp(self, x: Array) -> tuple[Array, Array] | None:
        try:
            seen = self.evaluate(x)
        except (ConvergenceError, ValueError):
            return None
        return seen.residuals, seen.jacobian

    def _residuals(self, x: Array) -> Array:
        if self._watch.is_over:
            raise StopIteration
        self._watch.idle += 1
        try:
            return self.evaluate(x).residuals
        except (ConvergenceError, ValueError):  # the search takes a shorter step
            self.refusals += 1
            self._watch.idle += _REFUSAL_WEIGHT - 1
            if self.refusals > _MAX_REFUSALS:
                raise StopIteration from None
            return np.full(self._quoted.sum(), np.inf)

    def _accept(self, x: Array) -> Array:
        """Record a step and return its Jacobian, which scipy asks for once it has moved to `x`."""
        self.best = x.copy()
        point = self.point(x)
        if point.runaways().any():
            raise StopIteration
        if rms(point.residuals) < (1 - _IDLE_SHARE) * self._watch.rms_bp:
            self._watch = _Watch(self.best, rms(point.residuals))
        self._tighten(point.residuals)
        return point.jacobian


def _highest_order(model: Model, first_order: int) -> int:
    highest = _ORDER_GROWTH * first_order
    if model.dynamics.factors > 1:
        return highest
    return max(highest, int(_QUICK_GRID / model.dynamics.chain_size**0.5))
