"""Frames in which Gaussian factors are standard normal, and how many Hermite polynomials a discount needs in them."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from ...arrays import TINY, Array
from ...engine import IMAGINARY_STEP, Frame, Problem
from .gaussian import Transitions, gradient, is_gaussian
from .region import Region

# This share of each variance is added, so that factors which move as one still have a frame.
_LEAST_SHARE = 1e-10
# The rate is inspected out to this many deviations.
_INSPECTED = 5.0
# The rate turns if the cosine between its slopes there and at the center is below this.
_LEAST_COSINE = 0.25
# A drift is taken for a multiple of its own mix of the factors if it is within this share of that.
_EIGENVECTOR_ROUNDING = 1e-9
# On the way to the discounted mean, the rate's slope falls by about this share of its bend for each deviation.
_FLATTENING = 0.4
# No smooth function is given more polynomials than this in one direction.
_MOST_POLYNOMIALS = 200


def suits_frames(problem: Problem, region: Region) -> bool:
    """Return whether the factors are Gaussian from one state, with a smooth rate and nothing else in the generator."""
    is_plain = problem.chain_size == 1 and problem.scaled_rate is None and region.box.is_point
    return is_plain and is_gaussian(problem, region) and all(term.coefficient.entire for term in problem.terms)


def slowest_first(problem: Problem, state: Sequence[float]) -> Array | None:
    """Return two mixes of the factors as rows. The first is the slowest left eigenvector of every period's drift."""
    slopes = np.array([[gradient(period.coefficient(axis), state) for axis in (0, 1)] for period in problem.periods])
    lengths = np.diff(np.minimum([period.end for period in problem.periods], problem.horizon), prepend=0.0)
    if not np.isfinite(slopes).all():
        return None
    rates, vectors = np.linalg.eig(np.tensordot(lengths, slopes, 1).T)
    first = vectors[:, rates.real.argmax()].real
    directions = np.array([first, [-first[1], first[0]]])
    from_second = first @ slopes @ directions[1]
    return directions if (np.abs(from_second) <= _EIGENVECTOR_ROUNDING * np.abs(slopes).max()).all() else None


def discounted_frames(problem: Problem, laws: Transitions, directions: Array | None) -> tuple[Frame, Array] | None:
    """Return a frame for each law when paths are weighed by their discount, and the rate's bend there.

    A bend is how much the log of the rate's slope changes over one deviation. Return None where no frame would serve.
    """
    plain = _frames_of(laws.means[:, :-1], laws.covariances[:, :-1, :-1], directions)
    bends = None if plain is None else _rate_bends(problem, plain)
    if plain is None or bends is None:
        return None
    # A linear rate moves the mean by its covariance with the rate's integral. One that bends flattens on the way.
    shifts = laws.covariances[:, :-1, -1]
    if bends.any():
        deviations = np.linalg.norm(np.linalg.solve(plain.axes, shifts[..., None]), axis=(1, 2))
        flattening = _FLATTENING * bends * deviations
        shifts = shifts / (1 + flattening)[:, None]
    return Frame(plain.center - shifts, plain.axes), bends


def _frames_of(means: Array, covariances: Array, directions: Array | None) -> Frame | None:
    """Return a frame for each normal law, or None if some factor has no noise.

    directions: rows that mix the factors. Each coordinate then depends only on its own mix and on those before it.
    """
    directions = np.eye(means.shape[1]) if directions is None else directions
    mixed = directions @ covariances @ directions.T
    variances = mixed.diagonal(axis1=1, axis2=2)
    if not (np.isfinite(mixed).all() and np.isfinite(means).all() and (variances > TINY).all()):
        return None
    try:
        roots = np.linalg.cholesky(mixed + _LEAST_SHARE * variances[:, None] * np.eye(means.shape[1]))
    except np.linalg.LinAlgError:
        return None
    return Frame(means, np.linalg.inv(directions) @ roots)


def _rate_bends(problem: Problem, frames: Frame) -> Array | None:
    """Return the rate's bend in each frame, or None if it turns, since an exercise boundary could then be closed."""
    count, factors = frames.center.shape
    if problem.degree(0) <= 1:
        return np.zeros(count)
    states = frames.states(_INSPECTED * _around_the_center(factors))
    stepped = states[:, :, None] + 1j * IMAGINARY_STEP * np.eye(factors)[:, :, None]
    rates = [period.coefficient().on(list(stepped.swapaxes(0, 1))) for period in problem.periods]
    slopes = np.array(rates).imag / IMAGINARY_STEP  # (period, frame, factor, point)
    slopes = frames.axes.mT @ slopes
    sizes = np.linalg.norm(slopes, axis=2) + TINY
    cosines = (slopes * slopes[..., :1]).sum(axis=2) / sizes / sizes[..., :1]
    if not (cosines > _LEAST_COSINE).all():
        return None
    return np.abs(np.log(sizes / sizes[..., :1])).max(axis=(0, 2)) / _INSPECTED


def polynomials_for(spread: float, exponent: float) -> int:
    """Return how many Hermite polynomials hold `exp(spread z)` to within `exp(-exponent)`."""
    log_of_term = 0.0
    for degree in range(1, _MOST_POLYNOMIALS):
        log_of_term += math.log(spread / math.sqrt(degree) + TINY)
        if log_of_term < -exponent:
            return degree
    return _MOST_POLYNOMIALS


@functools.cache
def _around_the_center(factors: int) -> Array:
    """Return 0, and then unit vectors along the axes and the diagonals, as columns."""
    steps = np.array(list(itertools.product((0, -1, 1), repeat=factors))).T
    return steps / np.linalg.norm(steps, axis=0).clip(1)
