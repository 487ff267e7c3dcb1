"""Named models. They are expressions like any other, and the engine never learns their names."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from .. import checks
from ..engine import MAX_FACTORS, Array
from ..expressions import Tree, parse, plus, substitute
from .dynamics import Dynamics, dynamics, one_factor, own_noise
from .model import HALF_LINE, WHOLE_LINE, Interval, Model
from .parameters import Piecewise, frozen, parameter, scalar_name


class _ShortRate(Model):
    states = ("r",)
    _bounds = {"speed": HALF_LINE, "vol": HALF_LINE}

    def _set(self, **params: Any) -> None:
        lowest = {name: self._bounds.get(name, WHOLE_LINE)[0] for name in params}
        self._params = {name: parameter(name, value, lowest[name]) for name, value in params.items()}


class CIR(_ShortRate):
    """`dr = speed (mean - r) dt + vol sqrt(r) dW`, with time in years and rates in decimals.

    Each parameter is a number of at least 0, or `Piecewise`. The Feller condition is not required.
    """

    _dynamics = one_factor("r", "speed*(mean - r)", "vol*sqrt(r)", "r")
    _domain = (HALF_LINE,)
    _bounds = {"speed": HALF_LINE, "mean": HALF_LINE, "vol": HALF_LINE}

    def __init__(self, speed: float | Piecewise, mean: float | Piecewise, vol: float | Piecewise) -> None:
        self._set(speed=speed, mean=mean, vol=vol)


class Vasicek(_ShortRate):
    """`dr = speed (mean - r) dt + vol dW`, with time in years and rates in decimals.

    Each parameter is a number or `Piecewise`; `speed` and `vol` are at least 0.
    """

    _dynamics = one_factor("r", "speed*(mean - r)", "vol", "r")
    _domain = (WHOLE_LINE,)

    def __init__(self, speed: float | Piecewise, mean: float | Piecewise, vol: float | Piecewise) -> None:
        self._set(speed=speed, mean=mean, vol=vol)


class BlackKarasinski(_ShortRate):
    """`d ln r = speed (log_mean - ln r) dt + vol dW`. The state is `r` itself, in decimals; time is in years.

    With `shift`, `r + shift` follows that equation, so rates can fall to `-shift`. `alpha` is what
    `fit_curve` sets: the state is then named `x`, and the short rate is `(x + shift) exp(alpha) - shift`.
    """

    _domain = (WHOLE_LINE,)

    def __init__(
        self,
        speed: float | Piecewise,
        log_mean: float | Piecewise,
        vol: float | Piecewise,
        *,
        shift: float = 0.0,
        alpha: float | Piecewise | None = None,
    ) -> None:
        fitted = {} if alpha is None else {"alpha": alpha}
        self._set(speed=speed, log_mean=log_mean, vol=vol, **fitted)
        self.shift, self.states = checks.number("shift", shift, 0.0), ("x",) if fitted else ("r",)
        self._dynamics = _lognormal(self.shift, bool(fitted))

    @classmethod
    def from_stationary(cls, speed: float, rate_mean: float, rate_std: float) -> BlackKarasinski:
        """The model whose short rate has this long-run mean and standard deviation, in decimals."""
        speed, rate_mean = checks.positive("speed", speed), checks.positive("rate_mean", rate_mean)
        ratio = checks.number("rate_std", rate_std, 0.0) / rate_mean
        log_variance = math.log1p(ratio * ratio)
        return cls(speed, math.log(rate_mean) - log_variance / 2, math.sqrt(2 * speed * log_variance))

    @property
    def domain(self) -> dict[str, Interval]:
        """The state stays above `-shift`, and never equals it."""
        return {self.states[0]: (0.0 - self.shift, math.inf)}

    def _arguments(self) -> dict[str, Any]:
        return self._params | ({"shift": self.shift} if self.shift else {})

    def _inward_tree(self, tree: Tree) -> Tree:
        return substitute(tree, {self.states[0]: plus(("exp", "log_r"), -self.shift)})

    @np.errstate(all="ignore")
    def _inward(self, states: Array) -> Array:
        return np.log(states + self.shift)

    def _outward(self, x: Any) -> Any:
        return np.exp(x) - self.shift

    def _outward_slopes(self, x: Array) -> tuple[Any, Any]:
        return np.exp(x), np.exp(x)


@functools.lru_cache(maxsize=16)
def _lognormal(shift: float, fitted: bool) -> Dynamics:
    rate = ("exp(log_r + alpha)" if fitted else "exp(log_r)") + (f" - {shift!r}" if shift else "")
    return one_factor("log_r", "speed*(log_mean - log_r)", "vol", rate)


class MultiCIR(Model):
    """`dy = speed (mean - y) dt + diag(vol sqrt(y)) dW`, for up to five states y1, y2, ...; time in years.

    `speed` is a matrix (factors, factors), or its diagonal; `mean` and `vol` have shape (factors,).
    `rate` is an expression in the states, and 0 unless given. Positive entries off the diagonal of
    `speed` let the process leave the positive quadrant; the answer is then the formal polynomial one.
    """

    _bounds = {"mean": HALF_LINE, "vol": HALF_LINE}

    def __init__(self, speed: Any, mean: Any, vol: Any, rate: str | float = 0.0) -> None:
        mean, vol = np.atleast_1d(checks.array("mean", mean, 0.0)), np.atleast_1d(checks.array("vol", vol, 0.0))
        speed, factors = np.atleast_1d(checks.array("speed", speed)), len(mean)
        if mean.ndim > 1 or vol.shape != mean.shape or speed.shape not in ((factors,), (factors, factors)):
            raise ValueError(
                "mean and vol must have shape (factors,), and speed (factors, factors); "
                f"got {mean.shape}, {vol.shape} and {speed.shape}"
            )
        checks.integer("the number of factors", factors, 1, MAX_FACTORS)
        speed = np.diag(speed) if speed.ndim == 1 else speed
        checks.array("the diagonal of speed", speed.diagonal(), 0.0)
        self.states = tuple(f"y{axis + 1}" for axis in range(factors))
        self._params = {"speed": frozen(speed), "mean": frozen(mean), "vol": frozen(vol)}
        self._rate, self._domain = rate, (HALF_LINE,) * factors
        self._dynamics = _square_roots(self.states, parse("rate", rate, self.states))

    def _arguments(self) -> dict[str, Any]:
        return self._params | ({"rate": self._rate} if self._rate else {})


@functools.lru_cache(maxsize=16)
def _square_roots(states: tuple[str, ...], rate: Tree) -> Dynamics:
    gaps = [("-", scalar_name("mean", (j,)), state) for j, state in enumerate(states)]
    axes = range(len(states))
    drift = tuple(plus(*(("*", scalar_name("speed", (i, j)), gaps[j]) for j in axes)) for i in axes)
    diffusions = [("*", scalar_name("vol", (i,)), ("sqrt", states[i])) for i in axes]
    return dynamics(states, drift, own_noise(diffusions), None, rate)
