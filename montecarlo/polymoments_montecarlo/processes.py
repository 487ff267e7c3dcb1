"""What is simulated. Callables are module-level partials so that they can be sent to other processes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
# One number stands for the same on every path.
Values = Array | float


@dataclass(frozen=True)
class Process:
    """Callables take states (factors, paths) and a time, and jump with time only at `breaks`.

    coefficients: gives drift (factors, paths), diffusion and rate (paths,). The diffusion is
        (factors, paths) for independent noises, or loadings (factors, factors, paths).
    low, high: states are moved into this range before any callable sees them (full truncation).
    weights, generators: a chain's `Q` is the sum of weights (k, paths) times generators (k, from, to).
    """

    start: Sequence[float]
    coefficients: Callable[[Array, float], tuple[Values, Values, Values]]
    low: Values | None = None
    high: Values | None = None
    weights: Callable[[Array, float], Array] | None = None
    generators: Array | None = None
    breaks: Sequence[float] = ()


def cir(speed: float, mean: float, vol: float, state: float) -> Process:
    """The CIR short rate, from `state`."""
    return Process([state], partial(_cir, speed, mean, vol), low=0.0)


def _cir(speed: float, mean: float, vol: float, r: Array, time: float) -> tuple[Array, Array, Array]:
    return speed * (mean - r), vol * np.sqrt(r), r[0]


def black_karasinski(speed: float, log_mean: float, vol: float, state: float) -> Process:
    """Black-Karasinski from the short rate `state`. Payoffs and controls see the log of the rate."""
    return Process([math.log(state)], partial(_black_karasinski, speed, log_mean, vol))


def _black_karasinski(speed: float, log_mean: float, vol: float, x: Array, time: float) -> tuple[Array, float, Array]:
    return speed * (log_mean - x), vol, np.exp(x[0])


def square_root_factors(
    speed: ArrayLike,
    mean: ArrayLike,
    vol: ArrayLike,
    state: Sequence[float] | Array,
    generators: ArrayLike,
) -> Process:
    """A chain with `Q = Σ y_k Q_k`, where `dy = speed (mean - y) dt + vol sqrt(y) dW`."""
    means = np.array(mean, float)[:, None]
    vols = np.array(vol, float)[:, None]
    coefficients = partial(_square_roots, np.array(speed, float), means, vols)
    return Process(list(state), coefficients, low=0.0, weights=_themselves, generators=np.array(generators, float))


def _square_roots(speed: Array, mean: Array, vol: Array, y: Array, time: float) -> tuple[Array, Array, float]:
    return speed @ (mean - y), vol * np.sqrt(y), 0.0


def _themselves(y: Array, time: float) -> Array:
    return y
