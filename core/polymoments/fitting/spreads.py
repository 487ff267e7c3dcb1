"""Calibrate a rating model or an intensity to credit spreads, with any risk premia and a spread for liquidity."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array
from ..errors import warn
from ..models import LIQUIDITY, PREMIA, Bounds, Intensity, Model, RatingModel, Unknowns, WithPremia
from ..pricing import Issuer, Rate, spreads_by_rating
from ..solver import Settings
from .quote_trials import Market, Quotes, fitted_to_quotes
from .verdicts import BP, Calibration, rms

# Spreads outside these were surely given in percent or in basis points.
_LOWEST_SPREAD, _HIGHEST_SPREAD = -1.0, 2.0
# Unless `bounds` say otherwise, a premium may make a downgrade up to ten times as likely, or a tenth as likely.
_USUAL_PREMIA = (0.1, 10.0)
# The liquidity spread starts from this, which also gives the search its scale.
_FIRST_LIQUIDITY = 0.002
# A fit is poor if its rms miss is above this many basis points, or above both the second number and the third share
# of the quotes' own size.
_POOR_BP, _POOR_IF_LOW_BP, _POOR_SHARE = 20.0, 5.0, 0.25


@dataclass(frozen=True)
class SpreadCalibration(Calibration):
    """A `Calibration` whose `fitted` spreads are those of its model plus `liquidity`.

    premia: by rating, what has multiplied its rates of downgrade and default in the model. It is empty if none has.
    """

    premia: Mapping[str, float]
    liquidity: float


def calibrate_spreads(
    model: RatingModel | Intensity,
    state: ArrayLike,
    times: ArrayLike,
    spreads: Mapping[str, ArrayLike] | ArrayLike,
    *,
    recovery: float = 0.4,
    rate: Rate = None,
    default: str | None = None,
    fixed: Iterable[str] = (),
    bounds: Bounds | None = None,
    fit_state: bool = False,
    premia: bool = False,
    liquidity: bool = False,
) -> SpreadCalibration:
    """Fit a model's `credit_spread` to `spreads`, which has a list by `times` for any of its ratings.

    spreads: for an `Intensity`, just one such list.
    premia: also fit a multiple of each quoted rating's rates of downgrade and default. Each is from 0.1 to 10, unless
        `bounds` has others under the name "premia".
    liquidity: also fit one spread of at least 0 that is added to all. Its bounds go under the name "liquidity".
    Spreads are continuously compounded decimals, with NaN where there is no quote. `recovery`, `rate`
    and `default` are as in `credit_spread`, and the other arguments as in `calibrate`. `state` may be "stationary".
    An `AccuracyWarning` says if the search ends on a poor fit.
    """
    issuer = Issuer(model, rate, default)
    if isinstance(rate, Model) or (model.dynamics.is_intensity and model.dynamics.fitted_curve is not None):
        raise ValueError("calibrate_spreads takes no model from fit_curve, as an Intensity or for rate=")
    if premia and not issuer.ratings:
        raise ValueError("premia are by rating, and an Intensity has no ratings")
    market = _read_spreads(np.atleast_1d(checks.times(times)), spreads, issuer.ratings)
    added = {PREMIA: np.ones(len(market.ratings))} if premia else {}
    added |= {LIQUIDITY: np.array(_FIRST_LIQUIDITY)} if liquidity else {}
    labels = model.dynamics.chain.ratings if model.dynamics.chain else ()
    start = WithPremia(model, added, list(map(labels.index, market.ratings)), int(issuer.alive.argmin()))
    bounds = ({PREMIA: _USUAL_PREMIA} if premia else {}) | checks.mapping("bounds", bounds)

    def credit_spreads(trial: Model, at: ArrayLike, settings: Settings) -> Quotes:
        found = spreads_by_rating(trial, at, market.times, recovery, issuer.rate, issuer.default or None, settings)
        ones = np.ones(found.value.shape)
        if not liquidity:
            return Quotes(found.value, found, ones)
        if found.gradient is not None:
            found.gradient[LIQUIDITY] = ones
        return Quotes(found.value + trial.params[LIQUIDITY], found, ones)

    fit = fitted_to_quotes(Unknowns(start, fixed, bounds, state, fit_state), credit_spreads, market)
    best = cast(WithPremia, fit.model)
    by_rating = dict(zip(market.ratings, best.added[PREMIA].tolist(), strict=True)) if premia else {}
    spread = float(best.added.get(LIQUIDITY, 0.0))
    message = fit.message
    if fit.success and _is_poor(fit):
        poor = _why_poor(fit, recovery, spread, needs_premia=bool(issuer.ratings) and not premia)
        warn(poor)
        message += f"; {poor}"
    fit = replace(fit, model=best.risk_neutral(), message=message)
    return SpreadCalibration(**vars(fit), premia=by_rating, liquidity=spread)


def _read_spreads(times: Array, spreads: Mapping[str, ArrayLike] | ArrayLike, ratings: Sequence[str]) -> Market:
    if not ratings:
        values = np.atleast_1d(checks.floats("spreads", spreads))
        if times.ndim > 1 or values.shape != times.shape:
            raise ValueError(f"spreads must hold {len(times)} numbers, one for each of times")
        return Market(times, _checked_quotes(values))
    if not hasattr(spreads, "items") or not len(cast("Mapping[str, ArrayLike]", spreads)):
        raise ValueError(f"spreads must map ratings to their spreads, got {checks.shown(spreads)}")
    rows = {}
    for rating, row in spreads.items():
        checks.choice("a rating in spreads", rating, ratings)
        rows[rating] = np.atleast_1d(checks.floats("spreads", row))
    if times.ndim > 1 or any(row.shape != times.shape for row in rows.values()):
        raise ValueError(f"spreads must hold {len(times)} numbers for each rating, one for each of times")
    values = _checked_quotes(np.array(list(rows.values())).T)
    return Market(times, values, tuple(rows), [ratings.index(rating) for rating in rows])


def _checked_quotes(values: Array) -> Array:
    quoted = checks.array("spreads, in decimals,", values[~np.isnan(values)], _LOWEST_SPREAD, _HIGHEST_SPREAD)
    if not quoted.size:
        raise ValueError("spreads has no quotes")
    return values


def _is_poor(fit: Calibration) -> bool:
    size_bp = BP * rms(fit.market[~np.isnan(fit.market)])
    return fit.rms_bp > min(_POOR_BP, max(_POOR_IF_LOW_BP, _POOR_SHARE * size_bp))


@np.errstate(divide="ignore")
def _why_poor(fit: Calibration, recovery: float, liquidity: float, needs_premia: bool) -> str:
    """Return the size of a poor fit's misses, with their likely causes."""
    misses = np.nan_to_num(np.abs(fit.residuals_bp)).reshape(len(fit.times), -1)
    time, rating = np.unravel_index(misses.argmax(), misses.shape)
    whose = f" for {fit.ratings[rating]}" if fit.ratings else ""
    text = f"the fit is poor: it misses by {fit.rms_bp:.0f} bp rms, and by {misses.max():.0f} bp{whose}"
    text += f" at {fit.times[time]:g} years"

    # A bond that is sure to default still pays its recovery at maturity.
    highest = -np.log(recovery) / fit.times
    excess = np.nan_to_num(fit.market.reshape(misses.shape) - liquidity - highest[:, None], nan=-np.inf).max(axis=1)
    if excess.max() > 0:
        time = excess.argmax()
        text += f". With a recovery of {recovery:g}, default cannot give a spread above {BP * highest[time]:.0f} bp"
        text += f" at {fit.times[time]:g} years, and some quotes are; try a lower recovery"
    if needs_premia:
        text += ". Real-world default rates seldom give the market's spreads; pass premia=True and liquidity=True"
    return text
