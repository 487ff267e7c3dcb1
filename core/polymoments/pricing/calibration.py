"""Least squares on exact gradients: a short-rate model to a curve, or a rating model to spreads."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..api import bond_price
from ..data.curve import Curve, require_curve
from ..engine import Array
from ..errors import ConvergenceError
from ..models import Model, RatingModel, Shifted
from ..models.model import require_model
from ..models.unknowns import STATE, Unknowns
from ..result import Result
from .credit import Rate, credit_spread

_BP = 1e4
_TOL = 1e-8
# A direction is undetermined if crossing it by the parameters' own size moves no quote by this much.
_INVISIBLE_BP = 0.02
# Yields with their derivatives, for a model and a state.
Quotes = Callable[[Model, Any], tuple[Array, Result, Array]]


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
    require_curve(curve)
    if isinstance(model, Shifted):
        raise ValueError("a shifted model meets its curve whatever its parameters; calibrate model.base")

    def quotes(trial: Model, at: Any) -> tuple[Array, Result, Array]:
        prices = bond_price(trial, at, curve.times, tol=_TOL, gradient=True)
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
        checks.choice("a rating in spreads", name, model.ratings[:-1]): np.atleast_1d(
            checks.floats("spreads", row)
        )
        for name, row in spreads.items()
    }
    if any(row.shape != times.shape for row in rows.values()) or times.ndim > 1:
        raise ValueError(f"spreads must hold {len(times)} numbers for each rating, one for each of times")
    market, columns = np.array(list(rows.values())).T, [model.ratings.index(name) for name in rows]
    if not checks.array("spreads, in decimals,", market[~np.isnan(market)], -1.0, 2.0).size:
        raise ValueError("spreads has no quotes")

    def quotes(trial: Any, at: Any) -> tuple[Array, Result, Array]:
        found = credit_spread(trial, at, times, recovery=recovery, rate=rate, tol=_TOL, gradient=True)
        return found.value, found, np.ones(found.value.shape)

    unknowns = Unknowns(model, fixed, bounds, state, fit_state)
    return _least_squares(unknowns, quotes, times, market, tuple(rows), columns)


def _least_squares(
    unknowns: Unknowns,
    quotes: Quotes,
    times: Array,
    market: Array,
    ratings: tuple[str, ...],
    columns: Any = ...,
) -> Calibration:
    from scipy.optimize import least_squares

    quoted, latest, refusals = ~np.isnan(market), {}, []

    @np.errstate(all="ignore")
    def evaluate(x: Array) -> tuple[Array, Array]:
        if (key := x.tobytes()) not in latest:
            fitted, result, scale = quotes(*unknowns.at(x))
            slopes = (result.gradient or {}) | {STATE: result.state_gradient}
            parts = [np.reshape(slopes[name], (*fitted.shape, -1)) for name in unknowns.names]
            latest[key] = fitted[:, columns], (np.concatenate(parts, axis=-1) * scale[..., None])[:, columns]
        return latest[key]

    def residuals(x: Array) -> Array:
        try:
            return _BP * (evaluate(x)[0] - market)[quoted]
        except (ConvergenceError, ValueError) as refusal:  # the search takes a shorter step
            refusals.append(str(refusal))
            return np.full(quoted.sum(), np.inf)

    def jacobian(x: Array) -> Array:
        return _BP * evaluate(x)[1][quoted]

    evaluate(unknowns.start)  # a start that cannot be priced is the caller's error
    limits = (unknowns.low, unknowns.high)
    found = least_squares(
        residuals,
        unknowns.start,
        jacobian,
        limits,
        x_scale="jac",
        ftol=1e-7,
        xtol=1e-9,
        gtol=None,
        max_nfev=300,
    )
    pinned = unknowns.pinned(found.x)
    undetermined = _undetermined(jacobian(found.x) * unknowns.sizes(found.x), pinned)
    # Steps also shrink to nothing against a region that cannot be priced, with the slope still there.
    downhill = np.abs(found.grad) / (np.linalg.norm(found.jac, axis=0) * np.linalg.norm(found.fun) + 1e-3)
    blocked = bool(refusals) and bool((downhill[~pinned] > 0.02).any())
    notes = ["converged" if found.success else f"failed: no convergence in {found.nfev} steps"]
    if blocked:
        notes = [f"failed: the search was stopped by parameters that cannot be priced ({refusals[-1]})"]
    for names, remark in ((undetermined, "the data do not determine"), (pinned, "on a bound:")):
        notes += [f"{remark} {', '.join(unknowns.named(names))}"] * bool(names.any())
    model, state = unknowns.at(found.x)
    return Calibration(
        model, state, times, market, evaluate(found.x)[0], ratings, found.success and not blocked,
        "; ".join(notes), unknowns.named(undetermined), unknowns.named(pinned),
    )  # fmt: skip


def _undetermined(jacobian: Array, pinned: Array) -> Array:
    """Each parameter's effect on the quotes, less what the other free ones can undo."""
    flags = np.zeros(len(pinned), bool)
    for index in np.flatnonzero(~pinned):
        own, others = jacobian[:, index], jacobian[:, ~pinned & (np.arange(len(pinned)) != index)]
        left = own - others @ np.linalg.lstsq(others, own, rcond=1e-9)[0]
        flags[index] = np.abs(left).max() < _INVISIBLE_BP
    return flags
