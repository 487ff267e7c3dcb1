"""The action of the exponential of a large matrix, by a Chebyshev series that never forms it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...arrays import Array
from ...errors import Breakdown
from .. import work
from ..generator import Generator, require_finite
from ..matrices import product
from ..problem import IMAGINARY_STEP

Action = Callable[[Array], Array]

POWER_ITERATIONS = 32
# Power iteration approaches the radius from below.
_RADIUS_MARGIN = 1.1
# These keep a matrix of zeros from giving a growth or a radius of 0.
_LEAST_GROWTH = 1e-30
_LEAST_RADIUS = 1e-6
# Term n weighs about exp(-n² / stiffness), which is below rounding from this many times the root of the stiffness.
_TERMS_PER_ROOT = 6.5
_FEWEST_TERMS = 16
# Terms are summed this many at a time, in one matrix product.
_CHUNK = 8
# A term this many times the size of the start costs too many digits in cancellation. On a basis of powers, later
# slabs can enlarge that rounding a hundredfold, and no error estimate allows for it.
_MAX_CANCELLATION = 3
_NEGLIGIBLE_TERM = 1e-15
# After a series fails, the next covers half the time and allows for a radius this much larger.
_RADIUS_GROWTH = 1.2


def spectral_radius(generator: Generator) -> float:
    """Return the spectral radius by power iteration. If it falls short, the series notices and widens it."""
    irregular = np.cos(np.arange(generator.size) ** 2.0)  # and the same on every run
    vector = generator.chain_last(irregular[:, None])
    growths = []
    for _ in range(POWER_ITERATIONS):
        vector = generator.apply(vector)
        growths.append(require_finite(float(np.abs(vector).max())) + _LEAST_GROWTH)
        vector /= growths[-1]
    # Complex eigenvalues make the growth swing, so the last four are averaged.
    return _RADIUS_MARGIN * math.prod(growth**0.25 for growth in growths[-4:]) + _LEAST_RADIUS


def series_length(stiffness: float) -> int:
    """Return the terms needed where the radius times the horizon is `stiffness`."""
    return int(_TERMS_PER_ROOT * math.sqrt(stiffness)) + _FEWEST_TERMS


def by_series(
    generators: Sequence[Generator],
    start: Array,
    times: Array,
    radius: float,
    most_terms: float,
    term_cost: float,
    negligible: float = 0.0,
) -> Array:
    """Return what `Propagator.apply` does. The horizon is covered in steps, each as long as one series can bear.

    negligible: the share of the start at which a term ends the series, if that is above rounding.
    """
    apply = _action(generators)
    size = start.shape[1]
    start = generators[0].chain_last(start)
    result = np.empty((len(times), *start.shape))
    pending = np.ones(len(times), bool)
    horizon = float(times.max())
    now = 0.0
    slab = horizon
    while pending.any():
        if series_length(radius * slab) * (horizon - now) / slab > most_terms:
            raise Breakdown(f"the matrix, of size {size}, is too far from normal to exponentiate in time")
        end = min(now + slab, horizon)
        inside = pending & (times <= end)
        stops = np.append(times[inside], end) if end < horizon else times[inside]
        sums = _chebyshev_series(apply, start, stops - now, radius, term_cost, max(negligible, _NEGLIGIBLE_TERM))
        if sums is None:
            radius *= _RADIUS_GROWTH
            slab /= 2
            continue
        result[inside] = sums[: inside.sum()]
        pending &= ~inside
        start = sums[-1]
        now = end
    return generators[0].chain_first(result).transpose(1, 2, 0, 3)


def _action(generators: Sequence[Generator]) -> Action:
    """Return the action of A on a block of tangents that has its chain last, by the product rule."""
    generator = generators[0]
    derivatives = [bumped.derivative() for bumped in generators[1:]]

    def apply(block: Array) -> Array:
        if len(block) == 1:
            return generator.apply(block[0])[None]
        images = np.array([generator.apply(tangent) for tangent in block])
        for tangent, derivative in enumerate(derivatives, start=1):
            images[tangent] += derivative.apply(block[0]) / IMAGINARY_STEP
        return images

    return apply


def _chebyshev_series(
    apply: Action, start: Array, times: Array, radius: float, term_cost: float, negligible: float
) -> Array | None:
    """Expand in Chebyshev polynomials on [-radius, 0]. Returns None if the terms grow and cancel.

    The series converges whatever the spectrum, so the size of its actual terms is a sure check.
    """
    # A matrix that is far from normal may need up to twice the usual terms.
    chunks = 2 * series_length(radius * float(times.max())) // _CHUNK + 1
    weights = _chebyshev_weights(radius * times, chunks * _CHUNK)
    size = float(np.abs(start[0]).max())
    sums = np.zeros((len(times), start.size))
    partial = np.empty_like(sums)
    terms = np.empty((_CHUNK, *start.shape))
    # Reinsch's form of the recurrence, which stays accurate for eigenvalues near 0.
    terms[0] = start
    difference = apply(start) * (-2 / radius)
    for chunk in range(chunks):
        work.spend(_CHUNK * (term_cost + sums.size))
        for index in range(0 if chunk else 1, _CHUNK):
            previous = terms[index - 1]  # at index 0, the last of the chunk before
            step = apply(previous)
            step *= 4 / radius
            difference += step
            np.add(previous, difference, out=terms[index])
        own_weights = weights[:, chunk * _CHUNK : (chunk + 1) * _CHUNK]
        sums += product(own_weights, terms.reshape(_CHUNK, -1), partial)
        last_term = float(np.abs(own_weights[:, -1]).max() * np.abs(terms[-1, 0]).max())
        if not last_term <= _MAX_CANCELLATION * size:
            return None
        if last_term <= negligible * size:
            return sums.reshape(len(times), *start.shape)
    return None


@np.errstate(divide="ignore")
def _chebyshev_weights(stiffness: Array, length: int) -> Array:
    """Return Bessel's `2 exp(-z) I_n(z)` at half of each stiffness, from ratios that are stable from the top down."""
    ratios = 4 * np.arange(1, length + 1)[:, None] / stiffness
    rows = ratios[:, 0].tolist() if len(stiffness) == 1 else list(ratios)  # Python's own numbers are quicker for one
    for index in reversed(range(length - 1)):
        rows[index] += 1 / rows[index + 1]
    ratios = np.reshape(rows, ratios.shape)
    weights = np.vstack([np.ones(len(stiffness)), 2 * np.cumprod(1 / ratios[:-1], axis=0)])
    return (weights / weights.sum(axis=0)).T
