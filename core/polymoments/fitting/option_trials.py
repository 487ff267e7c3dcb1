"""The prices of a calibration's contracts at trial parameters: roughly with their derivatives, or checked."""

from __future__ import annotations

import sys
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import Breakdown, ConvergenceError
from ..instruments import Contract, last_choice, last_payment
from ..market import Curve
from ..models import Model, Unknowns
from ..solver import Settings
from .curves import fit_curve, roughly_fitted
from .refits import Refit, up_to
from .verdicts import BP, Point, rms

# Contracts share a grid if their last choices are within this ratio of each other: for one factor, and for two.
_SHARING = (6.0, 1.0)
# Rough prices are placed for this tolerance, or for this share of the smallest price. Their rung sets their error.
_PLACING_TOL, _PLACING_SHARE = 1e-4, 0.05
# Checked prices meet this tolerance, for one factor and for two, or this share of the smallest price, down to the last.
_CHECK_TOL, _CHECK_SHARE, _TIGHTEST_CHECK = (1e-9, 1e-6), 1e-3, 1e-11
# Those that miss it still serve if their errors are under this share of the fit's own.
_DOUBT_SHARE = 0.01
# An unknown has no effect but rounding if a move by its size changes no price by this many bp of itself.
_NO_EFFECT_BP = 2e-3
# A search that keeps meeting models that cannot be priced is given up.
_MAX_REFUSALS = 8
# Progress is shown once a search has run for this many seconds, and then as often.
_PROGRESS_SECONDS = 3.0


class Checked(NamedTuple):
    """A model that reprices the whole curve, and its prices. `refusal` says why, if those cannot be trusted."""

    model: Model
    prices: Array
    refusal: str


class Trials:
    """Residuals are in bp of each market price.

    rung: that of the rough prices.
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
        places = _grouped(contracts, _SHARING[self._factors - 1])
        self._groups = [[contracts[place] for place in group] for group in places]
        self._as_given = np.argsort(np.concatenate(places))
        self._progress = _Progress() if progress else None

    def residuals(self, prices: Array) -> Array:
        return BP * (prices / self._prices - 1)

    def at(self, x: Array) -> Point:
        """Raises what the model or the solver does, if `x` cannot be priced."""
        model = self._roughly_fitted(x)
        settings = Settings(min(_PLACING_TOL, _PLACING_SHARE * self._prices.min()), level=self.level)
        found = Refit(model, self._state, self._needed).prices(self._groups, self._unknowns.slots, settings)
        prices = np.concatenate([own.value for own in found])[self._as_given]
        slopes = np.hstack([own.slopes for own in found if own.slopes is not None]).T[self._as_given]

        jacobian = BP * slopes / self._prices[:, None]
        jacobian[:, np.abs(jacobian).max(axis=0) * self._unknowns.sizes(x) < _NO_EFFECT_BP] = 0
        point = Point(self._unknowns, x, self.residuals(prices) + self.offsets, jacobian)
        if self._progress:
            self._progress.show(point)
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
        """Where nothing can be confirmed, it holds the search's own prices, and its fit to the start of the curve."""
        try:
            return self._confirmed(point.x)
        except ConvergenceError as failure:
            reason, _, _ = str(failure).partition(" (")  # without the solver's details
            refusal = f"the search ended at parameters for which {reason}; a quote may be beyond the model's reach"
            return Checked(self._roughly_fitted(point.x), self._prices * (1 + point.residuals / BP), refusal)

    def _roughly_fitted(self, x: Array) -> Model:
        return roughly_fitted(self._unknowns.model_at(x), self._state, self._needed, self.level)

    def _confirmed(self, x: Array) -> Checked:
        model = fit_curve(self._unknowns.model_at(x), self._state, self._curve)
        tol = max(min(_CHECK_TOL[self._factors - 1], _CHECK_SHARE * self._prices.min()), _TIGHTEST_CHECK)
        found = []
        for group in self._groups:
            try:
                found += Refit(model, self._state, self._curve).prices([group], [], Settings(tol))
            except ConvergenceError as failure:  # its error is still a bound, and may do
                if failure.result is None:
                    raise
                found.append(failure.result)
        prices = np.concatenate([own.value for own in found])[self._as_given]
        errors = np.concatenate([own.error for own in found])[self._as_given]
        misfit = rms(prices / self._prices - 1)
        allowed = np.maximum(tol * np.maximum(prices, 1), _DOUBT_SHARE * misfit * self._prices)
        refusal = "" if (errors <= allowed).all() else f"the fitted prices are known only to {errors.max():.1e}"
        return Checked(model, prices, refusal)


def _grouped(contracts: Sequence[Contract], ratio: float) -> list[list[int]]:
    """Their places. An early kink is sharp, and on the wide interval of a late one would need many points."""
    times = [last_choice(contract) for contract in contracts]
    groups: list[list[int]] = []
    for place in np.argsort(times, kind="stable").tolist():
        if not groups or times[place] > ratio * times[groups[-1][0]]:
            groups.append([])
        groups[-1].append(place)
    return groups


class _Progress:
    """Whole lines on standard error, which suit a log as well as a terminal."""

    def __init__(self) -> None:
        self._began = self._shown = time.monotonic()
        self._count = 0

    def show(self, point: Point) -> None:
        self._count += 1
        now = time.monotonic()
        if now - self._shown >= _PROGRESS_SECONDS:
            self._shown = now
            error = f"prices off by {rms(point.residuals) / BP:.3%} (rms)"
            print(f"calibrating: trial {self._count}, {now - self._began:.0f} s, {error}", file=sys.stderr, flush=True)
