"""Least squares for residuals that are expensive and slightly noisy.

Each step minimises a damped quadratic model of every residual, which scipy does for next to nothing. The curvature is
learnt from how the exact derivatives change between trials. Without it, a search crawls along the bent valleys of a
two-factor model, and swings about an optimum whose residuals are large.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .verdicts import Point, rms

# The point at `x`, or None if the model cannot be priced there.
Evaluate = Callable[[Array], Point | None]

# A move of an unknown by its own scale costs this share of the squared residual: at first, and at least.
_FIRST_DAMPING, _LEAST_DAMPING = 1e-2, 1e-9
# The damping falls by the first factor after a step that kept most of its promise. It rises by the second after one
# that kept little, and by a higher power of it for each failure in a row.
_EASING, _STIFFENING = 5, 3
_MOST_OF_IT, _LITTLE_OF_IT = 0.7, 0.25
_MAX_TRIALS = 150
_MAX_FAILURES_IN_A_ROW = 6
# On a slope, the descent goes on for this many steps in a row that gain nothing.
_MOST_IDLE = 8
# A step goes at most this share of the way to a bound, since a vol of exactly 0 has no slope to come back by.
_SHARE_TO_A_BOUND = 0.95
# In an unknown's scales, it goes at most this far towards 0, and this far away from it.
_LONGEST_INWARD, _LONGEST_OUTWARD = 0.6, 2.0
# The model is minimised to this share of the step, with at most this many of its own evaluations.
_MODEL_TOL = 1e-6
_MODEL_EVALUATIONS = 60


class Precision(NamedTuple):
    """When to stop.

    step: once no unknown would move by this share of its scale.
    noise, patience: or after so many steps in a row that changed the rms residual by less than this, in bp.
    """

    step: float
    noise: float
    patience: int


class Descent:
    """`scales` gives the size on which each unknown moves, near a point. What one run has learnt serves the next."""

    def __init__(self, scales: Callable[[Array], Array], start: Point) -> None:
        self._scales = scales
        self._damping = _FIRST_DAMPING
        self._curvature = np.zeros((*start.jacobian.shape, len(start.x)))

    def run(self, evaluate: Evaluate, point: Point, precision: Precision) -> tuple[Point, bool]:
        """Return the best point, and whether the steps came to an end.

        A last short one is predicted, and not evaluated.
        """
        idle = failures = 0
        for _ in range(_MAX_TRIALS):
            predicted = self._stepped(point, self._damping)
            if self._distance(point, predicted) < precision.step:
                undamped = self._stepped(point, _LEAST_DAMPING)
                if self._distance(point, undamped) < precision.step:
                    return undamped, True
            promised = rms(point.residuals) - rms(predicted.residuals)
            if failures and promised < precision.noise and not point.is_on_a_slope():
                return point, True

            found = evaluate(predicted.x)
            if found is not None and self._distance(point, found) > precision.step:
                self._learn(point, found)
            gained = -np.inf if found is None else rms(point.residuals) - rms(found.residuals)
            if found is None or gained <= -precision.noise:
                failures += 1
                self._damping *= _STIFFENING**failures
                if failures == _MAX_FAILURES_IN_A_ROW:
                    break
                continue

            if gained > _MOST_OF_IT * promised or promised < precision.noise:
                self._damping = max(self._damping / _EASING, _LEAST_DAMPING)
            elif gained < _LITTLE_OF_IT * promised:
                self._damping *= _STIFFENING
            point, failures = found, 0
            idle = idle + 1 if gained < precision.noise else 0
            if idle >= precision.patience and (idle == _MOST_IDLE or not point.is_on_a_slope()):
                return point, True
        return point, False

    def _distance(self, point: Point, other: Point) -> float:
        return float(np.abs((other.x - point.x) / self._scales(point.x)).max())

    def _learn(self, point: Point, other: Point) -> None:
        """Apply Powell's symmetric update, the least change to each curvature that explains the two slopes."""
        step = other.x - point.x
        weights = step / self._scales(point.x) ** 2
        weights /= weights @ step
        unexplained = other.jacobian - point.jacobian - self._curvature @ step
        unexplained -= np.outer(unexplained @ step / 2, weights)
        change = unexplained[:, :, None] * weights
        self._curvature += change + change.swapaxes(1, 2)

    def _stepped(self, point: Point, damping: float) -> Point:
        """Return where the damped model is least, with what it predicts there.

        Unknowns with no slope stay where they are.
        """
        from scipy.optimize import least_squares

        unknowns, x, residuals, jacobian = point
        scales = self._scales(x)
        longest_fall = np.where(x > 0, _LONGEST_INWARD, _LONGEST_OUTWARD)
        longest_rise = np.where(x < 0, _LONGEST_INWARD, _LONGEST_OUTWARD)
        low = np.maximum(_SHARE_TO_A_BOUND * (unknowns.low - x) / scales, -longest_fall)
        high = np.minimum(_SHARE_TO_A_BOUND * (unknowns.high - x) / scales, longest_rise)
        moves = scales * jacobian.any(axis=0)
        size = float(np.linalg.norm(residuals)) or 1.0
        ridge = np.sqrt(damping) * np.eye(len(x))

        def predicted(shares: Array) -> Point:
            step = moves * shares
            bend = self._curvature @ step
            return Point(unknowns, x + step, residuals + (jacobian + bend / 2) @ step, jacobian + bend)

        found = least_squares(
            lambda shares: np.append(predicted(shares).residuals / size, ridge @ shares),
            np.zeros(len(x)),
            lambda shares: np.vstack([predicted(shares).jacobian * moves / size, ridge]),
            (low, high),
            method="dogbox",
            ftol=None,
            gtol=None,
            xtol=_MODEL_TOL,
            max_nfev=_MODEL_EVALUATIONS,
        )
        return predicted(found.x)
