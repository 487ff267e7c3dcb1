"""Parameters of a one-factor model from a sampled series."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Array
from ..errors import Breakdown, ConvergenceError, warn
from ..models import Bounds, Model, Parameter, Unknowns
from .observations import read_observations
from .scoring import Evaluate, maximise, scoring_step, std_errors
from .transitions import Fit, Level, Transitions

# Each approximation is checked against the next.
_LEVELS = (Level(4, 20, 8.0), Level(6, 40, 10.0), Level(6, 64, 12.0))
# In standard errors: a finer approximation that moves the estimates by less than the first is not worth using,
# and one that moves them by more than the second is worth a warning.
_ACCEPTABLE_SHIFT = 0.05
_NOTABLE_SHIFT = 0.1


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
    params: dict[str, Parameter]
    std_errors: dict[str, float]
    method: str
    log_likelihood: float
    steps: int
    left_out: int
    approximation_error: float
    notes: tuple[str, ...]


def likelihood(
    model: Model,
    series: ArrayLike,
    dt: ArrayLike = 1 / 252,
    *,
    outside: str = "error",
) -> Callable[[Model], float]:
    """Return the approximate log-likelihood of `series`, as a function of models with the domain of `model`.

    The arguments are those of `estimate`. Unlike it, this does not check its own accuracy.
    """
    observations = read_observations(model, series, dt, outside)
    with np.errstate(all="ignore"):
        transitions = Transitions(observations, _LEVELS[0])

    @np.errstate(all="ignore")
    def log_likelihood(trial: Model) -> float:
        try:
            return transitions(trial).log_likelihood
        except Breakdown as breakdown:
            raise ConvergenceError(f"the likelihood cannot be evaluated: {breakdown}") from None

    return log_likelihood


def estimate(
    model: Model,
    series: ArrayLike,
    dt: ArrayLike = 1 / 252,
    method: str = "mle",
    *,
    fixed: Iterable[str] = (),
    bounds: Bounds | None = None,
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
    observations = read_observations(model, series, dt, outside)
    steps = len(observations.durations)
    unknowns = Unknowns(model, fixed, bounds)

    def approximation(level: Level) -> Evaluate:
        transitions = Transitions(observations, level if method == "mle" else level._replace(moments=2))

        def evaluate(x: Array) -> Fit:
            try:
                return transitions(unknowns.model_at(x))
            except Breakdown:
                return Fit(*np.full((3, steps), np.nan))

        return evaluate

    with np.errstate(all="ignore"):
        x = unknowns.start
        evaluate = approximation(_LEVELS[0])
        for finer in _LEVELS[1:]:
            x = maximise(evaluate, unknowns, x)
            log_likelihood = evaluate(x).log_likelihood
            errors = std_errors(evaluate, unknowns, x, method)
            evaluate = approximation(finer)
            move, _ = scoring_step(evaluate, unknowns, x)
            shift = float(np.nan_to_num(np.abs(move) / errors, nan=np.inf).max())
            if shift <= _ACCEPTABLE_SHIFT:
                break

    notes = []
    for name in unknowns.named(unknowns.pinned(x)):
        notes.append(f"{name} is on a bound, so its standard error is a rough guide")
    for name in unknowns.named(np.isinf(errors)):
        notes.append(f"the data do not determine {name}")
    if shift > _NOTABLE_SHIFT:
        notes.append(f"a finer approximation moves the estimates by {shift:.2g} standard errors")
        warn(notes[-1])
    fitted = unknowns.model_at(x)
    return Estimation(
        model=fitted,
        params=dict(fitted.params),
        std_errors=dict(zip(unknowns.names, errors.tolist(), strict=True)),
        method=method,
        log_likelihood=log_likelihood,
        steps=steps,
        left_out=observations.left_out,
        approximation_error=shift,
        notes=tuple(notes),
    )
