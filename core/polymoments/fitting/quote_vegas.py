"""The derivative of a price in each quoted vol, when the model is calibrated again after the move.

At the optimum the gradient of the squared error is 0, and it stays so as a quote moves. By the implicit function
theorem, the parameters then move by the inverse of that error's Hessian. No search is run again.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..accuracy import Estimate
from ..arrays import Array
from ..errors import warn
from ..market import Projection
from ..models import Slot
from .option_results import OptionCalibration, quotes_of
from .option_trials import LEVEL, OptionTrials
from .verdicts import BP, INVISIBLE_BP

# The prices' second derivatives are differences of exact first ones, across this share of each unknown's size.
_STEP = 1e-3
# They count in proportion to the residuals, and are left out where all of those are below this share of the prices.
_EXACT_FIT = 1e-8
# A second answer takes a finer level, half the step and one of Newton's. The error is this many times their gap.
_SAFETY = 3.0
# A price's own derivatives change by at most this many times the share of their size by which the parameters do.
_BEND_OF_A_PRICE = 4.0
# A price depends on a direction if its slope there is this many times its error, and this share of its steepest.
_SURE_SLOPE, _LEAST_SLOPE = 3.0, 1e-6


class _Response(NamedTuple):
    """How the free unknowns move, each in units of its size.

    by_price: for a unit of each market price, with the axes (unknown, quote).
    to_optimum: Newton's step from here.
    unsettled: as columns, the directions along which the quotes do not determine them.
    """

    by_price: Array
    to_optimum: Array
    unsettled: Array


def calibrated_slots(fit: OptionCalibration) -> list[Slot]:
    """Return the parameters and pieces that a calibration moved."""
    return fit._optimum.unknowns.slots


def quote_vegas(fit: OptionCalibration, gradients: Estimate) -> Estimate:
    """Map prices' `gradients` (contract, unknown) to their derivatives in the normal vols (contract, quote)."""
    shape = len(gradients.value), len(fit.contracts)
    if not fit.success:
        warn("the calibration did not succeed, so it has no vegas to its quotes")
        return Estimate(np.full(shape, math.nan), np.full(shape, math.inf))
    unknowns, x, *_ = fit._optimum
    is_free = ~unknowns.pinned(x)
    sizes = unknowns.usual_sizes(x)[is_free]
    (used,) = fit.weights.nonzero()
    contracts = [fit.contracts[place] for place in used]
    projection = Projection(fit.curve, fit.forecast)
    trials = OptionTrials(unknowns, projection, contracts, fit.market_prices[used], fit.weights[used])
    trials.tighten(np.zeros(1))

    rough = _response(trials, x, is_free, LEVEL, _STEP)
    nearer = x.copy()
    nearer[is_free] += sizes * rough.to_optimum
    fine = _response(trials, nearer.clip(unknowns.low, unknowns.high), is_free, LEVEL + 1, _STEP / 2)
    slopes, slope_errors = gradients.value[:, is_free] * sizes, gradients.error[:, is_free] * sizes
    distance = np.abs([rough.to_optimum, fine.to_optimum]).sum(axis=0).max(initial=0)
    slope_errors += _BEND_OF_A_PRICE * distance * np.abs(slopes).max(axis=1, initial=0, keepdims=True)
    values, errors = np.zeros((2, *shape))
    values[:, used] = slopes @ fine.by_price
    gaps = np.abs(values[:, used] - slopes @ rough.by_price)
    errors[:, used] = slope_errors @ np.abs(fine.by_price) + _SAFETY * gaps

    steepest = np.abs(slopes).sum(axis=1, keepdims=True)
    least = _SURE_SLOPE * slope_errors @ np.abs(fine.unsettled) + _LEAST_SLOPE * steepest
    is_unsettled = (np.abs(slopes @ fine.unsettled) > least).any(axis=1)
    if is_unsettled.any():
        warn("a price depends on parameters that the quotes do not determine, so it has no vegas to them; fix some")
        values[is_unsettled] = math.nan
    pairs = zip(quotes_of(fit.contracts, projection), fit.market.tolist(), strict=True)
    by_vol = np.array([math.nan if quote is None else quote.vega(vol) for quote, vol in pairs])
    return Estimate(values * by_vol, np.where(np.isnan(values * by_vol), math.inf, errors * by_vol))


def _response(trials: OptionTrials, x: Array, is_free: Array, level: int, step: float) -> _Response:
    unknowns, market, weights = trials.unknowns, trials.market, trials.roots**2
    sizes = unknowns.usual_sizes(x)

    def at(point: Array) -> tuple[Array, Array]:
        """Return the relative errors in price, and their slopes (free unknown, quote)."""
        found = trials.prices(point, level)
        assert found.slopes is not None
        return found.value / market - 1, (found.slopes * sizes[:, None] / market)[is_free]

    residuals, slopes = at(x)
    hessian = (slopes * weights) @ slopes.T
    if np.abs(residuals).max() > _EXACT_FIT:
        for row, index in enumerate(np.flatnonzero(is_free)):
            move = step * sizes * (np.arange(len(x)) == index)
            above, below = np.minimum(x + move, unknowns.high), np.maximum(x - move, unknowns.low)
            bends = (at(above)[1] - at(below)[1]) * sizes[index] / (above - below)[index]
            hessian[row] += bends @ (weights * residuals)

    curvatures, directions = np.linalg.eigh((hessian + hessian.T) / 2)
    is_seen = np.abs(directions.T @ slopes * trials.roots).max(axis=1, initial=0) > INVISIBLE_BP / BP
    is_settled = is_seen & (curvatures > 0)
    inverse = directions[:, is_settled] / curvatures[is_settled] @ directions[:, is_settled].T
    # A market price divides both its residual and that residual's slopes.
    by_price = inverse @ (slopes * weights * (1 + 2 * residuals) / market)
    return _Response(by_price, -inverse @ slopes @ (weights * residuals), directions[:, ~is_settled])
