"""Calibrate a short-rate model to the prices of options, while it reprices a curve.

The search runs on a single level of the solver. Its answer is then priced to a tolerance, and judged on those prices.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array
from ..errors import ConvergenceError
from ..instruments import HIGHEST_VOL, Contract, Quote, last_choice, listed
from ..market import Curve, Projection, check_normal_vols, require_curve
from ..models import Bounds, Model, Unknowns, require_rate
from ..pricing import price
from ..solver import without_advice
from .bad_quotes import out_of_line, unreachable
from .curves import fit_curve
from .option_results import OptionCalibration, quotes_of, vols_of
from .option_starts import first_point
from .option_trials import CHECK_TOL, Checked, OptionTrials
from .refits import cancelled, up_to
from .search import Search
from .verdicts import failure, verdict

# Each trial carries a derivative of every price in every unknown.
MAX_UNKNOWNS, MAX_QUOTES = 100, 1000
# A smaller price has too few digits beside the solver's rounding.
_SMALLEST_PRICE = 1e-8
# The final prices have several levels, and may take this many times the work that one trial may.
_CHECK_EFFORT = 3


@without_advice()
def calibrate_options(
    model: Model,
    state: ArrayLike,
    curve: Curve,
    contracts: Contract | Sequence[Contract],
    prices: ArrayLike,
    *,
    fixed: Iterable[str] = (),
    bounds: Bounds | None = None,
    weights: ArrayLike | None = None,
    shift: float | None = None,
    forecast: Curve | None = None,
    progress: bool = True,
) -> OptionCalibration:
    """Minimise the squared relative errors in the `prices` of `contracts`, starting from `model` at one `state`.

    The curve is fitted again at each step, as by `fit_curve`, and a parameter that this cancels, such as Vasicek's
    mean, is held. Each piece of a `Piecewise` is a parameter. `fixed` and `bounds` are as in `calibrate`.
    weights: what multiplies each contract's squared error. One of weight 0 is priced, but not fitted.
    shift: as in `fit_curve`, how far below 0 Black-Karasinski's rate may go.
    forecast: the curve of the floating rates, if it is not `curve`.
    progress: after a few seconds, print the search's progress to standard error.
    """
    require_rate(model, "calibrate_options")
    require_curve(curve)
    projection = Projection.checked(curve, forecast)
    if model.dynamics.factors > 2:
        raise ValueError(f"options take one factor or two, and the model has {model.dynamics.factors}")
    terms = listed(contracts)
    checks.integer("the number of contracts", len(terms), 0, MAX_QUOTES)
    market = _read_prices(prices, terms)
    weighting = _read_weights(weights, len(terms))
    quotes = quotes_of(terms, projection)
    _require_within_reach(market, weighting, terms, quotes)
    market_vols = vols_of(quotes, market)
    check_normal_vols("the normal vol of one of prices", market_vols[weighting > 0])
    base = model.underlying
    if shift is not None:  # a fit to the first pillar checks it, and puts it in the model
        base = fit_curve(base, state, up_to(curve, 0.0), shift=shift).underlying
    unknowns = Unknowns(base, fixed, bounds, checks.floats("state", state).tolist(), held=cancelled(base))
    checks.integer("the number of free parameters and pieces", len(unknowns.start), 1, MAX_UNKNOWNS)
    (used,) = weighting.nonzero()
    fitted_terms = [terms[place] for place in used]
    trials = OptionTrials(unknowns, projection, fitted_terms, market[used], weighting[used], progress)
    search = Search(trials, unknowns.start)
    point, converged, refusals, drifting = search.run(first_point(search, trials))

    checked = trials.checked(point, _CHECK_EFFORT * search.most_work)
    point = point._replace(residuals=checked.residuals)
    times = np.array([last_choice(contract) for contract in terms])
    beyond_reach = used[unreachable(point, times[used], trials, search.tried_anyway)]
    why_it_failed, caveats = checked.refusal or failure(point, converged, refusals), [checked.caveat]
    if len(beyond_reach):
        reason = f"no vol can reach the price of {_named(beyond_reach, times)}"
        why_it_failed = "; ".join(filter(None, [reason, why_it_failed]))
    elif len(suspects := used[out_of_line(trials.ratios(point))]):
        caveats.append(f"check the price of {_named(suspects, times)}, which is out of line with the rest")
    fitted_prices = _with_the_unused(checked, used, terms, state, forecast)
    return OptionCalibration(
        model=checked.model,
        state=state,
        times=times,
        market=market_vols,
        fitted=vols_of(quotes, fitted_prices),
        ratings=(),
        curve=curve,
        forecast=forecast,
        contracts=tuple(terms),
        market_prices=market,
        fitted_prices=fitted_prices,
        unreachable=tuple(beyond_reach.tolist()),
        weights=weighting,
        _optimum=point,
        **verdict(point, why_it_failed, "; ".join(filter(None, caveats)), drifting),
    )


def _read_prices(prices: ArrayLike, contracts: Sequence[Contract]) -> Array:
    market = np.atleast_1d(checks.array("prices", prices)).copy()
    if market.shape != (len(contracts),) or not contracts:
        raise ValueError(
            f"prices must have a number for each of the contracts, of which there must be some; "
            f"got shape {market.shape} for {len(contracts)} contracts"
        )
    return market


def _require_within_reach(
    market: Array, weights: Array, contracts: Sequence[Contract], quotes: Sequence[Quote | None]
) -> None:
    for place in np.flatnonzero(weights).tolist():
        contract, quote, quoted = contracts[place], quotes[place], market.item(place)
        if not last_choice(contract):
            raise ValueError(f"contracts[{place}] has no choice after today, so its price says nothing of the vol")
        if quoted < _SMALLEST_PRICE:
            raise ValueError(f"no vol can reach prices[{place}], {quoted:g}: it must be at least {_SMALLEST_PRICE:g}")
        if quote is not None:
            highest_vol = HIGHEST_VOL["normal"]
            highest = quote.price(highest_vol)
            if not quote.lowest <= quoted < highest:
                raise ValueError(
                    f"no vol can reach prices[{place}], {quoted:.12g}: the contract is worth "
                    f"{quote.lowest:.12g} with no vol, and {highest:.6g} at a normal vol of {highest_vol:.0%}"
                )


def _read_weights(weights: ArrayLike | None, count: int) -> Array:
    if weights is None:
        return np.ones(count)
    found = np.atleast_1d(checks.array("weights", weights, 0.0)).copy()
    if found.shape != (count,) or not found.any():
        raise ValueError(
            f"weights must have a number for each of {count} contracts, and one above 0; got {checks.shown(weights)}"
        )
    return found


def _with_the_unused(
    checked: Checked, used: Array, contracts: Sequence[Contract], state: ArrayLike, forecast: Curve | None
) -> Array:
    """Return the prices of all the contracts, with NaN for any of weight 0 that cannot be priced."""
    prices = np.full(len(contracts), np.nan)
    prices[used] = checked.prices
    (unused,) = np.isnan(prices).nonzero()
    if len(unused) and not checked.refusal:
        tol = CHECK_TOL[checked.model.dynamics.factors - 1]
        with contextlib.suppress(ConvergenceError):
            others = [contracts[place] for place in unused]
            prices[unused] = price(checked.model, state, others, tol=tol, forecast=forecast).value
    return prices


def _named(places: Array, times: Array) -> str:
    return ", ".join(f"contracts[{place}] (expiry {times[place]:.4g})" for place in places.tolist())
