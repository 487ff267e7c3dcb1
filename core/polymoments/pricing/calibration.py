"""Least squares on exact gradients: a short-rate model to a curve, or a rating model to spreads."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..api import expect, require_rate
from ..data.curve import Curve, require_curve
from ..engine import Array
from ..errors import ConvergenceError
from ..models import Model, RatingModel, Shifted
from ..models.model import require_model
from ..models.unknowns import STATE, Unknowns
from ..result import Result
from ..settings import Settings
from .credit import Rate, spreads_by_rating

_BP = 1e4
_TOL = 1e-7
_MAX_STEPS, _MAX_REFUSALS = 300, 12
_RUNAWAY = 30  # times the start, or times 1 if that is larger
# A direction is undetermined if crossing it by the parameters' own size moves no quote by this much.
_INVISIBLE_BP = 0.02
# Yields with their derivatives, for a model and a state.
Quotes = Callable[[Model, Any, Settings], tuple[Array, Result, Array]]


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
    state: Any
    times: Array
    market: Array
    fitted: Array
    ratings: tuple[str, ...]
    success: bool
    message: str
    undetermined: tuple[str, ...]
    at_bounds: tuple[str, ...]

    @property
    def params(self) -> Mapping[str, Any]:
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


def calibrate(
    model: Model,
    state: Any,
    curve: Curve,
    *,
    fixed: Iterable[str] = (),
    bounds: Mapping[str, tuple[Any, Any]] | None = None,
    fit_state: bool = False,
) -> Calibration:
    """Fit a short-rate model's zero yields to those of `curve`, starting from `model` at one `state`.

    fixed: names of parameters to leave as they are.
    bounds: `(low, high)` by name, with None for no limit. They narrow the model's own limits.
    fit_state: fit the state too. Its bounds go under the name "state".
    """
    require_model(model)
    require_rate(model, "calibrate")
    require_curve(curve)
    if isinstance(model, Shifted):
        raise ValueError("a shifted model meets its curve whatever its parameters; calibrate model.base")

    def quotes(trial: Model, at: Any, settings: Settings) -> tuple[Array, Result, Array]:
        prices = expect(trial, 1, at, curve.times, True, settings)
        return -np.log(prices.value) / curve.times, prices, -1 / (prices.value * curve.times)

    unknowns = Unknowns(model, fixed, bounds, state, fit_state)
    return _least_squares(unknowns, quotes, curve.times, -np.log(curve.discounts) / curve.times, ())


def calibrate_spreads(
    model: RatingModel,
    state: Any,
    times: Any,
    spreads: Mapping[str, Any],
    *,
    recovery: float = 0.4,
    rate: Rate = None,
    fixed: Iterable[str] = (),
    bounds: Mapping[str, tuple[Any, Any]] | None = None,
    fit_state: bool = False,
) -> Calibration:
    """Fit a rating model's `credit_spread` to `spreads`: for any of its ratings, one for each of `times`.

    Spreads are continuously compounded decimals, with NaN where there is no quote. `recovery` and
    `rate` are as in `credit_spread`, and the other arguments as in `calibrate`.
    """
    require_model(model, RatingModel)
    times = np.atleast_1d(checks.times(times))
    if not hasattr(spreads, "items") or not len(spreads):
        raise ValueError(f"spreads must map ratings to their spreads, got {checks.shown(spreads)}")
    rows = {
        checks.choice("a rating in spreads", name, model.ratings[:-1]): np.atleast_1d(checks.floats("spreads", row))
        for name, row in spreads.items()
    }
    if any(row.shape != times.shape for row in rows.values()) or times.ndim > 1:
        raise ValueError(f"spreads must hold {len(times)} numbers for each rating, one for each of times")
    market, columns = np.array(list(rows.values())).T, [model.ratings.index(name) for name in rows]
    if not checks.array("spreads, in decimals,", market[~np.isnan(market)], -1.0, 2.0).size:
        raise ValueError("spreads has no quotes")

    def quotes(trial: Any, at: Any, settings: Settings) -> tuple[Array, Result, Array]:
        found = spreads_by_rating(trial, at, times, recovery, rate, None, settings)
        return found.value, found, np.ones(found.value.shape)

    unknowns = Unknowns(model, fixed, bounds, state, fit_state)
    return _least_squares(unknowns, quotes, times, market, tuple(rows), columns)


class _Search:
    """Residuals in bp and their derivatives for scipy, with a watch for a search that is going nowhere."""

    def __init__(self, unknowns: Unknowns, quotes: Quotes, market: Array, columns: Any) -> None:
        self._unknowns, self._quotes, self._market, self._columns = unknowns, quotes, market, columns
        self._quoted, self._seen = ~np.isnan(market), dict[bytes, tuple[Array, Array]]()
        self.best, self.refusals = unknowns.start, 0
        model, state = unknowns.at(self.best)
        first = quotes(model, state, Settings(_TOL))[1]  # a start that cannot be priced is the caller's error
        affordable = 150 / len(getattr(model, "ratings", "1")) ** 0.5 if len(model.states) == 1 else 0
        self._settings = Settings(_TOL, gradient=True, highest_order=max(int(affordable), 2 * first.order))
        self.evaluate(self.best)

    @np.errstate(all="ignore")
    def evaluate(self, x: Array) -> tuple[Array, Array]:
        if (key := x.tobytes()) not in self._seen:
            fitted, result, scale = self._quotes(*self._unknowns.at(x), self._settings)
            slopes: dict[str, Any] = {STATE: result.state_gradient} | (result.gradient or {})
            parts = [np.reshape(slopes[name], (*fitted.shape, -1)) for name in self._unknowns.names]
            jacobian = (np.concatenate(parts, axis=-1) * scale[..., None])[:, self._columns]
            self._seen[key] = fitted[:, self._columns], _BP * jacobian[self._quoted]
        return self._seen[key]

    def residuals(self, x: Array) -> Array:
        try:
            return _BP * (self.evaluate(x)[0] - self._market)[self._quoted]
        except (ConvergenceError, ValueError):  # the search takes a shorter step
            self.refusals += 1
            if self.refusals > _MAX_REFUSALS:
                raise StopIteration from None
            return np.full(self._quoted.sum(), np.inf)

    def accept(self, x: Array) -> Array:
        """scipy asks for the derivatives once it has moved to `x`."""
        self.best = x.copy()
        if self.runaways().any():
            raise StopIteration
        return self.evaluate(x)[1]

    def runaways(self) -> Array:
        unknowns = self._unknowns
        unbounded = np.isinf(np.where(self.best > 0, unknowns.high, unknowns.low))
        return unbounded & (np.abs(self.best) > _RUNAWAY * np.maximum(np.abs(unknowns.start), 1))


def _least_squares(
    unknowns: Unknowns, quotes: Quotes, times: Array, market: Array, ratings: tuple[str, ...], columns: Any = ...
) -> Calibration:
    from scipy.optimize import least_squares

    search, limits = _Search(unknowns, quotes, market, columns), (unknowns.low, unknowns.high)
    options: dict[str, Any] = {"x_scale": "jac", "ftol": 1e-7, "xtol": 1e-9, "gtol": None, "max_nfev": _MAX_STEPS}
    try:
        converged = least_squares(search.residuals, unknowns.start, search.accept, limits, **options).success
    except StopIteration:
        converged = False
    x, (fitted, jacobian), residuals = search.best, search.evaluate(search.best), search.residuals(search.best)
    pinned = unknowns.pinned(x)
    undetermined = _undetermined(jacobian * unknowns.sizes(x), pinned) | search.runaways()
    # Steps also shrink to nothing against a region that cannot be priced, with the slope still there.
    downhill = np.abs(residuals @ jacobian) / (np.linalg.norm(jacobian, axis=0) * np.linalg.norm(residuals) + 1e-3)
    failure = "" if converged else "the search did not converge"
    if search.runaways().any():
        failure = f"{', '.join(unknowns.named(search.runaways()))} grows without limit; give it bounds or fix it"
    elif search.refusals and (downhill[~pinned] > 0.02).any():
        failure = "the search was stopped by parameters that are too hard to price; bound or fix some"
    notes = [f"failed: {failure}" if failure else "converged"]
    for flags, remark in ((undetermined, "the data do not determine"), (pinned, "on a bound:")):
        notes += [f"{remark} {', '.join(unknowns.named(flags))}"] * bool(flags.any())
    (model, state), named = unknowns.at(x), (unknowns.named(undetermined), unknowns.named(pinned))
    return Calibration(model, state, times, market, fitted, ratings, not failure, "; ".join(notes), *named)


def _undetermined(jacobian: Array, pinned: Array) -> Array:
    """Each parameter's effect on the quotes, less what the other free ones can undo."""
    flags = np.zeros(len(pinned), bool)
    for index in np.flatnonzero(~pinned):
        own, others = jacobian[:, index], jacobian[:, ~pinned & (np.arange(len(pinned)) != index)]
        left = own - others @ np.linalg.lstsq(others, own, rcond=1e-9)[0]
        flags[index] = np.abs(left).max() < _INVISIBLE_BP
    return flags
