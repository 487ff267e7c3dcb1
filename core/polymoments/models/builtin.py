"""Named models. They are expressions like any other, and the engine never learns their names."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import HALF_LINE, WHOLE_LINE, Array, Interval, frozen
from ..engine import MAX_FACTORS
from ..expressions import parse, plus
from ..market import Curve
from .coefficients import Coefficient, Formula, diagonal, generator_of_factors, killing_at
from .dynamics import ALPHA, Dynamics
from .lognormal_fits import CurveFit
from .model import Arguments, Model, RateScaling
from .parameters import Parameter, Piecewise, parameter, scalar_name
from .states import Logarithm, StateSpace


def _template(space: StateSpace, drift: str, diffusion: str, rate: str, named_rate: str = "r") -> Dynamics:
    """Return one factor's dynamics without parameters. `rate` is in the variable, and `named_rate` in the state."""
    known = (*space.variables, "speed", "mean", "log_mean", "vol", ALPHA)
    drifts = (parse("drift", drift, known),)
    loadings = diagonal([parse("diffusion", diffusion, known)])
    killing = killing_at(parse("rate", rate, known), space.variables)
    return Dynamics(space, {}, generator_of_factors(space.variables, drifts, loadings), killing, ("vol",), named_rate)


_CIR = _template(StateSpace(("r",), ("r",), (HALF_LINE,)), "speed*(mean - r)", "vol*sqrt(r)", "r")
_VASICEK = _template(StateSpace(("r",), ("r",), (WHOLE_LINE,)), "speed*(mean - r)", "vol", "r")


@functools.lru_cache(maxsize=16)
def _lognormal(shift: float, fitted: bool) -> Dynamics:
    state = "x" if fitted else "r"
    rate = "exp(log_r + alpha)" if fitted else "exp(log_r)"
    named_rate = "x*exp(alpha)" if fitted else "r"
    if shift:
        rate += f" - {shift!r}"
    if shift and fitted:
        named_rate = f"(x + {shift!r})*exp(alpha) - {shift!r}"
    space = StateSpace((state,), ("log_r",), (WHOLE_LINE,), Logarithm(shift))
    return _template(space, "speed*(log_mean - log_r)", "vol", rate, named_rate)


class _ShortRate(Model):
    states: tuple[str, ...] = ("r",)
    _bounds = {"speed": HALF_LINE, "vol": HALF_LINE}

    def _checked(self, **params: float | Piecewise) -> Mapping[str, float | Piecewise]:
        checked = {}
        for name, value in params.items():
            lowest, _ = self._bounds.get(name, WHOLE_LINE)
            checked[name] = parameter(name, value, lowest)
        return checked


class CIR(_ShortRate):
    """`dr = speed (mean - r) dt + vol sqrt(r) dW`, with time in years and rates in decimals.

    Each parameter is a number of at least 0, or `Piecewise`. The Feller condition is not required.
    """

    _bounds = {"speed": HALF_LINE, "mean": HALF_LINE, "vol": HALF_LINE}

    def __init__(self, speed: float | Piecewise, mean: float | Piecewise, vol: float | Piecewise) -> None:
        self.dynamics = _CIR._replace(params=self._checked(speed=speed, mean=mean, vol=vol))


class Vasicek(_ShortRate):
    """`dr = speed (mean - r) dt + vol dW`, with time in years and rates in decimals.

    Each parameter is a number or `Piecewise`. `vol` is at least 0, and `speed` may be negative.
    """

    _bounds = {"vol": HALF_LINE}

    def __init__(self, speed: float | Piecewise, mean: float | Piecewise, vol: float | Piecewise) -> None:
        self.dynamics = _VASICEK._replace(params=self._checked(speed=speed, mean=mean, vol=vol))


