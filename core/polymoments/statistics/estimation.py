"""Parameters of a one-factor model from a sampled series."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..engine import Array, Breakdown
from ..errors import AccuracyWarning, ConvergenceError
from ..models import Model, Piecewise, Shifted
from ..models.model import require_one_factor
from ..models.unknowns import Unknowns
from .transitions import Fit, Transitions

MAX_OBSERVATIONS, _MAX_DURATIONS = 500_000, 500
# Moments, Chebyshev points and reach of each approximation. Each is checked against the next.
_LEVELS = ((4, 20, 8.0), (6, 40, 10.0), (6, 64, 12.0))
_ACCEPTABLE_SHIFT = 0.05  # standard errors
_MAX_STEPS = 200
Evaluate = Callable[[Array], Fit]


@dataclass(frozen=True)
class Estimation:
    """What `estimate` found, in the units of the model's parameters.

    model, params: the fitted model, and all its parameters by name.
    std_errors: by name, for those that were not fixed; infinite if the data do not determine one.
    log_likelihood: of the steps that were used. For "gmm" it takes them for Gaussian.
    steps, left_out: how many steps were used, and how many observations were outside the domain.
    approximation_error: how far a finer approximation would move the estimates, in standard errors.
    notes: anything else to know about the fit.
    """

    model: Model
    params: dict[str, float]
    std_errors: dict[str, float]
    method: str
    log_likelihood: float
    steps: int
    left_out: int
    approximation_error: float
    notes: tuple[str, ...]


def likelihood(model: Model, series: Any, dt: Any = 1 / 252, *, outside: str = "error") -> Callable[[Model], float]:
    """The approximate log-likelihood of `series`, as a function of models with the domain of `model`.

    The arguments are those of `estimate`. Unlike it, this does not check its own accuracy.
    """
    values, durations, _ = _observations(model, series, dt, outside)
    with np.errstate(all="ignore"):
        transitions = Transitions(model.domain[model.states[0]], values, durations, *_LEVELS[0])

    @np.errstate(all="ignore")
    def log_likelihood(trial: Model) -> float:
        try:
            return float(transitions(trial).log_density.sum())
        except Breakdown as breakdown:
            raise ConvergenceError(f"the likelihood cannot be evaluated: {breakdown}") from None

    return log_likelihood


def estimate(
    model: Model,
    series: Any,
    dt: Any = 1 / 252,
    method: str = "mle",
    *,
    fixed: Iterable[str] = (),
    bounds: Mapping[str, tuple[Any, Any]] | None = None,
    outside: str = "error",
) -> Estimation:
    """Fit a one-factor model to `series`, starting from `model`.

    series: states, shape (observations,), oldest first; rates are in decimals. NaN is a gap.
    dt: years between observations: one number, or shape (observations - 1,).
    method: "mle" for approximate maximum likelihood, or "gmm" for the conditional mean and variance with
        their derivatives as instruments. The latter's standard errors allow for fat tails.
    fixed, bounds: as in `calibrate`.
    outside: "drop" makes gaps of observations on or beyond the edge of the domain, which are otherwise an error.
    """
    method = checks.choice("method", method, ("mle", "gmm"))
    values, durations, left_out = _observations(model, series, dt, outside)
    unknowns = Unknowns(model, fixed, bounds)

    def approximation(moments: int, order: int, reach: float) -> Evaluate:
        moments = moments if method == "mle" else 2
        transitions = Transitions(model.domain[model.states[0]], values, durations, moments, order, reach)

        def evaluate(x: Array) -> Fit:
            try:
                return transitions(unknowns.at(x)[0])
            except Breakdown:
                return Fit(*np.full((3, len(durations)), np.nan))

        return evaluate

    with np.errstate(all="ignore"):
        x, evaluate = unknowns.start, approximation(*_LEVELS[0])
        for level in _LEVELS[1:]:
            x = _maximise(evaluate, unknowns, x)
            log_likelihood, errors = float(evaluate(x).log_density.sum()), _std_errors(evaluate, unknowns, x, method)
            evaluate = approximation(*level)
            shift = float(np.nan_to_num(np.abs(_scoring_step(evaluate, unknowns, x)[0]) / errors, nan=np.inf).max())
            if shift <= _ACCEPTABLE_SHIFT:
                break
    notes = [
        f"{name} is on a bound, so its standard error is a rough guide" for name in unknowns.named(unknowns.pinned(x))
    ]
    notes += [f"the data do not determine {name}" for name in unknowns.named(np.isinf(errors))]
    if shift > 2 * _ACCEPTABLE_SHIFT:
        notes.append(f"a finer approximation moves the estimates by {shift:.2g} standard errors")
        warnings.warn(notes[-1], AccuracyWarning, stacklevel=2)
    fitted, std_errors = unknowns.at(x)[0], dict(zip(unknowns.names, errors.tolist(), strict=True))
    return Estimation(
        fitted, dict(fitted.params), std_errors, method, log_likelihood, len(durations), left_out, shift, tuple(notes)
    )


def _observations(model: Model, series: Any, dt: Any, outside: str) -> tuple[Array, Array, int]:
    require_one_factor(model, "estimation")
    if isinstance(model, Shifted) or any(isinstance(value, Piecewise) for value in model.params.values()):
        raise ValueError("estimation needs a model that does not change with time")
    values, steps = checks.floats("series", series), checks.array("dt", dt, 1e-9, checks.MAX_TIME)
    if values.ndim != 1 or steps.shape not in ((), (len(values) - 1,)) or np.isinf(values).any():
        raise ValueError(
            "series must be one list of finite numbers or NaN, and dt one number or one for each step; "
            f"got shapes {values.shape} and {steps.shape}"
        )
    low, high = model.domain[model.states[0]]
    beyond = (values <= low) | (values >= high)
    if checks.choice("outside", outside, ("error", "drop")) == "error" and beyond.any():
        first = int(beyond.argmax())
        where = series.index[first] if hasattr(series, "iloc") else f"position {first}"
        raise ValueError(
            f"{beyond.sum()} observations are on or outside the model's domain ({low:g}, {high:g}); the first is "
            f"{values[first]:g}, at {str(where).removesuffix(' 00:00:00')}. Pass outside='drop' to leave them out"
        )
    kept = np.flatnonzero(~beyond & ~np.isnan(values))
    checks.integer("the number of usable observations in series", len(kept), 10, MAX_OBSERVATIONS)
    if not np.ptp(values[kept]):
        raise ValueError("series never moves, so nothing can be estimated")
    durations = np.diff(np.append(0, np.cumsum(steps))[kept]).round(10) if steps.ndim else np.diff(kept) * steps
    checks.integer("the number of distinct time steps", len(np.unique(durations)), 1, _MAX_DURATIONS)
    return values[kept], durations, int(beyond.sum())


def _derivatives(function: Callable[[Array], Any], unknowns: Unknowns, x: Array, steps: Array) -> Array:
    """Central differences that stay within the bounds, with the parameter as the first axis."""
    pairs = [(np.maximum(x - move, unknowns.low), np.minimum(x + move, unknowns.high)) for move in np.diag(steps)]
    return np.array([np.subtract(function(high), function(low)) / (high - low).sum() for low, high in pairs])


def _scores(evaluate: Evaluate, unknowns: Unknowns, x: Array) -> tuple[Array, Array]:
    """Each step's score (parameter, step), and Fisher's information as the steps' mean and scale give it."""
    slopes = _derivatives(evaluate, unknowns, x, 1e-4 * np.maximum(np.abs(x), 1e-2 * unknowns.sizes(x)))
    return slopes[:, 0], np.einsum("aks,bks->ab", slopes[:, 1:], slopes[:, 1:])


