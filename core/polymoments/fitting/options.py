"""Calibrate a short-rate model to the prices of options, while it reprices a curve.

The search runs on single levels of the solver, first a coarse one and then a fine one. Its answer is priced to a
tolerance, and if that shows more to be gained, the search goes on with the difference added to its own prices.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array
from ..instruments import HIGHEST_VOL, Contract, Quote, is_quoted, last_choice, listed
from ..market import Curve, check_normal_vols, require_curve
from ..models import Bounds, Model, Unknowns, require_rate, time_in_force
from ..solver import without_advice
from .curves import fit_curve
from .descent import Descent, Precision
from .option_results import OptionCalibration, vols_of
from .option_starts import MISSED_BP, first_point, insensitive
from .option_trials import Checked, Trials
from .refits import cancelled, up_to
from .verdicts import Point, failure, is_worthwhile, rms, verdict


class _Stage(NamedTuple):
    level: int
    precision: Precision


# For one factor and for two. The levels give about 5 and 9 digits of a price in the first, and 3 and 4 in the second.
_COARSE = (_Stage(2, Precision(3e-3, 0.1, 1)), _Stage(1, Precision(1e-2, 0.1, 1)))
_FINE = (_Stage(5, Precision(3e-5, 5e-5, 6)), _Stage(3, Precision(3e-4, 1e-2, 1)))
# After a check the search goes on, this many times at most, unless less than this many bp are left to gain.
_MAX_CHECKS = 4
_EXACT_BP = 5e-5
# The search keeps a square of the unknowns for each quote.
MAX_UNKNOWNS, MAX_QUOTES = 100, 1000
# A smaller price has too few digits beside the solver's rounding.
_SMALLEST_PRICE = 1e-8
# A speed or a correlation that starts near 0 still moves on this scale.
_LEAST_SCALE = 0.02
# A vol below the first share of its scale is raised to the second, for a new search, at most so many times.
_NEAR_ZERO, _RESTART_SHARE, _MOST_RESTARTS = 0.02, 0.5, 3
# Where no vol is high enough, the quotes that are named fall short by at least this share of the worst.
_WORST_SHARE = 0.5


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
    shift: float | None = None,
    progress: bool = True,
) -> OptionCalibration:
    """Minimise the squared relative errors in the `prices` of `contracts`, starting from `model` at one `state`.

    The curve is fitted again at each step, as by `fit_curve`, and a parameter that this cancels, such as Vasicek's
    mean, is held. Each piece of a `Piecewise` is a parameter. `fixed` and `bounds` are as in `calibrate`.
    shift: as in `fit_curve`, how far below 0 Black-Karasinski's rate may go.
    progress: after a few seconds, print the search's progress to standard error.
    """
    require_rate(model, "calibrate_options")
    require_curve(curve)
    if model.dynamics.factors > 2:
        raise ValueError(f"options take one factor or two, and the model has {model.dynamics.factors}")
    terms = listed(contracts)
    checks.integer("the number of contracts", len(terms), 0, MAX_QUOTES)
    market = _read_prices(prices, terms, curve)
    market_vols = vols_of(terms, market, curve)
    check_normal_vols("the normal vol of one of prices", market_vols)
    base = model.underlying
    if shift is not None:  # a fit to the first pillar checks it, and puts it in the model
        base = fit_curve(base, state, up_to(curve, 0.0), shift=shift).underlying
    unknowns = Unknowns(base, fixed, bounds, checks.floats("state", state).tolist(), held=cancelled(base))
    checks.integer("the number of free parameters and pieces", len(unknowns.start), 1, MAX_UNKNOWNS)
    search = _Search(base, unknowns, Trials(unknowns, curve, terms, market, progress))
    point, checked, converged = search.run()

    times = np.array([last_choice(contract) for contract in terms])
    unreachable = search.unreachable(point, times)
    why_it_failed = checked.refusal or failure(point, converged, search.trials.refusals)
    if unreachable:
        named = ", ".join(f"contracts[{place}] (expiry {times[place]:.4g})" for place in unreachable)
        why_it_failed = "; ".join(filter(None, [f"no vol can reach the price of {named}", why_it_failed]))
    return OptionCalibration(
        model=checked.model,
        state=state,
        times=times,
        market=market_vols,
        fitted=vols_of(terms, checked.prices, curve),
        ratings=(),
        curve=curve,
        contracts=tuple(terms),
        market_prices=market,
        fitted_prices=checked.prices,
        unreachable=unreachable,
        **verdict(point, why_it_failed),
    )


def _read_prices(prices: ArrayLike, contracts: Sequence[Contract], curve: Curve) -> Array:
    market = np.atleast_1d(checks.array("prices", prices)).copy()
    if market.shape != (len(contracts),) or not contracts:
        raise ValueError(
            f"prices must have a number for each of the contracts, of which there must be some; "
            f"got shape {market.shape} for {len(contracts)} contracts"
        )
    for place, (contract, price) in enumerate(zip(contracts, market.tolist(), strict=True)):
        if not last_choice(contract):
            raise ValueError(f"contracts[{place}] has no choice after today, so its price says nothing of the vol")
        if price < _SMALLEST_PRICE:
            raise ValueError(f"no vol can reach prices[{place}], {price:g}: it must be at least {_SMALLEST_PRICE:g}")
        if is_quoted(contract):
            quote = Quote(contract, curve)
            highest_vol = HIGHEST_VOL["normal"]
            highest = quote.price(highest_vol)
            if not quote.lowest <= price < highest:
                raise ValueError(
                    f"no vol can reach prices[{place}], {price:.12g}: for a notional of 1, the contract is worth "
                    f"{quote.lowest:.12g} with no vol, and {highest:.6g} at a normal vol of {highest_vol:.0%}"
                )
    return market


class _Search:
    def __init__(self, model: Model, unknowns: Unknowns, trials: Trials) -> None:
        self.trials = trials
        self._model = model
        self._unknowns = unknowns
        self._is_vol = np.isin(unknowns.owners, model.dynamics.vols)
        self._descent: Descent

    def run(self) -> tuple[Point, Checked, bool]:
        """Return the best point with its checked residuals, its model and prices, and whether the search ended."""
        trials = self.trials
        coarse, fine = (stages[self._model.dynamics.factors - 1] for stages in (_COARSE, _FINE))
        trials.level = coarse.level
        start = first_point(trials, self._unknowns, self._is_vol, self._scales)
        self._descent = Descent(self._scales, start)
        point, _ = self._descend(start, coarse.precision)

        trials.level = fine.level
        point = trials.tried(point.x) or point
        for checks_left in reversed(range(_MAX_CHECKS)):
            point, converged = self._descend(point, fine.precision)
            checked = trials.checked(point)
            rough, point = point, point._replace(residuals=trials.residuals(checked.prices))
            if checked.refusal or not (converged and checks_left and point.is_on_a_slope(_EXACT_BP)):
                break
            trials.offsets = trials.offsets + point.residuals - rough.residuals
        return point, checked, converged

    def _descend(self, point: Point, precision: Precision) -> tuple[Point, bool]:
        """Descend, and again from higher vols if some fall to 0, where the gradient always vanishes."""
        best, converged = self._descent.run(self.trials.tried, point, precision)
        for _ in range(_MOST_RESTARTS):
            scales = self._scales(best.x)
            is_near_zero = self._is_vol & (np.abs(best.x) < _NEAR_ZERO * scales)
            if not is_near_zero.any() or rms(best.residuals) < precision.noise:
                break
            raised = np.where(is_near_zero, _RESTART_SHARE * scales, best.x).clip(
                self._unknowns.low, self._unknowns.high
            )
            start = self.trials.tried(raised)
            if start is None:
                return best, False
            afresh = Descent(self._scales, start)
            found, has_ended = afresh.run(self.trials.tried, start, precision)
            if not is_worthwhile(best.residuals, found.residuals):
                break
            self._descent, best, converged = afresh, found, has_ended
        return best, converged

    def unreachable(self, point: Point, times: Array) -> tuple[int, ...]:
        """Return the quotes that ignore the vols, or that are missed though a vol or a piece of one is theirs alone.

        times: the last choice of each.
        """
        unknowns = self._unknowns
        pinned = unknowns.pinned(point.x)
        is_zero = pinned & (unknowns.low == 0) & unknowns.near_zero(point.x)
        has_its_own = np.zeros(len(times), bool)
        is_squeezed = np.zeros(len(times), bool)
        for index in np.flatnonzero(self._is_vol):
            begin, end = time_in_force(self._model.params, unknowns.slots[index])
            is_inside = (begin < times) & (times <= end)
            if is_inside.sum() == 1:
                has_its_own |= is_inside
                is_squeezed |= is_inside & is_zero[index]

        flags = insensitive(point, self._is_vol) | (is_squeezed & (point.residuals > MISSED_BP))
        # One quote that is out of reach pulls its neighbours off too, so only the likeliest cause is named.
        if not flags.any() and has_its_own.all() and not pinned.any():
            flags = point.residuals < min(-MISSED_BP, _WORST_SHARE * point.residuals.min())
        return tuple(np.flatnonzero(flags).tolist())

    def _scales(self, x: Array) -> Array:
        """Return the scale on which each unknown moves. The pieces of a vol share the size of the largest."""
        sizes, owners = self._unknowns.sizes(x), self._unknowns.owners
        shared = np.array([sizes[owners == name].max() for name in owners])
        return np.where(self._is_vol, shared, np.maximum(sizes, _LEAST_SCALE))
