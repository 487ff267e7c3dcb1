"""The prices of a calibration's contracts at trial parameters: roughly with their derivatives, or checked."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import Breakdown, ConvergenceError
from ..instruments import Contract, last_payment
from ..market import Curve
from ..models import Model, Unknowns
from ..progress import Progress
from .curves import fit_curve
from .refits import refitted_prices, up_to
from .verdicts import BP, Point, rms

# Rough prices are placed for this tolerance, or for this share of the smallest price. Their level sets their error.
_PLACING_TOL, _PLACING_SHARE = 1e-4, 0.05
# Checked prices meet this tolerance, for one factor and for two, or this share of the smallest price, down to the last.
_CHECK_TOL, _CHECK_SHARE, _TIGHTEST_CHECK = (1e-9, 1e-6), 1e-3, 1e-11
# Those that miss it still serve if their errors are under this share of the fit's own.
_DOUBT_SHARE = 0.01
# An unknown has no effect but rounding if a move by its size changes no price by this many bp of itself.
_NO_EFFECT_BP = 2e-3
# A search that keeps meeting models that cannot be priced is given up.
_MAX_REFUSALS = 8


class Checked(NamedTuple):
    """A model that reprices the whole curve, and its prices. `refusal` says why, if those cannot be trusted."""

    model: Model
    prices: Array
    refusal: str


class Trials:
    """Residuals are in bp of each market price.

    level: that of the rough prices.
    offsets: what is added to their residuals, to agree with checked prices at some point.
    refusals: how many trials could not be priced.
    """

    def __init__(
        self, unknowns: Unknowns, curve: Curve, contracts: Sequence[Contract], prices: Array, progress: bool
    ) -> None:
        self.level = 0
        self.offsets = np.zeros(len(prices))
        self.refusals = 0
        self._unknowns = unknowns
        self._state = unknowns.state_at(unknowns.start)
        self._curve = curve
        self._needed = up_to(curve, max(map(last_payment, contracts)))
        self._prices = prices
        self._factors = unknowns.model_at(unknowns.start).dynamics.factors
        self._contracts = contracts
        self._progress = Progress("calibrating", progress)
        self._count = 0

    def residuals(self, prices: Array) -> Array:
        return BP * (prices / self._prices - 1)

    def at(self, x: Array) -> Point:
        """Return the residuals and their derivatives at `x`, or raise what the model or the solver does."""
        model = self._fitted_as_needed(x)
        tol = min(_PLACING_TOL, _PLACING_SHARE * self._prices.min())
        found = refitted_prices(model, self._state, self._contracts, self._unknowns.slots, tol, self.level)
        assert found.slopes is not None
        jacobian = BP * found.slopes.T / self._prices[:, None]
        jacobian[:, np.abs(jacobian).max(axis=0) * self._unknowns.sizes(x) < _NO_EFFECT_BP] = 0
        point = Point(self._unknowns, x, self.residuals(found.value) + self.offsets, jacobian)
        self._count += 1
        self._progress.show(f"trial {self._count}, prices off by {rms(point.residuals) / BP:.3%} (rms)")
        return point

    def tried(self, x: Array) -> Point | None:
        if self.refusals == _MAX_REFUSALS:
            return None
        try:
            return self.at(x)
        except (Breakdown, ConvergenceError, ValueError):
            self.refusals += 1
            return None

    def checked(self, point: Point) -> Checked:
        """Return the model at a point and its prices to a tolerance, or the search's own if there are no others."""
        try:
            model = fit_curve(self._unknowns.model_at(point.x), self._state, self._curve)
        except ConvergenceError:
            return self._unconfirmed(point, "the curve could not be fitted")
        tol = max(min(_CHECK_TOL[self._factors - 1], _CHECK_SHARE * self._prices.min()), _TIGHTEST_CHECK)
        try:
            found = refitted_prices(model, self._state, self._contracts, [], tol)
        except ConvergenceError as failure:  # its error is still a bound, and may do
            if failure.result is None:
                return self._unconfirmed(point, "the contracts could not be priced")
            found = failure.result
        prices, errors = found.value, found.error
        misfit = rms(prices / self._prices - 1)
        allowed = np.maximum(tol * np.maximum(prices, 1), _DOUBT_SHARE * misfit * self._prices)
        refusal = "" if (errors <= allowed).all() else f"the fitted prices are known only to {errors.max():.1e}"
        return Checked(model, prices, refusal)

    def _unconfirmed(self, point: Point, reason: str) -> Checked:
        refusal = f"the search ended at parameters for which {reason}; a quote may be beyond the model's reach"
        return Checked(self._fitted_as_needed(point.x), self._prices * (1 + point.residuals / BP), refusal)

    def _fitted_as_needed(self, x: Array) -> Model:
        return fit_curve(self._unknowns.model_at(x), self._state, self._needed)