def _scoring_step(evaluate: Evaluate, unknowns: Unknowns, x: Array) -> tuple[Array, float]:
    """The best step within the bounds, and the gain in log-likelihood that it promises."""
    from scipy.optimize import lsq_linear

    scores, information = _scores(evaluate, unknowns, x)
    if not np.isfinite(information).all():
        return np.full(len(x), np.nan), np.nan
    score, scale = scores.sum(axis=1), np.sqrt(information.diagonal()) + 1e-3 / unknowns.sizes(x)
    root = np.linalg.cholesky(information / np.outer(scale, scale) + 1e-9 * np.eye(len(x)))
    # No step goes all the way to a bound, where a model tends to degenerate.
    room = (0.9 * (unknowns.low - x) * scale - 1e-300, 0.9 * (unknowns.high - x) * scale + 1e-300)
    step = lsq_linear(root.T, np.linalg.solve(root, score / scale), room, method="bvls").x / scale
    step[information.diagonal() * unknowns.sizes(x) ** 2 < 1e-10] = 0
    return step, float(score @ step)


def _maximise(evaluate: Evaluate, unknowns: Unknowns, x: Array) -> Array:
    best = float(evaluate(x).log_density.sum())
    if not np.isfinite(best):
        raise ConvergenceError("the starting model gives the series no density; start from parameters nearer the data")
    for _ in range(_MAX_STEPS):
        step, gain = _scoring_step(evaluate, unknowns, x)
        if not gain > 1e-5:
            break
        for length in 0.4 ** np.arange(20):
            trial = np.clip(x + length * step, unknowns.low, unknowns.high)
            if (found := float(evaluate(trial).log_density.sum())) > best + 0.1 * length * gain:
                x, best = trial, found
                break
        else:
            break
    if not gain < 1e-2:
        raise ConvergenceError(
            f"the search stopped short of a maximum, at {unknowns.at(x)[0]}; start elsewhere, or fix a parameter"
        )
    return x


def _std_errors(evaluate: Evaluate, unknowns: Unknowns, x: Array, method: str) -> Array:
    """From the observed information for a likelihood, and the sandwich formula for moment conditions."""
    scores, information = _scores(evaluate, unknowns, x)
    scale = np.sqrt(information.diagonal()) + 1e-6 / unknowns.sizes(x)
    units = np.outer(scale, scale)
    curvature = information / units
    if method == "mle" and not unknowns.pinned(x).any() and np.linalg.eigvalsh(curvature)[0] > 1e-8:
        steps = np.minimum(0.02 / scale, 0.05 * unknowns.sizes(x))
        hessian = _derivatives(lambda at: _scores(evaluate, unknowns, at)[0].sum(axis=1), unknowns, x, steps)
        observed = -(hessian + hessian.T) / 2 / units
        if np.isfinite(observed).all() and np.linalg.eigvalsh(observed)[0] > 0:
            curvature = observed
    inverse = np.linalg.inv(curvature + 1e-13 * np.eye(len(x)))
    covariance = inverse if method == "mle" else inverse @ (scores @ scores.T / units) @ inverse
    return np.where(inverse.diagonal() > 1e7, np.inf, np.sqrt(np.abs(covariance.diagonal())) / scale)