class BlackKarasinski(_ShortRate):
    """`d ln r = speed (log_mean - ln r) dt + vol dW`. The state is `r` itself, in decimals; time is in years.

    With `shift`, `r + shift` follows that equation, so rates stay above `-shift`. `alpha` is what
    `fit_curve` sets: the state is then named `x`, and the short rate is `(x + shift) exp(alpha) - shift`.
    It changes at each pillar of the curve but the `last_pillar`, which `sensitivities` needs too.
    `fit_curve` also sets `fit`, which varies `alpha` between the pillars so that the curve is met at every date.
    """

    def __init__(
        self,
        speed: float | Piecewise,
        log_mean: float | Piecewise,
        vol: float | Piecewise,
        *,
        shift: float = 0.0,
        alpha: float | Piecewise | None = None,
        last_pillar: float | None = None,
        fit: CurveFit | None = None,
    ) -> None:
        fitted = {} if alpha is None else {ALPHA: alpha}
        params = self._checked(speed=speed, log_mean=log_mean, vol=vol, **fitted)
        self.shift = checks.number("shift", shift, 0.0)
        self._last_pillar = None if last_pillar is None else checks.positive("last_pillar", last_pillar)
        self.dynamics = _lognormal(self.shift, bool(fitted))._replace(params=params, scale=fit)
        self._fit = fit
        if fit is not None and not (isinstance(fit, CurveFit) and _has_pieces_of(params.get(ALPHA), fit)):
            raise ValueError("fit must be that of a model from fit_curve, and alpha must change at the same times")
        self.states = self.dynamics.space.names
        self._unfitted = functools.partial(BlackKarasinski, params["speed"], params["log_mean"], params["vol"])

    @classmethod
    def from_stationary(cls, speed: float, rate_mean: float, rate_std: float) -> BlackKarasinski:
        """Return the model whose short rate has this long-run mean and standard deviation, in decimals."""
        speed = checks.positive("speed", speed)
        rate_mean = checks.positive("rate_mean", rate_mean)
        ratio = checks.number("rate_std", rate_std, 0.0) / rate_mean
        log_variance = math.log1p(ratio * ratio)
        return cls(speed, math.log(rate_mean) - log_variance / 2, math.sqrt(2 * speed * log_variance))

    @property
    def rate_scaling(self) -> RateScaling:
        """The way that the model meets a curve: through `alpha`, which keeps its rate above `-shift`."""
        return RateScaling(self.shift, self._last_pillar, self._with_alpha, self._with_fit)

    def _with_alpha(self, shift: float, pillars: Array, alpha: Array) -> Model:
        return self._unfitted(shift=shift, alpha=Piecewise(pillars[:-1], alpha), last_pillar=pillars[-1])

    def _with_fit(self, state: ArrayLike, curve: Curve, tol: float) -> Model:
        fit = CurveFit(self, state, curve)
        fit.tol = tol
        return self._unfitted(shift=self.shift, alpha=fit.alpha, last_pillar=self._last_pillar, fit=fit)

    def _arguments_with(self, params: Mapping[str, ArrayLike | Piecewise]) -> Arguments:
        arguments = super()._arguments_with(params)
        if self._fit is not None and not _has_pieces_of(arguments[ALPHA], self._fit):
            del arguments["fit"]
        return arguments

    def _lost_by_replacing(self, params: Mapping[str, ArrayLike | Piecewise]) -> str:
        changed = [name for name in self.params if name in params and np.any(params[name] != self.params[name])]
        if ALPHA not in self.params or ALPHA in params or not changed:
            return ""
        return (
            "alpha keeps the values that were fitted with the old parameters, so the new model does not reprice "
            "that curve; call fit_curve on it"
        )

    def _arguments(self) -> Arguments:
        arguments = super()._arguments()
        if self.shift:
            arguments["shift"] = self.shift
        if self._last_pillar:
            arguments["last_pillar"] = self._last_pillar
        if self._fit is not None:
            arguments["fit"] = self._fit
        return arguments


def _has_pieces_of(alpha: object, fit: CurveFit) -> bool:
    return isinstance(alpha, Piecewise) and alpha.times == fit.alpha.times


class G2(Model):
    """Two Gaussian factors with the short rate `x + y`, which `fit_curve` makes into G2++. Time is in years.

    `dx = -speed[0] x dt + vol[0] dW` and `dy = -speed[1] y dt + vol[1] dZ`, where W and Z have the `correlation`.
    `speed` and `vol` are pairs, and the vols are at least 0. The usual state is `[0, 0]`.
    """

    states = ("x", "y")
    _bounds = {"vol": HALF_LINE, "correlation": (-1.0, 1.0)}

    def __init__(self, speed: ArrayLike, vol: ArrayLike, correlation: float = 0.0) -> None:
        params: dict[str, Parameter] = {"speed": _pair("speed", speed, -math.inf), "vol": _pair("vol", vol, 0.0)}
        params["correlation"] = checks.number("correlation", correlation, -1.0, 1.0)
        self.dynamics = _two_gaussian_factors()._replace(params=params)


