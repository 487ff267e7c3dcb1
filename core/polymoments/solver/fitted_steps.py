"""A fitted shift or scale as a parameter that is constant on even steps, for a generator that must hold it.

On each panel of time, `n` steps take the values that match the fit's first `n` moments there. So its integral is exact
at the panels' ends, and what it adds to a smooth value is right to a high order. For two steps, this is the
commutator-free Magnus method of Blanes and Moan, "Fourth- and sixth-order commutator-free Magnus integrators" (2006).
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..arrays import TINY, Array
from ..engine import work
from ..errors import Breakdown
from ..instruments import gauss_rule, knots_of
from ..models import Dynamics, unchecked_piecewise
from .checking import Settings
from .expectations import shift_factors

# Each step is a period of the generator, and more than this many would take minutes.
_MOST_STEPS = 4000
# A solve gets this many budgets of work for each step in a panel.
_BUDGETS_A_STEP = 3
# A fit changes fastest at the start, so a panel ends here.
_EARLY_KNOTS = (1 / 8,)
# A shift is solved to this share of the tolerance, but no more tightly than rounding allows.
_SHIFT_SHARE, _TIGHTEST_SHIFT = 1e-2, 1e-12
# The moments are taken with this many more nodes than there are steps.
_SPARE_NODES = 2
# This many nodes integrate a scale's polynomials exactly.
_SCALE_NODES = 4


class TimeLevel(NamedTuple):
    """Each panel of time is cut into `parts`, and each of those has `size` steps or nodes."""

    size: int
    parts: int = 1


def with_fitted_steps(dynamics: Dynamics, dates: Array, level: TimeLevel, tol: float) -> tuple[Dynamics, float]:
    """Return the process with values for its `fits`, and the relative error in the discount factors that those give.

    The panels end on all the `dates`.
    """
    if not dates.any():  # no time passes, so any values will do
        return dynamics._replace(params={**dynamics.params, **dict.fromkeys(dynamics.fits, 0.0)}, fits={}), 0.0
    pillars = [own.fitted_curve.times[:-1] for own in dynamics.fits.values() if own.fitted_curve is not None]
    knots = knots_of(dates, np.concatenate([dynamics.breaks, *pillars]), _EARLY_KNOTS)
    count, parts = level
    places = np.arange(parts * (len(knots) - 1) + 1) / parts  # each panel is cut into even parts
    knots = np.interp(places, np.arange(len(knots)), knots)
    if count * len(knots) > _MOST_STEPS:
        raise Breakdown(f"the fit to a curve would take over {_MOST_STEPS:,} steps between so many dates")
    nodes, _ = gauss_rule(knots, count + _SPARE_NODES)
    times = np.column_stack([nodes, knots[1:]])
    lengths = np.diff(knots)[:, None] / count
    ends = (knots[:-1, None] + lengths * np.arange(1, count + 1)).ravel()
    ends[count - 1 :: count] = knots[1:]

    work.renew(_BUDGETS_A_STEP * count * parts)
    params, error = dict(dynamics.params), 0.0
    for name, fitted in dynamics.fits.items():
        integrals, own_error = _integrals(fitted, times.ravel(), tol)
        from_today = integrals.reshape(times.shape)
        within = from_today - np.append(0.0, from_today[:-1, -1])[:, None]
        values = (within @ _to_steps(count) / lengths).ravel()
        if fitted.shift is None:  # a scale is the exponential of its parameter
            values = np.log(np.maximum(values, TINY))
        params[name] = unchecked_piecewise(ends[:-1], values)
        error += own_error
    return dynamics._replace(params=params, fits={}), error


def _integrals(fitted: Dynamics, times: Array, tol: float) -> tuple[Array, float]:
    """Return the integral of a shift or a scale until each of the increasing `times`, and its error in a bond."""
    if fitted.scale is None:
        factors = shift_factors(fitted, times, Settings(max(_SHIFT_SHARE * tol, _TIGHTEST_SHIFT)))
        error = float((factors.error / factors.value).max())
        if not error < 1:
            raise Breakdown(factors.obstacle or "the fitted shift could not be found")
        return -np.log(factors.value), error
    scale, error = fitted.scale.until(fitted, times.item(-1))
    bounds = np.union1d(times, scale.bounds[scale.bounds < times[-1]])
    nodes, lengths = gauss_rule(bounds, _SCALE_NODES)
    integrals = np.append(0.0, (scale.at(nodes) * lengths).sum(axis=1).cumsum())
    return integrals[bounds.searchsorted(times)], error


@functools.cache
def _to_steps(count: int) -> Array:
    """Return the matrix from a function's integrals until a panel's nodes and its end, to those over the steps.

    By parts, its moment against a polynomial `p` is `p I` at the end, less the integral of `p' I`.
    """
    points, weights = legendre.leggauss(count + _SPARE_NODES)
    polynomials = np.eye(count)
    slopes = legendre.legval(points, legendre.legder(polynomials))
    moments = np.column_stack([-slopes * weights, np.ones(count)])
    means = np.diff(legendre.legval(np.linspace(-1, 1, count + 1), legendre.legint(polynomials))) * count / 2
    return np.linalg.solve(means, moments).T
