"""New factors for a process on the whole plane or space: linear mixes of the old that are uncorrelated.

A grid on the old factors wastes its corners where those are strongly correlated, and its lines cross a kink
aslant. The first new factor runs across the kink, or else along the rate.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import EPS, WHOLE_LINE, Array
from ...engine import Function, Problem, Term, Value, weighted_sum
from .gaussian import covariance_at_horizon, gradient
from .region import Box, Region

# Smooth problems are mixed only if the least eigenvalue of their correlation matrix is below this.
_NEARLY_SINGULAR = 0.1
# Pairs that cross are sought among this many kinks.
_MOST_KINKS = 8
# A mix with less than this share of the variance that its parts have is rounding, and nothing is regressed on it.
_NO_VARIANCE = 1e4 * EPS


def rotated(problem: Problem, region: Region, points: Array, across: Array | None = None) -> tuple[Problem, Region]:
    """Return the problem, and the region around `points`, in new factors if those are needed.

    `across` is the direction across any kinks that are still to come.
    """
    matrix = _rotation(problem, region, across)
    if matrix is None:
        return problem, region
    names = [f"a mix of {' and '.join(region.names)}"] * len(region.names)
    return _problem(problem, matrix), Region(names, region.domain, Box.around(points @ matrix.T), matrix)


def _problem(problem: Problem, matrix: Array) -> Problem:
    inverse = np.linalg.inv(matrix)
    periods = [period._replace(terms=_terms(period.terms, matrix, inverse)) for period in problem.periods]
    payoffs = [_function(payoff, inverse) for payoff in problem.payoffs]
    return replace(problem, periods=periods, payoffs=payoffs, bumped=[_problem(own, matrix) for own in problem.bumped])


def _terms(terms: Sequence[Term], matrix: Array, inverse: Array) -> list[Term]:
    """Return the terms in the new factors. By the chain rule, each old derivative is a sum of new ones."""
    mixed: dict[tuple[int, ...], list[tuple[Function, float]]] = {}
    for term in terms:
        for axes in itertools.product(range(len(matrix)), repeat=len(term.axes)):
            weight = float(matrix[axes, term.axes].prod())
            if axes and weight:
                mixed.setdefault(tuple(sorted(axes)), []).append((term.coefficient, weight))
    found = []
    for axes, parts in mixed.items():
        total = weighted_sum(*zip(*parts, strict=True))
        if len(axes) == 2 and axes[0] == axes[1]:
            total = _not_negative(total)
        found.append(Term(total, axes))
    found += [term for term in terms if not term.axes]
    return [term._replace(coefficient=_function(term.coefficient, inverse)) for term in found]


def _function(function: Function, inverse: Array) -> Function:
    if not function.degree:
        return function
    rows = [[(axis, weight) for axis, weight in enumerate(row) if weight] for row in inverse.tolist()]

    def call(z: Sequence[Value]) -> Value:
        parts = [[z[axis] * weight for axis, weight in row] for row in rows]
        return function.call([sum(others, first) for first, *others in parts])

    kinks = [_function(kink, inverse) for kink in function.kinks]
    bumps = [_function(bump, inverse) for bump in function.bumps]
    return function._replace(call=call, kinks=kinks, bumps=bumps)


def _not_negative(variance: Function) -> Function:
    """Return the variance kept from below 0, where noises that cancel exactly can round to."""

    def call(x: Sequence[Value]) -> Value:
        value = variance.call(x)
        if isinstance(value, float | complex | np.ndarray):
            return value - value.real * (value.real < 0)
        return value

    return variance._replace(call=call)


def _rotation(problem: Problem, region: Region, across: Array | None) -> Array | None:
    """Return the matrix that makes the new factors from the old, or None if the old ones serve."""
    factors = len(region.domain)
    if factors == 1 or any(domain != WHOLE_LINE for domain in region.domain):
        return None
    state = region.box.middle
    covariance = covariance_at_horizon(problem, state)
    if not np.isfinite(covariance).all():
        return None
    kinks = [kink for function in problem.functions for kink in function.kinks]
    deviations = np.sqrt(np.abs(covariance.diagonal()))
    if not kinks and across is None and not _least_correlation_eigenvalue(covariance) < _NEARLY_SINGULAR:
        return None

    slopes = [gradient(function, state) for function in [*kinks, problem.periods[0].coefficient()]]
    if across is not None:
        slopes.insert(len(kinks), across)
    first = next((slope for slope in slopes if slope.any() and np.isfinite(slope).all()), np.eye(factors)[0])
    corner = _along_two_kinks(slopes[: len(kinks)], covariance)
    if corner is not None:
        return corner
    lead = int(np.abs(first).argmax())
    rows = [first / first[lead]]
    for row in np.delete(np.eye(factors), lead, axis=0):
        for earlier in rows:
            variance = earlier @ covariance @ earlier
            if variance > _NO_VARIANCE * (np.abs(earlier) @ deviations) ** 2:
                row = row - (row @ covariance @ earlier) / variance * earlier
        rows.append(row)
    return np.array(rows)


def _along_two_kinks(slopes: Sequence[Array], covariance: Array) -> Array | None:
    """Return the rotation that gives each of two crossing kinks a factor, unless those would be nearly the same."""
    if len(covariance) == 2:
        for pair in itertools.combinations(slopes[:_MOST_KINKS], 2):
            rows = np.array(pair) / np.abs(pair).max(axis=1, keepdims=True)
            if np.isfinite(rows).all() and _least_correlation_eigenvalue(rows @ covariance @ rows.T) > _NEARLY_SINGULAR:
                return rows
    return None


def _least_correlation_eigenvalue(covariance: Array) -> float:
    """Return the least eigenvalue of the correlation matrix, or NaN if some factor has no noise."""
    deviations = np.sqrt(np.abs(covariance.diagonal()))
    if not deviations.all():
        return np.nan
    return float(np.linalg.eigvalsh(covariance / np.outer(deviations, deviations))[0])