def _pair(name: str, value: ArrayLike, low: float) -> Array:
    entries = value if checks.is_list(value) else [value]
    if any(isinstance(entry, Piecewise) for entry in entries):
        raise ValueError(f"G2 takes numbers for {name}; for a Piecewise, type the model in as a Diffusion")
    pair = checks.array(name, value, low)
    if pair.shape != (2,):
        raise ValueError(f"{name} must have a number for each of the two factors, got {checks.shown(value)}")
    return frozen(pair)


@functools.cache
def _two_gaussian_factors() -> Dynamics:
    states = G2.states
    drifts = tuple(("*", -1.0, ("*", scalar_name("speed", (axis,)), state)) for axis, state in enumerate(states))
    loadings = diagonal([scalar_name("vol", (axis,)) for axis in range(2)])
    coefficients = generator_of_factors(states, drifts, loadings, ((1.0, "correlation"), ("correlation", 1.0)))
    space = StateSpace(states, states, (WHOLE_LINE, WHOLE_LINE))
    return Dynamics(space, {}, coefficients, killing_at(plus(*states), states), ("vol",), "x + y")


class MultiCIR(Model):
    """`dy = speed (mean - y) dt + diag(vol sqrt(y)) dW`, for up to five states y1, y2, ...; time in years.

    `speed` is a matrix (factors, factors), or its diagonal; `mean` and `vol` have shape (factors,).
    `rate` is an expression in the states, and 0 unless given. Positive entries off the diagonal of
    `speed` let the process leave the positive quadrant; the answer is then the formal polynomial one.
    """

    _bounds = {"mean": HALF_LINE, "vol": HALF_LINE}

    def __init__(self, speed: ArrayLike, mean: ArrayLike, vol: ArrayLike, rate: Formula = 0.0) -> None:
        mean = np.atleast_1d(checks.array("mean", mean, 0.0))
        vol = np.atleast_1d(checks.array("vol", vol, 0.0))
        speed = np.atleast_1d(checks.array("speed", speed))
        factors = len(mean)
        if mean.ndim > 1 or vol.shape != mean.shape or speed.shape not in ((factors,), (factors, factors)):
            raise ValueError(
                "mean and vol must have shape (factors,), and speed (factors, factors); "
                f"got {mean.shape}, {vol.shape} and {speed.shape}"
            )
        checks.integer("the number of factors", factors, 1, MAX_FACTORS)
        if speed.ndim == 1:
            speed = np.diag(speed)
        checks.array("the diagonal of speed", speed.diagonal(), 0.0)

        self.states = states = tuple(f"y{axis + 1}" for axis in range(factors))
        domain: tuple[Interval, ...] = (HALF_LINE,) * factors
        params = {"speed": frozen(speed), "mean": frozen(mean), "vol": frozen(vol)}
        killing = killing_at(parse("rate", rate, states), states)
        space = StateSpace(states, states, domain)
        self.dynamics = Dynamics(space, params, _square_roots(states), killing, ("vol",))
        self._rate = rate

    def _arguments(self) -> Arguments:
        arguments = super()._arguments()
        if self._rate:
            arguments["rate"] = self._rate
        return arguments


@functools.lru_cache(maxsize=MAX_FACTORS)
def _square_roots(states: tuple[str, ...]) -> tuple[Coefficient, ...]:
    gaps = [("-", scalar_name("mean", (j,)), state) for j, state in enumerate(states)]
    drifts, diffusions = [], []
    for i, state in enumerate(states):
        pulls = [("*", scalar_name("speed", (i, j)), gap) for j, gap in enumerate(gaps)]
        drifts.append(plus(*pulls))
        diffusions.append(("*", scalar_name("vol", (i,)), ("sqrt", state)))
    return generator_of_factors(states, tuple(drifts), diagonal(diffusions))
