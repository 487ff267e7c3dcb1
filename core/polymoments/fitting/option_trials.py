"""The prices of a calibration's contracts at trial parameters: at one level with their derivatives, or checked."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..accuracy import Estimate
from ..arrays import Array
from ..engine import work
from ..errors import ConvergenceError
from ..instruments import Contract
from ..market import Projection
from ..models import Model, Unknowns
from ..pricing import Book
from ..progress import Progress
from ..solver import Claims, may_take_one_pass
from .curves import fit_curve, fitted_for_a_search
from .refits import refitted_prices, up_to
from .search import power_of_ten_below
from .trust_region import Rule
from .verdicts import BP, Point, rms

# Trials are priced at this level of refinement, which mostly meets the tolerance that it is planned for.
LEVEL = 1
# That tolerance is at most the first number, and the second share of the smallest price.
_LOOSEST_TOL, _SMALLEST_SHARE = 1e-4, 0.05
# The fit to the curve takes this share of it.
_FIT_SHARE = 0.1
# Checked prices meet this tolerance, for one factor and for two, or this share of the smallest price, down to the last.
CHECK_TOL, _CHECK_SHARE, _TIGHTEST_CHECK = (1e-9, 1e-6), 1e-3, 1e-11
# Where that is out of reach, the first of these shares of the misfit in a typical price will do, or else the second.
_DOUBT_SHARES = (0.02, 0.1)
# An unknown has no effect but rounding if a move by its size changes no price by this many bp of itself.
_NO_EFFECT_BP = 2e-3


class _Precision(NamedTuple):
    """Trials are priced to this `share` of the misfit in a typical price, down to the `tightest` tolerance."""

    share: float
    tightest: float
    rule: Rule


# Digits cost little in one factor, and in two where one forward pass serves a linear rate. The search then goes on to
# the bottom of a flat valley, where alone a vega to a quote is right.
_THOROUGH = Rule(cost_tol=1e-11, idle_share=1e-5)
_FOR_ONE, _FOR_A_LINEAR_PASS = _Precision(1e-4, 1e-11, _THOROUGH), _Precision(1e-4, 1e-8, _THOROUGH)
# Otherwise trials in two factors are expensive, and a lognormal rate's become more so as its speeds fall.
_FOR_TWO = _Precision(_DOUBT_SHARES[0], 1e-6, Rule(cost_tol=1e-7, idle_share=1e-3, free_work=1.5 * work.SECOND))


class Checked(NamedTuple):
    """A model that reprices the whole curve, and its prices.

    residuals: the search's own, moved as far as needed to agree with those prices within their errors.
    refusal: why those cannot be trusted, if they cannot.
    caveat: how good they are, if they miss the usual tolerance.
    """

    model: Model
    prices: Array
    residuals: Array
    refusal: str
    caveat: str = ""


class OptionTrials:
    """Residuals are in bp of each market price, times the root of its weight over the mean weight."""

    def __init__(
        self,
        unknowns: Unknowns,
        projection: Projection,
        contracts: Sequence[Contract],
        prices: Array,
        weights: Array,
        progress: bool = False,
    ) -> None:
        self.roots = np.sqrt(weights / weights.mean())
        self.unknowns = unknowns
        self._state = unknowns.state_at(unknowns.start)
        assert projection.curve is not None
        self._curve = curve = projection.curve
        self.market = prices
        start = unknowns.model_at(unknowns.start)
        self._claims = claims = Book(
            start, contracts, 0.0, forecast=projection.forecast, own_curve=curve, state=self._state
        ).claims
        self._needed = up_to(curve, max(claim.horizon for claim in claims.members))
        self._progress = Progress("calibrating", progress)
        self._count = 0

        self._factors = claims.dynamics.factors
        self._precision = _precision_for(claims)
        self.rule = self._precision.rule
        self._tol = power_of_ten_below(min(_LOOSEST_TOL, _SMALLEST_SHARE * prices.min()))

    def residuals(self, prices: Array) -> Array:
        return BP * self.roots * (prices / self.market - 1)

    def ratios(self, point: Point) -> Array:
        """Return each price at a point over the market's."""
        return 1 + point.residuals / (BP * self.roots)

    def at(self, x: Array) -> Point:
        found = self.prices(x, LEVEL)
        assert found.slopes is not None
        jacobian = BP * (found.slopes / self.market).T
        jacobian[:, np.abs(jacobian).max(axis=0) * self.unknowns.sizes(x) < _NO_EFFECT_BP] = 0
        point = Point(self.unknowns, x, self.residuals(found.value), self.roots[:, None] * jacobian)
        self._count += 1
        self._progress.show(f"trial {self._count}, prices off by {rms(point.residuals) / BP:.3%} (rms)")
        return point

    def prices(self, x: Array, level: int) -> Estimate:
        """Return the prices at one level of refinement, with their slopes in the unknowns."""
        model = self._fitted_as_needed(x)
        return refitted_prices(model, self._state, self._claims, self.unknowns.slots, self._tol, level)

    def tighten(self, residuals: Array) -> bool:
        wanted = self._precision.share * rms(residuals) / BP * float(np.median(self.market))
        tol = power_of_ten_below(max(wanted, self._precision.tightest))
        if tol >= self._tol:
            return False
        self._tol = tol
        return True

    def checked(self, point: Point, most_work: float) -> Checked:
        """Return the model at a point and its prices to a tolerance, or the search's own if there are no others.

        If the usual tolerance takes more than `most_work`, one that is small beside the misfit will do.
        """
        try:
            model = fit_curve(self.unknowns.model_at(point.x), self._state, self._curve)
        except ConvergenceError:
            return self._unconfirmed(point, "the curve could not be fitted")
        usual = max(min(CHECK_TOL[self._factors - 1], _CHECK_SHARE * self.market.min()), _TIGHTEST_CHECK)
        misfit = rms(self.ratios(point) - 1) * float(np.median(self.market))
        for tol in [usual, *(share * misfit for share in _DOUBT_SHARES if share * misfit > usual)]:
            with contextlib.suppress(ConvergenceError), work.metered(most_work):
                found = refitted_prices(model, self._state, self._claims, [], tol)
                caveat = "" if tol == usual else f"the fitted prices are known only to {found.error.max():.1e}"
                limits = (self.residuals(found.value + sign * found.error) for sign in (-1, 1))
                return Checked(model, found.value, point.residuals.clip(*limits), "", caveat)
        return self._unconfirmed(point, "the contracts could not be priced")

    def _unconfirmed(self, point: Point, reason: str) -> Checked:
        advice = "a quote may be beyond the model's reach, or the parameters may need bounds"
        refusal = f"the search ended at parameters for which {reason}; {advice}"
        return Checked(self._fitted_as_needed(point.x), self.market * self.ratios(point), point.residuals, refusal)

    def _fitted_as_needed(self, x: Array) -> Model:
        return fitted_for_a_search(self.unknowns.model_at(x), self._state, self._needed, _FIT_SHARE * self._tol)


def _precision_for(claims: Claims) -> _Precision:
    dynamics = claims.dynamics
    if dynamics.factors == 1:
        return _FOR_ONE
    is_one_pass = may_take_one_pass(dynamics) and all(claim.is_european for claim in claims.members)
    return _FOR_A_LINEAR_PASS if is_one_pass and dynamics.killing and dynamics.killing.degree <= 1 else _FOR_TWO
