"""Fisher's method of scoring within bounds, and the standard errors at its maximum."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import TINY, Array
from ..errors import ConvergenceError
from ..models import Unknowns
from .transitions import Fit

Evaluate = Callable[[Array], Fit]

_MAX_STEPS = 200
# In log-likelihood: a step that promises less than the first is not taken, and a search that ends with more than
# the second still promised has failed.
_NEGLIGIBLE_GAIN = 1e-5
_ACCEPTABLE_GAIN = 1e-2
# A step is shortened by this factor, at most this often, until it delivers this share of its promise.
_BACKTRACK = 0.4
_MAX_BACKTRACKS = 20
_SUFFICIENT_GAIN = 0.1
# No step goes more than this share of the way to a bound, where a model tends to degenerate.
_TOWARDS_BOUND = 0.9
# Scores are differences over this share of a parameter, or near 0 over that of this share of its size.
_SCORE_STEP = 1e-4
_NEAR_ZERO = 1e-2
# The observed information is a difference over this share of a standard error, and at most this share of the size.
_HESSIAN_STEP = 0.02
_LARGEST_HESSIAN_STEP = 0.05
# A parameter that the data say nothing of is given this much precision per unit of its size, and the scaled
# information this ridge, so that it can be inverted: for a step, and far less of both for standard errors.
_STEP_PRECISION, _STEP_RIDGE = 1e-3, 1e-9
_ERROR_PRECISION, _ERROR_RIDGE = 1e-6, 1e-13
# With less information than this, over the square of its size, a parameter is not moved.
_NO_INFORMATION = 1e-10
# The scaled information is singular below this eigenvalue. A scaled variance above the second figure is infinite.
_SINGULAR = 1e-8
_UNDETERMINED_VARIANCE = 1e7


def maximise(evaluate: Evaluate, unknowns: Unknowns, x: Array) -> Array:
    best = evaluate(x).log_likelihood
    if not np.isfinite(best):
        raise ConvergenceError("the starting model gives the series no density; start from parameters nearer the data")
    for _ in range(_MAX_STEPS):
        step, gain = scoring_step(evaluate, unknowns, x)
        if not gain > _NEGLIGIBLE_GAIN:
            break
        for length in _BACKTRACK ** np.arange(_MAX_BACKTRACKS):
            trial = np.clip(x + length * step, unknowns.low, unknowns.high)
            found = evaluate(trial).log_likelihood
            if found > best + _SUFFICIENT_GAIN * length * gain:
                x, best = trial, found
                break
        else:  # no length of this step helps
            break
    if not gain < _ACCEPTABLE_GAIN:
        raise ConvergenceError(
            f"the search stopped short of a maximum, at {unknowns.model_at(x)}; start elsewhere, or fix a parameter"
        )
    return x


def scoring_step(evaluate: Evaluate, unknowns: Unknowns, x: Array) -> tuple[Array, float]:
    """Return the best step within the bounds, and the gain in log-likelihood that it promises."""
    from scipy.optimize import lsq_linear

    scores, information = _scores(evaluate, unknowns, x)
    if not np.isfinite(information).all():
        return np.full(len(x), np.nan), np.nan
    score = scores.sum(axis=1)
    sizes = unknowns.sizes(x)
    scale = np.sqrt(information.diagonal()) + _STEP_PRECISION / sizes
    root = np.linalg.cholesky(information / np.outer(scale, scale) + _STEP_RIDGE * np.eye(len(x)))
    room_below = _TOWARDS_BOUND * (unknowns.low - x) * scale - TINY
    room_above = _TOWARDS_BOUND * (unknowns.high - x) * scale + TINY
    target = np.linalg.solve(root, score / scale)
    step = lsq_linear(root.T, target, (room_below, room_above), method="bvls").x / scale
    step[information.diagonal() * sizes**2 < _NO_INFORMATION] = 0
    return step, float(score @ step)


def std_errors(evaluate: Evaluate, unknowns: Unknowns, x: Array, method: str) -> Array:
    """Return standard errors: from the observed information for a likelihood, and the sandwich formula for moments."""
    scores, information = _scores(evaluate, unknowns, x)
    scale = np.sqrt(information.diagonal()) + _ERROR_PRECISION / unknowns.sizes(x)
    units = np.outer(scale, scale)
    curvature = information / units
    if method == "mle" and not unknowns.pinned(x).any() and np.linalg.eigvalsh(curvature)[0] > _SINGULAR:
        observed = _observed_information(evaluate, unknowns, x, scale) / units
        if np.isfinite(observed).all() and np.linalg.eigvalsh(observed)[0] > 0:
            curvature = observed
    inverse = np.linalg.inv(curvature + _ERROR_RIDGE * np.eye(len(x)))
    covariance = inverse if method == "mle" else inverse @ (scores @ scores.T / units) @ inverse
    errors = np.sqrt(np.abs(covariance.diagonal())) / scale
    return np.where(inverse.diagonal() > _UNDETERMINED_VARIANCE, np.inf, errors)


def _observed_information(evaluate: Evaluate, unknowns: Unknowns, x: Array, scale: Array) -> Array:
    def score(at: Array) -> Array:
        scores, _ = _scores(evaluate, unknowns, at)
        return scores.sum(axis=1)

    steps = np.minimum(_HESSIAN_STEP / scale, _LARGEST_HESSIAN_STEP * unknowns.sizes(x))
    hessian = _derivatives(score, unknowns, x, steps)
    return -(hessian + hessian.T) / 2


def _scores(evaluate: Evaluate, unknowns: Unknowns, x: Array) -> tuple[Array, Array]:
    """Return each step's score (parameter, step), and Fisher's information as the steps' mean and scale give it."""
    steps = _SCORE_STEP * np.maximum(np.abs(x), _NEAR_ZERO * unknowns.sizes(x))
    slopes = _derivatives(evaluate, unknowns, x, steps)
    of_density, of_mean_and_scale = slopes[:, 0], slopes[:, 1:]
    return of_density, np.einsum("aks,bks->ab", of_mean_and_scale, of_mean_and_scale)


def _derivatives(function: Callable[[Array], Array | Fit], unknowns: Unknowns, x: Array, steps: Array) -> Array:
    """Return central differences that stay within the bounds, with the parameter as the first axis."""
    slopes = []
    for move in np.diag(steps):
        low = np.maximum(x - move, unknowns.low)
        high = np.minimum(x + move, unknowns.high)
        slopes.append(np.subtract(function(high), function(low)) / (high - low).sum())
    return np.array(slopes)
