"""A model's yields or spreads at trial parameters, and their calibration."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from types import EllipsisType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import ConvergenceError
from ..models import STATE, Model, Unknowns
from ..solver import Result, Settings, without_advice
from .controllers import WarmStart
from .search import Search, power_of_ten_below
from .trust_region import Rule
from .verdicts import BP, Calibration, Point, failure, rms, verdict

# Prices are solved to a thousandth of a basis point. On the way, this share of the misfit will do, up to the limit.
_TOL = 1e-7
_MISFIT_SHARE = 1e-2
_LOOSEST_TOL = 1e-4
_RULE = Rule(cost_tol=1e-7, idle_share=1e-3, first_step=1.0)
# A trial may use twice the order of the start, or with one factor a grid of this size, which is still quick.
_ORDER_GROWTH = 2
_QUICK_GRID = 150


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
def fitted_to_quotes(unknowns: Unknowns, quoter: Quoter, market: Market) -> Calibration:
    trials = _QuoteTrials(unknowns, quoter, market)
    search = Search(trials, unknowns.start)
    point, converged, refusals, drifting = search.run(search.start)
    fitted, caveat = trials.finished(point.x)
    return Calibration(
        model=unknowns.model_at(point.x),
        state=unknowns.state_at(point.x),
        times=market.times,
        market=market.values,
        fitted=fitted,
        ratings=market.ratings,
        **verdict(point, failure(point, converged, refusals), caveat, drifting),
    )


class _QuoteTrials:
    """Residuals are in bp of a yield or a spread."""

    def __init__(self, unknowns: Unknowns, quoter: Quoter, market: Market) -> None:
        self.rule = _RULE
        self._unknowns = unknowns
        self._quoter = quoter
        self._market = market
        self._quoted = ~np.isnan(market.values)
        self._seen: dict[bytes, Quotes] = {}
        # A start that cannot be priced is the caller's error, so nothing is caught here.
        model = unknowns.model_at(unknowns.start)
        first = quoter(model, unknowns.state_at(unknowns.start), Settings(_TOL))
        warm_start = WarmStart(_highest_order(model, first.result.order))
        self._settings = Settings(_LOOSEST_TOL, gradient=True, controller=warm_start)
        self.tighten(self._misfit(first.values))

    def at(self, x: Array) -> Point:
        unknowns = self._unknowns
        quotes = self._quoter(unknowns.model_at(x), unknowns.state_at(x), self._settings)
        values, result, slope = self._seen[x.tobytes()] = quotes
        assert result.gradient is not None and result.state_gradient is not None
        gradient = {STATE: result.state_gradient, **result.gradient}
        parts = [np.reshape(gradient[name], (*values.shape, -1)) for name in unknowns.names]
        jacobian = np.concatenate(parts, axis=-1) * slope[..., None]
        return Point(unknowns, x, self._misfit(values), BP * jacobian[:, self._market.columns][self._quoted])

    def tighten(self, residuals: Array) -> bool:
        tol = power_of_ten_below(max(_MISFIT_SHARE * rms(residuals) / BP, _TOL))
        if tol >= self._settings.tol:
            return False
        self._settings = self._settings._replace(tol=tol)
        return True

    def finished(self, x: Array) -> tuple[Array, str]:
        """Return the quotes at a point to the full tolerance. Failing that, return the search's own, with a note."""
        warm_start = self._settings.controller
        full = Settings(_TOL, controller=replace(warm_start, highest_order=_ORDER_GROWTH * warm_start.highest_order))
        try:
            quotes, note = self._quoter(self._unknowns.model_at(x), self._unknowns.state_at(x), full), ""
        except ConvergenceError:
            quotes = self._seen[x.tobytes()]
            error_bp = BP * np.abs(quotes.result.error * quotes.slope).max()
            note = f"the model is hard to price, and its quotes are good only to {error_bp:.2g} bp"
        return quotes.values[:, self._market.columns], note

    def _misfit(self, quotes: Array) -> Array:
        return BP * (quotes[:, self._market.columns] - self._market.values)[self._quoted]


def _highest_order(model: Model, first_order: int) -> int:
    highest = _ORDER_GROWTH * first_order
    if model.dynamics.factors > 1:
        return highest
    return max(highest, int(_QUICK_GRID / model.dynamics.chain_size**0.5))
