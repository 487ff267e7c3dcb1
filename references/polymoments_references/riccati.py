"""Affine models in any number of factors: `E[exp(-∫r ds)]` is `exp(α + β·x)`, where α and β solve Riccati equations."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import DOP853

from . import lando
from .affine import Period
from .closed_forms import Array
from .richardson import Answer

# The equations are solved to each of these tolerances. The change between them counts as the error of the finer.
_TOLERANCES = (1e-11, 1e-13)
# Both can take the same steps where stability limits them, so this much of the exponent's terms is added.
_ROUNDING = 1e-12
# More steps than this in one period would take over a few seconds.
_MOST_STEPS = 20_000


class NoSolution(ValueError):
    """The equations explode before the last time, or are too stiff to follow."""


def bonds(periods: Sequence[Period], state: ArrayLike, times: ArrayLike) -> Answer:
    """Shape (times,)."""
    value, error = _transforms(periods, [period.rate[None] for period in periods], state, times)
    return Answer(value[:, 0], error[:, 0])


def migration(periods: Sequence[Period], generators: Sequence[Array], state: ArrayLike, times: ArrayLike) -> Answer:
    """Shape (times, from, to), discounted at the rate. The generators must commute: each mode then has its own rate."""
    vectors, eigenvalues, inverse = lando.modes(generators)
    rates = [period.rate - eigenvalues.T @ period.weights for period in periods]
    growth, error = _transforms(periods, rates, state, times)
    value = ((vectors * growth[:, None]) @ inverse).real
    return Answer(value, (np.abs(vectors) * error[:, None]) @ np.abs(inverse) + lando.ERROR)


def _transforms(periods: Sequence[Period], rates: Sequence[Array], state: ArrayLike, times: ArrayLike) -> Answer:
    """Shape (times, modes). In each period, `rates` has shape (modes, 1 + factors)."""
    point = np.append(1.0, state)
    maturities = np.ravel(times).astype(float)
    coarse, fine = (_exponents(periods, rates, maturities, tol) for tol in _TOLERANCES)
    value = np.exp(fine @ point)
    relative = (np.abs(fine - coarse) + _ROUNDING * np.abs(fine)) @ np.abs(point) + _ROUNDING
    return Answer(value, np.abs(value) * relative)


def _exponents(periods: Sequence[Period], rates: Sequence[Array], maturities: Array, tol: float) -> Array:
    """α and β along the last axis, carried back from each maturity to today."""
    exponents = np.zeros((len(maturities), *rates[0].shape), np.result_type(*rates))
    begins = [0.0, *(period.end for period in periods[:-1])]
    for begin, period, rate in reversed(list(zip(begins, periods, rates, strict=True))):
        lengths = np.clip(maturities, begin, period.end) - begin
        if lengths.any():
            exponents = _across(period, rate, lengths, exponents, tol)
    return exponents


@np.errstate(all="ignore")
def _across(period: Period, rate: Array, lengths: Array, exponents: Array, tol: float) -> Array:
    """Time runs from 0 to 1 in units of each maturity's own stay in the period, so one solve serves them all."""

    def slope(time: float, flat: Array) -> Array:
        beta = flat.reshape(exponents.shape)[..., 1:]
        convexity = np.einsum("tmi,ijk,tmj->tmk", beta, period.covariance, beta) / 2
        return (lengths[:, None, None] * (beta @ period.drift + convexity - rate)).ravel()

    if not all(np.isfinite(part).all() for part in (period.drift, period.covariance, rate)):
        raise NoSolution("some coefficient is not a finite number")
    solver = DOP853(slope, 0.0, exponents.ravel(), 1.0, rtol=tol, atol=tol)
    for _ in range(_MOST_STEPS):
        solver.step()
        if solver.status == "finished":
            return solver.y.reshape(exponents.shape)
        if solver.status == "failed":
            raise NoSolution("the Riccati equations explode before the last time")
    raise NoSolution("the Riccati equations are too stiff")
