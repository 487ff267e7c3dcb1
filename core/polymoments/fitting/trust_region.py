"""One run of scipy's trust-region least squares, which is ended early if it is going nowhere."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..engine import work
from .restarts import Tried
from .verdicts import Point, rms

# A run ends when a step would move no unknown by the first share of its size. It also ends when a step under the
# second share fails, since what is left to gain is then within the prices' own errors.
_STEP_TOL, _NOISY_STEP = 2e-8, 1e-5
_MAX_STEPS = 400
# An unknown that is no vol moves on at least this scale.
_LEAST_SCALE = 0.02
# Where a Jacobian lacks rank, scipy always steps to the edge of its trust region. A ridge of this share prevents that.
_RIDGE = 1e-8
# It also ends once this many trials in a row have gained next to nothing between them, as in a bent valley or along a
# region that cannot be priced. A refusal is expensive, and counts as several.
_MOST_IDLE, _REFUSAL_WEIGHT = 16, 4
# A parameter that has moved by this share in those trials is not determined.
_DRIFT = 0.02

# Gives a point with other residuals.
View = Callable[[Point], Point]


class Rule(NamedTuple):
    """How boldly a descent begins, and when it has gained all that is worth having.

    cost_tol: it ends once a step lowers the squared error by less than this share.
    idle_share: a trial is idle unless the rms error has fallen by this share since the last that was not.
    first_step: about the share of their sizes by which it first moves the unknowns.
    enough_bp: an rms error that needs no further step.
    free_work: what a trial may take beyond a multiple of the first one's work.
    """

    cost_tol: float
    idle_share: float
    first_step: float = 0.4
    enough_bp: float = 0.0
    free_work: float = 0.5 * work.SECOND


class Descent:
    """One run of scipy's least squares from the `best` point, which it moves.

    is_finer: whether it was ended because the prices are now to be finer.
    """

    def __init__(self, tried: Tried, tighten: Callable[[Array], bool], start: Point, view: View, rule: Rule) -> None:
        self.best = self._last_gain = start
        self._latest: Point | None = start
        self.is_finer = False
        self._tried = tried
        self._tighten = tighten
        self._view = view
        self._rule = rule
        self._steps = self._idle = 0
        self._has_converged = False

    def run(self) -> bool:
        """Return whether the steps came to an end."""
        from scipy.optimize import least_squares

        unknowns, start = self.best.unknowns, self.best.x
        # scipy's first trust region is as large as its start, so that is 1 in every entry.
        least = np.where(unknowns.is_vol, 0, _LEAST_SCALE)
        scales = self._rule.first_step * np.maximum(unknowns.usual_sizes(start), least)
        origin = start - scales

        def residuals(shares: Array) -> Array:
            x = (origin + scales * shares).clip(unknowns.low, unknowns.high)
            return np.append(self._residuals(x), np.zeros(len(x)))

        def jacobian(shares: Array) -> Array:
            slopes = self._accept() * scales
            return np.vstack([slopes, _RIDGE * np.abs(slopes).max() * np.eye(len(shares))])

        with contextlib.suppress(StopIteration), np.errstate(all="ignore"):
            found = least_squares(
                residuals,
                np.ones(len(start)),
                jacobian,
                ((unknowns.low - origin) / scales, (unknowns.high - origin) / scales),
                ftol=self._rule.cost_tol,
                xtol=None,
                gtol=None,
                max_nfev=_MAX_STEPS,
            )
            return bool(found.success)
        return self._has_converged or (self._idle >= _MOST_IDLE and not self.best.is_on_a_slope())

    def drifting(self) -> Array:
        """Return whether each unknown was still on the move, to no gain, if the run was ended for that."""
        return (self._idle >= _MOST_IDLE) & (_moves(self.best, self._last_gain.x) > _DRIFT)

    def _residuals(self, x: Array) -> Array:
        step = _moves(self.best, x).max()
        if not self._steps:  # scipy's own start, which it moves off a bound by a hair
            return self._view(self.best).residuals
        has_failed = self._latest is not self.best
        self._has_converged = step < (_NOISY_STEP if has_failed else _STEP_TOL) or not np.isfinite(step)
        if self._has_converged or self._idle >= _MOST_IDLE:
            raise StopIteration
        found = self._tried(x)
        self._idle += _REFUSAL_WEIGHT if found is None else 1
        self._latest = found
        if found is None:  # scipy then takes a shorter step
            return np.full(len(self.best.residuals), np.inf)
        return self._view(found).residuals

    def _accept(self) -> Array:
        """Record a step and return its Jacobian, which scipy asks for once it has moved to the latest trial."""
        self._steps += 1
        self.best = point = self._latest or self.best
        viewed = self._view(point)
        if rms(viewed.residuals) < (1 - self._rule.idle_share) * rms(self._view(self._last_gain).residuals):
            self._last_gain, self._idle = point, 0
        self.is_finer = self._tighten(point.residuals)
        if self.is_finer or point.runaways().any() or rms(viewed.residuals) < self._rule.enough_bp:
            raise StopIteration
        # The slope in a vol vanishes at 0, and a linear model would take that for leave to move it far.
        return viewed.jacobian * ~point.pressed_to_zero()


def _moves(point: Point, x: Array) -> Array:
    """Return how far `x` is from a point, in each unknown's size."""
    return np.abs(x - point.x) / point.unknowns.sizes(point.x)
