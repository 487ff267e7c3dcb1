"""The exact transition law of an affine model, if it is Gaussian in one factor or two, or CIR."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from . import affine
from .affine_laws import Gaussian, Law, SquareRoot
from .closed_forms import Array
from .models import Steps
from .transitions import Period

# The Gaussian formulas divide by the speed, and have digits enough to take this for 0.
_NO_SPEED = 1e-20
# The square root's Bessel functions serve for `2 speed mean / vol²` between these.
_SHAPES = (0.01, 80)
# Factors are separated only if that loses few digits, and leaves no more than this share of the drift between them.
_WORST_CONDITION = 1e3
_COUPLING_ROUNDING = 1e-13


class Known(NamedTuple):
    """The law is that of `to_factors @ state`. The model's rate is the sum of those factors, plus `level`."""

    law: Law
    to_factors: Array
    level: Steps


def recognise(periods: Sequence[affine.Period]) -> Known:
    """Raises `ValueError` if the model has no such law."""
    slopes = periods[0].rate[1:]
    if any((period.rate[1:] != slopes).any() for period in periods):
        raise ValueError("the rate's slope in the states changes with time")
    level = Steps([period.end for period in periods[:-1]], [period.rate[0] for period in periods])
    if any(period.covariance[..., 1:].any() for period in periods):
        return Known(_square_root(periods), slopes[None], level)
    if len(slopes) > 2:
        raise ValueError("exact densities take at most two factors")
    to_factors = _separation(periods[0].drift[:, 1:], slopes)
    return Known(Gaussian([_gaussian(period, to_factors) for period in periods]), to_factors, level)


def _square_root(periods: Sequence[affine.Period]) -> SquareRoot:
    first = periods[0]
    if len(periods) > 1 or len(first.drift) > 1:
        raise ValueError("exact densities take a square root only in one factor, with constant parameters")
    (push, pull), (floor, growth), (_, slope) = first.drift[0], first.covariance[0, 0], first.rate
    if floor or pull >= 0 or slope <= 0 or not _SHAPES[0] <= 2 * push / growth <= _SHAPES[1]:
        raise ValueError("this square root is outside the range of the exact densities")
    return SquareRoot(Period([-pull], [-slope * push / pull], [np.sqrt(slope * growth)]))


def _separation(pulls: Array, slopes: Array) -> Array:
    """The change to factors that each revert on their own, and that sum to the rate."""
    speeds, vectors = np.linalg.eig(pulls)
    shares = slopes @ vectors
    if np.iscomplexobj(speeds) or np.linalg.cond(vectors) > _WORST_CONDITION or not shares.all():
        raise ValueError("the rate is not a sum of factors that each revert on their own")
    return shares[:, None] * np.linalg.inv(vectors)


def _gaussian(period: affine.Period, to_factors: Array) -> Period:
    pulls = to_factors @ period.drift[:, 1:] @ np.linalg.inv(to_factors)
    if np.abs(pulls - np.diag(pulls.diagonal())).max() > _COUPLING_ROUNDING * np.abs(pulls).max():
        raise ValueError("the factors cannot be separated in every period")
    speeds = np.where(pulls.diagonal() == 0, _NO_SPEED, -pulls.diagonal())
    covariance = to_factors @ period.covariance[..., 0] @ to_factors.T
    vols = np.sqrt(covariance.diagonal())
    if not vols.all():
        raise ValueError("a factor with no noise has no density")
    correlation = covariance[0, -1] / (vols[0] * vols[-1])
    means = to_factors @ period.drift[:, 0] / speeds
    return Period(speeds.tolist(), means.tolist(), vols.tolist(), float(correlation), period.end)
